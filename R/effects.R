#' The effect of treatment, overall and in groups
#'
#' Estimates the effect of each arm against the reference: in everyone, in the
#' subgroups of a trial report, or in groups that the fit forms. It tests
#' whether the groups differ.
#'
#' `"aipw"` compares the arms' means in the group. A regression on the fit's
#' terms is fitted there, and *targeted*: each arm's outcomes are moved by one
#' intercept until its inverse weighted residuals sum to zero. In a trial with
#' no covariates that gives the crude means or risks, or Kaplan and Meier's
#' estimate. With covariates, a number's effect in a trial is that of [lm()] in
#' the group; the contrast's terms have a slope for each arm if there are ten
#' patients or clusters for each coefficient. Elsewhere, as after the warning
#' that a covariate predicts the arm, the slopes are shrunk, and a risk's
#' regression is logistic. A group with fewer than four patients for each
#' coefficient, or outside a trial ten, borrows the slopes of all the groups.
#'
#' Dropout and censoring are modelled within each group, and censored
#' patients count by their transformed outcomes. [itr_scores()] says what is
#' doubly robust, and what is not.
#'
#' Errors are HC2, or CR2 with clusters, and have Bell and McCaffrey's degrees
#' of freedom. A risk, a survival probability or a restricted mean has a score
#' interval, which for crude risks is Newcombe's; its p-value is the level at
#' which that reaches the null. With clusters it has Student's, widened to the
#' score interval where an arm has under ten events. There is no ratio where an
#' arm has no events.
#'
#' For an ordered outcome the effect is the chance that a patient on `arm` does
#' better than one on `versus`, less that of doing worse, where `maximize` says
#' which end is better. With no covariates it is Mann and Whitney's statistic,
#' with Brunner and Munzel's error. The means are of the fit's scores.
#'
#' `"robust"` is the constant contrast when the fit's baseline and loss are
#' refitted to the group's patients on the two arms, with its sandwich error;
#' one outlier cannot overturn it. It needs a right propensity, and where that
#' varies it weights patients by their overlap. The two estimate the same thing
#' if treatment shifts all outcomes in a group alike. A learnt baseline or
#' propensity is kept, and a loss that the fit chose gives way to Huber's. In a
#' group with fewer than four patients for each coefficient, the fitted baseline
#' stands in for its terms. Under squared loss both are of the mean, and only
#' `"aipw"` is printed; from 20,000 patients with one propensity, the `"robust"`
#' rows then repeat it unless `estimator` is given.
#'
#' With `by = "rule"`, `"benefit"` or `"risk"`, each patient is grouped by a fit
#' that never saw them, and the errors allow for the dependence between the
#' folds. With more than two arms, the predicted benefit is that of the best
#' other arm over the reference. Patients with equal predictions share a group,
#' so there may be fewer than `groups`.
#'
#' @section Regimes:
#' For a fit from [rrITR_stages()], the embedded regimes are compared: the
#' `"all ..."` rows of its [itr_value()]. Their means are targeted, which a
#' number's values are not, so the two may differ a little. `n_arm` counts the
#' patients whose path fits one, and a patient may fit several. Those who left
#' before a decision are counted in `n` alone. `by` may use what was known
#' before the first decision.
#'
#' With `stage`, the arms of that stage are compared among those who face it, if
#' later decisions follow the fitted rule. Those rules are cross-fitted, so
#' where later arms are nearly tied the estimate moves with `seed`. `by` may use
#' the history so far. Regimes have `"aipw"` rows only, and no fitted groups,
#' other `target` or hazard ratios.
#'
#' @param by How to group the patients:
#'   * `NULL`: everyone together.
#'   * A one-sided formula, like `~ sex` or `~ age > 60`: by its values, or by
#'     their combinations if it has several variables.
#'   * `"rule"`: by the recommended arm.
#'   * `"benefit"`: by quantiles of predicted benefit, from the least (`"Q1"`)
#'     to the most. This is the calibration of the rule.
#'   * `"risk"`: by quantiles of the outcome expected under the reference, from
#'     the lowest (`"Q1"`) to the highest.
#'   * A list of these, like `list(~ sex, Age = ~ age > 65)`: a subgroup table,
#'     with everyone first and then each variable's groups in turn.
#' @param estimator `"aipw"`, `"robust"` or both.
#' @param folds The number of folds for cross-fitting, as in [itr_scores()]. By
#'   default only what was learnt is cross-fitted: groups that come from the
#'   fit, and the outcomes of [rrITR_auto()], [rrITR_flexible()] or a fit with
#'   many terms. If `folds` is given, everything is.
#' @param groups The number of groups for `by = "benefit"` and `"risk"`.
#' @param scale `"ratio"` gives the ratio of the means, and `"odds"` the
#'   marginal odds ratio of a binary outcome or the win odds of an ordered one,
#'   by `"aipw"` alone. `"hazard"` gives the unadjusted hazard ratio of
#'   [survival::coxph()] over all follow-up, for the fit's `cause`, as the
#'   estimator `"cox"`. It has the fit's strata, weights and clusters, and
#'   inverse weights for a propensity that varies otherwise. Intervals and
#'   p-values of ratios are found on the log scale.
#' @param pairs Whether to compare every two arms.
#' @param level The confidence level.
#' @param target Whom an `"aipw"` effect is averaged over: `"all"` patients;
#'   those `"treated"` with `arm`; or, by `"overlap"` weights, those who could
#'   most easily have had any arm. The last two suit an observational study in
#'   which some patients had almost no chance of an arm.
#' @param stage For a regime, a stage's number or name; see below.
#' @param fit A fit from [rrITR()] or one of its relatives.
#' @inheritParams itr_scores
#' @return A data frame with a row for each `group`, `arm`, `versus` and
#'   `estimator`:
#'   * `estimate` is the outcome under `arm` minus (or over) that under
#'     `versus`, whichever is better, with `se`, `lower`, `upper`, `p.value` and
#'     the degrees of freedom `df`.
#'   * `n` patients are in the group, `n_arm` and `n_versus` on the two arms. On
#'     `"aipw"` rows, `mean` and `mean_versus` are the outcomes under those.
#'     `events_arm` and `events_versus` count the events seen on each, by the
#'     horizon if there is one, or are `NA` for an outcome that has none.
#'   * `variable` is what the group is one of, or `"all"`. `p.interaction` tests
#'     that this comparison has the same effect in all its groups, by Johansen's
#'     form of Wald's test. `p.interaction.all` tests that of all the arms at
#'     once, and the attribute `"tests"` has its statistics.
#'   * An incidence adds the counts `competing_arm` and `competing_versus`, and
#'     a quantile process `tau`.
#'
#'   With `by = "benefit"`, the attribute `"qini"` is the area under the Qini
#'   curve: the mean gain over lots from treating each share of the patients in
#'   order of predicted benefit. It is a difference in the fit's outcome among
#'   all patients, with its `se`, interval and one-sided `p.value`.
#'
#'   There are [plot() and tidy()][plot.rrITR_value] methods.
#' @examples
#' fit <- rrITR(y ~ x1 + x2 + x3, simulate_trial(400, seed = 1))
#' itr_effects(fit)
#' subgroups <- itr_effects(fit, by = list(~ x1 > 0, ~ x2 > 0))
#' subgroups
#' plot(subgroups)
#' plot(itr_effects(fit, by = "benefit"))
#' @export
itr_effects <- function(fit, by = NULL, newdata = NULL,
                        estimator = c("aipw", "robust"), folds = 10, groups = 4,
                        scale = c("difference", "ratio", "odds", "hazard"),
                        pairs = FALSE, level = 0.95, seed = 1, outcomes = NULL,
                        target = c("all", "treated", "overlap"), stage = NULL) {
  check_fit(fit)
  if (!is.null(stage)) {
    if (!is_regime(fit)) abort("`stage` is for a fit from rrITR_stages().")
    stage <- stage_index(fit, stage)
  }
  given <- !missing(folds)
  if (!given) folds <- default_folds(folds, fit, newdata)
  if (is_whole_default(scale, names(effect_scales))) scale <- scale[1]
  plan <- settle_estimator(fit, list(
    asked = !missing(estimator), folded = !is.null(folds) && given,
    by = check_by(by, fit, !is.null(folds) || !is.null(newdata), stage %||% 1),
    groups = check_count(groups, least = 2, most = most_groups),
    scale = check_choice(scale), target = check_choice(target),
    estimator = check_choice(estimator, several = TRUE), outcomes = outcomes,
    level = check_level(level), seed = resolve_seed(seed),
    pairs = check_flag(pairs)
  ))
  all_folded <- given || is.null(folds) || learns_outcomes(fit, stage)
  one <- function(fit) {
    sample_with <- function(folds) {
      sample <- evaluation_sample(fit, newdata, folds, plan$seed)
      with_options(with_source(sample, outcomes %||% "mean"), stage)
    }
    learnt <- lazily(sample_with(folds))
    named <- if (all_folded) learnt else lazily(sample_with(NULL))
    effects_table(named, learnt, plan)
  }
  if (inherits(fit, "rrITR_process")) stack_effects(fit, one) else one(fit)
}

