# What the plots of values and of effects share.

estimator_marks <- c(aipw = 19, ipw = 1, robust = 2)
estimator_colours <- c(aipw = "#0072B2", ipw = "#D55E00", robust = "#D55E00")

# What a table remembers of its making, which taking its columns loses.
plot_context <- function(x, columns) {
  about <- attr(x, "about")
  if (is.null(about) || !all(columns %in% names(x)) || nrow(x) == 0) {
    abort("`x` needs all its columns and at least one row to be plotted.")
  }
  about
}

# `rows` has a `label`, `estimator`, `estimate`, `lower` and `upper`, and may
# have a `heading`. The dashed line is at `null`, on a log scale if that is 1.
draw_forest <- function(rows, titles, null = NULL, ...) {
  heading <- rows$heading %||% character(nrow(rows))
  lines <- unique(data.frame(heading, label = rows$label))
  lines <- lines[order(match(lines$heading, heading)), ]
  opens <- nzchar(lines$heading) & !duplicated(lines$heading)
  place <- cumsum(1 + opens)
  labels <- character(max(place))
  labels[c(place, place[opens] - 1)] <- c(lines$label, lines$heading[opens])
  name_of <- function(heading, label) paste(heading, label, sep = "\n")
  line <- match(name_of(heading, rows$label), do.call(name_of, lines))
  estimators <- unique(rows$estimator)
  colours <- estimator_colours[estimators]
  marks <- estimator_marks[estimators]
  ratio <- identical(null, 1)
  settings <- c(titles, list(
    rows = labels, bold = !seq_along(labels) %in% place,
    log = if (ratio) "x" else "",
    key = list(legend = estimators, pch = marks, col = colours, lty = 1)
  ))
  x <- c(rows$estimate, rows$lower, rows$upper)
  if (any(is.finite(x))) x <- c(null, x[!ratio | x > 0])
  with_panel(x, 0, settings, ..., code = draw_intervals(
    place[line], match(rows$estimator, estimators), rows$estimate, rows$lower,
    rows$upper, colours, marks, null
  ))
}

# For example "Gains, with 95% intervals (cross-fitted)".
evidence_title <- function(subject, about, optimistic = FALSE) {
  paste0(
    subject, ", with ", 100 * about$level, "% intervals (", about$basis,
    if (optimistic && about$basis == "in-sample") ", so optimistic", ")"
  )
}
