# Patients of whom the data cannot say which arm is better, as where nobody like
# them was followed for long enough. Their contrasts and arms are NA.
#
# A design's `unknown` has each patient's number among the fit's
# unknown_groups(), or zero.

unknown_groups <- function(fit) {
  outcome_type(fit$design)$unknown_groups(fit)
}

describe_unknown <- function(fit, groups = unknown_groups(fit)) {
  if (length(groups) > 0) {
    outcome_type(fit$design)$describe_unknown(groups, fit$design)
  }
}

# That of a fit's own patients; NULL if there are no such groups.
own_unknown <- function(fit, groups = unknown_groups(fit)) {
  members <- lapply(groups, function(group) {
    used <- weighted_rows(fit$design)
    # Groups are found among the rows with weight, but hold the others too.
    others <- seq_along(fit$design$arm)[-used]
    if (length(others) > 0) {
      values <- grouping_variables(fit, "contrast", others)[[group$variable]]
      others <- others[which(group$holds(values))]
    }
    c(used[group$rows], others)
  })
  number_members(members, length(fit$design$arm))
}

# That of the patients in `data`.
new_unknown <- function(fit, data) {
  groups <- if (any(is_unknown(fit))) unknown_groups(fit)
  terms <- fit$design$terms$contrast
  number_members(lapply(groups, function(group) {
    at <- match(group$variable, variable_names(terms))
    term <- term_variables(terms)[[at]] %||% as.name(group$variable)
    which(group$holds(new_values(fit, term, data, environment(terms))))
  }), nrow(data))
}

number_members <- function(members, rows) {
  if (length(members) > 0) {
    numbers <- rep(seq_along(members), lengths(members))
    replace(integer(rows), unlist(members), numbers)
  }
}

unknown_numbers <- function(fit, design) {
  # Before format 4, a fit did not record them.
  unrecorded <- isTRUE(fit$format_version < 4) && !is.null(design[["rows"]])
  design$unknown %||% if (unrecorded) {
    own_unknown(fit)[match(design$rows, fit$design$rows)]
  }
}

# For each patient of a `design`, or one FALSE for all.
is_unknown <- function(fit, design = fit$design) {
  (unknown_numbers(fit, design) %||% 0) > 0
}

warn_unknown <- function(fit, design = fit$design) {
  numbers <- setdiff(unknown_numbers(fit, design), 0)
  if (length(numbers) > 0) {
    warn(describe_unknown(fit, unknown_groups(fit)[sort(numbers)]))
  }
}

# What the patients who get an arm count for in a share of the patients; zero
# for the others.
advised_weights <- function(fit) {
  head_weights(fit$design) * !is_unknown(fit)
}

# The same in a mean outcome, where a rate counts by its exposure.
valued_weights <- function(fit) {
  case_weights(fit$design) * !is_unknown(fit)
}
