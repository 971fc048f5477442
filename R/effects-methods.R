# Printing and tidying effects.

#' @export
print.rrITR_effects <- function(x, digits = 4, ...) {
  about <- attr(x, "about")
  table <- as.data.frame(x)
  if (is.null(about)) {
    print_table(table, digits, ...)
    return(invisible(x))
  }
  # A comparison that all rows share is said once, to keep the table narrow.
  shared <- Filter(\(name) length(unique(x[[name]])) == 1, c("arm", "versus"))
  write_paragraphs(paste0(
    effect_label(x, about), ", ", describe_groups(about), ":"
  ))
  print_table(table[setdiff(names(table), shared)], digits, ...)
  cat("\n")
  write_paragraphs(c(
    describe_tests(attr(x, "tests"), about), describe_estimators(x, about),
    if (is.character(about$by)) describe_basis(about),
    if (about$lopsided && "aipw" %in% x$estimator) lopsided_note
  ))
  invisible(x)
}

# For example "cd4 (larger is better): ZDV+ddI minus ZDV".
effect_label <- function(x, about) {
  names <- arm_names(about)
  side <- function(arms, otherwise) {
    if (length(unique(arms)) == 1) names[about$arms == arms[1]] else otherwise
  }
  paste0(
    about$outcome, " (", describe_direction(about), "): ",
    side(x$arm, "each arm"), if (about$ratio) " over " else " minus ",
    side(x$versus, "another")
  )
}

describe_groups <- function(about) {
  by <- about$by
  if (is.character(by)) {
    switch(by,
      rule = "by recommended arm",
      benefit = "by predicted benefit (Q1 has the least)"
    )
  } else if (is.null(by)) {
    "in all patients"
  } else {
    paste("by", deparse1(by[[2]]))
  }
}

describe_tests <- function(tests, about) {
  if (is.null(tests)) {
    return(if (!is.null(about$by)) "All patients fall in one group.")
  }
  p <- p_phrase(vapply(tests$p.value, format_p, ""))
  p[is.na(tests$p.value)] <- "none, for too few patients or clusters"
  at <- if (!is.null(tests$tau)) paste(", tau", tests$tau)
  paste0(
    "Test that the groups differ: ",
    paste0(p, " (", tests$estimator, at, ")", collapse = "; "), "."
  )
}

describe_estimators <- function(x, about) {
  meanings <- c(
    aipw = if (about$ratio) "the ratio of means" else "the mean effect",
    robust = paste("the constant contrast under", about$loss)
  )
  used <- intersect(names(meanings), x$estimator)
  paste0(used, ": ", meanings[used], ".", collapse = " ")
}

#' @rdname plot.rrITR_value
#' @export
tidy.rrITR_effects <- function(x, ...) {
  check_no_dots(...)
  rename_columns(x, broom_names)
}
