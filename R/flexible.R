#' Learn the shape of the contrast
#'
#' [rrITR()] needs the contrast's formula to be right. `rrITR_flexible()` only
#' needs to be told the covariates: it finds their lines, curves, products and
#' steps under the same robust loss, and has nothing to tune.
#'
#' With two arms, it minimises
#' \deqn{\sum_i M[Y_i - b(X_i) - (A_i - c) C(X_i)]}{
#' sum M[Y - b(X) - (A - c) C(X)]}
#' plus a ridge penalty on each term of the baseline \eqn{b} and of the contrast
#' \eqn{C}. The penalties are estimated by empirical Bayes. The contrast is a
#' blend of seven such fits, weighted by cross-validation, so it costs little
#' when the truth is simple. In six, \eqn{c} is the patient's propensity: a
#' constant; lines; lines, curves and products; trees; all of these together;
#' and curves of a learnt linear index and of the baseline. In the seventh,
#' *uncentred* fit, \eqn{c} is a learnt constant, which uses more of the data
#' where the arms overlap little. `vignette("methods")` has the details.
#'
#' The baseline may use the covariates of every formula. A `propensity` formula
#' also only lists covariates: the propensity is learnt from the same kinds of
#' term and cross-fitted, and the baseline may be a curve of it. The kinks of
#' the pinball and epsilon losses are rounded off, the less the more patients
#' there are.
#'
#' A patient with a covariate beyond the fences of `leverage = "bounded"`, as
#' after a typing error, is weighted down. The printout counts such patients,
#' and `augment()` has their weights. Where five or more lie far beyond one
#' fence, they get an outcome and a contrast of their own, as far as their data
#' show one; `leverage = "bounded"` leaves them out instead. Beyond the fences
#' the contrast is otherwise constant.
#'
#' Among more than `n / log(n)` covariates, and more than 50, a fit begins with
#' the lines that are strongest alone, and tries the products of only the
#' likeliest covariates with all others.
#'
#' The folds follow from the covariates, so the fit does not depend on a seed,
#' the order of rows, units or the reference arm. The search for terms has a
#' fixed budget; `control` sets how exactly their coefficients are then found.
#'
#' @section Binary outcomes:
#' Under squared loss, their default, the same model is fitted to the log odds.
#' So risks lie between 0 and 1, the simplest candidate is a constant odds
#' ratio, and the baseline risk is among the modifiers. Contrasts are still
#' differences in risk, which vary with the risk even where the odds ratio does
#' not. The tests are of those differences.
#'
#' A difference in risk then depends on every covariate. So if `contrast` leaves
#' some out, the risk itself is modelled, and kept between 0 and 1.
#'
#' @section What the fit says:
#' * `print()` and `summary()` list the covariates that change the contrast, by
#'   how much, and how. `print()` has a held-out test that none does: each fold
#'   is scored by a fit to the earlier folds alone, so the search cannot flatter
#'   it. `summary()` joins that, by Simes's rule, to the joint test of a linear
#'   contrast, which has more power against weak lines.
#' * `plot()` draws the contrast along a covariate, by default the strongest,
#'   with a band of the intervals below.
#' * `coef()`, `vcov()` and `confint()` are about the *best linear summary*: the
#'   least-squares line through the true contrasts of patients like these. The
#'   rule does not use it. It has no standard errors unless there are a quarter
#'   more patients than coefficients. Those of the baseline take its curved part
#'   as given.
#' * To judge the rule, use [itr_value()] with `folds`.
#'
#' @section One patient's interval:
#' `predict(type = "contrast", interval = "confidence")` refits everything to
#' `R` random halves of the patients or clusters, by default 10, drawn within
#' arms and strata by `seed`. Their mean square about the fit is added to an
#' allowance for contrasts too weak for any of the fits to find. `se` and
#' `resample` play no part. Each arm needs four patients or clusters.
#'
#' **Coverage is an average over patients** like those of the fit, and not a
#' promise to each. It is lower near a step, a corner or a peak of the contrast,
#' in a small group whose effect is unlike the rest, at extreme covariates, and
#' where an arm has few patients. It is higher where the contrast is flat. The
#' interval is for the contrast of patients with these covariates, and not for
#' what one of them will gain.
#'
#' @inheritParams rrITR
#' @param formula `outcome ~ covariates`. A `.` stands for all other columns but
#'   those used as treatment, propensity, weights or cluster.
#' @param contrast A one-sided formula of the covariates that may change the
#'   effect of treatment. By default, those of `formula`.
#' @return A fit of class `rrITR_flexible` with the methods of [rrITR()], and:
#'   \item{blend}{The weights of the seven fits.}
#'   \item{heterogeneity}{The held-out test's `statistic`, which is standard
#'     normal under a constant contrast, its one-sided `p.value` and `name`.}
#'   \item{mallows}{Each patient's weight for the distance of their covariates,
#'     or 1 where `leverage = "bounded"` has applied it already.}
#'   \item{distant}{The positions among the fit's rows of the patients whose
#'     weight was at least halved for a distant covariate.}
#'
#'   The summary's `heterogeneity` has the `p.value` and `name` of the joint
#'   test, and its parts `held_out` and `slopes`; its `statistic` is that of the
#'   first part alone. The summary also has a data frame of `modifiers`: the
#'   `arm`, the `covariate`, its `shape` in words, and its `size`. That is the
#'   standard deviation of a patient's contrast as this covariate alone varies.
#' @examples
#' trial <- simulate_trial(500, error = "lognormal", seed = 1)
#' trial$y <- trial$y + 3 * trial$treatment * (trial$x2 > 0.5)
#' fit <- rrITR_flexible(y ~ x1 + x2 + x3, trial)
#' fit
#' plot(fit, along = "x2")
#' predict(fit, trial[1:3, ], type = "contrast", interval = "confidence")
#' confint(fit, se = "sandwich")
#' @export
rrITR_flexible <- function(formula, data, contrast = NULL, loss = "huber",
                           treatment = "treatment", propensity = NULL, weights,
                           cluster, subset, na.action, reference = NULL,
                           maximize = TRUE, control = rrITR_control(), ...,
                           dropout = NULL, horizon = NULL,
                           leverage = c("full", "bounded"),
                           endpoint = c("time", "survival", "incidence"),
                           cause = NULL, exposure, frequency) {
  loss <- as_loss(loss, ...)
  check_single_loss(loss, "rrITR_flexible()")
  learner <- new_learner("flexible", loss)
  estimate(learner, match.call(), environment(), parent.frame())
}

