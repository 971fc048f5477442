#' Covariance and confidence intervals of the coefficients
#'
#' With the same arguments, these agree with [summary.rrITR()], where the
#' methods are described.
#'
#' @param object A fit from [rrITR()] or one of its relatives.
#' @param part Which coefficients, as in [coef.rrITR()].
#' @param complete Whether to keep rows of `NA` for aliased coefficients.
#' @param parm The names or positions of the coefficients; by default all.
#' @param level The confidence level.
#' @param type `"normal"` for the estimate plus and minus a multiple of its
#'   standard error; `"percentile"` for quantiles of the bootstrap.
#' @inheritParams summary.rrITR
#' @return A matrix with a row for each coefficient.
#' @examples
#' fit <- rrITR(y ~ x1 + x2 + x3, simulate_trial(200, seed = 1))
#' vcov(fit, se = "sandwich")
#' confint(fit, type = "percentile")
#' @export
vcov.rrITR <- function(object, se = c("bootstrap", "sandwich"), R = NULL,
                       resample = c("pairs", "exponential", "residual"),
                       seed = 1, part = c("contrast", "baseline", "all"),
                       complete = TRUE, ...) {
  part <- check_choice(part)
  estimate <- coef(object, part)
  plan <- inference_plan(object, se, R, resample, seed, ...)
  inference <- run_inference(object, plan, part)
  root <- covariance_root(inference, part_index(object, part), own = TRUE)
  covariance <- crossprod(root)
  dimnames(covariance) <- list(names(estimate), names(estimate))
  kept <- check_flag(complete) | !is.na(estimate)
  covariance[kept, kept, drop = FALSE]
}

#' @rdname vcov.rrITR
#' @export
confint.rrITR <- function(object, parm, level = 0.95,
                          type = c("normal", "percentile"),
                          se = c("bootstrap", "sandwich"), R = NULL,
                          resample = c("pairs", "exponential", "residual"),
                          seed = 1, part = c("contrast", "baseline", "all"),
                          ...) {
  level <- check_level(level)
  type <- check_choice(type)
  part <- check_choice(part)
  estimate <- coef(object, part)
  chosen <- choose_terms(if (!missing(parm)) parm, names(estimate))
  se <- if (type == "percentile") check_choice(se) else se
  if (type == "percentile" && se == "sandwich") {
    abort("Percentile intervals need se = \"bootstrap\".")
  }
  plan <- inference_plan(object, se, R, resample, seed, ...)
  inference <- run_inference(object, plan, part, terms = chosen)
  index <- part_index(object, part)
  tails <- c(1 - level, 1 + level) / 2
  bounds <- if (type == "normal") {
    normal_interval(estimate, standard_errors(inference, index), level)
  } else {
    draws <- usable_draws(inference, index)
    t(apply(draws, 2, stats::quantile, tails, na.rm = TRUE))
  }
  percent <- format(100 * tails, trim = TRUE, scientific = FALSE, digits = 3)
  dimnames(bounds) <- list(names(estimate), paste(percent, "%"))
  bounds[chosen, , drop = FALSE]
}

choose_terms <- function(parm, terms, what = "`parm`") {
  chosen <- seq_along(terms)
  if (!is.null(parm)) {
    chosen <- if (is.character(parm)) match(parm, terms) else chosen[parm]
  }
  if (anyNA(chosen)) {
    abort(
      what, " must pick from ", list_names(terms), ", not ",
      describe_value(parm), "."
    )
  }
  chosen
}
