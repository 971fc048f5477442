# What the regression of each arm's mean is fitted with.

new_regressors <- function(
    # A constant, and then the columns that are `continuous` and the indicators.
    x, continuous,
    # Which of those are in the contrast, and which have a slope for each arm.
    modifiers, departures = rep(TRUE, length(continuous)),
    # Whether the slopes are shrunk, whether the model starts from what a fit
    # learnt, and whether it has an intercept for each arm of every group.
    shrunk = TRUE, learnt = FALSE, grouped = FALSE) {
  fields_of(new_regressors)
}

# Adds what the "mean" model is fitted with. It starts from the outcomes of a
# fit that makes its own terms, or whose terms are too many to use.
with_regressors <- function(stage, observation) {
  design <- stage$design
  stage$model_weights <- case_weights(design) *
    if (is.null(design$leverage)) 1 else patient_weights(design)$leverage
  used <- stage$model_weights * observation[stage$members] > 0
  x <- regressor_columns(design, stage$model_weights)
  wide <- is_wide(x, sum(used))
  if (wide) x <- design$propensity$covariates %||% x[, 0, drop = FALSE]
  stage$regressors <- standard_columns(x, used, colnames(design$contrast))
  stage$regressors$learnt <- wide || makes_terms(stage$fit)
  stage["offsets"] <- list(if (stage$regressors$learnt) {
    stage$outcomes
  } else if (!is.null(design$offset)) {
    lapply(stage$outcomes, \(outcomes) design$offset + 0 * outcomes)
  })
  stage
}

# The columns of a design's models. Where its strata are too small or many for
# terms of their own, the columns' means in each stand in for those, which under
# least squares gives the same slopes (Mundlak 1978).
regressor_columns <- function(design, weights = case_weights(design)) {
  x <- all_covariates(design, seq_along(weights))
  crowded <- !is.null(design$strata) && is_wide(x, sum(has_outcome(design)))
  if (!crowded && !isTRUE(design$stratified$units)) {
    return(x)
  }
  design$baseline <- design$baseline[, !strata_columns(design), drop = FALSE]
  x <- all_covariates(design, seq_along(weights))
  strata <- match(design$strata, unique(design$strata))
  means <- zero_if_na(rowsum(weights * x, strata) / c(rowsum(weights, strata)))
  means <- means[strata, , drop = FALSE]
  differs <- colSums(weights * (x - means)^2) > 1e-12 * colSums(weights * x^2)
  colnames(means) <- paste("mean of", colnames(means))
  cbind(x, means[, differs, drop = FALSE])
}

is_wide <- function(x, rows) {
  sum(colnames(x) != "(Intercept)") > rows / 2
}

makes_terms <- function(fit) {
  !is.null(traits_of(fit)$covariates) && has_covariates(fit)
}

# A constant, and the columns of `x` that vary in the rows `used`: the
# `continuous` ones with the standard deviation 1/2, and then indicators with
# the range 1 (Gelman 2008).
standard_columns <- function(x, used, modifiers) {
  few <- spread_among(which(used), 32)
  columns <- lapply(seq_len(ncol(x)), function(j) {
    column <- x[, j]
    values <- if (all(used)) column else column[used]
    count <- length(unique(column[few]))
    if (count <= 2) count <- distinct_up_to_three(values)
    size <- if (count == 2) diff(range(values)) else 2 * stats::sd(values)
    list(count = count, values = (column - mean(values)) / size)
  })
  counts <- vapply(columns, `[[`, 0, "count")
  kept <- c(which(counts > 2), which(counts == 2))
  new_regressors(
    do.call(cbind, c(list(rep(1, nrow(x))), lapply(columns[kept], `[[`, 2))),
    counts[kept] > 2, colnames(x)[kept] %in% modifiers
  )
}
