# Values and their standard errors from each patient's terms.

# `terms` has an element for each rule, the fitted one first: the `inverse`
# propensity of the patients who follow it, and the `augmented` outcomes.
# `design` gives the `outcome`, `weights`, `cluster` and `maximize`.
value_table <- function(terms, design, estimator, level, basis) {
  tables <- lapply(estimator, function(name) {
    estimates <- lapply(terms, estimate_value, design, name)
    value <- vapply(estimates, `[[`, numeric(1), "value")
    influence <- do.call(cbind, lapply(estimates, `[[`, "influence"))
    influence <- sum_by_unit(influence, design)
    se <- sqrt(colSums(influence^2))
    bounds <- normal_interval(value, se, level)
    data.frame(
      rule = names(terms), estimator = name, value = value, se = se,
      lower = bounds[, 1], upper = bounds[, 2],
      gain = (value[1] - value) * if (design$maximize) 1 else -1,
      gain_se = sqrt(colSums((influence[, 1] - influence)^2)),
      row.names = NULL
    )
  })
  table <- do.call(rbind, tables)
  if (anyNA(table$value)) {
    warn(
      "No patient was treated as under the rule ",
      list_values(unique(table$rule[is.na(table$value)])),
      ", so its value is NA."
    )
  }
  structure(table, basis = basis, class = c("rrITR_value", "data.frame"))
}

estimate_value <- function(terms, design, estimator) {
  weights <- design$weights %||% rep(1, length(design$outcome))
  weights <- weights / sum(weights)
  if (sum(weights * terms$inverse) == 0) {
    return(list(value = NA_real_, influence = weights * NA))
  }
  if (estimator == "ipw") {
    weights <- weights * terms$inverse
    value <- sum(weights * design$outcome) / sum(weights)
    return(list(value = value, influence = weights * (design$outcome - value)))
  }
  value <- sum(weights * terms$augmented)
  # The divisor n - 1; `sum_by_unit()` has its own for clusters.
  count <- sum(weights > 0)
  spread <- if (is.null(design$cluster)) sqrt(count / (count - 1)) else 1
  list(value = value, influence = spread * weights * (terms$augmented - value))
}

value_basis <- function(newdata, folds) {
  if (!is.null(newdata)) {
    "Evaluated on new data."
  } else if (!is.null(folds)) {
    paste0(
      "Cross-fitted in ", folds, " folds: no patient is judged by a rule that ",
      "was fitted to them."
    )
  } else {
    paste(
      "The fitted rule's value and gain are in-sample, and so optimistic. Use",
      "`folds` or `newdata` for honest ones."
    )
  }
}

#' @export
print.rrITR_value <- function(x, digits = 4, ...) {
  print(as.data.frame(x), digits = digits, row.names = FALSE, ...)
  write_paragraphs(attr(x, "basis"))
  invisible(x)
}
