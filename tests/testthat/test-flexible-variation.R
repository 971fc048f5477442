# A flexible fit's test that the effect varies.

test_of <- function(fit) summary(fit, se = "sandwich", R = 199)$heterogeneity

test_that("it finds weak lines as the linear test does, and curves too", {
  lines <- transform(shaped_trial(~ 0.2 * a, 1200, seed = 5), y = y - a^2)
  test <- test_of(shaped_fit(lines, loss = "squared"))
  textbook <- anova(
    lm(y ~ a + b + c + site + treatment, lines),
    lm(y ~ (a + b + c + site) * treatment, lines)
  )
  expect_near(test$slopes$statistic / (5 * textbook$F[2]), 1, 0.25)
  parts <- sort(c(test$held_out$p.value, test$slopes$p.value))
  expect_equal(test$p.value, min(2 * parts[1], parts[2]))

  curve <- test_of(shaped_fit(shaped_trial(~ 0.7 * a^2, 500)))
  expect_gt(curve$slopes$p.value, 0.01)
  expect_lt(curve$p.value, 0.001)
  expect_identical(curve$name, "the held-out and slope tests")
})

test_that("it holds its level with skewed errors and a small arm", {
  skip_on_cran()
  p <- vapply(1:60, function(seed) {
    trial <- shaped_trial(~0.5, 150, arms = 5, seed = seed, error = rlnorm)
    trial$treatment <- pmin(trial$treatment, 1)
    test_of(rrITR_flexible(y ~ a + c, trial))$slopes$p.value
  }, numeric(1))
  expect_near(mean(p), 0.5, 0.11)
  expect_lte(mean(p <= 0.05), 0.12)
})

test_that("it is of differences in risk, and not of odds ratios", {
  trial <- shaped_trial(~0, 3000)
  fit_to <- function(risk) {
    trial$y <- withr::with_seed(2, rbinom(3000, 1, risk))
    rrITR_flexible(y ~ a + c, trial)
  }
  odds <- fit_to(with(trial, plogis(-2 + 1.5 * a - 1.5 * treatment)))
  expect_lt(odds$heterogeneity$p.value, 0.001)
  expect_lt(test_of(odds)$p.value, 0.001)
  shifted <- fit_to(with(trial, 0.01 + 0.4 * c + 0.3 * treatment))
  expect_gt(test_of(shifted)$p.value, 0.05)
})

test_that("a saved test of the odds ratio plays no part in it", {
  fit <- shaped_fit(transform(shaped_trial(~a, 200), y = y > 1))
  fit$heterogeneity <- list(statistic = 5, p.value = pnorm(-5))
  expect_match(printed(fit), "changes the odds ratio")
  test <- test_of(fit)
  expect_identical(test$name, "the test of slopes")
  expect_identical(test$p.value, test$slopes$p.value)
})

test_that("skewed errors cost its slopes no more than the linear test's", {
  statistics <- vapply(1:8, function(seed) {
    trial <- shaped_trial(~ 0.3 * a, 300, seed = seed, error = rlnorm)
    trial$y <- trial$y - trial$a^2
    linear <- summary(rrITR(y ~ a + c, trial, loss = "huber"), "sandwich")
    flexible <- test_of(rrITR_flexible(y ~ a + c, trial, loss = "huber"))
    c(flexible$slopes$statistic, linear$joint_test$statistic)
  }, numeric(2))
  expect_gt(sum(statistics[1, ]) / sum(statistics[2, ]), 0.95)
})

test_that("a baseline that learnt only its folds' noise is left out", {
  trial <- withr::with_seed(1, {
    site <- rep(1:20, each = 20)
    data.frame(site, x = rnorm(400), y = 2 * rnorm(20)[site] + rnorm(400))
  })
  trial$treatment <- trial$site %% 2
  linear <- rrITR(y ~ x, trial, cluster = site)
  expect_equal(
    test_of(rrITR_flexible(y ~ x, trial, cluster = site))$slopes,
    summary(linear, se = "sandwich", R = 199)$joint_test
  )
})

test_that("a fit too wide for standard errors still has a verdict", {
  wide <- withr::with_seed(1, data.frame(matrix(rnorm(80 * 41), 80)))
  wide$treatment <- 0:1
  wide$X1 <- wide$X1 + 4 * wide$treatment * wide$X2
  expect_match(summary(rrITR_flexible(X1 ~ ., wide))$verdict, "effect varies")
})
