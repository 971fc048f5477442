#' Summarise a treatment rule
#'
#' Standard errors and tests for the contrast, the rule in words, the share of
#' patients that it sends to each arm, and a joint test that no covariate
#' changes the contrast.
#'
#' Both kinds of standard error allow for a wrong baseline, unequal variances,
#' weights, clusters and an estimated propensity. The bootstrap refits
#' everything, the propensity model and Huber's scale included. A resample that
#' cannot estimate every contrast coefficient is left out, counted and reported.
#' The sandwich takes about as long as one fit. For the pinball and epsilon
#' losses it estimates the density of the errors, and so needs a continuous
#' outcome.
#'
#' The sandwich is corrected for leverage (HC2, or CR2 with clusters). By either
#' method, tests and intervals use Student's t with Satterthwaite's degrees of
#' freedom, which are fewer where events are rare. Resampling pairs errs wide in
#' a small trial. Where an error cannot be trusted, a warning names the term or
#' the arm.
#'
#' The joint test is the score test of [anova.rrITR()]. A robust fit is also
#' held against the fit to the mean, by a paired test of the two contrasts.
#'
#' @param object A fit from [rrITR()] or one of its relatives.
#' @param se How to estimate standard errors: `"bootstrap"` or `"sandwich"`.
#'   The default is the bootstrap, unless that is slow and neither `R` nor
#'   `resample` is given: from 20,000 patients, or about 10,000 with ten
#'   coefficients and 2,500 with thirty.
#' @param R The number of bootstrap resamples: by default 1,000, or 200 for the
#'   lasso.
#' @param resample What the bootstrap draws, by cluster if there are clusters:
#'   * `"pairs"`: patients, with replacement;
#'   * `"exponential"`: a random weight for each patient, so that no rare
#'     category is ever lost;
#'   * `"residual"`: residuals, added to the fitted values. This assumes a right
#'     baseline and a constant variance.
#' @param seed The bootstrap's seed. The result does not depend on the number of
#'   threads or workers, and R's own random numbers are left alone. `NULL` draws
#'   a seed from them.
#' @param ... Must be empty.
#' @return A list of class `summary.rrITR`:
#'   \item{coefficients}{The matrix that `coef()` returns: `Estimate`,
#'     `Std. Error`, `z value` and `Pr(>|z|)`. Despite their names, the last
#'     two are Student's t and its p-value.}
#'   \item{joint_test}{Its `statistic`, `df` and `p.value`; `NULL` for a
#'     constant contrast.}
#'   \item{mean_test}{For a robust loss, the same for the test against the mean,
#'     with the mean's `coefficients` and the share of patients whose arm is
#'     `differing`.}
#'   \item{estimand}{What the contrast is a difference in, in words.}
#'   \item{df}{Each coefficient's degrees of freedom.}
#'   \item{verdict}{In words, whether the effect varies at the 5% level and,
#'     if not, which arm is best for everyone.}
#'   \item{shares}{The share of patients recommended each arm.}
#'   \item{overlap}{The range and quartiles of each arm's propensity.}
#'   \item{balance}{Where that varies, the `term` and `arm` with the largest
#'     standardised difference from the reference `after` weighting by it, and
#'     the difference `before`. Above 0.25, and beyond chance, it is `large`,
#'     and gives a warning.}
#'   \item{failed}{The number of resamples left out.}
#' @examples
#' fit <- rrITR(y ~ x1 + x2 + x3, simulate_trial(400, seed = 1))
#' summary(fit)
#' coef(summary(fit, se = "sandwich"))
#' @export
summary.rrITR <- function(object, se = c("bootstrap", "sandwich"), R = NULL,
                          resample = c("pairs", "exponential", "residual"),
                          seed = 1, ...) {
  summarise_fit(object, inference_plan(object, se, R, resample, seed, ...))
}

