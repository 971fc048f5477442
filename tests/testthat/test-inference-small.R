# Standard errors, intervals and tests in trials of ordinary size. The full
# study is bench/coverage.R.

expect_club_intervals <- function(w, id, level) {
  trial <- toy_trial(90)
  fit <- toy_fit(trial,
    loss = "squared", propensity = 0.5, weights = w, cluster = id
  )
  theirs <- function(x) {
    bounds <- clubSandwich::conf_int(
      lm(trial$y ~ x - 1, weights = w), "CR2", level,
      cluster = id %||% 1:90
    )
    cbind(bounds$CI_L, bounds$CI_U)
  }
  # In these columns, the first coefficient is the patient's contrast.
  x <- moved <- toy_design(trial)
  moved[, 2:3] <- x[, 2:3] - outer(x[, 1], c(0.7, 1))
  patient <- data.frame(age = 0.7, sex = 1)
  ours <- rbind(
    confint(fit, level = level, se = "sandwich", part = "all"),
    predict(fit, patient, "contrast", TRUE, level, se = "sandwich")[, -1]
  )
  testthat::expect_equal(unname(ours), rbind(theirs(x), theirs(moved)[1, ]))
}

test_that("squared loss has clubSandwich's intervals, at any level", {
  skip_on_cran()
  skip_if_not_installed("clubSandwich")
  for (id in list(NULL, rep(1:9, 6:14), rep(1:30, 3))) {
    for (level in c(0.8, 0.95, 0.99)) {
      expect_club_intervals(NULL, id, level)
    }
    expect_club_intervals(exp(sin(1:90)), id, 0.99)
  }
})

test_that("a constant contrast has Student's test of the clusters' means", {
  withr::local_seed(1)
  for (size in c(1, 5)) {
    trial <- data.frame(site = rep(1:14, size), treatment = 0:1)
    trial$y <- rnorm(14)[trial$site] + rnorm(14 * size) + 3 * trial$treatment
    fit <- rrITR(y ~ 1, trial, loss = "squared", cluster = site)
    means <- aggregate(y ~ site + treatment, trial, mean)
    for (level in c(0.8, 0.95, 0.99)) {
      exact <- t.test(-y ~ treatment, means,
        var.equal = TRUE, conf.level = level
      )
      tidied <- tidy(fit, TRUE, level, se = "sandwich")
      expect_equal(
        unlist(tidied[c("conf.low", "conf.high", "df", "std.error")]),
        c(exact$conf.int, exact$parameter, exact$stderr),
        ignore_attr = TRUE
      )
      expect_equal(log(tidied$p.value), log(exact$p.value))
    }
  }
  expect_equal(df.residual(fit), 12)
  expect_match(printed(summary(fit)), "df t value Pr.* 12 ")
})

test_that("the bootstrap's errors are those of boot.rq", {
  skip_on_cran()
  skip_if_not_installed("quantreg")
  withr::local_seed(1)
  trial <- null_trial(60, 3)
  fit <- fit_null(trial, loss = "pinball", propensity = 0.5)
  x <- model.matrix(fit, "all")
  schemes <- c(pairs = "xy", exponential = "wxy")
  for (resample in names(schemes)) {
    draws <- suppressWarnings(
      quantreg::boot.rq(x, trial$y, R = 4000, bsmethod = schemes[[resample]])$B
    )
    ours <- vcov(fit, R = 4000, resample = resample, part = "all")
    expect_near(sqrt(diag(ours) / diag(var(draws))), rep(1, 8), 0.06)
  }
})

test_that("large data keep those errors, and take the sandwich by default", {
  skip_if_not_installed("estimatr")
  withr::local_seed(1)
  trial <- toy_trial(20000)
  fit <- toy_fit(trial, loss = "squared", propensity = 0.5)
  summary <- summary(fit)
  expect_match(printed(summary), "sandwich \\(the default where")
  wide <- null_trial(3000, 14)
  expect_true(inference_plan(fit_null(wide))$large)
  expect_false(inference_plan(fit_null(wide[1:2000, ]))$large)
  expect_false(inference_plan(fit_null(wide, loss = loss_pinball(0.1)))$large)
  peer <- estimatr::lm_robust(trial$y ~ toy_design(trial) - 1)
  expect_near(coef(summary)[, 2] / peer$std.error[1:3], rep(1, 3), 1e-3)
  expect_near(summary$df[["age"]] / 20000, 1 / 3, 0.05)
  expect_equal(confint(fit), confint(fit, se = "sandwich"))
  expect_equal(tidy(fit)$std.error, unname(coef(summary)[, 2]))
  expect_match(printed(summary(fit, R = 2)), "pairs bootstrap")
  expect_equal(
    summary(update(fit, y ~ ., contrast = ~site))$joint_test$p.value,
    anova(update(fit, contrast = ~site))[1, 3],
    tolerance = 0.02
  )
})

# The share of the intervals for the `terms` that cover zero.
coverage <- function(count, trial, ..., se = "sandwich", terms = TRUE) {
  withr::local_seed(1)
  mean(sapply(seq_len(count), function(run) {
    fit <- suppressWarnings(fit_null(eval(trial), ...))
    covers_zero(suppressWarnings(confint(fit, se = se, R = 50)))[terms]
  }))
}

