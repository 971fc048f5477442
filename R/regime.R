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
    data <- c(core_data(design), rule["covariates"])
    if (!is.null(design$transformed)) {
      data$transform <- data$outcome
      data$outcome <- design$transformed - (design$offset %||% 0)
    }
    c(
      list(data = data),
      rule[c("learner", if (!is.null(stage$coefficients)) "rule")],
      stage[intersect(c("members", "residuals", "threshold"), names(stage))]
    )
  }
  list(
    stages = lapply(regime$stages, core_stage), control = regime$control,
    exits = lapply(regime$design$exits, \(x) c(core_data(x), x["members"])),
    patients = length(regime$design$outcome), weights = regime$design$weights,
    cluster = regime$design$cluster, maximize = regime$design$maximize
  )
}

# A fit's learner and rule, and what they need to know of the patients.
core_rule <- function(fit, design) {
  traits <- traits_of(fit)
  learner <- learner_of(fit)
  if (!is.null(traits$settle)) {
    learner <- traits$settle(learner, fit$design)
  }
  list(
    learner = learner, rule = unclass(fit)[c("coefficients", traits$rule)],
    baseline = design$baseline, contrast = design$contrast,
    covariates = if (!is.null(traits$covariates)) traits$covariates(design),
    variables = design$variables, arms = length(design$arms)
  )
}

# The same for a regime. Other learners take long enough to need watching.
regime_cost <- function(regime) {
  cost <- function(stage) {
    if (isTRUE(traits_of(stage)$linear)) fit_cost(stage$design) else Inf
  }
  sum(vapply(regime$stages, cost, numeric(1)))
}

has_later_stages <- function(fit) {
  length(fit$regime$stages) > 1
}

is_last_stage <- function(fit) {
  !has_later_stages(fit) && is.null(fit$regime$size)
}

# An earlier stage with the outcomes that were seen, in place of those with the
# later regrets. Patients who left before a later decision have no weight.
as_seen <- function(fit) {
  if (has_later_stages(fit)) {
    regime <- fit$regime$design
    fit$design$outcome <- regime$outcome[fit$members]
    fit$design$weights <-
      case_weights(fit$design) * !fit$members %in% leavers(regime)
  }
  fit
}

# The last stage depends on no other, so what suits an ordinary fit suits it.
check_last_stage <- function(fit, method) {
  if (!is.null(fit$regime$size)) {
    abort("`m` needs se = \"bootstrap\" and resample = \"pairs\".")
  }
  if (has_later_stages(fit)) {
    abort(
      method, " would ignore that the later stages were estimated. Use the ",
      "pairs or exponential bootstrap, or ask for the last `stage` alone."
    )
  }
}
