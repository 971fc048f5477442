# Warnings that a value rests on too little.

# Overlap is poor where unequal propensities make an arm's weights this many
# times as variable as equal ones would, and a mean of them this skewed.
uneven_weights <- 2.5
skewed_weights <- 0.4

# Warns of the `rules` that give patients an arm which their like seldom got.
warn_poor_overlap <- function(rules, sample) {
  is_poor <- function(rule) any(mapply(lacks_overlap, rule, sample$stages))
  poor <- unique(names(Filter(is_poor, rules)))
  if (length(poor) == 0) {
    return(invisible())
  }
  arms <- max(vapply(sample$stages, \(x) length(x$design$arms), numeric(1)))
  warn(
    "Poor overlap for ", list_values(poor), ": some patients had almost no ",
    "chance of the arm that this gives them, so the estimate rests on a few ",
    "heavy weights and its interval is too short. Refit with a `subset` of ",
    "the patients whose propensity of every arm is above ",
    signif(0.2 / arms, 2), "; a model's are in `fit$propensity$values`."
  )
}

# The weights that are to be expected tell more than those that turned up: an
# interval fails just when the rare, heavy weights are absent.
lacks_overlap <- function(rule, stage) {
  used <- case_weights(stage$design) > 0
  count <- sum(used)
  chances <- rule$chances[used, , drop = FALSE]
  propensities <- stage$propensities[used, , drop = FALSE]
  received <- stage$design$arm[used]
  usual <- colMeans(propensities)
  seen <- under_arm(chances / propensities, received)
  # One patient among many cannot do more harm than their share.
  inverse <- 1 / pmax(propensities, 1 / count)
  uneven <- sum(colSums(chances * inverse) * usual) / count
  skew <- sum(chances^3 * inverse^2) / sum(chances^2 * inverse)^1.5
  even <- effective_units(under_arm(chances, received) / usual[received], NULL)
  isTRUE(uneven > uneven_weights && skew > skewed_weights) ||
    effective_units(seen, NULL) < min(even / 4, few_units[1])
}

warn_thin_values <- function(table, tau) {
  rules <- function(rows) list_values(unique(table$rule[rows]))
  unseen <- is.na(table$value)
  if (any(unseen)) {
    warn(
      "No patient was treated as under the rule ", rules(unseen),
      ", so its value is NA."
    )
  }
  if (anyNA(table$se[!unseen])) {
    warn(
      "The value of ", rules(!unseen & is.na(table$se)), " has no standard ",
      "error: it rests on a single patient or cluster, or on an arm with no ",
      "more of them than coefficients. Leave that arm out with `subset`, or ",
      "use fewer terms."
    )
  }
  beyond <- table$n_effective * min(tau, 1 - tau, Inf)
  if (any(beyond[!unseen] < 4)) {
    warn(
      "Under ", rules(!unseen & beyond < 4), ", fewer than 4 effective ",
      "patients or clusters lie beyond the quantile, so its interval is too ",
      "short. Use the mean", if (tau != 0.5) ", or a `tau` nearer to 0.5", "."
    )
  }
}
