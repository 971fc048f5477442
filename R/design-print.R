# A design in words: its outcome, arms, patients and propensity.

describe_design <- function(fit) {
  design <- fit$design
  used <- case_weights(design) > 0
  counts <- tabulate(design$arm[used], length(design$arms))
  roles <- c("reference, ", rep("", length(counts) - 1))
  arms <- paste0(arm_labels(design), " (", roles, "n = ", counts, ")")
  dropped <- length(design$na.action)
  c(
    paste0(
      "Outcome: ", outcome_name(fit), " (", describe_direction(design), ")"
    ),
    paste("Arms:", toString(arms)),
    paste0(
      "Patients: ", sum(used),
      if (!is.null(design$cluster)) {
        paste(" in", count_of(cluster_count(design), "cluster"))
      },
      if (!is.null(design$weights)) ", weighted",
      if (dropped > 0) {
        # The workspace may have lost what the formulas take from it.
        gaps <- attempt(describe_gaps(fit$request))
        paste0(
          "; ", count_of(dropped, "row"), " dropped for missing values",
          if (is.character(gaps) && length(gaps) > 0) {
            paste(" in", list_items(gaps, most = 20))
          }
        )
      }
    ),
    paste("Propensity:", describe_propensity(design, kind_of(fit)))
  )
}

outcome_name <- function(fit) {
  variable_name(fit$request$formula[[2]])
}

describe_propensity <- function(design, kind = NULL) {
  known <- design$propensity$known
  switch(propensity_kind(design),
    shares = "the arms' observed shares",
    model = paste0(
      if (isTRUE(kind$curved)) "flexible, cross-fitted ",
      if (length(design$arms) == 2) "logistic" else "multinomial",
      " regression on ",
      terms_text(design$terms$propensity)
    ),
    known = if (nrow(known) > 1) {
      "known for each patient"
    } else {
      values <- paste(signif(known, 3), "for", arm_names(design)[-1])
      paste("known,", toString(values))
    }
  )
}
