# Standard errors of values, gains and mean effects.
#
# An estimate is a list of its `value` and, for each patient,
#   loadings   its derivative in their outcome
#   noise      their influence on it by way of residuals
#   direct     the rest of their influence
#   feedback   see scores-folds.R, as for its one `bias`
#   shares     their weight among those whom it is about
# On new data it also has the influence of the `training` patients.
#
# Unless it is `plain`, each unit's noise is corrected for its leverage in the
# `smoothers`, as by Bell and McCaffrey (2002). Degrees of freedom are
# Satterthwaite's, as if all outcomes had one variance.

# The paper's formula is a large-sample one. It is kept within the usual rules
# of thumb: 30 units in each arm, and 10 for each coefficient.
least_units <- c(arm = 30, coefficient = 10)

# Units that are fitted exactly show no spread, and are taken to be as noisy as
# the rest. With more than this share of its variance, an estimate has no error.
most_unseen <- 0.1

# Whether the paper's formula serves for the `rules`.
is_plain <- function(rules, sample, population, estimator) {
  followers <- vapply(rules, function(rule) {
    weights <- inverse_weights(rule, sample, population)
    effective_units(weights, sample$design$cluster)
  }, numeric(1))
  is_roomy <- function(stage) {
    count <- sum(stage$fit$coefficients != 0, na.rm = TRUE)
    unit_count(stage$fit$design) >= least_units[["coefficient"]] * count
  }
  simple <- estimator == "ipw" || sample$source == "given" ||
    sample$source == "fit" && all(vapply(sample$stages, is_roomy, NA))
  simple && sample$designed && min(followers) >= least_units[["arm"]]
}

by_unit <- function(values, cluster) {
  if (is.null(cluster)) values else rowsum(values, cluster)
}

# The number of equally weighted units that are worth as much (Kish's).
effective_units <- function(weights, cluster) {
  request <- list(weights = as.double(by_unit(weights, cluster)))
  zero_if_na(core_value(.Call(wrap__kish_size, request)))
}

# The estimate of `a` times one value plus `b` times another.
combine_estimates <- function(one, other, a = 1, b = -1) {
  linear <- c(
    "value", "loadings", "noise", "direct", "training", "feedback", "bias"
  )
  one[linear] <- Map(\(x, y) a * x + b * y, one[linear], other[linear])
  one$void <- one$void || other$void
  one
}

# Each patient's `influence`, those of the `training` units, and the `df`.
corrected_influence <- function(estimate, sample) {
  if (is.na(estimate$value) || estimate$void) {
    return(list(influence = NA * sample$weights, training = 0, df = NA_real_))
  }
  cluster <- sample$design$cluster
  unit <- if (is.null(cluster)) TRUE else match(cluster, sort(unique(cluster)))
  share <- c(by_unit(estimate$shares, cluster))
  leverages <- lapply(
    estimate$smoothers, unit_leverage, estimate$loadings, cluster
  )
  freedom <- 1 - do.call(pmax, c(list(share), leverages))
  variances <- c(by_unit(abs(estimate$loadings), cluster))^2
  seen <- freedom > sqrt(.Machine$double.eps)
  unseen <- zero_if_na(sum(variances[!seen]) / sum(variances))
  inflation <- function(freedom) (seen / sqrt(pmax(freedom, !seen)))[unit]
  influence <- if (unseen > most_unseen) {
    NA * sample$weights
  } else if (!estimate$plain) {
    estimate$noise * inflation(freedom) / sqrt(1 - unseen) +
      estimate$direct * inflation(1 - share)
  } else {
    units <- sum(share > 0)
    exact <- estimate$augmented || !is.null(cluster)
    (estimate$noise + estimate$direct) * sqrt(units / (units - exact))
  }
  df <- sum(variances[seen])^2 / sum((variances^2 / freedom)[seen])
  training <- estimate$training + 0 * sample$fit$design$outcome
  list(
    influence = influence, df = if (is.nan(df)) Inf else max(df, 1),
    training = c(by_unit(training, sample$fit$design$cluster))
  )
}

# The error `se` and its `df`; `between` is the variance from the folds.
sampling_error <- function(estimate, sample,
                           between = fold_variance(estimate, sample)) {
  parts <- corrected_influence(estimate, sample)
  list(se = sqrt(total_variance(parts, sample) + between), df = parts$df)
}

total_variance <- function(parts, sample) {
  sum(by_unit(parts$influence, sample$design$cluster)^2, parts$training^2)
}

# The interval and the two-sided p-value of Student's t.
student <- function(value, se, df, level) {
  bounds <- t_interval(value, se, df, level)
  t <- ifelse(value == 0 & se == 0, 0, value / se)
  p <- 2 * stats::pt(-abs(t), df)
  list(se = se, lower = bounds[, 1], upper = bounds[, 2], p = p)
}

# By Cochran's rule, a mean is far from normal when its skewness is twice the
# 0.2 that he allows. So few units as this cannot tell.
most_skewness <- 0.4
least_for_skew <- 20

# Whether a few extreme outcomes make an estimate's distribution skewed.
is_skewed <- function(estimate, sample) {
  influence <- by_unit(estimate$noise + estimate$direct, sample$design$cluster)
  influence <- influence / sqrt(sum(influence^2))
  isTRUE(abs(sum(influence^3)) > most_skewness) &&
    sum(by_unit(estimate$shares, sample$design$cluster) > 0) >= least_for_skew
}
