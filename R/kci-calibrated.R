# The calibrated KCI test of a design's errors against its treatment.

redraw_schemes <- c(
  patients = "drawn for each patient from the propensity",
  clusters = "drawn for each cluster from the propensity",
  shuffled_patients = "shuffled among the patients",
  shuffled_clusters = "shuffled among whole clusters",
  within_clusters = "shuffled within each cluster"
)

# `design` has positive weights only, and `covariates` are standardised.
kci_calibrated <- function(design, covariates, seed, ..., R = 999,
                           form = "auto", rank = 100) {
  check_calibrated_dots(...)
  rows <- nrow(covariates)
  form <- kci_form(form, rank, rows, factors = 2)
  # On ranks, one outlying covariate cannot squash the distances of the rest.
  for (index in seq_len(ncol(covariates))) {
    covariates[, index] <- standardise(mid_ranks(covariates[, index]))
  }
  request <- list(
    covariates = covariates, rank = form$rank,
    draws = check_count(R, least = 19), seed = resolve_seed(seed)
  )
  result <- core_watched(
    function(watch) {
      .Call(
        wrap__kci_calibrated, core_data(design), request, rrITR_control(), watch
      )
    },
    steps = request$draws, label = "Redrawing treatment"
  )
  notes <- paste0(
    "Treatment was ", redraw_schemes[[result$scheme]], ", and Huber residuals ",
    "were refitted in each redraw.",
    if (result$failed > 0) {
      paste0(
        " Left out, as they could not be fitted: ",
        count_of(result$failed, "redraw"), "."
      )
    }
  )
  parameter <- c(redraws = result$used)
  new_kci(result, "Calibrated KCI test", parameter, rows, form, notes)
}

# As rank(), which is several times slower on long vectors.
mid_ranks <- function(values) {
  order <- order(values, method = "radix")
  ties <- rle(values[order])$lengths
  replace(values, order, rep(cumsum(ties) - (ties - 1) / 2, ties))
}

check_calibrated_dots <- function(...) {
  classical <- intersect(...names(), c("null", "width", "ridge"))
  if (length(classical) > 0) {
    abort(
      "The calibrated test has no ", list_names(classical, "or"), ". Add ",
      "method = \"classical\", or leave it out."
    )
  }
  check_no_dots(...)
}

# Refitting stands in for the true errors only while most of them are left.
check_refittable <- function(design) {
  rows <- length(design$outcome)
  width <- ncol(design$baseline) + length(contrast_names(design))
  if (rows < 2 * width) {
    abort(
      "The calibrated test needs at least two rows for each coefficient, but ",
      "the model has ", count_of(width, "coefficient"), " and ",
      count_of(rows, "row"), ". Fit fewer terms with rrITR(), and test that."
    )
  }
}
