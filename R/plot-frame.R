# The titles and the key around one panel, or around a page of them.

# They are fitted to a figure of this `size`, and take `margins` of it.
measure_frame <- function(settings, size, scale = 1) {
  fit <- function(name, room, cex) {
    fit_text(settings[[name]], 0.96 * room, 2, scale * cex)
  }
  frame <- list(
    main = fit("main", size[1], settings$cex.main %||% 1.15),
    sub = fit("sub", size[1], settings$cex.sub %||% 0.8),
    xlab = fit("xlab", size[1], settings$cex.lab %||% 1),
    key = fit_key(settings$key, 0.98 * size[1]), size = size,
    colour = settings$col.main %||% graphics::par("col.main")
  )
  pad <- 0.3 * line_height()
  below <- frame$xlab$height + frame$sub$height + 1.5 * pad
  above <- frame$main$height + frame$key$height + pad
  frame$ylab <- fit("ylab", size[2] - below - above, settings$cex.lab %||% 1)
  frame$margins <- c(below, frame$ylab$height + pad, above, pad)
  frame
}

# `inner` is the room between the frame and what it surrounds: a panel in its
# figure ("nfc"), or all the panels on the device ("ndc").
draw_frame <- function(frame, inner, region) {
  outer <- region == "ndc"
  margins <- frame$margins + inner
  # Text is centred on the panel, as far as it then stays within its `limits`.
  centre <- function(text, axis, limits = c(0, frame$size[axis])) {
    ends <- if (axis == 1) margins[c(2, 4)] else margins[c(1, 3)]
    middle <- (frame$size[axis] + ends[1] - ends[2]) / 2
    half <- text$width / 2 + 0.01 * frame$size[axis]
    max(min(middle, limits[2] - half), limits[1] + half) / frame$size[axis]
  }
  write <- function(text, side, offset, ...) {
    to <- if (outer) "nic" else "user"
    at <- if (side == 2) {
      limits <- c(frame$margins[1], frame$size[2] - frame$margins[3])
      graphics::grconvertY(centre(text, 2, limits), region, to)
    } else {
      graphics::grconvertX(centre(text, 1), region, to)
    }
    write_margin(text, side, inner[side] + offset, at, outer = outer, ...)
  }
  write(frame$main, 3, frame$key$height, col = frame$colour)
  write(frame$xlab, 1, 0)
  write(frame$sub, 1, frame$xlab$height + 0.15 * line_height(), col = "grey30")
  write(frame$ylab, 2, 0)
  if (frame$key$height > 0) {
    base <- frame$size[2] - frame$margins[3] - 0.15 * line_height()
    do.call(graphics::legend, c(frame$key$key, list(
      x = graphics::grconvertX(centre(frame$key, 1), region),
      y = graphics::grconvertY(base / frame$size[2], region),
      xjust = 0.5, yjust = 0, bty = "n", xpd = NA
    )))
  }
}

# Calls `draw(item, settings, ...)` for a panel of each of `items`, `most` to a
# page. They share the titles and key in `settings`. One panel takes them
# itself, and so keeps to the user's layout.
draw_panels <- function(items, settings, draw, ..., most = 30) {
  if (length(items) == 1) {
    return(draw(items[[1]], settings, ...))
  }
  given <- list(...)
  shared <- names_of(given) %in% title_names
  settings[names(given)[shared]] <- given[shared]
  old <- graphics::par(c("mfrow", "cex", "mex", "mar", "oma", "ask"))
  on.exit(graphics::par(old))
  pages <- ceiling(length(items) / most)
  count <- ceiling(length(items) / pages)
  size <- graphics::par("din")
  columns <- min(ceiling(sqrt(count * size[1] / size[2] / 1.5)), count)
  if (count <= 3) columns <- count
  grid <- c(ceiling(count / columns), columns)
  cex <- if (count > 6) 0.8 else 0.9
  graphics::par(mfrow = grid, cex = cex, mar = rep(0, 4))
  frame <- measure_frame(settings, size, scale = 1 / cex)
  graphics::par(
    omi = frame$margins,
    ask = old$ask || pages > 1 && grDevices::dev.interactive(orNone = TRUE)
  )
  for (index in seq_along(items)) {
    arguments <- c(list(items[[index]], list(cex.main = 1)), given[!shared])
    do.call(draw, arguments, quote = TRUE)
    if ((index - 1) %% prod(grid) == 0) {
      # The panel's coordinates lapsed with its margins.
      graphics::par(xlog = FALSE, ylog = FALSE, usr = c(0, 1, 0, 1))
      draw_frame(frame, rep(0, 4), "ndc")
    }
  }
}
