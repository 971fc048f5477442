# Which columns cost a fit its rows, and whether a later stage should have been
# limited to the patients who reached it.

# For each variable of `request` that has gaps, the rows of the data in which.
missing_rows <- function(request) {
  terms <- over_terms(request_terms(request), learn_bases, request$data)
  frame <- suppressWarnings(request_frame(request, terms, complete = FALSE))
  gaps <- lapply(Filter(anyNA, frame), function(column) {
    frame[["(row)"]][!stats::complete.cases(unclass(column))]
  })
  names(gaps) <- vapply(names(gaps), function(name) {
    role <- sub("^\\((\\w+)\\)$", "\\1", name)
    source <- if (role != name) request[[role]]$source
    if (is.null(source)) role else variable_name(source)
  }, "")
  gaps[!duplicated(names(gaps))]
}

# The same for one stage's own variables, among the `rows` that may face it.
stage_gaps <- function(request, rows) {
  eligible <- as_eligible(request$eligible$value, nrow(request$data))[rows]
  if (!any(eligible, na.rm = TRUE)) {
    abort("No patient is `eligible`, or there are no rows to fit.")
  }
  request$subset <- new_variable(rows[which(eligible)])
  request$formula[[2]] <- call("double", nrow(request$data))
  request[c("weights", "cluster")] <- NULL
  gaps <- missing_rows(request)
  if (anyNA(eligible)) {
    name <- variable_name(request$eligible$source %||% quote(eligible))
    gaps[[name]] <- rows[is.na(eligible)]
  }
  gaps
}

# For example "`y` (3)" and "`x2` (12, at stage2)". They are found again from
# the request, which serves saved fits too.
describe_gaps <- function(request) {
  counts <- function(gaps, stage = "") {
    paste0("`", names(gaps), "` (", lengths(gaps), stage, ")", recycle0 = TRUE)
  }
  if (is.null(request[["stages"]])) {
    return(counts(missing_rows(request)))
  }
  stages <- stage_requests(request)
  frame <- patient_frame(request, stages[[1]]$formula)
  names(frame)[1] <- variable_name(stages[[1]]$formula[[2]])
  gaps <- lapply(stages, stage_gaps, frame[["(row)"]])
  c(
    counts(lapply(Filter(anyNA, frame), function(x) which(is.na(x)))),
    unlist(Map(function(gaps, name) {
      counts(gaps, paste0(", at ", name))
    }, gaps, names(gaps)))
  )
}

# Warns if a variable of a later stage is missing for all of some group of
# `rows`, whether overall or within one of the first stage's `arms`.
warn_ineligible <- function(request, gaps, rows, arms) {
  eligible <- as_eligible(request$eligible$value, nrow(request$data))
  rows <- rows[!eligible[rows] %in% FALSE]
  sets <- c(list(rows), split(rows, arms[rows]))
  columns <- Filter(\(x) is.atomic(x) && is.null(dim(x)), request$data)
  for (name in names(gaps)) {
    missing <- lapply(sets, `%in%`, gaps[[name]])
    chances <- vapply(columns, function(column) {
      min(mapply(group_chance, lapply(sets, \(i) column[i]), missing))
    }, 0)
    if (min(chances) * length(sets) * length(columns) * length(gaps) < 1e-3) {
      return(warn(
        "`", name, "` is missing for a whole group of patients, told apart by ",
        list_names(names(which.min(chances))), ". They are dropped from every ",
        "stage, which biases the earlier rules. If they did not face this ",
        "decision, say who did with `eligible` in itr_stage()."
      ))
    }
  }
}

# The chance that gaps at random would cover a level of `column`, or an end of
# its range, as large as the one that they do cover.
group_chance <- function(column, missing) {
  missing <- missing[!is.na(column)]
  column <- unclass(column[!is.na(column)])
  if (all(missing) || !any(missing)) {
    return(1)
  }
  codes <- match(column, column)
  size <- max(0, tabulate(codes[!codes %in% codes[!missing]]))
  if (is.numeric(column)) {
    seen <- range(column[!missing])
    size <- max(size, sum(column < seen[1]), sum(column > seen[2]))
  }
  stats::dhyper(size, sum(missing), sum(!missing), size)
}
