# The groups in which effects are estimated.
#
# A grouping has each patient's `group`, a factor. If it was cross-fitted it has
# their `doubt` and `lean` (see value-folds.R), with a column for each group.

most_groups <- 200
most_numeric_groups <- 20

check_by <- function(by, fit, honest) {
  if (inherits(by, "formula")) {
    check_before_treatment(by, fit, "`by`")
  }
  if (is.null(by) || inherits(by, "formula")) {
    return(by)
  }
  if (!identical(by, "rule") && !identical(by, "benefit")) {
    abort(
      "`by` must be NULL, a formula like ~ sex, \"rule\" or \"benefit\", not ",
      describe_value(by), "."
    )
  }
  if (!honest) {
    abort(
      "Groups that come from the fit need `folds` or `newdata`, so that no ",
      "patient is grouped by their own outcome."
    )
  }
  by
}

form_groups <- function(fit, sample, target) {
  by <- target$by
  stage <- sample$stages[[1]]
  grouping <- if (identical(by, "rule")) {
    rule_groups(stage)
  } else if (identical(by, "benefit")) {
    benefit_groups(stage, target$groups)
  } else {
    list(group = covariate_groups(by, fit, sample))
  }
  group <- replace(grouping$group, case_weights(stage$design) == 0, NA)
  filled <- tabulate(group, nlevels(group)) > 0
  matrices <- if (!is.null(sample$plan)) grouping[names(grouping) != "group"]
  c(
    list(group = droplevels(group)),
    lapply(matrices, function(values) values[, filled, drop = FALSE])
  )
}

rule_groups <- function(stage) {
  rule <- decide(stage)
  labels <- arm_labels(stage$design)
  group <- factor(labels[max.col(rule$chances, "first")], labels)
  list(group = group, doubt = rule$doubt, lean = rule$lean)
}

# Each fold's rule ranks all the patients. Ranking held-out predictions together
# would sort the folds by their intercepts, which are highest for the folds
# whose own patients did worst.
benefit_groups <- function(stage, count) {
  weights <- case_weights(stage$design)
  ranked <- lapply(stage$contrasts, function(contrasts) {
    benefit <- row_maximum(direction(stage$design) * contrasts$values)
    rank_benefit(benefit, weights, count)
  })
  at_cutoff <- vapply(seq_len(count - 1), function(index) {
    doubt(lapply(ranked, \(x) x$benefit - x$cutoffs[index]), stage$fold)
  }, numeric(length(weights)))
  groups <- lapply(ranked, `[[`, "group")
  labels <- paste0("Q", seq_len(count))
  list(
    group = factor(labels[own_fold(groups, stage$fold)], labels),
    doubt = cbind(0, at_cutoff) - cbind(at_cutoff, 0),
    lean = fold_lean(groups, count, stage)
  )
}

# Equal patients go together to the group that holds the middle of their run.
rank_benefit <- function(benefit, weights, count) {
  values <- sort(unique(benefit))
  position <- match(benefit, values)
  shares <- c(rowsum(weights, position)) / sum(weights)
  group <- pmin(floor(count * (cumsum(shares) - shares / 2)) + 1, count)
  ends <- findInterval(seq_len(count - 1) / count, cumsum(shares)) + 1
  list(
    benefit = benefit, group = group[position],
    cutoffs = values[pmin(ends, length(values))]
  )
}

covariate_groups <- function(by, fit, sample) {
  variables <- if (!is.null(by)) {
    explain_errors(term_variables(stats::terms(by)), "`by` is not understood")
  }
  if (length(variables) == 0) {
    return(factor(rep("all", length(sample$design$arm))))
  }
  factors <- lapply(variables, function(variable) {
    values <- evaluate_given(variable, by, sample$data, "`by`")
    rows <- sample$stages[[1]]$rows
    values <- sample_values(plain_column(values), fit, sample, "`by`", rows)
    as_groups(values, deparse1(variable))
  })
  group <- interaction(factors, sep = ", ", lex.order = TRUE, drop = TRUE)
  if (nlevels(group) == 0 || nlevels(group) > most_groups) {
    abort(
      "`by` makes ", count_of(nlevels(group), "group"), ", but must make from ",
      "1 to ", most_groups, "."
    )
  }
  if (anyNA(group)) {
    patients <- count_of(sum(is.na(group)), "patient")
    warn("Left out ", patients, " with NA in `by`.")
  }
  group
}

as_groups <- function(values, name) {
  if (is.factor(values)) {
    return(values)
  }
  levels <- sort(unique(values), method = "radix")
  if (!is.character(values) && length(levels) > most_numeric_groups) {
    abort(
      "`", name, "` in `by` has ", big_number(length(levels)), " different ",
      "values. Group them with cut(), or use factor() if each is a group."
    )
  }
  factor(as.character(values), unique(as.character(levels)))
}
