# A request is an estimator's data arguments, evaluated. It no longer needs the
# caller's variables, so a fit can be updated wherever it ends up.

# Reads the data arguments of the estimator whose frame is `frame`, and which
# was called from `caller`.
capture_request <- function(frame, caller) {
  argument <- function(name) {
    if (!eval(call("missing", as.name(name)), frame)) get(name, frame)
  }
  formula <- argument("formula")
  data <- argument("data")
  if (is.list(formula) && !is.list(data)) {
    data <- formula
    formula <- argument("data")
  }
  request <- list(
    formula = check_formula(formula, "formula", sides = 2, caller),
    data = check_data(data, "data"),
    contrast = check_formula(argument("contrast"), "contrast", 1, caller),
    na.action = argument("na.action"),
    reference = argument("reference"),
    maximize = check_flag(frame$maximize, "maximize")
  )
  for (name in c("treatment", "propensity", "weights", "cluster", "subset")) {
    written <- call("substitute", as.name(name))
    request[[name]] <- resolve_variable(
      eval(written, frame), get(name, frame), name, request$data,
      scope_of(eval(written, frame), request, caller)
    )
  }
  request
}

# Where the variables of `expr` live. A call that was passed on through `...`
# was written not in its caller, but where its formula was.
scope_of <- function(expr, request, caller) {
  others <- setdiff(free_names(expr), c(names(request$data), ""))
  visible <- all(vapply(others, exists, logical(1), caller))
  if (visible) caller else environment(request$formula)
}

# The call, with the formula and the data under their own names.
tidy_call <- function(call, frame) {
  if (is.list(frame$formula)) {
    call[c("formula", "data")] <- call[c("data", "formula")]
  }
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

# An argument that may be a column, an expression in columns, or a value.
#
# The result has its `value`, and a `source` in terms of columns if it has one,
# by which it is found again in new data. `value` is the unevaluated argument:
# forcing it finds variables wherever the call was first written.
resolve_variable <- function(expr, value, name, data, caller) {
  if (identical(expr, alist(absent = )$absent) || is.null(expr)) { # nolint
    return(NULL)
  }
  context <- paste0("`", name, "` is neither a column of `data` nor a value")
  if (any(free_names(expr) %in% names(data))) {
    value <- explain_errors(eval(expr, data, caller), context)
    return(new_variable(value, expr))
  }
  value <- explain_errors(value, context)
  if (inherits(value, "rrITR_variable")) {
    return(revisit_variable(value, data, caller))
  }
  if (!is.null(value)) {
    value_variable(expr, value, name, data, caller)
  }
}

# A value may itself name a column, as "site" and ~site do.
value_variable <- function(expr, value, name, data, caller) {
  one_sided <- inherits(value, "formula") && length(value) == 2
  if (one_sided && name != "propensity") {
    source <- value[[2]]
    if (name == "cluster" && "+" %in% all.names(source)) {
      abort("`cluster` must be one column. Combine two with interaction().")
    }
    scope <- environment(value)
    return(resolve_variable(source, eval(source, scope), name, data, scope))
  }
  if (is.character(value) && length(value) == 1) {
    return(named_variable(value, name, data, caller))
  }
  new_variable(value, extracted_column(expr, value, data))
}

new_variable <- function(value, source = NULL) {
  structure(
    list(value = plain_column(value), source = source),
    class = "rrITR_variable"
  )
}

named_variable <- function(column, name, data, caller) {
  value <- if (is.null(data)) get0(column, caller) else data[[column]]
  if (is.null(value)) {
    abort(
      "`", name, "` names the column `", column, "`, which `data` lacks.",
      if (length(data) > 0) paste0(" It has ", list_names(names(data)), ".")
    )
  }
  new_variable(value, as.name(column))
}

# A variable of an earlier request, looked up again unless it is `settled`.
revisit_variable <- function(variable, data, caller) {
  if (is.null(variable$source) || isTRUE(variable$settled)) {
    return(new_variable(variable$value, variable$source))
  }
  value <- explain_errors(
    eval(variable$source, data, caller),
    "`", deparse1(variable$source), "` cannot be found in the data"
  )
  new_variable(value, variable$source)
}

# The variables that `expr` looks up, which the `b` of `a$b` is not.
free_names <- function(expr) {
  if (!is.call(expr)) {
    return(if (is.name(expr)) as.character(expr))
  }
  operator <- deparse1(expr[[1]])
  if (operator %in% c("~", "function")) {
    return(NULL)
  }
  operands <- if (operator %in% c("$", "@")) expr[2] else expr[-1]
  unlist(lapply(as.list(operands), free_names))
}

# Recognises `trial$arm` and `trial[["arm"]]` as the column itself.
extracted_column <- function(expr, value, data) {
  if (is.call(expr) && deparse1(expr[[1]]) %in% c("$", "[[")) {
    column <- as.character(expr[[3]])[1]
    if (identical(data[[column]], plain_column(value))) as.name(column)
  }
}

# The columns that `.` leaves out.
reserved_columns <- function(request) {
  sources <- lapply(request[c("propensity", "weights", "cluster")], `[[`, 2)
  c(
    all.vars(request$formula[[2]]),
    free_names(request$treatment$source),
    vapply(Filter(is.name, sources), as.character, "")
  )
}
