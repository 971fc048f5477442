# The errors of a simulated trial, recovered with the paper's own formulas.
recover_errors <- function(trial, model, spread, d0) {
  x1 <- trial$x1
  x2 <- trial$x2
  x3 <- trial$x3
  baseline <- switch(model,
    I = 1 + (x1 - x2) * (x1 + x3),
    II = 0.5 + 4 * x1 + x2 - 3 * x3,
    interactive = 1 + 0.5 * sin(pi * (x1 - x2)) + 0.25 * (1 + x1 + 2 * x2)^2
  )
  scale <- if (spread == "heterogeneous") 0.5 + (x1 - x2)^2 else 1
  contrast <- x1 - x2 + x3
  if (model == "interactive") {
    scale <- scale + trial$treatment * d0 * x1^2
    contrast <- 0.5 + 2 * x1 - x2
  }
  (trial$y - baseline - (trial$treatment - trial$propensity) * contrast) / scale
}

test_that("outcomes follow the paper's formulas in every setting", {
  distributions <- list(
    normal = pnorm, lognormal = function(e) plnorm(e + exp(0.5)),
    cauchy = pcauchy, gamma = function(e) pexp(e + 1)
  )
  settings <- expand.grid(
    model = c("I", "II", "interactive"), error = names(distributions),
    spread = c("homogeneous", "heterogeneous"), stringsAsFactors = FALSE
  )
  for (setting in split(settings, seq_len(nrow(settings)))) {
    trial <- do.call(
      simulate_trial,
      c(setting, n = 20000, propensity = "logistic", d0 = 10, seed = 1)
    )
    errors <- recover_errors(trial, setting$model, setting$spread, d0 = 10)
    test <- ks.test(errors, distributions[[setting$error]])
    expect_gt(test$p.value, 1e-4, label = toString(setting))
  }
})

test_that("covariates and treatment have the paper's distributions", {
  trial <- simulate_trial(50000, propensity = "logistic", seed = 2)
  expect_named(trial, c("y", "treatment", "propensity", "x1", "x2", "x3"))
  expect_lt(max(abs(cov(trial[4:6]) - 0.5^abs(outer(1:3, 1:3, "-")))), 0.025)
  expect_equal(trial$propensity, plogis(trial$x1 - trial$x2))
  assignment <- glm(treatment ~ x1 + x2 + x3, binomial, trial)
  expect_lt(max(abs(coef(assignment) - c(0, 1, -1, 0))), 0.06)

  trial <- simulate_trial(50000, "interactive", seed = 2)
  expect_named(trial, c("y", "treatment", "propensity", "x1", "x2"))
  expect_gt(ks.test(c(trial$x1, trial$x2), punif, -1, 1)$p.value, 1e-4)
  expect_identical(unique(trial$propensity), 0.5)
  expect_lt(abs(mean(trial$treatment) - 0.5), 0.01)
})

test_that("a seed fixes the trial and leaves R's random numbers alone", {
  withr::local_seed(1)
  before <- .Random.seed
  trial <- simulate_trial(10, seed = 5)
  expect_identical(.Random.seed, before)
  expect_identical(simulate_trial(10, seed = 5), trial)
  expect_false(identical(simulate_trial(10, seed = 6), trial))

  first <- withr::with_seed(3, simulate_trial(10))
  expect_identical(withr::with_seed(3, simulate_trial(10)), first)
  expect_false(identical(simulate_trial(10), simulate_trial(10)))
})

test_that("the paper's scenarios are those of its tables", {
  for (number in 1:2) {
    file <- paste0("study", number, ".csv")
    paper <- read.csv(system.file("paper", file, package = "rrITR"))
    scenarios <- paper_scenarios(number)
    expect_identical(nrow(merge(scenarios, paper)), nrow(paper))
    expect_identical(4L * nrow(scenarios), nrow(paper))
  }
})

test_that("bad settings are named", {
  for (n in list(0, 2.5, NA, "10", 1e12, 1:2)) {
    expect_refusal(simulate_trial(n), "`n`")
  }
  expect_refusal(simulate_trial(), "`n`")
  expect_refusal(simulate_trial(10, "III"), "`model` .*\"III\"")
  expect_refusal(simulate_trial(10, propensity = 0.5), "`propensity`")
  expect_refusal(simulate_trial(10, d0 = -1), "`d0`")
  expect_refusal(simulate_trial(10, seed = 0.5), "`seed`")
  expect_refusal(paper_scenarios(3), "`study`")
})
