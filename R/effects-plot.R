# Plots of effects: the forest, and observed against predicted.

#' @rdname plot.rrITR_value
#' @export
plot.rrITR_effects <- function(x, which = NULL, ...) {
  about <- plot_context(x, c("group", "arm", "versus", "estimate", "variable"))
  predicted <- identical(about$by, "benefit") && about$scale != "hazard"
  plots <- c("forest", if (predicted) "calibration")
  which <- check_choice(which %||% plots[length(plots)], plots, name = "which")
  draw <- if (which == "forest") plot_effects else plot_calibration
  table <- draw(shown_effects(x, about), about, ...)
  invisible(table[names(table) != "label"])
}

# The forest plot of a trial report. A group has a line for each series, which
# is labelled unless a key of two entries will do.
plot_effects <- function(table, about, ...) {
  if (is.list(about$by)) table <- table[table$estimator == table$estimator[1], ]
  versus <- any(table$versus != table$versus[1])
  series <- effect_series(table, about, versus = versus)
  pairs <- paste(table$arm, table$versus)
  labelled <- length(unique(series)) > 2 || any(pairs != pairs[1])
  lines <- forest_lines(table, about, if (labelled) series)
  ends <- c("estimate", "lower", "upper")
  marks <- without_estimates(table, about)[ends] *
    if (about$percent && !about$ratio) 100 else 1
  marks$line <- match(seq_along(series), lines$row)
  marks$series <- if (labelled) "" else series
  columns <- forest_columns(table, about, lines)
  tested <- ncol(columns) > 4
  titles <- list(
    main = paste("Effect", describe_groups(table, about)),
    xlab = effect_label(table, about),
    sub = paste(c(
      paste0("Each arm has ", cell_words(table, about), "."),
      describe_left(about),
      if (isTRUE(about$adjusted) && about$scale != "hazard") {
        paste0("Estimates", if (tested) " and tests", " are adjusted.")
      },
      if (!isTRUE(about$regimes)) describe_later_stages(about),
      if (about$scale != "hazard") about[["note"]]
    ), collapse = " ")
  )
  draw_forest(
    columns, 3, lines$bold, marks, titles, ...,
    null = as.double(about$ratio), sides = favoured_sides(table, about)
  )
  table
}

# As table_lines(), with a line for every row of the `table`. Those of a group
# follow its name if they have `labels` of their own.
forest_lines <- function(table, about, labels) {
  groups <- table_lines(table, about)
  key <- paste(table$variable, table$group, sep = "\n")
  lines <- lapply(seq_len(nrow(groups)), function(at) {
    group <- groups[at, ]
    group$bold <- is.na(group$row) || group$variable == "all"
    rows <- which(key == key[group$row])
    own <- group[rep(1, length(rows)), ]
    own$row <- rows
    if (is.null(labels)) {
      own$text[-1] <- ""
      return(if (length(rows) > 0) own else group)
    }
    own$text <- sprintf("%s  %s", sub("[^ ].*", "", own$text), labels[rows])
    own$bold[] <- FALSE
    rbind(replace(group, "row", NA), own)
  })
  do.call(rbind, lines)
}

forest_columns <- function(table, about, lines) {
  text <- effect_text(table, about, 3 + about$percent * !about$ratio)
  several <- length(unique(paste(table$arm, table$versus))) > 1
  p <- if (several) table$p.interaction.all
  p <- (p %||% table$p.interaction)[order(table$estimator)]
  p <- p[match(lines$variable, table$variable[order(table$estimator)])]
  p[duplicated(lines$variable)] <- NA
  columns <- lapply(text[c("arm", "versus", "estimate")], `[`, lines$row)
  columns[1:2] <- lapply(columns[1:2], replace, !nzchar(lines$text), NA)
  columns <- data.frame(lines$text, columns, replace(format_p(p), is.na(p), NA))
  columns[is.na(columns)] <- ""
  names(columns) <- c(
    "", side_names(table, about, 40),
    paste0(measure_name(about), "\n(", 100 * about$level, "% interval)"),
    paste0("p for\ninteraction", if (several) ",\nall arms")
  )
  if (all(is.na(p))) columns[[5]] <- NULL
  columns
}

favoured_sides <- function(table, about) {
  side <- function(arms, otherwise) {
    named <- arm_names(about)[match(unique(arms), about$arms)]
    paste("Favours", if (length(named) == 1) named else otherwise)
  }
  sides <- c(side(table$versus, "the second"), side(table$arm, "the first"))
  if (length(unique(table$versus)) == 1) {
    sides[2] <- side(table$arm, "the other arm")
  }
  larger <- if (about$scale == "hazard") about$seeks_event else about$maximize
  if (larger || isTRUE(about$ranked)) sides else rev(sides)
}

plot_calibration <- function(table, about, ...) {
  keys <- setdiff(names(about$predicted), "predicted")
  key_of <- function(table) do.call(paste, c(table[keys], sep = "\n"))
  table$predicted <-
    about$predicted$predicted[match(key_of(table), key_of(about$predicted))]
  labels <- effect_series(replace(table, "estimator", ""), about)
  unit <- if (about$percent && !about$ratio) 100 else 1
  drawn <- table[c("estimate", "lower", "upper", "predicted")] * unit
  estimator_marks <- c(aipw = 19, robust = 2)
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
  x <- drawn$predicted + 0.015 * shift * diff(range(drawn$predicted))
  titles <- list(
    main = evidence_title("Calibration of the rule", about),
    xlab = paste("Predicted", effect_label(table, about)), ylab = "Observed"
  )
  with_panel(x, unlist(drawn), c(titles, list(key = key)), ..., code = {
    graphics::abline(h = if (about$ratio) 1 else 0, col = "grey85")
    graphics::abline(0, 1, col = "grey40", lty = 2)
    graphics::segments(x, drawn$lower, x, drawn$upper, col = colours, lwd = 2)
    marks <- estimator_marks[table$estimator]
    graphics::points(x, drawn$estimate, pch = marks, col = colours)
  })
  table
}
