# The rows of a table of effects as text, which the console, documents and the
# forest plot share.

# For each row: what its `arm` and its `versus` had, the `estimate` with its
# interval, its `p`-value and any `competing` events. Numbers have so many
# significant `digits`, unless their `decimals` are given.
effect_text <- function(table, about, digits, decimals = NULL) {
  table <- without_estimates(table, about)
  means <- c(table$mean, table$mean_versus)
  text <- format_together(list(means), digits, about$percent, decimals)[[1]]
  text <- paste0(" (", text, if (about$percent) "%", ")")
  events <- c(table$events_arm, table$events_versus) %||% NA
  counts <- paste0(
    ifelse(is.na(events), "", paste0(trimws(big_number(events)), "/")),
    trimws(big_number(c(table$n_arm, table$n_versus)))
  )
  cells <- matrix(paste0(counts, replace(text, is.na(means), "")), ncol = 2)
  if (about$ratio) decimals <- decimals %||% ratio_decimals(table, digits)
  text <- list(
    arm = cells[, 1], versus = cells[, 2],
    estimate =
      interval_text(table, digits, about$percent && !about$ratio, decimals),
    p = replace(format_p(table$p.value), is.na(table$p.value), "")
  )
  if (any(table$competing_arm + table$competing_versus > 0)) {
    text$competing <- paste(table$competing_arm, "v", table$competing_versus)
  }
  text
}

# Two at least, as ratios lie near one.
ratio_decimals <- function(table, digits) {
  least <- min(table$estimate, 1, na.rm = TRUE)
  min(max(2, digits - 2, 1 - floor(log10(least))), 8)
}

# For example "events/patients (%)".
cell_words <- function(table, about) {
  word <- sub("^(risk|chance)$", "%", mean_word(about))
  paste0(
    if (any(!is.na(table$events_arm))) "events/", "patients",
    if (!all(is.na(table$mean))) paste0(" (", word, ")")
  )
}

# What heads the columns of the two arms: their names, if each is one arm and
# those have at `most` so many letters.
side_names <- function(table, about, most = Inf) {
  names <- vapply(table[c("arm", "versus")], function(arms) {
    own <- arm_names(about)[match(unique(arms), about$arms)]
    if (length(own) == 1) own else NA_character_
  }, "")
  plain <- c(if (isTRUE(about$regimes)) "Regime" else "Arm", "Comparator")
  if (isTRUE(sum(nchar(names)) > most)) names[] <- NA
  unname(ifelse(is.na(names), plain, names))
}

# For example "Hazard ratio".
measure_name <- function(about) {
  measures <- c(
    difference = "Difference", ratio = "Ratio", odds = "Odds ratio",
    hazard = "Hazard ratio"
  )
  if (isTRUE(about$ranked)) {
    measures[c("difference", "odds")] <- c("Net chance", "Win odds")
  }
  measures[[about$scale]]
}

# The rows with the `label` of each group. Under squared loss both estimators
# are of the mean, and one is enough.
shown_effects <- function(x, about) {
  table <- rename_columns(x, NULL)
  key <- function(rows) paste(rows$variable, rows$group, sep = "\n")
  table$label <- about$labels$label[match(key(table), key(about$labels))]
  alone <- about$squared && "aipw" %in% table$estimator
  table[!alone | table$estimator == "aipw", ]
}

# What tells apart the rows of one group, in words.
effect_series <- function(table, about, estimators = table$estimator,
                          versus = TRUE) {
  name <- function(arms) arm_names(about)[match(arms, about$arms)]
  parts <- list(
    paste0(name(table$arm), if (versus) paste(" vs", name(table$versus))),
    if (!is.null(table$tau)) paste("tau", table$tau), estimators
  )
  parts <- Filter(function(part) length(unique(part)) > 1, parts)
  rep_len(c(do.call(paste, c(parts, sep = ", ")), ""), nrow(table))
}

# An estimate with no error is not shown. Means are, where only a ratio fails.
without_estimates <- function(table, about) {
  hidden <- c("estimate", if (!about$ratio) c("mean", "mean_versus"))
  table[is.na(table$se), hidden] <- NA
  table
}

# The `text` of each line, with its `variable` and its group's first `row`, or
# NA for a heading.
table_lines <- function(table, about) {
  first <- which(!duplicated(table[c("variable", "group")]))
  # Sorted rows stay under their own heading.
  variable <- table$variable[first]
  first <- first[order(variable != "all", match(variable, variable))]
  lines <- data.frame(
    text = table$label[first], variable = table$variable[first], row = first
  )
  if (!is.list(about$by)) {
    return(lines)
  }
  grouped <- lines$variable != "all"
  lines$text[grouped] <- paste0("  ", lines$text[grouped])
  opens <- which(grouped & !duplicated(lines$variable))
  variable <- lines$variable[opens]
  headings <- data.frame(
    text = variable_headings(variable, about), variable, row = NA * opens
  )
  rbind(headings, lines)[order(c(opens, seq_along(first))), ]
}

variable_headings <- function(variables, about) {
  labels <- about$labels
  (labels$heading %||% labels$variable)[match(variables, labels$variable)]
}