# A learner whose coefficients are not its contrast brings its own test of
# `heterogeneity`, and has none against the mean.
summarise_fit <- function(fit, plan, heterogeneity = NULL) {
  tests <- is.null(heterogeneity)
  fit <- with_working(fit)
  inference <- run_inference(fit, plan, compare = tests && is_robust(fit))
  index <- part_index(fit, "contrast")
  sandwich <- inference$sandwich
  df <- stats::setNames(degrees_of_freedom(inference, index), names(coef(fit)))
  contrasts <- rule_contrasts(fit)
  best <- apply_policy(contrasts, fit$design)
  shares <- recommended_shares(fit, best)
  test <- heterogeneity %||% variation_test.rrITR(fit, plan, inference)
  new_summary(
    fit, "summary.rrITR",
    contrast_table(fit, inference),
    df = df, bounds = coefficient_intervals(inference, coef(fit), index, 0.95),
    joint_test = if (tests) test[names(test) != "name"],
    mean_test = mean_test(fit, sandwich, contrasts, best),
    rule = describe_rule(fit),
    verdict = describe_verdict(fit, test, inference, shares), shares = shares,
    overlap = overlap_table(fit), balance = checked_balance(fit),
    failed = sum(inference$failed),
    notes = c(
      describe_inference(inference, fit$design),
      describe_status(fit, contrasts)
    )
  )
}

# Every summary has the call, its opening paragraphs and the `coefficients`, and
# then its own elements.
new_summary <- function(fit, class, coefficients, ..., opening = NULL) {
  opening <- opening %||%
    list(heading = describe_fit(fit), estimand = describe_estimand(fit))
  words <- if (is.null(fit$stages)) {
    compared <- contrast_label(fit, labelled_outcome(fit))
    list(terms = spoken_terms(fit), compared = compared)
  }
  structure(
    c(
      list(call = fit$call), opening, list(coefficients = coefficients, ...),
      words
    ),
    class = class
  )
}

#' @export
print.summary.rrITR <- function(x, digits = 4, ...) {
  write_paragraphs(c(x$heading, x$estimand))
  cat("\nContrast:\n")
  df <- x$df %||% NA
  decimals <- if (any(df < 100, na.rm = TRUE)) 1 else 0
  table <- cbind(x$coefficients, round(df, decimals))
  table <- table[, c(1, 2, 5, 3, 4), drop = FALSE]
  colnames(table)[3:5] <- c("df", "t value", "Pr(>|t|)")
  stats::printCoefmat(table, digits, cs.ind = 1:2, na.print = "NA", ...)
  print_conclusions(x)
}

# What follows the coefficients in a summary.
print_conclusions <- function(x) {
  cat("\n")
  write_paragraphs(c(
    x$rule, describe_shares(x$shares), describe_joint_test(x$joint_test),
    x$verdict, describe_mean_test(x$mean_test)
  ))
  if (!is.null(x$overlap)) {
    cat("\nOverlap, as quantiles of each arm's propensity:\n")
    print(round(x$overlap, 3))
    write_paragraphs(describe_imbalance(x$balance))
  }
  cat("\n")
  write_paragraphs(x$notes)
  invisible(x)
}

describe_shares <- function(shares) {
  percent <- mapply(percent_of, shares, 2 + (shares >= 0.1))
  percent[shares == 0] <- "nobody"
  percent[shares == 1] <- "everyone"
  arms <- arm_names(list(arms = names(shares)))
  paste0("Recommended: ", toString(paste(arms, "for", percent)), ".")
}

describe_joint_test <- function(test) {
  if (!is.null(test)) {
    paste0(
      "Joint test that no covariate changes the contrast: ",
      describe_test(test), "."
    )
  }
}

# A statistic, with the distribution that gave its p-value.
describe_test <- function(test) {
  if (is.na(test$p.value)) {
    return(paste("not available, as", test$reason))
  }
  p <- p_phrase(format.pval(test$p.value, digits = 2))
  left <- (test[["units"]] %||% Inf) - test$df
  if (isTRUE(test$redraws > 0)) {
    paste0(
      "statistic ", signif(test$statistic, 4), " for ",
      count_of(test$df, "term"), ", ", p, " (by ",
      count_of(test$redraws, "redraw"), " of treatment)"
    )
  } else if (is.finite(left) && test$p.value > 0) {
    # Hotelling's statistic, on the scale of its distribution.
    f <- stats::qf(test$p.value, test$df, left, lower.tail = FALSE)
    paste0("F ", signif(f, 4), " on ", test$df, " and ", left, " df, ", p)
  } else {
    paste0(
      "chi-squared ", signif(test$statistic, 4), " on ", test$df, " df, ", p
    )
  }
}