# Only a difference in means, among all patients, has both estimators.
settle_estimator <- function(fit, plan) {
  if (is_regime(fit)) {
    check_regime_plan(plan)
    plan$estimator <- "aipw"
  }
  hazard <- plan$scale == "hazard"
  if (hazard && (plan$target != "all" || !is.null(plan$outcomes))) {
    abort("A hazard ratio is unadjusted, and takes no `target` or `outcomes`.")
  }
  if (plan$scale != "difference" || plan$target != "all" || is_ranked(fit)) {
    if (!"aipw" %in% plan$estimator) {
      abort(
        "A ratio, another `target` or an ordered outcome needs estimator = ",
        "\"aipw\"."
      )
    }
    plan$estimator <- if (hazard) "cox" else "aipw"
  }
  plan
}

# Whether the outcome model starts from what a fit learnt, or a `stage` is
# followed by learnt rules. Either needs folds.
learns_outcomes <- function(fit, stage) {
  learns <- function(fit) {
    design <- fit$design
    makes_terms(fit) ||
      is_wide(regressor_columns(design), sum(has_outcome(design)))
  }
  isTRUE(stage < length(fit$stages)) || any(vapply(stage_fits(fit), learns, NA))
}

# A column for each comparison: its arm, and the arm that it is set against.
arm_pairs <- function(design, all) {
  if (length(design$arms) < 2) abort("Only one regime was followed.")
  pairs <- utils::combn(length(design$arms), 2)[2:1, , drop = FALSE]
  pairs[, all | pairs[2, ] == 1, drop = FALSE]
}

