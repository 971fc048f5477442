#' Solver settings
#'
#' The defaults solve every loss to rounding error, so there is seldom a reason
#' to change them.
#'
#' @param tol The relative accuracy of Huber's loss. The other losses are solved
#'   exactly, and a propensity model to at least the default accuracy.
#' @param maxit The most Newton steps for Huber's loss. The pinball and epsilon
#'   losses may take this many simplex pivots for each coefficient.
#' @param ... Must be empty.
#' @return A list, for the `control` argument.
#' @examples
#' rrITR_control(maxit = 1000)
#' @export
rrITR_control <- function(tol = 1e-10, maxit = 500, ...) {
  check_no_dots(...)
  list(tol = check_level(tol), maxit = check_count(maxit))
}

# Like glm(), the estimators accept a bare list of settings.
as_control <- function(control) {
  if (!is.list(control)) {
    abort(
      "`control` must come from rrITR_control(), not ",
      describe_value(control), "."
    )
  }
  do.call(rrITR_control, control)
}
