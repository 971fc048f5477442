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
  check_one_basis(newdata, folds)
  design <- if (is.null(newdata)) fit$design else observed_design(fit, newdata)
  judged <- if (is.null(folds)) {
    judge_patients(fit, design, own_shares = !is.null(newdata))
  } else {
    cross_fit(design, folds, seed, function(training, held_out) {
      trained <- refit(fit, design_rows(design, training))
      warn_fold(trained, fit)
      judge_patients(trained, design_rows(design, held_out))
    })
  }

  rules <- c(list(judged$best), as.list(seq_along(design$arms)))
  names(rules) <- c("fitted", paste("all", arm_labels(design)))
  residuals <- design$outcome - under_arm(judged$outcomes, design$arm)
  terms <- lapply(rules, function(arm) {
    arm <- rep_len(arm, length(design$arm))
    inverse <- (design$arm == arm) / judged$propensity
    list(
      inverse = inverse,
      augmented = under_arm(judged$outcomes, arm) + inverse * residuals
    )
  })
  value_table(terms, design, estimator, level, value_basis(newdata, folds))
}

# For each patient: the rule's arm, the propensity of the arm received, and the
# fitted outcome under every arm. New patients may have been randomised in other
# proportions, and then supply their `own_shares`.
judge_patients <- function(fit, design, own_shares = FALSE) {
  propensity <- if (own_shares && propensity_kind(design) == "shares") {
    stats::ave(proportions(case_weights(design)), design$arm, FUN = sum)
  } else {
    under_arm(propensity_matrix(fit, design), design$arm)
  }
  list(
    best = best_arm(fit, design),
    propensity = propensity,
    outcomes = outcome_values(fit, design)
  )
}

observed_design <- function(fit, newdata) {
  design <- design_for(fit, newdata, "observed")
  rows <- complete_rows(design)
  check_complete_rows(length(rows), length(design$outcome))
  design <- design_rows(design, rows)
  check_finite(design$outcome, outcome_name(fit))
  design$weights <- as_weights(design$weights)
  design$cluster <- as_cluster(design$cluster)
  design
}

check_complete_rows <- function(complete, total) {
  if (complete < 2) {
    abort("`newdata` needs at least two complete rows.")
  }
  if (complete < total) {
    dropped <- count_of(total - complete, "incomplete row")
    warn("Left out ", dropped, " of `newdata`.")
  }
}

check_one_basis <- function(newdata, folds) {
  if (!is.null(newdata) && !is.null(folds)) {
    abort("Give `newdata` or `folds`, not both: new data need no folds.")
  }
}

warn_fold <- function(trained, fit) {
  lost <- is.na(coef(trained)) & !is.na(coef(fit))
  if (any(lost)) {
    warn(
      "One fold's rule could not estimate ", list_names(names(which(lost))),
      " and does without it. More `folds` make that less likely."
    )
  }
  warn_status(setdiff(trained$status, fit$status), trained$control)
}
