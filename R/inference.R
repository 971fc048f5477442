# The sampling distribution of a fit's coefficients, by either method.
#
# An inference holds `draws` (the bootstrap) or `influence` (the sandwich), with
# a column for each coefficient. Covariances are kept as a root L, with V = L'L,
# because x'Vx loses twice as many digits as |Lx| does.

infer <- function(fit, se = c("bootstrap", "sandwich"), R = NULL,
                  resample = c("pairs", "exponential", "residual"), seed = 1,
                  ...) {
  check_no_dots(...)
  se <- check_choice(se)
  check_inferable(fit)
  R <- R %||% kind_of(fit)$resamples %||% 1000
  plan <- list(
    count = check_count(R, least = 2, most = 1e6),
    resample = check_choice(resample)
  )
  if (se == "sandwich") {
    influence <- sum_by_unit(influence_rows(fit)$influence, fit$design)
    return(list(se = se, influence = influence))
  }
  plan$seed <- resolve_seed(seed)
  bootstrap(fit, plan)
}

check_inferable <- function(fit) {
  check_fit(fit)
  if ("scale_collapsed" %in% fit$status) {
    abort("There are no standard errors for this fit. ", collapse_advice)
  }
  if (nobs(fit) == sum(fit$coefficients != 0, na.rm = TRUE)) {
    abort(
      "There are no standard errors for this fit: it has as many coefficients ",
      "as rows. Use fewer terms."
    )
  }
  if (cluster_count(fit$design) == 1) {
    abort("All patients are in one `cluster`; standard errors need several.")
  }
}

# A root of the covariance of the coefficients at `index`; NA where aliased.
covariance_root <- function(inference, index) {
  if (inference$se == "sandwich") {
    return(inference$influence[, index, drop = FALSE])
  }
  draws <- usable_draws(inference, index)
  sweep(draws, 2, colMeans(draws)) / sqrt(nrow(draws) - 1)
}

# A root with no more rows than columns.
compress_root <- function(root) {
  decomposition <- qr(root, LAPACK = TRUE)
  qr.R(decomposition)[, order(decomposition$pivot), drop = FALSE]
}

standard_errors <- function(inference, index) {
  sqrt(colSums(covariance_root(inference, index)^2))
}

normal_interval <- function(estimate, se, level) {
  margin <- stats::qnorm((1 + level) / 2) * se
  cbind(estimate - margin, estimate + margin)
}

coefficient_table <- function(estimate, se) {
  z <- ifelse(se > 0, estimate / se, NA_real_)
  table <- cbind(estimate, se, z, 2 * stats::pnorm(-abs(z)))
  dimnames(table) <- list(
    names(estimate), c("Estimate", "Std. Error", "z value", "Pr(>|z|)")
  )
  table
}

describe_inference <- function(inference, design) {
  clusters <- cluster_count(design)
  clustered <- if (clusters > 0) {
    paste0(", by cluster", if (clusters < 20) " (unreliable with so few)")
  }
  if (inference$se == "sandwich") {
    return(paste0("Standard errors: sandwich", clustered, "."))
  }
  c(
    paste0(
      "Standard errors: ", inference$resample, " bootstrap", clustered, ", ",
      count_of(inference$count, "resample"), ", seed ",
      format(inference$seed, scientific = FALSE), "."
    ),
    describe_failures(inference)
  )
}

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
  inference <- infer(object, se, R, resample, seed, ...)
  covariance <- crossprod(covariance_root(inference, part_index(object, part)))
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
  if (type == "percentile" && check_choice(se) == "sandwich") {
    abort("Percentile intervals need se = \"bootstrap\".")
  }
  inference <- infer(object, se, R, resample, seed, ...)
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

choose_terms <- function(parm, terms) {
  chosen <- seq_along(terms)
  if (!is.null(parm)) {
    chosen <- if (is.character(parm)) match(parm, terms) else chosen[parm]
  }
  if (anyNA(chosen)) {
    abort(
      "`parm` must pick from ", list_names(terms), ", not ",
      describe_value(parm), "."
    )
  }
  chosen
}
