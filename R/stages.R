#' Fit treatment rules for several decisions in time
#'
#' Estimates a *stagewise robust* regime by backward induction. The last stage
#' is fitted as by [rrITR()]. Each earlier one is fitted to the observed outcome
#' plus the estimated *regrets* of the later stages: how much better the best
#' arm would have been than the arm received.
#'
#' If at every stage the contrast and the propensity are right, and the errors
#' of that stage's adjusted outcome are independent of its treatment given the
#' history, then every loss estimates the regime with the best mean outcome.
#' [kci_test()] checks this stage by stage. It is more than one stage asks: an
#' early treatment that changes what later ones can gain often changes the shape
#' of the adjusted outcome too.
#'
#' With pinball loss the regime is **not quantile-optimal**, because the
#' quantile of a sum is not the sum of the quantiles. If
#' \eqn{X_2 \sim N(A_1, 1)}{X2 ~ N(A1, 1)} and
#' \eqn{Y = -0.85 A_1 + A_2 X_2}{Y = -0.85 A1 + A2 X2}, the first treatment
#' lowers the mean outcome by 0.166 and raises the median by 0.15, so squared
#' and pinball loss recommend opposite arms.
#'
#' A patient is left out of all stages if they lack a covariate of a stage that
#' they face. Stages for which a patient is not eligible need nothing else. If a
#' later stage uses the treatment of one that some patients skipped, give them a
#' level such as `"none"` in place of `NA`.
#'
#' Within a stage, every eligible patient must be open to every arm. If the
#' options depend on an earlier arm, make each set of them a stage, with its own
#' `eligible`. Stages that no patient faces both of may share a `treatment`.
#'
#' @section Not eligible, or gone:
#' A patient with no treatment at a later stage is one of two kinds.
#' * **Not eligible:** the protocol had no decision for them, as for a
#'   non-responder or one who had died. Let `eligible` be `FALSE`. Their outcome
#'   counts for every regime that fits their path so far.
#' * **Eligible, but gone:** they declined, or left. Let `eligible` be `TRUE`,
#'   or `NA` if they left before it was known, and their treatment `NA`. Any
#'   outcome of theirs is set aside, and those with the same arms who stayed
#'   stand in for them.
#'
#' `dropout` weights for those who are gone, stage by stage, and for a missing
#' final outcome. Each model is a logistic regression within the sequences of
#' arms so far, on those terms of `dropout` that were known by then: the ones
#' that are not `NA` for most who left. So it may name interim outcomes. Without
#' `dropout`, those who are gone are dropped with a warning; or if the outcome
#' is censored, weighted as by `~ 1`.
#'
#' @section Censored outcomes:
#' Time runs from the first decision. Unless `eligible` is `TRUE` for them, a
#' patient with no treatment at a later stage never reached it: one who had the
#' event counts for every regime that fits, and one who was censored is lost. If
#' `eligible` is `TRUE` for untreated patients whose events seem to have come
#' before the decision, a warning says so; without `dropout` they are then
#' treated likewise.
#'
#' Patients are weighted by one over their chance of being followed to their
#' event or the horizon (Lunceford, Davidian and Tsiatis 2002). That is Kaplan
#' and Meier's estimate within each first arm, or Cox's on the terms of
#' `dropout` that were known at the start. Censoring must not depend on later
#' arms or outcomes. A patient whose decision came after the horizon must not be
#' `eligible` for it, or that stage's effect is diluted by an amount that
#' depends on the censoring.
#'
#' With `exposure`, the first arm's effect on the time at risk is evened out as
#' in [rrITR()]. If a later arm plainly has one too, rates are found within each
#' sequence of arms and averaged over the patients, and printouts say so. That
#' can be far from events over exposure, if follow-up differs between responders
#' and others.
#'
#' @param outcome The final outcome: a column, bare or quoted, or an expression
#'   in columns. It may be of any kind that [rrITR()] takes.
#' @param stages A list of `itr_stage()`s, earliest first. Its names, if it has
#'   any, name the stages.
#' @param data A data frame with one row for each patient. It may also come
#'   first, as from a pipe.
#' @param loss A [loss], as in [rrITR()]. That of a stage overrides that of the
#'   regime.
#' @param baseline A one-sided formula of the history before this decision. It
#'   may use earlier treatments, but neither this one nor later ones. That its
#'   covariates were measured before the decision cannot be checked.
#' @param eligible Which patients face this decision: a logical column, an
#'   expression such as `response == 0`, or a one-sided formula of one. The
#'   others pass through with no regret. By default, all.
#' @param treatment The column of this stage's arms, bare or quoted.
#' @param estimator The function that fits this stage: [rrITR()],
#'   [rrITR_auto()], [rrITR_lasso()] or [rrITR_flexible()].
#' @param ... Parameters of the loss, and in `itr_stage()` also the estimator's
#'   own arguments, such as `tune = "cv"`.
#' @param dropout A one-sided formula for who leaves between stages, has no
#'   final outcome or is censored; see below.
#' @inheritParams rrITR
#' @return A fit of class `rrITR_stages`, for
#'   [these methods][rrITR_stages-methods].
#' @references Murphy SA (2003). Optimal dynamic treatment regimes. *Journal of
#'   the Royal Statistical Society B* 65, 331-355.
#'
#'   Lunceford JK, Davidian M, Tsiatis AA (2002). Estimation of survival
#'   distributions of treatment policies in two-stage randomization designs in
#'   clinical trials. *Biometrics* 58, 48-57.
#' @examples
#' set.seed(1)
#' smart <- data.frame(x1 = rnorm(400), a1 = 0:1, x2 = rnorm(400))
#' smart$a2 <- ifelse(smart$x2 < 1, rbinom(400, 1, 0.5), NA)
#' smart$y <- with(smart, a1 * (1 - x1) + (a2 %in% 1) * (1 + x2) + rt(400, 2))
#' fit <- rrITR_stages(y, list(
#'   itr_stage(a1, ~x1),
#'   itr_stage(a2, ~ x1 * a1 + x2, contrast = ~x2, eligible = x2 < 1)
#' ), smart)
#' fit
#' predict(fit, data.frame(x2 = c(-2, 0, 2)), stage = 2)
#' @export
rrITR_stages <- function(outcome, stages, data, loss = "huber", weights,
                         cluster, subset, na.action, maximize = TRUE,
                         control = rrITR_control(), ...,
                         dropout = NULL, horizon = NULL,
                         leverage = c("full", "bounded"),
                         endpoint = c("time", "survival", "incidence"),
                         cause = NULL, exposure, frequency) {
  loss <- check_single_loss(as_loss(loss, ...), "rrITR_stages()")
  holders <- regime_holders(environment())
  request <- capture_regime(environment(), parent.frame(), holders)
  requests <- stage_requests(request)
  sample <- prepare_stages(request, requests)
  default <- is_default_loss(loss, match.call())
  fit <- fit_stages(sample, request$stages, loss, as_control(control), default)
  open <- has_default_loss(request$stages, default)
  fit$request <- request
  fit$fingerprint <- fingerprint(request$data)
  fit$na.action <- fit$design$na.action
  fit$call <- tidy_call(match.call(), holders)
  for (stage in seq_along(requests)) {
    # The regime's request holds the data once for all stages.
    requests[[stage]]$data <- NULL
    fit$stages[[stage]]$request <- requests[[stage]]
    view <- stage_fit(fit, stage)
    in_stage(names(requests)[stage], {
      finish_fit(view, view$request, fit$call, open[[stage]])
    })
  }
  fit
}

