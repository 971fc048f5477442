# The outcome of a design, which is read and judged by its type.
#
# An outcome type holds all that depends on the kind of outcome, as a `family`
# does for glm(). outcome-numbers.R lists what it declares.

# Each is tried before those that follow it.
outcome_types <- c(
  "count", "incidence", "survival", "censored", "ordered", "binary", "tied",
  "numbers"
)

outcome_traits <- function(name) {
  UseMethod("outcome_traits", structure(list(), class = name))
}

# Each type is made once, as a fit asks for its own many times.
made_types <- new.env()

type_named <- function(name) {
  made_types[[name]] %||% assign(name, outcome_traits(name), made_types)
}

# A type that differs from the one it is `like` in what `...` declares.
new_outcome_type <- function(like, ...) {
  type <- type_named(like)
  own <- list(...)
  stopifnot(names(own) %in% names(type))
  replace(type, names(own), own)
}

outcome_type <- function(design) {
  type_named(type_name(design))
}

# Before format 4, a design had flags in place of a type.
type_name <- function(design) {
  design$type %||% if (!is.null(design$horizon)) {
    if (identical(design$endpoint, "survival")) "survival" else "censored"
  } else {
    c(names(Filter(isTRUE, design[c("binary", "tied")])), "numbers")[1]
  }
}

# What a design of other patients takes over of the outcome of this one.
outcome_settings <- function(design) {
  kept <- intersect(outcome_type(design)$settings, names(design))
  c(list(type = type_name(design)), design[kept])
}

# The outcome as it was given, with its `name` and the `type` that read it.
# `evaluate` gives the values of an expression, and `variable` of an argument.
read_outcome <- function(request, evaluate,
                         variable = function(name) request[[name]]$value) {
  expr <- request$formula[[2]]
  values_of <- function(part) plain_column(evaluate(part))
  written <- list(
    expr = expr, name = variable_name(expr), values = lazily(values_of(expr)),
    values_of = values_of, variable = variable
  )
  for (type in outcome_types) {
    outcome <- type_named(type)$read(written, request)
    if (!is.null(outcome)) {
      return(c(outcome, list(name = written$name, type = type)))
    }
  }
}

# That of all the rows of a request's data.
request_outcome <- function(request) {
  formula <- request$formula
  check_unique_columns(request$data, all.vars(formula))
  read_outcome(request, function(part) {
    evaluate_terms(single_terms(part, formula), request$data)[[1]]
  })
}

# The same for a fit, with the `coding` that it used.
fitted_outcome <- function(fit) {
  env <- environment(fit$request$formula)
  outcome <- read_outcome(fit$request, function(part) {
    eval(part, fitted_columns(fit, all.vars(part), env), env)
  })
  c(outcome, list(coding = outcome_coding(outcome, fit$design$rows)))
}

outcome_coding <- function(outcome, rows) {
  type_named(outcome$type)$coding(outcome, rows)
}

outcome_columns <- function(outcome, coding, request) {
  type_named(outcome$type)$columns(outcome, coding, request)
}

# Completes the outcome of a design that is to be fitted, whose `type` is so far
# the one that read it.
settle_outcome <- function(design, frame, dropout, request) {
  design <- outcome_type(design)$settle(design, frame, request)
  design <- add_outcome(design, frame, dropout)
  if (!is.null(design$observed)) check_observed(design)
  design <- with_outcome_weights(design)
  design$maximize <- request$maximize %||% outcome_type(design)$maximize
  suitable_type(design)
}

# `stages` are the decisions of a regime whose design this is.
with_outcome_weights <- function(design, stages = NULL) {
  own <- design
  own$weights <- design$head_weights %||% design$weights
  parts <- outcome_type(design)$weigh(own, stages)
  if (!is.null(parts)) {
    design[c("head_weights", names(parts))] <- c(list(case_weights(own)), parts)
  }
  design
}

# `frame` starts with the outcome, and has the other outcome_columns().
add_outcome <- function(design, frame, dropout) {
  own <- outcome_type(design)$observe(frame, design)
  if (all(own$observed)) {
    own$observed <- NULL
  } else {
    own$dropout <- dropout %||% matrix(1, length(own$outcome))
  }
  replace(design, names(own), own)
}

# The design, with the first type that suits the values of its outcome.
suitable_type <- function(design) {
  tally <- outcome_tally(design)
  design$tied <- tally$tied
  design$type <- Find(function(name) {
    suits <- type_named(name)$suits
    if (is.null(suits)) name == design$type else suits(tally)
  }, outcome_types)
  design
}

# The number of `distinct` outcomes, or Inf for many, and whether they are
# `tied`: over half of them share one value.
outcome_tally <- function(design) {
  outcome <- design$outcome
  weights <- design$weights
  if (!is.null(weights) || !is.null(design$observed)) {
    used <- has_outcome(design)
    outcome <- outcome[used]
    weights <- weights[used]
  }
  # A few rows clear an outcome that is continuous, or merely rounded.
  few <- spread_among(outcome, 64)
  most <- if (is.null(weights)) max(1, length(few) / 4) else 1
  if (max(tabulate(match(few, few))) <= most) {
    return(list(distinct = Inf, tied = FALSE))
  }
  codes <- match(outcome, unique(outcome))
  counts <- tabulate(codes)
  totals <- if (is.null(weights)) counts else c(rowsum(weights, codes))
  list(
    distinct = length(counts),
    tied = any(counts > 2 & totals > (0.5 + 1e-9) * sum(totals))
  )
}

# What tables and plots call the outcome.
outcome_name <- function(fit,
                         written = variable_name(fit$request$formula[[2]])) {
  outcome_type(fit$design)$label(fit, written)
}
