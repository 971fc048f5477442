# The rules that the fitted one is compared with.
#
# A rule is a list with an element for each stage: its patients' `chances` of
# each arm and, if it was cross-fitted, their `doubt` and `lean` (see
# value-folds.R).

most_fixed_regimes <- 32

# For each budget, or for none, the named rules with the fitted one first.
compared_rules <- function(rules, fit, sample, limits) {
  fixed <- fixed_rules(sample)
  curve <- length(limits$budget) > 1
  taken <- c("fitted", names(fixed), if (curve) "random")
  others <- user_rules(rules, fit, sample, taken)
  lapply(limits$budget %||% list(NULL), function(budget) {
    limits <- if (!sample$staged) list(cost = limits$cost, budget = budget)
    c(
      list(fitted = lapply(sample$stages, decide, limits)), fixed,
      lapply(others, function(rule) rule(limits)),
      if (curve) list(random = random_rule(budget, sample$design))
    )
  })
}

# The rules that give everyone one arm, or one sequence of arms.
fixed_rules <- function(sample) {
  lapply(asplit(fixed_regimes(sample), 1), function(arms) {
    Map(given_arms, arms, sample$stages)
  })
}

given_arms <- function(arm, stage) {
  list(chances = arm_indicators(stage$design, arm))
}

# The sequences of arms, one in each row, that the most patients followed.
fixed_regimes <- function(sample) {
  count <- length(sample$design$outcome)
  sequences <- matrix(0L, 1, 0)
  followers <- list(which(case_weights(sample$design) > 0))
  labels <- "all"
  for (stage in sample$stages) {
    received <- stage$design$arm[match(seq_len(count), stage$members)]
    grid <- expand.grid(
      arm = seq_along(stage$design$arms), past = seq_along(followers)
    )
    followers <- Map(
      function(rows, arm) rows[received[rows] %in% c(arm, NA)],
      followers[grid$past], grid$arm
    )
    sizes <- lengths(followers)
    common <- rank(-sizes, ties.method = "first") <= most_fixed_regimes
    kept <- (sizes > 0 | length(sample$stages) == 1) & common
    followers <- followers[kept]
    grid <- grid[kept, ]
    labels <- paste0(
      labels[grid$past], if (ncol(sequences) > 0) ",", " ",
      arm_labels(stage$design)[grid$arm]
    )
    sequences <- cbind(sequences[grid$past, , drop = FALSE], grid$arm)
  }
  structure(sequences, dimnames = list(labels, NULL))
}

# Spends a budget by lot, in equal parts on the arms other than the reference.
random_rule <- function(budget, design) {
  others <- length(design$arms) - 1
  chances <- c(1 - budget, rep(budget / others, others))
  list(list(chances = matrix(chances, length(design$arm), others + 1, TRUE)))
}

# The user's `rules`, each as a function of the limits, which only fits heed.
user_rules <- function(rules, fit, sample, taken) {
  check_rule_names(rules, taken)
  Map(function(rule, name) {
    what <- paste("The rule", list_values(name))
    if (inherits(rule, c("rrITR", "rrITR_stages"))) {
      stages <- rival_stages(rule, fit, sample, what)
      return(function(limits) lapply(stages, decide, limits))
    }
    by_stage <- if (sample$staged) rule else list(rule)
    if (!is.list(by_stage) || length(by_stage) != length(sample$stages)) {
      abort(what, " must be a regime, or a list with a rule for each stage.")
    }
    given <- Map(function(rule, stage) {
      given_arms(rule_arms(rule, fit, sample, stage, what), stage)
    }, by_stage, sample$stages)
    function(limits) given
  }, rules, names(rules))
}

check_rule_names <- function(rules, taken) {
  names <- names_of(rules)
  plain <- is.null(rules) || (is.list(rules) && !is.object(rules))
  if (!plain || anyNA(names) || !all(nzchar(names))) {
    abort(
      "`rules` must be a list with a name for each rule, like ",
      "list(guideline = ~ ifelse(age > 60, \"A\", \"B\"))."
    )
  }
  repeated <- names[duplicated(names) | names %in% taken]
  if (length(repeated) > 0) {
    abort("The name ", list_values(repeated), " in `rules` is already taken.")
  }
}

# The positions of the arms that a formula, a function or a vector gives.
rule_arms <- function(rule, fit, sample, stage, what) {
  design <- stage$design
  given <- if (inherits(rule, "formula")) {
    check_before_treatment(rule, fit, what)
    evaluate_given(rule[[2]], rule, sample$data, what)
  } else if (is.function(rule)) {
    explain_errors(rule(sample$data), what, " failed")
  } else {
    rule
  }
  given <- sample_values(given, fit, sample, what, stage$rows)
  labels <- arm_labels(design)
  if (is.logical(given) && setequal(labels, 0:1)) {
    given <- as.integer(given)
  }
  arm <- match_text(given, labels)
  if (anyNA(arm)) {
    abort(
      what, " gives ", list_values(unique(given[is.na(arm)])), " for ",
      count_of(sum(is.na(arm)), "patient"), ", but must give each one of the ",
      "arms ", list_values(design$arms, "or"), ", as ifelse() can."
    )
  }
  arm
}
