test_that("the effective number of patients is Kish's", {
  trial <- transform(toy_trial(300), p = plogis(age / 8), id = rep(1:60, 5))
  value <- itr_value(toy_fit(trial, propensity = p))
  weights <- (trial$treatment == "Drug") / trial$p
  kish <- function(weights) sum(weights)^2 / sum(weights^2)
  expect_equal(row_of(value, "all Drug")$n_effective, rep(kish(weights), 2))
  expect_match(printed(value), "n_effective")
  value <- itr_value(toy_fit(trial, propensity = p, cluster = id))
  expect_equal(value$n_effective[3], kish(rowsum(weights, trial$id)))
})

test_that("in a small trial an arm's value has Student's interval", {
  trial <- toy_trial(24)
  value <- itr_value(rrITR(y ~ 1, trial), estimator = "ipw", level = 0.9)
  test <- t.test(trial$y[trial$treatment == "Drug"], conf.level = 0.9)
  expect_equal(c(value$lower[3], value$upper[3]), c(test$conf.int))
  test <- t.test(y ~ treatment, trial, var.equal = TRUE)
  expect_equal(value$gain_p[which.max(abs(value$gain))], test$p.value)
})

test_that("poor overlap is named, and the advice works", {
  withr::local_seed(1)
  trial <- data.frame(x = rnorm(400))
  trial$p <- plogis(2.5 * trial$x)
  trial <- transform(trial, treatment = rbinom(400, 1, p), y = x + rnorm(400))
  fit <- rrITR(y ~ x, trial, propensity = p)
  expect_one_warning(itr_value(fit), "Poor overlap for .*\"all 1\".*above 0.1")
  expect_one_warning(itr_effects(fit), "Poor overlap")
  expect_no_warning(itr_value(update(fit, subset = p > 0.1 & p < 0.9)))
  for (seed in 1:10) {
    paper <- simulate_trial(100, propensity = "logistic", seed = seed)
    fit <- rrITR(y ~ x1, paper, propensity = "propensity")
    expect_no_warning(itr_value(fit))
  }
})

test_that("survey controls leave the treated arm without overlap", {
  fit <- suppressWarnings(rrITR(re78 ~ age + re75, study_data("nsw_cps"), ~1,
    treatment = treat, propensity = ~ age + black + re74 + re75
  ))
  expect_one_warning(itr_value(fit), "Poor overlap for .*\"all 1\"")
})

test_that("an arm of one cluster gets no error", {
  withr::local_seed(1)
  fit <- suppressWarnings(rrITR(y ~ x, clustered_trial(1), cluster = site))
  value <- expect_one_warning(itr_value(fit), "\"all TRUE\" has no standard")
  expect_true(all(is.na(row_of(value, "all TRUE")[c("se", "gain_p")])))
  expect_false(anyNA(row_of(value, "all FALSE")$se))
})

test_that("intervals cover with 3 of 30 clusters treated", {
  skip_on_cran()
  withr::local_seed(1)
  covered <- replicate(80, {
    value <- itr_value(rrITR(y ~ x, clustered_trial(3), cluster = site))
    with(row_of(value, "all TRUE"), lower < 0 & 0 < upper)
  })
  expect_gt(min(rowMeans(covered)), 0.89)
})

test_that("a cross-fitted gain's error matches its spread under pure noise", {
  skip_on_cran()
  withr::local_seed(1)
  z <- replicate(250, {
    fit <- rrITR(y ~ ., flat_trial(120), loss = "squared")
    with(itr_value(fit, estimator = "aipw", folds = 3), gain[2] / gain_se[2])
  })
  # Taking the folds as independent gives 1.32.
  expect_near(mean(z^2), 1, 0.18)
})

test_that("a factor's levels bring no gain or loss by the folds' luck", {
  skip_on_cran()
  withr::local_seed(1)
  rejected <- replicate(150, {
    fit <- flat_factor_fit()
    itr_value(fit, estimator = "aipw", folds = 30)$gain_p[2:3] < 0.05
  })
  expect_lt(mean(rejected), 0.08)
})
