# A tree on held-out patients: its gain, and how firm its questions are.

#' @rdname itr_tree
#' @param folds,seed,level As in [itr_value()]. The gain is net of the tree's
#'   `cost`.
#' @export
summary.rrITR_tree <- function(object, folds = 10, seed = 1, level = 0.95,
                               ...) {
  check_no_dots(...)
  design <- check_fit(object)$design
  if (missing(folds)) folds <- min(folds, unit_count(design))
  limits <- as_limits(object$tuning$cost, NULL, design)
  target <- list(
    estimator = "aipw", level = check_level(level), cost = limits$cost
  )
  sample <- evaluation_sample(object, NULL, check_folds(folds, design), seed)
  stability <- tree_stability(object, ceiling(folds / 2), sample$plan$seed)
  leaves <- leaf_table(object)
  leaves$agreement <- stability$agreement
  structure(class = "summary.rrITR_tree", list(
    call = object$call, heading = describe_fit(object),
    guideline = describe_guideline(leaves, design),
    notes = c(describe_tree(object), describe_unknown(object)),
    leaves = leaves, kept = object$kept,
    value = sample_value(sample, target, limits),
    variables = stability$variables, same = stability$same,
    folds = as.integer(folds), halvings = stability$halvings
  ))
}

# Trees that share patients agree even on noise. So the patients are halved
# `count` times, and both halves' trees must agree with this one.
tree_stability <- function(tree, count, seed) {
  design <- tree$design
  pairs <- Filter(length, lapply(seq_len(count), function(index) {
    plan <- list(folds = 2, seed = (seed + index) %% 2^31)
    tryCatch(cross_fit(as_regime(tree), plan)[[1]], rrITR_error = \(error) NULL)
  }))
  own <- best_arm(tree)
  weights <- advised_weights(tree)
  halves <- lapply(pairs, function(pair) {
    contrasts <- lapply(pair$contrasts, with_cost, tree)
    arms <- lapply(contrasts, apply_policy, design)
    asked <- lapply(pair$details, \(half) asked_variables(half$tree))
    same <- mapply(function(asked, arms) {
      setequal(asked, asked_variables(tree$tree)) &&
        setequal(arms[weights > 0], own[weights > 0])
    }, asked, arms)
    agrees <- zero_if_na(arms[[1]] == own & arms[[2]] == own)
    list(asked = unlist(asked), same = all(same), agrees = agrees)
  })
  total <- \(part) Reduce(`+`, lapply(halves, `[[`, part), 0) / length(halves)
  totals <- cbind(weights * total("agrees"), weights)
  totals <- rowsum(totals, leaf_numbers(tree))
  names <- names(design$asked$expressions)
  asked <- as.integer(unlist(lapply(halves, `[[`, "asked")))
  asked <- tabulate(asked, length(names)) / (2 * length(halves))
  list(
    agreement = unname(totals[, 1] / totals[, 2]), same = total("same"),
    variables = stats::setNames(asked, names), halvings = length(halves)
  )
}

#' @export
print.summary.rrITR_tree <- function(x, digits = 4, ...) {
  for (paragraphs in x[c("heading", "guideline", "notes")]) {
    write_paragraphs(paragraphs)
    cat("\n")
  }
  print(x$value, digits = digits)
  cat("\n")
  write_paragraphs(describe_stability(x))
  invisible(x)
}

describe_stability <- function(summary) {
  count <- summary$halvings %||% 0
  if (count == 0) {
    return("There are too few patients to judge the tree's stability.")
  }
  counts <- round(2 * count * sort(summary$variables, decreasing = TRUE))
  counts <- counts[counts > 0]
  agreement <- vapply(summary$leaves$agreement, percent_of, "")
  c(
    paste0(
      "The patients were halved ", count_of(count, "time"), ", and a tree ",
      "grown on each half. In ", round(summary$same * count), " of those, ",
      "both chose the same variables and arms as this one.",
      if (length(counts) > 0) {
        asked <- paste0(spoken_name(names(counts)), " (", counts, ")")
        asked <- list_items(asked)
        paste0(" The ", 2 * count, " trees asked about ", asked, ".")
      }
    ),
    paste0(
      "Both gave this tree's arm to ",
      if (length(agreement) == 1) {
        paste(agreement, "of the patients")
      } else {
        list_items(paste(agreement, "of leaf", seq_along(agreement)))
      },
      "."
    )
  )
}
