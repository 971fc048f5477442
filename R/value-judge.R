# A fit's patients, or new ones, as its rules see them: in sample or held out.

# A sample (see stages-design.R), of one stage for an ordinary fit. Each stage
# gains its patients' `contrasts`, `best` arms, `propensities` and fitted
# `outcomes`, and with `folds` the rest of Rust's `CrossFit`.
judge <- function(fit, newdata = NULL, folds = NULL, seed = 1) {
  if (!is.null(newdata) && !is.null(folds)) {
    abort("Give `newdata` or `folds`, not both: new data need no folds.")
  }
  staged <- inherits(fit, "rrITR_stages")
  sample <- regime <- if (staged) unclass(fit) else one_stage(fit)
  if (!is.null(newdata)) {
    sample <- if (staged) {
      observed_sample(fit, newdata)
    } else {
      one_stage(list(design = observed_design(fit, newdata)))
    }
  }
  judged <- if (is.null(folds)) {
    Map(judge_stage, regime$stages, sample$stages, !is.null(newdata))
  } else {
    cross_fit(regime, folds, seed)
  }
  complete <- function(stage, judged) {
    c(judged, list(
      design = stage$design,
      members = stage$members %||% seq_along(stage$design$arm),
      best = apply_policy(judged$contrasts, stage$design)
    ))
  }
  list(design = sample$design, stages = Map(complete, sample$stages, judged))
}

# New patients may have been randomised in other proportions, and then supply
# their `own_shares`.
judge_stage <- function(fit, stage, own_shares) {
  design <- stage$design
  propensities <- propensity_matrix(fit, design)
  if (own_shares && propensity_kind(design) == "shares") {
    totals <- colSums(case_weights(design) * arm_indicators(design))
    propensities[] <- rep(proportions(totals), each = nrow(propensities))
  }
  list(
    contrasts = rule_contrasts(fit, design), propensities = propensities,
    outcomes = outcome_values(fit, design)
  )
}

cross_fit <- function(regime, folds, seed) {
  plan <- list(
    folds = check_folds(folds, regime$design), seed = resolve_seed(seed)
  )
  core <- core_regime(regime)
  results <- withCallingHandlers(
    core_watched(
      function(watch) .Call(wrap__cross_fit, core, plan, watch),
      steps = folds, label = "Folds", cost = folds * regime_cost(regime)
    ),
    rrITR_error = function(error) {
      abort(
        "A rule could not be fitted without one of the folds; try more ",
        "`folds`. ", conditionMessage(error)
      )
    }
  )
  complete <- function(result, fit, name) {
    named <- if (is.na(name)) function(name, code) code else in_stage
    named(name, warn_folds(result, fit))
    result$propensities <- with_reference(result$propensities, fit$design)
    result$outcomes <- result$outcomes + (fit$design$offset %||% 0)
    result
  }
  Map(complete, results, regime$stages, names(regime$stages) %||% NA)
}

check_folds <- function(folds, design) {
  units <- cluster_count(design)
  most <- if (units > 0) units else sum(case_weights(design) > 0)
  check_count(folds, least = 2, most = most)
}

warn_folds <- function(result, fit) {
  estimate <- fit$coefficients[part_index(fit, "contrast")]
  lost <- names(which(!is.na(estimate) & result$lost[seq_along(estimate)]))
  if (length(lost) > 0) {
    warn(
      "One fold's rule could not estimate ", list_names(lost),
      " and does without it. More `folds` make that less likely."
    )
  }
  warn_status(setdiff(result$status, fit$status), fit$control)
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
