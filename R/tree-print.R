# A tree as a guideline, and as a table.

#' @export
print.rrITR_tree <- function(x, ...) {
  write_paragraphs(describe_fit(check_fit(x)))
  cat("\n")
  write_paragraphs(describe_guideline(leaf_table(x), x$design))
  cat("\n")
  write_paragraphs(c(
    describe_tree(x), "summary() judges the rule on held-out patients.",
    describe_status(x, NULL)
  ))
  invisible(x)
}

# A line for each leaf, which is broken between its conditions if it can be.
describe_guideline <- function(leaves, design) {
  arms <- arm_names(design)[match(leaves$arm, design$arms)]
  if (nrow(leaves) == 1) {
    return(paste0("Give ", arms, " to everyone."))
  }
  conditions <- gsub(" and ", "\nand ", leaves$conditions, fixed = TRUE)
  paste0(
    leaves$leaf, ". If ", conditions, ",\ngive ", arms, " (",
    vapply(leaves$share, percent_of, ""), " of the patients)."
  )
}

describe_tree <- function(fit) {
  design <- fit$design
  names <- names(design$asked$expressions)
  unseen <- design$asked$optional & !apply(design$variables, 2, anyNA)
  unseen <- intersect(asked_variables(fit$tree), which(unseen))
  cost <- tree_cost(fit)
  c(
    if (!is_leaf(fit$tree)) describe_idle_split(wrapped_fit(fit)),
    if (any(cost != 0)) {
      costs <- paste(signif(cost, 4), "for", arm_names(design)[-1])
      paste0("Gains are net of a cost of ", list_items(costs), ".")
    },
    if (is.na(fit$kept)) {
      "The full rule gives everyone that arm too."
    } else {
      paste0(
        "By the fit's own contrasts, its full rule gains ", signif(fit$gain, 2),
        " on average over ", names(fit$gain), " for everyone, and the tree ",
        "keeps ", percent_of(fit$kept), " of that."
      )
    },
    if (is_leaf(fit$tree) && all(cost == 0)) {
      describe_reversal(wrapped_fit(fit), which.max(recommended_shares(fit)))
    },
    describe_gap(wrapped_fit(fit)),
    if (length(unseen) > 0) {
      paste0(
        "No patient lacked ", list_names(names[unseen], "or"),
        "; one who does goes with the larger side of the question."
      )
    },
    if (length(fit$ordered) > 0) {
      paste0(
        "There were too many levels of ", list_names(names[fit$ordered]), " to",
        " try every set, so they were split in order of their mean contrasts."
      )
    }
  )
}

#' @export
tidy.rrITR_tree <- function(x, conf.int = FALSE, ...) {
  check_no_dots(...)
  if (check_flag(conf.int)) {
    abort(no_leaf_intervals)
  }
  leaf_table(check_fit(x))
}

#' @export
glance.rrITR_tree <- function(x, ...) {
  cbind(glance(wrapped_fit(x)), leaves = leaf_count(x$tree), kept = x$kept)
}
