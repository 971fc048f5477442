# Stores one fit of each class, with what its methods give, for
# tests/testthat/test-saved-fits.R. Stored files are never replaced.
# Usage: tools/quick.sh Rscript tools/fixtures.R

library(rrITR)
source("tests/testthat/helper-saved.R")

set.seed(1)
rows <- 120
trial <- data.frame(
  age = round(rnorm(rows), 2), marker = round(rnorm(rows), 2),
  site = sample(c("east", "west"), rows, TRUE), id = rep(1:40, 3),
  w = rep(1:2, rows / 2), treatment = rep(c("a", "b", "c"), each = rows / 3),
  first = rbinom(rows, 1, 0.5), second = rbinom(rows, 1, 0.5)
)
trial$y <- with(trial, round(
  3 * age^2 + (treatment == "b") * 3 * age + first * age + second * marker +
    rt(rows, 3), 2
))
trial$age[2] <- NA

fits <- list(
  rrITR = rrITR(y ~ poly(age, 2) + site, trial, ~age,
    propensity = ~marker, weights = w, cluster = id, na.action = "na.exclude"
  ),
  epsilon = rrITR(y ~ age, trial, loss = "epsilon", treatment = first),
  process = rrITR(y ~ age, trial, loss = "pinball", tau = c(0.3, 0.6)),
  q_learning = q_learning(y ~ age + site, trial, ~age),
  a_learning = a_learning(y ~ age + site, trial, ~age, propensity = ~marker),
  auto = rrITR_auto(y ~ age + marker, trial, ~age),
  lasso = rrITR_lasso(y ~ age + marker + site, trial),
  stages = rrITR_stages(y, list(
    itr_stage(first, ~age),
    itr_stage(second, ~ age * first + marker, ~marker, eligible = marker > -1)
  ), trial),
  lasso_cv = rrITR_lasso(y ~ age + marker + site, trial,
    loss = "pinball", treatment = first, tune = "cv", folds = 4
  ),
  auto_clusters = rrITR_auto(y ~ age + site, trial, ~age,
    treatment = first, propensity = ~marker, weights = w, cluster = id
  ),
  known = rrITR(y ~ scale(age) + offset(marker), trial, ~ log(age + 9) + site,
    loss = "pinball", treatment = second, propensity = 0.5, maximize = FALSE
  ),
  stages_clusters = rrITR_stages(y, list(
    early = itr_stage(treatment, ~age, loss = "squared"),
    late = itr_stage(second, ~ age + marker, ~marker, propensity = ~marker)
  ), trial, weights = w, cluster = id, maximize = FALSE)
)

folder <- paste0("tests/testthat/fixtures/format-", fits$rrITR$format_version)
dir.create(folder, showWarnings = FALSE, recursive = TRUE)
for (name in names(fits)) {
  path <- file.path(folder, paste0(name, ".rds"))
  if (!file.exists(path)) {
    fit <- fits[[name]]
    stored <- list(
      fit = fit, data = trial, coefficients = coef(fit),
      treatment = predict(fit, trial), fitted = fitted(fit),
      value = itr_value(fit)$value
    )
    saveRDS(stored, path, compress = "xz")
  }
}

# What this release prints and predicts for every fit of its own format.
path <- sub("format-", "results-", paste0(folder, ".rds"), fixed = TRUE)
if (!file.exists(path)) {
  files <- stats::setNames(nm = list.files(folder))
  results <- lapply(files, function(file) {
    stored <- readRDS(file.path(folder, file))
    saved_results(stored$fit, stored$data)
  })
  saveRDS(results, path, compress = "xz")
}
