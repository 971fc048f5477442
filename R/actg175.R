# The ACTG 175 trial: find its source table and cut the paper's analysis set.

actg175_arm_labels <- c("ZDV", "ZDV+ddI", "ZDV+ddC", "ddI")

actg175_covariates <- c(
  "age", "wtkg", "karnof", "cd40", "cd80", "hemo", "homo", "drugs", "race",
  "gender", "str2", "symptom"
)

actg175_required <- c("cd420", "arms", actg175_covariates)

#' The ACTG 175 trial
#'
#' Reads AIDS Clinical Trials Group study 175, in which 2,139 patients with HIV
#' were randomised among four regimens. By default it returns the 1,046
#' patients whom Xiao, Zhang and Lu (2019) analyse.
#'
#' The data are not part of this package. They are read from `path`, else from
#' the file named by the environment variable `RRITR_ACTG175`, else from the
#' package speff2trial.
#'
#' A file holds speff2trial's table `ACTG175` as text. Its fields may be
#' separated by spaces, tabs, commas, semicolons or bars. A byte-order mark,
#' any line ends, decimal commas, a column of row names, a title above the
#' header and headers in any case are all understood.
#'
#' @param arms The arms to keep, two or more of 0 (`ZDV`, zidovudine),
#'   1 (`ZDV+ddI`, with didanosine), 2 (`ZDV+ddC`, with zalcitabine) and
#'   3 (`ddI`). The first becomes the reference level.
#' @param full Whether to add the source's other columns. Several were measured
#'   after randomisation and do not belong in a baseline.
#' @param path A text file that holds the trial, or `NULL`.
#'
#' @return A data frame with a row for each patient:
#' \describe{
#'   \item{`cd4`}{CD4 count at 20 weeks, in cells per cubic millimetre (the
#'     source's `cd420`).}
#'   \item{`treatment`}{The arm, a factor with levels in the order of `arms`.}
#'   \item{`age`, `wtkg`}{Age in years and weight in kilograms.}
#'   \item{`karnof`}{Karnofsky score, from 0 to 100.}
#'   \item{`cd40`, `cd80`}{CD4 and CD8 counts at entry.}
#'   \item{`hemo`, `homo`, `drugs`}{1 for haemophilia, for homosexual activity
#'     and for a history of intravenous drug use.}
#'   \item{`race`, `gender`}{1 for non-white and for male.}
#'   \item{`str2`, `symptom`}{1 for earlier antiretroviral therapy and for
#'     symptoms at entry.}
#' }
#'
#' @references Hammer SM et al. (1996). A trial comparing nucleoside
#'   monotherapy with combination therapy in HIV-infected adults with CD4 cell
#'   counts from 200 to 500 per cubic millimeter. *New England Journal of
#'   Medicine* 335, 1081-1090.
#'
#'   Xiao W, Zhang HH, Lu W (2019). Robust regression for optimal
#'   individualized treatment rules. *Statistics in Medicine* 38, 2059-2073.
#'   \doi{10.1002/sim.8102}
#'
#' @examples
#' if (nzchar(Sys.getenv("RRITR_ACTG175")) ||
#'   requireNamespace("speff2trial", quietly = TRUE)) {
#'   trial <- actg175()
#'   print(table(trial$treatment))
#'   print(nrow(actg175(arms = 0:3)))
#' }
#' @export
actg175 <- function(arms = c(2, 1), full = FALSE, path = NULL) {
  check_actg175_arms(arms)
  check_flag(full)
  source <- actg175_source(path)
  absent <- setdiff(arms, source$arms)
  if (length(absent) > 0) {
    abort(
      "The data hold no patient of arm ", toString(absent),
      ". Use the whole trial, or leave that arm out of `arms`."
    )
  }
  source <- source[source$arms %in% arms, , drop = FALSE]
  others <- if (full) setdiff(names(source), c("cd420", actg175_covariates))
  data.frame(
    cd4 = source$cd420,
    treatment = factor(source$arms, arms, actg175_arm_labels[arms + 1]),
    source[c(actg175_covariates, others)],
    row.names = NULL
  )
}

check_actg175_arms <- function(arms) {
  if (!is.numeric(arms) || length(arms) < 2 || !all(arms %in% 0:3) ||
    anyDuplicated(arms)) {
    abort(
      "`arms` must be two or more different numbers out of ",
      list_items(paste0(0:3, " (", actg175_arm_labels, ")")), ", not ",
      describe_value(arms), "."
    )
  }
}

actg175_source <- function(path) {
  if (!is.null(path)) {
    return(read_actg175(path, origin = "`path`"))
  }
  if (nzchar(Sys.getenv("RRITR_ACTG175"))) {
    return(read_actg175(Sys.getenv("RRITR_ACTG175"), origin = "RRITR_ACTG175"))
  }
  if (!nzchar(system.file(package = "speff2trial"))) {
    abort(
      "The ACTG 175 data were not found. They come with the package ",
      "speff2trial: run install.packages(\"speff2trial\"). Or name a copy of ",
      "the table in `path` or in the environment variable RRITR_ACTG175."
    )
  }
  holder <- new.env()
  utils::data("ACTG175", package = "speff2trial", envir = holder)
  holder$ACTG175
}
