test_that("formulas take what lm's take", {
  trial <- transform(toy_trial(), dose = exp(sin(1:150)), tall = age > 0)
  trial$rank <- ordered(trial$site)
  trial$centred <- (trial$treatment == "Drug") - 0.5
  formulas <- c(
    y ~ poly(age, 2) + site * sex, log(dose) ~ splines::ns(age, 3) + tall,
    y ~ 0 + site + age, y ~ rank + offset(dose) + I(age^2), y ~ site / age,
    y ~ (age + sex + tall)^2 - age:tall, y ~ scale(dose) + cbind(age, sex)
  )
  for (formula in formulas) {
    fit <- rrITR(formula, trial, ~1, "squared")
    expected <- lm(update(formula, ~ centred + .), trial)
    baseline <- coef(expected)[names(coef(expected)) != "centred"]
    expect_equal(coef(fit, "baseline"), baseline)
    expect_equal(fitted(fit), fitted(expected))
    expect_equal(predict(fit, trial[7, ], "outcome"), fitted(expected)[7])
  }
})

test_that("a dot leaves out the columns that have another role", {
  trial <- transform(toy_trial(), p = 0.5, w = 1, id = 1:150, junk = NA)
  expected <- coef(rrITR(y ~ age + sex + site, trial))
  fit <- trial |>
    rrITR(y ~ . - junk, propensity = "p", weights = trial$w, cluster = id)
  expect_equal(coef(fit), expected)
  expect_equal(formula(fit), y ~ age + sex + site)
  expect_equal(coef(rrITR(y ~ . - treatment, toy_trial())), expected)
  expect_identical(fit$call$data, quote(trial))
})

test_that("the treatment may be bare, quoted, held in a variable or computed", {
  trial <- toy_trial()
  expected <- coef(rrITR(y ~ ., trial))
  names(trial)[4] <- "group"
  column <- "group"
  wrapper <- function(...) coef(rrITR(y ~ ., trial, ...))
  expect_equal(wrapper(treatment = group), expected)
  expect_equal(wrapper(treatment = "group"), expected)
  expect_equal(wrapper(treatment = column), expected)
  expect_equal(wrapper(treatment = ~group), expected)
  expect_equal(wrapper(treatment = trial$group), expected)
  expect_equal(wrapper(treatment = group == "Drug"), expected)
  expect_refusal(wrapper(), "column `treatment`, which `data` lacks")
  expect_refusal(wrapper(treatment = gruop), "gruop")
})

test_that("an expression passed through a wrapper finds its variables", {
  wrapper <- function(...) rrITR(...)
  older <- function(cutoff) wrapper(y ~ age, toy_trial(), subset = age > cutoff)
  expect_identical(nobs(older(0)), sum(toy_trial()$age > 0))
})

test_that("variables need no data frame", {
  fit <- with(toy_trial(), rrITR(y ~ age + site))
  expect_equal(coef(fit), coef(rrITR(y ~ age + site, toy_trial())))
})

test_that("a fit keeps its coding of factors when the option changes", {
  trial <- toy_trial()
  fit <- withr::with_options(
    list(contrasts = c("contr.sum", "contr.poly")), rrITR(y ~ site, trial)
  )
  expect_named(coef(fit), c("(Intercept)", "site1", "site2"))
  expect_equal(predict(fit, trial, "contrast"), predict(fit, type = "contrast"))
})

test_that("update() changes what it is told to, and nothing else", {
  trial <- transform(toy_trial(), w = rep(1:3, 50))
  fit <- rrITR(y ~ age + site, trial, ~age, "pinball", weights = w, tau = 0.3)
  same <- function(updated, ...) {
    expect_equal(coef(updated, "all"), coef(rrITR(...), "all"))
  }
  same(update(fit, loss = "huber"), y ~ age + site, trial, ~age, weights = w)
  same(
    update(fit, . ~ . - site, contrast = ~ . + sex, weights = NULL),
    y ~ age, trial, ~ age + sex, loss_pinball(0.3)
  )
  same(
    update(fit, data = trial[51:150, ], tau = 0.6),
    y ~ age + site, trial, ~age, loss_pinball(0.6),
    weights = w, subset = 51:150
  )
  expect_identical(update(fit, tau = 0.6, evaluate = FALSE)$tau, 0.6)
  expect_refusal(update(fit, tua = 0.6), "`tua`")
})

test_that("model.frame() has the rows and variables that were used", {
  trial <- toy_trial()
  frame <- model.frame(rrITR(y ~ log(sex + 1), trial, ~age, subset = age > 0))
  expect_named(frame, c("y", "log(sex + 1)", "age", "treatment"))
  expect_identical(frame$y, trial$y[trial$age > 0])
})
