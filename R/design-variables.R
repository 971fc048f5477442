# Arguments such as `treatment` and `weights`, as values and as their source.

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
    variable <- revisit_variable(value, data, caller)
    variable$arm <- value$arm
    return(variable)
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
