# The classical test holds its level, or warns with a remedy that works.

expect_doubt <- function(test, cause) {
  expect_warning(test, cause, class = "rrITR_warning")
}

test_that("the low-rank form removes curves and products of covariates", {
  withr::local_seed(1)
  for (trial in 1:3) {
    data <- kci_common_cause(2501, 8, kci_causes$curved)
    test <- suppressWarnings(kci_test(data$x, data$y, data$z))
    expect_identical(test$form, "low-rank")
    expect_gt(test$p.value, 0.01)
  }
})

test_that("a rejection that a low rank may have caused is doubted", {
  withr::local_seed(2)
  data <- kci_common_cause(2501, 8, kci_causes$rough)
  expect_doubt(test <- kci_test(data$x, data$y, data$z), "rank 100.*fewer col")
  expect_lt(test$p.value, 1e-4)
  expect_match(printed(test), "does not show.*may be too small")

  expect_silent(sound <- kci_test(data$x, data$y, data$score))
  expect_gt(sound$p.value, 0.01)
  expect_silent(linked <- kci_test(data$x, data$y + data$x / 4, data$score))
  expect_match(printed(linked), "there is evidence")
})

test_that("the exact form holds its level unless it warns", {
  skip_on_cran()
  withr::local_seed(3)
  rates <- function(covariates) {
    rowMeans(replicate(150, {
      data <- kci_common_cause(100, covariates, kci_causes$straight)
      test <- suppressWarnings(kci_test(data$x, data$y, data$z))
      c(rejected = test$p.value <= 0.05, doubted = length(test$doubts) > 0)
    }))
  }
  few <- rates(1)
  expect_lt(few[["rejected"]], 0.1)
  expect_identical(few[["doubted"]], 0)
  many <- rates(8)
  expect_gt(many[["rejected"]], 0.1)
  expect_identical(many[["doubted"]], 1)
})

test_that("a ridge that leaves a trend is doubted", {
  withr::local_seed(4)
  data <- kci_common_cause(300, 2, kci_causes$straight)
  for (form in c("exact", "low-rank")) {
    expect_doubt(
      kci_test(data$x, data$y, data$z, ridge = 1000, form = form),
      "lower `ridge`"
    )
  }
})

test_that("a fit's doubts point to the calibrated test", {
  withr::local_seed(5)
  wide <- kci_fit(kci_trial(200, 12))
  expect_doubt(kci_test(wide, "classical"), "too many for 200 rows.*calibrated")

  trial <- kci_clusters(20, whole = TRUE)
  trial$treatment[1] <- 1 - trial$treatment[1]
  crossed <- rrITR(y ~ x1, trial, cluster = "site")
  expect_doubt(kci_test(crossed, "classical"), "share an arm.*calibrated")
  mixed <- rrITR(y ~ x1, kci_clusters(20, whole = FALSE), cluster = "site")
  expect_silent(kci_test(mixed, "classical"))
})
