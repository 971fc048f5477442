# The path of each patient through a regime: the decisions that they faced, and
# where they left it.

# Follows the patients whose outcome, of that `type`, is in `frame`. They are
# these `rows` of `data`, and each stage's `eligible` and `arms` have a value
# for each. Gives their `paths` and the arms `received`. If those who left are
# kept, it also gives the `x` of dropout_matrix() and who is `lacking` a part of
# it, and the `frame` has no outcome for them.
follow_patients <- function(eligible, arms, frame, type, request, requests,
                            data, rows) {
  kept <- is_timed(frame) || !is.null(request$dropout)
  paths <- trace_paths(eligible, arms, requests, frame, kept)
  received <- Map(function(arms, path) {
    replace(arms, !path$faces %in% TRUE, NA)
  }, arms, paths)
  patients <- list(frame = frame, paths = paths, received = received)
  if (kept) {
    patients$frame <- without_leavers(frame, paths)
    patients$x <- dropout_matrix(requests, request$dropout, data)
    if (!keeps_gaps(request)) {
      lost <- type$lost(patients$frame, request)
      patients$lacking <- dropout_gaps(patients, lost, rows)
    }
  }
  patients
}

# Those who left are `kept`, or else incomplete. The result has for each stage
#   faces      who faced it, or if they are not kept, who was eligible
#   untested   who left before it was known whether they were eligible
#   gone       who was eligible, but left before it
#   unreached  who was said to be eligible, but seems to have died before it
trace_paths <- function(eligible, arms, requests, frame, kept) {
  timed <- is_timed(frame)
  entered <- left <- logical(length(frame[[1]]))
  Map(function(eligible, arms, request, name) {
    treated <- !is.na(arms)
    if (timed) treated <- treated & !is.na(eligible)
    absent <- entered & !left & !treated & !eligible %in% FALSE
    # Where time runs, those who died or were censored never reached it.
    gone <- absent & eligible %in% TRUE
    if (timed) gone <- gone & !is.null(request$eligible)
    believed <- !is.null(request$dropout)
    unreached <- gone &
      (timed && in_stage(name, died_before(gone, treated, frame, believed)))
    gone <- gone & !unreached
    untested <- absent & is.na(eligible) & !timed
    left <<- left | gone | untested
    faces <- replace(eligible, left | absent, FALSE)
    entered <<- entered | faces %in% TRUE
    if (!kept) faces <- eligible
    list(faces = faces, untested = untested, gone = gone, unreached = unreached)
  }, eligible, arms, requests, names(eligible))
}

# Whether those who are eligible but `untreated` seem to have had their events
# before the decision: plainly over a fifth of them came sooner than all but a
# twentieth of those of the `treated`. A user who models leaving is `believed`.
died_before <- function(untreated, treated, frame, believed) {
  event <- frame[["(event)"]] & !is.na(frame[[1]])
  times <- as.double(frame[[1]][untreated & event])
  first <- stats::quantile(as.double(frame[[1]][treated & event]), 0.05)
  soon <- sum(times < first, na.rm = TRUE)
  seems <- stats::pbinom(soon - 1, length(times), 0.2, FALSE) < 1e-3
  if (seems) {
    warn(
      count_of(length(times), "eligible patient"), " had the event and no ",
      "treatment, ", soon, " of them sooner than nearly all who were treated. ",
      if (believed) {
        paste(
          "They are taken to have declined, and the treated stand in for them.",
          "Any who died before the decision must not be `eligible`."
        )
      } else {
        paste(
          "So all who are untreated are taken not to have reached the",
          "decision, and count for every regime that fits them. If that is so,",
          "let `eligible` be FALSE for them; if they declined, give `dropout`."
        )
      }
    )
  }
  seems && !believed
}

# Whether the outcome in a model frame is followed over time.
is_timed <- function(frame) {
  !is.null(frame[["(event)"]])
}

has_left <- function(paths) {
  Reduce(`|`, lapply(paths, \(path) path$gone | path$untested))
}

# Some of the `patients`. Their `x` keeps a row for each row of the data.
patients_at <- function(patients, at) {
  list(
    paths = lapply(patients$paths, lapply, `[`, at),
    received = lapply(patients$received, `[`, at), x = patients$x
  )
}

# Without `dropout`, says who left and what is assumed of them.
warn_left <- function(paths, timed) {
  counts <- vapply(paths, \(path) sum(path$gone | path$untested), 0)
  if (any(counts > 0)) {
    patients <- vapply(counts, count_of, "", "patient")
    warn(
      list_items(paste(patients, "left before", names(paths))[counts > 0]),
      ": they have no treatment there, but are not known to be ineligible. ",
      if (timed) {
        paste(
          "Those with the same arms who stayed stand in for them, which",
          "assumes that leaving says nothing of survival. Give `dropout` what",
          "predicts it, or ~ 1 to accept that."
        )
      } else {
        paste(
          "They are dropped from every stage, which assumes that all patients,",
          "eligible or not, were equally likely to leave. Weight for them by",
          "`dropout`; or if they did not face the decision, say so by",
          "`eligible` in itr_stage()."
        )
      }
    )
  }
}

# For each stage that has any, the number of patients who are `unreached`.
count_unreached <- function(paths) {
  counts <- vapply(paths, \(path) sum(path$unreached), 0)
  if (any(counts > 0)) counts[counts > 0]
}

describe_unreached <- function(counts) {
  if (!is.null(counts)) {
    patients <- vapply(counts, count_of, "", "eligible patient")
    paste0(
      "Taken not to have reached ", names(counts), ": ", patients, " with no ",
      "treatment there, many of whom had early events"
    )
  }
}

# A `frame` in which those who left have no outcome.
without_leavers <- function(frame, paths) {
  left <- has_left(paths)
  if (any(left)) {
    frame[[1]][left] <- 0
    flags <- intersect(c("(observed)", "(event)"), names(frame))
    for (flag in flags) frame[[flag]][left] <- FALSE
  }
  frame
}

# Warns of patients who look eligible by a column of `data`, and were all
# `lost`.
warn_disguised <- function(paths, lost, data, rows) {
  columns <- Filter(\(x) is.atomic(x) && is.null(dim(x)), data)
  for (name in names(paths)[-1]) {
    faces <- paths[[name]]$faces
    skipped <- which(!faces & !has_left(paths))
    sizes <- vapply(columns[any(lost[skipped])], function(column) {
      values <- unique(column[rows[faces]])
      alike <- skipped[column[rows[skipped]] %in% values[!is.na(values)]]
      if (length(values) == 1 && all(lost[alike])) length(alike) else 0
    }, 0)
    if (chance_of_absence(max(sizes, 0), !lost[skipped]) * ncol(data) < 1e-3) {
      in_stage(name, warn(
        count_of(max(sizes), "patient"), " who are not `eligible`, but have ",
        "the same ", list_names(names(which.max(sizes))), " as all who are, ",
        "were all lost. Others who are not eligible stand in for them. If ",
        "they declined this decision, make them eligible and leave their ",
        "treatment NA."
      ))
    }
  }
}