# Functions give the samples for the groups that are `named` and `learnt`.
effects_table <- function(named, learnt, plan) {
  ways <- if (is.list(plan$by)) c(list(NULL), plan$by) else list(plan$by)
  is_learnt <- vapply(ways, is.character, NA)
  samples <- lapply(is_learnt, \(own) if (own) learnt() else named())
  sample <- samples[[which.max(is_learnt)]]
  check_scale(plan$scale, sample)
  plan$pairs <- arm_pairs(sample$options, plan$pairs)
  groupings <- form_groups(ways, samples, plan$groups)
  parts <- unname(Map(grouped_effects, groupings, samples, list(plan)))
  stack <- function(part) do.call(rbind, lapply(parts, `[[`, part))
  warn_target(samples[[1]], plan)
  table <- stack("table")
  about <- new_about(
    sample, plan$level,
    skewed = any(stack("skewed")), by = plan$by, scale = plan$scale,
    target = plan$target, loss = format(robust_loss(sample$stages[[1]]$fit)),
    labels = stack("labels"), predicted = stack("predicted")
  )
  structure(
    table,
    row.names = seq_len(nrow(table)), about = about, tests = stack("tests"),
    qini = if ("benefit" %in% ways[is_learnt]) qini_area(sample, plan$level),
    class = c("rrITR_effects", "data.frame")
  )
}

