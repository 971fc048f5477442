# Counts with an exposure, and ordered outcomes.

admissions <- function() {
  visits <- study_data("hfaction")
  by_patient <- \(values, FUN) as.vector(tapply(values, visits$id, FUN))
  data.frame(
    treatment = by_patient(visits$trt, max), odd = unique(visits$id) %% 2,
    n = by_patient(visits$status == 1, sum),
    years = by_patient(visits$time, max)
  )
}

test_that("a rate is events over exposure, with a Poisson sandwich", {
  skip_if_not_installed("sandwich")
  patients <- admissions()
  # One arm is followed for longer.
  patients$years <- patients$years * (1 + patients$treatment)
  fit <- rrITR(n ~ 1, patients, exposure = years)
  in_each_group(fit, patients, ~odd, scale = "ratio", function(row, data) {
    peer <- glm(n ~ treatment + offset(log(years)), poisson, data)
    expect_equal(
      c(row$mean_versus, row$estimate), unname(exp(coef(peer))),
      tolerance = 1e-6
    )
    se <- sqrt(sandwich::sandwich(peer)[2, 2])
    expect_equal(row$se / row$estimate / se, 1, tolerance = 0.02)
    expect_equal(row$events_arm, sum(data$n[data$treatment == 1]))
  })
  expect_equal(coef(fit)[[1]], itr_effects(fit)$estimate[1])
})

test_that("an impossible count or exposure is named, and an offset warned of", {
  patients <- data.frame(n = rep(0:3, 5), years = 1:20, treatment = 0:1)
  fit_with <- function(column, value) {
    patients[2, column] <- value
    rrITR(n ~ 1, patients, exposure = years)
  }
  expect_refusal(fit_with("n", -1), "`n` is negative, in row 2")
  expect_refusal(fit_with("years", -1), "`exposure` is negative")
  expect_refusal(fit_with("years", 0), "events with no `exposure`, in row 2")
  expect_one_warning(
    rrITR(n ~ offset(log(years)), patients, loss = "squared"), "as `exposure`"
  )
  expect_no_warning(rrITR(n ~ offset(years), patients, loss = "squared"))
})

test_that("grades have Mann and Whitney's effect, and its usual error", {
  visits <- na.omit(subset(study_data("arthritis"), time == 5))
  fit <- rrITR(ordered(y) ~ 1, visits, treatment = trt)
  in_each_group(fit, visits, ~sex, function(row, data) {
    wins <- sign(outer(data$y[data$trt == 2], data$y[data$trt == 1], "-"))
    expect_equal(row$estimate, mean(wins))
    parts <- var(rowMeans(wins)) / nrow(wins) + var(colMeans(wins)) / ncol(wins)
    expect_equal(row$se, sqrt(parts))
  })
  net <- itr_effects(fit)$estimate
  expect_equal(itr_effects(fit, scale = "odds")$estimate, (1 + net) / (1 - net))
  turned <- update(fit, maximize = FALSE)
  expect_equal(itr_effects(turned)$estimate, -net)
  expect_output(print(turned), "\"1\" is the best")
  scores <- rowMeans(sign(outer(visits$y, visits$y, "-")))
  expect_equal(coef(fit)[[1]], coef(lm(scores ~ visits$trt))[[2]])
})

test_that("follow-up that differs by arm and covariate makes no false effect", {
  withr::local_seed(1)
  trial <- data.frame(x = rnorm(4000), treatment = 0:1)
  trial$years <- runif(4000, 1, 2) * plogis(-trial$x)^trial$treatment
  trial$n <- rpois(4000, trial$years * exp(0.7 * trial$x))
  fit <- rrITR(n ~ x, trial, exposure = years)
  expect_lt(max(abs(coef(fit)) / sqrt(diag(vcov(fit, se = "sandwich")))), 2.5)
  expect_near(itr_value(fit)$value, rep(exp(0.7^2 / 2), 6), 0.1)
  expect_output(print(fit), "Exposure follows `x`")
  trial$later <- rbinom(4000, 1, 0.5)
  stages <- list(itr_stage(treatment, ~x), itr_stage(later, ~x))
  regime <- rrITR_stages(n, stages, trial, exposure = years)
  for (value in list(itr_value(regime), itr_value(regime, trial))) {
    expect_near(value$value, rep(exp(0.7^2 / 2), nrow(value)), 0.15)
    expect_output(print(value), "Exposure follows `x`")
  }
  scores <- itr_scores(fit, folds = NULL)
  expect_near(apply(scores, 2, weighted.mean, weights(fit)), c(1.28, 1.28), 0.1)
})

