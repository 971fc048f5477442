# The weights of a count: exposure, without what the arms did to it.
#
# Exposures are relative to their arm's mean: an arm that is followed for longer
# then keeps its share of the patients. Where the arms' follow-up plainly
# depends on a covariate in different ways, they are relative to the mean at
# that covariate, or weighting would confound. Where a later arm of a regime
# plainly changes them, they are relative to the mean in each sequence of arms.

# The level of each test that exposure is alike in all arms.
exposure_level <- 0.01

# `stages` are those of a regime. The result has the `weights`, the columns that
# were `standardised`, and whether that was done `by_path`.
exposure_weights <- function(design, stages) {
  stages <- stages %||% list(list(design = design, members = TRUE))
  start <- rep(1, length(design$arm))
  paths <- Reduce(longer_path, stages, start, accumulate = TRUE)
  design <- with_expected_exposure(design, paths[[length(paths)]])
  parts <- Map(exposure_cells, stages, paths[-length(paths)], list(design))
  by_path <- any(vapply(parts[-1], changes_exposure, NA))
  exposure <- design$exposure
  standardised <- NULL
  for (index in if (by_path) rev(seq_along(parts)) else 1) {
    if (by_path) exposure <- over_mean(exposure, paths[[index + 1]], design)
    for (cell in parts[[index]]) {
      cell$exposure <- exposure[cell$members]
      even <- even_exposure(cell)
      exposure[cell$members] <- even$exposure
      standardised <- union(even$standardised, standardised)
    }
  }
  list(
    weights = case_weights(design) * over_mean(exposure, start, design),
    standardised = standardised, by_path = by_path
  )
}

# Numbers the patients by their `path` so far and their arm, if any, at a stage.
longer_path <- function(path, stage) {
  arms <- replace(0 * path, stage$members, stage$design$arm)
  path <- path * (most_arms + 1) + arms
  match(path, unique(path))
}

# Positive `values` over their mean in each of some numbered `groups`.
over_mean <- function(values, groups, design, weights = case_weights(design)) {
  total <- function(x) sums_at(x, groups, max(groups))
  zero_if_na(values * (total(weights) / total(weights * values))[groups])
}

# Those who have no outcome weigh as much as their like, by their `path` and the
# terms of `dropout`, so that they keep their part of the whole exposure.
with_expected_exposure <- function(design, path) {
  used <- weighted_rows(design)
  for (rows in split(used, path[used])[!is.null(design$observed)]) {
    seen <- design$observed[rows]
    if (all(seen) || sum(design$exposure[rows[seen]]) == 0) next
    x <- design$dropout[rows, , drop = FALSE]
    known <- design$exposure[rows[seen]]
    model <- suppressWarnings(stats::glm.fit(
      x[seen, , drop = FALSE], known / mean(known),
      case_weights(design)[rows[seen]],
      family = stats::quasipoisson()
    ))
    linear <- x[!seen, , drop = FALSE] %*% zero_if_na(model$coefficients)
    design$exposure[rows[!seen]] <- pmin(mean(known) * exp(linear), max(known))
  }
  design[c("observed", "dropout")] <- NULL
  design
}

# A design for the `members` of a stage who have come by each `path`. Its
# `balanced` weights are inverse to the propensities, or confounding would pass
# for an effect of the arms on exposure.
exposure_cells <- function(stage, path, design) {
  members <- seq_along(path)[stage$members]
  lent <- c(
    "arms", "arm", "baseline", "contrast", "propensity", "strata", "stratified"
  )
  own <- replace(design_rows(design, members), lent, stage$design[lent])
  chances <- if (length(members) > 0) design_propensities(own)
  balanced <- case_weights(own) /
    if (is.null(chances)) 1 else under_arm(chances, own$arm)
  lapply(split(seq_along(members), path[members]), function(rows) {
    c(
      design_rows(own, rows),
      list(members = members[rows], balanced = zero_if_na(balanced[rows]))
    )
  })
}

# Whether the arms of a stage change exposure in any of its `cells`.
changes_exposure <- function(cells) {
  any(vapply(cells, function(cell) {
    everyone <- rep(1, length(cell$arm))
    relative <- over_mean(cell$exposure, everyone, cell, cell$balanced)
    x <- cbind(1, centred_covariates(cell))
    any(differs_by_arm(relative, x, cell, exposure_level / length(cells)))
  }, NA))
}

# A cell's `exposure`, with the same mean on every arm, and the columns at whose
# values that had to be `standardised`.
even_exposure <- function(cell) {
  weights <- case_weights(cell)
  idle <- arm_totals(weights * cell$exposure, cell) == 0
  if (any(idle & arm_totals(weights, cell) > 0)) {
    abort("An arm has no `exposure` at all, so its rate is unknown.")
  }
  relative <- over_mean(cell$exposure, cell$arm, cell, cell$balanced)
  x <- centred_covariates(cell)
  x <- x[, differs_by_arm(relative, x, cell, exposure_level), drop = FALSE]
  for (rows in Filter(length, rows_by_arm(cell))[ncol(x) > 0]) {
    # The equations of this model give the arm's covariates their own means.
    model <- suppressWarnings(stats::glm.fit(
      cbind(1, x[rows, , drop = FALSE]), relative[rows], weights[rows],
      mustart = rep(1, length(rows)), family = stats::quasi("log", "mu^2")
    ))
    relative[rows] <- relative[rows] / model$fitted.values
  }
  mean <- zero_if_na(stats::weighted.mean(cell$exposure, weights))
  list(exposure = relative * mean, standardised = colnames(x))
}

centred_covariates <- function(cell) {
  if (is.null(cell$baseline)) {
    return(cell$contrast)
  }
  x <- all_covariates(cell, seq_along(cell$arm))
  x <- x[, colSums(x != rep(x[1, ], each = nrow(x))) > 0, drop = FALSE]
  sweep(x, 2, colSums(proportions(cell$balanced) * x))
}

# Whether the mean of each column of `x`, times the excess of the `relative`
# exposure, differs by arm at that `level` for them all.
differs_by_arm <- function(relative, x, cell, level) {
  weights <- proportions(cell$balanced)
  terms <- weights * (relative - 1) * x
  shares <- arm_totals(weights, cell)
  z <- vapply(seq_along(shares), function(arm) {
    own <- by_unit(((cell$arm == arm) - shares[arm]) * terms, cell$cluster)
    abs(zero_if_na(colSums(own) / sqrt(colSums(own^2))))
  }, double(ncol(x)))
  tests <- max(ncol(x), 1) * max(length(shares) - 1, 1)
  rowSums(matrix(z, ncol(x)) > -stats::qnorm(level / 2 / tests)) > 0
}
