# Decisions that each patient gets from the rule of their own fold.
#
# Folds are dependent: a patient's outcome moves the other folds' rules, and
# theirs move this one's. To first order that adds to the variance of a value
#   rho^2 sum_i d_i^2 sqrt(3) dnorm(z_i)^2,
# where d_i is the change in patient i's influence if their decision went the
# other way, and z_i is the margin of that decision over its standard error.
# 3^(1/4) dnorm(z_i) is the decision's `doubt`. A robust rule feels only part of
# a residual: rho is the correlation of residuals with their scores.
#
# That takes decisions to change one by one. But a fold's rule lacks its own
# patients, so it leans away from the arm that did well among them. Where it
# moves many at once, as with a factor in the contrast or few clusters, it sorts
# the folds by their luck. The part of an estimate that this explains is a bias.

# How much of that bias's square is added to the variance, which holds some of
# it already. It was chosen by simulation.
bias_share <- 0.2

# A stage's fitted rule (see value-rules.R) under a cost and one budget.
decide <- function(stage, limits = NULL) {
  design <- stage$design
  policies <- lapply(stage$contrasts, allocate, design, limits)
  arms <- lapply(policies, `[[`, "arm")
  arm <- own_fold(arms, stage$fold)
  rule <- list(chances = arm_indicators(design, arm))
  if (length(policies) == 1) {
    return(rule)
  }
  # The reference is worth the cutoff: another arm has to beat that.
  worth <- Map(function(contrasts, policy) {
    net <- direction(design) * contrasts$values -
      rep(limits$cost %||% 0, each = length(arm))
    cbind(policy$cutoff, net)
  }, stage$contrasts, policies)
  own <- own_fold(worth, stage$fold)
  second <- max.col(replace(own, rule$chances == 1, -Inf), "first")
  # One order for each pair of arms, so that a cluster's patients add up.
  sides <- (rule$chances - arm_indicators(design, second)) * sign(arm - second)
  margins <- lapply(worth, function(worth) rowSums(sides * worth))
  c(rule, list(
    doubt = sides * doubt(margins, stage$fold),
    lean = fold_lean(arms, length(design$arms), stage)
  ))
}

# From a vector or matrix for each fold, every patient's value in their own.
own_fold <- function(values, fold) {
  own <- values[[1]]
  for (index in seq_along(values)[-1]) {
    own[fold == index] <- values[[index]][fold == index]
  }
  own
}

# `margins` has each fold's distance of every patient from a boundary. Their
# jackknife variance is scaled to the size of the data that one rule sees.
doubt <- function(margins, fold) {
  all <- do.call(cbind, margins)
  z <- own_fold(margins, fold) / sqrt(rowSums((all - rowMeans(all))^2))
  3^0.25 * zero_if_na(stats::dnorm(z))
}

# `choices` has the one of `count` arms or groups that each fold's rule gives to
# every patient. Their lean to each is the share of their kind that their own
# fold's rule gives it to, less the folds' average.
fold_lean <- function(choices, count, stage) {
  weights <- case_weights(stage$design)
  kind <- stage$kind
  shares <- lapply(choices, function(choice) {
    totals <- rowsum(weights * outer(choice, seq_len(count), "=="), kind)
    unname(zero_if_na(totals / rowSums(totals)))[kind, , drop = FALSE]
  })
  own_fold(shares, stage$fold) - Reduce(`+`, shares) / length(shares)
}

# Numbers the patients by the contrast's discrete columns: those with ten
# patients or more for each value. A rule moves all of a kind at once.
patient_kinds <- function(design) {
  rows <- weighted_rows(design)
  kind <- rep(1, length(design$arm))
  for (index in seq_len(ncol(design$contrast))) {
    column <- design$contrast[, index]
    values <- unique(column[rows])
    if (length(values) <= length(rows) / 10) {
      kind <- kind * (length(values) + 1) + match(column, values, 0)
      kind <- match(kind, unique(kind))
    }
  }
  kind
}

# The derivative of each stage's loss at each patient's residual.
# A loss that was chosen from the data is taken for Huber's.
loss_scores <- function(fit, sample, patients) {
  residuals <- patients$outcome - patients$received
  seen <- patients$weights * patients$observation > 0
  stages <- if (sample$staged) fit$stages else list(fit)
  vapply(seq_along(stages), function(index) {
    residual <- residuals[, index]
    reach <- 2 * stats::median(abs(residual[seen]))
    seen * switch(stages[[index]]$loss$name,
      squared = residual,
      pinball = (residual > 0) - mean(residual[seen] > 0),
      pmin(pmax(residual, -reach), reach)
    )
  }, numeric(length(seen)))
}

# Each stage's `residuals` times rho.
felt_residuals <- function(residuals, patients) {
  weights <- patients$weights * patients$observation
  rho <- cosines(weights * residuals, weights * patients$scores)
  residuals * rep(rho, each = nrow(residuals))
}

cosines <- function(a, b) {
  zero_if_na(colSums(a * b) / sqrt(colSums(a^2)) / sqrt(colSums(b^2)))
}
