# The sentences that advise, and the warning that a robust rule misses
# responders.

# Arm 1 costs everyone 0.4, and gives a minority 8 more.
responders <- function(n = 2000, seed = 3) {
  withr::local_seed(seed)
  trial <- data.frame(x = rnorm(n), z = rnorm(n), treatment = 0:1)
  chance <- 0.05 + 0.15 * trial$treatment * (trial$z > 0)
  trial$y <- trial$x - 0.4 * trial$treatment + 8 * rbinom(n, 1, chance) +
    rnorm(n)
  trial
}

# The first arm 1 is the better on average, by making more patients respond.
responding_smart <- function(n = 400) {
  trial <- data.frame(x = rnorm(n), a1 = rbinom(n, 1, 0.5))
  trial$r <- rbinom(n, 1, 0.05 + 0.2 * trial$a1)
  trial$a2 <- ifelse(trial$r == 1, rbinom(n, 1, 0.5), NA)
  trial$y <- trial$x - 0.8 * trial$a1 + 4 * trial$r + trial$a2 %in% 1 + rnorm(n)
  rrITR_stages("y", list(
    itr_stage("a1", ~x), itr_stage("a2", ~ x + a1, ~1, eligible = "r")
  ), trial)
}

warns_of_mean <- function(code) {
  any(grepl("fit to the mean differs", capture_warnings(code)))
}

test_that("a default fit warns of responders, and no verdict denies the mean", {
  skip_on_cran()
  trial <- responders()
  for (estimator in list(rrITR, rrITR_lasso, rrITR_auto, rrITR_flexible)) {
    expect_true(warns_of_mean(fit <- estimator(y ~ x + z, trial)))
    verdict <- summary(fit, R = 20)$verdict
    expect_no_match(verdict, "best arm for everyone is arm 0")
  }
  huber <- expect_no_warning(rrITR(y ~ x + z, trial, loss = "huber"))
  mean <- expect_no_warning(rrITR(y ~ x + z, trial, loss = "squared"))
  expect_equal(
    mean_gap(huber)$differing, mean(predict(huber) != predict(mean))
  )
})

test_that("that warning has power in a regime, and is rare for mere skewness", {
  skip_on_cran()
  withr::local_seed(1)
  expect_gt(mean(replicate(30, warns_of_mean(responding_smart()))), 0.8)
  warned <- replicate(300, {
    trial <- data.frame(x = rnorm(200), treatment = rbinom(200, 1, 0.25))
    trial$y <- trial$x + rlnorm(200)
    warns_of_mean(rrITR(y ~ x, trial))
  })
  expect_lt(mean(warned), 0.015)
})

test_that("a best arm is named only with the interval that shows it", {
  trial <- transform(toy_trial(200), treatment = rep(0:1, 100))
  verdict_at <- function(effect, estimator = rrITR) {
    trial$y <- sin(1:200) + effect * trial$treatment
    summary(estimator(y ~ age, trial, loss = "squared"), R = 200)$verdict
  }
  for (estimator in list(rrITR, rrITR_lasso)) {
    expect_match(verdict_at(0, estimator), "joint test.*No arm is shown")
    expect_match(
      verdict_at(1, estimator),
      "everyone is arm 1: it leads arm 0 by .*interval 0[.][78][0-9]* to 1[.]"
    )
  }
})

test_that("a lasso's verdict is a test, and not its selection", {
  withr::local_seed(2)
  trial <- data.frame(matrix(rnorm(4000), 400), treatment = 0:1)
  trial$y <- (trial$treatment - 0.5) * 0.2 * rowSums(trial[1:10]) + rnorm(400)
  fit <- rrITR_lasso(y ~ ., trial, lambda = 1e6)
  expect_match(summary(fit, R = 20)$verdict, ": the effect varies")
})

test_that("a printed statistic gives the printed p-value", {
  withr::local_seed(1)
  trial <- data.frame(x = rnorm(2000), z = rnorm(2000), treatment = 0:1)
  trial$y <- rnorm(2000)
  summary <- summary(rrITR(y ~ x + z, trial), se = "sandwich")
  line <- describe_test(summary$joint_test)
  parts <- as.double(regmatches(line, gregexpr("[0-9.]+", line))[[1]])
  expect_match(line, "^F ")
  expect_equal(parts[1], summary$joint_test$statistic / 2, tolerance = 0.01)
  expect_near(pf(parts[1], parts[2], parts[3], lower = FALSE), parts[4], 0.01)
})

test_that("a tree on noise says so, and separate patients do not agree", {
  skip_on_cran()
  withr::local_seed(13)
  summaries <- replicate(12, simplify = FALSE, {
    trial <- data.frame(matrix(rnorm(800), 200), treatment = 0:1)
    trial$y <- trial$X1 + rnorm(200)
    summary(itr_tree(rrITR(y ~ ., trial)))
  })
  said <- vapply(summaries, \(x) any(grepl("no reason to split", x$notes)), NA)
  expect_gte(sum(said), 10)
  expect_lt(mean(vapply(summaries, `[[`, 0, "same")), 0.15)
  trial <- transform(responders(), y = x + z * treatment + sin(1:2000))
  real <- itr_tree(rrITR(y ~ x + z, trial))
  expect_no_match(printed(real), "no reason to split")
})

