# Decisions that each patient gets from the rule of their own fold, and what
# that adds to a variance. Nothing is added where no rule or group was learnt.
#
# A patient's outcome moves the other folds' rules, and theirs move this one's.
# The methods vignette derives the first-order term for that dependence, which
# is our own: the sum of the squares of the `fold_terms`
#   rho d_i 3^(1/4) dnorm(z_i),
# where d_i is the change in patient i's influence if their decision went the
# other way, z_i is the margin of that decision over its standard error, and rho
# is loss_correlation(). The factor in z_i is the decision's `sensitivity`.
#
# That takes decisions to change one by one. With a factor in the contrast, or
# few clusters, a fold's rule moves a whole cell of patients at once, away from
# the arm that did well among those held out. The `fold_bias` is the sum of the
# patients' residual terms, each times their cell's `excess` share of the arm in
# their own fold's rule over that in the average fold's.

# How much of that bias's square is added to the variance, which holds some of
# it already. bench/evidence.R gives it.
bias_share <- 0.2

fold_variance <- function(estimate, sample) {
  cluster <- if (length(estimate$fold_terms) > 1) sample$design$cluster
  unit_variance(estimate$fold_terms, cluster) +
    bias_share * estimate$fold_bias^2
}

# The `terms` and the `bias` of the mean under a rule, from rule_scores().
fold_terms <- function(scored, sample, population) {
  terms <- bias <- 0
  for (index in seq_along(sample$stages)) {
    decision <- scored$rule[[index]]
    if (is.null(decision$sensitivity)) next
    stage <- sample$stages[[index]]
    own <- scored$stages[[index]]
    rows <- stage$members
    at <- stage$received
    residuals <- population$tilt[rows] * own$before * own$residual /
      stage$propensities[at]
    terms <- terms + replace(
      0 * sample$weights, rows,
      decision$sensitivity[at] * residuals * loss_correlation(residuals, stage)
    )
    bias <- bias + sum(decision$excess[at] * residuals)
  }
  list(terms = terms, bias = bias)
}

# A stage's fitted decision (see scores-rules.R) under a cost and one budget.
decide <- function(stage, limits = NULL) {
  design <- stage$design
  policies <- lapply(stage$contrasts, allocate, design, limits)
  arms <- lapply(policies, `[[`, "arm")
  arm <- own_fold(arms, stage$fold)
  everyone <- rep(1L, length(arm))
  shares <- cell_shares(arms, length(design$arms), design, everyone)
  chances <- given <- arm_indicators(design, arm)
  for (fold in seq_along(policies)) {
    tie <- tie_at_cutoff(
      policies[[fold]], stage$contrasts[[fold]], design, limits
    )
    if (is.null(tie)) next
    lots <- arm_indicators(design, arms[[fold]])
    lots[tie$rows, 1] <- 1 - tie$chance
    lots[cbind(tie$rows, tie$arm)] <- tie$chance
    chances[stage$fold == fold, ] <- lots[stage$fold == fold, ]
    shares[[fold]][] <- proportions(colSums(head_weights(design) * lots))
  }
  decision <- list(
    chances = chances, shares = own_shares(shares, everyone, stage$fold),
    cutoff = vapply(policies, `[[`, numeric(1), "cutoff")[stage$fold]
  )
  if (length(policies) == 1) {
    return(decision)
  }
  # The reference is worth the cutoff: another arm has to beat that.
  worth <- Map(function(contrasts, policy) {
    net <- direction(design) * contrasts$values
    cost <- deciding_cost(contrasts, limits)
    if (any(cost != 0)) net <- net - rep(cost, each = length(arm))
    cbind(policy$cutoff, net)
  }, stage$contrasts, policies)
  own <- own_fold(worth, stage$fold)
  # Rounding must not decide between two runners-up.
  if (ncol(own) > 2) own <- signif(own, 10)
  second <- max.col(replace(own, given == 1, -Inf), "first")
  # One order for each pair of arms, so that a cluster's patients add up.
  sides <- sign(arm - second) * (given - arm_indicators(design, second))
  at <- lapply(list(pmax(arm, second), pmin(arm, second)), arm_places)
  margins <- Map(function(worth, contrasts) {
    margin <- worth[at[[1]]] - worth[at[[2]]]
    margin * (abs(margin) > contrasts$rounding)
  }, worth, stage$contrasts)
  c(decision, list(
    sensitivity = sides * sensitivity(margins, stage$fold),
    excess = excess_shares(arms, length(design$arms), stage)
  ))
}

