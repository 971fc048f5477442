# The groups in which effects are estimated.
#
# A grouping has the name of its `variable`, each patient's `group` as a factor,
# and the `heading` and `labels` that a reader is shown. If cross-fitted it has
# `sensitivity` and `excess` (see scores-folds.R), with a column for each group.

most_groups <- 200
most_numeric_groups <- 20

# The groups that come from the fit.
fitted_groups <- c("rule", "benefit", "risk")

check_by <- function(by, fit, honest, stage) {
  is_fitted <- \(x) is.character(x) && isTRUE(x %in% fitted_groups)
  for (one in if (is.list(by)) by else list(by)[!is.null(by)]) {
    if (inherits(one, "formula")) {
      check_before_treatment(one, fit, "`by`", stage)
      check_history_only(one, fit, stage)
    } else if (!is_fitted(one)) {
      abort(
        "`by` must be NULL, a formula like ~ sex, \"rule\", \"benefit\", ",
        "\"risk\" or a list of these, not ", describe_value(one), "."
      )
    } else if (!honest) {
      abort(
        "Groups that come from the fit need `folds` or `newdata`, so that no ",
        "patient is grouped by their own outcome."
      )
    }
  }
  by
}

form_groups <- function(ways, samples, count) {
  groupings <- Map(form_grouping, ways, names_of(ways), samples, count)
  variables <- vapply(groupings, `[[`, "", "variable")
  if (anyDuplicated(variables)) {
    abort("`by` has ", list_values(variables[duplicated(variables)]), " twice.")
  }
  unname(groupings)
}

form_grouping <- function(by, name, sample, count) {
  stage <- sample$stages[[1]]
  sign <- direction(stage$design)
  grouping <- switch(if (is.character(by)) by else "formula",
    formula = covariate_groups(by, sample),
    rule = rule_groups(stage),
    risk = quantile_groups(lapply(stage$outcomes, \(x) x[, 1]), stage, count),
    benefit = quantile_groups(
      lapply(stage$contrasts, \(x) row_maximum(sign * x$values)), stage, count
    )
  )
  group <- grouping$group
  if (length(group) < length(sample$weights)) {
    group <- group[match(seq_along(sample$weights), sample$options$members)]
  }
  group[sample$weights == 0] <- NA
  if (is.character(by)) {
    group[is_unknown(stage$fit, stage$design)] <- NA
    grouping$heading <- capitalise(fitted_words(by, new_about(sample, NA, NA)))
  }
  filled <- tabulate(group, nlevels(group)) > 0
  matrices <- if (!is.null(sample$plan) && is.character(by)) {
    lapply(grouping[c("sensitivity", "excess")], \(x) x[, filled, drop = FALSE])
  }
  c(matrices, list(
    variable = if (nzchar(name)) name else grouping$variable %||% by,
    heading = if (nzchar(name)) name else grouping$heading,
    group = structure(
      cumsum(filled)[group],
      levels = levels(group)[filled], class = "factor"
    ),
    labels = (grouping$labels %||% levels(group))[filled]
  ))
}

rule_groups <- function(stage) {
  decision <- decide(stage)
  labels <- arm_labels(stage$design)
  c(decision, list(
    group = factor(labels[max.col(decision$chances, "first")], labels),
    labels = paste("Advised", arm_names(stage$design))
  ))
}

# Each fold's `predictions` rank all the patients. Ranking held-out ones
# together would sort the folds by their intercepts, which are highest for the
# folds whose own patients did worst.
quantile_groups <- function(predictions, stage, count) {
  ranked <- lapply(predictions, rank_values, head_weights(stage$design), count)
  at_cutoff <- cutoff_sensitivity(predictions, stage, count, ranked)
  groups <- lapply(ranked, `[[`, "group")
  labels <- paste0("Q", seq_len(count))
  own <- own_fold(groups, stage$fold)
  ends <- replace(character(count), range(own), c(" (lowest)", " (highest)"))
  list(
    group = factor(labels[own], labels),
    labels = paste0(labels, if (any(own != own[1])) ends else " (all tied)"),
    sensitivity = cbind(0, at_cutoff) - cbind(at_cutoff, 0),
    excess = excess_shares(groups, count, stage)
  )
}

