# A count of events over each patient's `exposure`, their time at risk.
#
# The outcome is the patient's rate, and weighs as much as their exposure, so
# that a mean is events over exposure. Exposures are relative to their arm's
# mean: an arm that is followed for longer then keeps its share of the patients.
# Where the arms' follow-up plainly depends on a covariate in different ways,
# they are relative to the mean at that covariate, or weighting would confound.

#' @export
outcome_traits.count <- function(name) {
  new_outcome_type(
    "numbers",
    read = read_count, coding = check_counts, columns = count_columns,
    suits = NULL,
    observe = function(frame, design) {
      c(observe_numbers(frame, design), list(exposure = frame[["(exposure)"]]))
    },
    row_parts = "exposure", settings = "standardised", weigh = exposure_weights,
    range = function(design) c(0, Inf), link = "log", has_codes = FALSE,
    step = function(design) 1 / mean(design$exposure[has_outcome(design)]),
    has_events = function(design) isTRUE(design$tied),
    events = function(design, range) {
      list(events = round(design$outcome * design$exposure, 8))
    },
    squared_because = "the outcome is a count",
    describe_loss = function(fit) describe_shrinking(fit, "rate"),
    label = function(fit, written) {
      source <- fit$request$exposure$source %||% quote(exposure)
      paste("rate of", written, "per unit of", variable_name(source))
    },
    describe_coding = describe_exposure,
    describe_evidence = describe_standardised, estimand = "the", mean = "rate"
  )
}

read_count <- function(written, request) {
  if (is.null(request$exposure)) {
    return(NULL)
  }
  if (!is.null(read_censored(written, request))) {
    abort(
      "`exposure` is the time at risk of a count, but `", written$name,
      "` is a censored time."
    )
  }
  counts <- as_outcome(written$values(), written$name)
  exposure <- written$variable("exposure")
  if (!is.numeric(exposure) && !inherits(exposure, "difftime")) {
    abort("`exposure` must be numbers, not ", describe_value(exposure), ".")
  }
  exposure <- as.double(exposure)
  if (length(exposure) == 1) exposure <- rep(exposure, length(counts))
  check_length(exposure, "exposure", length(counts))
  list(values = counts, exposure = exposure)
}

check_counts <- function(outcome, rows) {
  used <- replace(logical(length(outcome$values)), rows, TRUE)
  refuse <- function(faulty, ...) refuse_rows(faulty & used, ...)
  refuse(outcome$values < 0, "The count `", outcome$name, "` is negative")
  refuse(outcome$exposure < 0, "`exposure` is negative")
  refuse(outcome$exposure == Inf, "`exposure` is infinite")
  refuse(
    outcome$values > 0 & outcome$exposure == 0,
    "`", outcome$name, "` has events with no `exposure`"
  )
}

count_columns <- function(outcome, coding, request) {
  exposure <- outcome$exposure
  outcome$values <- outcome$values / replace(exposure, exposure %in% 0, 1)
  exposure[is.na(outcome$values)] <- 0
  c(number_columns(outcome, NULL, request), list("(exposure)" = exposure))
}

# A regime's exposure is evened out at each of its `stages`, from the last back.
exposure_weights <- function(design, stages) {
  lent <- c(
    "arms", "arm", "baseline", "contrast", "propensity", "strata", "stratified"
  )
  if (length(stages) == 0) {
    stages <- list(new_decision(design, seq_along(design$arm)))
  } else {
    design$exposure <- with_expected_exposure(design)$exposure
  }
  standardised <- NULL
  for (stage in Filter(\(stage) length(stage$members) > 0, rev(stages))) {
    own <- design_rows(design, stage$members)
    own <- with_expected_exposure(replace(own, lent, stage$design[lent]))
    even <- even_exposure(own)
    design$exposure[stage$members] <- even$relative * mean_exposure(own)
    standardised <- union(even$standardised, standardised)
  }
  weights <- case_weights(design) * design$exposure / mean_exposure(design)
  list(weights = weights, standardised = standardised)
}

mean_exposure <- function(design) {
  stats::weighted.mean(design$exposure, case_weights(design))
}

