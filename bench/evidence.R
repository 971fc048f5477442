# The level of the tests and intervals of itr_value() and itr_effects(), and the
# power of robust evidence. Prints its tables, and fails if
# a rate is further from its limits than chance allows among so many cells.
# Usage: Rscript bench/evidence.R [replications] [studies, as a regex]

library(rrITR)
options(rrITR.threads = 1, width = 120)

given <- replace(c(1000, "."), seq_along(commandArgs(TRUE)), commandArgs(TRUE))
replications <- as.integer(given[1])

# Treatment adds `effect` to everyone, so the value of arm 0 is zero. Clusters
# add an error of their own, and are assigned `whole` or within.
trial <- function(n = 400, terms = 5, effect = 0, errors = rnorm, arms = 0:1,
                  clusters = n, whole = TRUE) {
  data <- data.frame(matrix(rnorm(n * terms), n))
  names(data) <- paste0("X", seq_len(terms))
  site <- rep_len(seq_len(clusters), n)
  data$treatment <- if (whole) {
    sample(rep_len(arms, clusters))[site]
  } else {
    sample(rep_len(arms, n))
  }
  data$y <- data$X1 + effect * (data$treatment > 0) + errors(n) +
    if (clusters < n) rnorm(clusters)[site] else 0
  list(data = data, site = if (clusters < n) site)
}

fit_to <- function(trial, ...) {
  rrITR(y ~ ., trial$data, cluster = trial$site, ...)
}

t3 <- function(n) rt(n, 3)

misses <- function(table, truth) {
  table$lower > truth | table$upper < truth
}

# Percentages of what `run()` gives, among the trials that gave no warning.
rates <- function(run) {
  set.seed(1)
  runs <- lapply(seq_len(replications), function(index) {
    tryCatch(run(), rrITR_warning = function(warning) NULL)
  })
  quiet <- do.call(rbind, runs)
  count <- NROW(quiet)
  shares <- if (count > 0) colMeans(quiet, na.rm = TRUE)
  c(100 * shares, warned = 100 * (1 - count / replications))
}

# The gain of a rule that is noise, over arm 0 or over random allocation.
null_gain <- function(folds, ..., contrast = NULL, budget = NULL, tau = NULL) {
  function() {
    fit <- fit_to(trial(..., errors = t3), contrast = contrast)
    value <- itr_value(fit, folds = folds, budget = budget, tau = tau)
    rule <- if (is.null(budget)) "all 0" else "random"
    value <- value[value$rule == rule, ][1:2, ]
    c(
      ipw = value$gain_p[1] < 0.05, aipw = value$gain_p[2] < 0.05,
      "aipw, above" = value$gain[2] > qnorm(0.95) * value$gain_se[2]
    )
  }
}

# Whether the intervals miss the value of arm 1.
arm_value <- function(..., folds = NULL, tau = NULL) {
  function() {
    value <- itr_value(fit_to(trial(...)), folds = folds, tau = tau)
    setNames(misses(value[value$rule == "all 1", ], 0), c("ipw", "aipw"))
  }
}

overlap <- function(slope) {
  function() {
    data <- data.frame(x = rnorm(400))
    data$p <- plogis(slope * data$x)
    data$treatment <- rbinom(400, 1, data$p)
    data$y <- data$x + rnorm(400)
    value <- itr_value(rrITR(y ~ x, data, propensity = "p"))
    setNames(misses(value[value$rule == "all 1", ], 0), c("ipw", "aipw"))
  }
}

# Intervals in every group, and the test that the groups differ.
flat_effects <- function(by, effect = 0, contrast = NULL, ...) {
  function() {
    fit <- fit_to(trial(effect = effect, ...), contrast = contrast)
    effects <- itr_effects(fit, by)
    missed <- tapply(misses(effects, effect), effects$estimator, mean)
    p <- attr(effects, "tests")$p.value
    c(missed, setNames(c(p, NA, NA)[1:2] < 0.05, c("aipw test", "robust test")))
  }
}

