# A design in words: its outcome, arms and patients.

describe_design <- function(fit) {
  c(
    describe_goal(fit), describe_treatment(fit), describe_arms(fit$design),
    describe_patients(fit, count_gaps(missing_rows(fit$request))),
    describe_strata(fit$design)
  )
}

describe_goal <- function(fit) {
  names <- unique(c(variable_name(fit$request$formula[[2]]), outcome_name(fit)))
  paste0(
    "Outcome: ", paste(names, collapse = ", as "), " (",
    describe_direction(fit$design), ")"
  )
}

describe_treatment <- function(fit) {
  source <- fit$request$treatment$source
  if (!is.null(source)) paste("Treatment:", variable_name(source))
}

describe_arms <- function(design) {
  counts <- tabulate(design$arm[case_weights(design) > 0], length(design$arms))
  roles <- c("reference, ", rep("", length(counts) - 1))
  arms <- paste0(arm_labels(design), " (", roles, "n = ", counts, ")")
  paste("Arms:", toString(arms))
}

# `gaps` counts the missing values of each variable. It is evaluated only if
# rows were dropped.
describe_patients <- function(fit, gaps) {
  design <- fit$design
  dropped <- length(design$na.action)
  idle <- sum(design$head_weights > 0 & design$weights == 0)
  paste0(
    "Patients: ", length(weighted_rows(design)),
    if (!is.null(design$cluster) && !isTRUE(design$stratified$units)) {
      paste(" in", count_of(cluster_count(design), "cluster"))
    },
    if (!is.null(fit$request$weights)) ", weighted",
    if (idle > 0) paste0("; ", big_number(idle), " more have no exposure"),
    if (dropped > 0) {
      # The workspace may have lost a function that the formulas call.
      gaps <- attempt(gaps)
      paste0(
        "; ", count_of(dropped, "row"), " dropped for missing values",
        if (is.character(gaps) && length(gaps) > 0) {
          paste(" in", list_items(gaps, most = 20))
        }
      )
    }
  )
}
