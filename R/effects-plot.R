# Plots of effects: the forest, and observed against predicted.

#' @rdname plot.rrITR_value
#' @export
plot.rrITR_effects <- function(x, which = NULL, ...) {
  about <- plot_context(x, c("group", "arm", "versus", "estimate"))
  kinds <- c("forest", if (identical(about$by, "benefit")) "calibration")
  which <- check_choice(which %||% kinds[length(kinds)], kinds, name = "which")
  draw <- if (which == "forest") plot_effects else plot_calibration
  invisible(draw(rename_columns(x, NULL), about, ...))
}

# Each row's arm, and the other where that is not the same throughout.
comparison_labels <- function(table, about) {
  name <- function(arms) arm_names(about)[match(arms, about$arms)]
  several <- length(unique(table$versus)) > 1
  paste0(name(table$arm), if (several) paste(" vs", name(table$versus)))
}

plot_effects <- function(table, about, ...) {
  rows <- table
  rows$label <- comparison_labels(table, about)
  groups <- table$group
  if (identical(about$by, "rule")) {
    groups <- paste("Advised", arm_names(about)[match(groups, about$arms)])
  }
  headings <- list(row_headings(table, "tau"))
  if (length(unique(rows$label)) == 1) {
    rows$label <- groups
  } else if (!is.null(about$by)) {
    headings <- c(headings, list(groups))
  }
  headings <- Filter(length, headings)
  if (length(headings) > 0) {
    rows$heading <- do.call(paste, c(headings, sep = ", "))
  }
  titles <- list(
    main = evidence_title(paste("Effect", describe_groups(about)), about),
    xlab = effect_label(table, about)
  )
  draw_forest(rows, titles, if (about$ratio) 1 else 0, ...)
  table
}

plot_calibration <- function(table, about, ...) {
  keys <- setdiff(names(about$predicted), "predicted")
  key_of <- function(table) do.call(paste, c(table[keys], sep = "\n"))
  table$predicted <-
    about$predicted$predicted[match(key_of(table), key_of(about$predicted))]
  labels <- comparison_labels(table, about)
  if (!is.null(table$tau)) labels <- paste0(labels, ", tau ", table$tau)
  series <- unique(labels)
  estimators <- unique(table$estimator)
  palette <- arm_colours(list(arms = c("", series)))[-1]
  colours <- palette[match(labels, series)]
  shown <- length(series) > 1
  key <- list(
    legend = c(series[shown], estimators),
    col = c(palette[shown], rep(if (shown) 1 else palette, length(estimators))),
    pch = c(rep(15, length(series[shown])), estimator_marks[estimators])
  )
  # The estimators stand a little apart, so that both intervals show.
  shift <- match(table$estimator, estimators) - (length(estimators) + 1) / 2
  x <- table$predicted + 0.015 * shift * diff(range(table$predicted))
  y <- c(table$estimate, table$lower, table$upper, table$predicted)
  titles <- list(
    main = evidence_title("Calibration of the rule", about),
    xlab = paste("Predicted", effect_label(table, about)), ylab = "Observed"
  )
  with_panel(x, y, c(titles, list(key = key)), ..., code = {
    graphics::abline(h = if (about$ratio) 1 else 0, col = "grey85")
    graphics::abline(0, 1, col = "grey40", lty = 2)
    graphics::segments(x, table$lower, x, table$upper, col = colours, lwd = 2)
    marks <- estimator_marks[table$estimator]
    graphics::points(x, table$estimate, pch = marks, col = colours)
  })
  table
}