# Exposure `relative` to that of a patient's like on their own arm, and the
# columns that had to be `standardised` for that.
even_exposure <- function(design) {
  # Confounding would otherwise pass for an effect of the arms on exposure.
  balanced <- design
  if (!is.null(chances <- design_propensities(design))) {
    balanced$weights <-
      zero_if_na(case_weights(design) / under_arm(chances, design$arm))
  }
  relative <- relative_exposure(balanced)
  x <- uneven_exposure(balanced, relative)
  for (rows in rows_by_arm(design)[ncol(x) > 0]) {
    # The equations of this model give the arm's covariates their own means.
    model <- suppressWarnings(stats::glm.fit(
      cbind(1, x[rows, ]), relative[rows], case_weights(design)[rows],
      mustart = rep(1, length(rows)), family = stats::quasi("log", "mu^2")
    ))
    relative[rows] <- relative[rows] / model$fitted.values
  }
  list(relative = relative, standardised = colnames(x))
}

# Those who have no outcome weigh as much as their like, by the terms of
# `dropout`, so that they keep their part of the whole exposure.
with_expected_exposure <- function(design) {
  for (rows in rows_by_arm(design)[!is.null(design$observed)]) {
    seen <- design$observed[rows]
    if (all(seen) || sum(design$exposure[rows[seen]]) == 0) next
    x <- design$dropout[rows, , drop = FALSE]
    known <- design$exposure[rows[seen]]
    model <- suppressWarnings(stats::glm.fit(
      x[seen, , drop = FALSE], known / mean(known),
      case_weights(design)[rows[seen]],
      family = stats::quasipoisson()
    ))
    linear <- x[!seen, , drop = FALSE] %*% zero_if_na(model$coefficients)
    design$exposure[rows[!seen]] <- pmin(mean(known) * exp(linear), max(known))
  }
  design[c("observed", "dropout")] <- NULL
  design
}

relative_exposure <- function(design) {
  weights <- case_weights(design) * has_outcome(design)
  means <- arm_totals(weights * design$exposure, design) /
    arm_totals(weights, design)
  if (any(means %in% 0)) {
    abort("An arm has no `exposure` at all, so its rate is unknown.")
  }
  zero_if_na(design$exposure / means[design$arm])
}

# The level of the test that exposure follows the covariates alike in all arms.
exposure_level <- 0.01

# The columns whose covariance with the `relative` exposure differs by arm.
uneven_exposure <- function(design, relative) {
  if (is.null(design$baseline)) {
    return(design$contrast)
  }
  x <- all_covariates(design, seq_along(relative))
  weights <- proportions(case_weights(design) * has_outcome(design))
  terms <- weights * (relative - 1) * sweep(x, 2, colSums(weights * x))
  shares <- arm_totals(weights, design)
  z <- vapply(seq_along(shares), function(arm) {
    own <- by_unit(((design$arm == arm) - shares[arm]) * terms, design$cluster)
    abs(zero_if_na(colSums(own) / sqrt(colSums(own^2))))
  }, double(ncol(x)))
  limit <- -stats::qnorm(exposure_level / (2 * ncol(x) * (length(shares) - 1)))
  varies <- colSums(x != rep(x[1, ], each = nrow(x))) > 0
  x[, varies & row_maximum(matrix(z, ncol(x))) > limit, drop = FALSE]
}

describe_exposure <- function(fit) {
  design <- fit$design
  total <- function(x) arm_totals(x * has_outcome(design), design)
  events <- round(total(design$outcome * design$exposure), 2)
  exposure <- signif(total(design$exposure), 5)
  c(
    paste0(
      "On ", arm_names(design), ": ", vapply(events, count_of, "", "event"),
      " in an exposure of ", vapply(exposure, big_number, "")
    ),
    describe_standardised(design)
  )
}

describe_standardised <- function(design) {
  uneven <- design$standardised
  if (length(uneven) > 0) {
    paste0(
      "Exposure follows ", list_names(uneven), " differently by arm, so rates ",
      "are standardised to the patients' own values of that, and are not ",
      "events over exposure."
    )
  }
}
