# Small operations on R's own values, which know nothing of trials.

`%||%` <- function(value, otherwise) {
  if (is.null(value)) otherwise else value
}

# The value of `expr`, or its error.
attempt <- function(expr) {
  tryCatch(suppressWarnings(expr), error = function(error) {
    simpleError(conditionMessage(error))
  })
}

# The names of `x`, with "" for each element that has none.
names_of <- function(x) {
  names(x) %||% character(length(x))
}

# A data frame of `columns`, without the checks and copies of data.frame().
as_frame <- function(columns, row_names, ...) {
  structure(columns, class = "data.frame", row.names = row_names, ...)
}

take_rows <- function(column, rows) {
  if (length(dim(column)) == 2) column[rows, , drop = FALSE] else column[rows]
}

# At most `most` of 1 to `count`, spread by the golden ratio, so that they
# follow no period of the rows and use no random numbers.
spread_rows <- function(count, most) {
  if (count <= most) {
    return(seq_len(count))
  }
  unique.default(ceiling((seq_len(most) * 0.6180339887498949) %% 1 * count))
}

spread_among <- function(x, most) {
  if (length(x) <= most) x else x[spread_rows(length(x), most)]
}

row_maximum <- function(x) {
  x[cbind(seq_len(nrow(x)), max.col(x, "first"))]
}

# As proportions(x, 1), which is slow.
row_shares <- function(x) {
  x / rowSums(x)
}

zero_if_na <- function(values) {
  if (anyNA(values)) replace(values, is.na(values), 0) else values
}

# `numbers` in the class and units of the column `like`.
with_class_of <- function(numbers, like) {
  `attributes<-`(numbers, attributes(unname(like[0])))
}

# A function that evaluates `value` when it is first called, and keeps it.
lazily <- function(value) {
  function() value
}

# A root of the inverse of crossprod(x), with zeros for aliased columns.
inverse_root <- function(x) {
  decomposition <- qr(x)
  kept <- seq_len(decomposition$rank)
  root <- matrix(0, ncol(x), length(kept))
  if (length(kept) > 0) {
    triangle <- qr.R(decomposition)[kept, kept, drop = FALSE]
    root[decomposition$pivot[kept], ] <- backsolve(triangle, diag(length(kept)))
  }
  root
}

# The number of different values in each column of a matrix.
value_counts <- function(x) {
  vapply(seq_len(ncol(x)), function(j) length(unique(x[, j])), numeric(1))
}

# The arguments of the `constructor` that calls this, as a list.
fields_of <- function(constructor) {
  mget(names(formals(constructor)), parent.frame())
}

# The weighted isotonic regression of `y`: the slopes of the greatest convex
# minorant of its cumulative sums (Barlow et al. 1972, theorem 1.1).
isotonic <- function(y, weights) {
  across <- c(0, cumsum(weights))
  up <- c(0, cumsum(weights * y))
  # A point high above the rest leaves the lower hull alone.
  hull <- grDevices::chull(c(across, mean(across)), c(up, 4 * max(across)))
  ends <- c(1, length(across))
  knots <- sort(union(ends, hull[hull <= length(across)]))
  rep(diff(up[knots]) / diff(across[knots]), diff(knots))
}

distinct_up_to_three <- function(values) {
  others <- values[values != values[1]]
  1 + (length(others) > 0) + any(others != others[1])
}

# Whole numbers from 1 to `count` as a factor, without the search of factor().
as_factor <- function(codes, count) {
  structure(as.integer(codes), levels = paste(seq_len(count)), class = "factor")
}

# The sum of the `weights`, or else the count, at each of `size` places.
sums_at <- function(weights, places, size) {
  if (is.null(weights)) {
    return(tabulate(places, size))
  }
  vapply(split(weights, as_factor(places, size)), sum, 0, USE.NAMES = FALSE)
}

clamp <- function(values, range) {
  pmin(pmax(values, range[1]), range[2])
}
