# The plot of the rule along a covariate.

# `intervals(design)` gives the band, as contrast_bounds() does; if NULL
# there is none. A `caveat` goes under the plot.
plot_rule <- function(fit, along, intervals, ..., at = NULL, caveat = NULL) {
  variables <- fit_variables(fit, "contrast")
  along <- choose_covariate(variables, along, names(at))
  grid <- covariate_grid(variables, along, !is_unknown(fit))
  grid <- at_profile(grid, at, along)
  design <- design_for(fit, grid)
  if (all(is_unknown(fit, design))) {
    abort("There is no rule to plot there. ", describe_unknown(fit))
  }
  warn_unknown(fit, design)
  bounds <- if (is.null(intervals)) {
    contrast <- contrast_values(fit, design)
    contrast[, rep(seq_len(ncol(contrast)), each = 3), drop = FALSE]
  } else {
    intervals(design)
  }
  values <- label_blanks(grid[[along]])
  if (anyNA(values)) values <- with_missing_level(factor(values))
  best <- best_arm(fit, design)
  drawn <- data.frame(
    value = values[rep(seq_along(values), length(design$arms) - 1)],
    arm = rep(design$arms[-1], each = length(values)),
    contrast = c(bounds[, c(TRUE, FALSE, FALSE)]),
    lower = c(bounds[, c(FALSE, TRUE, FALSE)]),
    upper = c(bounds[, c(FALSE, FALSE, TRUE)]),
    recommended = design$arms[best]
  )

  settings <- list(
    main = paste("Recommended arm by", along),
    sub = paste0(
      describe_profile(grid, along, names(at)), direction_note(design), caveat
    )
  )
  if (is_continuous(variables[[along]])) {
    settings$xlab <- paste(c(along, unit_name(values)), collapse = ", in ")
    draw_curves(fit, drawn, variables[[along]], settings, ...)
  } else {
    draw_categories(fit, drawn, best, settings, ...)
  }
  drawn
}

is_continuous <- function(values) {
  !is_categorical(values) && length(unique(values)) > 8
}

choose_covariate <- function(variables, along, fixed = NULL) {
  variables <- Filter(function(x) is.null(dim(x)), variables)
  if (length(variables) == 0) {
    abort("The contrast has no single covariate to plot the rule along.")
  }
  if (!is.null(along)) {
    return(check_choice(along, names(variables)))
  }
  counts <- vapply(variables, function(x) length(unique(x)), numeric(1))
  names(variables)[order(names(variables) %in% fixed, counts <= 2)[1]]
}

# Patients who are typical of those `advised`, and differ only in `along`.
covariate_grid <- function(variables, along, advised = TRUE) {
  values <- variables[[along]]
  grid <- if (is_continuous(values)) {
    ends <- range(as.double(values), na.rm = TRUE)
    with_class_of(seq(ends[1], ends[2], length.out = 401), values)
  } else {
    sort(unique(values), na.last = TRUE)
  }
  typical <- lapply(variables, function(x) {
    if (any(advised)) x <- take_rows(x, advised)
    take_rows(x, rep(typical_row(x), length(grid)))
  })
  typical[[along]] <- grid
  as_frame(typical, seq_along(grid))
}

# The `grid`, with the user's values for some of the other covariates.
at_profile <- function(grid, at, along) {
  others <- setdiff(names(grid), along)
  single <- \(value) is.atomic(value) && length(value) == 1
  if (!is.null(at) && !(is.list(at) && all(vapply(at, single, NA)) &&
    all(names_of(at) %in% others))) {
    abort(
      "`at` must be a list with one value for any of the contrast's other ",
      "covariates, by name: ",
      if (length(others) > 0) list_names(others) else "but it has none", "."
    )
  }
  grid[names(at)] <- lapply(at, rep, nrow(grid))
  grid
}

# For example "For homo = 1 and race = 0. ", with the `chosen` ones first.
describe_profile <- function(grid, along, chosen, most = 4) {
  others <- setdiff(c(chosen, names(grid)), along)
  if (length(others) == 0) {
    return(NULL)
  }
  shown <- utils::head(others, max(most, length(chosen)))
  value_of <- \(x) toString(format(take_rows(x, 1), digits = 3, trim = TRUE))
  rest <- length(others) - length(shown)
  parts <- c(
    paste(shown, "=", vapply(grid[shown], value_of, "")),
    if (rest > 0) paste(rest, "more at their median or most common value")
  )
  paste0("For ", list_items(parts, most = Inf), ". ")
}

# A row with the median or the most common value. Being an observed value, it
# is one that the formulas can code.
typical_row <- function(values) {
  if (is_categorical(values)) {
    return(which.max(tabulate(match(values, values))))
  }
  values <- if (is.matrix(values)) values[, 1] else values
  order(values)[ceiling(sum(!is.na(values)) / 2)]
}

