# The sentences that advise. Whether the effect varies comes from one test, and
# which arm is best from one interval; both are named, and on the fit's scale.

verdict_level <- 0.05

# The test that a fit's effect is the same for all patients, with its `name`;
# NULL if the contrast cannot vary. `plan` is from inference_plan().
variation_test <- function(fit, plan, ...) {
  UseMethod("variation_test")
}

#' @export
variation_test.rrITR <- function(fit, plan, inference = NULL, ...) {
  inference <- inference %||% sandwich_inference(with_working(fit))
  test <- joint_test(fit, inference, plan)
  if (!is.null(test)) c(test, name = "the joint test")
}

# `inference` is of the fit, or of one whose coefficients stand in for it.
describe_verdict <- function(fit, test, inference,
                             shares = recommended_shares(fit)) {
  gap <- lazily(mean_gap(fit))
  best <- function(...) describe_best_arm(fit, inference, gap(), ...)
  constant <- identical(colnames(fit$design$contrast), "(Intercept)")
  if (is.null(test) || constant) {
    return(paste("Verdict: the model has one contrast for everyone.", best()))
  }
  if (!is.null(reason <- why_no_verdict(fit, test))) {
    return(paste("Verdict: none, as", reason))
  }
  basis <- describe_basis_of(test, fit)
  paste("Verdict:", if (test$p.value > verdict_level) {
    paste0(
      "the data do not show that the effect varies ", basis,
      describe_clear_slope(inference) %||% if (!mean_disagrees(gap())) {
        ", so they give no reason to treat patients differently"
      },
      ". ", best()
    )
  } else if (max(shares) == 1 && shrinks_rule(fit)) {
    paste0(
      "the effect varies ", basis, ", but the fit could not tell for whom ",
      "another arm is better, if for anyone, and gives everyone one. ",
      best("on average")
    )
  } else if (max(shares) == 1) {
    paste0(
      "the effect varies in size ", basis, ", but the rule gives everyone one ",
      "arm. ", best()
    )
  } else {
    paste0(
      "the effect varies ", basis, ". Whether the rule beats one arm for ",
      "everyone is shown by itr_value(folds = 10)."
    )
  })
}

why_no_verdict <- function(fit, test) {
  if (ncol(constant_part(fit$design$contrast)) == 0) {
    "the contrast has no constant term, and so forces the effect to vary."
  } else if (is.na(test$p.value)) {
    paste(
      "there is no test of whether the effect varies. itr_effects() compares",
      "the arms."
    )
  }
}

shrinks_rule <- function(fit) {
  traits <- traits_of(fit)
  isTRUE(traits$sparse) || isTRUE(traits$summarised)
}

# For example "(the joint test of differences in risk, p = 0.3)".
describe_basis_of <- function(test, fit) {
  measure <- if (is_robust(fit)) {
    "a robust centre"
  } else {
    outcome_type(fit$design)$mean
  }
  if (fit$design$maximize) measure <- sub("risk", "probability", measure)
  if (identical(fit$loss$name, "pinball")) measure <- "a quantile"
  paste0(
    "(", test[["name"]] %||% "the held-out test", ", of differences in ",
    measure, ": ", p_phrase(format.pval(test$p.value, digits = 2)), ")"
  )
}

# A test of many slopes can miss one that is clear by Bonferroni's bound.
# Without an intercept, a coefficient may be a group's whole effect.
describe_clear_slope <- function(inference) {
  if (!"(Intercept)" %in% colnames(inference$fit$design$contrast)) {
    return(NULL)
  }
  p <- contrast_table(inference$fit, inference)[, 4, drop = FALSE]
  p <- p[!endsWith(rownames(p), "(Intercept)") & !is.na(p), , drop = FALSE]
  if (length(p) > 1 && length(p) * min(p) <= verdict_level) {
    paste0(
      " as a whole, but ", list_names(rownames(p)[which.min(p)]), " stands ",
      "out among the ", length(p), " slopes, and may change it"
    )
  }
}

# Whether the mean, by its `gap` from a robust fit, would advise otherwise.
mean_disagrees <- function(gap) {
  isTRUE(gap$differing >= notable_change) &&
    isTRUE(gap$p[1] < gap_levels[1] || gap$p[2] <= verdict_level)
}

