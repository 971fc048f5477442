#' Fit a treatment rule, choosing its loss, baseline and weights
#'
#' [rrITR()] leaves the loss to you, and a poor guess costs precision. If the
#' errors are independent of treatment given the covariates, every loss, every
#' baseline and every weighting by the covariates estimates the same contrast.
#' `rrITR_auto()` chooses all three to make that estimate precise.
#'
#' It minimises
#' \deqn{\sum_i M\left[\frac{Y_i - X_i'\gamma - f(X_i) -
#' \{A_i - \pi(X_i)\} X_i'\beta}{\sigma(X_i)}\right]}{
#' sum M[(Y - X'gamma - f(X) - (A - pi(X)) X'beta) / sigma(X)]}
#' plus a ridge penalty on \eqn{f}, having chosen:
#' * **the baseline**: \eqn{f} is a sum of smooth curves and interactions in the
#'   covariates of all the formulas. It is zero where your baseline is enough;
#' * **precision weights** \eqn{1 / \sigma^2}, from a robust model of the
#'   residual scale. They are constant unless the data show otherwise;
#' * **the loss** \eqn{M}: the convex combination with the least estimated
#'   variance of losses that range from squared to a rounded pinball.
#'
#' The contrast is never changed, and no random numbers are used. If a tenth or
#' more of the outcomes share one value, the loss stays Huber's, with a wide
#' threshold, and the weights stay constant. For a binary, mostly tied or
#' censored outcome the loss is squared, and only the baseline is chosen.
#'
#' @section Standard errors:
#' They allow for the choosing. The whole search is repeated without each of ten
#' folds, of whole clusters, and both the bootstrap and the sandwich use each
#' patient's residual under choices made without them. Those of the baseline's
#' coefficients take the added terms as given.
#'
#' @section The assumption:
#' `summary()` runs the calibrated [kci_test()]. If that rejects, different
#' losses aim at different rules, and the most precise need not be the one you
#' want: pick a loss and use [rrITR()].
#'
#' @inheritParams rrITR
#' @param ... Must be empty.
#' @return A fit of class `rrITR_auto` with the methods of [rrITR()].
#'   `coef(part = "baseline")` gives \eqn{\gamma} alone, while fitted and
#'   predicted outcomes include \eqn{f}. They are centred where the loss is
#'   least, which for skewed errors is nearer the mode than the mean.
#'   `scale` is the median \eqn{\sigma}, and `objective` is `NA`, as chosen
#'   losses cannot be compared. The element `choice` has:
#'   \item{baseline, scale}{Labels of the terms in \eqn{f} and in
#'     \eqn{\log\sigma}. `s()` is a smooth curve, and `index` the combination of
#'     covariates along which the baseline rises.}
#'   \item{scales}{Each patient's \eqn{\sigma}.}
#'   \item{losses, level}{The loss, with a row for each part: quadratic
#'     from `lower` to `upper`, the quantiles `from` and `to` of the scaled
#'     residuals (`NA` for the symmetric Huber loss), and linear outside. The
#'     derivative of \eqn{M} at `u` is
#'     `sum(slope * pmin(pmax(u, lower), upper)) - level`, and `share` is each
#'     part's weight in the combination.}
#'   \item{tied}{The share of outcomes at a heavily tied value, or 0.}
#'
#'   The summary adds `kci`, the test's result, or `NULL` if it cannot be run.
#' @examples
#' trial <- simulate_trial(
#'   400, error = "lognormal", spread = "heterogeneous", seed = 1
#' )
#' fit <- rrITR_auto(y ~ x1 + x2 + x3, trial)
#' summary(fit)
#'
#' # The true contrast is x1 - x2 + x3.
#' confint(fit)
#' confint(rrITR(y ~ x1 + x2 + x3, trial, loss = "huber"))
#' @export
rrITR_auto <- function(formula, data, contrast = NULL, treatment = "treatment",
                       propensity = NULL, weights, cluster, subset, na.action,
                       reference = NULL, maximize = TRUE,
                       control = rrITR_control(), ..., dropout = NULL,
                       horizon = NULL, leverage = c("full", "bounded"),
                       endpoint = c("time", "survival", "incidence"),
                       cause = NULL, exposure, frequency) {
  if ("loss" %in% ...names()) {
    abort("rrITR_auto() chooses the loss. To give `loss`, use rrITR().")
  }
  check_no_dots(...)
  estimate(new_learner("auto"), match.call(), environment(), parent.frame())
}

#' @export
learner_traits.rrITR_auto <- function(learner) {
  list(
    lacks = list(regression = "rrITR_auto() chooses its terms from the data."),
    estimator = rrITR_auto, rule = "choice", covariates = auto_covariates,
    loss = structure(list(name = "auto"), class = "rrITR_auto_loss"),
    title = function(fit) {
      squared <- fit$loss$name == "squared"
      loss <- if (squared) "least squares" else "robust regression"
      paste0(loss, ", with automatic choices")
    },
    notes = describe_choice, label = label_choice,
    collapsed = function(fit) isTRUE(fit$choice$tied >= 0.5)
  )
}

# The columns from which terms are made. Rust drops those that repeat or are
# constant.
auto_covariates <- function(design) {
  without_products(
    cbind(design$baseline, design$contrast, design$propensity$covariates)
  )
}

# Products of other columns are blanked, because a curve in `age:sex` would
# change with the origin of age.
without_products <- function(x) {
  parts <- strsplit(as.character(colnames(x)), ":", fixed = TRUE)
  for (j in which(lengths(parts) > 1)) {
    if (all(parts[[j]] %in% colnames(x))) x[, j] <- 0
  }
  x
}

#' @rdname rrITR_auto
#' @inheritParams summary.rrITR
#' @param object A fit from `rrITR_auto()`.
#' @export
summary.rrITR_auto <- function(object, se = c("bootstrap", "sandwich"),
                               R = NULL,
                               resample = c("pairs", "exponential", "residual"),
                               seed = 1, ...) {
  plan <- inference_plan(object, se, R, resample, seed, ...)
  summary <- summarise_fit(object, plan)
  # A difference in means does not rest on the assumption.
  test <- if (is_robust(object)) {
    tryCatch(check_assumption(object, plan$seed), rrITR_error = identity)
  }
  summary["kci"] <- list(if (inherits(test, "htest")) test)
  summary$notes <- c(
    summary$notes,
    "They allow for the choosing, which was repeated without each fold.",
    if (!is.null(test)) describe_assumption(test)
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
