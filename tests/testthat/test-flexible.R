test_that("it finds shapes that a line misses, and says what they are", {
  shapes <- list(
    "a \\(.*trough near" = ~ 3 * abs(a) - 2,
    "a \\(.*depends on c" = ~ 2 * a * (2 * c - 1),
    "b \\(.*rises, mostly between" = ~ 3 * (b > 1) - 1.5
  )
  for (words in names(shapes)) {
    trial <- shaped_trial(shapes[[words]], error = \(n) rt(n, 2))
    fit <- shaped_fit(trial)
    linear <- rrITR(y ~ a + b + c + site, trial)
    expect_lt(regret_of(fit, shapes[[words]]), 0.05)
    expect_gt(regret_of(linear, shapes[[words]]), 0.1)
    expect_lt(fit$heterogeneity$p.value, 0.001)
    expect_match(printed(fit), words)
  }
})

test_that("a simple truth costs little", {
  line <- ~ a - c + 0.5
  expect_lt(regret_of(shaped_fit(shaped_trial(line)), line), 0.02)
  flat <- shaped_fit(shaped_trial(~0.6))
  expect_gt(mean(predict(flat) == 1), 0.98)
  none <- shaped_fit(shaped_trial(~0.6), contrast = ~1)
  expect_equal(sd(contrasts_of(none)), 0)
  expect_match(printed(none), "no covariate that varies")
})

test_that("mistyped covariates are set aside, and skewed ones are not", {
  line <- ~ 2 * a
  trial <- shaped_trial(line)
  expect_lt(length(shaped_fit(trial)$distant), 3)
  rows <- which(abs(trial$a) > 0.5)[1:10]
  trial$a[rows] <- 100 * trial$a[rows]
  fit <- expect_no_warning(shaped_fit(trial))
  expect_true(all(rows %in% fit$distant))
  expect_lt(regret_of(fit, line), 0.01)
  expect_near(coef(fit)[["a"]], 2, 0.35)
  expect_match(printed(fit), "Weighted down")
})

test_that("the fit depends on the data alone", {
  skip_on_cran()
  trial <- shaped_trial(~ 2 * (a > 0) * c - log(b), 300, arms = 3)
  fit_to <- function(...) shaped_fit(..., propensity = ~ a + c)
  expected <- contrasts_of(fit_to(trial))
  same <- function(fit, by = 1) {
    expect_equal(contrasts_of(fit) / by, expected, tolerance = 1e-6)
  }
  expect_equal(contrasts_of(fit_to(trial[300:1, ]), trial), expected)
  same(fit_to(transform(trial, a = 5 - 3 * a, y = 2 - 10 * y)), -10)
  same(fit_to(transform(trial, site = relevel(site, "r"))))
  same(rrITR_flexible(y ~ site + c + b + a, trial, propensity = ~ c + a))
  same(withr::with_options(list(rrITR.threads = 2), fit_to(trial)))
  other <- contrasts_of(fit_to(trial, reference = 2))
  expect_equal(cbind(other[, 2], 0) - other[, 1], expected, tolerance = 1e-6)
})

test_that("whole weights are repeated rows, and zero weights absent ones", {
  trial <- transform(shaped_trial(~ abs(a), 240), w = 0:2)
  weighted <- shaped_fit(trial, weights = w)
  repeated <- shaped_fit(trial[rep(1:240, trial$w), ])
  expect_equal(contrasts_of(weighted), contrasts_of(repeated, trial))
  expect_equal(coef(weighted), coef(repeated))
})

test_that("each loss aims at its own contrast", {
  # Treatment triples the spread, and moves no median.
  trial <- shaped_trial(~0, 2000)
  trial$y <- trial$a^2 + (trial$y - trial$a^2) * (1 + 2 * trial$treatment)
  average <- function(...) {
    mean(contrasts_of(rrITR_flexible(y ~ a, trial, ...)))
  }
  expect_near(average(loss = "pinball", tau = 0.8), 2 * qnorm(0.8), 0.35)
  for (loss in c("huber", "epsilon", "squared")) {
    expect_near(average(loss = loss), 0, 0.3)
  }
  expect_near(average(loss = loss_huber(alpha = 1e-4)), 0, 0.3)
  expect_refusal(average(loss = "pinball", tau = 1:2 / 3), "one `tau`")
})

test_that("a flexible propensity removes confounding that a line leaves", {
  trial <- shaped_trial(~0, 1500)
  chance <- plogis(2 * abs(trial$a) - 1.6)
  trial$treatment <- withr::with_seed(2, rbinom(1500, 1, chance))
  fit <- suppressWarnings(rrITR_flexible(y ~ c, trial, ~1, propensity = ~a))
  expect_lt(mean(abs(fit$propensity$values - chance)), 0.05)
  expect_near(coef(fit), 0, 0.2)
  linear <- suppressWarnings(rrITR(y ~ c, trial, ~1, propensity = ~a))
  expect_gt(coef(linear), 0.5)
  expect_near(predict(fit, trial, "outcome"), fitted(fit), 0.1)
})