test_that("intervals cover with four treated clusters", {
  skip_on_cran()
  few <- quote(null_trial(80, 1, share = 0.33, clusters = 12))
  expect_near(coverage(150, few), 0.96, 0.03)
  expect_gt(coverage(100, few, contrast = ~1, se = "bootstrap"), 0.93)
})

test_that("intervals cover where the smaller arm has the wider spread", {
  skip_on_cran()
  wider <- quote(null_trial(120, 4, share = 0.25, errors = "wider"))
  expect_near(coverage(100, wider), 0.95, 0.03)
  expect_near(coverage(100, wider, loss = "pinball"), 0.955, 0.035)
})

test_that("a slope's test holds its level with rare events in unequal arms", {
  skip_on_cran()
  rare <- quote(transform(
    null_trial(400, 1, share = 0.2),
    y = rbinom(400, 1, plogis(x1 - 3.7))
  ))
  expect_gt(coverage(200, rare, terms = 2), 0.94)
  trial <- data.frame(treatment = 0:1, y = 1:100 %in% c(1:3, 5, 7))
  expect_one_warning(vcov(rrITR(y ~ 1, trial)), "only once in the arm 1")
})

test_that("a bootstrap that errs narrow says so", {
  withr::local_seed(1)
  residual <- function(errors) {
    fit <- fit_null(null_trial(200, 1, 0.25, errors = errors), loss = "squared")
    vcov(fit, resample = "residual")
  }
  expect_one_warning(residual("wider"), "equally noisy")
  expect_no_warning(residual("normal"))

  fit <- fit_null(null_trial(60, 8), loss = "squared", propensity = 0.5)
  weighted <- suppressWarnings(vcov(fit, R = 2000, resample = "exponential"))
  expect_near(mean(diag(weighted) / diag(vcov(fit, "sandwich"))), 1, 0.12)
  small <- fit_null(null_trial(400, 15, 0.1), loss = "squared")
  expect_one_warning(vcov(small, resample = "exponential"), "high leverage")
  # One patient's leverage does not narrow it.
  lone <- null_trial(100, 1)
  lone$x1[1] <- 8
  lone <- suppressWarnings(fit_null(lone, loss = "squared"))
  expect_no_warning(vcov(lone, resample = "exponential"))
  classical <- vcov(lm(fitted(fit) + resid(fit) ~ 0 + model.matrix(fit, "all")))
  ours <- suppressWarnings(vcov(fit, R = 4000, resample = "residual"))
  expect_near(diag(ours) / diag(classical)[1:9], rep(1, 9), 0.08)
})

test_that("matched pairs as terms are pointed to `cluster`", {
  withr::local_seed(1)
  trial <- data.frame(pair = gl(20, 2), treatment = 0:1, y = rnorm(40))
  fit <- rrITR(y ~ pair, trial, ~1)
  expect_condition(vcov(fit, R = 400), "matched pairs.*`cluster`")
  expect_no_warning(vcov(update(fit, y ~ 1, cluster = pair), R = 50))
})

test_that("errors that cannot be right come with a warning that says why", {
  withr::local_seed(1)
  one <- fit_null(null_trial(150, 1, share = 0.03, clusters = 30), ~1)
  for (se in c("sandwich", "bootstrap")) {
    expect_one_warning(
      vcov(one, se, R = 20, resample = "exponential"), "arm 1 has only 1 clus"
    )
  }
  outer <- fit_null(null_trial(60, 5), loss = "pinball", tau = 0.1)
  expect_one_warning(vcov(outer, "sandwich"), "6 patients lie beyond.*bootstr")
  expect_no_warning(vcov(outer, R = 20))
  expect_one_warning(vcov(update(outer, tau = 0.02), R = 20), "in the arm 0")
})

test_that("one pupil in each arm is no evidence of a difference", {
  skip_if_not_installed("AER")
  utils::data("STAR", package = "AER", envir = environment())
  star <- get("STAR")
  star <- star[star$stark %in% c("regular", "small"), ]
  star <- star[!star$ethnicity %in% "hispanic", ]
  fit <- rrITR(readk + mathk ~ gender + lunchk + ethnicity, star, ~ethnicity,
    treatment = stark
  )
  for (se in c("sandwich", "bootstrap")) {
    summary <- expect_one_warning(
      summary(fit, se, R = 50, resample = "exponential"), "`ethnicityamindian`"
    )
    expect_gt(coef(summary)["ethnicityamindian", 4], 0.1)
    expect_gt(summary$joint_test$p.value, 0.1)
  }
})

test_that("the lasso's intervals allow for its bias, or warn", {
  skip_on_cran()
  withr::local_seed(1)
  patient <- data.frame(x1 = 0, x2 = 2, x3 = 0, x4 = 0, x5 = 0)
  covered <- replicate(60, {
    trial <- transform(null_trial(100, 5), y = y + 0.4 * treatment * x2)
    fit <- rrITR_lasso(y ~ ., trial, loss = "huber")
    bounds <- predict(fit, patient, interval = TRUE, R = 30)
    covers_zero(bounds[, -1, drop = FALSE] - 0.8)
  })
  expect_gt(mean(covered), 0.88)
  wide <- rrITR_lasso(y ~ ., sparse_trial(60, 15))
  expect_warning(confint(wide, R = 10), "far too narrow")
})
