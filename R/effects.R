#' The effect of treatment, overall and in groups
#'
#' Estimates the effect of each arm against the reference: in everyone, in the
#' groups of a covariate, or in groups that the rule forms. The printout tests
#' whether the groups differ.
#'
#' `"aipw"` is the difference between the group's mean outcomes under the two
#' arms, each estimated as in [itr_value()]. `"robust"` is the constant contrast
#' when the fit's baseline and loss are refitted to the group alone, with its
#' sandwich error; one outlier cannot overturn it. The two estimate the same
#' thing if treatment shifts all outcomes in a group alike. A fit that chose its
#' own loss is refitted with Huber's. In a group with fewer than four patients
#' for each coefficient, the fitted baseline stands in for its terms.
#'
#' With `by = "rule"` or `"benefit"`, each patient is grouped by a rule that
#' never saw them, and the errors allow for the dependence between the folds.
#' With more than two arms, the predicted benefit is that of the best other arm
#' over the reference. Patients with equal predictions share a group, so there
#' may be fewer than `groups`.
#'
#' @param fit A fit from [rrITR()] or one of its relatives, of one stage.
#' @param by How to group the patients:
#'   * `NULL`: everyone together.
#'   * A one-sided formula, like `~ sex` or `~ age > 60`: by its values, or by
#'     their combinations if it has several variables.
#'   * `"rule"`: by the recommended arm.
#'   * `"benefit"`: by quantiles of predicted benefit, from the least (`"Q1"`)
#'     to the most. This is the calibration of the rule.
#' @param estimator `"aipw"`, `"robust"` or both.
#' @param folds The number of folds, as in [itr_value()]; by default no more
#'   than there are clusters. `newdata` needs none. `NULL` uses the fit as it
#'   is, for groups that do not come from it.
#' @param groups The number of groups for `by = "benefit"`.
#' @param scale `"ratio"` gives the ratio of the means, by `"aipw"` alone. Its
#'   interval and p-value are found on the log scale.
#' @param pairs Whether to compare every two arms.
#' @inheritParams itr_value
#' @return A data frame with a row for each `group`, `arm`, `versus` and
#'   `estimator`. `n` is the number of patients in the group, on any arm.
#'   `estimate` is the outcome under `arm` minus (or over) that under `versus`,
#'   whichever is better, with `se`, `lower`, `upper` and `p.value`. A quantile
#'   process adds a column `tau`.
#'
#'   The attribute `"tests"` has each estimator's Wald test that all groups have
#'   the same effects. There are [plot() and tidy()][plot.rrITR_value] methods.
#' @examples
#' fit <- rrITR(y ~ x1 + x2 + x3, simulate_trial(400, seed = 1))
#' itr_effects(fit)
#' itr_effects(fit, by = ~ x1 > 0)
#' plot(itr_effects(fit, by = "benefit"))
#' @export
itr_effects <- function(fit, by = NULL, newdata = NULL,
                        estimator = c("aipw", "robust"), folds = 10, groups = 4,
                        scale = c("difference", "ratio"), pairs = FALSE,
                        level = 0.95, seed = 1) {
  if (inherits(check_fit(fit), "rrITR_stages")) {
    abort(
      "The effect of one stage's arm depends on the other stages. Compare ",
      "whole regimes with itr_value(), or see a stage's contrast in summary()."
    )
  }
  ratio <- check_choice(scale) == "ratio"
  estimator <- check_choice(estimator, several = TRUE)
  if (ratio && !"aipw" %in% estimator) {
    abort("A ratio is one of means, so it needs estimator = \"aipw\".")
  }
  if (missing(folds)) {
    folds <- if (is.null(newdata)) min(folds, unit_count(fit$design))
  }
  target <- list(
    by = check_by(by, fit, honest = !is.null(folds) || !is.null(newdata)),
    groups = check_count(groups, least = 2, most = most_groups), ratio = ratio,
    estimator = if (ratio) "aipw" else estimator, level = check_level(level),
    pairs = arm_pairs(fit$design, check_flag(pairs)), seed = resolve_seed(seed)
  )
  one <- function(fit) {
    effects_table(fit, judge(fit, newdata, folds, target$seed), target)
  }
  if (inherits(fit, "rrITR_process")) stack_effects(fit, one) else one(fit)
}

# A column for each comparison: its arm, and the arm that it is set against.
arm_pairs <- function(design, all) {
  pairs <- utils::combn(length(design$arms), 2)[2:1, , drop = FALSE]
  pairs[, all | pairs[2, ] == 1, drop = FALSE]
}

effects_table <- function(fit, sample, target) {
  grouping <- form_groups(fit, sample, target)
  patients <- value_patients(fit, sample)
  members <- split(seq_along(grouping$group), grouping$group)
  cells <- effect_cells(members, patients, target$pairs)
  means <- mean_effects(cells, members, sample, patients, target$ratio)
  warn_thin_groups(cells, means, sample)
  warn_poor_overlap(fixed_rules(sample), sample)
  results <- lapply(target$estimator, function(estimator) {
    effects <- switch(estimator,
      aipw = means,
      robust = robust_effects(cells, members, fit, sample, means, target$seed)
    )
    infer_effects(effects, cells, members, grouping, patients, target)
  })
  labels <- arm_labels(sample$design)
  table <- do.call(rbind, Map(function(result, estimator) {
    data.frame(
      group = cells$group, arm = labels[cells$arm],
      versus = labels[cells$versus], estimator, n = cells$n, result$table
    )
  }, results, target$estimator))
  table <- table[order(rep(seq_len(nrow(cells)), length(results))), ]
  about <- c(describe_evidence(fit, sample, target$level), list(
    by = target$by, ratio = target$ratio, arms = labels,
    loss = format(robust_loss(fit)),
    lopsided = any(vapply(means, `[[`, NA, "lopsided")),
    predicted = data.frame(
      table[table$estimator == target$estimator[1], 1:3],
      predicted = vapply(means, `[[`, numeric(1), "predicted")
    )
  ))
  tests <- do.call(rbind, lapply(results, `[[`, "test"))
  if (!is.null(tests)) tests <- data.frame(estimator = target$estimator, tests)
  structure(
    table,
    row.names = seq_len(nrow(table)), about = about, tests = tests,
    class = c("rrITR_effects", "data.frame")
  )
}

# The effects under each fit of a quantile process, one below the other.
stack_effects <- function(process, effects_of) {
  tables <- unname(lapply(process_fits(process), effects_of))
  stack <- function(part) {
    parts <- lapply(tables, part)
    stacked <- do.call(rbind, parts)
    stacked$tau <- rep(process$loss$tau, vapply(parts, NROW, numeric(1)))
    if (is.data.frame(stacked)) stacked
  }
  about <- attr(tables[[1]], "about")
  about$loss <- "pinball loss"
  about$predicted <- stack(function(x) attr(x, "about")$predicted)
  tests <- stack(function(x) attr(x, "tests"))
  structure(stack(identity), about = about, tests = tests)
}
