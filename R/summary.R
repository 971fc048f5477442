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
#' The sandwich is instant; for the pinball and epsilon losses it estimates the
#' density of the errors, and so needs a continuous outcome.
#'
#' @param object A fit from [rrITR()] or one of its relatives.
#' @param se How to estimate standard errors.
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
#'     `Std. Error`, `z value` and `Pr(>|z|)`.}
#'   \item{joint_test}{The Wald `statistic`, its `df` and `p.value`; `NULL` for
#'     a constant contrast.}
#'   \item{shares}{The share of patients recommended each arm.}
#'   \item{overlap}{The range and quartiles of each arm's propensity.}
#'   \item{failed}{The number of resamples left out.}
#' @examples
#' fit <- rrITR(y ~ x1 + x2 + x3, simulate_trial(400, seed = 1))
#' summary(fit)
#' coef(summary(fit, se = "sandwich"))
#' @export
summary.rrITR <- function(object, se = c("bootstrap", "sandwich"), R = NULL,
                          resample = c("pairs", "exponential", "residual"),
                          seed = 1, ...) {
  summarise_fit(object, infer(object, se, R, resample, seed, ...))
}

summarise_fit <- function(fit, inference) {
  root <- covariance_root(inference, part_index(fit, "contrast"))
  structure(
    list(
      call = fit$call,
      heading = describe_fit(fit),
      coefficients = coefficient_table(coef(fit), sqrt(colSums(root^2))),
      joint_test = joint_test(fit, root),
      rule = describe_rule(fit),
      shares = recommended_shares(fit),
      overlap = overlap_table(fit),
      failed = sum(inference$failed),
      notes = c(describe_inference(inference, fit$design), describe_status(fit))
    ),
    class = "summary.rrITR"
  )
}

recommended_shares <- function(fit) {
  weights <- case_weights(fit$design)
  best <- factor(best_arm(fit), seq_along(fit$design$arms))
  shares <- vapply(split(weights, best), sum, numeric(1)) / sum(weights)
  stats::setNames(shares, arm_labels(fit$design))
}

# NULL where every patient has the same propensities.
overlap_table <- function(fit) {
  if (nrow(fit$propensity$values) > 1) {
    used <- case_weights(fit$design) > 0
    t(apply(propensity_matrix(fit)[used, , drop = FALSE], 2, stats::quantile))
  }
}

# The Wald test that each arm's contrast is the same for all patients.
joint_test <- function(fit, root) {
  estimate <- coef(fit)
  kept <- !is.na(estimate)
  terms <- fit$design$contrast
  by_arm <- split(kept, (seq_along(kept) - 1) %/% ncol(terms))
  blocks <- lapply(by_arm, \(kept) varying_part(terms[, kept, drop = FALSE]))
  restriction <- block_diagonal(blocks)
  df <- ncol(restriction)
  if (df == 0) {
    return(NULL)
  }
  decomposition <- qr(root[, kept, drop = FALSE] %*% restriction)
  statistic <- NA_real_
  if (decomposition$rank == df) {
    tested <- crossprod(restriction, estimate[kept])
    statistic <- sum(backsolve(qr.R(decomposition), tested, transpose = TRUE)^2)
  }
  list(
    statistic = statistic, df = df,
    p.value = stats::pchisq(statistic, df, lower.tail = FALSE)
  )
}

# Combinations of the coefficients of `x` that are zero just when the product
# is constant: all but the intercept, if there is one.
varying_part <- function(x) {
  all <- diag(ncol(x))
  if (ncol(x) == 0 || "(Intercept)" %in% colnames(x)) {
    return(all[, colnames(x) != "(Intercept)", drop = FALSE])
  }
  constant <- stats::lm.fit(x, rep(1, nrow(x)))
  if (max(abs(constant$residuals)) > 1e-8) {
    return(all)
  }
  axes <- qr.Q(qr(zero_if_na(constant$coefficients)), complete = TRUE)
  axes[, -1, drop = FALSE]
}

block_diagonal <- function(blocks) {
  rows <- rep(seq_along(blocks), vapply(blocks, nrow, integer(1)))
  columns <- rep(seq_along(blocks), vapply(blocks, ncol, integer(1)))
  result <- matrix(0, length(rows), length(columns))
  result[outer(rows, columns, "==")] <- unlist(blocks)
  result
}

#' @export
print.summary.rrITR <- function(x, digits = 4, ...) {
  write_paragraphs(x$heading)
  cat("\nContrast:\n")
  stats::printCoefmat(x$coefficients, digits = digits, na.print = "NA", ...)
  print_conclusions(x)
}

# What follows the coefficients in a summary.
print_conclusions <- function(x) {
  cat("\n")
  write_paragraphs(c(
    x$rule, describe_shares(x$shares), describe_joint_test(x$joint_test)
  ))
  if (!is.null(x$overlap)) {
    cat("\nOverlap, as quantiles of each arm's propensity:\n")
    print(round(x$overlap, 3))
  }
  cat("\n")
  write_paragraphs(x$notes)
  invisible(x)
}

describe_shares <- function(shares) {
  percent <- paste0(format(round(100 * shares, 1), trim = TRUE), "%")
  arms <- arm_names(list(arms = names(shares)))
  paste0("Recommended: ", toString(paste(arms, "for", percent)), ".")
}

describe_joint_test <- function(test) {
  if (is.null(test)) {
    return(NULL)
  }
  paste0(
    "Joint test that no covariate changes the contrast: ",
    if (is.na(test$statistic)) {
      "not available, as the covariance is singular."
    } else {
      paste0(
        "chi-squared ", signif(test$statistic, 4), " on ", test$df, " df, p ",
        sub("^([^<])", "= \\1", format.pval(test$p.value, digits = 2)), "."
      )
    }
  )
}
