# Covariate values far beyond the rest. A robust loss guards against outlying
# outcomes only: a single such value can set its column's coefficient.

# `columns` are the variables of a design's terms, and `data` their source.
warn_outlying <- function(design, columns, data) {
  columns <- numeric_vectors(judged_columns(design, columns, data))
  if (length(columns) == 0 || length(design$arm) < 12) {
    return(invisible())
  }
  found <- NULL
  for (j in which(may_have_outliers(columns, length(design$arm)))) {
    rows <- core_value(.Call(wrap__isolated_rows, as.double(columns[[j]])))
    if (!is.null(design$weights)) rows <- rows[design$weights[rows] > 0]
    if (length(rows) > 0) {
      found <- c(found, paste0(
        "`", names(columns)[j], "` (row", if (length(rows) > 1) "s", " ",
        list_items(design$row_names[rows]), ")"
      ))
    }
  }
  if (length(found) > 0) {
    warn(
      "A few values lie far beyond all others in ", list_items(found), ". No ",
      "loss is robust to that: those patients alone can decide the rule. ",
      "Check the values for wrong units or codes for missing values, and ",
      "correct them, or weight those patients down with leverage = \"bounded\"."
    )
  }
}

# A quick screen of `columns` of `count` rows, by the quartiles of 32 rows, all
# found in one sort. It clears a column that stays within ten interquartile
# ranges of its median, and an indicator that is mostly one value.
may_have_outliers <- function(columns, count) {
  rows <- spread_rows(count, 32)
  few <- as.double(unlist(lapply(columns, `[`, rows), use.names = FALSE))
  starts <- length(rows) * (seq_along(columns) - 1L)
  few <- few[order(rep(starts, each = length(rows)), few, method = "radix")]
  at <- function(share) few[starts + ceiling(share * length(rows))]
  centre <- at(0.5)
  spread <- (at(0.75) - at(0.25)) / 2
  ends <- column_ranges(columns)
  reach <- pmax.int(ends[2, ] - centre, centre - ends[1, ])
  cleared <- reach <= 20 * spread | reach == 1 & spread == 0
  !cleared | is.na(cleared)
}

# The variables that a column's `name` mentions, as "log(age)" does `age`.
source_names <- function(name) {
  all.vars(attempt(str2lang(name)))
}

# A basis such as poly(age, 2) is judged by `age`, and I(age^2) is not judged
# again beside it.
judged_columns <- function(design, columns, data) {
  given <- c(names(data), names(design$workspace))
  for (name in names(columns)[!names(columns) %in% given]) {
    sources <- intersect(source_names(name), names(data))
    if (is.matrix(columns[[name]])) {
      sources <- setdiff(sources, names(columns))
      columns[sources] <- lapply(data[sources], take_rows, design$rows)
      columns[[name]] <- NULL
    } else if (length(sources) > 0 && all(sources %in% names(columns))) {
      columns[[name]] <- NULL
    }
  }
  columns
}

numeric_vectors <- function(columns) {
  for (name in names(columns)[!are_bare(columns)]) {
    x <- columns[[name]]
    columns[[name]] <- NULL
    if (is.matrix(x) && ncol(x) > 1) {
      labels <- paste0(name, "[, ", seq_len(ncol(x)), "]")
      columns[labels] <- lapply(seq_len(ncol(x)), function(j) x[, j])
    } else if (!is.factor(x) && is.numeric(unclass(x))) {
      columns[[name]] <- as.vector(unclass(x))
    }
  }
  columns
}

# The covariates whose outlying values are weighted down, as a matrix.
leverage_columns <- function(design, columns, data) {
  columns <- numeric_vectors(judged_columns(design, columns, data))
  columns <- Filter(function(x) all(is.finite(x)), columns)
  matrix(as.double(unlist(columns, use.names = FALSE)), length(design$arm))
}
