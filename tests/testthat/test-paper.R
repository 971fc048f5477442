# Tables 4 and 5 of Xiao, Zhang and Lu (arXiv:1604.03648).

paper_losses <- list("squared", loss_pinball(0.5), loss_pinball(0.25), "huber")

test_that("Table 4's estimates and standard errors are reproduced", {
  estimates <- list(
    c(-42.61, 3.13, -40.66, -25.70), c(-33.45, 2.62, -33.18, -33.56),
    c(-35.77, 2.46, -35.38, -34.21), c(-42.76, 2.80, -27.33, -25.29)
  )
  errors <- list(
    c(32.93, 0.85, 16.73, 17.69), c(37.32, 0.97, 17.68, 18.12),
    c(39.17, 1.06, 18.28, 18.32), c(31.40, 0.79, 15.19, 16.08)
  )
  for (i in 1:4) {
    table <- coef(summary(aids_fit(paper_losses[[i]])))
    expect_near(table[, "Estimate"], estimates[[i]], 0.011)
    expect_near(table[, "Std. Error"] / errors[[i]], rep(1, 4), 0.12)
  }
  expect_identical(rownames(table), c("(Intercept)", "age", "homo", "race"))
})

test_that("the median fit has rq's loss, and says that it is not unique", {
  fit <- aids_fit("pinball")
  expect_equal(sum(abs(residuals(fit))) / 2, 44984.7803069, tolerance = 1e-9)
  expect_equal(fit$objective, 44984.7803069, tolerance = 1e-9)
  expect_match(printed(summary(fit, R = 20)), "optimum is not unique")
  expect_true(aids_fit(loss_pinball(0.25))$unique)
})

test_that("Table 5's values and errors are reproduced", {
  values <- list(
    c(405.05, 404.39, 6.72, 6.12), c(406.77, 405.93, 6.71, 6.13),
    c(406.07, 403.60, 6.73, 6.62), c(407.03, 406.00, 6.71, 6.15)
  )
  for (i in 1:4) {
    value <- itr_value(aids_fit(paper_losses[[i]], propensity = 0.5))
    fitted <- value[value$rule == "fitted", ]
    expect_near(c(fitted$value, fitted$se), values[[i]], 0.011)
  }
  expect_near(value$value[value$rule == "all ZDV+ddI"][1], 403.17, 0.011)
})

test_that("all four arms of ACTG 175 agree with rlm and rq", {
  skip_if_not_installed("MASS")
  skip_if_not_installed("quantreg")
  trial <- trial_data(arms = 0:3)
  x <- hand_design(
    model.matrix(cd4 ~ . - treatment, trial), model.matrix(~ age + race, trial),
    model.matrix(~treatment, trial)[, -1] - 0.25
  )
  shares <- setNames(rep(0.25, 4), levels(trial$treatment))
  fit <- rrITR(cd4 ~ ., trial, ~ age + race, propensity = shares)
  expect_near(coef(fit, "all"), coef(converged_rlm(x, trial$cd4)), 1e-6)
  expect_identical(names(coef(fit))[5], "ZDV+ddC:age")
  least <- sum(abs(trial$cd4 - x %*% rq_coefficients(x, trial$cd4))) / 2
  expect_equal(update(fit, loss = "pinball")$objective, least, tolerance = 1e-9)
})