test_that("more coefficients than patients give a rule without errors", {
  trial <- shaped_trial(~ 4 * a, 120)
  trial$noise <- withr::with_seed(2, matrix(rnorm(120 * 70), 120))
  fit <- rrITR_flexible(y ~ a + noise, trial)
  expect_gt(cor(contrasts_of(fit), trial$a), 0.9)
  expect_equal(summary(fit)$modifiers$covariate[1], "a")
  expect_refusal(confint(fit), "too few patients")
})

test_that("it predicts, plots, and refuses what it cannot back", {
  trial <- shaped_trial(~ 3 * (b > 1) - 1.5, 300)
  fit <- unserialize(serialize(shaped_fit(trial), NULL))
  expect_equal(predict(fit, trial, "outcome"), fitted(fit))
  gap <- transform(trial[1:2, ], c = c(NA, 1))
  expect_identical(is.na(predict(fit, gap)), c(TRUE, FALSE))
  withr::local_pdf(NULL)
  drawn <- plot(fit)
  expect_equal(range(drawn$value), range(trial$b))
  expect_near(range(drawn$contrast), c(-1.5, 1.5), 0.6)
  expect_refusal(anova(fit), "chooses its own terms")
  expect_match(printed(summary(fit, R = 20)), "best linear summary.*held-out")
  expect_refusal(kci_test(fit), "refits a linear contrast")
  expect_gt(min(itr_value(fit, folds = 3)$gain[2:3]), 0)
})

test_that("it weights for dropout, and takes a binary outcome", {
  trial <- shaped_trial(~1, 1500)
  trial$later <- trial$y - trial$a^2
  stays <- ifelse(trial$treatment == 1, plogis(2 - trial$later), 0.9)
  trial$y[withr::with_seed(2, runif(1500)) > stays] <- NA
  average <- function(...) {
    coef(rrITR_flexible(y ~ a, trial, ~1, loss = "squared", ...))
  }
  expect_near(average(dropout = ~later, leverage = "bounded"), 1, 0.12)
  expect_lt(average(), 0.85)
  binary <- rrITR_flexible(later > 0.5 ~ a, trial)
  expect_equal(binary$loss$name, "squared")
  expect_near(mean(contrasts_of(binary)), 2 * pnorm(0.5) - 1, 0.07)
})

test_that("it serves as a stage", {
  trial <- with_first_stage(shaped_trial(~ 3 * abs(a) - 2, 800))
  fit <- rrITR_stages(y, list(
    itr_stage(first, ~ c + b, estimator = rrITR_flexible),
    itr_stage(treatment, ~ a + c + first, estimator = rrITR_flexible)
  ), trial)
  expect_gt(mean(predict(fit) == trial$c), 0.95)
  expect_gt(mean(predict(fit, stage = 2) == (attr(trial, "truth") > 0)), 0.9)
  bounds <- confint(fit, "c", stage = 1, R = 50)
  expect_true(bounds[1] < 2 && bounds[2] > 2 && bounds[1] > 0)
  expect_match(printed(fit), "trough")
})

test_that("the test holds its level, and the linear summary is covered", {
  skip_on_cran()
  results <- vapply(1:100, function(seed) {
    trial <- shaped_trial(~0.5, 120, seed = seed, error = rlnorm)
    flat <- rrITR_flexible(y ~ a, trial)
    # The best line through |a| is level, at its mean.
    trial$y <- trial$y + trial$treatment * (abs(trial$a) - 0.5)
    bounds <- confint(rrITR_flexible(y ~ a, trial), se = "sandwich")
    truth <- c(sqrt(2 / pi), 0)
    c(flat$heterogeneity$statistic, bounds[, 1] < truth & truth < bounds[, 2])
  }, numeric(3))
  expect_gt(ks.test(results[1, ], "pnorm")$p.value, 0.01)
  expect_lte(mean(results[1, ] > qnorm(0.95)), 0.1)
  expect_near(mean(results[-1, ]), 0.95, 0.045)
})

test_that("a changed outcome does not deal the folds anew", {
  trial <- shaped_trial(~ 0.7 * abs(a), 300)
  middle <- which.min(abs(trial$y - median(trial$y)))
  moved <- transform(trial, y = replace(y, middle, y[middle] + 0.1))
  statistic <- function(data) shaped_fit(data)$heterogeneity$statistic
  expect_near(statistic(moved), statistic(trial), 0.03)
})

test_that("it finds a curve of an index under strong confounding", {
  trial <- shaped_trial(~0, 700)
  trial$z <- withr::with_seed(2, matrix(runif(700 * 6, -2, 2), 700))
  index <- drop(trial$z %*% c(1, -1, 1, 1, -1, 0)) / 3
  trial$treatment <- withr::with_seed(3, rbinom(700, 1, plogis(2 * index)))
  truth <- -2 * exp(index)
  trial$y <- trial$y - trial$a^2 + 4 * exp(index) + trial$treatment * truth
  fit <- suppressWarnings(rrITR_flexible(y ~ z, trial, propensity = ~z))
  expect_lt(median(abs(contrasts_of(fit) - truth)), 0.08 * sd(truth))
  expect_equal(contrasts_of(fit, trial), contrasts_of(fit))
})

