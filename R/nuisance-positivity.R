# Groups in which some arm was never given, so that no weighting reaches them.

# All that is amiss with how the arms of a fit were given, or NULL.
describe_assignment <- function(fit) {
  doubts <- c(describe_one_arm(fit), describe_confounding(fit$design))
  if (length(doubts) > 0) paste(doubts, collapse = " ")
}

describe_one_arm <- function(fit) {
  design <- fit$design
  groups <- one_arm_groups(fit)
  if (length(groups) == 0) {
    return(NULL)
  }
  clauses <- vapply(distinct_groups(groups), function(group) {
    paste0(
      arm_names(design)[group$arm], " where ", group$words, " (",
      count_of(length(group$rows), "patient"), ")"
    )
  }, "")
  paste0(
    "Nobody was given ", list_items(clauses, "or", most = 5), ". The data ",
    "cannot compare the arms there, so those patients' contrasts, and any ",
    "average over them, are extrapolated. Leave them out with `subset`, or ",
    "merge rare levels."
  )
}

one_arm_groups <- function(fit) {
  design <- fit$design
  parts <- setdiff(names(design$terms), "dropout")
  names <- names_in(design$terms[parts])
  limit <- log(alarm_level / length(design$arms) / 2 / max(length(names), 1))
  randomised <- randomised_rows(design, Inf)
  shares <- proportions(tabulate(design$arm[randomised], length(design$arms)))
  least <- limit / log1p(-shares)
  cleared <- cleared_columns(design, randomised, least)
  wanted <- c(names, names(design$templates))
  doubtful <- which(!vapply(cleared, function(own) all(wanted %in% own), NA))
  if (length(doubtful) == 0) {
    return(list())
  }
  variables <- grouping_variables(fit, parts, weighted_rows(design))
  unlist(lapply(doubtful, function(arm) {
    own <- variables[!names(variables) %in% cleared[[arm]]]
    groups_without(fit, arm, own, randomised, least[arm], limit)
  }), recursive = FALSE)
}

# For each arm, the columns of plain numbers at whose ends fewer than `least` of
# some `rows` lack that arm. One quick pass spares most fits the search.
cleared_columns <- function(design, rows, least) {
  rows <- spread_among(rows, 1e4)
  x <- all_covariates(design, rows)
  lapply(seq_along(least), function(arm) {
    beyond <- arm_balance(x, design$arm[rows] == arm)[3, ]
    setdiff(colnames(x)[beyond < least[arm]], names(design$gaps))
  })
}

# A level counts if the contrast or the propensity has a term for it alone. Any
# other group must be too large for chance.
groups_without <- function(fit, arm, variables, randomised, least, limit) {
  design <- fit$design
  rows <- weighted_rows(design)
  groups <- absent_groups(variables, design$arm[rows] == arm, least)
  if (length(groups) == 0) {
    return(list())
  }
  units <- match(randomised, rows)
  chances <- propensity_matrix(fit)[rows, arm]
  telling <- Filter(function(group) {
    own <- group$rows[group$rows %in% units]
    if (!is_sizeable(own, design$cluster[rows], least)) {
      return(has_own_term(fit, group, chances[group$rows]))
    }
    group$level || length(own) > length(units) / 5 ||
      is_unexplained(chances[own], limit)
  }, groups)
  lapply(telling, c, arm = arm)
}

# The wards within a cluster may have been randomised whole, so a group of
# `rows` must also reach enough clusters, or nearly all.
is_sizeable <- function(rows, cluster, least) {
  needed <- min(least, 0.9 * length(unique(cluster)))
  length(rows) >= least && length(unique(cluster[rows])) >= needed
}

# A propensity that varies may explain why a short end of a range had no one.
is_unexplained <- function(chances, limit) {
  mean(chances) < extreme_propensity || sum(log1p(-chances)) < limit
}

# A penalty takes care of a rare level in the contrast.
has_own_term <- function(fit, group, chances) {
  design <- fit$design
  separates <- isTRUE(fit$propensity$separated) &&
    mean(chances) < extreme_propensity
  modifies <- is.null(design$penalised) &&
    group$variable %in% variable_names(design$terms$contrast)
  group$level && (separates || modifies)
}
