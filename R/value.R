#' The value of a treatment rule
#'
#' Estimates the mean outcome if every patient followed the fitted rule, and
#' compares it with giving everyone the same arm.
#'
#' Let \eqn{m_i} be one over the propensity of the arm received if that is the
#' rule's arm, and zero otherwise. Inverse probability weighting (`"ipw"`) is
#' \eqn{\sum m_i Y_i / \sum m_i}. The augmented estimator (`"aipw"`) is the mean
#' fitted outcome under the rule, plus the mean of \eqn{m_i} times the residual.
#'
#' A rule judged on the patients it was fitted to looks better than it is. Use
#' `newdata` or `folds` for an honest value. Standard errors take the rule and
#' the propensities as fixed, which for an estimated propensity is conservative.
#' With `folds` they are somewhat too small when the rule is mostly noise.
#' The value is a mean, so it is not robust to outliers, whatever the loss.
#'
#' @param fit A fit from [rrITR()] or one of its relatives.
#' @param newdata Other patients to judge the rule on, with their outcomes and
#'   treatments. Incomplete rows are left out.
#' @param estimator `"ipw"`, `"aipw"` or both.
#' @param folds The number of folds for cross-fitting: each patient is judged by
#'   a rule, baseline and propensity fitted to the other folds. Clusters are
#'   kept whole; without clusters, folds are balanced by arm.
#' @param level The confidence level.
#' @param seed The seed that assigns the folds; `NULL` draws one from R's random
#'   numbers.
#' @param ... Must be empty.
#' @return A data frame with a row for each `estimator` and `rule`: `"fitted"`,
#'   then `"all <arm>"` for each arm. `value` has the standard error `se` and
#'   the interval from `lower` to `upper`. `gain` is how much better the fitted
#'   rule does than that row's, and `gain_se` is its paired standard error.
#' @examples
#' fit <- rrITR(y ~ x1 + x2 + x3, simulate_trial(400, seed = 1))
#' itr_value(fit, estimator = "aipw", folds = 5)
#' itr_value(fit, newdata = simulate_trial(1000, seed = 2))
#' @export
itr_value <- function(fit, newdata = NULL, estimator = c("ipw", "aipw"),
                      folds = NULL, level = 0.95, seed = 1, ...) {
  check_fit(fit)
  UseMethod("itr_value")
}

#' @export
itr_value.rrITR <- function(fit, newdata = NULL, estimator = c("ipw", "aipw"),
                            folds = NULL, level = 0.95, seed = 1, ...) {
  check_no_dots(...)
  estimator <- check_choice(estimator, several = TRUE)
  level <- check_level(level)
  sample <- judge(fit, newdata, folds, seed)
  terms <- lapply(compared_rules(sample), value_terms, sample)
  basis <- value_basis(newdata, folds)
  value_table(terms, sample$design, estimator, level, basis)
}
