# Panels whose margins and legends are laid out from their measured text.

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

inches_wide <- function(text, ...) {
  max(graphics::strwidth(text, "inches", ...), 0)
}

# The largest size, up to `most`, at which `text` fits in `room` inches.
fitting_size <- function(text, room, most = 1, ...) {
  min(most, room / inches_wide(text, ...))
}

# Runs `code` in an empty panel with `left` inches of margin and a `key` of
# legend()'s arguments above it. Titles are centred on the figure and shrunk to
# fit it. The user's `...` override the `titles`.
with_measured_panel <- function(x, y, left, titles, key, code, ..., log = "") {
  if (!any(is.finite(x)) || !any(is.finite(y))) {
    abort("There is no estimate to plot.")
  }
  given <- list(...)
  own <- (names(given) %||% character(length(given))) %in% names(titles)
  titles <- utils::modifyList(titles, given[own])
  line <- graphics::par("csi")
  width <- graphics::par("fin")[1]
  key$legend <- paste0(key$legend, "   ")
  entry <- inches_wide(key$legend, cex = 0.85) + 0.6
  columns <- max(min(floor(width / entry), length(key$legend)), 1)
  top <- 2.2 + 0.9 * ceiling(length(key$legend) / columns)
  old <- graphics::par(mai = c(4 * line, left, top * line, 0.4))
  on.exit(graphics::par(old))
  bare <- list(xlab = "", ylab = "", xaxt = "n", yaxt = "n", log = log)
  do.call(new_panel, c(list(x, y, bare), given[!own]), quote = TRUE)
  ticks <- graphics::axTicks(1)
  graphics::axis(1, ticks, tick_labels(ticks))
  centre <- graphics::grconvertX(0.5, "nfc")
  write <- function(text, side, line, at, room, most = 1) {
    cex <- fitting_size(text, 0.96 * room, most) * graphics::par("cex")
    graphics::mtext(text, side, line, at = at, cex = cex, las = 0)
  }
  write(titles$main, 3, top - 1.6, centre, width, 1.15)
  middle <- graphics::grconvertX(0.5, "npc")
  fits <- inches_wide(titles$xlab) < graphics::par("pin")[1]
  write(titles$xlab, 1, 2.6, if (fits) middle else centre, width)
  write(titles$ylab, 2, left / line - 1.4, NA, graphics::par("pin")[2] + 1)
  do.call(graphics::legend, c(key, list(
    x = centre, y = graphics::grconvertY(1, "npc"), xjust = 0.5, yjust = 0,
    ncol = columns, bty = "n", cex = 0.85, xpd = NA
  )))
  code
}

# The left margin for a numeric axis that covers `y`, and for its title.
axis_margin <- function(y) {
  inches_wide(tick_labels(pretty(y[is.finite(y)]))) + 3 * graphics::par("csi")
}

draw_left_axis <- function() {
  ticks <- graphics::axTicks(2)
  graphics::axis(2, ticks, tick_labels(ticks), las = 1)
}

# `rows` has a `label`, `estimator`, `estimate`, `lower` and `upper`, and may
# have a `heading`. The dashed line is at `null`, on a log scale if that is 1.
draw_forest <- function(rows, titles, null = NULL, ...) {
  heading <- rows$heading %||% character(nrow(rows))
  lines <- unique(data.frame(heading, label = rows$label))
  lines <- lines[order(match(lines$heading, heading)), ]
  opens <- nzchar(lines$heading) & !duplicated(lines$heading)
  place <- -cumsum(1 + opens)
  name_of <- function(heading, label) paste(heading, label, sep = "\n")
  line <- match(name_of(heading, rows$label), do.call(name_of, lines))
  estimators <- unique(rows$estimator)
  shift <- match(rows$estimator, estimators) - (length(estimators) + 1) / 2
  height <- place[line] - 0.32 * shift

  figure <- graphics::par("fin")
  csi <- graphics::par("csi")
  labels <- c(lines$label, lines$heading)
  most <- min(1, max(figure[2] / csi - 7.5, 1) / -min(place))
  size <- fitting_size(labels, 0.45 * figure[1], most, font = 2)
  left <- inches_wide(labels, cex = size, font = 2) + 0.45
  key <- list(
    legend = estimators, pch = estimator_marks[estimators],
    col = estimator_colours[estimators], lty = 1
  )
  x <- c(null, rows$estimate, rows$lower, rows$upper)
  y <- c(min(place) - 0.5, -0.5)
  with_measured_panel(x, y, left, c(titles, ylab = ""), key, ...,
    log = if (identical(null, 1)) "x" else "", code = {
      write <- function(text, inches, place, font) {
        at <- graphics::grconvertX(inches / figure[1], "nfc")
        graphics::text(
          at, place, text,
          adj = 0, cex = size, font = font, xpd = NA
        )
      }
      write(lines$label, 0.3, place, 1)
      if (any(opens)) write(lines$heading[opens], 0.15, place[opens] + 1, 2)
      graphics::abline(h = place, col = "grey92")
      graphics::abline(v = null, col = "grey40", lty = 2)
      colours <- estimator_colours[rows$estimator]
      graphics::segments(rows$lower, height, rows$upper, col = colours, lwd = 2)
      graphics::points(
        rows$estimate, height,
        pch = estimator_marks[rows$estimator], col = colours,
        cex = max(size, 0.6)
      )
    }
  )
}

# For example "Gains, with 95% intervals (cross-fitted)".
evidence_title <- function(subject, about, optimistic = FALSE) {
  paste0(
    subject, ", with ", 100 * about$level, "% intervals (", about$basis,
    if (optimistic && about$basis == "in-sample") ", so optimistic", ")"
  )
}
