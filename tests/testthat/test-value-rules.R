test_that("a rule may be a formula, a function or a vector", {
  trial <- toy_trial(300)
  trial$y[3] <- NA
  fit <- toy_fit(trial, propensity = 0.5)
  arms <- ifelse(trial$age > 0.5, "Drug", "Placebo")
  value <- itr_value(fit, estimator = "aipw", rules = list(
    formula = ~ ifelse(age > 0.5, "Drug", "Placebo"), vector = arms,
    used = factor(arms[-3]),
    "function" = function(data) ifelse(data$age > 0.5, "Drug", "Placebo")
  ))
  own <- hand_scores(fit, trial[-3, ], predict(fit), halves)
  other <- hand_scores(fit, trial[-3, ], arms[-3], halves)
  se <- sd(own - other) / sqrt(299)
  expect_equal(value$value[4:7], rep(mean(other), 4))
  df <- value$gain_df[4]
  expect_near(df, sum(predict(fit) != arms[-3]), 1)
  expect_equal(value$gain_lower[4], mean(own - other) - qt(0.975, df) * se)
  expect_equal(value$gain_p[4], 2 * pt(-abs(mean(own - other)) / se, df))
  fresh <- toy_trial(200, seed = 2)
  value <- itr_value(fit, fresh, rules = list(drug = ~"Drug"))
  expect_equal(row_of(value, "drug")$gain, row_of(value, "all Drug")$gain)
})

test_that("another fit is refitted in the same folds", {
  trial <- toy_trial(240, c("a", "b", "c"))
  fit <- toy_fit(trial)
  rules <- list(
    same = update(fit, reference = "c"),
    other = update(fit, contrast = ~sex, loss = "squared")
  )
  for (folds in list(NULL, 4)) {
    judged <- function(fit, ...) {
      itr_value(fit, NULL, "ipw", folds, cost = 0.2, budget = 0.4, ...)
    }
    value <- judged(fit, rules = rules)
    expect_equal(row_of(value, "same")$gain_se, 0, tolerance = 1e-6)
    expect_equal(row_of(value, "other")$value, judged(rules$other)$value[1])
  }
  elsewhere <- list(old = toy_fit(toy_trial(240, c("a", "b", "c"), seed = 2)))
  expect_refusal(itr_value(fit, folds = 4, rules = elsewhere), "other patients")
})

test_that("rules that cannot be followed are refused", {
  fit <- toy_fit()
  refuse <- function(rule, pattern) {
    expect_refusal(itr_value(fit, rules = list(mine = rule)), pattern)
  }
  expect_refusal(itr_value(fit, rules = fit), "must be a list with a name")
  expect_refusal(itr_value(fit, rules = list(fitted = "Drug")), "already taken")
  refuse(~ age > 0, "\"mine\" gives .*one of the arms")
  refuse(c("Drug", "Placebo"), "each of the 150 rows")
  refuse(~ ifelse(y > 0, "Drug", "Placebo"), "`y`, which is not known before")
  refuse(~ weight > 0, "could not be evaluated")
  refuse(toy_fit(toy_trial(arms = c("a", "b"))), "same stages and arms")
})

test_that("a regime takes rules and quantiles, but no limits", {
  data <- staged_trial(600)
  fit <- rrITR_stages(y, trial_stages(), data)
  rules <- list(again = fit, never = list(~0, rep(0, 600)))
  for (value in list(
    itr_value(fit, folds = 3, rules = rules, tau = 0.5),
    itr_value(fit, data, rules = rules)
  )) {
    expect_equal(row_of(value, "again")$gain, c(0, 0))
    expect_equal(row_of(value, "never")$value, row_of(value, "all 0, 0")$value)
  }
  expect_refusal(itr_value(fit, rules = list(a = ~0)), "a rule for each stage")
  expect_refusal(itr_value(fit, cost = 1), "several stages")
  expect_refusal(predict(fit, budget = 0.5), "several stages")
})

test_that("a quantile is that of the rule's followers", {
  trial <- toy_trial(400)
  fit <- toy_fit(trial, propensity = 0.5)
  value <- itr_value(fit, estimator = "ipw", tau = 0.3, cost = 0.5)
  follows <- trial$treatment == predict(fit, cost = 0.5)
  net <- trial$y - 0.5 * (trial$treatment == "Drug")
  expect_equal(value$value[1], unname(quantile(net[follows], 0.3, type = 1)))
  expect_match(printed(value), "Quantile 0.3 of y, net of costs")
  expect_one_warning(itr_value(fit, tau = 0.01), "beyond the quantile")
  expect_refusal(itr_value(fit, tau = 1), "`tau` must be")
})

