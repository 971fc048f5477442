#' Loss functions
#'
#' The loss is the function of the residuals that [rrITR()] minimises. If the
#' errors are independent of treatment given the covariates, every loss
#' estimates the same contrast, and they differ only in precision.
#'
#' * `loss_huber()` is quadratic up to a threshold and linear beyond it. The
#'   threshold is `k` times the scale `median(abs(residuals)) / 0.6745`, and
#'   both are solved to convergence, so the fit is the limit of `MASS::rlm()`.
#' * `loss_pinball()` gives quantile regression, as `quantreg::rq()` does.
#' * `loss_epsilon()` is `max(0, abs(residual) - epsilon)`.
#' * `loss_squared()` gives least squares, the paper's lsA-learning.
#'
#' @param k Huber's threshold, in units of the residual scale.
#' @param alpha Huber's threshold in units of the outcome, in place of `k`.
#' @param tau The quantile, between 0 and 1. Several give a
#'   [quantile process][rrITR_process].
#' @param epsilon The half-width of the zone without loss, in units of the
#'   outcome. `NULL` takes half of the robust scale of a median fit's non-zero
#'   residuals, which is 80% efficient for normal errors.
#' @param ... Must be empty.
#' @return An object of class `rrITR_loss`, for the `loss` argument.
#' @examples
#' loss_huber(k = 2)
#' trial <- simulate_trial(200, error = "lognormal", seed = 1)
#' coef(rrITR(y ~ x1 + x2 + x3, trial, loss = loss_pinball(tau = 0.25)))
#' @name loss
NULL

#' @rdname loss
#' @export
loss_huber <- function(k = 1.345, alpha = NULL, ...) {
  check_no_dots(...)
  k <- check_positive(k)
  if (is.null(alpha)) {
    return(new_loss("huber", "Huber", k = k))
  }
  if (k != formals()$k) {
    abort("Give Huber's threshold as `k` or as `alpha`, not as both.")
  }
  new_loss("huber", "Huber", alpha = check_positive(alpha))
}

#' @rdname loss
#' @export
loss_pinball <- function(tau = 0.5, ...) {
  check_no_dots(...)
  if (!is.numeric(tau) || length(tau) == 0 || anyDuplicated(tau)) {
    abort(
      "`tau` must be one or more different numbers between 0 and 1, not ",
      describe_value(tau), "."
    )
  }
  tau <- vapply(unname(tau), check_level, numeric(1), name = "tau")
  new_loss("pinball", "pinball", tau = tau)
}

#' @rdname loss
#' @export
loss_epsilon <- function(epsilon = NULL, ...) {
  check_no_dots(...)
  if (!is.null(epsilon)) {
    epsilon <- check_number(epsilon, "zero or more", function(x) x >= 0)
  }
  new_loss("epsilon", "epsilon-insensitive", epsilon = epsilon)
}

#' @rdname loss
#' @export
loss_squared <- function(...) {
  check_no_dots(...)
  new_loss("squared", "squared")
}

# The names that `loss` accepts. Rust's `loss::by_name` is its counterpart.
loss_constructors <- list(
  huber = loss_huber,
  pinball = loss_pinball,
  quantile = loss_pinball,
  epsilon = loss_epsilon,
  squared = loss_squared
)

new_loss <- function(name, label, ...) {
  structure(list(name = name, label = label, ...), class = "rrITR_loss")
}

# A loss object from an estimator's `loss` and the parameters in its `...`.
as_loss <- function(loss, ...) {
  if (inherits(loss, "rrITR_loss")) {
    if (...length() > 0) {
      abort(
        "The argument ", list_names(...names() %||% "..."), " is unknown, or ",
        "belongs inside the loss object, as in loss_pinball(tau = 0.25)."
      )
    }
    return(loss)
  }
  known <- vapply(loss_constructors, identical, logical(1), loss)
  name <- names(which(known))[1]
  if (is.na(name)) {
    name <- check_choice(loss, names(loss_constructors))
  }
  accepted <- loss_parameter_names(name)
  given <- names_of(list(...))
  unknown <- setdiff(given, accepted)
  if (length(unknown) > 0) {
    abort(
      "Unknown argument ", list_names(ifelse(nzchar(unknown), unknown, "...")),
      ". The loss \"", name, "\" takes ",
      if (length(accepted) > 0) list_names(accepted, "or") else "none", "."
    )
  }
  loss_constructors[[name]](...)
}

loss_parameter_names <- function(name) {
  setdiff(names(formals(loss_constructors[[name]])), "...")
}

# A list of single losses: one for each `tau` of a quantile process.
split_loss <- function(loss) {
  if (length(loss$tau) > 1) lapply(loss$tau, loss_pinball) else list(loss)
}

# For estimators that fit no quantile process.
check_single_loss <- function(loss, estimator) {
  if (length(loss$tau) > 1) {
    abort(estimator, " takes one `tau` at a time.")
  }
  loss
}

#' @export
format.rrITR_loss <- function(x, ...) {
  parameters <- Filter(length, x[loss_parameter_names(x$name)])
  values <- vapply(parameters, function(value) toString(signif(value, 4)), "")
  settings <- toString(paste(names(values), "=", values))
  paste0(x$label, " loss", if (length(values) > 0) paste0(" (", settings, ")"))
}

#' @export
print.rrITR_loss <- function(x, ...) {
  writeLines(format(x))
  invisible(x)
}
