# Which columns cost a regime its patients, and whether a later stage should
# have been limited to those who reached it.

# missing_rows() of one stage's own variables, among `rows` that may face it.
stage_gaps <- function(request, rows, eligible) {
  if (!any(eligible, na.rm = TRUE)) {
    abort("No patient is `eligible`, or there are no rows to fit.")
  }
  request$subset <- new_variable(rows[which(eligible)])
  request$formula[[2]] <- call("double", nrow(request$data))
  request[c(patient_arguments, endpoint_arguments)] <- NULL
  gaps <- missing_rows(request)
  if (anyNA(eligible)) {
    name <- variable_name(request$eligible$source %||% quote(eligible))
    gaps[[name]] <- rows[is.na(eligible)]
  }
  gaps
}

regime_gaps <- function(request) {
  stages <- stage_requests(request)
  patients <- suppressWarnings(regime_patients(request, stages))
  frame <- patients$frame
  shared <- missing_rows(outcome_request(request, stages[[1]]), list())
  shared$dropout <- frame[["(row)"]][is.na(frame[["(dropout)"]])]
  c(
    count_gaps(Filter(length, shared)),
    unlist(Map(count_gaps, patients$gaps, paste0(", at ", names(stages))))
  )
}

# Warns if a variable of a later stage is missing for all of some group of
# `rows`, whether overall or within one of the first stage's `arms`. The
# `paths` end with that stage's.
warn_ineligible <- function(request, gaps, rows, arms, paths) {
  path <- paths[[length(paths)]]
  # Those who left earlier, or though declared eligible, have their own warning.
  left <- has_left(utils::head(paths, -1)) |
    path$gone & !is.null(request$eligible)
  rows <- rows[!path$faces %in% FALSE & !left]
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
        "decision, let `eligible` in itr_stage() be FALSE for them."
      ))
    }
  }
}

# The chance that gaps at random would cover a level of `column`, or an end of
# its range, as large as the one that they do cover.
group_chance <- function(column, missing) {
  present <- !missing[!is.na(column)]
  column <- unclass(column[!is.na(column)])
  # A number that several patients share may be the code of a level.
  shared <- column %in% column[duplicated(column)]
  groups <- c(
    absent_levels(replace(match(column, column), !shared, NA), which(present)),
    if (is.numeric(column)) absent_ends(column, which(present), 1)
  )
  sizes <- vapply(groups, \(group) length(group$rows), 0)
  chance_of_absence(max(sizes, any(!present)), present)
}
