# Learners: what tells one estimator from another. Rust's `registry` is their
# counterpart.
#
# A learner is a list of its `name`, `method`, `loss` and `tuning`. Its kind is
# a list of these, of which only the first two are required:
#   estimator   the exported function
#   title       a function of a fit, for the head of its printout
#   notes       the same, for the paragraphs after its design
#   wide        TRUE if it takes more coefficients than rows
#   resistant   TRUE if it withstands outlying covariates by itself
#   curved      TRUE if its coefficients only summarise its contrast
#   loss        a loss of its own, which only the outcome overrules
#   tuning      a function that checks its own arguments, and lists them
#   settle      a function of the learner and a design that completes the former
#   covariates  a function of a design: the columns that it makes terms from
#   label       a function that names and tidies Rust's `details` in a fit
#   rule        the elements of a fit, besides coefficients, that hold its rule
#   resamples   the bootstrap's default size
learner_kinds <- function() {
  list(
    linear = linear_kind(), auto = auto_kind(), lasso = lasso_kind(),
    flexible = flexible_kind()
  )
}

linear_kind <- function() {
  titles <- c(
    robust = "robust regression", q_learning = "Q-learning",
    a_learning = "A-learning"
  )
  list(
    estimator = rrITR,
    title = function(fit) paste0(titles[[fit$method]], ", ", format(fit$loss))
  )
}

new_learner <- function(name, loss = NULL, method = "robust", tuning = NULL) {
  kind <- learner_kinds()[[name]]
  list(
    name = name, method = method, loss = loss %||% kind$loss, tuning = tuning,
    wide = isTRUE(kind$wide), resistant = isTRUE(kind$resistant)
  )
}

learner_of <- function(fit) {
  # Format 1 names no learner, but each left an element of its own.
  name <- fit[["learner"]] %||%
    c(c("auto", "lasso")[c("choice", "tuning") %in% names(fit)], "linear")[1]
  new_learner(name, fit$loss, fit$method, fit$tuning)
}

kind_of <- function(fit) {
  learner_kinds()[[learner_of(fit)$name]]
}

fit_class <- function(learner) {
  c(if (learner$name != "linear") paste0("rrITR_", learner$name), "rrITR")
}

# The function that made a fit, and the values of its own arguments.
estimator_of <- function(fit) {
  switch(if (inherits(fit, "rrITR_stages")) "stages" else fit$method,
    stages = rrITR_stages,
    q_learning = q_learning,
    a_learning = a_learning,
    kind_of(fit)$estimator
  )
}

estimator_settings <- function(fit) {
  c(fit["control"], fit$tuning)
}

# A stage's learner. `...` holds the arguments of its estimator and of its loss.
stage_learner <- function(estimator, loss, ...) {
  kinds <- Filter(\(x) identical(x$estimator, estimator), learner_kinds())
  if (length(kinds) == 0) {
    others <- paste0("rrITR_", names(learner_kinds())[-1])
    abort(
      "`estimator` must be one of the functions ",
      list_items(c("rrITR", others), "or"), ", without quotes."
    )
  }
  kind <- kinds[[1]]
  given <- list(...)
  own <- names_of(given) %in%
    names(formals(kind$tuning %||% function() NULL))
  if (is.null(loss)) {
    do.call(check_no_dots, given[!own])
  } else if (is.null(kind$loss)) {
    loss <- do.call(as_loss, c(list(loss), given[!own]))
    check_single_loss(loss, "A stage")
  } else {
    abort("This `estimator` chooses the loss. Leave `loss` out.")
  }
  tuning <- if (!is.null(kind$tuning)) do.call(kind$tuning, given[own])
  new_learner(names(kinds), loss, tuning = tuning)
}
