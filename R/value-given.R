# What users give beside a fit, for a sample's patients: values, and other fits.

evaluate_given <- function(expr, formula, data, what) {
  explain_errors(
    eval(expr, data, environment(formula)), what, " could not be evaluated"
  )
}

# A rule or a grouping may use only what is known when the arm is chosen.
check_before_treatment <- function(formula, fit, what) {
  if (length(formula) != 2) {
    abort(what, " must have nothing on the left of its `~`.")
  }
  request <- (if (is.null(fit$stages)) fit else rev(fit$stages)[[1]])$request
  # An outcome such as `after - before` shares a variable with the covariates.
  covariates <- unlist(lapply(fit$design$terms, all.vars))
  later <- list(request$formula[[2]], request$treatment$source)
  later <- setdiff(unlist(lapply(later, free_names)), covariates)
  used <- intersect(intersect(all.vars(formula), later), names(request$data))
  if (length(used) > 0) {
    abort(
      what, " uses ", list_names(used), ", which is not known before ",
      "treatment. Use only the patients' covariates."
    )
  }
}

# `values` is one value, or has one for each row of the data or of those `rows`.
sample_values <- function(values, fit, sample, what, rows) {
  total <- nrow(sample$data) %||% NROW(fit$request$treatment$value)
  if (!is.atomic(values) || NCOL(values) != 1 ||
    !length(values) %in% c(1, total, length(rows))) {
    abort(
      what, " must give a value for each of the ", big_number(total),
      " rows of the data, not ", describe_value(values), "."
    )
  }
  if (length(values) != total) {
    rows <- rep_len(seq_along(values), length(rows))
  }
  values[rows]
}

# The stages of `sample`, with the contrasts of a `rival` fit for their own.
rival_stages <- function(rival, fit, sample, what) {
  check_rival(rival, sample, what)
  stages <- rival$stages %||% list(rival)
  contrasts <- if (is.null(sample$plan)) {
    lapply(seq_along(stages), function(index) {
      view <- if (sample$staged) stage_fit(rival, index) else rival
      rows <- sample$stages[[index]]$rows
      list(rival_contrasts(view, sample$data, rows, what))
    })
  } else {
    refit_rival(rival, sample, what)
  }
  Map(function(stage, rival, contrasts) {
    stage$contrasts <- lapply(contrasts, recode_contrasts, rival$design, stage)
    stage
  }, sample$stages, stages, contrasts)
}

check_rival <- function(rival, sample, what) {
  if (inherits(check_fit(rival), "rrITR_process")) {
    abort(what, " has a fit for each `tau`. Pick one with update(tau = ).")
  }
  arms <- function(stages) {
    unname(lapply(stages, function(stage) sort(arm_labels(stage$design))))
  }
  if (inherits(rival, "rrITR_stages") != sample$staged ||
    !identical(arms(rival$stages %||% list(rival)), arms(sample$stages))) {
    abort(what, " must have the same stages and arms as `fit`.")
  }
}

rival_contrasts <- function(rival, data, rows, what) {
  same <- is.null(rival$request$data) && identical(rival$design$rows, rows)
  design <- if (!is.null(data)) {
    design_for(rival, data[rows, , drop = FALSE])
  } else if (same) {
    rival$design
  } else {
    abort(what, " needs the patients' covariates: make `fit` with `data`.")
  }
  contrasts <- rule_contrasts(rival, design)
  undecided <- sum(!stats::complete.cases(contrasts$values))
  if (undecided > 0) {
    abort(
      what, " gives no arm to ", count_of(undecided, "patient"), " with ",
      "missing covariates. Leave those rows out of the data."
    )
  }
  contrasts
}

# Each stage's contrasts by the rival's rules in the sample's own folds.
refit_rival <- function(rival, sample, what) {
  at <- match(sample$design$rows, rival$design$rows)
  if (!sample$staged && !anyNA(at)) {
    rival$design <- design_rows(rival$design, at)
    rival$residuals <- rival$residuals[at]
  }
  regime <- if (sample$staged) unclass(rival) else one_stage(rival)
  received <- function(stage) arm_labels(stage$design)[stage$design$arm]
  alike <- function(ours, theirs, part) {
    identical(unname(lapply(ours, part)), unname(lapply(theirs, part)))
  }
  if (!anyNA(at) && alike(sample$stages, regime$stages, received)) {
    regime$design$cluster <- sample$design$cluster
    judged <- cross_fit(regime, sample$plan)
    if (alike(sample$stages, judged, function(stage) stage$fold)) {
      return(lapply(judged, `[[`, "contrasts"))
    }
  }
  abort(
    what, " was fitted to other patients, so it cannot be refitted in the ",
    "same folds. Fit both to the same rows or, if it saw none of these ",
    "patients, give the arms that predict() finds for them."
  )
}

# Contrasts in a `design`'s own reference and direction, in those of a `stage`.
recode_contrasts <- function(contrasts, design, stage) {
  order <- match_text(arm_labels(stage$design), arm_labels(design))
  values <- cbind(double(nrow(contrasts$values)), contrasts$values)
  contrasts$values <- direction(design) * direction(stage$design) *
    (values[, order[-1], drop = FALSE] - values[, order[1]])
  contrasts
}
