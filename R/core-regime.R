# Designs and fits as Rust reads them.
#
# A regime is a list of the patients' `design`, the `control` settings and its
# `stages`. Each of those has its `design`, a learner, and its `members` among
# the patients unless it has them all. An ordinary fit is a regime of one stage.

one_stage <- function(fit) {
  fit[c("members", "regime")] <- NULL
  list(design = fit$design, control = fit$control, stages = list(fit))
}

# The regime whose first stage is `fit`.
regime_of <- function(fit) {
  fit$regime %||% one_stage(fit)
}

# Rust's `with_regime()` reads this. Stages that are fitted bring their rules.
core_regime <- function(regime) {
  core_stage <- function(stage) {
    design <- stage$design
    if (!is.null(stage$members)) {
      design$outcome <- regime$design$outcome[stage$members]
    }
    rule <- core_rule(stage, design)
    c(
      list(data = c(core_data(design), rule["covariates"])),
      rule[c("learner", if (!is.null(stage$coefficients)) "rule")],
      stage[intersect(c("members", "residuals", "threshold"), names(stage))]
    )
  }
  list(
    stages = lapply(regime$stages, core_stage), control = regime$control,
    patients = length(regime$design$outcome), weights = regime$design$weights,
    cluster = regime$design$cluster, maximize = regime$design$maximize
  )
}

# A fit's learner and rule, and what they need to know of the patients.
core_rule <- function(fit, design) {
  kind <- kind_of(fit)
  learner <- learner_of(fit)
  if (!is.null(kind$settle)) {
    learner <- kind$settle(learner, fit$design)
  }
  list(
    learner = learner, rule = unclass(fit)[c("coefficients", kind$rule)],
    baseline = design$baseline, contrast = design$contrast,
    covariates = if (!is.null(kind$covariates)) kind$covariates(design),
    arms = length(design$arms)
  )
}

# The numbers of a design, as Rust's `TrialData` reads them.
core_data <- function(design) {
  outcome <- design$outcome
  list(
    baseline = design$baseline,
    contrast = design$contrast,
    outcome = if (is.null(design$offset)) outcome else outcome - design$offset,
    arm = design$arm,
    arms = length(design$arms),
    propensity = design$propensity$known,
    propensity_covariates = design$propensity$covariates,
    weights = design$weights,
    cluster = design$cluster,
    observed = design$observed,
    dropout_covariates = design$dropout,
    dropout_group = design$sequence,
    time = if (!is.null(design$horizon)) outcome,
    leverage = design$leverage
  )
}

# Roughly the arithmetic operations of a linear fit to `design`.
fit_cost <- function(design) {
  width <- ncol(design$baseline) +
    ncol(design$contrast) * (length(design$arms) - 1)
  length(design$outcome) * (width + 10)^2
}

# The same for a regime. Other learners take long enough to need watching.
regime_cost <- function(regime) {
  cost <- function(stage) {
    if (learner_of(stage)$name == "linear") fit_cost(stage$design) else Inf
  }
  sum(vapply(regime$stages, cost, numeric(1)))
}
