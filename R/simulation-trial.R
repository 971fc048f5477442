# One simulated trial, and the scenarios that describe such trials.

most_simulated_patients <- 1e7

#' Simulate a trial from the paper's models
#'
#' Draws a trial from section 4 of Xiao, Zhang and Lu (2019):
#' \deqn{Y = \varphi(X) + \{A - \pi(X)\} C(X) + \sigma(X, A) \epsilon.}{
#' Y = baseline(X) + (A - pi(X)) C(X) + sigma(X, A) error.}
#'
#' In models `"I"` and `"II"` (Study I) the three covariates are standard
#' normal, with correlation `0.5^abs(j - k)`, and the contrast is
#' `x1 - x2 + x3`. The baseline is `1 + (x1 - x2) * (x1 + x3)` in model `"I"`
#' and `0.5 + 4 * x1 + x2 - 3 * x3` in model `"II"`.
#'
#' In model `"interactive"` (Study II) the two covariates are uniform on
#' (-1, 1), the contrast is `0.5 + 2 * x1 - x2`, and the baseline is
#' `1 + 0.5 * sin(pi * (x1 - x2)) + 0.25 * (1 + x1 + 2 * x2)^2`. Treatment adds
#' `d0 * x1^2` to the error's scale, so the mean and each quantile of the
#' outcome have their own best rule.
#'
#' @param n The number of patients, up to 10 million.
#' @param model The model of the outcome; see Details.
#' @param error The error's distribution: standard normal, standard log-normal
#'   less its mean `exp(1 / 2)`, standard Cauchy, or Gamma(1, 1) less 1.
#' @param spread The error's scale: 1, or `0.5 + (x1 - x2)^2`.
#' @param propensity The probability of treatment: 0.5, or `plogis(x1 - x2)`.
#' @param d0 How strongly treatment widens the error. Only model
#'   `"interactive"` uses it.
#' @param seed A whole number, or `NULL` to draw one from R's random numbers.
#' @return A data frame with the outcome `y`, the `treatment` (0 or 1), the
#'   `propensity` of treatment 1, and the covariates `x1`, `x2` and, in Study I,
#'   `x3`. It is the first data set of a [simulation_study()] with that `seed`.
#' @seealso [paper_scenarios()] for the settings that the paper uses.
#' @examples
#' trial <- simulate_trial(400, error = "cauchy", seed = 1)
#' head(trial)
#' coef(rrITR(y ~ x1 + x2 + x3, trial, propensity = propensity))
#' @export
simulate_trial <- function(n, model = c("I", "II", "interactive"),
                           error = c("normal", "lognormal", "cauchy", "gamma"),
                           spread = c("homogeneous", "heterogeneous"),
                           propensity = c("constant", "logistic"),
                           d0 = 5, seed = NULL) {
  scenario <- new_scenario(list(
    n = if (!missing(n)) n, model = model, error = error, spread = spread,
    propensity = propensity, d0 = d0
  ))
  draw_trial(scenario, resolve_seed(seed), replicate = 0)$data
}

#' The scenarios of the paper's simulation studies
#'
#' Lists the settings behind the six simulation tables of Xiao, Zhang and Lu
#' (2019). The figures that they print are in the files `study1.csv` and
#' `study2.csv` of the folder `system.file("paper", package = "rrITR")`.
#'
#' @param study 1, where errors are independent of treatment (96 scenarios), or
#'   2, where they are not (48 scenarios).
#' @return A data frame of [simulate_trial()]'s arguments, with a row for each
#'   scenario, ready for [simulation_study()].
#' @examples
#' head(paper_scenarios(1))
#' subset(paper_scenarios(2), n == 400 & error == "gamma")
#' @export
paper_scenarios <- function(study = 1) {
  check_number(study, "1 or 2", function(x) x %in% 1:2)
  propensity <- c("constant", "logistic")
  settings <- if (study == 1) {
    list(
      model = c("I", "II"), propensity = propensity,
      spread = c("homogeneous", "heterogeneous"),
      error = c("normal", "lognormal", "cauchy")
    )
  } else {
    list(
      model = "interactive", propensity = propensity,
      error = c("normal", "gamma"), d0 = c(5, 10, 15)
    )
  }
  settings$n <- c(100, 200, 400, 800)
  rev(expand.grid(rev(settings), stringsAsFactors = FALSE))
}

# The settings of a scenario, with their defaults.
scenario_defaults <- function() {
  arguments <- formals(simulate_trial)
  optional <- setdiff(names(arguments), c("n", "seed"))
  c(list(n = NULL), lapply(arguments[optional], eval))
}

# Checks a list of settings, and fills in those left out.
new_scenario <- function(settings) {
  defaults <- scenario_defaults()
  scenario <- defaults
  scenario[names(settings)] <- settings
  scenario$n <- check_count(scenario$n, 1, most_simulated_patients, name = "n")
  scenario$d0 <- check_number(
    scenario$d0, "a number from 0 to 1e6", function(x) x >= 0 && x <= 1e6, "d0"
  )
  for (name in names(Filter(is.character, defaults))) {
    value <- scenario[[name]]
    if (is.factor(value)) value <- as.character(value)
    scenario[[name]] <- check_choice(value, defaults[[name]], name = name)
  }
  scenario
}

# A list of scenarios from the rows of a data frame.
read_scenarios <- function(scenarios) {
  known <- names(scenario_defaults())
  if (!is.data.frame(scenarios) || nrow(scenarios) == 0) {
    abort(
      "`scenarios` must be a data frame with a row for each scenario, such as ",
      "paper_scenarios(1) or data.frame(n = c(100, 400), error = \"cauchy\")."
    )
  }
  unknown <- setdiff(names(scenarios), known)
  if (length(unknown) > 0) {
    abort(
      "`scenarios` has the unknown column ", list_names(unknown),
      ". Its columns may be ", list_names(known), "."
    )
  }
  lapply(seq_len(nrow(scenarios)), function(row) {
    settings <- lapply(scenarios, `[[`, row)
    # A table that mixes the two studies has no d0 for Study I.
    if (!is_interactive(settings$model) && anyNA(settings$d0)) {
      settings$d0 <- NULL
    }
    tryCatch(new_scenario(settings), rrITR_error = function(error) {
      abort("In row ", row, " of `scenarios`, ", conditionMessage(error))
    })
  })
}

is_interactive <- function(model) {
  isTRUE(pmatch(model, "interactive") == 1)
}

# The `data` of a replicate, counted from 0, and a `seed` for methods in R.
draw_trial <- function(scenario, seed, replicate) {
  task <- c(scenario, seed = seed, first = replicate)
  drawn <- core_watched(
    function(watch) .Call(wrap__simulation_draw, task, watch),
    cost = 10 * scenario$n
  )
  columns <- drawn[c("y", "treatment", "propensity")]
  list(
    data = list2DF(c(columns, covariate_columns(drawn$covariates))),
    seed = drawn$method_seed
  )
}

covariate_columns <- function(covariates) {
  index <- seq_len(ncol(covariates))
  names(index) <- paste0("x", index)
  lapply(index, function(j) covariates[, j])
}
