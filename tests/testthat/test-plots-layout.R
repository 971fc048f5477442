# Each plot of a crowded trial is legible, and has the words that were stored.
# Numbers are left out of those: ticks may differ between versions of R.
expect_page <- function(code) {
  text <- expect_legible(code)
  words <- unique(trimws(grep("[a-z]{3}", text, value = TRUE)))
  testthat::expect_snapshot_value(as.list(words), "json", cran = TRUE)
  invisible(text)
}

test_that("the plots of a fit are legible", {
  skip_on_cran()
  fit <- crowded_fit(propensity = ~laboratory_value_at_baseline01)
  expect_page(plot(fit, se = "sandwich"))
  expect_page(plot(fit, "rule", se = "sandwich"))
  expect_page(plot(fit, "rule", "education", se = "sandwich"))
  expect_page(plot(fit, "benefit"))
  expect_page(plot(fit, "residuals"))
  expect_page(plot(fit, "overlap"))
  # The same pixels at 96 to the inch.
  expect_legible(plot(fit, se = "sandwich"), c(525, 360))
  expect_legible(plot(fit, "rule", se = "sandwich"), c(525, 360))
})

test_that("the plots of values and effects are legible", {
  skip_on_cran()
  fit <- crowded_fit(loss = "squared")
  value <- itr_value(fit, budget = c(0.2, 0.6, 1))
  expect_page(plot(value))
  expect_page(plot(itr_value(fit)))
  expect_page(plot(itr_effects(fit, by = ~education, folds = 2)))
  expect_page(plot(itr_effects(fit, by = "benefit", folds = 2)))
})

test_that("percentages end at 100", {
  text <- expect_legible(plot(crowded_fit(2), "overlap"))
  expect_identical(max(suppressWarnings(as.numeric(text)), na.rm = TRUE), 100)
})

test_that("a process has all its panels on one page", {
  skip_on_cran()
  for (arms in c(2, 4)) {
    process <- crowded_fit(arms, loss = "pinball", tau = 1:3 / 4)
    expect_page(plot(process, se = "sandwich"))
  }
})

test_that("a lasso's paths are named, even if none is selected", {
  lasso <- crowded_fit(estimator = rrITR_lasso)
  expect_page(plot(lasso))
  expect_page(plot(lasso, "tuning"))
  expect_page(plot(crowded_fit(2, estimator = rrITR_lasso, lambda = 1e9)))
})

test_that("a study says which way is better", {
  scenarios <- expand.grid(
    n = c(100, 200), error = c("normal", "lognormal", "cauchy"),
    spread = c("homogeneous", "heterogeneous")
  )
  study <- simulation_study(scenarios, reps = 2, seed = 1)
  expect_page(plot(study, "mse"))
  expect_match(expect_legible(plot(study, "pcd")), "larger is", all = FALSE)
})

test_that("too many terms give way to the largest, and the title says so", {
  trial <- toy_trial(900)
  trial$ward <- factor(rep(1:60, 15))
  text <- expect_legible(plot(rrITR(y ~ ward + age, trial), se = "sandwich"))
  expect_match(text, "the largest [0-9]+ of 61 terms", all = FALSE)
  expect_match(text, "^age", all = FALSE)
})

test_that("the check of legibility finds each kind of fault", {
  page <- function(...) {
    graphics::plot.new()
    graphics::text(..., xpd = NA)
  }
  expect_success(expect_legible(page(0:1, 0.5, c("one", "two"))))
  expect_failure(expect_legible(page(c(0.5, 0.51), 0.5, c("one", "two"))))
  expect_failure(expect_legible(page(1, 0.5, strrep("long", 20))))
  expect_failure(expect_legible(page(0.5, 0.5, "small", cex = 0.3)))
})

test_that("the rule's plot names the point at which its line crosses zero", {
  trial <- data.frame(age = seq(-40, 40, length.out = 60), treatment = 0:1)
  for (cutoff in c(1.22, 1.28)) {
    trial$y <- trial$treatment * (trial$age - cutoff) + sin(1:60) / 1000
    fit <- rrITR(y ~ age, trial, loss = "squared")
    drawn <- drawn_text(plot(fit, "rule", se = "sandwich"))
    expect_true(format(round(cutoff, 1)) %in% unlist(drawn))
  }
})
