# What a design holds, and what is read from it: its rows, units and columns.

# An outcome type adds its own `settings` and `row_parts`.
new_design <- function(
    # The arms with the reference first, each patient's position among them,
    # and whether a larger outcome is better.
    arms = NULL, arm = NULL, maximize = NULL,
    # The name of the outcome type, each patient's outcome and offset, and
    # whether over half of the outcomes are tied.
    type = NULL, outcome = NULL, offset = NULL, tied = NULL,
    # Model matrices, and what design-propensity.R describes.
    baseline = NULL, contrast = NULL, propensity = list(),
    # Case weights, and the same before the outcome type changed them; cluster
    # numbers; and the covariates to bound.
    weights = NULL, head_weights = NULL, cluster = NULL, leverage = NULL,
    # See design-strata.R and design-frequency.R.
    strata = NULL, stratified = NULL, first = NULL,
    # Unless all patients have an outcome: who has, the model matrix for that,
    # and the groups that share its model if not the arms. If they are lost
    # over time: for how long each was followed, who had an event, and in a fit
    # to the mean the outcome that all have.
    observed = NULL, dropout = NULL, sequence = NULL, time = NULL,
    event = NULL, transformed = NULL,
    # A regime has its `exits` (see nuisance-exits.R). It and its stages have
    # the weights for them all, and it has those for the exits before the last
    # stage. For its `unreached`, see stages-paths.R.
    exits = NULL, observation = NULL, retention = NULL, unreached = NULL,
    # Where the rows came from.
    rows = NULL, row_names = NULL, na.action = NULL,
    # What new data are coded by; see also design-gaps.R.
    terms = NULL, templates = NULL, workspace = NULL, fills = NULL, gaps = NULL,
    # TRUE if the learner shrinks terms; and see design-unknown.R.
    penalised = NULL, unknown = NULL,
    # What a tree may ask; see tree-variables.R.
    variables = NULL, asked = NULL) {
  fields_of(new_design)
}

# The elements that have a value for each row.
row_parts <- c(
  "outcome", "offset", "arm", "weights", "cluster", "baseline", "contrast",
  "rows", "row_names", "observed", "dropout", "sequence", "observation",
  "time", "event", "transformed", "leverage", "unknown", "variables",
  "head_weights", "strata", "first", "retention"
)

parts_by_row <- function(design) {
  intersect(names(design), c(row_parts, outcome_type(design)$row_parts))
}

# The same design on some of its rows.
design_rows <- function(design, rows) {
  by_row <- parts_by_row(design)
  design[by_row] <- lapply(design[by_row], take_rows, rows)
  design$propensity <- lapply(design$propensity, function(x) {
    if (nrow(x) > 1) take_rows(x, rows) else x
  })
  design$na.action <- NULL
  if (all(design$observed)) {
    design[c("observed", "dropout", "transformed")] <- NULL
  }
  design
}

# The outcome that a learner was fitted to.
learnt_outcome <- function(design) {
  design$transformed %||% design$outcome
}

case_weights <- function(design) {
  design$weights %||% rep(1, nrow(design$contrast))
}

# What each patient counts for in a share of the patients.
head_weights <- function(design) {
  design$head_weights %||% case_weights(design)
}

# The factors, which average one, that turn a mean under the case weights into
# one over the patients.
per_head <- function(design) {
  if (is.null(design$head_weights)) {
    return(1)
  }
  zero_if_na(proportions(design$head_weights) / proportions(design$weights))
}

weighted_rows <- function(design) {
  weights <- design$weights
  if (is.null(weights)) seq_along(design$arm) else which(weights > 0)
}

# Whether each patient has both weight and an outcome.
has_outcome <- function(design) {
  case_weights(design) > 0 & (design$observed %||% TRUE)
}

arm_totals <- function(values, design) {
  sums_at(as.double(values), design$arm, length(design$arms))
}

outcomes_by_arm <- function(design) {
  tabulate(design$arm[has_outcome(design)], length(design$arms))
}

# The number of clusters that have weight; zero if there are none.
cluster_count <- function(design) {
  length(unique(design$cluster[case_weights(design) > 0]))
}

