# What the plots share: colours, empty panels, bands and legends.

# Okabe and Ito's palette, with grey for the reference arm.
arm_colours <- function(design) {
  others <- c(
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
  )
  c("#7F7F7F", rep_len(others, length(design$arms) - 1))
}

# An opaque pale tint, for devices that cannot draw transparency.
pale <- function(colour, strength = 0.25) {
  mixed <- 1 - strength * (1 - grDevices::col2rgb(colour) / 255)
  grDevices::rgb(t(mixed))
}

# Opens a panel that covers `x` and `y`. The user's `...` override `defaults`.
new_panel <- function(x, y, defaults, ...) {
  settings <- list(
    x = range(x, finite = TRUE), y = range(y, finite = TRUE),
    type = "n", las = 1, bty = "l", font.main = 1
  )
  settings <- utils::modifyList(c(settings, defaults), list(...))
  do.call(graphics::plot.default, settings, quote = TRUE)
}

# Draws `code` in a grid of panels, then puts the user's layout back.
with_panels <- function(count, code) {
  if (count > 1) {
    old <- graphics::par(c("mfrow", "cex", "mex", "mar"))
    on.exit(graphics::par(old))
    grid <- rev(grDevices::n2mfrow(count))
    graphics::par(mfrow = grid, mar = c(4, 4.5, 2.5, 1))
  }
  code
}

draw_band <- function(x, lower, upper, colour) {
  outline <- list(x = c(x, rev(x)), y = c(lower, rev(upper)))
  graphics::polygon(outline, col = colour, border = NA)
}

draw_zero <- function() {
  graphics::abline(h = 0, col = "grey40", lty = 2)
}

# The range of `y`, with room for a legend.
with_headroom <- function(y, above = 0.18, below = 0) {
  limits <- range(y, finite = TRUE)
  limits + c(-below, above) * diff(limits)
}

draw_legend <- function(labels, ...) {
  graphics::legend(
    "top",
    legend = labels, ncol = min(length(labels), 4), bty = "n", cex = 0.85, ...
  )
}

# For example "cd4: ZDV+ddI minus ZDV+ddC".
contrast_label <- function(fit) {
  labels <- arm_names(fit$design)
  other <- if (length(labels) == 2) labels[2] else "arm"
  paste0(outcome_name(fit), ": ", other, " minus ", labels[1])
}