test_that("a rate without events has an upper limit", {
  trial <- data.frame(n = c(1, 0, 0, 0), years = 2, treatment = 0:1)
  value <- itr_value(rrITR(n ~ 1, trial[rep(1:4, 50), ], exposure = years))
  exact <- poisson.test(0, 200)$conf.int[2]
  expect_equal(value$upper[3] / exact, 1, tolerance = 0.1)
})

test_that("grades that do not overlap have an effect of one", {
  trial <- data.frame(y = ordered(rep(1:4, each = 5)), treatment = 1:20 > 10)
  row <- expect_no_warning(itr_effects(rrITR(y ~ 1, trial)))
  expect_equal(c(row$estimate, row$upper), c(1, 1))
  expect_gt(row$p.value, 2 / choose(20, 10))
  expect_gt(row$lower, 0)
})

test_that("those who drop out keep their part of the exposure", {
  trial <- expand.grid(copy = 1:50, long = 0:1, treatment = 0:1)
  trial$years <- ifelse(trial$long == 1, 2, 0.5)
  trial$n <- replace(trial$copy %% 2, trial$long == 1 & trial$copy > 30, NA)
  fit <- rrITR(n ~ long, trial, exposure = years, dropout = ~long)
  expect_near(itr_value(fit)$value, rep(0.5 / 1.25, 6), 0.005)
})

test_that("a difference of rates with few events is not significant", {
  trial <- data.frame(treatment = rep(1:0, c(300, 2700)), years = 1, n = 0)
  trial$n[c(1, 301:335)] <- 1
  expect_gt(itr_effects(rrITR(n ~ 1, trial, exposure = years))$p.value[1], 0.1)
})

test_that("confounding does not pass for follow-up that differs by arm", {
  study <- withr::with_seed(1, {
    long <- rbinom(12000, 1, 0.3)
    chance <- plogis(1.5 * long - 0.5)
    treatment <- rbinom(12000, 1, chance)
    years <- ifelse(long == 1, 5, 0.5)
    k <- rpois(12000, years * (2 + treatment * (1 - 2 * long)))
    data.frame(long, chance, treatment, years, k)
  })
  truth <- with(study, weighted.mean(1 - 2 * long, years))
  for (given in list(~long, "chance")) {
    fit <- rrITR(k ~ long, study, exposure = years, propensity = given)
    expect_near(itr_effects(fit, estimator = "aipw")$estimate, truth, 0.05)
  }
  fit <- rrITR(k ~ strata(long), study, exposure = years)
  expect_near(itr_effects(fit, estimator = "aipw")$estimate, truth, 0.05)
  expect_no_match(printed(fit), "differently by arm")
})

test_that("a later arm that changes exposure makes no false effect", {
  withr::local_seed(1)
  trial <- data.frame(x = rnorm(6000), first = 0:1, later = rep(0:1, each = 2))
  trial$years <- runif(6000, 0.5, 1.5) * (2 * exp(0.6 * trial$x))^trial$later
  trial$n <- rpois(6000, trial$years * exp(0.7 + 0.5 * trial$x))
  trial$n[runif(6000) < 0.2] <- NA
  stages <- list(itr_stage(first, ~x), itr_stage(later, ~x, propensity = 0.5))
  fit <- rrITR_stages(n, stages, trial, exposure = years, dropout = ~x)
  expect_near(unlist(coef(fit)), rep(0, 4), 0.15)
  expect_near(itr_value(fit)$value, rep(exp(0.7 + 0.5^2 / 2), 10), 0.15)
})

test_that("exposure that one sequence of arms cuts makes no first effect", {
  withr::local_seed(1)
  trial <- expand.grid(copy = 1:500, first = 0:1, again = 0:1, later = 0:1)
  trial$years <- runif(4000, 0.5, 1.5) *
    ifelse(trial$first & trial$again & trial$later, 0.3, 1)
  trial$n <- rpois(4000, trial$years * (1 + 4 * trial$again))
  stages <- list(itr_stage(first, ~1), itr_stage(later, ~1, eligible = again))
  value <- itr_value(rrITR_stages(n, stages, trial, exposure = years))
  expect_near(value$value, rep(3, 10), 0.15)
  expect_output(print(value), "depends on the sequence of arms")
})