# Each patient's sensitivity (see scores-folds.R) at each cutoff between groups.
cutoff_sensitivity <- function(predictions, stage, count, ranked = NULL) {
  ranked <- ranked %||%
    lapply(predictions, rank_values, head_weights(stage$design), count)
  vapply(seq_len(count - 1), function(index) {
    margins <- Map(\(x, ranks) x - ranks$cutoffs[index], predictions, ranked)
    sensitivity(margins, stage$fold)
  }, numeric(length(stage$fold)))
}

# Equal patients go together to the group that holds the middle of their run.
rank_values <- function(predicted, weights, count) {
  values <- sort(unique(predicted))
  position <- match(predicted, values)
  shares <- c(rowsum(weights, position)) / sum(weights)
  group <- pmin(floor(count * (cumsum(shares) - shares / 2)) + 1, count)
  ends <- findInterval(seq_len(count - 1) / count, cumsum(shares)) + 1
  list(group = group[position], cutoffs = values[pmin(ends, length(values))])
}

covariate_groups <- function(by, sample) {
  variables <- if (!is.null(by)) {
    explain_errors(term_variables(stats::terms(by)), "`by` is not understood")
  }
  if (length(variables) == 0) {
    everyone <- factor("all")[rep(1, length(sample$options$rows))]
    return(list(
      variable = "all", heading = "", group = everyone, labels = "All patients"
    ))
  }
  names <- vapply(variables, deparse1, "")
  factors <- Map(function(variable, name) {
    values <- plain_column(evaluate_given(variable, by, sample, "`by`"))
    rows <- sample$options$rows
    groups <- as_groups(sample_values(values, sample, "`by`", rows), name)
    keeps <- keeps_gaps(sample$fit$request)
    label_blanks(if (keeps) with_missing_level(groups) else groups)
  }, variables, names)
  filled <- all(tabulate(factors[[1]], nlevels(factors[[1]])) > 0)
  group <- if (length(factors) == 1 && filled) {
    factors[[1]]
  } else {
    interaction(factors, sep = ", ", lex.order = TRUE, drop = TRUE)
  }
  if (nlevels(group) == 0 || nlevels(group) > most_groups) {
    abort(
      "`by` makes ", count_of(nlevels(group), "group"), ", but must make from ",
      "1 to ", most_groups, "."
    )
  }
  variable <- deparse1(by[[2]])
  if (anyNA(group)) {
    patients <- count_of(sum(is.na(group)), "patient")
    warn("Left out ", patients, " with NA in `by`, as `", variable, "`.")
  }
  first <- match(seq_len(nlevels(group)), as.integer(group))
  words <- Map(\(x, name) group_words(x, name)[x[first]], factors, names)
  labels <- do.call(paste, c(words, sep = ", "))
  # For example "age" for the variable "age > 65".
  heading <- if (length(all.vars(by)) == 1) all.vars(by) else variable
  heading <- column_label(heading, sample$fit)
  list(variable = variable, heading = heading, group = group, labels = labels)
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
  labels <- as.character(levels)
  factor(labels, unique(labels))[match(values, levels)]
}

# A factor's levels as a reader needs them: "age > 65" for its "TRUE", and
# "sex = 1" where a bare number would say nothing.
group_words <- function(values, name) {
  levels <- levels(values)
  flags <- match(levels, c("FALSE", "TRUE"))
  if (!anyNA(flags)) {
    words <- condition_words(name, factor(c(FALSE, TRUE)))
    (words %||% paste0(spoken_name(name), c(": no", ": yes")))[flags]
  } else if (identical(level_text(values), levels)) {
    paste(spoken_name(name), "=", levels)
  } else {
    levels
  }
}