test_that("a leaf's expression picks out its patients", {
  withr::local_seed(1)
  n <- 400
  trial <- data.frame(
    "Age (years)" = replace(rnorm(n), 1:40, NA), old = rnorm(n) > 0,
    site = sample(c("a\"b", "c", "d"), n, TRUE), treatment = 0:1,
    day = as.Date("2020-01-01") + sample(99, n, TRUE), check.names = FALSE
  )
  signs <- cbind(
    trial[[1]] %in% NA | trial[[1]] > 0.3, trial$old, trial$site == "c",
    trial$day > "2020-02-15"
  )
  for (pair in list(1:2, 3:4)) {
    trial$y <- trial$treatment * (rowSums(signs[, pair]) - 1.5) + rnorm(n) / 9
    tree <- itr_tree(rrITR(y ~ ., trial, na.action = na.pass), keep = 1)
    leaves <- tidy(tree)
    members <- sapply(leaves$expression, \(x) eval(str2lang(x), trial))
    expect_gt(ncol(members), 2)
    expect_identical(unname(rowSums(members)), rep(1, n))
    expect_identical(predict(tree, type = "leaf"), max.col(members))
    expect_identical(leaves$arm[predict(tree, trial, "leaf")], predict(tree))
  }
})

test_that("the highest risk is never that of living longest", {
  skip_on_cran()
  skip_if_not_installed("survival")
  fit <- rrITR(survival::Surv(time, status) ~ age, survival::lung,
    treatment = sex, horizon = 365, endpoint = "survival"
  )
  expect_output(print(itr_effects(fit, "risk")), "by predicted\\s+survival")
})

test_that("a large trial's small gap is found from all of its patients", {
  withr::local_seed(7)
  n <- 50000
  trial <- data.frame(x = rnorm(n), treatment = rbinom(n, 1, 0.5))
  effect <- 5 * rbinom(n, 1, 0.04) - 0.1
  trial$y <- trial$x + trial$treatment * effect + rt(n, 3)
  expect_true(warns_of_mean(fit <- rrITR(y ~ x, trial)))
  expect_match(summary(fit)$verdict, "the mean favours arm 1")
  modelled <- update(fit, propensity = ~x, loss = "huber")
  expect_match(summary(modelled, "sandwich")$verdict, "the mean favours arm 1")
})

test_that("no arm is best for everyone if the mean favours another for some", {
  trial <- withr::with_seed(11, {
    g <- rbinom(2000, 1, 0.3)
    effect <- 30 * g * rbinom(2000, 1, 0.07) - 1
    data.frame(g, treatment = 0:1, y = 0:1 * effect + rnorm(2000))
  })
  for (estimator in c(rrITR, rrITR_flexible)) {
    fit <- estimator(y ~ g, trial, loss = "huber")
    verdict <- summary(fit, R = 50)$verdict
    expect_match(verdict, "No arm is named, as a fit to the mean")
    expect_no_match(verdict, "no reason")
  }
})

test_that("a leaf's expression keeps what its terms learnt from the data", {
  trial <- simulate_trial(400, seed = 1)
  trial$band <- letters[1 + findInterval(trial$x1, -1:1)]
  some <- trial[trial$x1 > 0, ]
  terms <- c(
    ~ poly(x1, 2), ~ I(x1 - mean(x1)), ~ scale(x1), ~ as.numeric(factor(band))
  )
  for (asked in terms) {
    tree <- itr_tree(rrITR(y ~ x1, trial), 1, asked)
    members <- sapply(tidy(tree)$expression, \(x) eval(str2lang(x), some))
    expect_equal(max.col(members), unname(predict(tree, some, type = "leaf")))
  }
})

test_that("a lasso that selects nothing does not say that one arm suits all", {
  trial <- withr::with_seed(1, {
    x <- matrix(rnorm(4000), 400)
    effect <- 0.35 + 0.17 * rowSums(x)
    data.frame(x, treatment = 0:1, y = 0:1 * effect + rnorm(400))
  })
  fit <- rrITR_lasso(y ~ ., trial, lambda = 10)
  verdict <- summary(fit, R = 20)$verdict
  expect_match(verdict, "effect varies .* best arm on average is arm 1")
  expect_no_match(verdict, "in size|for everyone")
})

test_that("a contrast without an intercept is not read as slopes", {
  trial <- simulate_trial(400, seed = 1)
  trial$y <- trial$x2 + trial$treatment
  trial$g <- factor(trial$x1 > 0)
  verdict_of <- \(x) summary(rrITR(y ~ g, trial, x), "sandwich")$verdict
  expect_match(verdict_of(~ 0 + g), "no reason to treat")
  expect_match(verdict_of(~ 0 + x1), "no constant term")
})

test_that("a flexible fit with one contrast for everyone has a best arm", {
  trial <- transform(simulate_trial(400, seed = 1), y = x1 + x2 + treatment)
  verdict <- summary(rrITR_flexible(y ~ x1, trial, ~1), R = 50)$verdict
  expect_match(verdict, "best arm for everyone is arm 1")
})

test_that("no arm is named that only unequal allocation makes look best", {
  trial <- withr::with_seed(1, {
    site <- rep(1:2, 3000)
    treatment <- rbinom(6000, 1, c(0.5, 0.8)[site])
    data.frame(site, treatment, noise = rnorm(6000))
  })
  fit_with <- function(effects) {
    trial$y <- trial$noise + trial$treatment * effects[trial$site]
    rrITR(y ~ strata(site), trial, loss = "squared")
  }
  verdict_of <- \(effects) summary(fit_with(effects), "sandwich")$verdict
  tree_of <- \(effects) printed(itr_tree(fit_with(effects), 1, ~site))
  expect_match(tree_of(c(1, -1.25)), "may favour another")
  expect_no_match(tree_of(c(1, 0.5)), "may favour another")
  expect_match(verdict_of(c(1, -1.25)), "No arm is named")
  expect_match(verdict_of(c(1, 0.5)), "best arm for everyone is arm 1")
})
