# The area under the Qini curve (Radcliffe 2007; Yadlowsky et al. 2025).
#
# The curve is the gain, over lots, from treating each share of the patients in
# order of predicted benefit. Its area is that of one rule, which treats a
# patient with the chance F of their rank, over the rule that treats half of
# all.

qini_area <- function(sample, level) {
  sample <- with_models(with_transformed(sample))
  stage <- sample$stages[[1]]
  sign <- direction(stage$design)
  population <- new_population(sample, !is_unknown(stage$fit, stage$design))
  benefits <- lapply(stage$contrasts, \(x) sign * x$values)
  arm <- 1L + max.col(own_fold(benefits, stage$fold), "first")
  sides <- arm_indicators(stage$design, arm) - arm_indicators(stage$design, 1)
  estimate_at <- function(chance, ...) {
    chances <- arm_indicators(stage$design, 1) + chance * sides
    scored <- rule_scores(list(list(chances = chances, ...)), sample)
    estimate_mean(scored, sample, population, "aipw")
  }
  benefits <- lapply(benefits, row_maximum)
  heads <- per_head(stage$design)
  ranks <- lapply(benefits, rank_shares, heads * population$weights)
  ranks <- own_fold(ranks, stage$fold)
  ranked <- if (is.null(sample$plan)) {
    estimate_at(ranks)
  } else {
    sensitivity <- rowMeans(cutoff_sensitivity(benefits, stage, 10))
    estimate_at(ranks, sensitivity = sensitivity * sides, excess = 0 * sides)
  }
  half <- estimate_at(1 / 2)
  # The ranks average a half by construction, so the mean effect adds no error.
  effect <- 2 * (half$value - estimate_at(0)$value)
  ranked <- net_of_costs(ranked, effect * heads * (ranks - 1 / 2))
  area <- combine_estimates(ranked, half, sign, -sign)
  error <- sampling_error(area, sample, 0)
  if (!is.null(sample$plan) && isTRUE(error$se > 0)) {
    share <- fold_variance(area, sample) / error$se^2
    added <- learnt_inflation(area$value / error$se, share) - 1
    error <- sampling_error(area, sample, added * error$se^2)
  }
  row <- student(area$value, error$se, error$df, level)
  p <- stats::pt(area$value / error$se, error$df, lower.tail = FALSE)
  data.frame(
    estimate = area$value, se = error$se, lower = row$lower, upper = row$upper,
    p.value = replace(p, error$se %in% 0, 1), row.names = NULL
  )
}

# The factor on the variance of an area whose statistic is `z`, for a ranking
# that other folds learnt. It is our own. If d scores of length r set the
# ranking, z is r - (d - 1) / r and the folds' term is a `share` (d - 1) / r^2
# of the variance. Under a constant effect r^2 is chi-squared on d degrees of
# freedom, and the factor gives z that p-value. It tends to two as d grows.
learnt_inflation <- function(z, share) {
  if (z <= 0 || share >= 1) {
    return(max(2, if (z <= 0) 1 + share))
  }
  squared <- (z / (1 - share))^2
  tail <- stats::pchisq(
    squared, 1 + share * squared,
    lower.tail = FALSE, log.p = TRUE
  )
  min((z / max(-stats::qnorm(tail, log.p = TRUE), 0))^2, 2)
}

# The share of the `weights` below each value, with half of those tied with it.
rank_shares <- function(values, weights) {
  position <- match(values, sort(unique(values)))
  if (max(position) == 1) {
    return(rep(1 / 2, length(values)))
  }
  (1 + net_ranks(sums_at(weights, position, max(position))))[position] / 2
}

describe_qini <- function(qini, about) {
  if (NROW(qini) > 0 && !anyNA(qini$se)) {
    ends <- signif(qini[c("estimate", "lower", "upper")] * 100^about$percent, 3)
    area <- paste0(
      "Area under the Qini curve", if (!is.null(qini$tau)) " at tau ", qini$tau,
      ": ", ends$estimate, if (about$percent) " percentage points",
      " (", ends$lower, " to ", ends$upper, "), one-sided ",
      p_phrase(format_p(qini$p.value)), "."
    )
    c(area, describe_ranking(about))
  }
}
