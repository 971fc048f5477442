# An outcome with two values: numbers, TRUE and FALSE, or two levels of a factor
# of which the second counts as 1.

#' @export
outcome_traits.binary <- function(name) {
  new_outcome_type(
    "tied",
    read = function(written, request) {
      if (is.factor(written$values())) list(values = written$values())
    },
    coding = function(outcome, rows) two_levels(outcome$values, rows),
    suits = function(tally) tally$distinct == 2,
    range = function(design) range(design$outcome[has_outcome(design)]),
    step = function(design) diff(range(design$outcome[has_outcome(design)])),
    is_chance = TRUE, link = "logit", has_codes = FALSE,
    events = function(design, range) {
      list(events = design$outcome == range[2] & design$observed %||% TRUE)
    },
    squared_because = "the outcome has two values",
    describe_fitted = describe_risks, misleads = risks_mislead,
    describe_coding = describe_levels,
    estimand = "the risk of", mean = "risk"
  )
}

# The two levels of a factor that are in use among `rows`, or NULL.
two_levels <- function(values, rows) {
  if (is.factor(values)) {
    used <- function(x) levels(x)[tabulate(x, nlevels(x)) > 0]
    choices <- list(used(values[rows]), used(values), levels(values))
    Find(function(levels) length(levels) == 2, choices)
  }
}

describe_levels <- function(fit) {
  coding <- vapply(attempt(fitted_outcome(fit))$coding, list_values, "")
  if (length(coding) > 0) {
    paste0("Coding: ", coding[2], " counts as 1, and ", coding[1], " as 0")
  }
}

# With the later regrets an outcome is no longer binary, so no learner keeps an
# earlier stage in range.
describe_risks <- function(fit) {
  if (has_later_stages(fit)) {
    return(describe_impossible(fit))
  }
  beyond <- if (!isTRUE(traits_of(fit)$summarised)) fitted_beyond(fit)
  if (!is.null(beyond)) {
    span <- signif(beyond$span, 2)
    paste0(
      "For ", percent_of(beyond$share), " of the patients this fit implies an ",
      "impossible risk, outside 0 to 1: its risks run from ", span[1], " to ",
      span[2], ". A straight line in risk cannot follow a constant odds ",
      "ratio, and may show a change of effect where there is none. ",
      "rrITR_flexible() can, and keeps its risks in range."
    )
  }
}

# Whether a logistic regression on the same terms clearly prefers another arm,
# for a notable share of the patients. A large fit is judged on 20,000.
risks_mislead <- function(fit) {
  rows <- spread_rows(length(fit$design$arm), large_rows)
  weights <- fit_weights(fit, inverse = TRUE)[rows]
  design <- design_rows(fit$design, rows)
  ends <- outcome_type(design)$range(design)
  arms <- arm_indicators(design)[, -1, drop = FALSE]
  x <- cbind(design$baseline, design$contrast, arm_columns(design, arms))
  model <- suppressWarnings(stats::glm.fit(
    x, clamp((design$outcome - ends[1]) / diff(ends), 0:1),
    weights / mean(weights),
    family = stats::quasibinomial()
  ))
  own <- seq_len(ncol(x)) > ncol(design$baseline) + ncol(design$contrast)
  slopes <- matrix(zero_if_na(model$coefficients[own]), ncol(design$contrast))
  odds <- cbind(0, direction(design) * design$contrast %*% slopes)
  sides <- arm_indicators(design, max.col(odds, "first")) -
    arm_indicators(design, best_arm(fit, design))
  kept <- !is.na(model$coefficients)
  root <- inverse_root(sqrt(model$weights) * x[, kept, drop = FALSE])
  if (!is.null(design$cluster)) {
    scores <- model$weights * model$residuals * x[, kept, drop = FALSE]
    root <- tcrossprod(tcrossprod(root), by_unit(scores, design$cluster))
  }
  gaps <- arm_columns(design, sides[, -1, drop = FALSE])
  gaps <- gaps[, kept[own], drop = FALSE]
  se <- sqrt(rowSums((gaps %*% root[own[kept], , drop = FALSE])^2))
  differs <- rowSums(odds * sides) > 2 * se
  share <- stats::weighted.mean(differs, case_weights(design), na.rm = TRUE)
  if (isTRUE(share >= notable_risks)) {
    paste0(
      "A logistic regression clearly prefers another arm for ",
      percent_of(share), " of the patients."
    )
  }
}
