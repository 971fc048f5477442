# Whether anything predicts the arm beyond the chances that a design assumes.
# design-contradiction.R asks that of a supplied propensity, and
# design-confounding.R of the covariates.

# A test for each arm against the rest. With two arms, one test serves both.
#   arm               the arm's position
#   rows              the rows of the design that are tested
#   given             whether each of them received the arm
#   weights, cluster  of those rows, or NULL
#   level             this test's share of `alarm_level`
arm_tests <- function(design) {
  rows <- randomised_rows(design)
  arms <- if (length(design$arms) == 2) 2 else seq_along(design$arms)
  lapply(arms, function(arm) {
    list(
      arm = arm, rows = rows, given = design$arm[rows] == arm,
      weights = design$weights[rows], cluster = design$cluster[rows],
      level = alarm_level / length(arms)
    )
  })
}

# One row for each unit that was randomised, up to `most`. With more than
# 10,000, a test would reject 0.33 as the propensity for a third.
randomised_rows <- function(design, most = 1e4) {
  rows <- weighted_rows(design)
  if (!is.null(design$cluster)) {
    firsts <- rows[match(design$cluster[rows], design$cluster[rows])]
    if (all(design$arm[rows] == design$arm[firsts])) rows <- unique(firsts)
  }
  spread_among(rows, most)
}

# Bonferroni's two-sided critical value, if a `test` tries `count` predictors.
bonferroni_z <- function(test, count) {
  -stats::qnorm(test$level / (2 * count))
}

# Whether `x` predicts the arm beyond its `chance`, by a z above `limit`.
# Weights can create an imbalance or remove one, so it must show both with them
# and without.
predicts_arm <- function(test, x, chance, limit) {
  likelihood_ratio_z(test, x, chance) > limit &&
    likelihood_ratio_z(test, x * (test$weights %||% 1), chance) > limit
}

# The root of the likelihood ratio statistic for b = 0 in
#   logit P(given) = logit(chance) + b x,
# over the root of the clusters' design effect. Unlike the score statistic, it
# keeps its level for few patients or rare arms. It is taken as 0, without a
# fit, where the score statistic is under 2.
likelihood_ratio_z <- function(test, x, chance) {
  scores <- x * (test$given - chance)
  spread <- sqrt(sum(x^2 * chance * (1 - chance)))
  if (spread < 1e-12 || abs(sum(scores)) < 2 * spread) {
    return(0)
  }
  x <- x * sign(sum(scores)) / spread
  side <- 2 * test$given - 1
  odds <- stats::qlogis(chance)
  likelihood <- function(b) {
    sum(stats::plogis(side * (odds + b * x), log.p = TRUE))
  }
  best <- stats::optimize(likelihood, c(0, 50), maximum = TRUE)$objective
  scores <- scores - mean(scores)
  inflation <- unit_variance(scores, test$cluster) / sum(scores^2)
  sqrt(2 * max(best - likelihood(0), 0) / max(1, inflation, na.rm = TRUE))
}
