binary_trial <- function() {
  trial <- toy_trial(200)
  trial$y <- as.double(trial$y + 8 * sin(1:200) > 1)
  trial
}

test_estimators("a binary outcome may be logical or a factor", function(fit) {
  trial <- transform(binary_trial(), event = y == 1)
  trial$named <- factor(trial$y, labels = c("well", "ill"))
  quietly <- function(outcome) {
    formula <- stats::reformulate(c("age", "sex"), outcome)
    suppressWarnings(fit(trial, formula = formula))
  }
  expect_same_fit(quietly("event"), quietly("y"))
  expect_same_fit(quietly("named"), quietly("y"))
  expect_match(printed(quietly("named")), "\"ill\" counts as 1")
})

test_that("the default loss for a binary outcome gives lm()'s fit", {
  trial <- binary_trial()
  fit <- expect_silent(toy_fit(trial))
  expected <- lm.fit(toy_design(trial), trial$y)$coefficients
  expect_equal(unname(coef(fit, "all")), unname(expected))
  expect_match(printed(fit), "squared .* as the outcome has two values")
  lasso <- toy_fit(trial, lambda = 0, estimator = rrITR_lasso)
  expect_equal(coef(lasso), coef(fit), tolerance = 1e-6)
  auto <- expect_silent(rrITR_auto(y ~ 1, trial))
  expect_equal(coef(auto), coef(rrITR(y ~ 1, trial, loss = "squared")))
  expect_match(printed(summary(auto, R = 20)), "least squares.*two values")
})

test_that("the default follows the outcome through update()", {
  trial <- transform(toy_trial(200), event = sex + 3 * sin(1:200) > 1)
  trial$cost <- pmax(trial$y - 1, 0)
  fit <- rrITR(y ~ age, trial)
  expect_identical(update(fit, event ~ .)$loss$name, "squared")
  expect_match(printed(update(fit, cost ~ .)), "over half .* are tied")
  expect_identical(update(update(fit, event ~ .), y ~ .)$loss, loss_huber())
  expect_one_warning(update(fit, event ~ ., alpha = 0.5), "risk or mean")
})

test_that("the default gives way where Huber's scale collapses", {
  trial <- transform(toy_trial(200), y = ifelse(1:200 %% 8 == 0, y, age))
  for (estimator in c(rrITR, rrITR_lasso, rrITR_auto)) {
    fit <- expect_silent(toy_fit(trial, estimator = estimator))
    expect_match(printed(fit), "squared in place .* collapsed")
  }
})

test_that("a robust loss that is asked for runs, and names squared loss", {
  for (loss in list("huber", loss_huber(alpha = 0.3), "pinball", "epsilon")) {
    fit <- expect_one_warning(
      toy_fit(binary_trial(), loss = loss), "risk or mean.*loss = \"squared\""
    )
    expect_false(fit$loss$name == "squared")
  }
})

test_that("each stage without a loss of its own follows the outcome", {
  trial <- transform(binary_trial(), second = rep(0:1, 100))
  first <- itr_stage(treatment, ~age)
  stages <- list(first, itr_stage(second, ~ age + treatment, ~1))
  expect_equal(
    coef(rrITR_stages(factor(y), stages, trial)),
    coef(rrITR_stages(y, stages, trial, "squared"))
  )
  stages[[2]] <- itr_stage(second, ~age, loss = "huber", alpha = 1)
  fit <- expect_one_warning(rrITR_stages(y, stages, trial), "stage2.*risk")
  expect_identical(glance(fit)$loss, "squared, huber")
})

test_that("indomethacin lowers the risk of pancreatitis by 8.4 points", {
  fit <- rrITR(
    pep ~ age + risk + gender, study_data("indo_rct"), ~1,
    treatment = rx, maximize = FALSE
  )
  expect_near(coef(fit), -0.084, 5e-4)
  expect_true(all(predict(fit) == "1_indomethacin"))
})

test_that("ties that decide recommendations are reported", {
  trial <- transform(toy_trial(200), y = abs(y) * (1:200 %% 5 < 3))
  fit <- rrITR(y ~ 1, trial, loss = "pinball", tau = 0.25)
  expect_match(printed(fit), "Rule: none.*100% of the patients .* tied")
  expect_no_match(printed(toy_fit()), "tied")
})

test_that("mice::pool() follows Rubin's rules", {
  skip_if_not_installed("mice")
  trial <- transform(toy_trial(), age = replace(age, 1:30, NA), second = 0:1)
  imputed <- mice::mice(trial, m = 2, maxit = 1, printFlag = FALSE, seed = 1)
  fits <- with(imputed, rrITR(y ~ age))
  estimates <- sapply(fits$analyses, coef)
  within <- sapply(fits$analyses, function(fit) tidy(fit)$std.error^2)
  pooled <- mice::pool(fits)$pooled
  expect_equal(pooled$estimate, unname(rowMeans(estimates)))
  between <- unname(apply(estimates, 1, var))
  expect_equal(pooled$t, rowMeans(within) + 1.5 * between)

  stages <- list(itr_stage(treatment, ~age), itr_stage(second, ~age))
  regimes <- lapply(mice::complete(imputed, "all"), function(data) {
    rrITR_stages(y, stages, data, "squared")
  })
  expect_equal(
    mice::pool(regimes)$pooled$estimate,
    unname(rowMeans(sapply(regimes, function(fit) unlist(coef(fit)))))
  )
})

test_that("impossible risks are counted, and point to the flexible fit", {
  trial <- toy_trial(1000)
  draw <- \(risk) withr::with_seed(3, rbinom(1000, 1, risk))
  trial$y <- draw(plogis(2 * trial$age - 3))
  by_arm <- lapply(split(trial, trial$treatment), \(x) lm(y ~ age, x))
  risks <- sapply(by_arm, predict, trial)
  share <- signif(100 * mean(apply(risks < -0.001, 1, any)), 2)
  said <- paste0("For ", share, "% .* impossible risk.*rrITR_flexible")
  for (estimator in c(rrITR, rrITR_auto, rrITR_lasso)) {
    fit <- expect_no_warning(estimator(y ~ age, trial))
    expect_match(printed(fit), "impossible risk")
  }
  expect_match(printed(rrITR(y ~ age, trial)), said)
  # With a constant odds ratio, a line sends those at low risk to the worse arm.
  large <- data.frame(age = qnorm(ppoints(8000)), treatment = 0:1)
  odds <- 1.5 * large$age - 2 - large$treatment
  large$y <- withr::with_seed(1, rbinom(8000, 1, plogis(odds)))
  expect_one_warning(rrITR(y ~ age, large), "clearly prefers another arm")
  # The same patients 25 times over are no more evidence than once.
  copies <- cbind(large[rep(seq(1, 8000, 25), 25), ], id = 1:320)
  copies$age <- pmin(pmax(copies$age, -2), 2)
  expect_one_warning(rrITR(y ~ age, copies), "clearly prefers another arm")
  fit <- expect_no_warning(rrITR(y ~ age, copies, cluster = id))
  notes <- attr(itr_table(summary(fit, se = "sandwich")), "notes")
  expect_match(notes, "impossible risk", all = FALSE)
  trial$y <- draw(0.3 + 0.3 * trial$sex)
  fit <- expect_no_warning(rrITR(y ~ age + sex, trial))
  expect_match(printed(kci_test(fit, R = 19)), "binary.*any effect .* reject")
})
