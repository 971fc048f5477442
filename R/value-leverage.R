# What fitting did to the residuals, for the errors of small trials.

# For each patient: the `inflation` that undoes what fitting did to their
# residual, the `freedom` left to it, and the effective units of their arm.
arm_leverage <- function(patients, fit, sample) {
  arm <- patients$arm
  weights <- patients$weights * patients$observation
  cluster <- patients$cluster
  cell <- if (!is.null(cluster)) cluster * (most_arms + 1) + arm
  by_arm <- function(values) unit_totals(values, arm)
  totals <- unit_totals(weights, cell)
  share <- zero_if_na(totals / by_arm(weights))
  arm_units <- zero_if_na(by_arm(weights)^2 / by_arm(weights * totals))
  inside <- sample$basis == "in-sample" && !sample$staged
  used <- if (inside) which(fit$coefficients != 0)
  crowding <- ramp(length(used) / unit_count(sample$design), many_coefficients)
  leverage <- share
  if (inside && (crowding > 0 || min(arm_units) < few_units[1])) {
    leverage <- pmax(share, model_leverage(sample, used, weights, cell))
  }
  freedom <- pmax(1 - leverage, 1e-8)
  # In sample a residual is too small by its leverage, and the covariates'
  # imbalance adds about half as much again. Held out, it is too large by its
  # unit's share.
  inflation <- switch(sample$basis,
    "in-sample" = (1 - share)^0.25 / freedom^0.75,
    "cross-fitted" = sqrt(1 - share),
    "new data" = rep(1, length(arm))
  )
  if (sample$basis != "new data" && !sample$staged) {
    # An arm's residuals sum to about zero, so only relative weights count.
    chance <- under_arm(sample$stages[[1]]$propensities, arm)
    total <- by_arm(weights / chance) / sum(patients$weights)
    inflation <- inflation / replace(total, total == 0, 1)
  }
  left <- zero_if_na(by_arm(weights * freedom) / by_arm(weights))
  list(
    inflation = inflation, freedom = freedom, arm_units = arm_units,
    arm_freedom = arm_units * left, crowding = rep(crowding, length(arm))
  )
}

# The leverage of each `cell`'s mean in least squares on the columns `used`.
model_leverage <- function(sample, used, weights, cell) {
  design <- sample$design
  centred <- arm_indicators(design) - sample$stages[[1]]$propensities
  x <- cbind(arm_columns(design, centred[, -1, drop = FALSE]), design$baseline)
  x <- x[, used, drop = FALSE]
  decomposition <- qr(sqrt(weights) * x)
  basis <- qr.Q(decomposition)[, seq_len(decomposition$rank), drop = FALSE]
  sums <- by_unit(sqrt(weights) * basis, cell)
  leverage <- zero_if_na(rowSums(sums^2) / c(by_unit(weights, cell)))
  if (is.null(cell)) leverage else leverage[match(cell, unique(cell))]
}
