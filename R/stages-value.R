# The value of a whole regime.
#
# With m_k the product, up to stage k, of 1{A = rule} / propensity, the IPW
# weight is m_K. The augmented outcome is
#   m_K Y + sum_k [m_(k-1) Q_k(rule) - m_k Q_k(A)],
# where Q_k is stage k's fitted outcome. A stage for which a patient is not
# eligible changes neither.

most_fixed_regimes <- 32

#' @export
itr_value.rrITR_stages <- function(fit, newdata = NULL,
                                   estimator = c("ipw", "aipw"), folds = NULL,
                                   level = 0.95, seed = 1, ...) {
  check_no_dots(...)
  estimator <- check_choice(estimator, several = TRUE)
  level <- check_level(level)
  check_one_basis(newdata, folds)
  sample <- if (is.null(newdata)) fit else observed_sample(fit, newdata)
  fixed <- fixed_regimes(sample)
  judged <- if (is.null(folds)) {
    judge_regimes(fit, sample, fixed, own_shares = !is.null(newdata))
  } else {
    cross_fit(fit$design, folds, seed, function(training, held_out) {
      trained <- refit_regime(fit, training)
      judge_regimes(trained, sample_rows(fit, held_out), fixed)
    })
  }
  terms <- lapply(seq_len(nrow(fixed) + 1), function(rule) {
    lapply(judged, function(columns) columns[, rule])
  })
  names(terms) <- c("fitted", rownames(fixed))
  basis <- value_basis(newdata, folds)
  value_table(terms, sample$design, estimator, level, basis)
}

refit_regime <- function(fit, rows) {
  losses <- lapply(fit$stages, `[[`, "loss")
  trained <- fit_regime(sample_rows(fit, rows), losses, fit$control)
  for (name in names(losses)) {
    in_stage(name, warn_fold(stage_fit(trained, name), stage_fit(fit, name)))
  }
  trained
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
    kept <- sizes > 0 & common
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

# Each patient's `inverse` weight and `augmented` outcome, with a column for the
# fitted regime and then one for each of the `fixed`.
judge_regimes <- function(fit, sample, fixed, own_shares = FALSE) {
  outcome <- sample$design$outcome
  inverse <- matrix(1, length(outcome), nrow(fixed) + 1)
  augmented <- 0 * inverse
  for (index in seq_along(fit$stages)) {
    design <- sample$stages[[index]]$design
    rows <- sample$stages[[index]]$members
    if (length(rows) == 0) next
    judged <- judge_patients(stage_fit(fit, index), design, own_shares)
    received <- under_arm(judged$outcomes, design$arm)
    rules <- c(list(judged$best), lapply(fixed[, index], rep, length(rows)))
    for (rule in seq_along(rules)) {
      before <- inverse[rows, rule]
      after <- before * (design$arm == rules[[rule]]) / judged$propensity
      augmented[rows, rule] <- augmented[rows, rule] +
        before * under_arm(judged$outcomes, rules[[rule]]) - after * received
      inverse[rows, rule] <- after
    }
  }
  list(inverse = inverse, augmented = augmented + inverse * outcome)
}
