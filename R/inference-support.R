# Warnings and notes on standard errors that rest on few patients.

# With fewer degrees of freedom than this, an error is little more than one
# residual.
least_df <- 1.5

# The coverage of a 95% interval below which a call warns.
least_coverage <- 0.92

# The patients beyond a quantile that each arm needs, and that the sandwich
# and exponential weights need for each coefficient.
least_beyond <- 2

# One warning, if the errors of the coefficients at `index` cannot be trusted.
warn_support <- function(inference, index) {
  fit <- inference$fit
  sandwich <- inference$sandwich
  faulty <- which(sandwich$exact > most_unseen | sandwich$df < least_df)
  faulty <- intersect(faulty, index)
  if (length(faulty) > 0) {
    warn(
      "The estimate of ", list_names(names(fit$coefficients)[faulty]),
      " rests on single ", describe_thin(fit$design)
    )
  } else if (length(index) > 0) {
    if (!is.null(fit$loss$tau)) warn_thin_tail(fit, inference)
    warn_few_events(fit)
    if (inference$se == "bootstrap") warn_narrow_scheme(inference, index)
  }
}

warn_few_events <- function(fit) {
  counts <- event_counts(fit)
  if (any(counts < least_beyond)) {
    warn(
      "The standard errors cannot be trusted: the rarer outcome occurs ",
      if (min(counts) == 0) "never" else "only once", " in the arm ",
      list_values(fit$design$arms[which.min(counts)]),
      ". anova() tests the terms by redrawing treatment, which needs no more."
    )
  }
}

# Resampling pairs errs wide, but the other schemes can err narrow.
warn_narrow_scheme <- function(inference, index) {
  fit <- inference$fit
  df <- degrees_of_freedom(inference, index)
  ratio <- colSums(inference$sandwich$root[, index, drop = FALSE]^2) /
    standard_errors(inference, index)^2
  if (inference$resample == "residual") {
    narrow <- ratio > stats::qf(1 - 0.05 / length(index), df, inference$count)
    reason <- "takes every patient's outcome to be equally noisy"
  } else if (rests_on_residuals(fit, inference$resample)) {
    # The variance is short by as much as the leverage exceeds its average,
    # unless that is a few patients', whom small weights can all but remove.
    kept <- (1 - inference$sandwich$leverage[index]) / residual_share(fit)
    reach <- sqrt(pmax(kept, 1 / ratio)) * stats::qt(0.975, df)
    narrow <- 2 * stats::pt(reach, df) - 1 < least_coverage
    reason <- "underrates patients of high leverage"
  } else {
    narrow <- FALSE
  }
  terms <- names(fit$coefficients)[index[which(narrow)]]
  if (length(terms) > 0) {
    warn(
      "The error of ", list_names(terms),
      " is too small, as the ", inference$resample, " bootstrap ", reason,
      ". Use resample = \"pairs\"",
      if (is_last_stage(fit)) " or se = \"sandwich\"", "."
    )
  }
}

describe_thin <- function(design) {
  units <- units_by_arm(design)
  noun <- if (is.null(design$cluster)) "patient" else "cluster"
  remedy <- if (min(units) <= 3) {
    paste0(
      "The arm ", list_values(design$arms[which.min(units)]), " has only ",
      count_of(min(units), noun), ", which no method can mend. Merge it with ",
      "another arm, or leave it out with `subset`."
    )
  } else {
    paste(
      "Merge or drop a rare category, transform a covariate with extreme",
      "values, or take the term out."
    )
  }
  paste0(noun, "s, so no standard error of it can be trusted. ", remedy)
}

warn_thin_tail <- function(fit, inference) {
  design <- fit$design
  share <- tail_share(fit$loss)
  counts <- outcomes_by_arm(design)
  beyond <- function(count) {
    paste0(
      "The standard errors cannot be trusted: only about ",
      signif(share * count, 2), " patients lie beyond the ", fit$loss$tau,
      " quantile"
    )
  }
  rank <- sum(!is.na(fit$coefficients))
  method <- if (inference$se == "sandwich") {
    "the sandwich"
  } else if (inference$resample == "exponential") {
    "the exponential bootstrap"
  }
  if (share * min(counts) < least_beyond) {
    warn(
      beyond(min(counts)), " in the arm ",
      list_values(design$arms[which.min(counts)]),
      ". Take a `tau` nearer 0.5, or a smooth loss."
    )
  } else if (!is.null(method) && share * sum(counts) < least_beyond * rank) {
    warn(
      beyond(sum(counts)), ", too few for ", method, " of ",
      count_of(rank, "coefficient"), ". Use se = \"bootstrap\" and resample = ",
      "\"pairs\"."
    )
  }
}

# The share of patients on the thinner side of the fit.
tail_share <- function(loss) {
  tau <- loss$tau %||% 0.5
  min(tau, 1 - tau)
}