# The number of independent units: clusters, or else patients.
unit_count <- function(design) {
  clusters <- cluster_count(design)
  if (clusters > 0) clusters else sum(case_weights(design) > 0)
}

# The number of clusters, or else of patients, that each arm has.
units_by_arm <- function(design) {
  if (is.null(design$cluster)) {
    return(outcomes_by_arm(design))
  }
  used <- has_outcome(design)
  arms <- factor(design$arm[used], seq_along(design$arms))
  lengths(lapply(split(design$cluster[used], arms), unique))
}

# The position among a formula's terms of each of its columns; 0 for the
# intercept.
column_terms <- function(design, part) {
  terms <- design$terms[[part]]
  templates <- design$templates[variable_names(terms)]
  frame <- as_frame(templates, integer(), terms = terms)
  attr(stats::model.matrix(terms, frame), "assign")
}

# The label of the term that each of the contrast's columns comes from; "" for
# the intercept.
contrast_owners <- function(design) {
  c("", labels(design$terms$contrast))[column_terms(design, "contrast") + 1]
}

# The contrast's columns times each column of `multipliers`, side by side.
arm_columns <- function(design, multipliers) {
  blocks <- lapply(asplit(multipliers, 2), \(arm) c(arm) * design$contrast)
  do.call(cbind, blocks)
}

# The untransformed variables of the formulas in `parts`, each once, for the
# rows that a fit used: `age`, where a formula has poly(age, 2).
fit_variables <- function(fit, parts = NULL) {
  parts <- parts %||% setdiff(names(fit$design$terms), "dropout")
  variables <- list()
  for (terms in fit$design$terms[parts]) {
    columns <- fitted_columns(fit, all.vars(terms), environment(terms))
    columns <- Filter(is.atomic, columns)
    variables[names(columns)] <- lapply(columns, take_rows, fit$design$rows)
  }
  rows <- length(fit$design$rows)
  as_frame(variables, c(NA, -rows))
}

# Those of the contrast that are no matrix, so that a rule can vary along them.
single_covariates <- function(fit) {
  Filter(\(x) is.null(dim(x)), fit_variables(fit, "contrast"))
}

# Roughly the arithmetic operations of a linear fit to `design`.
fit_cost <- function(design) {
  width <- ncol(design$baseline) +
    ncol(design$contrast) * (length(design$arms) - 1)
  length(design$outcome) * (width + 10)^2
}

# The numbers of a design, as Rust's `TrialData` reads them.
core_data <- function(design) {
  outcome <- design$outcome
  list(
    baseline = design$baseline,
    contrast = design$contrast,
    variables = design$variables,
    outcome = if (is.null(design$offset)) outcome else outcome - design$offset,
    arm = design$arm,
    arms = length(design$arms),
    propensity = design$propensity$known,
    propensity_covariates = design$propensity$covariates,
    weights = design$weights,
    cluster = design$cluster,
    strata = if (isFALSE(design$stratified$units)) design$strata,
    observed = if (!is.null(design$dropout)) design$observed,
    observation = design[["observation"]],
    dropout_covariates = design$dropout,
    dropout_group = design$sequence,
    time = outcome_type(design)$follow_up(design),
    leverage = design$leverage
  )
}

check_folds <- function(folds, design) {
  check_count(folds, least = 2, most = unit_count(design))
}

rows_by_arm <- function(design, rows = weighted_rows(design)) {
  split(rows, as_factor(design$arm[rows], length(design$arms)))
}

# The labels of the terms that have the columns with these `names`.
terms_of_columns <- function(names, design) {
  if (length(names) == 0) {
    return(character())
  }
  parts <- c(design[c("baseline", "contrast")], design$propensity["covariates"])
  names(parts)[3] <- "propensity"
  unique(unlist(lapply(names(Filter(length, parts)), function(part) {
    owners <- column_terms(design, part)[match(names, colnames(parts[[part]]))]
    labels(design$terms[[part]])[owners[!is.na(owners)]]
  })))
}