test_that("a distant group keeps its effect, unless it is set aside", {
  trial <- shaped_trial(~ 3 * (seq_along(a) <= 40) - 0.5, 1000)
  trial$a[1:40] <- 60 + 8 * trial$a[1:40]
  fit <- shaped_fit(trial)
  expect_near(mean(contrasts_of(fit)[1:40]), 2.5, 1)
  expect_near(mean(contrasts_of(fit)[-(1:40)]), -0.5, 0.2)
  bounded <- shaped_fit(trial, leverage = "bounded")
  expect_lt(mean(contrasts_of(bounded)[1:40]), 0)
  expect_equal(augment(fit)$.weight, augment(bounded)$.weight)
  expect_equal(fit$distant, bounded$distant)
})

test_that("a constant odds ratio is found, and so is a reversal", {
  skip_on_cran()
  trial <- shaped_trial(~0, 5000)
  risk <- function(effect) plogis(-2.5 + trial$a + trial$c + effect)
  fit_to <- function(effect, ...) {
    chance <- risk(trial$treatment * effect)
    trial$y <- withr::with_seed(2, rbinom(5000, 1, chance))
    shaped_fit(trial, maximize = FALSE, ...)
  }
  fit <- fit_to(-0.6)
  truth <- risk(-0.6) - risk(0)
  expect_lt(sqrt(mean((contrasts_of(fit) - truth)^2)), 0.5 * sd(truth))
  expect_gt(mean(predict(fit) == 1), 0.99)
  expect_match(printed(fit), "changes the difference in risk")
  for (own in list(fit, fit_to(-0.6, contrast = ~c))) {
    risks <- predict(own, trial, "outcomes")
    expect_near(range(risks), c(0.5, 0.5), 0.5 + 1e-12)
    expect_equal(unname(risks[, 2] - risks[, 1]), contrasts_of(own))
  }
  reversed <- fit_to(1.4 * trial$c - 0.7)
  expect_gt(mean(predict(reversed) != trial$c), 0.95)
  expect_lt(reversed$heterogeneity$p.value, 0.01)
})

test_that("it reports its status, and is quiet about columns it needs not", {
  trial <- transform(shaped_trial(~a, 150), twice = 2 * a)
  fit <- expect_no_warning(rrITR_flexible(y ~ a + twice, trial))
  expect_true(fit$converged && fit$iterations > 1)
  hurried <- expect_one_warning(
    update(fit, control = rrITR_control(maxit = 1)), "did not converge"
  )
  expect_false(hurried$converged)
  withr::local_pdf(NULL)
  drawn <- expect_no_warning(plot(fit, level = 0.9, se = "sandwich", R = 3))
  expect_equal(drawn$contrast, plot(fit, level = NULL)$contrast)
})

test_that("its errors follow arms of unequal size and spread", {
  trial <- shaped_trial(~0, 3000, arms = 4)
  trial$treatment <- as.numeric(trial$treatment == 0)
  trial$y <- (trial$y - trial$a^2) * (1 + 2 * trial$treatment)
  error <- function(fit) sqrt(vcov(fit, se = "sandwich")[[1]])
  flexible <- error(rrITR_flexible(y ~ 1 + c, trial, ~1))
  expect_near(flexible / error(rrITR(y ~ c, trial, ~1)), 1, 0.08)
})

test_that("six treated patients give a contrast about as good as their mean", {
  errors <- withr::with_seed(1, replicate(15, {
    trial <- data.frame(matrix(rnorm(1e4), 1000))
    trial$treatment <- rep(1:0, c(6, 994))
    trial$y <- trial$X1 + 0.3 * trial$treatment + rnorm(1000)
    sqrt(mean((contrasts_of(rrITR_flexible(y ~ ., trial)) - 0.3)^2))
  }))
  expect_lt(sqrt(mean(errors^2)), 2 / sqrt(6))
})

test_that("among many covariates it finds a lone product, in any order", {
  x <- withr::with_seed(1, matrix(rnorm(400 * 600), 400))
  trial <- data.frame(treatment = rep(0:1, 200))
  truth <- 2 * x[, 140] * x[, 70] + x[, 150]
  trial$y <- 3 * x[, 1] + (trial$treatment - 0.5) * truth +
    withr::with_seed(2, rnorm(400))
  found <- lapply(list(x, x[, 600:1]), function(x) {
    trial$x <- x
    contrasts_of(rrITR_flexible(y ~ x, trial))
  })
  expect_gt(cor(found[[1]], truth), 0.95)
  expect_equal(found[[2]], found[[1]], tolerance = 1e-4)
})

test_that("two extreme values that nearly tie do not make a curve run away", {
  trial <- shaped_trial(~0, 600)
  values <- c(-1.5, -1.5 + 1e-5, -1:2)
  trial$dose <- rep_len(values, 600)
  trial$y <- trial$y + 4 * trial$treatment * (trial$dose == values[1])
  fit <- rrITR_flexible(y ~ a + dose, trial)
  beyond <- contrasts_of(fit, data.frame(a = 0, dose = c(-3, -2, 3)))
  expect_lt(max(abs(beyond)), 20)
})
