# What the tables of values and of effects share in print and as data frames.

# What the printout and the plot need to know of how a table was made.
new_about <- function(
    sample, level,
    # Whether a few extreme outcomes dominate some estimate.
    skewed,
    # Of values: the limits, the quantile, and the rules that were not refitted.
    cost = NULL, budget = NULL, tau = NULL, given = NULL,
    # Of effects: the user's arguments, the words for the robust loss, each
    # group's label, and the effect that the fit predicts in it.
    by = NULL, scale = NULL, target = NULL, loss = NULL, labels = NULL,
    predicted = NULL) {
  fit <- sample$stages[[1]]$fit
  type <- outcome_type(fit$design)
  written <- column_label(variable_name(fit$request$formula[[2]]), fit)
  percent <- is_percent(sample) && is.null(tau)
  members <- sample$options$members
  left <- members %in% leavers(sample$design)
  lost <- sample$observation[members] == 0 & sample$weights[members] > 0
  own_word <- percent || is.null(tau) && !type$is_chance
  list(
    basis = sample$basis, folds = sample$plan$folds, level = level,
    outcome = outcome_name(fit, written), written = written,
    source = sample$source,
    maximize = fit$design$maximize, units = unit_count(sample$design),
    percent = percent, mean = if (own_word) type$mean else "mean",
    note = c(
      type$describe_evidence(sample$stages[[1]]$design), describe_timing(fit)
    ),
    # Of a censored outcome, whether the user wants its event to happen.
    seeks_event = fit$design$maximize != type$maximize,
    adjusted = any(vapply(sample$stages, has_covariates, NA)),
    clustered = !is.null(sample$design$cluster),
    exposed = !is.null(fit$design$head_weights),
    lost = if (!is.null(fit$design$observed)) type$loss_words$noun,
    ranked = !is.null(type$compare), cause = fit$design$cause,
    horizon = fit$design[["horizon"]],
    inverse = is_inverse_weighted(fit),
    skewed = skewed, cost = cost, budget = budget, tau = tau, given = given,
    by = by, scale = scale, ratio = !identical(scale, "difference"),
    target = target, arms = arm_labels(sample$options %||% fit$design),
    stage = sample$options$stage, stages = length(sample$stages),
    regimes = !is.null(sample$options$rules) && is.null(sample$options$stage),
    left = sum(left), dropped = length(sample$design$na.action), loss = loss,
    missing = if (is.null(fit$design$time)) sum(lost & !left),
    squared = !is.null(scale) && !is_robust(fit),
    varying = !is.null(scale) && nrow(fit$propensity$values) > 1,
    labels = labels, predicted = predicted
  )
}

has_covariates <- function(stage) {
  terms <- stage$design$terms
  length(names_in(terms[names(terms) != "dropout"])) > 0
}

# A chance is a risk only if less of it is better. Tables from release 0.3.0
# have a flag in place of the word.
mean_word <- function(about) {
  word <- about[["mean"]] %||%
    if (about$percent && !about$survival) "risk" else "mean"
  if (word == "risk" && about$maximize) "chance" else word
}

describe_basis <- function(about) {
  basis <- switch(about$basis,
    "new data" = "Evaluated on new data.",
    "cross-fitted" = paste0(
      "Cross-fitted in ", about$folds, " folds: ",
      if (length(about$given) == 0) {
        "no patient is judged by a rule that was fitted to them."
      } else {
        "each fit is refitted without the patients that it is judged on."
      }
    ),
    paste(
      "The fitted rule's value and gain are in-sample, and so optimistic:",
      "their intervals and p-values are no evidence for the rule. Use `folds`",
      "or `newdata` for honest ones."
    )
  )
  if (length(about$given) == 0 || about$basis != "cross-fitted") {
    return(basis)
  }
  paste0(
    basis, " Taken as given, and not refitted: ", list_values(about$given),
    ". A rule that was made from these patients looks better than it is."
  )
}

skewed_note <- paste(
  "A few extreme outcomes or weights dominate some of these means, whose",
  "intervals may then be too short."
)

broom_names <- c(
  value = "estimate", se = "std.error", lower = "conf.low", upper = "conf.high"
)

# A plain data frame, with the `new` names of the columns that it has.
rename_columns <- function(table, new) {
  table <- data.frame(as.list(table), check.names = FALSE)
  known <- names(table) %in% names(new)
  names(table)[known] <- new[names(table)[known]]
  table
}

# mice::pool() passes `effects`, and needs `terms` that tell the rows apart.
tidy_evidence <- function(x, terms, ..., effects = NULL, parametric = NULL,
                          exponentiate = FALSE, dfcom = NULL) {
  check_no_dots(...)
  if (check_flag(exponentiate)) {
    abort("`exponentiate` does not apply. Use itr_effects(scale = ).")
  }
  tidied <- rename_columns(x, broom_names)
  if (is.null(effects)) {
    return(tidied)
  }
  keys <- tidied[names(tidied) %in% c("estimator", "budget", "tau")]
  cbind(term = do.call(paste, c(list(terms), keys, sep = ", ")), tidied)
}

glance_evidence <- function(x) {
  about <- attr(x, "about")
  data.frame(
    nobs = about$units %||% NA, basis = about$basis %||% NA,
    df.residual = min(x$df, Inf, na.rm = TRUE)
  )
}

# Tables that were made alike are stacked under what they share. Any others
# become a plain data frame, since no one title would be true of them.
stack_evidence <- function(tables, differing, merge) {
  tables <- Filter(Negate(is.null), tables)
  stacked <- do.call(rbind, lapply(unname(tables), rename_columns, NULL))
  abouts <- lapply(tables, attr, "about")
  shared <- lapply(abouts, \(about) about[!names(about) %in% differing])
  if (is.null(abouts[[1]]) || length(unique(shared)) > 1) {
    return(stacked)
  }
  about <- abouts[[1]]
  about$skewed <- any(unlist(lapply(abouts, `[[`, "skewed")))
  merge(structure(stacked, about = about, class = class(tables[[1]])), tables)
}

describe_ranking <- function(about) {
  if (isTRUE(about$exposed)) {
    paste(
      "Patients are ranked by their gain in rate, but one who is followed for",
      "longer has more events to gain. So where exposure follows the",
      "covariates, a gain over lots does not show that the effect varies."
    )
  }
}
