# Each patient's part in the value of a rule, over one stage or several.
#
# With m_k the product, up to stage k, of 1{A = rule} / propensity, the IPW
# weight is m_K. The augmented outcome is
#   m_K Y + sum_k [m_(k-1) Q_k(rule) - m_k Q_k(A)],
# where Q_k is stage k's fitted outcome. A stage for which a patient is not
# eligible changes neither.

most_fixed_regimes <- 32

# The fitted rule and the fixed ones, each as a list of its arms at every stage.
compared_rules <- function(sample) {
  fixed <- fixed_regimes(sample)
  c(list(fitted = lapply(sample$stages, `[[`, "best")), asplit(fixed, 1))
}

# The sequences of arms, one in each row, that the most patients followed.
fixed_regimes <- function(sample) {
  count <- length(sample$design$outcome)
  sequences <- matrix(0L, 1, 0)
  followers <- list(which(case_weights(sample$design) > 0))
  labels <- "all"
  for (stage in sample$stages) {
    received <- stage$design$arm[match(seq_len(count), stage$members)]
    grid <- expand.grid(
      arm = seq_along(stage$design$arms), past = seq_along(followers)
    )
    followers <- Map(
      function(rows, arm) rows[received[rows] %in% c(arm, NA)],
      followers[grid$past], grid$arm
    )
    sizes <- lengths(followers)
    common <- rank(-sizes, ties.method = "first") <= most_fixed_regimes
    kept <- (sizes > 0 | length(sample$stages) == 1) & common
    followers <- followers[kept]
    grid <- grid[kept, ]
    labels <- paste0(
      labels[grid$past], if (ncol(sequences) > 0) ",", " ",
      arm_labels(stage$design)[grid$arm]
    )
    sequences <- cbind(sequences[grid$past, , drop = FALSE], grid$arm)
  }
  structure(sequences, dimnames = list(labels, NULL))
}

# Each patient's `inverse` weight and `augmented` outcome under a `rule`.
value_terms <- function(rule, sample) {
  outcome <- sample$design$outcome
  inverse <- rep(1, length(outcome))
  augmented <- double(length(outcome))
  for (index in seq_along(sample$stages)) {
    stage <- sample$stages[[index]]
    rows <- stage$members
    received <- stage$design$arm
    arm <- rep_len(rule[[index]], length(rows))
    before <- inverse[rows]
    chance <- under_arm(stage$propensities, received)
    after <- before * (received == arm) / chance
    augmented[rows] <- augmented[rows] +
      before * under_arm(stage$outcomes, arm) -
      after * under_arm(stage$outcomes, received)
    inverse[rows] <- after
  }
  list(inverse = inverse, augmented = augmented + inverse * outcome)
}
