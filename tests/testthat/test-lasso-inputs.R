test_that("constant and duplicated covariates are NA, narrow or wide", {
  for (data in list(sparse_trial(), sparse_trial(60, 50))) {
    plain <- rrITR_lasso(y ~ ., data)
    data$one <- 1
    data$copy <- 3 - 2 * data$X1
    expect_warning(
      fit <- rrITR_lasso(y ~ ., data), "`one`, `copy`",
      class = "rrITR_warning"
    )
    expect_equal(coef(fit), c(coef(plain), one = NA, copy = NA))
    expect_identical(predict(fit, data), predict(plain, data))
    summary <- summary(fit, R = 10, resample = "exponential")
    expect_identical(is.na(coef(summary)[, 2]), is.na(coef(fit)))
  }
})

test_that("a resample that loses a rare candidate is counted, not a zero", {
  data <- sparse_trial(50, 3)
  data$rare <- rep(1:0, c(2, 48))
  data$treatment[1:2] <- 0:1
  fit <- rrITR_lasso(y ~ ., data)
  expect_warning(
    summary <- summary(fit, R = 40), "exponential",
    class = "rrITR_warning"
  )
  expect_gt(summary$failed, 0)
  expect_identical(summary(fit, R = 40, resample = "exponential")$failed, 0L)
  in_baseline <- update(fit, contrast = ~ . - rare)
  expect_identical(summary(in_baseline, R = 40)$failed, 0L)
})

test_that("a collapsed Huber scale is explained, and gives the median fit", {
  data <- sparse_trial()
  data$y[1:160] <- 0
  expect_warning(
    fit <- rrITR_lasso(y ~ ., data, loss = "huber"), "collapsed",
    class = "rrITR_warning"
  )
  median <- expect_one_warning(update(fit, loss = "pinball"), "risk or mean")
  expect_equal(coef(fit), coef(median))
  expect_refusal(summary(fit), "collapsed")
})

test_that("an ordinal outcome is solved in every resample", {
  data <- sparse_trial(400, 4)
  data[1:4] <- +(data[1:4] > 0)
  data$y <- round(2 + 2 * data$X1 * data$treatment + data$y / 4)
  data$y <- pmin(pmax(data$y, 1), 5)
  fit <- rrITR_lasso(y ~ ., data, loss = "pinball")
  expect_true("X1" %in% selected_terms(fit))
  expect_identical(suppressWarnings(summary(fit, R = 30))$failed, 0L)
})

test_that("outcomes without noise, and models without choice, are fitted", {
  data <- sparse_trial()
  data$y <- data$X3 + (data$treatment - mean(data$treatment)) * data$X1
  for (loss in c("squared", "pinball")) {
    fit <- rrITR_lasso(y ~ ., data, loss = loss)
    expect_identical(selected_terms(fit), "X1")
    flat <- suppressWarnings(rrITR_lasso(0 * y ~ ., data, loss = loss))
    expect_true(all(coef(flat) == 0))
  }
  data <- sparse_trial()
  constant <- rrITR_lasso(y ~ ., data, contrast = ~1)
  expect_equal(coef(constant), coef(rrITR(y ~ ., data, contrast = ~1)))
  for (loss in c("huber", "pinball")) {
    bare <- rrITR_lasso(y ~ 0, data, ~ 0 + X1 + X2 + X5, loss = loss)
    expect_identical(selected_terms(bare), c("X1", "X2"))
  }
})

test_that("bad settings are refused by name", {
  data <- sparse_trial(60)
  refuses <- function(pattern, ...) {
    expect_refusal(rrITR_lasso(y ~ ., data, ...), pattern)
  }
  refuses("`lambda`", lambda = -1)
  refuses("`lambda`", lambda = c(1, NA))
  refuses("`adaptive`", adaptive = "yes")
  refuses("`tune`", tune = "aic")
  refuses("`folds`", tune = "cv", folds = 61)
  refuses("`lamda`", lamda = 1)
  refuses("one `tau`", loss = "pinball", tau = 1:2 / 3)
  refuses("one fold", tune = "cv", folds = 2, cluster = data$treatment)
  expect_warning(
    rrITR_lasso(y ~ ., data, control = list(maxit = 1)), "did not converge",
    class = "rrITR_warning"
  )
})

test_that("update() tunes anew, from what the fit was given", {
  make <- function(lambda) rrITR_lasso(y ~ ., sparse_trial(), lambda = lambda)
  for (lambda in list(NULL, c(0.5, 0.05, 0.005))) {
    expected <- sparse_trial() |>
      rrITR_lasso(y ~ ., loss = "pinball", lambda = lambda)
    expect_identical(update(make(lambda), loss = "pinball")$path, expected$path)
  }
})

test_that("every plot draws, and leaves the graphical parameters alone", {
  withr::local_pdf(NULL)
  data <- sparse_trial()
  data$treatment[seq(1, 200, 3)] <- 2
  for (fit in list(
    rrITR_lasso(y ~ ., data, propensity = ~X1),
    rrITR_lasso(y ~ ., sparse_trial(), lambda = 0.05)
  )) {
    before <- graphics::par("mar", "mfrow")
    path <- plot(fit)
    expect_setequal(path$term, grep("X", names(coef(fit)), value = TRUE))
    expect_identical(nrow(plot(fit, "tuning")), 50L)
    for (which in c("contrast", "rule", "benefit", "residuals")) {
      expect_s3_class(plot(fit, which, R = 20), "data.frame")
    }
    expect_identical(graphics::par("mar", "mfrow"), before)
  }
  expect_identical(plot(fit, "contrast", R = 20)$term[-1], selected_terms(fit))
})

test_that("a saved fit works in a new process", {
  fit <- rrITR_lasso(y ~ ., sparse_trial(80, 25), tune = "cv", folds = 3)
  use <- function(fit) {
    list(
      coef(suppressWarnings(summary(fit, R = 10))), predict(fit),
      rrITR::itr_value(fit, folds = 2), rrITR::glance(fit), rrITR::augment(fit),
      rrITR::kci_test(fit, R = 99)$p.value, coef(update(fit, tune = "bic"))
    )
  }
  elsewhere <- use_elsewhere(fit, use)
  expect_identical(elsewhere, use(fit))
})
