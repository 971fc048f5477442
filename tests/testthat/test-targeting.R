# What a rule gains by choosing whom to treat.

test_that("lots treat as many as the rule, so harm for all shows no gain", {
  withr::local_seed(4)
  trial <- data.frame(matrix(rnorm(3000), 1000), treatment = 0:1)
  trial$y <- trial$X1 - 0.5 * trial$treatment + rnorm(1000)
  values <- itr_value(rrITR(y ~ ., trial), folds = 5, budget = c(0.2, 0.5))
  random <- values[values$rule == "random", ]
  expect_lt(max(abs(random$gain)), 0.02)
  expect_gt(min(random$gain_p), 0.05)
})

test_that("a tie at the cutoff is valued by lot, and predict() says so", {
  trial <- expand.grid(copy = 1:100, treatment = 0:1, web = c(1, 0, 0))
  trial$y <- trial$treatment * (0.2 + 0.8 * trial$web) + (-1)^trial$copy / 10
  fit <- rrITR(y ~ web, trial, loss = "squared")
  arms <- expect_one_warning(predict(fit, budget = 0.3), "100% of the budget")
  expect_true(all(arms == 0))
  expect_no_warning(predict(fit, budget = 1 / 3))
  expect_message(predict(fit, budget = 0.34), "draw lots")
  best <- trial[which.max(predict(fit, type = "contrast")), ]
  expect_warning(predict(fit, best, budget = 0.5), "whole budget unspent")
  values <- itr_value(fit, budget = c(0.3, 0.5))
  fitted <- values$value[values$rule == "fitted"]
  expect_equal(fitted, rep(c(0.3, 11 / 30), each = 2))
  expect_equal(values$gain[values$rule == "random"][1], 0.3 * (1 - 1.4 / 3))
})

test_that("the Qini area has its value, and its test its level", {
  skip_on_cran()
  withr::local_seed(1)
  qini <- function(n, slope, ...) {
    trial <- data.frame(x = rnorm(n), z = rnorm(n), treatment = 0:1)
    trial$y <- trial$z + trial$treatment * (2 + slope * trial$x) + rnorm(n)
    fit <- rrITR(y ~ x + z, trial, loss = "squared", ...)
    attr(itr_effects(fit, "benefit", folds = 5), "qini")
  }
  # The covariance of a normal variable with its own rank.
  for (maximize in c(TRUE, FALSE)) {
    area <- qini(5000, 1, maximize = maximize)
    expect_near(area$estimate, 1 / (2 * sqrt(pi)), 3 * area$se)
    expect_lt(area$se, 0.015)
  }
  expect_lt(mean(replicate(60, qini(200, 0)$p.value) < 0.05), 0.09)
})

test_that("the Qini test keeps its level where one group sets the ranking", {
  skip_on_cran()
  withr::local_seed(1)
  both <- replicate(150, {
    trial <- data.frame(g = rep(0:1, each = 100), treatment = 0:1)
    trial$y <- trial$treatment + rnorm(200)
    fit <- rrITR(y ~ g, trial, loss = "squared")
    area <- attr(itr_effects(fit, "benefit", estimator = "aipw"), "qini")
    c(area$p.value, coef(summary(lm(y ~ g * treatment, trial)))[4, 4])
  })
  # The direction is learnt, so the test is the two-sided one of an interaction.
  small <- both[2, ] < 0.1
  expect_near(median(both[1, small] / both[2, small]), 1.2, 0.45)
})
