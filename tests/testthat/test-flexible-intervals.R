# One patient's interval from a flexible fit.

bounds_of <- function(fit, ...) {
  predict(fit, ..., type = "contrast", interval = "confidence")
}
covered <- function(bounds, truth) {
  mean(bounds[, ncol(bounds) - 1] <= truth & truth <= bounds[, ncol(bounds)])
}
widths <- function(bounds) unname(bounds[, "upr"] - bounds[, "lwr"])

test_that("intervals cover on average, and narrow as patients are added", {
  contrast <- ~ abs(a) + 0.3 * c
  new <- shaped_trial(contrast, 200, seed = 99)
  results <- mapply(function(n, seed) {
    bounds <- bounds_of(shaped_fit(shaped_trial(contrast, n, seed = seed)), new)
    c(covered(bounds, attr(new, "truth")), mean(widths(bounds)))
  }, c(300, 300, 300, 1500), 1:4)
  expect_gt(mean(results[1, ]), 0.9)
  expect_lt(results[2, 4], 0.7 * mean(results[2, 1:3]))
  expect_lt(max(results[2, ]), 2.5)
})

test_that("a constant contrast has the error of a difference in means", {
  trial <- transform(shaped_trial(~1, 400), y = y - a^2, site = seq_len(400))
  ratio <- function(trial, cluster) {
    fit <- rrITR_flexible(y ~ c, trial, ~1, loss = "squared", cluster = cluster)
    means <- aggregate(trial[c("y", "treatment")], trial["site"], mean)
    widths(bounds_of(fit, trial[1, ], R = 200)) /
      diff(t.test(y ~ treatment, means)$conf.int)
  }
  expect_near(ratio(trial, NULL), 1, 0.2)
  trial$site <- rep(1:40, 10)
  trial$treatment <- trial$site %% 2
  trial$y <- trial$y + withr::with_seed(2, rnorm(40, 0, 2))[trial$site]
  expect_near(ratio(trial, "site"), 1, 0.2)
})

test_that("they allow for a contrast that no refit finds", {
  trial <- shaped_trial(~ 0.3 * sin(2 * a), 400)
  fit <- shaped_fit(trial)
  expect_lt(sd(contrasts_of(fit)), 0.5 * sd(attr(trial, "truth")))
  bounds <- bounds_of(fit)
  expect_gt(covered(bounds, attr(trial, "truth")), 0.95)
})

test_that("they have the linear fit's shape, and follow the seed alone", {
  trial <- shaped_trial(~a, 300, arms = 3)
  new <- transform(trial[1:4, ], a = replace(a, 2, NA))
  fit <- rrITR_flexible(y ~ a + b, trial)
  bounds <- bounds_of(fit, new, R = 4)
  linear <- bounds_of(rrITR(y ~ a + b, trial), new, se = "sandwich")
  expect_identical(is.na(bounds), is.na(linear))
  expect_equal(unname(bounds[, c(1, 4)]), contrasts_of(fit, new))
  expect_equal(bounds_of(fit, new[3, ], R = 4), bounds[3, , drop = FALSE])
  expect_false(identical(bounds_of(fit, new, R = 4, seed = 2), bounds))
  expect_identical(nrow(bounds_of(fit, new[0, ], R = 2)), 0L)
  recode <- \(data) transform(data, a = 5 - 3 * a, y = 10 * y)
  recoded <- rrITR_flexible(y ~ b + a, recode(trial))
  expect_equal(
    bounds_of(recoded, recode(new), R = 4), 10 * bounds,
    tolerance = 1e-4
  )
})

test_that("a difference in risk is covered, and stays possible", {
  trial <- shaped_trial(~0, 600)
  risk <- function(arm) plogis(trial$a + arm * (6 * trial$c - 1))
  trial$y <- withr::with_seed(2, rbinom(600, 1, risk(trial$treatment)))
  bounds <- bounds_of(shaped_fit(trial), level = 0.999)
  expect_gt(covered(bounds, risk(1) - risk(0)), 0.95)
  expect_identical(max(bounds), 1)
})

test_that("each flexible stage of a regime has them", {
  stages <- list(
    itr_stage(first, ~ a + c, estimator = rrITR_flexible),
    itr_stage(treatment, ~ a + c + first, estimator = rrITR_flexible)
  )
  # One trial's patients are covered or missed together, so it takes several.
  shares <- NULL
  for (seed in 11:22) {
    trial <- shaped_trial(~ 2 * a, 500, seed = seed)
    trial <- with_first_stage(trial)
    fit <- rrITR_stages(y, stages, trial)
    early <- bounds_of(fit, stage = 1)
    shares <- rbind(shares, c(
      covered(early, 2 * trial$c - 1), mean(early[trial$c == 1, "lwr"] > 0),
      covered(bounds_of(fit, stage = 2), 2 * trial$a)
    ))
  }
  expect_gt(min(colMeans(shares)), 0.9)
  expect_refusal(bounds_of(fit, m = 100), "leave `m` out")
})

test_that("the plot draws them, and says what they mean or why it has none", {
  trial <- shaped_trial(~a, 200)
  fit <- rrITR_flexible(y ~ a, trial)
  text <- expect_legible(drawn <- plot(fit, R = 4))
  expect_match(paste(text, collapse = " "), "average over patients")
  bounds <- bounds_of(fit, data.frame(a = drawn$value), R = 4)
  expect_equal(drawn$upper, unname(bounds[, "upr"]))
  expect_legible(expect_null(plot(fit, level = NULL)$upper))

  treating <- function(count) {
    trial$treatment <- as.numeric(seq_len(200) <= count)
    suppressWarnings(rrITR_flexible(y ~ a, trial))
  }
  expect_refusal(bounds_of(treating(3)), "each arm needs 4 patients")
  text <- expect_legible(plot(treating(3)))
  expect_match(paste(text, collapse = " "), "There is no band")
})
