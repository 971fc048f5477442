# Fitted means that an outcome with two ends cannot have.

# The share of patients with one from which that is said. A fifth of it will do
# where some mean is out by half of the range.
notable_risks <- 0.05

# That `share`, and the `span` of the means on a scale from 0 to 1 between the
# outcome's `ends`; NULL if it is not notable.
fitted_beyond <- function(fit) {
  design <- fit$design
  exempt <- c(
    fit$loss$name != "squared", !is_capable(fit, "patient_intervals"),
    isTRUE(design$stratified$units)
  )
  if (any(exempt)) {
    return(NULL)
  }
  ends <- outcome_type(design)$range(as_seen(fit)$design)
  means <- (outcome_values(fit) - ends[1]) / max(diff(ends), 1e-300)
  # A saturated model gives a group with no events zero, but for rounding.
  beyond <- row_maximum(abs(means - 0.5)) > 0.5 + 1e-3
  share <- stats::weighted.mean(beyond, case_weights(design), na.rm = TRUE)
  span <- range(means[weighted_rows(design), ])
  least <- notable_risks / if (isTRUE(max(abs(span - 0.5)) > 1)) 5 else 1
  if (isTRUE(share >= least)) list(share = share, span = span, ends = ends)
}

describe_impossible <- function(fit) {
  beyond <- fitted_beyond(fit)
  if (!is.null(beyond)) {
    ends <- beyond$ends
    span <- signif(ends[1] + diff(ends) * beyond$span, 3)
    paste0(
      "For ", percent_of(beyond$share), " of the patients this fit implies an ",
      "impossible mean, outside ", ends[1], " to ", signif(ends[2], 4), ": ",
      "its means run from ", span[1], " to ", span[2], ". Those of ",
      "itr_effects() stay in range."
    )
  }
}