test_that("one outlier overturns the mean, but not the median", {
  trial <- toy_trial(400)
  fit <- toy_fit(trial)
  trial$y[which(trial$treatment == "Placebo" & trial$age > 1)[1]] <- 1e6
  wild <- toy_fit(trial)
  means <- itr_value(wild, folds = 5)
  expect_true(all(row_of(means, "all Placebo")$gain < 0))
  expect_match(printed(means), "extreme outcomes")
  medians <- lapply(list(fit, wild), itr_value, folds = 5, tau = 0.5)
  expect_near(medians[[2]]$value, medians[[1]]$value, 0.1)
})

test_that("intervals for a median cover, with Cauchy errors or with ties", {
  skip_on_cran()
  withr::local_seed(1)
  covered <- replicate(60, {
    trial <- flat_trial(150, errors = rcauchy)
    value <- itr_value(rrITR(y ~ ., trial), tau = 0.5)[-c(1, 4), ]
    tied <- suppressWarnings(rrITR(as.double(y > 0) ~ ., trial))
    gains <- itr_value(tied, estimator = "ipw", tau = 0.5)$gain_p[-1]
    c(mean(value$lower < 0 & 0 < value$upper), mean(gains > 0.05))
  })
  expect_gt(min(rowMeans(covered)), 0.9)
})

test_that("a rule that was not refitted is said to be so", {
  fit <- toy_fit()
  judged <- \(rule) printed(itr_value(fit, folds = 3, rules = list(my = rule)))
  expect_match(judged(fit), "no patient is judged by a rule that was fitted")
  given <- judged(function(data) ifelse(data$age > 0, "Drug", "Placebo"))
  expect_match(given, "not refitted: \"my\"")
  expect_no_match(given, "no patient is judged")
})

test_that("new patients are not given the old ones' covariates", {
  old <- toy_trial()
  new <- toy_trial(seed = 2)
  fit <- toy_fit(old)
  expect_refusal(itr_effects(fit, ~ old$age > 0, new), "outside `newdata`")
  rules <- list(old = ~ ifelse(old$age > 0, "Drug", "Placebo"))
  expect_refusal(itr_value(fit, new, rules = rules), "outside `newdata`")
  limit <- 0
  expect_equal(
    itr_effects(fit, ~ age > limit, new)$n, itr_effects(fit, ~ age > 0, new)$n
  )
})

test_that("a quantile beyond the horizon is not reached", {
  skip_if_not_installed("survival")
  deaths <- subset(survival::colon, etype == 2 & rx != "Lev")
  formula <- survival::Surv(time, status) ~ 1
  fit <- rrITR(formula, deaths, treatment = rx, horizon = 2500)
  peer <- quantile(survival::survfit(update(formula, ~rx), deaths), 0.5)
  value <- itr_value(fit, estimator = "ipw", tau = 0.5)[-1, ]
  expect_equal(value$value, unname(c(peer$quantile)))
  expect_equal(value$lower, pmin(c(peer$lower), 2500), tolerance = 0.07)
  expect_identical(value$upper, c(Inf, Inf))
  expect_true(all(is.na(value[c("se", "gain", "gain_p")])))
  expect_match(printed(value), "5FU ipw not reached NA 2500 not reached")
})

test_that("the gain in a binary outcome's quantile stays in range", {
  withr::local_seed(5)
  trial <- data.frame(x = rnorm(200), treatment = 0:1, y = rbinom(200, 1, 0.5))
  value <- itr_value(rrITR(y ~ x, trial), estimator = "ipw", tau = 0.5)
  expect_equal(range(value$gain_lower, value$gain_upper), c(-1, 1))
})

test_that("a gain in a tied median has the ends that its two medians give", {
  sprays <- droplevels(subset(OrchardSprays, treatment %in% c("A", "E")))
  for (maximize in c(TRUE, FALSE)) {
    fit <- rrITR(decrease ~ 1, sprays, loss = "squared", maximize = maximize)
    table <- itr_value(fit, tau = 0.5, estimator = "ipw")
    gain <- table[which.max(table$gain), ]
    # Every E exceeds every A.
    expect_gte(gain$gain_lower, 39 - 12)
    expect_lte(gain$gain_upper, 114 - 2)
    expect_lt(gain$gain_p, 0.05)
  }
})
