# Stages whose arms depend on an earlier one, as where those who fail on a drug
# may add therapy, and those who fail on therapy a drug. Each set of options is
# a stage of its own: within one, every patient must be open to every arm.

check_shared_treatments <- function(requests, eligible) {
  sources <- lapply(requests, function(x) x$treatment$source %||% x$treatment)
  for (source in sources[duplicated(sources)]) {
    sharing <- vapply(sources, identical, NA, source)
    if (any(Reduce(`+`, lapply(eligible[sharing], `%in%`, TRUE)) > 1)) {
      abort(
        "The stages ", list_items(names(requests)[sharing]), " have the same ",
        "`treatment`, and some patients face more than one. Give each its own ",
        "column, or its own patients by `eligible`."
      )
    }
  }
}

# For each stage, the arms of the `rows` as text; NA where they did not face it.
received_arms <- function(requests, eligible, rows) {
  Map(function(request, eligible) {
    arms <- readable(as.character(take_rows(request$treatment$value, rows)))
    replace(arms, !eligible[rows], NA)
  }, requests, eligible)
}

# Evaluates `design`, that of the stage `name`, and warns if its options depend
# on an earlier arm. That is also why that arm would pass for a copy.
with_options_checked <- function(design, received, name) {
  design <- withCallingHandlers(design, rrITR_error = function(error) {
    note <- if (identical(error$kind, "copy")) describe_options(received, name)
    if (!is.null(note)) abort(note)
  })
  note <- describe_options(received, name)
  if (!is.null(note)) warn(note)
  design
}

describe_options <- function(received, name) {
  earlier <- names(received)[seq_len(match(name, names(received)) - 1)]
  for (stage in earlier) {
    counts <- table(received[[stage]], received[[name]])
    # The chance that an arm which all could get would miss a whole group.
    chances <- outer(rowSums(counts), colSums(counts), function(group, arm) {
      stats::dhyper(0, arm, sum(counts) - arm, group)
    })
    closed <- counts == 0 & chances * length(counts) * length(earlier) < 1e-3
    if (any(closed)) {
      group <- which.max(rowSums(closed))
      return(paste0(
        "Nobody who had ", list_values(rownames(counts)[group]), " at ", stage,
        " was given ", list_values(colnames(counts)[closed[group, ]], "or"),
        ", so one rule cannot compare all these arms. Make each set of ",
        "options an itr_stage() of its own, and say who had it by `eligible`. ",
        "Such stages may share their `treatment`."
      ))
    }
  }
}
