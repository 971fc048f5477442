#' Robust regression for individualized treatment rules
#'
#' Estimates which treatment to give which patient when outcomes are skewed,
#' heavy-tailed or full of outliers. Start with [rrITR()] and
#' `vignette("rrITR")`.
#'
#' @section Options:
#' * `rrITR.threads`: the threads used for resampling and other repeated work.
#'   The default is every available core, at most 2 under `R CMD check`, and 1
#'   inside a parallel worker. Results do not depend on it.
#' * `rrITR.max_cells`: the most rows times coefficients that a fit may have;
#'   `5e8` by default, which takes about 12 GB to fit.
#'
#' @section Conditions:
#' Errors have the class `rrITR_error` and warnings `rrITR_warning`.
#'
#' @section Saved fits:
#' A fit is an ordinary list that holds its data. It can be stored with
#' [saveRDS()] and used in another process or a later version of the package.
#' Treat such a file as you would the patients' data.
#'
#' @references Xiao W, Zhang HH, Lu W (2019). Robust regression for optimal
#'   individualized treatment rules. *Statistics in Medicine* 38(11),
#'   2059-2073. \doi{10.1002/sim.8102}
#' @useDynLib rrITR, .registration = TRUE
#' @importFrom stats anova coef confint fitted formula model.frame nobs predict
#' @importFrom stats residuals update vcov weights
#' @aliases rrITR-package NULL
#' @keywords internal
"_PACKAGE"
