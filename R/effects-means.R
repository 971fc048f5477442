# Mean effects in groups.

new_effect <- function(
    # The effect, or the logarithm of a ratio, with its error and the degrees of
    # freedom of that.
    value = NA_real_, se = NA_real_, df = NA_real_,
    # The influence of each patient, and of any training units.
    influence = NULL, training = 0,
    # Of means: the two, their mean_summary()s, whether they are outside what
    # the scale takes, whether the effect is skewed, and what the fit predicts.
    mean = NA_real_, mean_versus = NA_real_, means = NULL, outside = FALSE,
    skewed = FALSE, predicted = NA_real_,
    # If it has no score interval, the largest size that is possible.
    widest = Inf,
    # If the arms' grades do not overlap, the units that the smaller is worth.
    apart = NULL) {
  fields_of(new_effect)
}

mean_effects <- function(cells, group, sample, plan) {
  sample <- with_transformed(with_group_dropout(sample, group))
  # A model that is cross-fitted, a regime's or not ours serves all the groups.
  given <- sample$source != "mean" || plan$folded || is_regime(sample$fit)
  if (!given) sample <- with_prognosis(sample)
  shared <- lazily(if (given) {
    with_models(with_levels(sample, group))
  } else {
    pooled_sample(sample, group)
  })
  codes <- as.integer(group)
  effects <- lapply(split(cells, cells$index), function(cells) {
    inside <- codes %in% cells$index[1]
    regressors <- if (!given) group_regressors(sample, which(inside))
    if (!given && has_own_model(sample, inside, regressors)) {
      effects_in(cells, group_sample(sample, inside, regressors), TRUE, plan)
    } else {
      effects_in(cells, shared(), inside, plan)
    }
  })
  do.call(c, unname(effects))
}

# The effects of the `cells` of one group, whose patients are `inside`.
effects_in <- function(cells, sample, inside, plan) {
  stage <- sample$stages[[1]]
  scale <- effect_scales[[plan$scale]]
  # Only an effect on the treated has a population for each arm.
  among <- if (plan$target == "treated") cells$arm else rep(1, nrow(cells))
  effects <- lapply(split(cells, among), function(cells) {
    population <- new_population(sample, inside, plan$target, cells$arm[1])
    arms <- union(cells$arm, cells$versus)
    estimate_of <- function(arm, sample) {
      scored <- rule_scores(option_rule(sample, arm), sample, population)
      estimate_mean(scored, sample, population, "aipw")
    }
    estimates <- lapply(arms, estimate_of, sample)
    fitted <- if (!is_regime(sample$fit)) {
      crossprod(population$weights, own_fold(stage$outcomes, stage$fold))
    }
    lapply(seq_len(nrow(cells)), function(row) {
      pair <- c(cells$arm[row], cells$versus[row])
      means <- estimates[match(pair, arms)]
      effect <- if (cells$unknown[row]) {
        new_effect()
      } else if (is_regime(sample$fit) && identical(means[[1]], means[[2]])) {
        no_effect(means[[1]], sample)
      } else if (is_ranked(sample$fit)) {
        rank_effect(means, pair, sample, population, plan, estimate_of)
      } else {
        mean_effect(means, cells[row, ], sample, scale)
      }
      effect$predicted <-
        predicted_effect(fitted[pair] %||% c(NA, NA), sample$fit, plan)
      effect
    })
  })
  unsplit(effects, among)
}

# That of a regime against itself.
no_effect <- function(estimate, sample) {
  mean <- estimate$value
  new_effect(0, 0, Inf, 0 * sample$weights, mean = mean, mean_versus = mean)
}

# The effect that a fit's two `means` stand for.
predicted_effect <- function(means, fit, plan) {
  scale <- effect_scales[[plan$scale]]
  if (!is_ranked(fit)) {
    return(scale$invert(-diff(suppressWarnings(scale$apply(means)))))
  }
  net <- clamp(direction(fit$design) * -diff(means), c(-1, 1))
  if (plan$scale == "odds") (1 + net) / (1 - net) else net
}

# Some groups drop out more than others. Each gets its own model, or its own
# intercept in one that has covariates.
with_group_dropout <- function(sample, group) {
  design <- sample$stages[[1]]$design
  if (is.null(design$observed) || nlevels(group) == 1 && !anyNA(group)) {
    return(sample)
  }
  group <- as.integer(addNA(group, ifany = TRUE))
  levels <- outer(group, 2:max(group), "==")
  if (is_regime(sample$fit)) {
    return(with_exit_levels(sample, levels))
  }
  if (ncol(design$dropout) == 1) {
    design$sequence <- (group - 1L) * length(design$arms) + design$arm
    # No model can be fitted where nobody has an outcome.
    followed <- design$sequence %in% design$sequence[has_outcome(design)]
    design$weights <- case_weights(design) * followed
  } else {
    design$dropout <- cbind(design$dropout, levels)
  }
  sample$stages[[1]]$design <- design
  with_observation(sample)
}

# Groups that are known only from some stage on do not enter the models before
# it, nor that of censoring.
with_exit_levels <- function(sample, levels) {
  members <- sample$options$members
  if (!is.null(sample$design$exits)) {
    sample$design$exits <- lapply(sample$design$exits, function(exit) {
      if (is_final(exit) || all(exit$members %in% members)) {
        own <- levels[exit$members, , drop = FALSE]
        exit$dropout <- cbind(exit$dropout, own)
      }
      exit
    })
    sample$design <- with_exit_weights(sample$design)
    if (!is.null(sample$options$entry)) {
      sample$options$entry <- sample$design$retention
    }
  }
  with_observation(sample)
}

# The effect in one `cell`, from the `estimates` of its two means.
mean_effect <- function(estimates, cell, sample, scale) {
  values <- part_of(estimates, "value")
  eventless <- is.finite(scale$range[1]) &&
    any(c(cell$events_arm, cell$events_versus) %in% 0)
  outside <- !anyNA(values) &&
    (eventless || any(values <= scale$range[1] | values >= scale$range[2]))
  usable <- replace(values, outside || anyNA(values), NA)
  slopes <- zero_if_na(c(1, -1) * scale$slope(usable))
  effect <-
    combine_estimates(estimates[[1]], estimates[[2]], slopes[1], slopes[2])
  effect$value <- -diff(scale$apply(usable))[[1]]
  error <- sampling_error(effect, sample)
  bounded <- is_bounded(sample$range)
  new_effect(
    effect$value, error$se, error$df, error$influence, error$training,
    mean = values[[1]], mean_versus = values[[2]], outside = outside,
    means = if (bounded || !is.null(sample$step)) {
      lapply(estimates, function(mean) {
        mean_summary(mean, sampling_error(mean, sample), sample$step)
      })
    },
    skewed = !bounded && is_skewed(effect, sample)
  )
}
