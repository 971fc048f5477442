# Standard errors of values, gains and mean effects.
#
# An estimate is a list of its `value` and, for each patient,
#   loads     the weight of their outcome in it
#   plain     their influence, by the large-sample formula
#   careful   the same, corrected for leverage
#   swing     what it would change by in the doubt of a cross-fitted decision
# Its `luck` is the bias from the lean of such decisions (see value-folds.R).
# The careful error is referred to Student's t, with Satterthwaite's degrees of
# freedom (Bell and McCaffrey, 2002). It takes over from the plain one, by the
# estimate's `care`, as the units get few or the coefficients many.

few_units <- c(30, 20)
many_coefficients <- c(0.1, 0.15)

# 0 up to the first of `ends`, 1 from the second, and linear between.
ramp <- function(x, ends) {
  min(max((x - ends[1]) / diff(ends), 0), 1)
}

by_unit <- function(values, cluster) {
  if (is.null(cluster)) values else rowsum(values, cluster, reorder = FALSE)
}

# For each patient, the sum over their unit.
unit_totals <- function(values, cluster) {
  if (is.null(cluster)) {
    return(values)
  }
  by_unit(values, cluster)[match(cluster, unique(cluster))]
}

# The number of equally weighted units that are worth as much (Kish's).
effective_units <- function(weights, cluster) {
  totals <- by_unit(weights, cluster)
  zero_if_na(sum(totals)^2 / sum(totals^2))
}

# The part of an estimate that its `loads` settle. It is `void` where no spread
# can be seen: among fewer than two units, or in an arm that is fitted exactly.
describe_loads <- function(loads, patients, estimator) {
  followers <- loads > 0
  size <- effective_units(loads, patients$cluster)
  augmented <- estimator == "aipw"
  care <- ramp(min(size, patients$arm_units[followers]), few_units)
  spare <- if (augmented) patients$arm_freedom else patients$arm_units - 1
  list(
    loads = loads, n_effective = size, augmented = augmented,
    care = max(care, if (augmented) patients$crowding[1]),
    void = sum(by_unit(loads, patients$cluster) > 0) < 2 ||
      any(spare[followers] < 0.1)
  )
}

# The estimate of `a` times one value plus `b` times another.
combine_estimates <- function(one, other, a = 1, b = -1) {
  linear <- c("value", "loads", "plain", "careful", "swing", "luck")
  c(
    Map(function(x, y) a * x + b * y, one[linear], other[linear]),
    list(
      care = max(one$care, other$care), void = one$void || other$void,
      augmented = one$augmented
    )
  )
}

# The error `se` and its `df`; `between` is the variance from the folds.
sampling_error <- function(estimate, patients, between = NULL) {
  if (is.na(estimate$value) || estimate$void) {
    return(list(se = NA_real_, df = Inf))
  }
  cluster <- patients$cluster
  squares <- function(values) sum(by_unit(values, cluster)^2)
  units <- sum(by_unit(patients$weights, cluster) > 0)
  variance <- squares(estimate$plain)
  if (estimate$augmented || !is.null(cluster)) {
    variance <- variance * units / (units - 1)
  }
  care <- estimate$care
  if (care > 0) {
    variance <- (1 - care) * variance + care * squares(estimate$careful)
  }
  list(
    se = sqrt(variance + (between %||% fold_variance(estimate, cluster))),
    df = if (care > 0) satterthwaite(estimate, patients) / care else Inf
  )
}

fold_variance <- function(estimate, cluster) {
  sum(by_unit(estimate$swing, cluster)^2) + bias_share * estimate$luck^2
}

# Pools the arms' degrees of freedom as if all outcomes had one variance.
satterthwaite <- function(estimate, patients) {
  loads <- abs(estimate$loads)
  cluster <- patients$cluster
  rows <- which(loads > 0)
  arms <- vapply(split(rows, patients$arm[rows]), function(rows) {
    units <- effective_units(loads[rows], cluster[rows])
    left <- if (estimate$augmented) units * mean(patients$freedom[rows])
    c(sum(loads[rows]^2), max(min(units - 1, left), 1))
  }, numeric(2))
  pooled <- zero_if_na(sum(arms[1, ])^2 / sum(arms[1, ]^2 / arms[2, ]))
  max(min(pooled, sum(by_unit(loads, cluster) > 0) - 1), 1)
}

# The `se` with its degrees of freedom folded in, an interval and a p-value.
student <- function(value, error, level) {
  margin <- stats::qt((1 + level) / 2, error$df) * error$se
  t <- if (isTRUE(value == 0 && error$se == 0)) 0 else value / error$se
  c(
    se = error$se * t_factor(error$df), lower = value - margin,
    upper = value + margin, p = 2 * stats::pt(-abs(t), error$df)
  )
}

# Whether a few extreme outcomes make an estimate's distribution skewed.
is_lopsided <- function(estimate, patients) {
  influence <- by_unit(estimate$plain, patients$cluster)
  influence <- influence / sqrt(sum(influence^2))
  isTRUE(abs(sum(influence^3)) > 0.4) && sum(influence != 0) >= 20
}