# The arm with the best average contrast is named only if its lead over every
# other is clear, and the mean does not say otherwise.
describe_best_arm <- function(fit, inference, gap, whom = "for everyone") {
  dissent <- if (mean_disagrees(gap)) {
    paste0(
      "No arm is named, as a fit to the mean differs beyond chance, and would ",
      "give about ", percent_of(gap$differing), " of the patients another arm."
    )
  }
  # A coefficient's interval is no good where events are few.
  if (is.null(inference$fit) || any(event_counts(fit) < 10)) {
    return(dissent %||% "itr_effects() compares the arms.")
  }
  names <- arm_names(fit$design)
  lead <- closest_lead(inference)
  words <- paste0(
    "it leads ", names[lead$rival], " by ", signif(lead$bounds[1], 3),
    if (isTRUE(traits_of(fit)$summarised)) {
      " on average, by the linear summary"
    } else if (isTRUE(traits_of(fit)$sparse)) {
      " on average, without the penalty"
    } else {
      " in its average fitted contrast"
    },
    " (95% interval ", signif(lead$bounds[2], 3), " to ",
    signif(lead$bounds[3], 3), ")"
  )
  by_mean <- which.max(gap$benefit)
  if (isTRUE(gap$p[1] <= verdict_level) && by_mean != lead$best) {
    paste0(
      "No arm is best on both counts: the robust fit favours ",
      names[lead$best], ", as ", words, ", but the mean favours ",
      names[by_mean], ", by about ",
      signif(gap$benefit[by_mean] - gap$benefit[lead$best], 2), " over ",
      names[lead$best], ", and the two differ beyond chance."
    )
  } else if (!is.null(dissent)) {
    dissent
  } else if (!isTRUE(lead$bounds[2] > 0)) {
    paste0(
      "No arm is shown to be best: ", names[lead$best], " is not clearly ",
      "better, though ", words, "."
    )
  } else if (!is.null(reversal <- describe_reversal(fit, lead$best))) {
    paste("No arm is named.", reversal)
  } else {
    paste0("The best arm ", whom, " is ", names[lead$best], ": ", words, ".")
  }
}

# The arm that is `best` on average, the `rival` whose interval comes nearest,
# and the lead over that with its `bounds`.
closest_lead <- function(inference) {
  fit <- inference$fit
  design <- fit$design
  arms <- seq_along(design$arms)
  centre <- colSums(proportions(valued_weights(fit)) * design$contrast)
  means <- direction(design) * c(0, centre %*% contrast_coefficients(fit))
  best <- which.max(means)
  gaps <- direction(design) * sweep(-diag(length(arms)), 2, arms == best, "+")
  x <- gaps[-best, -1, drop = FALSE] %x% t(centre)
  leads <- means[best] - means[-best]
  bounds <- combination_intervals(
    inference, leads, x, part_index(fit, "contrast"), 1 - verdict_level
  )
  nearest <- which.min(replace(bounds[, 1], is.na(bounds[, 1]), -Inf))
  list(
    best = best, rival = arms[-best][nearest],
    bounds = c(leads[nearest], bounds[nearest, ])
  )
}

# Where propensities vary, a contrast that misses a term is weighted by overlap.
# The sentence for when the rule's own average, or that plus the inverse
# weighted residuals, then favours another arm than the `best`.
describe_reversal <- function(fit, best) {
  if (nrow(fit$propensity$values) == 1) {
    return(NULL)
  }
  design <- fit$design
  chances <- under_arm(propensity_matrix(fit), design$arm)
  weights <- zero_if_na(fit_weights(fit) / chances)
  residuals <- zero_if_na(fit$residuals)
  if (is_robust(fit)) residuals <- residuals - set_aside(residuals, weights)
  missed <- arm_totals(weights * residuals, design) /
    arm_totals(weights, design)
  contrasts <- zero_if_na(rule_contrasts(fit)$values)
  fitted <- c(0, proportions(valued_weights(fit)) %*% contrasts)
  favoured <- function(means) which.max(direction(design) * means)
  if (any(c(favoured(fitted), favoured(fitted + missed)) != best)) {
    paste(
      "The fit leans on the patients who could most easily have had any arm,",
      "and all patients together may favour another. itr_effects() compares",
      "the arms."
    )
  }
}

# Why a tree's split may be noise, or NULL if the effect is shown to vary.
describe_idle_split <- function(fit) {
  test <- tryCatch(
    suppressWarnings(variation_test(fit, list(count = 1000, seed = 1))),
    rrITR_error = function(error) NULL
  )
  if (is.na(test$p.value %||% NA)) {
    "There is no test of whether the effect varies, so the split may be noise."
  } else if (test$p.value > verdict_level) {
    slope <- if (isTRUE(traits_of(fit)$linear)) {
      describe_clear_slope(sandwich_inference(fit))
    }
    idle <- is.null(slope) && !mean_disagrees(mean_gap(fit))
    paste0(
      "The data ", if (idle) "give no reason to split: they ",
      "do not show that the effect varies ", describe_basis_of(test, fit),
      slope %||% ", so these leaves may be noise", "."
    )
  }
}
