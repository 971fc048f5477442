# The table of values and gains.

# `rules` are as in value-rules.R, the fitted one first. `target` holds the
# `estimator`, `level`, `tau` and `cost`.
value_table <- function(rules, sample, patients, target) {
  terms <- lapply(rules, value_terms, sample)
  sign <- direction(sample$design)
  charge <- sign * c(0, target$cost)
  alike <- vapply(rules, rule_likeness, numeric(1), rules[[1]])
  tables <- lapply(target$estimator, function(estimator) {
    estimates <- lapply(terms, function(terms) {
      if (is.null(target$tau)) {
        return(estimate_net_mean(terms, patients, estimator, charge))
      }
      estimate_quantile(
        terms, patients, estimator, charge, target$tau, target$level
      )
    })
    rows <- mapply(
      value_row, estimates, alike,
      MoreArgs = list(estimates[[1]], patients, sign, target$level)
    )
    rows["gain_p", 1] <- NA
    data.frame(
      rule = names(rules), estimator, t(replace(rows, is.nan(rows), NA)),
      row.names = NULL
    )
  })
  do.call(rbind, tables)
}

value_row <- function(estimate, alike, fitted, patients, sign, level) {
  own <- student(estimate$value, sampling_error(estimate, patients), level)
  bounds <- estimate$bounds %||% own[c("lower", "upper")]
  gain <- combine_estimates(fitted, estimate, sign, -sign)
  shared <- by_unit(fitted$swing, patients$cluster) *
    by_unit(estimate$swing, patients$cluster)
  between <- fold_variance(gain, patients$cluster) +
    2 * (1 - alike) * sum(shared)
  error <- sampling_error(gain, patients, if (alike < 1) between else 0)
  paired <- student(gain$value, widen_for_ties(error, fitted, estimate), level)
  c(
    value = estimate$value, own["se"], lower = bounds[[1]], upper = bounds[[2]],
    gain = gain$value, stats::setNames(paired, paste0("gain_", names(paired))),
    n_effective = estimate$n_effective,
    lopsided = is.null(estimate$bounds) && is_lopsided(estimate, patients)
  )
}

# Two cross-fitted rules share their errors as far as their contrasts are
# correlated. Sheppard's formula finds that from how often they disagree.
rule_likeness <- function(rule, other) {
  differ <- Map(\(a, b) rowSums(a$chances != b$chances) > 0, rule, other)
  max(cos(pi * mean(unlist(differ))), 0)
}

# What the printout and the plot need to know of how a table was made.
describe_evidence <- function(fit, sample, level) {
  list(
    basis = sample$basis, folds = sample$plan$folds, level = level,
    outcome = outcome_name(if (sample$staged) fit$stages[[1]] else fit),
    maximize = sample$design$maximize
  )
}

describe_basis <- function(about) {
  switch(about$basis,
    "new data" = "Evaluated on new data.",
    "cross-fitted" = paste0(
      "Cross-fitted in ", about$folds, " folds: no patient is judged by a ",
      "rule that was fitted to them."
    ),
    paste(
      "The fitted rule's value and gain are in-sample, and so optimistic:",
      "their intervals and p-values are no evidence for the rule. Use `folds`",
      "or `newdata` for honest ones."
    )
  )
}
