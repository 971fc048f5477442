# The tables of summaries and of trees.

#' @export
itr_table.summary.rrITR <- function(x, digits = NULL) {
  columns <- stack_blocks(list(coefficient_text(x, digits)))
  summary_table(columns, x, summary_notes(x))
}

#' @export
itr_table.summary.rrITR_stages <- function(x, digits = NULL) {
  tables <- lapply(x$stages, itr_table, digits)
  names <- unique(unlist(lapply(tables, names)))
  blocks <- lapply(tables, function(table) {
    lapply(names, \(name) table[[name]] %||% character(nrow(table)))
  })
  notes <- Map(function(table, name) {
    paste0(name, ": ", paste(attr(table, "notes"), collapse = " "))
  }, tables, names(tables))
  new_table(
    stats::setNames(stack_blocks(blocks), names),
    "How the effect of each stage's treatment depends on the patient.",
    unlist(notes)
  )
}

#' @rawNamespace S3method(itr_table, summary.rrITR_process, process_table)
process_table <- function(x, digits = NULL) {
  bands <- split(x$bands[c("lower", "upper")], x$bands$tau)
  blocks <- Map(function(coefficients, bounds) {
    own <- list(coefficients = coefficients, bounds = as.matrix(bounds))
    coefficient_text(c(own, x["terms"]), digits)
  }, x$coefficients, bands[as.character(unique(x$bands$tau))])
  names(blocks) <- paste("Quantile", unique(x$bands$tau))
  summary_table(stack_blocks(blocks), x, c(x$estimand, x$notes[1]))
}

#' @export
itr_table.summary.rrITR_lasso <- function(x, digits = NULL) {
  table <- x$coefficients
  estimates <- format_together(list(table[, "Estimate"]), 3, FALSE, digits)
  new_table(
    list(
      Term = x$terms %||% rownames(table), Estimate = estimates[[1]],
      "Selected, % of resamples" = format(round(100 * table[, "Frequency"]))
    ),
    "How the effect of treatment depends on the patient, after selection.",
    summary_notes(x)
  )
}

# The terms, their estimates with 95% intervals, and their p-values.
coefficient_text <- function(summary, digits) {
  table <- summary$coefficients
  bounds <- summary$bounds %||%
    t_interval(table[, 1], table[, 2], summary$df %||% Inf, 0.95)
  rows <- lapply(seq_len(nrow(table)), function(row) {
    ends <- c(table[row, 1], bounds[row, ])
    ends <- stats::setNames(as.list(ends), c("estimate", "lower", "upper"))
    interval_text(ends, 3, FALSE, digits)
  })
  list(
    summary$terms %||% rownames(table), unlist(rows),
    replace(format_p(table[, 4]), is.na(table[, 4]), "")
  )
}

summary_table <- function(columns, summary, notes) {
  level <- summary[["level"]] %||% 0.95
  names(columns) <- c("Term", with_level("Estimate", level), "P value")
  new_table(
    columns,
    paste0(
      "How the effect of treatment depends on the patient",
      if (!is.null(summary$compared)) paste0(": ", summary$compared), "."
    ),
    c(notes, "CI, confidence interval.")
  )
}

# Its sentences, without the advice on what to call next.
summary_notes <- function(summary) {
  notes <- c(
    summary$estimand,
    if (!is.null(summary$modifiers)) {
      "The coefficients are the best linear summary of a flexible rule."
    } else {
      summary$rule
    },
    describe_shares(summary$shares), describe_joint_test(summary$joint_test),
    sub(" (Whether the rule|itr_effects[(]).*", "", summary$verdict),
    sub(" Either the contrast.*", "", describe_mean_test(summary$mean_test)),
    summary$notes
  )
  sub("([^.])$", "\\1.", gsub("\n", " ", notes))
}

#' @export
itr_table.rrITR_tree <- function(x, digits = NULL) {
  tree_table(leaf_table(check_fit(x)), arm_labels(x$design), digits, c(
    describe_estimand(x), describe_tree(x), describe_unknown(x)
  ))
}

#' @export
itr_table.summary.rrITR_tree <- function(x, digits = NULL) {
  about <- attr(x$value, "about")
  text <- value_cells(x$value, about, 3 + about$percent, digits)
  gains <- paste(text$gain, "over", x$value$rule)[x$value$rule != "fitted"]
  tree_table(x$leaves, about$arms, digits, c(
    x$notes,
    paste0(
      "On held-out patients the tree gains, in ", about$outcome,
      if (about$percent) " (percentage points)", ": ",
      list_items(gains, most = Inf), ", with ", 100 * about$level,
      "% confidence intervals."
    ),
    describe_stability(x)
  ))
}

tree_table <- function(leaves, arms, digits, notes) {
  contrasts <- leaves[startsWith(names(leaves), "contrast")]
  contrasts <- format_together(contrasts, 3, FALSE, digits)
  names(contrasts) <- paste("Fitted effect,", arms[-1], "minus", arms[1])
  shares <- vapply(leaves$share, percent_of, "")
  new_table(
    c(list(
      Leaf = as.character(leaves$leaf), Condition = leaves$conditions,
      Patients = paste0(trimws(big_number(leaves$n)), " (", shares, ")"),
      Recommended = as.character(leaves$arm)
    ), contrasts),
    "The treatment rule as a tree.",
    c(notes, if (nrow(leaves) > 1) {
      "Leaves were chosen for their effects, which are overstated."
    })
  )
}
