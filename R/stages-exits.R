# The exits of a regime (see nuisance-exits.R), from its patients' paths.
#
# Leaving before a decision, and a missing outcome, are each modelled within the
# sequences of arms so far. Censoring is modelled from the start within first
# arms (Lunceford, Davidian and Tsiatis 2002): within later ones it could not
# be, since reaching a decision guarantees follow-up until then.

# Each exit at which anyone is lost, as its `members`, who of them are
# `observed`, their `group` in words, and the stage that it comes `before`.
# `received` has each stage's arms as text, and `lost` is of the outcome.
exit_steps <- function(paths, received, lost, timed) {
  steps <- list()
  add <- function(at_risk, lost, group, before = NULL, who = NULL) {
    if (any(at_risk & lost)) {
      steps[[length(steps) + 1]] <<- list(
        members = which(at_risk), observed = !lost[at_risk],
        group = group[at_risk], before = before, who = who,
        timed = timed && is.null(before)
      )
    }
  }
  present <- rep(TRUE, length(lost))
  so_far <- NULL
  for (name in names(paths)) {
    path <- paths[[name]]
    add(present, path$untested, so_far, name, "gone before assessment for")
    eligible <- path$faces | path$gone
    add(eligible, path$gone, so_far, name, "of the eligible gone before")
    present <- present & !path$untested & !path$gone
    arms <- replace(received[[name]], !path$faces, "not eligible")
    so_far <- paste0(so_far, if (!is.null(so_far)) ", then ", arms)
  }
  add(present, lost, if (timed) first_arms(received) else so_far)
  steps
}

first_arms <- function(received) {
  first <- Reduce(\(a, b) ifelse(is.na(a), b, a), received)
  replace(first, is.na(first), "not eligible")
}

# The exit_steps() of `patients` who are these `rows` of their `x`. Each also
# has its members' `x`, and which of that was `known` by then.
known_steps <- function(patients, rows, lost, time) {
  x <- patients$x[rows, , drop = FALSE]
  timed <- !is.null(time)
  paths <- patients$paths
  early <- if (timed) early_columns(x, attr(patients$x, "early"), paths, time)
  lapply(exit_steps(paths, patients$received, lost, timed), function(step) {
    step$x <- x[step$members, , drop = FALSE]
    c(step, list(known = known_columns(step, early)))
  })
}

# Whether each of the `patients` lacks what one of their exits needs.
dropout_gaps <- function(patients, lost, rows) {
  patients$paths <- lapply(patients$paths, lapply, `%in%`, TRUE)
  time <- if (is_timed(patients$frame)) as.double(patients$frame[[1]])
  gaps <- logical(length(rows))
  for (step in known_steps(patients, rows, lost %in% TRUE, time)) {
    gaps[step$members[rowSums(is.na(step$x) & step$known) > 0]] <- TRUE
  }
  gaps
}

# The `design` of some `patients` (see follow_patients()), with its exits.
add_exits <- function(design, patients, request) {
  design$dropout <- NULL
  design$unreached <- count_unreached(patients$paths)
  if (is.null(design$observed)) {
    return(design)
  }
  terms <- attr(patients$x, "terms")
  timed <- !is.null(design$time)
  bounded <- identical(request$leverage, "bounded")
  steps <- known_steps(patients, design$rows, !design$observed, design$time)
  design$exits <- lapply(steps, function(step) {
    check_stayers(step, case_weights(design)[step$members] > 0)
    used <- colSums(step$known[!step$observed, , drop = FALSE]) > 0
    own <- replace(step$x, !step$known, NA)
    exit <- new_exit(step, own[, used, drop = FALSE], design, bounded)
    c(exit, list(used = unique(terms[used][-1])))
  })
  unused <- setdiff(terms[-1], unlist(lapply(design$exits, `[[`, "used")))
  if (length(unused) > 0) {
    abort(
      list_names(gsub("`", "", unused)), " in `dropout` is missing for most ",
      "of those who left, or of those who stayed",
      if (timed) ", or is a covariate of later stages only",
      ", so it cannot predict their leaving. Use what was measured before ",
      "they left, or impute it.",
      if (timed) {
        paste(
          " Censoring can depend only on what was known at the start: if this",
          "was, add it to the first stage's `baseline`."
        )
      }
    )
  }
  for (exit in weighted_exits(design)) warn_weights(exit)
  with_exit_weights(design)
}

# A gap in `x` is filled, and has an indicator.
new_exit <- function(step, x, design, bounded) {
  gaps <- is.na(x)
  x <- fill_column(x, zero_if_na(apply(x, 2, stats::median, na.rm = TRUE)))
  constant <- x[, 1, drop = FALSE]
  exit <- new_design(
    arms = 1:2, arm = rep(1L, nrow(x)), outcome = design$outcome[step$members],
    type = if (step$timed) design$type else "numbers",
    baseline = constant, contrast = constant,
    weights = head_weights(design)[step$members], observed = step$observed,
    dropout = cbind(x, gaps[, colSums(gaps) > 0, drop = FALSE]),
    sequence = match(step$group, unique(step$group)),
    time = if (step$timed) design$time[step$members],
    leverage = if (bounded && ncol(x) > 1) x[, -1, drop = FALSE]
  )
  c(exit, step[c("members", "before", "who")])
}

check_stayers <- function(step, used) {
  empty <- setdiff(step$group[used], step$group[used & step$observed])
  if (length(empty) > 0) {
    abort(
      "Nobody with the sequence of arms ", list_values(empty),
      if (is.null(step$before)) " has an outcome" else " went on to ",
      step$before, ", so no weighting can stand in for them. If they were not ",
      "meant to face a decision, let `eligible` be FALSE for them, and not NA."
    )
  }
}

# What the stage with these `members` is given by a regime's `design`.
shared_outcome <- function(design, members) {
  parts <- c(
    "outcome", "observed", "observation", "time", "event", "weights",
    "head_weights", outcome_type(design)$row_parts
  )
  c(
    lapply(design[intersect(parts, names(design))], take_rows, members),
    outcome_settings(design), design[intersect("tied", names(design))],
    list(maximize = design$maximize, dropout = NULL)
  )
}

# What is known of the `patients` that bears on their leaving: their `rows` of
# `x`, with its gaps as zeros and indicators, and who was eligible when.
exit_covariates <- function(patients, rows) {
  if (!is.null(patients$x)) {
    x <- patients$x[rows, , drop = FALSE]
    eligible <- lapply(patients$paths, \(path) path$faces | path$gone)
    cbind(zero_if_na(x), is.na(x), do.call(cbind, eligible))
  }
}
