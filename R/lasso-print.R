# Printing a selected rule and its summary.

#' @export
print.summary.rrITR_lasso <- function(x, digits = 4, ...) {
  write_paragraphs(x$heading)
  table <- x$coefficients
  rank <- rank(-table[, "Frequency"], ties.method = "first")
  shown <- rank <= 40 | !table[, "Estimate"] %in% c(0, NA)
  cat("\nContrast:\n")
  print(table[shown, , drop = FALSE], digits = digits)
  if (!all(shown)) {
    cat("and", count_of(sum(!shown), "term"), "selected no more often.\n")
  }
  print_conclusions(x)
}

describe_selection <- function(fit) {
  tuning <- fit$tuning
  tuned <- length(fit$path$lambda) > 1
  tally <- function(part) {
    candidates <- count_of(sum(is_candidate(fit, part)), paste(part, "term"))
    paste(count_selected(fit, part), "of", candidates)
  }
  parts <- c("contrast", if (any(is_candidate(fit, "baseline"))) "baseline")
  paste0(
    "Selected: ", list_items(vapply(parts, tally, "")),
    ", at lambda = ", signif(fit$lambda, 4),
    if (tuned) {
      switch(tuning$tune,
        bic = " (by BIC)",
        cv = paste0(" (by ", tuning$folds, "-fold cross-validation)")
      )
    }
  )
}
