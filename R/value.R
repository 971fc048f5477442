#' The value of a treatment rule
#'
#' Estimates the mean outcome, or a quantile, if every patient followed the
#' fitted rule. It is compared with giving everyone the same arm, and with any
#' other `rules`.
#'
#' Let \eqn{m_i} be one over the propensity of the arm received if that is the
#' rule's arm, and zero otherwise; under `dropout` it is also divided by the
#' chance of having an outcome. Inverse probability weighting (`"ipw"`) is
#' \eqn{\sum m_i Y_i / \sum m_i}. The augmented estimator (`"aipw"`) is the mean
#' of the [scores][itr_scores] of the rule's arms: the outcome model's mean
#' under the rule, plus the mean of \eqn{m_i} times its residual.
#' A mean is not robust to outliers, whatever the loss. A quantile is: it is
#' where the share of outcomes below it, estimated in the same way, is `tau`. It
#' needs a right propensity. A quantile of survival that lies beyond the horizon
#' is `NA`, and printed as "not reached"; `lower` is then what is known of it.
#'
#' A rule judged on the patients it was fitted to looks better than it is, and
#' so do its intervals and p-values. Use `newdata` or `folds` for honest ones.
#'
#' @section Standard errors:
#' They count the estimation of the propensity, of dropout and of the outcome
#' model, and are corrected for leverage. Where the propensity is constant or
#' supplied, no outcome is lost, and there are 30 patients or clusters for each
#' arm and 10 for each coefficient, they are by the paper's plain formula. With
#' `folds` they allow for the dependence between the folds' rules. Intervals and
#' p-values are from Student's t, and a quantile's own interval is not
#' symmetric. A warning names any rule whose value suffers from poor overlap.
#'
#' @section Costs and budgets:
#' An arm's net benefit is its gain over the reference, less its `cost`. Under a
#' `budget`, those with the most net benefit get their best arm, and the others
#' the reference. Patients who are tied at the cutoff are valued as if they drew
#' lots; [predict()][predict.rrITR] gives them all the reference, and says so.
#' With `folds`, each fold's rule sets its cutoff among all the patients. The
#' rule `"random"` gives each arm by lot to as many patients as the fitted rule
#' does, so the gain over it is that of targeting alone. A regime of several
#' stages takes no cost or budget.
#'
#' @param fit A fit from [rrITR()] or one of its relatives.
#' @param estimator `"ipw"`, `"aipw"` or both.
#' @param folds The number of folds for cross-fitting: each patient is judged by
#'   a rule, an outcome model and a propensity fitted to the other folds.
#'   Clusters are kept whole, and folds are balanced by arm.
#' @param level The confidence level.
#' @param ... Must be empty.
#' @param rules A named list of other rules. Each is a one-sided formula or a
#'   function of the data that gives arms, a vector of arms, or another fit. A
#'   fit is refitted in the same `folds`, and heeds `cost` and `budget`; the
#'   others are taken as given, so they must not have been made from these
#'   patients. For several stages, each is another regime or a list with a rule
#'   for each stage.
#' @param cost What an arm must gain over the reference to be worth giving, in
#'   the outcome's units: a number, or one named for each other arm. Values are
#'   net of it.
#' @param budget The largest share of the patients, by weight, who may get an
#'   arm other than the reference. Several give a curve.
#' @param tau A quantile of the outcome to take in place of the mean. For a
#'   [quantile process][rrITR_process] it picks one of the fits instead.
#' @inheritParams itr_scores
#' @return A data frame with a row for each `estimator` and `rule`: `"fitted"`,
#'   `"all <arm>"` for each arm, and the names of `rules`. With several budgets
#'   these rows and `"random"` are repeated for each value of a column `budget`.
#'   * `value` has the standard error `se` and the interval from `lower` to
#'     `upper`.
#'   * `gain` is how much better the fitted rule does than that row's, with the
#'     paired `gain_se`, `gain_lower`, `gain_upper` and the two-sided `gain_p`.
#'   * `n_effective` is the number of equally weighted patients that the value
#'     is worth. With clusters it counts clusters.
#'   * `df` and `gain_df` are the degrees of freedom of the two errors.
#'
#'   It has [plot() and tidy()][plot.rrITR_value] methods.
#' @seealso [itr_effects()] for the effect of treatment in groups.
#' @examples
#' fit <- rrITR(y ~ x1 + x2 + x3, simulate_trial(400, seed = 1))
#' itr_value(fit, newdata = simulate_trial(1000, seed = 2))
#'
#' guideline <- list(guideline = ~ ifelse(x1 > 0, 1, 0))
#' itr_value(fit, estimator = "aipw", folds = 5, rules = guideline, tau = 0.5)
#'
#' plot(itr_value(fit, folds = 5, cost = 0.2, budget = 0:10 / 10))
#' @export
itr_value <- function(fit, newdata = NULL, estimator = c("ipw", "aipw"),
                      folds = NULL, level = 0.95, seed = 1, ..., rules = NULL,
                      cost = 0, budget = NULL, tau = NULL, outcomes = NULL) {
  check_fit(fit)
  UseMethod("itr_value")
}

