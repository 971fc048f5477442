# Lays a study out as the paper's tables do.

#' @rdname plot.rrITR_study
#' @export
print.rrITR_study <- function(x, ...) {
  if (!is_whole_study(x)) {
    return(NextMethod())
  }
  if (!is.null(attr(x, "reps"))) {
    cat("Simulation study:", count_of(attr(x, "reps"), "replication"), "each\n")
  }
  interactive <- rep_len(
    vapply(x$model %||% "I", is_interactive, logical(1)), nrow(x)
  )
  print_tables(x[!interactive, ], c("n", "method"), "error", study_one_cells)
  print_tables(x[interactive, ], c("d0", "n"), "method", study_two_cells)
  if (any(x$failures > 0)) {
    cat("\n* Some replications failed and are left out: see `failures`.\n")
  }
  invisible(x)
}

# Whether `x` still has one row for each scenario and method, and just its own
# columns. Anything else is shown as the data frame that it is.
is_whole_study <- function(x) {
  keys <- c(setting_names(x), "method")
  columns <- c(keys, "n", criterion_names, "mse_se", "failures")
  nrow(x) > 0 && setequal(names(x), columns) && !anyNA(x$method) &&
    !anyDuplicated(x[keys])
}

setting_names <- function(x) {
  intersect(names(x), names(scenario_defaults()))
}

# For each row, its `settings` in words, in the order of their first appearance.
setting_labels <- function(x, settings) {
  settings <- Filter(function(name) !all(is.na(x[[name]])), settings)
  parts <- lapply(settings, function(name) paste(name, x[[name]]))
  labels <- do.call(paste, c(parts, sep = ", "))
  if (length(parts) == 0) labels <- character(nrow(x))
  factor(labels, unique(labels))
}

study_one_cells <- function(x) {
  # Least squares has no mean squared error under Cauchy errors; it explodes.
  mse <- ifelse(
    x$mse >= 1000 & !is.na(x$mse), sprintf("%.1e", x$mse),
    sprintf("%.2f (%.3f)", x$mse, x$mse_se)
  )
  cbind(
    "mse (se)" = ifelse(is.na(x$mse), "NA", mse),
    PCD = sprintf("%.1f", x$pcd), regret = sprintf("%.3f", x$regret_median)
  )
}

study_two_cells <- function(x) {
  cbind(
    mean = sprintf("%.2f", x$regret_mean),
    median = sprintf("%.2f", x$regret_median),
    q25 = sprintf("%.2f", x$regret_q25)
  )
}

# A table for each setting of the rest, with `down` on its left and a group of
# `cells` for each value of `across`.
print_tables <- function(x, down, across, cells) {
  down <- intersect(down, names(x))
  tables <- setting_labels(x, setdiff(setting_names(x), c(down, across)))
  for (title in levels(tables)) {
    rows <- x[tables == title, ]
    keys <- setting_labels(rows, down)
    stub <- vapply(down, function(name) {
      values <- rows[[name]][!duplicated(keys)]
      format(c(name, format(values, scientific = FALSE)), justify = "right")
    }, character(nlevels(keys) + 1))
    groups <- as.character(rows[[across]] %||% character(nrow(rows)))
    columns <- lapply(unique(groups), function(group) {
      own <- which(groups == group)
      own <- own[match(levels(keys), keys[own])]
      text <- cells(rows[own, ])
      text[is.na(own), ] <- ""
      table_group(text, group, rows$failures[own] > 0)
    })
    heading <- c(if (across == "method") "Regret", title[nzchar(title)])
    writeLines(c("", if (length(heading)) paste(heading, collapse = " for ")))
    print_wrapped(format(c("", paste_columns(stub))), columns)
  }
}

# Lines of equal width: the title, the columns' names, and the cells.
table_group <- function(text, title, starred) {
  text <- apply(rbind(colnames(text), text), 2, format, justify = "right")
  lines <- paste0(paste_columns(text), ifelse(c(0, starred) %in% 1, "*", " "))
  format(c(title, lines), justify = "centre")
}

paste_columns <- function(text) {
  apply(text, 1, paste, collapse = " ")
}

# Groups that do not fit the console's width go on below, beside a new `stub`.
print_wrapped <- function(stub, groups) {
  lines <- stub
  for (group in groups) {
    wider <- paste(lines, group, sep = "  ")
    full <- nchar(wider[1], "width") > getOption("width") + 1
    if (full && !identical(lines, stub)) {
      writeLines(trimws(lines, "right"))
      wider <- paste(stub, group, sep = "  ")
    }
    lines <- wider
  }
  writeLines(trimws(lines, "right"))
}
