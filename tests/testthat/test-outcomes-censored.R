skip_if_not_installed("survival")

censored <- survival::Surv(time, status) ~ 1

kaplan_meier <- function(trial) {
  survival::survfit(update(censored, . ~ treatment), trial)
}

restricted_means <- function(trial, horizon) {
  unname(summary(kaplan_meier(trial), rmean = horizon)$table[, "rmean"])
}

test_that("restricted means and quantiles are Kaplan-Meier's, ties included", {
  for (step in c(1e-6, 0.05, 0.25)) {
    trial <- incomplete_trial(201, step, c("a", "b", "c"))
    fit <- rrITR(censored, trial, horizon = 1.5)
    means <- arm_outcomes(fit, trial$treatment)
    expect_equal(means, restricted_means(trial, 1.5))
    for (tau in c(0.21, 0.43)) {
      expect_equal(
        arm_outcomes(update(fit, loss = "pinball", tau = tau), trial$treatment),
        c(quantile(kaplan_meier(trial), tau, conf.int = FALSE))
      )
    }
  }
})

test_that("the colon cancer trial has its restricted means and their errors", {
  colon <- transform(subset(survival::colon, etype == 2), treatment = rx)
  fit <- rrITR(censored, colon, horizon = 1825)
  expect_near(arm_outcomes(fit, colon$rx), c(1338.5, 1322.4, 1449.9), 0.05)
  errors <- summary(kaplan_meier(colon), rmean = 1825)$table[, "se(rmean)"]
  expect_equal(
    unname(diag(vcov(fit, se = "sandwich"))),
    unname(errors[1]^2 + errors[-1]^2),
    tolerance = 0.01
  )
  expect_match(printed(fit), "Kaplan-Meier.*the outcome is censored")
  expect_refusal(update(fit, loss = "pinball"), "0.5 .* not reached")
})

test_that("censoring weights are coxph()'s", {
  for (step in c(1e-6, 0.125)) {
    trial <- incomplete_trial(200, step)
    trial$lost <- trial$status == 0 & trial$time < 1.5
    # A death comes before the censorings at its time.
    trial$until <- pmin(trial$time, 1.5) - step / 2 * !trial$lost
    hazards <- lapply(split(trial, trial$treatment), function(arm) {
      model <- survival::coxph(
        survival::Surv(until, lost) ~ age + site, arm,
        model = TRUE, timefix = FALSE
      )
      stats::predict(model, type = "expected")
    })
    weights <- exp(unsplit(hazards, trial$treatment)) * !trial$lost
    fit <- rrITR(censored, trial, dropout = ~ age + site, horizon = 1.5)
    expect_equal(augment(fit)$.weight, unname(weights), tolerance = 1e-6)
  }
})

test_that("the sandwich allows for the censoring model", {
  for (step in c(1e-6, 0.25)) {
    trial <- incomplete_trial(100, step)
    for (dropout in c(~1, ~ age + sex)) {
      expect_true_influence(function(weights) {
        rrITR(
          update(censored, . ~ age), trial,
          weights = weights, dropout = dropout, horizon = 1.25
        )
      }, 100)
    }
  }
})

test_that("whole weights are repeated rows, in any order", {
  trial <- transform(incomplete_trial(120, 0.25), copies = 1:3)
  fit <- rrITR(censored, trial, weights = copies, dropout = ~age, horizon = 1.5)
  repeated <- trial[rev(rep(1:120, trial$copies)), ]
  expect_equal(coef(update(fit, data = repeated, weights = NULL)), coef(fit))
})

test_that("the lasso and the automatic fit compare restricted means", {
  trial <- incomplete_trial()
  for (estimator in c(rrITR_lasso, rrITR_auto)) {
    fit <- estimator(censored, trial, horizon = 1.5)
    expect_equal(unname(coef(fit)), diff(restricted_means(trial, 1.5)))
  }
})

test_that("censoring that cannot be fitted is refused, with a remedy", {
  trial <- transform(incomplete_trial(), status = status * (time < 2))
  advice <- tryCatch(rrITR(censored, trial), rrITR_error = conditionMessage)
  horizon <- as.double(sub(".*horizon = ([0-9.]+),.*", "\\1", advice))
  fit <- expect_silent(rrITR(censored, trial, horizon = horizon))
  expect_refusal(update(fit, horizon = 50), "followed beyond.*Try horizon")
  expect_refusal(update(fit, horizon = -1), "positive number")
  expect_refusal(update(fit, time ~ .), "`time` is not one")
  expect_refusal(update(fit, survival::Surv(time - 1, status) ~ .), "negative")
  expect_refusal(
    update(fit, survival::Surv(0 * time, time, status) ~ .), "only right"
  )
  expect_refusal(
    update(fit, survival::Surv(time, factor(status)) ~ .), "only right"
  )
  expect_one_warning(update(fit, loss = "huber"), "restricted mean")
  expect_refusal(kci_test(fit), "cannot allow for censoring")
  expect_refusal(
    rrITR_stages(survival::Surv(time, status), itr_stage(treatment), trial),
    "censored outcome cannot be used"
  )
})
