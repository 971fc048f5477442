# What a table of effects compares: the arms of a decision, or whole regimes.

new_options <- function(
    # Their labels, and their rules as in scores-rules.R; NULL for plain arms.
    arms, rules = NULL,
    # The patients whom the table is about; where they are in the data; and
    # their weights for having been lost before it was known that they are.
    members, rows, entry = NULL,
    # The name of the stage, if its arms are compared.
    stage = NULL,
    # A design of each option's followers, as its arm, and which patients they
    # are.
    design = NULL, followers = members) {
  fields_of(new_options)
}

# A `sample` with its `options`. For one `stage` of a regime, it starts there.
with_options <- function(sample, stage = NULL) {
  first <- sample$stages[[stage %||% 1]]
  if (!is_regime(sample$fit)) {
    sample$options <- new_options(
      first$design$arms,
      members = first$members, rows = first$rows, design = first$design
    )
    return(sample)
  }
  sample$stages <- sample$stages[(stage %||% 1):length(sample$stages)]
  sample$options <- if (is.null(stage)) {
    regime_options(sample)
  } else {
    later <- lapply(sample$stages[-1], decide)
    rules <- lapply(seq_along(first$design$arms), function(arm) {
      c(list(given_arms(arm, first)), later)
    })
    followers <- lapply(seq_along(rules), function(arm) {
      first$members[first$design$arm == arm]
    })
    options <- new_options(
      first$design$arms, rules, first$members, first$rows,
      entry = if (stage > 1) sample$design$retention, stage = first$fit$name
    )
    with_followers(options, followers, sample$design)
  }
  sample
}

# The embedded regimes. Those that differ only in arms that none of their
# followers could get are one and the same.
regime_options <- function(sample) {
  rules <- fixed_rules(sample)
  followers <- unname(lapply(rules, function(rule) {
    departs <- Map(function(decision, stage) {
      stage$members[decision$chances[stage$received] == 0]
    }, rule, sample$stages)
    setdiff(seq_along(sample$weights), unlist(departs))
  }))
  same <- vapply(followers, function(own) {
    Position(\(other) identical(other, own), followers)
  }, 0)
  options <- new_options(
    names(rules), unname(rules[same]), seq_along(sample$weights),
    sample$design$rows
  )
  with_followers(options, followers, sample$design)
}

# They are counted in the `design` of their regime, as a stage's own has the
# later regrets in its outcome. Those who left before a decision follow none.
with_followers <- function(options, followers, design) {
  followers <- lapply(followers, setdiff, leavers(design))
  options$followers <- unlist(followers)
  options$design <- design_rows(design, options$followers)
  options$design$arms <- options$arms
  options$design$arm <- rep(seq_along(followers), lengths(followers))
  options
}

option_rule <- function(sample, option) {
  sample$options$rules[[option]] %||%
    list(given_arms(option, sample$stages[[1]]))
}

# A regime has neither a constant contrast, nor one propensity, nor a hazard.
check_regime_plan <- function(plan) {
  fitted <- any(vapply(c(plan$by), is.character, NA))
  refused <- c(
    "groups that come from the fit" = fitted,
    "estimator = \"robust\"" = !"aipw" %in% plan$estimator,
    "another `target`" = plan$target != "all",
    "scale = \"hazard\"" = plan$scale == "hazard"
  )
  if (any(refused)) {
    abort(
      "The effects of a regime cannot have ", list_items(names(which(refused))),
      ". For that, fit one decision by rrITR()."
    )
  }
}

# A variable that only later stages use may have been measured in between.
check_history_only <- function(by, fit, stage) {
  names <- lapply(fit$stages, \(stage) history_names(stage$request))
  known <- c(unlist(names[seq_len(stage)]), unlist(lapply(
    fit$stages[seq_len(stage - 1)], \(x) free_names(x$request$treatment$source)
  )))
  later <- intersect(all.vars(by), setdiff(unlist(names), known))
  later <- intersect(later, names(fit$request$data))
  if (length(later) > 0) {
    abort(
      "`by` uses ", list_names(later), ", which only a later stage has, and ",
      "so is not known before this treatment. If it is, add it to this ",
      "stage's `baseline`."
    )
  }
}
