# Columns in their roles: outcome, weights, clusters and factors.

# The outcome, or an offset, as a vector of numbers.
as_outcome <- function(values, name) {
  if (NCOL(values) != 1) {
    abort("The outcome `", name, "` must be a single column of numbers.")
  }
  if (is.character(values) || is.factor(values)) {
    text <- readable(unique(as.character(values[!is.na(values)])))
    faulty <- text[is.na(suppressWarnings(as.numeric(text)))]
    abort(
      "The outcome `", name, "` is text or a factor, not numbers. ",
      if (length(faulty) > 0) {
        paste0("Recode the values ", list_values(faulty), ", then convert")
      } else {
        "Convert"
      },
      " it with as.numeric(as.character()). A binary outcome may be logical, ",
      "or a factor of two levels, and grades are an ordered() factor."
    )
  }
  if (!is.numeric(unclass(values)) && !is.logical(values)) {
    abort("The outcome `", name, "` must be numeric, not ", typeof(values), ".")
  }
  as.double(values)
}

as_weights <- function(weights) {
  if (is.null(weights)) {
    return(NULL)
  }
  weights <- plain_column(weights)
  if (!is.numeric(weights) && !is.logical(weights)) {
    abort("`weights` must be numbers, not ", describe_value(weights), ".")
  }
  check_finite(weights, "weights")
  if (any(weights < 0)) {
    abort(
      "`weights` must not be negative, but holds ",
      list_values(unique(weights[weights < 0])), "."
    )
  }
  if (!any(weights > 0)) {
    abort("All `weights` are zero, so no patient is left to fit.")
  }
  as.double(weights)
}

# Folds follow the numbers, which rows of no `frequency` must not change.
as_cluster <- function(cluster, frequency = NULL) {
  if (!is.null(cluster)) {
    match(cluster, unique(c(cluster[which(frequency > 0)], cluster)))
  }
}

check_finite <- function(column, name) {
  if (anyNA(column)) {
    abort("`", name, "` has missing values (NA or NaN). Remove those rows.")
  }
  if (is.double(column) && any(is.infinite(column))) {
    abort(
      "`", name, "` has infinite values (Inf). Correct them, or set them to NA."
    )
  }
}

# The least and the greatest known value of each of some numeric `columns`.
column_ranges <- function(columns) {
  ends <- core_value(.Call(wrap__column_ranges, columns))
  matrix(ends, 2, length(columns), dimnames = list(NULL, names(columns)))
}

check_length <- function(column, name, rows) {
  if (!is.null(column) && NROW(column) != rows) {
    abort(
      "`", name, "` has ", count_of(NROW(column), "value"), ", but the data ",
      "have ", count_of(rows, "row"), "."
    )
  }
}

# A text, logical or factor covariate as a factor that carries its own coding,
# so that it is coded the same way whatever the options are later.
code_factor <- function(column, name, strata = FALSE) {
  if (is.logical(column)) {
    column <- factor(column, c(FALSE, TRUE))
  } else if (!is.factor(column) || !all(tabulate(column, nlevels(column)))) {
    column <- factor(column, exclude = NULL)
  }
  if (nlevels(column) > most_coefficients) {
    abort(
      "`", name, "` has ", big_number(nlevels(column)), " different values. ",
      "Leave it out if it is an identifier, or convert it if it holds numbers."
    )
  }
  if (!strata && nlevels(column) > max(9, 0.7 * length(column))) {
    warn(
      "`", name, "` has ", big_number(nlevels(column)), " different values in ",
      count_of(length(column), "row"), ", so it looks like an identifier. ",
      "Leave it out, as in y ~ . - id, or convert it if it holds numbers."
    )
  }
  if (!all(validEnc(levels(column)))) {
    levels(column) <- readable(levels(column))
  }
  column <- label_blanks(column)
  # One level has no contrasts. It gets a constant column, which is aliased.
  attr(column, "contrasts") <- if (nlevels(column) == 1) {
    matrix(1, dimnames = list(levels(column), levels(column)))
  } else {
    attr(column, "contrasts") %||%
      getOption("contrasts")[[1 + is.ordered(column)]]
  }
  column
}

blank_level <- "(blank)"

# Text or a factor with its blank labels shown, and last unless it has an order
# or a coding of its own.
label_blanks <- function(column) {
  is_blank <- function(text) grepl("^[[:space:]\u00a0]*$", as_utf8(text))
  if (is.character(column)) {
    return(replace(column, is_blank(column), blank_level))
  }
  blank <- is_blank(levels(column))
  if (!any(blank)) {
    return(column)
  }
  levels(column)[blank] <- blank_level
  if (is.ordered(column) || is.matrix(attr(column, "contrasts"))) {
    return(column)
  }
  levels <- c(setdiff(levels(column), blank_level), blank_level)
  factor(column, levels, exclude = NULL)
}

is_categorical <- function(column) {
  is.null(dim(column)) &&
    (is.character(column) || is.factor(column) || is.logical(column))
}

refuse_rows <- function(faulty, ...) {
  rows <- which(faulty)
  if (length(rows) > 0) {
    abort(
      ..., ", in row", if (length(rows) > 1) "s", " ", list_values(rows),
      ". Correct that, or set it to NA."
    )
  }
}
