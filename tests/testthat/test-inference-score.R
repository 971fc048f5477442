# The joint test, anova(), and the test against the mean.

test_that("in a large trial the statistic is the robust score statistic", {
  trial <- toy_trial(900)
  centred <- (trial$treatment == "Drug") - 0.5
  null <- lm(y ~ age + sex + site + centred, trial)
  tested <- cbind(trial$age, trial$sex) * centred
  terms <- qr.resid(null$qr, tested) * residuals(null)
  expected <- c(colSums(terms) %*% solve(crossprod(terms), colSums(terms)))
  fit <- toy_fit(trial, loss = "squared", propensity = 0.5)
  test <- summary(fit, "sandwich")$joint_test
  expect_equal(test[c("statistic", "df")], list(statistic = expected, df = 2L))
  expect_equal(anova(update(fit, contrast = ~1), fit)$Chisq, c(NA, expected))
})

test_that("the joint test does not depend on how the contrast is coded", {
  trial <- toy_trial(arms = c("a", "b", "c"))
  test_of <- function(contrast) {
    fit <- rrITR(y ~ age + site, trial, contrast)
    summary(fit, "sandwich", R = 200)$joint_test
  }
  expect_identical(test_of(~site)$df, 4L)
  expect_equal(test_of(~ 0 + site), test_of(~site))
  expect_null(test_of(~1))
  expect_identical(test_of(~ 0 + age)$df, 2L)
})

test_that("it holds its level where Wald's test rejects a third of nulls", {
  skip_on_cran()
  withr::local_seed(1)
  withr::local_options(rrITR.threads = 1)
  p_values <- function(trial, ...) {
    sapply(1:60, function(run) {
      fit <- fit_null(eval(trial), ...)
      anova(update(fit, contrast = ~1), fit, R = 200)[2, 3]
    })
  }
  p <- c(
    p_values(quote(null_trial(60, 5)), loss = "pinball"),
    p_values(quote(null_trial(100, 8, clusters = 20)))
  )
  expect_lt(mean(p <= 0.05), 0.1)
  expect_near(mean(p), 0.5, 0.08)
})

test_that("unequal spreads never give less than Hotelling's p-value", {
  withr::local_seed(1)
  gaps <- replicate(10, {
    fit <- fit_null(null_trial(100, 2, errors = "narrower"), loss = "squared")
    test <- summary(fit, "sandwich", R = 200)$joint_test
    hotelling <- pbeta(test$statistic / 100 * 0.96, 1, 49, lower.tail = FALSE)
    test$p.value - hotelling
  })
  expect_equal(min(gaps), 0)
})

test_that("anova() tests each term given those that do not contain it", {
  trial <- toy_trial(300)
  fit <- rrITR(y ~ age + sex + site, trial, ~ age * sex + site)
  table <- anova(fit, R = 200)
  expect_s3_class(table, "anova")
  expect_identical(rownames(table), c("age", "sex", "site", "age:sex"))
  expect_identical(table$Df, c(1, 1, 2, 1))
  expect_lt(table["age", 3], 0.01)
  by_hand <- anova(
    update(fit, contrast = ~ age + site),
    update(fit, contrast = ~ age + sex + site),
    R = 200
  )
  expect_equal(unlist(table["sex", ]), unlist(by_hand[2, ]))

  expect_refusal(anova(fit, update(fit, loss = "pinball")), "their loss")
  expect_refusal(anova(fit, update(fit, . ~ age)), "their baseline")
  expect_refusal(anova(fit, update(fit, contrast = ~ I(age^2))), "Neither")
  expect_refusal(anova(rrITR_lasso(y ~ age, trial)), "selected")
  expect_refusal(anova(fit, sede = 1), "fits of one estimator")
})

test_that("anova() serves every other estimator", {
  trial <- toy_trial()
  for (estimator in c(q_learning, a_learning, rrITR_auto)) {
    fit <- estimator(y ~ age + site, trial, propensity = ~sex)
    expect_identical(anova(fit, R = 200)[, 3] < 0.01, c(TRUE, FALSE))
  }
  process <- rrITR(y ~ age, trial, loss = "pinball", tau = 1:2 / 3)
  expect_equal(
    anova(process, R = 200)[[2]], anova(update(process, tau = 2 / 3), R = 200)
  )
  regime <- rrITR_stages(y, trial_stages(), staged_trial())
  expect_lt(anova(regime, R = 200)$stage1["x1", 3], 0.01)
})

test_that("summary() names its estimand, and holds it against the mean", {
  costs <- subset(study_data("randhie"), year == 1 & coins %in% c(0, 95))
  fit <- rrITR(meddol ~ xage + female + disea + physlm, costs, ~1,
    treatment = coins, maximize = FALSE
  )
  summary <- summary(fit, "sandwich")
  by_mean <- update(fit, loss = "squared")
  expect_equal(summary$mean_test$coefficients, coef(by_mean))
  expect_match(printed(summary), "not the mean.*baseline is right.*-76.8")
  expect_match(printed(summary), "The two differ.*a curve.*spread.*kci_test")
  expect_null(summary(by_mean, "sandwich")$mean_test)
  expect_match(
    printed(summary(by_mean, "sandwich")), "in mean meddol[^.]*[.]\\s+Contrast"
  )

  fit <- toy_fit()
  expect_equal(
    summary(fit, R = 20)$mean_test$differing,
    mean(predict(fit) != predict(update(fit, loss = "squared")))
  )
})

test_that("neither skew nor spread sets the two contrasts apart", {
  skip_on_cran()
  withr::local_seed(1)
  p_values <- function(count, trial) {
    replicate(count, {
      fit <- suppressWarnings(fit_null(eval(trial)))
      sandwich_parts(fit, list(count = 200, seed = 1))$comparison$test$p_value
    })
  }
  skewed <- quote(
    transform(null_trial(200, 1, share = 0.15), y = x1 + rlnorm(200, 0, 1.5))
  )
  expect_near(mean(p_values(120, skewed) <= 0.05), 0.05, 0.04)
  wider <- quote(null_trial(80, 3, share = 0.25, errors = "wider"))
  expect_lt(mean(p_values(80, wider) <= 0.05), 0.08)
})

test_that("an outer quantile with many terms is not set apart from the mean", {
  skip_on_cran()
  withr::local_seed(1)
  p <- replicate(50, {
    fit <- fit_null(null_trial(200, 6), loss = loss_pinball(0.1))
    sandwich_parts(fit, list(count = 200, seed = 1))$comparison$test$p_value
  })
  expect_near(mean(p), 0.55, 0.1)
})
