# Learners: what tells one estimator from another. Rust's `registry` is their
# counterpart. A learner is a list of its `name`, `method`, `loss` and `tuning`.

# What a learner declares, by a method for the class of its fits. Only the first
# two are required:
#   estimator   the exported function
#   title       a function of a fit, for the head of its printout
#   notes       the same, for the paragraphs after its design
#   lacks       for each capability that it lacks, the sentence that says so
#   linear      TRUE if it solves estimating equations in the user's own terms
#   sparse      TRUE if a coefficient of zero is a term that it dropped
#   wide        TRUE if it takes more coefficients than rows
#   resistant   TRUE if it withstands outlying covariates by itself
#   loss        a loss of its own, which only the outcome overrules
#   tuning      a function that checks its own arguments, and lists them
#   settle      a function of the learner and a design that completes the former
#   covariates  a function of a design: the columns that it makes terms from
#   label       a function that names and tidies Rust's `details` in a fit
#   rule        the elements of a fit, besides coefficients, that hold its rule
#   cost        a function of a fit: the costs that its rule was chosen under
#   resamples   the bootstrap's default size
#   summarised  TRUE if its coefficients only summarise its rule
#   collapsed   a function of a fit: whether ties left its loss without a scale
#   weights     a function of a fit: the weights that it gave the patients
#   propensity  if it learns and cross-fits the propensity model, a function of
#               a fit that gives that model's shape, or NULL if it had no need
#
# The capabilities are "regression" (outcomes that are linear in given terms),
# "sandwich", "term_tests", "patient_intervals" and "calibrated_kci".
learner_traits <- function(learner) {
  UseMethod("learner_traits", `class<-`(learner, fit_class(learner)))
}

new_learner <- function(name, loss = NULL, method = "robust", tuning = NULL) {
  learner <- list(name = name, method = method, loss = loss, tuning = tuning)
  learner["loss"] <- list(loss %||% learner_traits(learner)$loss)
  learner
}

learner_of <- function(fit) {
  # Format 1 names no learner, but each left an element of its own.
  name <- fit[["learner"]] %||%
    c(c("auto", "lasso")[c("choice", "tuning") %in% names(fit)], "linear")[1]
  new_learner(name, fit$loss, fit$method, fit$tuning)
}

traits_of <- function(fit) {
  learner_traits(learner_of(fit))
}

fit_class <- function(learner) {
  c(if (learner$name != "linear") paste0("rrITR_", learner$name), "rrITR")
}

# Such a model has no coefficients whose error could be followed.
learns_propensity <- function(fit) {
  shape_of <- traits_of(fit)$propensity
  propensity_source(fit$design) == "model" && !is.null(shape_of) &&
    !is.null(shape_of(fit))
}

is_capable <- function(fit, capability) {
  is.null(traits_of(fit)$lacks[[capability]])
}

# Refuses in the learner's own words, with any text `before` and `after` them.
check_capable <- function(fit, capability, before = NULL, after = NULL) {
  if (!is_capable(fit, capability)) {
    abort(before, traits_of(fit)$lacks[[capability]], after)
  }
}
