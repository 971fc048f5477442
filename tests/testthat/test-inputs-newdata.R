# Awkward new data, and fits that outlive their surroundings.

test_estimators("new data are matched by name and coded alike", function(fit) {
  trial <- transform(toy_trial(), site = as.character(site), z = sin(1:150))
  curved <- fit(trial, contrast = ~ poly(age, 2) + splines::ns(z, 2) + site)
  expected <- predict(curved, type = "contrast")
  expect_equal(predict(curved, rev(trial), "contrast"), expected)
  patient <- trial[9, c("z", "site", "age")]
  expect_equal(predict(curved, patient, "contrast"), expected[9])
  expect_equal(predict(curved, trial[9, ], "outcome"), fitted(curved)[9])
  expect_length(predict(curved, trial[0, ]), 0)
  expect_true(is.na(predict(curved, transform(trial[9, ], z = NA))))

  centred <- fit(trial, contrast = ~ I(age - mean(age)))
  expect_equal(
    predict(centred, trial[9, ], "contrast"),
    predict(centred, type = "contrast")[9]
  )
})

test_estimators("gaps in new data give NA, and faults an error", function(fit) {
  trial <- toy_trial()
  by_site <- fit(trial, contrast = ~ age + site)
  patients <- data.frame(age = c(1, NA, 1), site = c("west", "west", NA))
  expect_identical(is.na(predict(by_site, patients)), c(FALSE, TRUE, TRUE))
  expect_true(is.na(predict(by_site, data.frame(age = NA, site = "west"))))

  predict_for <- function(...) predict(by_site, data.frame(...))
  expect_refusal(predict_for(age = 1, site = "south"), "level \"south\"")
  expect_refusal(predict_for(age = "1", site = "west"), "`age` was numeric")
  expect_refusal(predict_for(age = Inf, site = "west"), "`age` has infinite")
  expect_refusal(predict_for(site = "west"), "lacks the column `age`")
  expect_refusal(predict(by_site, trial[1:3], "outcome"), "lacks `treatment`")
})

test_that("a fit made inside a function works after it has returned", {
  for (estimator in c(rrITR, q_learning, a_learning, rrITR_auto, rrITR_lasso)) {
    make <- function(patients, degree, modifiers) {
      chances <- rep(0.5, nrow(patients))
      formula <- y ~ poly(age, degree)
      estimator(formula, patients, modifiers, propensity = chances)
    }
    fit <- make(toy_trial(), 2, ~age)
    expect_identical(predict(fit, toy_trial()), predict(fit))
    expect_same_fit(update(fit, contrast = ~sex), make(toy_trial(), 2, ~sex))
    expect_identical(nrow(model.frame(fit)), 150L)
    expect_true(all(is.finite(itr_value(fit, folds = 3)$value)))
  }
})

test_that("a saved fit works in a new process", {
  skip_on_cran()
  skip_if_not_installed("callr")
  formula <- stats::as.formula("y ~ age + site", globalenv())
  fit <- rrITR(formula, toy_trial(), loss = "pinball")
  use <- function(fit) {
    loadNamespace("rrITR")
    list(
      stats::predict(fit), stats::vcov(fit, R = 20), rrITR::itr_value(fit),
      stats::coef(stats::update(fit, tau = 0.3))
    )
  }
  expect_identical(callr::r(use, list(fit)), use(fit))
})
