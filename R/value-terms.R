# Each patient's part in the mean outcome under a rule, over one stage or more.
#
# With m_k the product, up to stage k, of 1{A = rule} / propensity, the IPW
# weight is m_K, times that for having an outcome. The augmented outcome is
#   m_K Y + sum_k [m_(k-1) Q_k(rule) - m_k Q_k(A)],
# where Q_k is stage k's fitted outcome. A stage for which a patient is not
# eligible changes neither.

# What all rules share, with an element or a row for each patient. `fitted` has
# a column for each arm of each stage. `received` has each stage's fitted
# outcome under the arm received, carried on where there is no decision.
value_patients <- function(fit, sample) {
  design <- sample$design
  count <- length(design$outcome)
  received <- matrix(0, count, length(sample$stages))
  fitted <- NULL
  for (index in seq_along(sample$stages)) {
    stage <- sample$stages[[index]]
    received[stage$members, index:ncol(received)] <-
      under_arm(stage$outcomes, stage$design$arm)
    fitted <- cbind(fitted, among_patients(stage$outcomes, stage, count))
  }
  observation <- observation_weights(fit, design)
  first <- sample$stages[[1]]
  patients <- list(
    weights = case_weights(design), cluster = design$cluster,
    arm = c(among_patients(first$design$arm, first, count)),
    outcome = replace(design$outcome, observation == 0, 0),
    observation = observation, fitted = fitted, received = received,
    dropout = if (!sample$staged && !is.null(design$observed)) design
  )
  patients$scores <- loss_scores(fit, sample, patients)
  c(patients, arm_leverage(patients, fit, sample))
}

# A stage's `values` as a matrix for all `count` patients, with zeros.
among_patients <- function(values, stage, count) {
  spread <- matrix(0, count, NCOL(values))
  spread[stage$members, ] <- values
  spread
}

# A rule's `inverse` weights m_K; the `shares` of the fitted outcomes, which
# with m_K times the last residual make the augmented outcome; and the `swing`
# and `lean` of each stage's weight, from its doubt and its lean.
value_terms <- function(rule, sample) {
  count <- length(sample$design$outcome)
  inverse <- rep(1, count)
  last <- double(count)
  shares <- swing <- lean <- NULL
  for (index in seq_along(sample$stages)) {
    stage <- sample$stages[[index]]
    rows <- stage$members
    arm <- stage$design$arm
    chances <- rule[[index]]$chances
    chance <- under_arm(stage$propensities, arm)
    own <- among_patients(inverse[rows] * chances, stage, count)
    shares <- cbind(shares, own)
    # The outcome that an earlier stage fitted gives way to this stage's.
    earlier <- cbind(rows, last[rows])[last[rows] > 0, , drop = FALSE]
    shares[earlier] <- shares[earlier] - inverse[earlier[, 1]]
    last[rows] <- ncol(shares) - ncol(chances) + arm
    inverse[rows] <- inverse[rows] * under_arm(chances, arm) / chance
    as_weights <- function(change) {
      change <- under_arm(change %||% (0 * chances), arm)
      among_patients(change / chance, stage, count)
    }
    swing <- cbind(swing, as_weights(rule[[index]]$doubt))
    lean <- cbind(lean, as_weights(rule[[index]]$lean))
  }
  list(inverse = inverse, shares = shares, swing = swing, lean = lean)
}
