# Plots for checking a fit: its residuals, and the overlap of its arms.

plot_residuals <- function(fit, ...) {
  design <- fit$design
  used <- fit_weights(fit) > 0
  labels <- arm_names(design)
  colours <- arm_colours(design)
  arm <- design$arm[used]
  drawn <- data.frame(arm = design$arms[arm], residual = fit$residuals[used])
  by_arm <- split(drawn$residual, arm)
  label <- paste("Residual of", outcome_name(fit))

  with_panels(2, {
    new_panel(c(0.5, length(labels) + 0.5), drawn$residual, list(
      xlab = "Arm received", ylab = label, xaxt = "n", main = "Residuals by arm"
    ), ...)
    draw_zero()
    graphics::boxplot(
      by_arm,
      add = TRUE, axes = FALSE, col = pale(colours), border = colours,
      boxwex = 0.5, outcex = 0.6
    )
    graphics::axis(1, seq_along(labels), labels, gap.axis = 0)

    scores <- lapply(by_arm, function(x) stats::qqnorm(x, plot.it = FALSE))
    reach <- stats::qnorm(stats::ppoints(max(lengths(by_arm))))
    new_panel(reach, drawn$residual, list(
      xlab = "Normal quantile", ylab = label, main = "Normal quantile plot"
    ), ...)
    stats::qqline(drawn$residual, col = "grey40", lty = 2)
    for (k in seq_along(scores)) {
      graphics::points(scores[[k]], col = colours[k], pch = k, cex = 0.6)
    }
    graphics::legend(
      "topleft", labels,
      col = colours, pch = seq_along(labels), bty = "n", cex = 0.85
    )
  })
  drawn
}

plot_overlap <- function(fit, ...) {
  design <- fit$design
  labels <- arm_names(design)
  colours <- arm_colours(design)
  scores <- propensity_matrix(fit)
  weights <- case_weights(design)
  # Bins are centred on round values, where known propensities tend to lie.
  breaks <- seq(-0.0125, 1.0125, by = 0.025)
  # With two arms, one propensity determines the other.
  shown <- if (length(labels) == 2) 2 else seq_along(labels)

  with_panels(min(length(shown), 9), for (target in shown) {
    bins <- cut(scores[, target], breaks)
    totals <- tapply(weights, list(bins, design$arm), sum, default = 0)
    percent <- 100 * proportions(totals, 2)
    new_panel(breaks, with_headroom(c(0, percent), 0.3), list(
      xlab = paste("Propensity of", labels[target]),
      ylab = "Patients of the arm (%)", main = "Overlap, by arm received"
    ), ...)
    steps <- percent[rep(seq_len(nrow(percent)), each = 2), ]
    graphics::matlines(
      rep(breaks, each = 2), rbind(0, steps, 0),
      col = colours, lty = seq_along(labels), lwd = 2
    )
    graphics::legend(
      "topright", labels,
      col = colours, lty = seq_along(labels), lwd = 2, bty = "n", cex = 0.85
    )
  })
  data.frame(received = design$arms[design$arm], scores, check.names = FALSE)
}
