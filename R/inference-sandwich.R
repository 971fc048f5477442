# Sandwich standard errors, which Rust's `inference::sandwich` computes.

# Each patient's `influence` on the coefficients, and the `bread`.
influence_rows <- function(fit) {
  if (inherits(fit, "rrITR_stages")) {
    abort("A regime has no single sandwich. Use vcov(), which refits stages.")
  }
  check_last_stage(fit, "A sandwich")
  regime <- one_stage(fit)
  parts <- core_watched(
    function(watch) .Call(wrap__sandwich, core_regime(regime), watch),
    cost = regime_cost(regime)
  )
  check_continuous(parts$on_kinks, fit)
  parts$influence[, is.na(fit$coefficients)] <- NA
  parts
}

# Sums rows by cluster, with the usual correction for few clusters.
sum_by_unit <- function(values, design) {
  if (is.null(design$cluster)) {
    return(values)
  }
  clusters <- cluster_count(design)
  rowsum(values, design$cluster) * sqrt(clusters / (clusters - 1))
}

check_continuous <- function(on_kink, fit) {
  if (on_kink > sum(!is.na(fit$coefficients)) + 0.05 * nobs(fit)) {
    abort(
      "The sandwich for this loss needs a continuous outcome, but the fit ",
      "passes through ", on_kink, " tied outcomes. Use se = \"bootstrap\"."
    )
  }
}
