# The propensities that a fit estimated, and their overlap.

# Estimated propensities below this are reported as poor overlap.
extreme_propensity <- 0.01

# Each patient's probability of each arm, reference first, for the rows of
# `design` and by what `fit` estimated.
propensity_matrix <- function(fit, design = fit$design) {
  shape <- if (learns_propensity(fit)) traits_of(fit)$propensity(fit)
  values <- if (!is.null(shape) && identical(design, fit$design)) {
    # These were cross-fitted.
    fit$propensity$values
  } else if (propensity_source(design) == "model") {
    model <- c(design$propensity, fit$propensity["coefficients"])
    model$shape <- shape
    core_value(.Call(wrap__apply_propensity, model))
  } else {
    design$propensity$known %||% fit$propensity$values
  }
  with_reference(values, design)
}

# The same for a design that is yet to be fitted, or NULL if they do not vary.
design_propensities <- function(design) {
  shared <- length(design$propensity) == 0 && !is.null(design$strata)
  values <- if (shared || !is.null(design$stratified$shares)) {
    strata <- match(design$strata, unique(design$strata))
    row_shares(strata_totals(design, strata))[strata, -1, drop = FALSE]
  } else if (propensity_source(design) == "model") {
    data <- core_data(design)
    core_watched(
      function(watch) .Call(wrap__fit_propensity, data, watch),
      cost = fit_cost(design)
    )
  } else {
    design$propensity$known
  }
  if (NROW(values) > 1) with_reference(values, design)
}

# `values` has a column for each other arm, and one row or one for each patient.
with_reference <- function(values, design) {
  values <- cbind(pmax(1 - rowSums(values), 1e-12), values)
  dimnames(values) <- list(NULL, arm_labels(design))
  values[rep_len(seq_len(nrow(values)), nrow(design$contrast)), , drop = FALSE]
}

warn_overlap <- function(fit) {
  if (propensity_source(fit$design) != "model") {
    return(invisible())
  }
  extreme <- sum(count_extreme(fit))
  if (fit$propensity$separated || extreme > 0) {
    warn(
      "Poor overlap: ",
      paste(c(
        if (fit$propensity$separated) "the propensity model separates the arms",
        if (extreme > 0) {
          paste(
            "for", count_of(extreme, "patient"), "an arm has an estimated",
            "propensity below", extreme_propensity
          )
        }
      ), collapse = ", and "),
      ". The rule is extrapolated there. Simplify the propensity model, or ",
      "use `subset` to keep the patients who could have received every arm."
    )
  }
}

count_extreme <- function(fit) {
  lowest <- -row_maximum(-propensity_matrix(fit))
  weights <- case_weights(fit$design)
  if (!is.null(fit$design$leverage)) {
    weights <- weights * patient_weights(fit$design)$leverage
  }
  sum(lowest < extreme_propensity & weights > 0)
}

# NULL where every patient has the same propensities.
overlap_table <- function(fit) {
  if (nrow(fit$propensity$values) > 1) {
    used <- case_weights(fit$design) > 0
    t(apply(propensity_matrix(fit)[used, , drop = FALSE], 2, stats::quantile))
  }
}

# A function from the `derivatives` of an estimate in the logarithms of the
# `propensities` of a `design`, to what each of the fit's patients adds to it by
# moving the coefficients of the propensity model: their score, over the
# information.
propensity_influence <- function(fit, design, propensities) {
  parts <- lazily(propensity_scores(fit))
  function(derivatives) {
    by_odds <- (derivatives - rowSums(derivatives) * propensities)[, -1]
    x <- design$propensity$covariates %*% parts()$whitening
    gradient <- c(crossprod(x, by_odds))
    c(parts()$scores %*% solve(parts()$information, gradient))
  }
}

propensity_scores <- function(fit) {
  design <- fit$design
  weights <- case_weights(design) * patient_weights(design)$leverage
  whitening <- inverse_root(sqrt(weights) * design$propensity$covariates)
  x <- list(contrast = design$propensity$covariates %*% whitening)
  chances <- propensity_matrix(fit)
  scores_if <- function(arm) {
    misses <- arm_indicators(design, arm) - chances
    arm_columns(x, misses[, -1, drop = FALSE])
  }
  information <- Reduce(`+`, lapply(seq_along(design$arms), function(arm) {
    crossprod(sqrt(weights * chances[, arm]) * scores_if(arm))
  }))
  list(
    whitening = whitening, scores = weights * scores_if(design$arm),
    # Where the arms are separated, a direction has no information at all.
    information = information + diag(1e-10, ncol(information))
  )
}

# Whether the propensity varies other than by stratum.
is_inverse_weighted <- function(fit) {
  NROW(fit$propensity$values) > 1 && is.null(fit$design$stratified$shares)
}
