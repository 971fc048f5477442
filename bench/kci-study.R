# The level and power of kci_test(), as Markdown tables.
#
#   Rscript bench/kci-study.R [replications] [pattern of the rows to run]
#
# It fails if a row misses its target by more than chance allows. The limits are
# set so that right tests pass all rows together in 99 runs of 100.

library(rrITR)
source("tests/testthat/helper-kci.R")
options(rrITR.threads = 1)

arguments <- commandArgs(trailingOnly = TRUE)
replications <- as.integer(c(arguments, 1000)[1])
pattern <- c(arguments[-1], "")[1]

# `run(seed)` tests one simulated data set. The share that it rejects without a
# warning should lie in `target`. A slow row runs a `share` of the replications.
row <- function(label, run, target, share = 1) {
  list(mget(c("label", "run", "target", "share")))
}

# `fit()` simulates a trial and fits it. With 5% of `redraws + 1` a whole
# number, few redraws cost power but leave the level as it is.
cell <- function(label, fit, target = c(0.05, 0.05), redraws = 19) {
  row(label, function(seed) kci_test(fit(), R = redraws, seed = seed), target)
}

classical_cell <- function(n, covariates, cause) {
  label <- sprintf("classical: n = %d, %d covariates, %s", n, covariates, cause)
  run <- function(seed) {
    data <- kci_common_cause(n, covariates, kci_causes[[cause]])
    kci_test(data$x, data$y, data$z)
  }
  row(label, run, c(0, 0.07), share = if (n > 500) 0.1 else min(1, 200 / n))
}

errors <- list(normal = rnorm, Cauchy = rcauchy)

null_cell <- function(n, covariates, error, propensity) {
  label <- paste0(
    "n = ", n, ", ", covariates, " covariates, ", error, ", ", propensity,
    " propensity"
  )
  fit <- function() {
    trial <- kci_trial(n, covariates, errors[[error]], confounded = TRUE)
    kci_fit(trial, if (propensity == "known") trial$chance else ~ x1 + x2)
  }
  cell(label, fit)
}

power_cell <- function(error, least) {
  cell(
    paste("power: d0 = 5, 12 covariates,", error),
    function() kci_fit(kci_trial(200, 12, errors[[error]], d0 = 5)),
    target = c(least, 1), redraws = 99
  )
}

cluster_cell <- function(label, trial, propensity = NULL, ...) {
  cell(label, function() {
    rrITR(y ~ x1, trial(), cluster = "site", propensity = propensity)
  }, ...)
}

outcome_cell <- function(label, outcome) {
  cell(label, function() {
    trial <- kci_trial(200)
    trial$y <- outcome(200)
    rrITR(y ~ x1 + x2, trial, loss = "squared")
  })
}

grid <- expand.grid(
  propensity = c("known", "estimated"), error = names(errors),
  covariates = c(2, 12), n = c(200, 5000), stringsAsFactors = FALSE
)
aids <- actg175()
cells <- c(
  do.call(c, unname(do.call(Map, c(null_cell, grid)))),
  cell("ACTG 175, re-randomised", function() {
    aids$treatment <- sample(aids$treatment)
    rrITR(cd4 ~ ., aids, contrast = ~ age + homo + race)
  }),
  cell("right baseline, observed shares, 12 covariates", function() {
    kci_fit(kci_trial(200, 12, curved = FALSE), NULL)
  }),
  cell("squared loss, Cauchy, 12 covariates", function() {
    kci_fit(kci_trial(200, 12, rcauchy), loss = "squared")
  }),
  cell("exponential case weights", function() {
    trial <- kci_trial(200)
    rrITR(y ~ x1 + x2, trial, weights = rexp(200))
  }),
  cell("three arms, estimated propensity", function() {
    rrITR(y ~ x1 + x2, kci_three_arms(200), propensity = ~ x1 + x2)
  }),
  cluster_cell("30 clusters of 10, assigned whole", \() kci_clusters(30, TRUE)),
  cluster_cell(
    "30 clusters of 10, assigned by patient", \() kci_clusters(30, FALSE)
  ),
  outcome_cell("outcome on a 1-5 scale", function(n) 1 + rbinom(n, 4, 0.5)),
  outcome_cell("binary outcome", function(n) rbinom(n, 1, 0.3)),
  outcome_cell("80% zeros", function(n) rbinom(n, 1, 0.2) * rexp(n)),
  power_cell("normal", 0.9),
  power_cell("Cauchy", 0.55),
  cluster_cell("150 patients with 3 sibling pairs", \() kci_siblings(150)),
  cluster_cell(
    "20 clusters of 10, assigned whole, one crossover",
    \() kci_mixed(20, whole = 20, crossovers = 1), ~x1
  ),
  cluster_cell(
    "20 clusters of 10, 6 assigned whole", \() kci_mixed(20, whole = 6), ~x1
  ),
  cluster_cell(
    "20 clusters of 10, 14 assigned whole", \() kci_mixed(20, whole = 14)
  ),
  cluster_cell(
    "20 clusters of 10, leaning", \() kci_mixed(20, leaning = 1.5), ~x1
  ),
  cluster_cell(
    "power: 300 patients, 3 sibling pairs, spread times 5",
    \() kci_siblings(300, spread = 5),
    target = c(0.95, 1)
  ),
  do.call(c, Map(
    classical_cell,
    n = rep(c(100, 200, 2501, 400), c(2, 3, 4, 1)),
    covariates = c(1, 2, 2, 3, 12, 2, 8, 8, 8, 2),
    cause = names(kci_causes)[c(1, 2, 2, 2, 1, 3, 1, 2, 3, 2)]
  ))
)

# Each row is seeded by its position, so it can be run alone.
run_cell <- function(index) {
  cell <- cells[[index]]
  count <- ceiling(cell$share * replications)
  set.seed(index)
  found <- vapply(seq_len(count), function(seed) {
    test <- suppressWarnings(cell$run(seed), classes = "rrITR_warning")
    rejected <- test$p.value <= 0.05
    warned <- length(test$doubts) > 0
    c(rejected, warned, rejected && !warned)
  }, logical(3))
  chance <- 0.005 / length(cells)
  limits <- qbinom(c(chance, 1 - chance), count, cell$target)
  met <- sum(found[3, ]) >= limits[1] && sum(found[3, ]) <= limits[2]
  cat(
    "|", paste(c(cell$label, sprintf("%.3f", rowMeans(found))), "|"),
    sprintf("%.3f to %.3f", limits[1] / count, limits[2] / count),
    if (!met) "(miss)", "|\n"
  )
  met
}

cat("| design | rejected | warned | rejected silently | limits |\n")
cat("|---|---|---|---|---|\n")
chosen <- grep(pattern, vapply(cells, `[[`, "", "label"))
if (!all(vapply(chosen, run_cell, logical(1)))) {
  stop("A row is outside its limits.")
}