#' @export
itr_value.rrITR <- function(fit, newdata = NULL, estimator = c("ipw", "aipw"),
                            folds = NULL, level = 0.95, seed = 1, ...,
                            rules = NULL, cost = 0, budget = NULL, tau = NULL,
                            outcomes = NULL) {
  check_no_dots(...)
  cost <- if (!missing(cost)) cost
  limits <- as_limits(cost, budget, fit$design, several = TRUE)
  if (is_regime(fit) && is_limited(limits)) {
    refuse_staged_limits()
  }
  target <- list(
    estimator = check_choice(estimator, c("ipw", "aipw"), several = TRUE),
    level = check_level(level), tau = if (!is.null(tau)) check_level(tau),
    cost = as_cost(cost %||% 0, fit$design)
  )
  sample <- evaluation_sample(fit, newdata, folds, seed)
  # A quantile lies nearer to a robust fit than to a mean.
  outcomes <- outcomes %||% if (!is.null(tau)) "fit"
  sample_value(sample, target, limits, rules, outcomes)
}

sample_value <- function(sample, target, limits, rules = NULL,
                         outcomes = NULL) {
  sample <- with_source(without_unknown(sample), outcomes)
  if (is.null(target$tau)) sample <- with_transformed(sample)
  sample <- with_models(sample)
  compared <- compared_rules(rules, sample, limits)
  tables <- lapply(compared, value_table, sample, target)
  table <- do.call(rbind, tables)
  warn_thin_values(table, target$tau)
  warn_assignment(do.call(c, compared), sample)
  if (length(tables) > 1) {
    table$budget <- rep(limits$budget, each = nrow(tables[[1]]))
  }
  about <- new_about(
    sample, target$level,
    cost = target$cost, budget = limits$budget, tau = target$tau,
    skewed = any(table$skewed),
    given = names(Filter(\(rule) !inherits(rule, "rrITR"), rules))
  )
  last <- c("df", "gain_df")
  structure(
    table[c(setdiff(names(table), c("skewed", last)), last)],
    basis = describe_basis(about), about = about,
    class = c("rrITR_value", "data.frame")
  )
}

# A rule that gives some patients no arm is judged on the others.
without_unknown <- function(sample) {
  stage <- sample$stages[[1]]
  unknown <- is_unknown(stage$fit, stage$design)
  if (!any(unknown)) {
    return(sample)
  }
  warn(
    describe_unknown(stage$fit), " The rule gives them no arm, so these ",
    "values are of the other patients."
  )
  sample$weights[stage$members[unknown]] <- 0
  sample$design$weights <- sample$weights
  sample$stages[[1]]$design$weights <- sample$weights[stage$members]
  with_observation(sample)
}

#' @rdname rrITR_process
#' @export
itr_value.rrITR_process <- function(fit, newdata = NULL,
                                    estimator = c("ipw", "aipw"), folds = NULL,
                                    level = 0.95, seed = 1, ..., rules = NULL,
                                    cost = 0, budget = NULL, tau = NULL,
                                    outcomes = NULL) {
  cost <- if (!missing(cost)) cost
  stack_quantiles(
    fit, "tau", itr_value, newdata, estimator, folds, level, resolve_seed(seed),
    ...,
    rules = rules, cost = cost, budget = budget, outcomes = outcomes, tau = tau
  )
}
