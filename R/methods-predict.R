#' Recommend a treatment
#'
#' The best arm for each patient, the contrast behind that choice, or the
#' fitted outcome.
#'
#' @param object A fit from [rrITR()] or one of its relatives.
#' @param newdata A data frame; by default the patients of the fit. Columns are
#'   matched by name, and a row with `NA` gets `NA`.
#' @param type
#'   * `"treatment"`: the best arm, in the coding of the data. A tie goes to
#'     the reference.
#'   * `"contrast"`: the outcome under each other arm minus that under the
#'     reference. Like `"treatment"`, it needs only the contrast's variables.
#'   * `"outcome"`: the fitted outcome under the arm in the treatment column.
#' @param interval `"confidence"` (or `TRUE`) adds pointwise intervals to the
#'   contrast.
#' @param level The confidence level.
#' @param ... `se`, `R`, `resample` and `seed` for the intervals, as in
#'   [summary.rrITR()].
#' @return A vector with a value for each patient. With more than two arms the
#'   contrast is a matrix with a column for each arm but the reference. With
#'   intervals it has the columns `fit`, `lwr` and `upr`, as `arm:fit` and so on
#'   for more than two arms.
#' @examples
#' fit <- rrITR(y ~ x1 + x2 + x3, simulate_trial(400, seed = 1))
#' patients <- data.frame(x1 = c(-1, 1), x2 = 0, x3 = 0)
#' predict(fit, patients)
#' predict(fit, patients, type = "contrast", interval = "confidence")
#' @export
predict.rrITR <- function(object, newdata = NULL,
                          type = c("treatment", "contrast", "outcome"),
                          interval = c("none", "confidence"), level = 0.95,
                          ...) {
  check_fit(object)
  if (!is.logical(interval)) {
    interval <- check_choice(interval) != "none"
  }
  check_flag(interval)
  type <- if (interval && missing(type)) "contrast" else check_choice(type)
  if (interval && type != "contrast") {
    abort("Intervals are given for type = \"contrast\" only.")
  }
  design <- object$design
  if (!is.null(newdata)) {
    parts <- if (type == "outcome") "fitted" else "contrast"
    design <- design_for(object, newdata, parts)
  }
  if (interval) {
    inference <- infer(object, ...)
    bounds <- contrast_intervals(object, design, inference, check_level(level))
    return(by_patient(bounds, design))
  }
  check_no_dots(...)
  predict_design(object, design, type)
}

predict_design <- function(fit, design, type) {
  if (type == "treatment") {
    best <- design$arms[best_arm(fit, design)]
    return(stats::napredict(design$na.action, best))
  }
  values <- switch(type,
    contrast = contrast_values(fit, design),
    outcome = under_arm(outcome_values(fit, design), design$arm)
  )
  by_patient(if (NCOL(values) == 1) c(values) else values, design)
}

contrast_intervals <- function(fit, design, inference, level) {
  if (isTRUE(kind_of(fit)$curved)) {
    abort(
      "A flexible fit has no intervals for one patient: its penalties bias ",
      "the contrast by an unknown amount. confint() has those of its linear ",
      "summary."
    )
  }
  estimates <- contrast_values(fit, design)
  root <- zero_if_na(covariance_root(inference, part_index(fit, "contrast")))
  width <- ncol(design$contrast)
  bounds <- lapply(seq_len(ncol(estimates)), function(arm) {
    part <- compress_root(root[, (arm - 1) * width + 1:width, drop = FALSE])
    se <- sqrt(rowSums(tcrossprod(design$contrast, part)^2))
    cbind(estimates[, arm], normal_interval(estimates[, arm], se, level))
  })
  bounds <- do.call(cbind, bounds)
  colnames(bounds) <- by_arm_names(c("fit", "lwr", "upr"), design)
  bounds
}
