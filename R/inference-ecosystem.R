#' Scores and bread for the sandwich package
#'
#' With these, `sandwich::sandwich(fit)` equals `vcov(fit, se = "sandwich")`
#' for a fit without clusters, and `sandwich::vcovCL()` can cluster it in any
#' way. They describe the contrast alone: the baseline and an estimated
#' propensity are projected out of the scores.
#'
#' `lmtest::coeftest(fit)` needs nothing more, and agrees with `summary(fit)`.
#'
#' @param x A fit from [rrITR()], [q_learning()] or [a_learning()].
#' @param ... Not used.
#' @return `estfun()` gives a row for each patient and `bread()` a square
#'   matrix, with a column for each contrast coefficient that is not aliased.
#' @examples
#' fit <- rrITR(y ~ x1 + x2 + x3, simulate_trial(200, seed = 1))
#' if (requireNamespace("sandwich", quietly = TRUE)) {
#'   sandwich::sandwich(fit)
#' }
#' @name rrITR-sandwich
NULL

#' @rdname rrITR-sandwich
#' @method estfun rrITR
#' @rawNamespace S3method(sandwich::estfun, rrITR)
estfun.rrITR <- function(x, ...) {
  parts <- scores_and_bread(x)
  scores <- parts$influence %*% solve(parts$bread, tol = 0)
  by_patient(scores * nrow(scores), x$design)
}

#' @rdname rrITR-sandwich
#' @method bread rrITR
#' @rawNamespace S3method(sandwich::bread, rrITR)
bread.rrITR <- function(x, ...) {
  scores_and_bread(x)$bread
}

scores_and_bread <- function(fit) {
  if (inherits(fit, "rrITR_process")) {
    abort("A quantile process has no single sandwich. Fit one `tau` at a time.")
  }
  parts <- influence_rows(fit)
  kept <- which(!is.na(coef(fit)))
  bread <- parts$bread[kept, kept, drop = FALSE]
  dimnames(bread) <- list(names(kept), names(kept))
  # The package takes bread to be symmetric, which A-learning's is not quite.
  list(
    influence = parts$influence[, kept, drop = FALSE],
    bread = (bread + t(bread)) / 2
  )
}
