# A request is an estimator's data arguments, evaluated. It no longer needs the
# caller's variables, so a fit can be updated wherever it ends up.

# Reads the data arguments of the estimator whose frame is `frame`, and which
# was called from `caller`. `holders` are from argument_holders().
capture_request <- function(frame, caller, holders) {
  argument <- function(name) given_value(holders[[name]], frame)
  formula <- check_formula(argument("formula"), "formula", 2, caller)
  contrast <- check_formula(argument("contrast"), "contrast", 1, caller)
  data <- own_data(argument("data"))
  request <- list(
    formula = freeze_formula(named_outcome(formula, data), data),
    contrast = freeze_formula(contrast, data),
    reference = argument("reference"), data = data
  )
  request$strata <- strata_variable(request$formula, data)
  own <- c("treatment", "propensity")
  capture_shared(request, own, formula, frame, caller, holders)
}

# The outcome get(name) is that column, which `.` then leaves out.
named_outcome <- function(formula, data) {
  formula[[2]] <- named_by_get(formula[[2]], data, environment(formula))
  formula
}

# The name that `expr` stands for if it is get(name), and else `expr`.
named_by_get <- function(expr, data, env) {
  name <- if (is.call(expr) && called(expr) == "get" && length(expr) == 2) {
    attempt(eval(expr[[2]], data, env))
  }
  if (is.character(name) && isTRUE(nzchar(name))) as.name(name) else expr
}

# The arguments with a value for each patient, in every stage.
patient_arguments <- c("weights", "cluster", "exposure", "frequency")

# Those that say how a censored outcome is judged.
endpoint_arguments <- c("horizon", "endpoint", "cause")

# Adds the arguments that all estimators share, and the variables of their
# `own`. A call that was passed on through `...` was written not in its caller,
# but where its `formula` was.
capture_shared <- function(request, own, formula, frame, caller, holders) {
  request <- c(request, list(
    na.action = given_value("na.action", frame) %||% getOption("na.action"),
    maximize = if (is_given("maximize", frame)) {
      check_flag(frame$maximize, "maximize")
    }
  ), capture_weighting(frame, caller))
  request["dropout"] <- list(freeze_formula(request$dropout, request$data))
  for (name in c(own, "subset", patient_arguments)) {
    written <- list(eval(call("substitute", as.name(holders[[name]])), frame))
    if (is.name(written[[1]]) && !nzchar(written[[1]])) next
    others <- setdiff(free_names(written[[1]]), c(names(request$data), ""))
    visible <- all(vapply(others, exists, logical(1), caller))
    # An outcome was tried as a data frame, and R warns when it is tried again.
    force_it <- if (name == "outcome") suppressWarnings else identity
    request[[name]] <- resolve_variable(
      written[[1]], force_it(get(holders[[name]], frame)), name, request$data,
      if (visible) caller else environment(formula)
    )
  }
  request
}

# The arguments for dropout, censoring and leverage, which all estimators share.
capture_weighting <- function(frame, caller) {
  dropout <- explain_errors(
    frame$dropout, "`dropout` must be a one-sided formula, like ~ age"
  )
  horizon <- frame$horizon
  if (!is.null(horizon)) {
    bare <- if (inherits(horizon, "difftime")) as.double(horizon) else horizon
    horizon <- with_class_of(check_positive(bare, "horizon"), horizon)
  }
  list(
    dropout = check_formula(dropout, "dropout", 1, caller),
    horizon = horizon, endpoint = given_endpoint(frame), cause = frame$cause,
    leverage = if (is_given("leverage", frame)) {
      leverage <- frame$leverage
      check_choice(leverage, c("full", "bounded"))
    }
  )
}

given_endpoint <- function(frame) {
  endpoint <- frame$endpoint
  choices <- c("time", "survival", "incidence")
  if (!is_whole_default(endpoint, choices)) check_choice(endpoint, choices)
}

is_given <- function(name, frame) {
  !eval(call("missing", as.name(name)), frame)
}

given_value <- function(name, frame) {
  if (is_given(name, frame)) get(name, frame)
}

# Which argument holds what: a piped data frame shifts the unnamed ones along.
argument_holders <- function(frame) {
  holders <- stats::setNames(nm = names(frame))
  is_data <- function(name) is.list(given_value(name, frame))
  if (is_data("formula") && !is_data("data")) {
    holders[c("formula", "data")] <- c("data", "formula")
  }
  holders
}

# The call, with each argument under its own name.
tidy_call <- function(call, holders) {
  moved <- holders[holders != names(holders)]
  call[names(moved)] <- call[moved]
  call
}

check_formula <- function(formula, name, sides, caller = parent.frame()) {
  if (is.null(formula) && sides == 1) {
    return(NULL)
  }
  if (is.character(formula) && length(formula) == 1 && grepl("~", formula)) {
    formula <- explain_errors(
      stats::as.formula(formula, caller), "`", name, "` is not a formula"
    )
  }
  if (!inherits(formula, "formula") || length(formula) != sides + 1) {
    example <- c("a one-sided formula, like ~ age", "a formula like y ~ age")
    abort("`", name, "` must be ", example[sides], ".")
  }
  formula
}

check_data <- function(data, name) {
  if (is.null(data)) {
    return(NULL)
  }
  if (!is.list(data)) {
    abort("`", name, "` must be a data frame, not ", describe_value(data), ".")
  }
  if (!is.data.frame(data)) {
    data <- explain_errors(
      as.data.frame(lapply(data, protect_matrix), optional = TRUE),
      "`", name, "` cannot be made a data frame"
    )
  }
  plain_frame(data)
}

protect_matrix <- function(column) {
  if (is.matrix(column)) I(column) else column
}

# The columns that `.` leaves out.
reserved_columns <- function(request) {
  variables <- request[c("propensity", patient_arguments)]
  sources <- lapply(variables, `[[`, "source")
  c(
    all.vars(request$formula[[2]]),
    free_names(request$treatment$source), free_names(request$strata$source),
    vapply(Filter(is.name, sources), as.character, "")
  )
}
