# Plots of the contrast's coefficients.

plot_contrast <- function(fit, inference, level, ...) {
  estimate <- coef(fit)
  se <- standard_errors(inference, seq_along(estimate))
  bounds <- normal_interval(estimate, se, level)
  drawn <- data.frame(
    term = names(estimate), estimate, lower = bounds[, 1], upper = bounds[, 2],
    row.names = NULL
  )
  margins <- graphics::par("mai")
  widest <- max(graphics::strwidth(drawn$term, "inches")) + 0.4
  margins[2] <- min(max(margins[2], widest), 0.5 * graphics::par("fin")[1])
  old <- graphics::par(mai = margins)
  on.exit(graphics::par(old))

  height <- rev(seq_along(estimate))
  colours <- rep(arm_colours(fit$design)[-1], each = ncol(fit$design$contrast))
  new_panel(c(0, bounds), c(0.5, length(estimate) + 0.5), list(
    xlab = contrast_label(fit), ylab = "", yaxt = "n",
    main = paste0("Contrast coefficients, with ", 100 * level, "% intervals")
  ), ...)
  graphics::axis(2, height, drawn$term, las = 1, tick = FALSE)
  graphics::abline(v = 0, col = "grey40", lty = 2)
  graphics::segments(drawn$lower, height, drawn$upper, col = colours, lwd = 2)
  graphics::points(estimate, height, pch = 19, col = colours)
  drawn
}

plot_quantiles <- function(bands, fit, ...) {
  bands <- bands[!is.na(bands$estimate), ]
  terms <- unique(bands$term)
  colour <- arm_colours(fit$design)[2]
  tints <- c(pale(colour, 0.4), pale(colour, 0.15))
  # More panels than this would be too small, so they run on to another page.
  with_panels(min(length(terms), 9), for (term in terms) {
    path <- bands[bands$term == term, ]
    path <- path[order(path$tau), ]
    limits <- with_headroom(c(0, path$band_lower, path$band_upper))
    new_panel(path$tau, limits, list(
      xlab = "Quantile, tau", ylab = contrast_label(fit), main = term
    ), ...)
    draw_band(path$tau, path$band_lower, path$band_upper, tints[2])
    draw_band(path$tau, path$lower, path$upper, tints[1])
    draw_zero()
    graphics::lines(path$tau, path$estimate, "o", pch = 20, col = colour)
    if (term == terms[1]) {
      draw_legend(c("pointwise", "simultaneous"), fill = tints, border = NA)
    }
  })
  bands
}
