# New patients as a sample, without those for whom something is missing. They
# have dropout of their own, to which its models are fitted afresh.

newdata_sample <- function(fit, data) {
  fits <- stage_fits(fit)
  frame <- outcome_frame(fits[[1]], data)
  patients <- if (is_regime(fit)) new_patients(fit, fits, frame, data)
  shared <- observed_parts(fits[[1]], patients$frame %||% frame, data)
  complete <- do.call(stats::complete.cases, unname(shared)) &
    !(patients$lacking %||% FALSE)
  frequency <- shared[["frequency"]]
  shared$frequency <- NULL
  stages <- Map(function(view, index) {
    faces <- patients$paths[[index]]$faces %||% !logical(nrow(data))
    members <- which(faces)
    design <- in_stage(view[["name"]], {
      design_for(view, data[members, , drop = FALSE], "evidence")
    })
    design[names(shared)] <- lapply(shared, take_rows, members)
    lacking <- if (length(members) > 0) {
      setdiff(members, members[complete_rows(design)])
    }
    complete[c(which(is.na(faces)), lacking)] <<- FALSE
    new_decision(design, members)
  }, fits, seq_along(fits))
  check_complete_rows(sum(complete), length(complete))
  rows <- which(complete)
  if (!is.null(frequency)) rows <- rep(rows, as_frequency(frequency[rows]))
  shared <- c(shared, outcome_settings(fit$design))
  sample <- sample_rows(new_sample(shared, stages), rows)
  kept <- sample$design
  check_finite(kept$outcome, outcome_name(fits[[1]]))
  design <- patient_design(
    kept$outcome, kept$weights, kept$cluster,
    maximize = fit$design$maximize, rows = rows
  )
  own <- setdiff(names(kept), c("weights", "cluster"))
  design[own] <- kept[own]
  if (is_regime(fit)) {
    design <- new_regime_design(design, patients, fit$request, sample$stages)
  }
  sample$design <- design
  sample$stages <- Map(function(stage, view) {
    in_stage(view[["name"]], settle_new_stage(stage, view, design, fit))
  }, sample$stages, fits)
  if (!is_regime(fit)) {
    sample$design$weights <- sample$stages[[1]]$design$weights
    sample$design$cluster <- sample$stages[[1]]$design$cluster
  }
  sample
}

# `view` is that stage of the `fit`, and `shared` the design of all patients.
settle_new_stage <- function(stage, view, shared, fit) {
  design <- stage$design
  design$weights <- shared$weights[stage$members]
  design$cluster <- shared$cluster[stage$members]
  if (is_regime(fit)) {
    given <- shared_outcome(shared, stage$members)
    design[names(given)] <- given
  } else {
    design <- with_outcome_weights(design)
  }
  if (!is.null(view$design$strata)) {
    design <- settle_strata(design, !is.null(view$design$stratified$shares))
  }
  if (!is.null(design$observed)) {
    check_observed(design)
    warn_weights(design)
  }
  stage$design <- design
  stage
}

# As regime_patients().
new_patients <- function(fit, views, frame, data) {
  request <- fit$request
  check_present(intersect(all.vars(request$dropout), names(request$data)), data)
  each <- function(read) lapply(views, \(view) in_stage(view$name, read(view)))
  follow_patients(
    each(\(view) eligible_in(view, data)),
    each(\(view) as.character(variable_in(view, "treatment", data))),
    frame, outcome_type(fit$design), request, lapply(views, `[[`, "request"),
    data, seq_len(nrow(data))
  )
}

new_regime_design <- function(design, patients, request, stages) {
  patients <- patients_at(patients, design$rows)
  first <- first_arms(patients$received)
  design[c("arms", "arm")] <- list(unique(first), match(first, unique(first)))
  design$dropout <- exit_covariates(patients, design$rows)
  add_exits(with_outcome_weights(design, stages), patients, request)
}