# The effect is 0.8 where X2 is positive, and zero elsewhere.
power <- function(errors) {
  function() {
    trial <- trial(terms = 2, errors = errors)
    helped <- trial$data$treatment * (trial$data$X2 > 0)
    trial$data$y <- trial$data$y + 0.8 * helped
    fit <- fit_to(trial)
    effects <- itr_effects(fit, ~ X2 > 0, folds = 5)
    gain <- function(tau) {
      itr_value(fit, NULL, "aipw", 5, tau = tau)$gain_lower[2] > 0
    }
    p <- attr(effects, "tests")$p.value
    c(
      "groups: aipw" = p[1] < 0.05, robust = p[2] < 0.05,
      "gain: mean" = gain(NULL), median = gain(0.5)
    )
  }
}

three_of_30 <- rep(0:1, c(27, 3))
a_factor <- ~ cut(X2, c(-Inf, -0.4, 0.4, Inf))
studies <- list(
  gains = list(
    "2 folds" = null_gain(2), "5 folds" = null_gain(5),
    "10 folds" = null_gain(10),
    "10 folds, one covariate" = null_gain(10, terms = 1),
    "10 folds, a factor" = null_gain(10, terms = 2, contrast = a_factor),
    "30 folds, a factor" = null_gain(30, terms = 2, contrast = a_factor),
    "5 folds, 40 clusters" = null_gain(5, clusters = 40),
    "5 folds, budget 0.3" = null_gain(5, budget = c(0.3, 1)),
    "5 folds, median" = null_gain(5, tau = 0.5)
  ),
  values = list(
    "60 patients, 1:3" = arm_value(60, arms = c(0, 0, 0, 1)),
    "3 of 30 clusters" = arm_value(300, 2, arms = three_of_30, clusters = 30),
    "the same, 10 folds" =
      arm_value(300, 2, arms = three_of_30, clusters = 30, folds = 10),
    "12 clusters, within" = arm_value(240, 2, clusters = 12, whole = FALSE),
    "median, Cauchy" = arm_value(200, 2, errors = rcauchy, tau = 0.5),
    "logit propensity x" = overlap(1), "logit propensity 2.5 x" = overlap(2.5)
  ),
  effects = list(
    "everyone" = flat_effects(NULL, 0.5),
    "covariate" = flat_effects(~ X2 > 0, 0.5),
    "rule" = flat_effects("rule"), "benefit" = flat_effects("benefit"),
    "benefit, one covariate" = flat_effects("benefit", 0.5, terms = 1),
    "rule, one covariate" = flat_effects("rule", terms = 1),
    "benefit, a factor" = flat_effects("benefit", 0, a_factor, terms = 2),
    "rule, a factor" = flat_effects("rule", 0, a_factor, terms = 2),
    "rule, 12 clusters" = flat_effects("rule", terms = 2, clusters = 12),
    "rule, 40 clusters" = flat_effects("rule", terms = 2, clusters = 40),
    "rule, three arms" = flat_effects("rule", terms = 3, arms = 0:2),
    "benefit, 20 clusters" = flat_effects("benefit", terms = 2, clusters = 20)
  ),
  power = list(
    normal = power(rnorm), "t(2)" = power(\(n) rt(n, 2)),
    Cauchy = power(rcauchy)
  )
)

run_study <- function(cells, name) {
  results <- lapply(cells, rates)
  columns <- unique(unlist(lapply(results, names)))
  table <- t(vapply(results, \(x) unname(x[columns]), double(length(columns))))
  colnames(table) <- columns
  print(knitr::kable(table, "pipe", digits = 1, caption = name))
  table
}

# Tests should reject 2.5-7% of true nulls, and intervals miss as often.
is_off <- function(table, cells) {
  count <- round(replications * (1 - table[, "warned"] / 100))
  seen <- round(count * table[, colnames(table) != "warned"] / 100)
  above <- pbinom(seen - 1, count, 0.07, lower.tail = FALSE)
  tails <- pmin(pbinom(seen, count, 0.025), above)
  any(tails < 0.01 / cells, na.rm = TRUE)
}

chosen <- studies[grepl(given[2], names(studies))]
tables <- Map(run_study, chosen, names(chosen))
levels <- tables[names(tables) != "power"]
off <- names(Filter(\(x) is_off(x, sum(lengths(levels))), levels))
if (length(off) > 0) stop("A level is not held in: ", toString(off))
heavy <- tables$power[-1, , drop = FALSE]
stopifnot(heavy[, "robust"] > heavy[, "groups: aipw"])