#' @rdname rrITR_stages
#' @export
itr_stage <- function(treatment, baseline = ~1, contrast = NULL,
                      propensity = NULL, loss = NULL, eligible = NULL,
                      reference = NULL, ..., estimator = rrITR) {
  if (missing(treatment)) {
    abort("`treatment` must name the column that holds this stage's arms.")
  }
  caller <- parent.frame()
  learner <- stage_learner(estimator, loss, ...)
  frozen <- \(x, name) freeze_formula(check_formula(x, name, 1, caller))
  structure(
    list(
      treatment = defer_variable(substitute(treatment), treatment, caller),
      baseline = frozen(baseline %||% ~1, "baseline"),
      contrast = frozen(contrast, "contrast"),
      propensity = defer_variable(substitute(propensity), propensity, caller),
      loss = learner$loss,
      learner = learner,
      eligible = defer_variable(substitute(eligible), eligible, caller),
      reference = reference
    ),
    class = c("itr_stage", "rrITR_decision")
  )
}

#' @export
print.rrITR_decision <- function(x, ...) {
  deferred <- x[c("treatment", "propensity", "eligible")]
  deferred <- lapply(deferred, function(variable) variable$formula[[2]])
  parts <- Filter(length, c(deferred, x[c("baseline", "contrast")]))
  parts <- c(lapply(parts, deparse1), loss = lapply(list(x$loss), format))
  parts <- c(parts[parts != "NULL"], estimator = x$learner$name)
  write_paragraphs(c("A stage with", paste0(names(parts), ": ", parts)))
  invisible(x)
}

# A stage of format 1 has only its loss.
given_learner <- function(stage) {
  stage[["learner"]] %||% new_learner("linear", stage$loss)
}

# For each of the `stages`, if the regime's loss is the `default`.
has_default_loss <- function(stages, default) {
  vapply(stages, function(stage) {
    if (is.null(stage$loss)) default else stage$loss$name == "auto"
  }, NA)
}

# Fits a sample (see stages-design.R). The result is a sample too, in which each
# stage is also a fit to its adjusted outcome. `loss` may be the `default`.
fit_stages <- function(sample, stages, loss, control, default) {
  complete <- function(stage, given) {
    learner <- given_learner(given)
    learner$loss <- learner$loss %||% loss
    outcome_type(stage$design)$check_loss(stage$design, learner$loss)
    c(new_stage(stage$design, learner, control), stage["members"])
  }
  regime <- list(
    format_version = format_version, control = control, design = sample$design,
    stages = Map(complete, sample$stages, stages)
  )
  open <- has_default_loss(stages, default)
  fits <- fit_suitably(regime$stages, open, sample$design, function(stages) {
    fit_regime(replace(regime, "stages", list(stages)))
  })
  changed <- any(lengths(lapply(fits, `[[`, "squared_for")) > 0)
  regime$loss <- if (default && changed) loss_squared() else loss
  # Without its class a stage cannot be summarised as if it stood alone.
  regime$stages <- lapply(fits, unclass)
  structure(regime, class = c("rrITR_stages", "rrITR"))
}

#' @export
update.rrITR_stages <- function(object, formula., ...) {
  if (!missing(formula.) || any(c("formula", "contrast") %in% ...names())) {
    abort("A regime has no single formula. Change `outcome` or `stages`.")
  }
  NextMethod()
}

#' @export
estimator_of.rrITR_stages <- function(fit) {
  rrITR_stages
}
