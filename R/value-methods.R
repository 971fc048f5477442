# Printing, tidying and stacking the values of rules.

#' @export
print.rrITR_value <- function(x, digits = 4, ...) {
  about <- attr(x, "about")
  table <- as.data.frame(x)
  values <- c("value", "se", "lower", "upper")
  gains <- c("gain", "gain_se", "gain_lower", "gain_upper")
  if (is.null(about) || nrow(x) == 0 ||
    !all(c("rule", values, gains, "gain_p", "n_effective") %in% names(x))) {
    print(table, digits = digits, row.names = FALSE, ...)
    write_paragraphs(attr(x, "basis"))
    return(invisible(x))
  }
  percent <- isTRUE(about$percent)
  keys <- intersect(c("estimator", "budget", "tau"), names(table))
  write_paragraphs(paste0(value_label(about), " under each rule:"))
  # Most values do not depend on the budget, and are shown once.
  repeated <- duplicated(table[c("rule", setdiff(keys, "budget"), values)])
  own <- table[!repeated | table$rule %in% c("fitted", "random"), ]
  text <- format_together(own[values], digits, percent)
  if (percent) text[-2] <- lapply(text[-2], paste0, "%")
  text$value[is.na(own$value) & !is.na(own$lower)] <- "not reached"
  text$upper[own$upper %in% Inf] <- "not reached"
  text$n_effective <- format(round(own$n_effective, 1))
  write_table(own$rule, c(format(own[keys]), text), "rule")
  own <- table[table$rule != "fitted", ]
  if (nrow(own) > 0) {
    cat("\n")
    write_paragraphs(paste0(
      "Gain of the fitted rule over each (", about$basis, ")",
      if (percent) ", in percentage points", ":"
    ))
    text <- format_together(own[gains], digits, percent)
    text$gain_p <- format_p(own$gain_p)
    write_table(own$rule, c(format(own[keys]), text), "rule")
  }
  cat("\n")
  write_paragraphs(c(
    about[["note"]], describe_limits(about), attr(x, "basis"),
    describe_thin_gains(own),
    if (isTRUE(about$skewed)) paste(skewed_note, "`tau = 0.5` gives medians.")
  ))
  invisible(x)
}

describe_thin_gains <- function(table) {
  if (any(table$gain_df < 4 & table$gain_se > 0, na.rm = TRUE)) {
    paste(
      "A gain's interval is wide for its error where it rests on few",
      "patients or clusters, as when two rules seldom differ."
    )
  }
}

# For example "Mean cd4, net of costs (larger is better)".
value_label <- function(about) {
  tau <- about$tau
  summary <- if (is.null(tau)) {
    switch(mean_word(about),
      risk = "Risk of",
      chance = "Chance of",
      rate = ,
      survival = ,
      incidence = "The",
      "Mean"
    )
  } else if (tau == 0.5) {
    "Median"
  } else {
    paste("Quantile", tau, "of")
  }
  paste0(
    summary, " ", about$outcome, if (any(about$cost != 0)) ", net of costs",
    " (", describe_direction(about), ")"
  )
}

describe_limits <- function(about) {
  if (length(about$budget) == 1) {
    paste0(
      "The fitted rule gives at most ", 100 * about$budget, "% of the ",
      "patients an arm other than the reference."
    )
  } else if (length(about$budget) > 1) {
    describe_ranking(about)
  }
}

#' @rdname plot.rrITR_value
#' @export
tidy.rrITR_value <- function(x, ...) {
  tidied <- tidy_evidence(x, x$rule, ...)
  tidied$basis <- rep(attr(x, "about")$basis, nrow(tidied))
  if (is.null(tidied$term)) {
    return(tidied)
  }
  # The gains are pooled too.
  gains <- tidied[tidied$rule != "fitted", ]
  gains[c("estimate", "std.error")] <- gains[c("gain", "gain_se")]
  gains$term <- paste("gain over", gains$term)
  rbind(tidied, gains)[c("term", "estimate", "std.error")]
}

#' @export
glance.rrITR_value <- function(x, ...) {
  glance_evidence(x)
}

#' @export
rbind.rrITR_value <- function(..., deparse.level = 1) {
  stack_evidence(list(...), "skewed", function(stacked, tables) {
    structure(stacked, basis = attr(tables[[1]], "basis"))
  })
}

# For each row, its `value` and its `gain` with their intervals, and the `p` of
# that, as text. Documents and plots share it.
value_cells <- function(table, about, digits, decimals = NULL) {
  cell <- function(columns) {
    ends <- stats::setNames(c(table)[columns], c("estimate", "lower", "upper"))
    interval_text(ends, digits, isTRUE(about$percent), decimals)
  }
  value <- cell(c("value", "lower", "upper"))
  unreached <- is.na(table$value) & !is.na(table$lower)
  value[unreached] <- sub("not estimable", "not reached", value[unreached])
  fitted <- table$rule == "fitted"
  list(
    value = sub("Inf)", "not reached)", value, fixed = TRUE),
    gain = replace(cell(c("gain", "gain_lower", "gain_upper")), fitted, ""),
    p = replace(format_p(table$gain_p), is.na(table$gain_p), "")
  )
}
