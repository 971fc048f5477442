# How often 95% intervals cover the contrast, and how optimistic an in-sample
# gain is. Prints the tables of docs/inference.md.
# Usage: Rscript bench/coverage.R [replications] [resamples]

library(rrITR)
options(rrITR.threads = 1)

sizes <- replace(c(2000, 200), seq_along(commandArgs(TRUE)), commandArgs(TRUE))
replications <- as.integer(sizes[1])
resamples <- as.integer(sizes[2])
truth <- c(0, 1, -1, 1)

# Model I has a quadratic baseline, so the linear one fitted here is wrong.
covers <- function(seed, cell) {
  trial <- simulate_trial(
    400, "I", cell$error, "heterogeneous", "logistic",
    seed = seed
  )
  chances <- if (cell$propensity == "known") "propensity" else ~ x1 + x2 + x3
  # This design has propensities below 0.01 in some trials.
  fit <- suppressWarnings(
    rrITR(y ~ x1 + x2 + x3, trial, loss = cell$loss, propensity = chances)
  )
  methods <- c(bootstrap = "bootstrap", sandwich = "sandwich")
  vapply(methods, function(se) {
    bounds <- confint(fit, se = se, R = resamples, seed = seed)
    bounds[, 1] <= truth & truth <= bounds[, 2]
  }, logical(4))
}

cells <- expand.grid(
  error = c("normal", "lognormal", "cauchy"),
  propensity = c("known", "estimated"), loss = c("huber", "pinball"),
  stringsAsFactors = FALSE
)
coverage <- lapply(seq_len(nrow(cells)), function(i) {
  seeds <- 1e6 * i + seq_len(replications)
  percent <- 100 * Reduce(`+`, lapply(seeds, covers, cells[i, ])) / replications
  apply(percent, 2, function(x) {
    sprintf("%.1f (%.1f to %.1f)", mean(x), min(x), max(x))
  })
})
print(knitr::kable(cbind(rev(cells), do.call(rbind, coverage)), "pipe"))

# Treatment does nothing here, so every rule has the same value.
null_gains <- function(seed) {
  set.seed(seed)
  trial <- data.frame(matrix(rnorm(400 * 5), 400))
  trial$treatment <- rbinom(400, 1, 0.5)
  trial$y <- trial$X1 + trial$X2^2 + rt(400, 3)
  fit <- rrITR(y ~ ., trial)
  gain <- function(...) {
    value <- itr_value(fit, ...)
    value <- value[value$rule == "all 0", ]
    cbind(value$gain, abs(value$gain) > qnorm(0.975) * value$gain_se)
  }
  rbind(gain(), gain(folds = 5, seed = seed))
}
gains <- simplify2array(lapply(seq_len(replications), null_gains))
print(knitr::kable(data.frame(
  basis = rep(c("in-sample", "cross-fitted"), each = 2),
  estimator = c("ipw", "aipw"),
  "mean gain" = rowMeans(gains[, 1, ]),
  "its standard error" = apply(gains[, 1, ], 1, sd) / sqrt(replications),
  "intervals that miss 0, %" = 100 * rowMeans(gains[, 2, ]),
  check.names = FALSE
), "pipe", digits = 3))
