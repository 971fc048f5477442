# Printing and tidying the values of rules.

#' @export
print.rrITR_value <- function(x, digits = 4, ...) {
  about <- attr(x, "about")
  table <- as.data.frame(x)
  values <- c("value", "se", "lower", "upper", "n_effective")
  gains <- c("gain", "gain_se", "gain_lower", "gain_upper", "gain_p")
  keys <- setdiff(names(table), c(values, gains))
  if (is.null(about) || !all(c("rule", values, gains) %in% names(table))) {
    print_table(table, digits, ...)
    write_paragraphs(attr(x, "basis"))
    return(invisible(x))
  }
  table$n_effective <- round(table$n_effective, 1)
  write_paragraphs(paste0(value_label(about), " under each rule:"))
  # Most values do not depend on the budget, and are shown once.
  repeated <- duplicated(table[c(setdiff(keys, "budget"), values)]) &
    !table$rule %in% c("fitted", "random")
  print_table(table[!repeated, c(keys, values)], digits, ...)
  if (any(table$rule != "fitted")) {
    cat("\nGain of the fitted rule over each (", about$basis, "):\n", sep = "")
    print_table(table[table$rule != "fitted", c(keys, gains)], digits, ...)
  }
  cat("\n")
  write_paragraphs(c(
    describe_limits(about), attr(x, "basis"),
    if (about$lopsided) paste(lopsided_note, "`tau = 0.5` gives medians.")
  ))
  invisible(x)
}

lopsided_note <- paste(
  "A few extreme outcomes or weights dominate some of these means, whose",
  "intervals may then be too short."
)

print_table <- function(table, digits, ...) {
  for (name in intersect(c("gain_p", "p.value"), names(table))) {
    table[[name]] <- vapply(table[[name]], format_p, "")
  }
  print(table, digits = digits, row.names = FALSE, ...)
}

format_p <- function(p) {
  if (isTRUE(p < 1e-4)) "<0.0001" else format(p, digits = 2, scientific = FALSE)
}

# For example "Mean cd4, net of costs (larger is better)".
value_label <- function(about) {
  tau <- about$tau
  summary <- if (is.null(tau)) {
    "Mean"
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
  }
}

#' @rdname plot.rrITR_value
#' @export
tidy.rrITR_value <- function(x, ...) {
  check_no_dots(...)
  tidied <- rename_columns(x, broom_names)
  tidied$basis <- rep(attr(x, "about")$basis, nrow(tidied))
  tidied
}

broom_names <- c(
  value = "estimate", se = "std.error", lower = "conf.low", upper = "conf.high"
)

# A plain data frame, with the `new` names of the columns that it has.
rename_columns <- function(table, new) {
  table <- data.frame(as.list(table), check.names = FALSE)
  known <- names(table) %in% names(new)
  names(table)[known] <- new[names(table)[known]]
  table
}