draw_curves <- function(fit, drawn, observed, settings, ...) {
  design <- fit$design
  colours <- arm_colours(design)
  curves <- split(drawn, match(drawn$arm, design$arms))
  x <- as.double(curves[[1]]$value)
  y <- range(0, drawn[c("contrast", "lower", "upper")], finite = TRUE)
  settings <- c(settings, list(ylab = contrast_label(fit), top = 0.7))
  if (length(curves) > 1) {
    # The reference's contrast is the dashed line at zero.
    settings$key <- list(
      legend = arm_names(design), col = colours, lty = c(2, seq_along(curves)),
      lwd = c(1, rep(2, length(curves)))
    )
  }
  if (inherits(observed, c("Date", "POSIXct"))) {
    at <- pretty(observed)
    settings$ticks <- list(at = as.double(at), labels = format(at))
  }
  with_panel(x, y + c(0, 0.1) * diff(y), settings, ..., code = {
    for (arm in seq_along(curves)) {
      curve <- curves[[arm]]
      draw_band(x, curve$lower, curve$upper, translucent(colours[arm + 1]))
    }
    draw_zero()
    contrasts <- matrix(drawn$contrast, length(x))
    graphics::matlines(
      x, contrasts,
      col = colours[-1], lwd = 2, lty = seq_along(curves)
    )
    ticks <- utils::head(setdiff(as.double(observed), NA), 2000)
    graphics::rug(ticks, 0.015, quiet = TRUE)
    best <- match(curves[[1]]$recommended, design$arms)
    draw_switches(x, best, cbind(0, contrasts), design, observed)
  })
}

# A strip along the top has the recommended arm's colour, and its name where
# that fits. Above it are the values at which it changes.
draw_switches <- function(x, best, contrasts, design, observed) {
  # Where the data cannot say, the strip is blank.
  runs <- rle(replace(best, is.na(best), 0))
  runs$values[runs$values == 0] <- NA
  inner <- utils::head(cumsum(runs$lengths), -1)
  lead <- function(at) {
    contrasts[cbind(at, best[inner])] - contrasts[cbind(at, best[inner + 1])]
  }
  # Where two arms' lines cross between points of the grid, or else midway.
  share <- lead(inner) / (lead(inner) - lead(inner + 1))
  share[!(abs(share - 0.5) <= 0.5) %in% TRUE] <- 0.5
  switches <- x[inner] + (x[inner + 1] - x[inner]) * share
  edges <- graphics::grconvertX(c(x[1], switches, max(x)), "user", "npc")
  edges <- pmin(pmax(edges, 0), 1)
  at <- function(npc) graphics::grconvertX(npc, "npc")
  depth <- 1.3 * line_height() / graphics::par("pin")[2]
  strip <- graphics::grconvertY(1 - depth * c(1, 0.5, 0), "npc")
  graphics::rect(
    at(utils::head(edges, -1)), strip[1], at(edges[-1]), strip[3],
    col = pale(arm_colours(design)[runs$values], 0.4), border = NA
  )
  for (run in which(!is.na(runs$values))) {
    name <- arm_names(design)[runs$values[run]]
    room <- 0.95 * abs(diff(edges))[run] * graphics::par("pin")[1]
    label <- fit_text(name, room, most = 0.9)
    if (label$text == name) {
      middle <- at(mean(edges[run + 0:1]))
      graphics::text(middle, strip[2], name, cex = label$cex)
    }
  }
  if (length(switches) > 0) {
    graphics::abline(v = switches, lty = 3)
    rounded <- round(switches, ceiling(2 - log10(diff(range(x)))))
    labels <- if (inherits(observed, c("Date", "POSIXct"))) {
      format(with_class_of(switches, observed))
    } else {
      tick_labels(rounded)
    }
    graphics::axis(
      3, switches, labels,
      tick = FALSE, mgp = c(0, 0.2, 0), cex.axis = 0.9, las = 1
    )
  }
}

# A row for each value, with its recommended arm on the right.
draw_categories <- function(fit, drawn, best, settings, ...) {
  design <- fit$design
  count <- length(best)
  names <- ifelse(is.na(best), "", paste("give", arm_names(design)[best]))
  size <- graphics::par("fin")
  height <- max(size[2] - 8 * line_height(), size[2] / 3)
  right <- fit_rows(names, 0.26 * size[1], height)
  settings <- c(settings, list(
    rows = trimws(format(drawn$value[seq_len(count)])),
    xlab = contrast_label(fit), right = right$width + 0.6 * line_height(),
    key = contrast_key(design, pch = arm_marks(design), lty = 1)
  ))
  x <- c(0, drawn$contrast, drawn$lower, drawn$upper)
  with_panel(x, 0, settings, ..., code = {
    colours <- arm_colours(design)
    draw_intervals(
      rep_len(seq_len(count), nrow(drawn)), match(drawn$arm, design$arms) - 1,
      drawn$contrast, drawn$lower, drawn$upper, colours[-1], arm_marks(design)
    )
    write_beside(right, 4, -seq_len(count), col = colours[best])
  })
}
