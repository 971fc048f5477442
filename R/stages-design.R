# The designs of all stages, on one set of patients: a sample, as in
# regime-sample.R.

prepare_stages <- function(request, requests) {
  patients <- regime_patients(request, requests)
  frame <- patients$frame
  as_one_warning({
    for (name in names(Filter(length, patients$gaps[-1]))) {
      in_stage(name, warn_ineligible(
        requests[[name]], patients$gaps[[name]], frame[["(row)"]],
        requests[[1]]$treatment$value,
        patients$paths[seq_len(match(name, names(requests)))]
      ))
    }
    if (is.null(request$dropout)) warn_left(patients$paths, is_timed(frame))
  })
  frame[["(at)"]] <- seq_len(nrow(frame))
  frame <- drop_incomplete(frame, request)
  if (anyNA(frame)) {
    abort("Some rows have missing values. Remove them, or use na.omit.")
  }
  frame <- unclass(repeat_frame(frame))
  at <- frame[["(at)"]]
  type <- patients$type
  patients <- patients_at(patients, at)
  paths <- patients$paths
  design <- regime_design(
    frame, type, first_arms(patients$received),
    outcome_request(request, requests[[1]]),
    exit_covariates(patients, frame[["(row)"]])
  )
  prepare <- function(name) {
    traits <- learner_traits(given_learner(request$stages[[name]]))
    in_stage(name, with_options_checked(
      prepare_stage(requests[[name]], traits, paths[[name]]$faces, design),
      patients$received, name
    ))
  }
  if (!is.null(design$head_weights)) {
    drafts <- suppressWarnings(lapply(names(requests), prepare))
    design <- with_outcome_weights(design, drafts)
  }
  design <- add_exits(design, patients, request)
  lost <- !(design$observed %||% !logical(length(at)))
  warn_disguised(paths, lost, request$data, design$rows)
  stages <- sapply(names(requests), prepare, simplify = FALSE)
  first <- stages[[1]]
  design$arms <- first$design$arms
  design$arm <- replace(rep(1L, length(at)), first$members, first$design$arm)
  if (isTRUE(first$design$stratified$units) && all(paths[[1]]$faces)) {
    design$cluster <- first$design$cluster
  }
  warn_censored_by(design, first)
  new_sample(design, stages)
}

# The patients in `subset`, as from follow_patients(), with their outcome's
# `type`. Their `frame` has a column of NA for each of the `gaps` by stage.
regime_patients <- function(request, requests) {
  shared <- outcome_request(request, requests[[1]])
  outcome <- request_outcome(shared)
  frame <- request_frame(shared, list(), complete = FALSE, outcome)
  rows <- frame[["(row)"]]
  eligible <- Map(function(stage, name) {
    in_stage(name, as_eligible(stage$eligible$value, nrow(request$data))[rows])
  }, requests, names(requests))
  arms <- lapply(requests, function(stage) {
    readable(as.character(take_rows(stage$treatment$value, rows)))
  })
  patients <- follow_patients(
    eligible, arms, frame, type_named(outcome$type), shared, requests,
    request$data, rows
  )
  faces <- lapply(patients$paths, `[[`, "faces")
  check_shared_treatments(requests, faces)
  # A patient must be complete in every stage that they face.
  gaps <- Map(function(stage, faces, name) {
    in_stage(name, stage_gaps(stage, rows, faces))
  }, requests, faces, names(requests))
  frame <- patients$frame
  if (!is.null(patients$lacking)) {
    frame[["(dropout)"]] <- ifelse(patients$lacking, NA, TRUE)
  }
  for (name in names(gaps)) {
    for (column in names(gaps[[name]])) {
      frame[[paste(column, "at", name)]] <-
        ifelse(rows %in% gaps[[name]][[column]], NA, TRUE)
    }
  }
  patients$frame <- frame
  c(patients, list(type = outcome$type, gaps = gaps))
}

# The design of the outcome, whose arms are the patients' `first`.
regime_design <- function(frame, type, first, request, dropout) {
  design <- patient_design(
    frame[[1]], frame[["(weights)"]], NULL,
    type = type, arms = unique(first), rows = frame[["(row)"]],
    first = frame[["(first)"]], row_names = attr(frame, "row.names"),
    na.action = attr(frame, "na.action")
  )
  design$arm <- match(first, design$arms)
  design$cluster <- as_cluster(frame[["(cluster)"]], frame[["(frequency)"]])
  settle_outcome(design, frame, dropout, request)
}

# The request for what all stages share: outcome, weights, clusters and subset.
outcome_request <- function(request, stage) {
  c(stage["formula"], request[names(request) != "stages"])
}

# A design without covariates, which is all that folds and values need. Folds
# are balanced by its `arm`.
patient_design <- function(outcome, weights, cluster, ...) {
  check_finite(outcome, "outcome")
  new_design(
    outcome = outcome, weights = as_weights(weights),
    cluster = as_cluster(cluster), arm = rep(1L, length(outcome)),
    contrast = matrix(0, length(outcome), 0), ...
  )
}

as_eligible <- function(eligible, rows) {
  eligible <- eligible %||% TRUE
  coded <- is.numeric(eligible) && all(eligible %in% c(0, 1, NA))
  if (!is.logical(eligible) && !coded) {
    abort(
      "`eligible` must be TRUE or FALSE for each patient, as from ",
      "response == 0, not ", describe_value(eligible), "."
    )
  }
  if (length(eligible) != 1) {
    check_length(c(eligible), "eligible", rows)
  }
  rep_len(as.logical(eligible), rows)
}

prepare_stage <- function(request, traits, faces, design) {
  members <- which(faces)
  if (length(members) == 0) {
    abort("No patient is `eligible`, or there are no rows to fit.")
  }
  request$subset <- new_variable(design$rows[faces & design$first %||% TRUE])
  given <- shared_outcome(design, members)
  new_decision(prepare_design(request, traits, given), members)
}

# Warns of the `first` stage's covariates that predict censoring, though
# `dropout` leaves them out.
warn_censored_by <- function(design, first) {
  exit <- Find(\(exit) !is.null(exit$time), weighted_exits(design))
  at <- match(exit$members, first$members)
  if (length(at) > 0 && !anyNA(at)) {
    own <- design_rows(first$design, at)
    own$observation <- NULL
    parts <- c("observed", "dropout", "weights")
    warn_if(describe_informative(replace(own, parts, exit[parts]), exit$used))
  }
}

# The same sample on some of its patients.
sample_rows <- function(sample, rows) {
  stage_rows <- function(stage) {
    at <- match(rows, stage$members)
    new_decision(design_rows(stage$design, at[!is.na(at)]), which(!is.na(at)))
  }
  stages <- lapply(sample$stages, stage_rows)
  new_sample(design_rows(sample$design, rows), stages)
}

eligible_in <- function(view, data) {
  given <- view$request$eligible$value
  if (!is.null(given) && !isTRUE(given)) {
    given <- variable_in(view, "eligible", data)
  }
  as_eligible(given, nrow(data))
}