check_scale <- function(scale, sample) {
  allowed <- outcome_type(sample$fit$design)$scales(sample)
  if (!scale %in% allowed) {
    needs <- c(
      ratio = "means of numbers", odds = "an outcome that is 0 or 1, or grades",
      hazard = "a censored outcome"
    )
    abort(
      "scale = \"", scale, "\" needs ", needs[[scale]], ". For `",
      variable_name(sample$stages[[1]]$fit$request$formula[[2]]), "`, use ",
      list_values(allowed, "or"), "."
    )
  }
}

# The rows of one grouping, its tests, and what its plots need.
grouped_effects <- function(grouping, sample, plan) {
  times <- if (plan$scale == "hazard") survival_data(sample)
  cells <- effect_cells(grouping, sample, plan$pairs, times[-1])
  means <- if (is.null(times)) {
    mean_effects(cells, grouping$group, sample, plan)
  } else {
    hazard_effects(cells, grouping$group, sample, times)
  }
  warn_thin_groups(cells, means, grouping, sample)
  labels <- arm_labels(sample$options)
  keys <- data.frame(
    group = cells$group, arm = labels[cells$arm], versus = labels[cells$versus]
  )
  results <- lapply(plan$estimator, function(estimator) {
    effects <- if (estimator == "robust") {
      robust_effects(cells, grouping, sample, means, plan)
    } else {
      means
    }
    result <- infer_effects(effects, cells, grouping, sample, plan)
    result$table <- data.frame(
      keys, estimator,
      n = cells$n, result$table[1:5], variable = grouping$variable,
      cells[c("n_arm", "n_versus")], mean = part_of(effects, "mean"),
      mean_versus = part_of(effects, "mean_versus"), result$table[6:7],
      cells[c("events_arm", "events_versus")],
      p.interaction.all = result$test$p.value %||% NA_real_,
      cells[startsWith(names(cells), "competing")]
    )
    result$test <- if (!is.null(result$test)) {
      data.frame(estimator, result$test, variable = grouping$variable)
    }
    result
  })
  table <- do.call(rbind, lapply(results, `[[`, "table"))
  list(
    table = table[order(rep(seq_len(nrow(cells)), length(results))), ],
    tests = do.call(rbind, lapply(results, `[[`, "test")),
    skewed = any(part_of(means, "skewed") > 0, na.rm = TRUE),
    predicted = data.frame(keys, predicted = part_of(means, "predicted")),
    labels = data.frame(
      variable = grouping$variable, group = levels(grouping$group),
      label = grouping$labels, heading = grouping$heading
    )
  )
}

part_of <- function(effects, name) {
  vapply(effects, \(effect) as.double(effect[[name]] %||% NA), numeric(1))
}

# The effects under each fit of a quantile process, one below the other.
stack_effects <- function(process, effects_of) {
  tables <- unname(lapply(process_fits(process), effects_of))
  stack <- \(part) stack_tables(lapply(tables, part), "tau", process$loss$tau)
  about <- attr(tables[[1]], "about")
  about$loss <- "pinball loss"
  about$predicted <- stack(function(x) attr(x, "about")$predicted)
  tests <- stack(function(x) attr(x, "tests"))
  table <- stack(function(x) rename_columns(x, NULL))
  qini <- if (!is.null(attr(tables[[1]], "qini"))) stack(\(x) attr(x, "qini"))
  structure(
    table,
    about = about, tests = tests, qini = qini, class = class(tables[[1]])
  )
}