#' @export
learner_traits.rrITR_flexible <- function(learner) {
  list(
    estimator = rrITR_flexible, rule = "shape", wide = TRUE,
    summarised = TRUE, propensity = function(fit) fit$shape$propensity,
    weights = function(fit) fit$mallows,
    lacks = list(
      regression = "rrITR_flexible() chooses its terms from the data.",
      term_tests = paste(
        "A flexible fit chooses its own terms, so they have no tests.",
        "summary() has a held-out test of them all."
      ),
      calibrated_kci = paste(
        "The calibrated test refits a linear contrast, so it would take a",
        "flexible fit's curves for a fault. Test a fit from rrITR() whose",
        "`contrast` has the terms that this one found."
      )
    ),
    resistant = TRUE, covariates = flexible_covariates, label = label_flexible,
    title = function(fit) paste("flexible regression,", format(fit$loss)),
    notes = describe_blend
  )
}

# The contrast's come first, since new data may have no others.
flexible_covariates <- function(design) {
  parts <- list(design$contrast, design$baseline, design$propensity$covariates)
  do.call(cbind, lapply(Filter(Negate(is.null), parts), without_products))
}

label_flexible <- function(fit) {
  names(fit$blend) <- c(
    "constant", "lines", "curves", "trees", "curves and trees", "index",
    "uncentred"
  )
  z <- replace(fit$heterogeneity, is.nan(fit$heterogeneity), NA)
  fit$heterogeneity <- list(
    statistic = z, p.value = stats::pnorm(-z), name = held_out_name
  )
  fit
}

#' @export
print.rrITR_flexible <- function(x, digits = 3, ...) {
  write_paragraphs(describe_fit(x))
  cat("\n")
  write_paragraphs(c(
    describe_flexible(x, modifiers(x), x$heterogeneity, digits),
    describe_shares(recommended_shares(x)), describe_status(x)
  ))
  invisible(x)
}

#' @rdname rrITR_flexible
#' @inheritParams summary.rrITR
#' @param object,x A fit from `rrITR_flexible()`.
#' @export
summary.rrITR_flexible <- function(object, se = c("bootstrap", "sandwich"),
                                   R = NULL,
                                   resample = c(
                                     "pairs", "exponential", "residual"
                                   ),
                                   seed = 1, ...) {
  plan <- inference_plan(object, se, R, resample, seed, ...)
  if (object$has_errors) object <- with_working(object)
  test <- variation_test(object, plan)
  summary <- if (object$has_errors) {
    summarise_fit(object, plan, test)
  } else {
    new_summary(
      object, "summary.rrITR", coefficient_table(coef(object), NA_real_),
      shares = recommended_shares(object), overlap = overlap_table(object),
      failed = 0, notes = "There are too few patients for standard errors.",
      verdict = describe_verdict(object, test, NULL),
      opening = list(heading = describe_fit(object))
    )
  }
  summary$heterogeneity <- test
  summary$modifiers <- modifiers(object)
  summary$rule <- describe_flexible(object, summary$modifiers, test)
  summary$heading <- c(summary$heading, paste(
    "The coefficients are the best linear summary of the contrast. The rule",
    "does not use them."
  ))
  summary
}

#' @rdname rrITR_flexible
#' @param which,along As in [plot.rrITR()].
#' @param level The confidence level. `NULL` draws the plot "rule" without its
#'   band, and so without refitting.
#' @export
plot.rrITR_flexible <- function(x, which = "rule", along = NULL, ...,
                                level = 0.95, se = NULL, R = NULL,
                                resample = NULL, seed = 1) {
  check_fit(x)
  which <- choose_plot(which)
  if (which != "rule") {
    return(plot.rrITR(x, which, along, level, se, R, resample, seed, ...))
  }
  check_harmless(x, ...)
  if (!is.null(level)) level <- check_level(level)
  along <- along %||% if (nrow(found <- modifiers(x)) > 0) found$covariate[1]
  lacking <- if (!is.null(level)) why_no_intervals(x)
  if (is.null(level) || !is.null(lacking)) {
    caveat <- if (!is.null(lacking)) paste(" There is no band:", lacking)
    drawn <- plot_rule(x, along, NULL, ..., caveat = caveat)
    return(invisible(drawn[setdiff(names(drawn), c("lower", "upper"))]))
  }
  band <- \(design) contrast_bounds(x, design, level, se, R, resample, seed)
  invisible(plot_rule(x, along, band, ..., caveat = describe_band(level)))
}
