# Inference for rrITR_auto(), from errors held out of the search. Rust's
# `auto::inference` says why the search is not simply bootstrapped.

hold_out <- function(fit, watch) {
  .Call(wrap__auto_cross_fit, auto_data(fit$design), fit$control, watch)
}

# The fit as if the user had put the added terms in the baseline.
with_added_terms <- function(fit) {
  added <- added_terms(fit, fit$design)
  fit$design$baseline <- cbind(fit$design$baseline, added)
  fit$coefficients <- c(fit$coefficients, fit$choice$baseline_coefficients)
  fit
}

#' @export
draw_resamples.rrITR_auto <- function(fit, plan, watch) {
  held_out <- hold_out(fit, watch)
  if (!is.null(held_out$error)) {
    return(held_out)
  }
  response <- .Call(
    wrap__auto_bootstrap, core_data(with_added_terms(fit)$design),
    held_out$value, fit$control, plan, watch
  )
  if (is.null(response$error)) {
    errors <- response$value$values[, seq_along(fit$coefficients), drop = FALSE]
    response$value$values <- sweep(errors, 2, fit$coefficients, "+")
  }
  response
}

#' @export
influence_rows.rrITR_auto <- function(fit) {
  held_out <- core_watched(function(watch) hold_out(fit, watch))
  rows <- solve_influence(with_added_terms(fit), list(
    score = held_out$errors * held_out$precisions,
    curvature = held_out$precisions
  ))
  own <- seq_along(fit$coefficients)
  list(
    influence = rows$influence[, own, drop = FALSE],
    bread = rows$bread[own, own, drop = FALSE]
  )
}

#' @rdname rrITR_auto
#' @inheritParams summary.rrITR
#' @param object A fit from `rrITR_auto()`.
#' @export
summary.rrITR_auto <- function(object, se = c("bootstrap", "sandwich"),
                               R = 1000,
                               resample = c("pairs", "exponential", "residual"),
                               seed = 1, ...) {
  seed <- resolve_seed(seed)
  summary <- summarise_fit(object, infer(object, se, R, resample, seed, ...))
  test <- tryCatch(check_assumption(object, seed), rrITR_error = identity)
  summary["kci"] <- list(if (inherits(test, "htest")) test)
  summary$notes <- c(
    summary$notes,
    "They allow for the choosing, which was repeated without each fold.",
    describe_assumption(test)
  )
  class(summary) <- c("summary.rrITR_auto", class(summary))
  summary
}

# A decision at the 5% level needs few redraws, and in large data each is dear.
check_assumption <- function(fit, seed) {
  if (nobs(fit) > 10000) {
    return(kci_test(fit, seed = seed, R = 199))
  }
  kci_test(fit, seed = seed)
}
