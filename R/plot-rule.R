# Plots of the rule: along a covariate, and over the patients.

# Without an `inference`, the contrast is drawn without a band.
plot_rule <- function(fit, along, inference, level, ...) {
  variables <- fit_variables(fit, "contrast")
  along <- choose_covariate(variables, along)
  grid <- covariate_grid(variables, along)
  design <- design_for(fit, grid)
  bounds <- if (is.null(inference)) {
    contrast <- contrast_values(fit, design)
    contrast[, rep(seq_len(ncol(contrast)), each = 3), drop = FALSE]
  } else {
    contrast_intervals(fit, design, inference, level)
  }
  values <- grid[[along]]
  labels <- arm_names(design)
  best <- best_arm(fit, design)
  drawn <- data.frame(
    value = values, arm = rep(design$arms[-1], each = length(values)),
    contrast = c(bounds[, c(TRUE, FALSE, FALSE)]),
    lower = c(bounds[, c(FALSE, TRUE, FALSE)]),
    upper = c(bounds[, c(FALSE, FALSE, TRUE)]),
    recommended = design$arms[best]
  )

  continuous <- is_continuous(variables[[along]])
  position <- if (continuous) values else c(0.5, length(values) + 0.5)
  limits <- with_headroom(c(0, bounds), below = 0.15 * (length(labels) > 2))
  new_panel(position, limits, list(
    xlab = along, ylab = contrast_label(fit),
    xaxt = if (continuous) "s" else "n",
    main = paste("Recommended arm by", along)
  ), ...)
  if (ncol(variables) > 1) {
    note <- "Other covariates at their median or most common value"
    graphics::title(sub = note, cex.sub = 0.8)
  }
  colours <- arm_colours(design)
  curves <- split(drawn, match(drawn$arm, design$arms))
  if (continuous) {
    draw_curves(curves, colours[-1], variables[[along]])
    draw_switches(values, best, labels, colours)
  } else {
    draw_categories(curves, colours[-1])
    draw_recommended(seq_along(best), labels[best], colours[best])
  }
  if (length(curves) > 1) {
    graphics::legend(
      "bottom", labels[-1],
      col = colours[-1], lty = if (continuous) seq_along(curves) else 1,
      lwd = 2, bty = "n", ncol = min(length(curves), 4), inset = 0.01,
      cex = 0.85
    )
  }
  drawn
}

is_continuous <- function(values) {
  !is_categorical(values) && length(unique(values)) > 8
}

choose_covariate <- function(variables, along) {
  variables <- Filter(function(x) is.null(dim(x)), variables)
  if (length(variables) == 0) {
    abort("The contrast has no single covariate to plot the rule along.")
  }
  if (!is.null(along)) {
    return(check_choice(along, names(variables)))
  }
  counts <- vapply(variables, function(x) length(unique(x)), numeric(1))
  names(variables)[which.max(counts > 2)]
}

# Typical patients who differ only in `along`.
covariate_grid <- function(variables, along) {
  values <- variables[[along]]
  grid <- if (is_continuous(values)) {
    seq(min(values), max(values), length.out = 401)
  } else {
    sort(unique(values))
  }
  typical <- lapply(variables, function(x) {
    take_rows(x, rep(typical_row(x), length(grid)))
  })
  typical[[along]] <- grid
  structure(typical, class = "data.frame", row.names = seq_along(grid))
}

# A row with the median or the most common value. Being an observed value, it
# is one that the formulas can code.
typical_row <- function(values) {
  if (is_categorical(values)) {
    return(which.max(tabulate(match(values, values))))
  }
  values <- if (is.matrix(values)) values[, 1] else values
  order(values)[ceiling(length(values) / 2)]
}

draw_curves <- function(curves, colours, observed) {
  transparent <- isTRUE(grDevices::dev.capabilities()$semiTransparency)
  tints <- if (transparent) paste0(colours, "33") else pale(colours)
  for (arm in seq_along(curves)) {
    curve <- curves[[arm]]
    draw_band(curve$value, curve$lower, curve$upper, tints[arm])
  }
  draw_zero()
  for (arm in seq_along(curves)) {
    curve <- curves[[arm]]
    graphics::lines(
      curve$value, curve$contrast,
      col = colours[arm], lwd = 2, lty = arm
    )
  }
  ticks <- utils::head(unique(as.double(observed)), 2000)
  graphics::rug(ticks, 0.015, quiet = TRUE)
}

# Names the recommended arm over each stretch, and marks where it changes.
draw_switches <- function(values, best, labels, colours) {
  runs <- rle(best)
  last <- cumsum(runs$lengths)
  inner <- last[-length(last)]
  switches <- values[inner] + (values[inner + 1] - values[inner]) / 2
  graphics::abline(v = switches, lty = 3)
  if (length(switches) > 0) {
    text <- format(switches, digits = 3)
    graphics::mtext(text, 3, 0.1, at = switches, cex = graphics::par("cex"))
  }
  middle <- as.double(values[last - runs$lengths %/% 2])
  draw_recommended(middle, labels[runs$values], colours[runs$values])
}

draw_recommended <- function(at, labels, colours) {
  graphics::text(
    at, graphics::par("usr")[4], labels,
    pos = 1, col = colours, font = 2, cex = 0.85, xpd = TRUE
  )
}

draw_categories <- function(curves, colours) {
  values <- curves[[1]]$value
  graphics::axis(1, seq_along(values), as.character(values))
  draw_zero()
  shifts <- (stats::ppoints(length(curves), 0.5) - 0.5) / 3
  for (arm in seq_along(curves)) {
    curve <- curves[[arm]]
    at <- seq_along(values) + shifts[arm]
    graphics::segments(at, curve$lower, at, curve$upper, colours[arm], lwd = 2)
    graphics::points(at, curve$contrast, pch = 19, col = colours[arm])
  }
}

plot_benefit <- function(fit, ...) {
  design <- fit$design
  labels <- arm_names(design)
  benefit <- row_maximum(benefit_values(fit)[, -1, drop = FALSE])
  rows <- order(benefit)
  best <- best_arm(fit)[rows]
  weights <- case_weights(design)[rows]
  drawn <- data.frame(
    percent = 100 * cumsum(weights) / sum(weights), benefit = benefit[rows],
    recommended = design$arms[best], row.names = design$row_names[rows]
  )
  other <- if (length(labels) == 2) labels[2] else "the best other arm"
  new_panel(c(0, 100), with_headroom(c(0, benefit)), list(
    xlab = "Patients, sorted by benefit (%)",
    ylab = paste("Estimated benefit in", outcome_name(fit)),
    main = paste("Benefit of", other, "over", labels[1])
  ), ...)
  # More bars than this could not be told apart.
  shown <- unique(ceiling(seq_len(2000) / 2000 * length(rows)))
  right <- drawn$percent[shown]
  colours <- arm_colours(design)
  graphics::rect(
    c(0, right[-length(right)]), 0, right, drawn$benefit[shown],
    col = colours[best[shown]], border = colours[best[shown]]
  )
  draw_zero()
  shares <- round(100 * recommended_shares(fit))
  draw_legend(paste0(labels, " (", shares, "%)"), fill = colours, border = NA)
  drawn
}
