# From contrasts to arms, by Rust's `Policy`: direction, ties, cost and budget.
#
# `limits` holds the `cost` of each arm but the reference, and a `budget`.

# The position of each patient's recommended arm.
best_arm <- function(fit, design = fit$design) {
  apply_policy(rule_contrasts(fit, design), design)
}

apply_policy <- function(contrasts, design, limits = NULL) {
  allocate(contrasts, design, limits)$arm
}

# Each patient's `arm`, and the `cutoff` of net benefit that the budget sets.
allocate <- function(contrasts, design, limits = NULL) {
  weights <- if (!is.null(limits$budget)) as.double(head_weights(design))
  contrasts$cost <- deciding_cost(contrasts, limits)
  request <- c(
    contrasts, list(budget = limits$budget, weights = weights),
    design["maximize"]
  )
  core_value(.Call(wrap__apply_policy, request))
}

# Patients whose benefits are equal get the same arm, so a tie at the cutoff
# leaves `room` for a share of the patients. If that is a patient or more, these
# are the `rows` of the tie, their best `arm`, and the `chance` of it that lots
# would give them (Luedtke and van der Laan 2016). `policy` is from allocate().
tie_at_cutoff <- function(policy, contrasts, design, limits) {
  if (policy$cutoff <= 0) {
    return(NULL)
  }
  best <- apply_policy(contrasts, design, limits["cost"])
  cost <- deciding_cost(contrasts, limits) %||% double(ncol(contrasts$values))
  net <- cbind(0, sweep(direction(design) * contrasts$values, 2, cost))
  weights <- proportions(head_weights(design) * !is.na(best))
  slack <- 2 * max(contrasts$rounding, na.rm = TRUE)
  rows <- which(
    policy$arm == 1 & best > 1 & weights > 0 &
      under_arm(net, best) >= policy$cutoff - slack
  )
  room <- limits$budget - sum(weights[which(policy$arm > 1)])
  if (length(rows) > 1 && room >= min(weights[rows]) * (1 - 1e-8)) {
    chance <- min(room / sum(weights[rows]), 1)
    list(rows = rows, arm = best[rows], chance = chance, room = room)
  }
}

# A tie that leaves little of the budget is only a message.
warn_unspent <- function(policy, contrasts, design, limits) {
  tie <- tie_at_cutoff(policy, contrasts, design, limits)
  if (!is.null(tie)) {
    say <- if (tie$room >= notable_ties * limits$budget) warn else message
    say(
      "This leaves ", percent_of(tie$room / limits$budget), " of the budget ",
      "unspent: the next ", count_of(length(tie$rows), "patient"), " have ",
      "equal benefits, and it has room for only ", percent_of(tie$chance),
      " of them. To spend it, draw lots among them, as itr_value() assumes."
    )
  } else if (policy$cutoff > 0 && limits$budget > 0 &&
    !any(policy$arm > 1, na.rm = TRUE)) {
    warn(
      "This leaves the whole budget unspent: it is a share of these ",
      "patients, and has no room for the one who would gain most. Give all ",
      "the patients who share it at once, or use `cost`."
    )
  }
}

# A rule that was chosen under costs keeps to them, unless others are given.
with_cost <- function(contrasts, fit) {
  cost <- traits_of(fit)$cost
  c(contrasts, if (!is.null(cost)) list(cost = cost(fit)))
}

deciding_cost <- function(contrasts, limits) {
  limits$cost %||% contrasts$cost
}

# 1 if larger outcomes are better, and otherwise -1.
direction <- function(design) {
  if (design$maximize) 1 else -1
}

# The user's `cost`, or NULL, and `budget`, of which there may be `several`.
as_limits <- function(cost, budget, design, several = FALSE) {
  list(
    cost = if (!is.null(cost)) as_cost(cost, design),
    budget = as_budget(budget, several)
  )
}

is_limited <- function(limits) {
  any(limits$cost != 0) || !is.null(limits$budget)
}

as_cost <- function(cost, design) {
  labels <- arm_labels(design)
  if (!is.numeric(cost) || length(cost) == 0 || !all(is.finite(cost))) {
    abort("`cost` must be finite numbers, not ", describe_value(cost), ".")
  }
  if (length(cost) == 1 && is.null(names(cost))) {
    return(rep(as.double(cost), length(labels) - 1))
  }
  arms <- match_text(names(cost), labels)
  if (!setequal(c(1, arms), seq_along(labels)) || anyDuplicated(arms)) {
    abort(
      "`cost` must be one number without a name, or have one named for each ",
      "arm but the reference: ", list_values(labels[-1]), "."
    )
  }
  if (any(cost[arms == 1] != 0)) {
    abort(
      "`cost` is counted from the reference, ", list_values(labels[1]),
      ", so subtract its cost from every arm's."
    )
  }
  as.double(cost[match(seq_along(labels)[-1], arms)])
}

as_budget <- function(budget, several) {
  if (is.null(budget)) {
    return(NULL)
  }
  counted <- length(budget) == 1 || (several && length(budget) > 0)
  shares <- is.numeric(budget) && isTRUE(all(budget >= 0 & budget <= 1))
  if (!counted || !shares || anyDuplicated(budget)) {
    abort(
      "`budget` must be ", if (several) "different shares" else "one share",
      " of the patients, from 0 to 1, not ", describe_value(budget), "."
    )
  }
  as.double(budget)
}

refuse_staged_limits <- function() {
  abort(
    "`cost` and `budget` have no clear meaning over several stages, since a ",
    "limit on one decision changes what is best at the others. Subtract the ",
    "costs from the outcome, and fit again."
  )
}

recommended_shares <- function(fit, best = best_arm(fit)) {
  design <- fit$design
  totals <- if (is.null(design$weights)) {
    tabulate(best, length(design$arms))
  } else {
    colSums(head_weights(design) * arm_indicators(design, best), na.rm = TRUE)
  }
  stats::setNames(totals / sum(totals), arm_labels(design))
}
