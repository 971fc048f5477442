# The classical KCI test: its settings, and its use on a fit's residuals.

# `variables` are from kci_variables().
kci_classical <- function(variables, null, width, ridge, draws, seed, form,
                          rank) {
  rows <- nrow(variables$x)
  conditional <- ncol(variables$z) > 0
  form <- kci_form(form, rank, rows, factors = 8)
  widths <- kernel_widths(variables, width)
  names(widths) <- paste0("width.", names(widths))
  request <- c(variables, widths, list(
    ridge = check_positive(ridge), null = null, rank = form$rank,
    draws = check_count(draws, least = 19, most = 1e7, name = "R"),
    seed = if (null == "spectral" || !is.null(seed)) resolve_seed(seed)
  ))
  result <- core_watched(
    function(watch) .Call(wrap__kci_classical, request, watch)
  )
  title <- if (conditional) "KCI test" else "kernel test of independence"
  test <- new_kci(
    result, paste0("Classical ", title, ", ", null, " null"),
    if (conditional) c(widths, ridge = request$ridge) else widths[1:2],
    rows, form,
    notes = if (variables$dropped > 0) {
      paste0("Left out: ", count_of(variables$dropped, "incomplete row"), ".")
    }
  )
  test$doubts <- regression_doubts(result, rows, form)
  test
}

# The default widths are causal-learn's, and `given` replaces some or all.
kernel_widths <- function(variables, given) {
  size <- findInterval(nrow(variables$x), c(200, 1200)) + 1
  columns <- vapply(variables[c("x", "y", "z")], ncol, numeric(1))
  widths <- c(0.8, 0.5, 0.3)[size] / sqrt(pmax(columns, 1))
  if (columns[["z"]] > 0) {
    widths[] <- c(1.2, 0.7, 0.4)[size] * sqrt(columns[["z"]])
  }
  if (is.null(given)) {
    return(widths)
  }
  kernels <- names(given) %||% if (length(given) == 1) names(widths)
  named <- length(kernels) > 0 && all(kernels %in% names(widths))
  if (!named || anyDuplicated(kernels)) {
    abort(
      "`width` must be one number, or a vector named by any of x, y and z, ",
      "not ", describe_value(given), "."
    )
  }
  widths[kernels] <- vapply(
    given, check_number, numeric(1),
    "a number from 0.0001 to 10,000", function(x) x >= 1e-4 && x <= 1e4, "width"
  )
  widths
}

# The classical test of a fit's residuals against its arms.
kci_residuals <- function(residuals, design, covariates, seed, ...) {
  if (assigned_by_cluster(design)) {
    abort(
      "Treatment was assigned by cluster, and the classical test takes ",
      "patients to be independent. Use method = \"calibrated\"."
    )
  }
  outcome_size <- stats::median(abs(design$outcome - design$outcome[1]))
  if (max(abs(residuals)) <= 1e-10 * outcome_size) {
    abort(
      "The model fits every outcome exactly, so there are no errors to test."
    )
  }
  # Its doubts are raised again below, with the remedy for a fit.
  test <- suppressWarnings(classes = "rrITR_warning", kci_test.default(
    x = residuals, y = factor(design$arm), z = covariates, seed = seed, ...
  ))
  test$doubts <- c(test$doubts, cluster_doubt(design))
  test$notes <- if (!is.null(design$weights)) {
    "The classical test ignores the weights."
  }
  raise_doubts(test, "Use method = \"calibrated\", which holds its level.")
}

assigned_by_cluster <- function(design) {
  cluster <- design$cluster
  anyDuplicated(cluster) > 0 &&
    all(design$arm == design$arm[match(cluster, cluster)])
}