# From a vector or matrix for each fold, every patient's value in their own.
own_fold <- function(values, fold) {
  own <- values[[1]]
  if (length(values) > 1) {
    members <- split(seq_along(fold), as_factor(fold, length(values)))
  }
  for (index in seq_along(values)[-1]) {
    rows <- members[[index]]
    if (is.matrix(own)) {
      own[rows, ] <- values[[index]][rows, ]
    } else {
      own[rows] <- values[[index]][rows]
    }
  }
  own
}

# `margins` has each fold's distance of every patient from a boundary. Their
# jackknife variance is scaled to the size of the data that one rule sees.
sensitivity <- function(margins, fold) {
  mean <- Reduce(`+`, margins) / length(margins)
  squares <- Reduce(\(sum, margin) sum + (margin - mean)^2, margins, 0)
  z <- own_fold(margins, fold) / sqrt(squares)
  3^0.25 * zero_if_na(stats::dnorm(z))
}

# `choices` has the one of `count` arms or groups that each fold's rule gives to
# every patient. For each fold, the share of each cell in each.
cell_shares <- function(choices, count, design, cells) {
  size <- max(cells, 1L)
  weights <- design$head_weights %||% design$weights
  lapply(choices, function(choice) {
    places <- cells + (choice - 1L) * size
    totals <- sums_at(weights, places, size * count)
    zero_if_na(row_shares(matrix(totals, size)))
  })
}

# Each patient's row of the `shares` of their own fold.
own_shares <- function(shares, cells, fold) {
  take_rows(do.call(rbind, shares), cells + (fold - 1L) * nrow(shares[[1]]))
}

# Those shares by a patient's own fold, less the folds' average.
excess_shares <- function(choices, count, stage) {
  shares <- cell_shares(choices, count, stage$design, stage$cells)
  average <- Reduce(`+`, shares) / length(shares)
  own_shares(lapply(shares, `-`, average), stage$cells, stage$fold)
}

# Numbers the patients by the contrast's discrete columns: those with ten
# patients or more for each value. A rule moves a whole cell at once.
contrast_cells <- function(design) {
  rows <- weighted_rows(design)
  cells <- rep(1L, length(design$arm))
  few <- spread_among(rows, 1e4)
  for (index in seq_len(ncol(design$contrast))) {
    # A column with no ties among so many rows is continuous.
    if (!anyDuplicated(design$contrast[few, index])) next
    column <- design$contrast[, index]
    values <- unique(column[rows])
    if (length(values) <= length(rows) / 10) {
      cells <- cells * (length(values) + 1) + match(column, values, 0)
      cells <- match(cells, unique(cells))
    }
  }
  cells
}

# The correlation of the `terms` of an estimate with the derivatives of the
# loss, which say how far an outcome moves the rule. Any robust loss is taken
# for Huber's, which clips a residual at twice the median size.
loss_correlation <- function(terms, stage) {
  if (!is_robust(stage$fit)) {
    return(1)
  }
  fitted <- under_arm(own_fold(stage$outcomes, stage$fold), stage$design$arm)
  sizes <- abs(stage$design$outcome - fitted)
  clipped <- terms * pmin(2 * stats::median(sizes[terms != 0]) / sizes, 1)
  clipped <- zero_if_na(clipped)
  zero_if_na(sum(terms * clipped) / sqrt(sum(terms^2) * sum(clipped^2)))
}
