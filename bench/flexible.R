# The regret of rrITR_flexible(), in percent: beside grf's causal forest on the
# very data sets of flexible-regret.csv, and beside rrITR_auto() on unlike ones.
#
#   Rscript bench/flexible.R [data sets for each unlike design = 10]

library(rrITR)
source("bench/flexible-designs.R")
source("bench/flexible-unlike.R")
options(rrITR.threads = 1, width = 120)
replications <- as.integer(c(commandArgs(TRUE), 10)[1])

regret <- function(seed, draw, design, error, estimator = rrITR_flexible) {
  trial <- draw(design, error, 500, seed)
  test <- draw(design, "normal", 1000, seed + 5e6)
  covariates <- reformulate(grep("^x", names(trial), value = TRUE))
  model <- if (sd(trial$propensity) > 0) covariates
  fit <- suppressWarnings(
    estimator(update(covariates, y ~ .), trial, propensity = model)
  )
  estimate <- predict(fit, test, "contrast")
  100 * relative_regret(estimate, test$contrast) # nolint: object_usage_linter.
}
mean_regret <- function(seeds, ...) mean(vapply(seeds, regret, 0, ...))
geometric_mean <- function(x) exp(mean(log(x)))

peers <- read.csv("bench/flexible-regret.csv")
cells <- subset(peers, method == "forest" & error != "skewflip")
cells$forest <- 100 * cells$regret
cells$auto <- 100 * subset(peers, method == "auto" & error != "skewflip")$regret
cells$flexible <- with(cells, mapply(
  \(first, last, ...) mean_regret(first:last, draw_design, ...),
  first_seed, last_seed, design, error
))
cells$ratio <- cells$flexible / cells$forest
for (column in c("flexible", "auto", "ratio")) {
  cat("\n", column, "\n")
  print(round(tapply(cells[[column]], cells[c("design", "error")], mean), 2))
}

compared <- subset(cells, !design %in% c("nwC", "dense"))
heavy <- compared$error %in% c("t2", "lognormal", "outliers")
linear <- subset(cells, design %in% c("nwA", "sparse", "dense"))
results <- data.frame(
  figure = c(
    "normal errors, over the forest", "heavy tails, over the forest",
    "typos, over the forest", "worst cell, over the forest",
    "linear contrasts, points over auto", "constant contrast, points"
  ),
  value = c(
    geometric_mean(compared$ratio[compared$error == "normal"]),
    geometric_mean(compared$ratio[heavy]),
    geometric_mean(compared$ratio[compared$error == "typo"]),
    max(compared$ratio),
    with(subset(linear, error != "typo"), mean(flexible - auto)),
    mean(cells$flexible[cells$design == "nwC"])
  ),
  limit = c(0.5, 0.25, 0.5, 2, 1, 2)
)
print(results, digits = 3)

if (replications > 0) {
  others <- expand.grid(
    design = names(unlike), error = c("normal", "t2"), stringsAsFactors = FALSE
  )
  estimators <- list(flexible = rrITR_flexible, auto = rrITR_auto)
  for (name in names(estimators)) {
    others[[name]] <- mapply(function(design, error) {
      seeds <- seq_len(replications)
      mean_regret(seeds, draw_unlike, design, error, estimators[[name]])
    }, others$design, others$error)
  }
  print(others, digits = 2)
}
stopifnot(results$value < results$limit)
