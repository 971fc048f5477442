test_that("values and paired gains follow their formulas", {
  trial <- toy_trial(arms = c("a", "b", "c"))
  chances <- c(a = 0.3, b = 0.3, c = 0.4)
  fit <- toy_fit(trial, propensity = chances)
  scores <- function(arm) {
    under <- predict(fit, transform(trial, treatment = arm), "outcome")
    under + (trial$treatment == arm) / chances[trial$treatment] * residuals(fit)
  }
  value <- itr_value(fit, estimator = "aipw", level = 0.9)
  expect_identical(value$rule, c("fitted", "all a", "all b", "all c"))
  gain <- scores(predict(fit)) - scores("b")
  expect_equal(value$value[3], mean(scores("b")))
  expect_equal(value$se[1], sd(scores(predict(fit))) / sqrt(150))
  expect_equal(value$gain[3], mean(gain))
  expect_equal(value$gain_se[3], sd(gain) / sqrt(150))
  expect_equal(value$upper, value$value + qt(0.95, value$df) * value$se)
  expect_equal(value$df[3], sum(trial$treatment == "b") - 1)
  expect_equal(
    itr_value(fit, estimator = "ipw")$value[-1],
    unname(c(tapply(trial$y, trial$treatment, mean)))
  )
  expect_match(printed(value), "in-sample, and so optimistic")
})

test_that("on new data the value is close to the truth", {
  fit <- toy_fit(propensity = ~age)
  patients <- toy_trial(20000, seed = 2)
  effect <- 0.3 + 2 * patients$age - patients$sex
  truth <- 1 / 3 + mean(effect * (predict(fit, patients) == "Drug"))
  value <- itr_value(update(fit, propensity = NULL), patients)
  fitted <- value[value$rule == "fitted", ]
  expect_lt(max(abs(fitted$value - truth) / fitted$se), 3)
  expect_equal(itr_value(fit, toy_trial())$value, itr_value(fit)$value)
  patients$y[1] <- NA
  expect_one_warning(itr_value(fit, patients), "1 incomplete row")
  expect_refusal(itr_value(fit, patients[-5]), "lacks the column `y`")
})

test_that("leaving one cluster out at a time refits everything", {
  trial <- transform(toy_trial(120), id = rep(1:4, 30))
  fit <- toy_fit(trial, propensity = ~age, cluster = id)
  weights <- unsplit(lapply(1:4, function(k) {
    rest <- trial[trial$id != k, ]
    held <- trial[trial$id == k, ]
    model <- glm(treatment ~ age, binomial, rest)
    drug <- predict(model, held, type = "response")
    follows <- predict(toy_fit(rest, propensity = ~age), held) == held$treatment
    follows / ifelse(held$treatment == "Drug", drug, 1 - drug)
  }), trial$id)
  value <- itr_value(fit, estimator = "ipw", folds = 4)
  expect_near(value$value[1], weighted.mean(trial$y, weights), 1e-6)
  expect_match(printed(value), "Cross-fitted in 4 folds")
  expect_refusal(itr_value(fit, folds = 5), "from 2 to 4")
  expect_refusal(itr_value(fit, trial, folds = 2), "not both")
})

test_that("cross-fitting removes the optimism of a rule that is only noise", {
  skip_on_cran()
  withr::local_seed(1)
  gains <- replicate(60, {
    trial <- data.frame(matrix(rnorm(600), 100), treatment = 0:1)
    fit <- rrITR(X1 ~ ., trial)
    c(itr_value(fit)$gain[2], itr_value(fit, folds = 5)$gain[2])
  })
  z <- rowMeans(gains) / apply(gains, 1, sd) * sqrt(60)
  expect_gt(z[1], 6)
  expect_lt(abs(z[2]), 3)
})

test_that("weights and clusters enter the value", {
  trial <- transform(toy_trial(), w = rep(1:3, 50), id = 1:150)
  value <- \(...) itr_value(toy_fit(..., cluster = id), estimator = "aipw")
  weighted <- value(trial, weights = w)
  copies <- value(trial[rep(1:150, trial$w), ])
  expect_equal(copies$value, weighted$value)
  # CR2 takes the copies within a cluster to be independent, to begin with.
  expect_equal(copies$se, weighted$se, tolerance = 0.02)
})

test_that("a gain over a rule that differs in one patient is about Student's", {
  trial <- transform(toy_trial(600), y = y > median(y))
  fit <- rrITR(y ~ 1, trial)
  arms <- predict(fit)
  arms[1] <- setdiff(trial$treatment, arms[1])
  gain <- itr_value(fit, estimator = "ipw", rules = list(own = arms))
  gain <- gain[gain$rule == "own", ]
  student <- 2 * qt(0.975, gain$gain_df) * gain$gain_se
  expect_near((gain$gain_upper - gain$gain_lower) / student, 1, 0.1)
})
