# One model frame for all of a request's formulas, on one set of rows.

# Evaluates the variables of `terms` on every row of `data`. Once a fit has
# recorded `predvars`, they hold the bases of poly() and of splines fixed.
evaluate_terms <- function(terms, data, rows = nrow(data)) {
  names <- variable_names(terms)
  variables <- attr(terms, "predvars") %||% attr(terms, "variables")
  columns <- explain_errors(
    eval(variables, data, environment(terms)),
    "The variables of a formula could not be evaluated in the data"
  )
  names(columns) <- names
  rows <- rows %||% NROW(columns[[1]])
  for (index in which(!are_bare(columns) | lengths(columns) != rows)) {
    columns[[index]] <- check_column(columns[[index]], names[index], rows)
  }
  columns
}

# Which `columns` are mere numbers, as most are, and need no further look.
are_bare <- function(columns) {
  bare <- logical(length(columns))
  for (j in seq_along(bare)) {
    bare[j] <- is.null(attributes(columns[[j]])) && is.numeric(columns[[j]])
  }
  bare
}

check_column <- function(column, name, rows) {
  if (is.null(column) || !is.atomic(column) || is.complex(column)) {
    abort(
      "`", name, "` must be a column of numbers, text or a factor, not ",
      "of type ", typeof(column), ". Is it missing from the data?"
    )
  }
  check_length(column, name, rows)
  if (is.character(column)) column <- drop(column)
  if (is.null(attributes(column))) column else plain_column(column)
}

# The frame of the outcome, the covariates and the `extras`, after `subset`.
# Its column "(row)" holds each row's position in the data.
build_frame <- function(request, outcome, terms, extras) {
  data <- request$data
  check_unique_columns(data, names_in(terms))
  rows <- NROW(outcome$values)
  row_names <- if (is.null(data)) c(NA, -rows) else .row_names_info(data, 0L)
  kept <- if (!is.null(request$subset)) {
    subset_rows(request$subset$value, as_frame(list(), row_names))
  }
  coding <- outcome_coding(outcome, kept %||% TRUE)
  columns <- outcome_columns(outcome, coding, request)
  for (values in over_terms(terms, evaluate_terms, data, rows)) {
    columns[names(values)] <- values
  }
  for (name in names(extras)) {
    check_length(extras[[name]], name, rows)
    columns[[paste0("(", name, ")")]] <- extras[[name]]
  }
  columns[["(row)"]] <- seq_len(rows)
  frame <- as_frame(columns, row_names)
  if (is.null(kept)) frame else frame[kept, , drop = FALSE]
}

complete_frame <- function(frame, request, terms) {
  # Passes that allocate nothing clear the usual frame.
  columns <- unclass(frame)
  doubtful <- vapply(columns, anyNA, NA)
  own <- !doubtful & vapply(columns, is.double, NA)
  ends <- column_ranges(columns[own])
  doubtful[own] <- !is.finite(ends[2, ] - ends[1, ])
  doubtful <- names(frame)[doubtful]
  if (length(doubtful) > 0 || length(.subset2(frame, 1)) == 0) {
    open <- open_variables(request, terms)
    frame <- drop_incomplete(frame, request, open)
  }
  for (name in doubtful) {
    values <- unclass(.subset2(frame, name))
    if (name %in% open) values <- values[!is.na(values)]
    check_finite(values, sub("^\\((\\w+)\\)$", "\\1", name))
  }
  frame
}

# A `part` of `formula`, as the terms of a single variable.
single_terms <- function(part, formula) {
  structure(
    list(),
    variables = call("list", part), .Environment = environment(formula)
  )
}

names_in <- function(terms) {
  unique(unlist(lapply(terms, all.vars), use.names = FALSE))
}

check_unique_columns <- function(data, used) {
  repeated <- if (anyDuplicated(names(data))) {
    intersect(names(data)[duplicated(names(data))], used)
  }
  if (length(repeated) > 0) {
    abort(
      "The data have more than one column called ", list_names(repeated),
      ". Rename or remove the copies."
    )
  }
}

subset_rows <- function(subset, frame) {
  if (is.logical(subset)) {
    if (length(subset) != 1) {
      check_length(subset, "subset", nrow(frame))
    }
    return(which(rep_len(subset, nrow(frame))))
  }
  rows <- if (is.character(subset)) {
    match(subset, row.names(frame))
  } else if (is.numeric(subset)) {
    explain_errors(seq_len(nrow(frame))[subset], "`subset` is not valid")
  }
  if (is.null(rows) || anyNA(rows)) {
    abort("`subset` must be logical, or give rows that the data have.")
  }
  rows
}

# The columns that are `open` may keep their gaps.
drop_incomplete <- function(frame, request, open = NULL) {
  if (nrow(frame) == 0) {
    abort("There are no rows to fit: the data, or their `subset`, are empty.")
  }
  gaps <- vapply(frame, anyNA, logical(1)) & !names(frame) %in% open
  if (!any(gaps)) {
    return(frame)
  }
  names <- list_names(names(frame)[gaps])
  if (keeps_gaps(request)) {
    omitted <- attr(stats::na.omit(frame[gaps]), "na.action")
    frame <- structure(frame[-omitted, , drop = FALSE], na.action = omitted)
  } else {
    action <- request$na.action %||% getOption("na.action", "na.omit")
    frame <- explain_errors(
      match.fun(action)(frame),
      "`na.action` refused the missing values in ", names
    )
  }
  if (nrow(frame) == 0) {
    abort("No row is complete: values are missing in ", names, ".")
  }
  frame
}

# The model matrix of `terms`, from a list of coded columns.
terms_matrix <- function(terms, columns, rows) {
  columns <- .subset(columns, variable_names(terms))
  labels <- attr(terms, "term.labels")
  if (length(labels) == length(columns) && all(attr(terms, "order") == 1) &&
    all(vapply(columns, \(x) is.numeric(x) && is.null(dim(x)), NA))) {
    # Numeric main effects are the usual case, and need no model.matrix().
    names(columns) <- labels
    intercept <- list("(Intercept)" = rep(1, rows))[attr(terms, "intercept")]
    columns <- c(intercept, columns)
    x <- as.double(unlist(columns, use.names = FALSE))
    attributes(x) <- list(
      dim = c(rows, length(columns)), dimnames = list(NULL, names(columns))
    )
    return(x)
  }
  frame <- as_frame(columns, c(NA, -rows), terms = terms)
  x <- explain_errors(
    stats::model.matrix(terms, frame), "The model matrix could not be built"
  )
  attributes(x) <- list(dim = dim(x), dimnames = list(NULL, colnames(x)))
  x
}

terms_offset <- function(terms, columns) {
  if (is.null(attr(terms, "offset"))) {
    return(NULL)
  }
  offsets <- term_variables(terms)[attr(terms, "offset")]
  names <- vapply(offsets, variable_name, "")
  Reduce(`+`, Map(as_outcome, .subset(columns, names), names))
}
