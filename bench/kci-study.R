# The level and power of kci_test(), as the Markdown table in docs/kci.md.
#
#   Rscript bench/kci-study.R [replications] [pattern of the rows to run]
#
# It fails if a row of the calibrated test misses its target.

library(rrITR)
source("tests/testthat/helper-kci.R")
options(rrITR.threads = 1)

arguments <- commandArgs(trailingOnly = TRUE)
replications <- as.integer(c(arguments, 1000)[1])
pattern <- c(arguments[-1], "")[1]

# `fit()` simulates a trial and fits it. With 5% of `redraws + 1` a whole
# number, few redraws cost power but leave the level as it is.
cell <- function(label, fit, target = c(0.025, 0.065), redraws = 19,
                 classical = FALSE) {
  list(mget(c("label", "fit", "target", "redraws", "classical")))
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
  cell(label, fit, classical = n == 200 && propensity == "known")
}

power_cell <- function(error, least) {
  cell(
    paste("power: d0 = 5, 12 covariates,", error),
    function() kci_fit(kci_trial(200, 12, errors[[error]], d0 = 5)),
    target = c(least, 1), redraws = 99, classical = TRUE
  )
}

cluster_cell <- function(label, whole) {
  fit <- function() rrITR(y ~ x1, kci_clusters(30, whole), cluster = "site")
  cell(label, fit)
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
  cluster_cell("30 clusters of 10, assigned whole", whole = TRUE),
  cluster_cell("30 clusters of 10, assigned by patient", whole = FALSE),
  outcome_cell("outcome on a 1-5 scale", function(n) 1 + rbinom(n, 4, 0.5)),
  outcome_cell("binary outcome", function(n) rbinom(n, 1, 0.3)),
  outcome_cell("80% zeros", function(n) rbinom(n, 1, 0.2) * rexp(n)),
  power_cell("normal", 0.9),
  power_cell("Cauchy", 0.55)
)

# Each row is seeded by its position, so it can be run alone.
run_cell <- function(index) {
  cell <- cells[[index]]
  set.seed(index)
  p_values <- vapply(seq_len(replications), function(seed) {
    fit <- suppressWarnings(cell$fit(), classes = "rrITR_warning")
    c(
      kci_test(fit, R = cell$redraws, seed = seed)$p.value,
      if (cell$classical) kci_test(fit, "classical")$p.value else NA
    )
  }, numeric(2))
  rates <- rowMeans(p_values <= 0.05)
  met <- rates[1] >= cell$target[1] && rates[1] <= cell$target[2]
  shown <- ifelse(is.na(rates), "", sprintf("%.3f", rates))
  cat("|", cell$label, "|", shown[1], if (!met) "(miss)", "|", shown[2], "|\n")
  met
}

cat("| design | calibrated | classical |\n|---|---|---|\n")
chosen <- grep(pattern, vapply(cells, `[[`, "", "label"))
if (!all(vapply(chosen, run_cell, logical(1)))) {
  stop("A row is outside its target.")
}
