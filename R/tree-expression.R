# A tree put to work: each patient's leaf, and each leaf as R code.

#' @rdname itr_tree
#' @param newdata Other patients, as in [predict.rrITR()].
#' @param type As in [predict.rrITR()], or `"leaf"` for each patient's row of
#'   `tidy()`.
#' @param ... For `predict()`, the other arguments of [predict.rrITR()].
#' @export
predict.rrITR_tree <- function(object, newdata = NULL, type, ...) {
  if (missing(type) || !identical(type, "leaf")) {
    return(NextMethod())
  }
  check_no_dots(...)
  design <- check_fit(object)$design
  if (!is.null(newdata)) design <- design_for(object, newdata)
  warn_unknown(object, design)
  leaf <- replace(leaf_numbers(object, design), is_unknown(object, design), NA)
  by_given_row(as.integer(leaf), design)
}

# Text that is TRUE in the data for the patients at the end of a `path`.
path_expression <- function(path, fit) {
  variables <- vapply(path, `[[`, numeric(1), "variable")
  tests <- vapply(unique(variables), function(variable) {
    variable_expression(path[variables == variable], fit)
  }, "")
  if (length(tests) == 0) "TRUE" else paste(tests, collapse = " & ")
}

# The same for the `steps` that ask about one variable.
variable_expression <- function(steps, fit) {
  asked <- fit$design$asked
  variable <- steps[[1]]$variable
  template <- asked$templates[[variable]]
  expr <- written_out(asked$expressions[[variable]], fit, asked$env)
  test <- if (is.factor(template)) {
    codes <- seq_len(nlevels(template))
    inside <- Reduce(`&`, lapply(steps, gives_answer, codes))
    call("%in%", expr, levels(template)[inside])
  } else {
    bounds <- lapply(steps, bound_expression, expr, template)
    Reduce(\(a, b) call("&", a, b), bounds)
  }
  gap <- call("is.na", expr)
  if (asked$optional[[variable]]) {
    missing <- all(vapply(steps, \(step) step$missing == step$answer, NA))
    test <- if (missing) {
      call("(", call("|", gap, test))
    } else {
      call("&", call("!", gap), test)
    }
  }
  short <- deparse1(test, backtick = TRUE)
  in_full <- function(code) {
    deparse1(code, backtick = TRUE, control = c("digits17", "niceNames"))
  }
  if (in_full(str2lang(short)) == in_full(test)) short else in_full(test)
}

# `expr` with numbers in place of the workspace's constants, and of what it
# learns from all the rows, so that it holds for other patients too.
written_out <- function(expr, fit, env) {
  kept <- workspace_values(expr, fit$request$data, env)
  kept <- Filter(\(x) is.atomic(x) && length(x) == 1, as.list(kept))
  expr <- do.call(substitute, list(expr, kept))
  columns <- fitted_columns(fit, all.vars(expr), env)
  learnt <- as_plain_code(learn_term(expr, columns, env, fitted_count(fit)))
  values <- function(x) attempt(eval(x, columns, env))
  whole <- values(expr)
  same <- !identical(learnt, expr) && is.atomic(whole) && same_values(
    values(attempt(str2lang(deparse1(learnt)))), whole, seq_len(NROW(whole))
  )
  if (same && !stands_alone(expr, columns, env, whole)) learnt else expr
}

# The result of learn_term(), without the quotes and functions that it holds.
as_plain_code <- function(x) {
  if (!is.call(x)) {
    return(x)
  }
  if (is.function(x[[1]]) && is.factor(x[[3]])) {
    return(call("factor", as_plain_code(x[[2]]), levels(x[[3]])))
  }
  wraps <- is.function(x[[1]]) || called(x) == "quote"
  if (wraps) as_plain_code(x[[2]]) else as.call(lapply(x, as_plain_code))
}

bound_expression <- function(step, expr, template) {
  test <- if (step$answer) step$test else c("<" = ">=", "<=" = ">")[[step$test]]
  value <- step$values
  if (inherits(template, "Date") && isTRUE(value %% 1 == 0)) {
    value <- call("as.Date", cutoff_text(value, template))
  } else if (inherits(template, "difftime")) {
    expr <- call("as.numeric", expr, units = units(template))
  } else if (is.object(template)) {
    expr <- call("as.numeric", expr)
  }
  call(test, expr, value)
}
