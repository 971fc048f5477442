# Arguments such as `treatment` and `weights`, as values and as their source.

# An argument that may be a column, an expression in columns, or a value.
#
# The result has its `value`, and a `source` in terms of columns if it has one,
# by which it is found again in new data, with the `workspace` values in it.
# `value` is the unevaluated argument: forcing it finds variables wherever the
# call was first written.
resolve_variable <- function(expr, value, name, data, caller) {
  column <- named_by_get(expr, data, caller)
  if (!identical(column, expr) && paste(column) %in% names(data)) {
    return(named_variable(paste(column), name, data, caller))
  }
  context <- paste0("`", name, "` is neither a column of `data` nor a value")
  if (any(free_names(expr) %in% names(data))) {
    if (is.name(expr)) warn_shadowed(as.character(expr), name, data, caller)
    value <- explain_errors(evaluate_source(expr, data, caller), context)
    return(new_variable(value, expr, workspace_values(expr, data, caller)))
  }
  value <- if (!is.null(expr)) explain_errors(value, context)
  if (inherits(value, "rrITR_variable")) {
    variable <- revisit_variable(value, data, caller)
    variable$arm <- value$arm
    return(variable)
  }
  if (!is.null(value)) {
    value_variable(expr, value, name, data, caller)
  }
}

# Surv() is left to the outcome's type, and stands here for its times.
evaluate_source <- function(expr, data, env) {
  eval(survival_parts(expr)$values %||% expr, data, env)
}

# A value may itself name a column, as "site" and ~site do.
value_variable <- function(expr, value, name, data, caller) {
  if (inherits(value, "formula") && length(value) == 2 &&
    name != "propensity") {
    return(formula_variable(value, name, data))
  }
  if (is.character(value) && length(value) == 1) {
    return(named_variable(value, name, data, caller))
  }
  source <- extracted_column(expr, value, data)
  if (all(is.null(data), is.name(expr), is.atomic(value), length(value) > 1)) {
    source <- expr
  }
  new_variable(snapshot(freeze_formula(value, data)), source)
}

formula_variable <- function(formula, name, data) {
  source <- formula[[2]]
  if (name == "cluster" && "+" %in% all.names(source)) {
    abort("`cluster` must be one column. Combine two with interaction().")
  }
  scope <- environment(formula)
  resolve_variable(source, eval(source, scope), name, data, scope)
}

# A `column` of the data wins over a variable of that name, as in lm(). But the
# variable may be a wrapper's argument, which says what was meant.
warn_shadowed <- function(column, name, data, caller) {
  # In a list, since the wrapper's argument may be missing.
  written <- if (!identical(caller, globalenv())) {
    list(do.call(substitute, list(as.name(column), caller)))
  }
  other <- if (is.name(written[[1]]) && paste(written[[1]]) %in% names(data)) {
    paste(written[[1]])
  }
  if (is.null(other) || other == column) other <- attempt(get0(column, caller))
  if (means_another(other, column, name, data)) {
    warn(
      "`", name, " = ", column, "` is taken to be the column `", column,
      "` of `data`, but there is also a variable `", column, "`, which holds ",
      if (is.language(other)) deparse1(other) else describe_value(other),
      ". If that was meant, rename it; if the column was, write ", name,
      " = ", list_values(column), "."
    )
  }
}

# Whether `value` could be the argument `name`, and is not that `column`.
means_another <- function(value, column, name, data) {
  if (inherits(value, "formula")) {
    return(length(value) == 2 && !identical(value[[2]], as.name(column)))
  }
  if (is.character(value) && length(value) == 1) {
    return(value %in% setdiff(names(data), column))
  }
  fitting <- NROW(value) == nrow(data) || name == "propensity"
  all(is.atomic(value), length(value) > 0, fitting) &&
    !isTRUE(all(as.vector(plain_column(value)) == as.vector(data[[column]]),
      is.na(value) == is.na(data[[column]]),
      na.rm = TRUE
    ))
}

new_variable <- function(value, source = NULL, workspace = NULL) {
  structure(
    list(value = plain_column(value), source = source, workspace = workspace),
    class = "rrITR_variable"
  )
}

named_variable <- function(column, name, data, caller) {
  value <- if (is.null(data)) snapshot(get0(column, caller)) else data[[column]]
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
    return(new_variable(variable$value, variable$source, variable$workspace))
  }
  scope <- scope_of(variable$workspace, caller)
  value <- explain_errors(
    evaluate_source(variable$source, data, scope),
    "`", deparse1(variable$source), "` cannot be found in the data"
  )
  new_variable(value, variable$source, variable$workspace)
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

# The two arguments of Surv(time, status). Surv() itself would guess the coding
# from whichever rows it was shown, and lose a third value.
survival_parts <- function(call) {
  if (is.call(call) && called(call) == "Surv") {
    signature <- function(time, time2, event, type, origin) NULL
    parts <- as.list(attempt(match.call(signature, call)))[-1]
    if (identical(parts[["type"]], "right")) parts[["type"]] <- NULL
    if (toString(names(parts)) %in% c("time, time2", "time, event")) {
      stats::setNames(parts, c("values", "status"))
    }
  }
}
