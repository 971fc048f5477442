# Values such as 999 or -99, which files often hold in place of a missing one.

positive_codes <- c(
  outer(10^(2:9), 1:4, "-"), outer((10^(2:9) - 1) / 9, 7:8), 9,
  outer(10^(2:6), c(0.1, 0.01), "-")
)
gap_codes <- c(positive_codes, -positive_codes, -1, -7, -8, -999.25)

# Surveys use several of these at once, and the greatest is judged for them all.
small_codes <- -9:-1

# Warns of such values in the variables behind the numeric `columns` of a design
# and in its outcome, and gives those variables' names.
warn_codes <- function(design, columns, request) {
  given <- c(as.list(request$data), design$workspace)
  used <- names(columns)[!vapply(columns, is.factor, NA)]
  if (outcome_type(design)$has_codes) {
    used <- c(used, variable_name(request$formula[[2]]))
  }
  made <- setdiff(used, names(given))
  sources <- lapply(made, source_names)
  rows <- design$rows
  if (!is.null(design$weights)) rows <- rows[design$weights > 0]
  given <- given[intersect(c(used, unlist(sources)), names(given))]
  given <- lapply(given[vapply(given, is_number, NA)], unclass)
  # A code too rare to show in 10,000 rows is left to warn_outlying().
  some <- spread_among(rows, 1e4)
  parts <- if (identical(some, seq_len(NROW(request$data)))) {
    given
  } else {
    lapply(given, `[`, some)
  }
  ends <- column_ranges(parts)
  doubtful <- doubtful_ends(ends, parts)
  found <- NULL
  for (name in names(given)[doubtful[1, ] | doubtful[2, ]]) {
    codes <- far_codes(parts[[name]], ends[, name], doubtful[, name])
    # A term that mentions the value has dealt with it.
    for (term in made[vapply(sources, is.element, NA, el = name)]) {
      codes <- codes[!codes %in% strsplit(term, "[^-.[:alnum:]]+")[[1]]]
    }
    if (length(codes) > 0) {
      found[name] <- paste0(
        "`", name, "` is ", list_values(codes, "or"), " in ",
        count_of(sum(given[[name]][rows] %in% codes), "row")
      )
    }
  }
  if (length(found) > 0) {
    warn(
      list_items(found), ", far beyond all other values. That is likely a ",
      "code for a missing value, which no loss or `leverage` corrects. Set it ",
      "to NA; na.action = na.pass keeps patients who lack a covariate."
    )
  }
  names(found)
}

is_number <- function(column) {
  is.numeric(column) && is.null(dim(column))
}

# Which `ends` of some `columns` may be codes. Most are ruled out by the range
# of a few of the other values, without a pass over all.
doubtful_ends <- function(ends, columns) {
  doubtful <- is.finite(ends) & ends != 0 & ends != 1 &
    (ends == round(ends) | ends %in% gap_codes)
  own <- which(doubtful[1, ] | doubtful[2, ])
  few <- spread_rows(max(lengths(columns), 0), 64)
  run_ends <- replace(ends, ends %in% small_codes & c(TRUE, FALSE), -1)
  bounds <- run_ends + c(3, -3) * (abs(ends) > 9)
  inner <- column_ranges(lapply(own, function(j) {
    x <- columns[[j]][few]
    x[x > bounds[1, j] & x < bounds[2, j]]
  }))
  low <- rep(inner[1, ], each = 2)
  high <- rep(inner[2, ], each = 2)
  doubtful[, own] <- doubtful[, own] & (low >= high |
    is_negative_code(run_ends[, own], low) |
    has_wide_gap(ends[, own], low, high))
  doubtful
}

# The codes among those of the `ends` of `x` that are `doubtful`.
far_codes <- function(x, ends, doubtful) {
  far <- function(end, run) {
    codes <- c(end, run, ends[abs(ends) > 9 & ends %in% gap_codes])
    coded <- x %in% c(end, run)
    shared <- sum(coded) >= if (abs(end) > 9 || end < 0) 2 else 5
    if (shared && is_far(end, x[!x %in% codes])) sort(unique(x[coded]))
  }
  unlist(lapply(unique(ends[doubtful]), function(end) {
    # Codes come in runs, as 997 to 999, and may stand at both ends.
    small <- if (end %in% small_codes) {
      far(max(x[x %in% small_codes]), small_codes)
    }
    small %||% far(end, gap_codes[abs(gap_codes - end) <= 3 & abs(end) > 9])
  }))
}

# Whether a gap parts `value` from the `rest`, as none would part a limit of
# detection. A value that is no common code needs ten others to be judged by.
is_far <- function(value, rest) {
  rest <- unique(rest[!is.na(rest)])
  if (length(rest) < if (value %in% gap_codes) 2 else 10) {
    return(FALSE)
  }
  if (is_negative_code(value, min(rest))) {
    # A skewed variable is dense at its lower end.
    spacing <- mean(diff(utils::head(sort(rest), 10)))
    steps <- if (min(rest) > 0 && length(rest) >= 10) 1.5 else 4
    return(min(rest) - value > min(steps * spacing, 3))
  }
  has_wide_gap(value, min(rest), max(rest))
}

# Whether `value` is a code such as -1, where the others are `low` or more.
is_negative_code <- function(value, low) {
  value < 0 & value %in% gap_codes & low >= 0
}

# The gap is measured in ranges of the other values, from `low` to `high`. The
# less `value` looks like a code, the wider it must be.
has_wide_gap <- function(value, low, high) {
  least <- c(3, 0.9, 0.5)[1 + (value %in% gap_codes) * (1 + (abs(value) > 9))]
  pmax.int(value - high, low - value) > least * (high - low)
}
