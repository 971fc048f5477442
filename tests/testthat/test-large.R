# Designs of more than two million entries are fitted in blocks from the
# caller's columns. These are just large enough.

large_trial <- function(n = 9e4, p = 12) {
  withr::local_seed(1)
  x <- cbind(1, matrix(stats::rnorm(n * (p - 1)), n))
  arm <- stats::rbinom(n, 1, 0.5)
  list(x = x, arm = arm, y = rowSums(x) * (arm + 0.5) + stats::rt(n, 2))
}

fit_large <- function(data, loss, weights = NULL, threads = 1) {
  withr::local_options(rrITR.threads = threads)
  rrITR_fit(data$x, data$x, data$y, data$arm, 0.5, loss, weights)
}

# The optimality conditions, on orthonormal columns `q` from LAPACK.
expect_minimum <- function(fit, loss, q, weights = 1) {
  expect_true(fit$converged)
  r <- fit$residuals
  if (loss == "pinball") {
    basis <- order(abs(r) + (weights == 0))[seq_len(ncol(q))]
    pull <- crossprod(q[-basis, ], (weights * sign(r))[-basis])
    duals <- solve(t((weights * q)[basis, ]), pull)
    return(expect_lt(max(abs(duals)), 1 + 1e-4))
  }
  bound <- if (loss == "huber") fit$threshold else Inf
  pull <- crossprod(q, weights * pmin(pmax(r, -bound), bound))
  expect_lt(max(abs(pull)), 1e-5)
}

orthonormal <- function(data) {
  qr.Q(qr(cbind(data$x, (data$arm - 0.5) * data$x), LAPACK = TRUE))
}

test_that("a large fit is optimal, and the same on any number of threads", {
  data <- large_trial()
  q <- orthonormal(data)
  weights <- withr::with_seed(2, stats::rexp(9e4) * (1:9e4 %% 50 > 0))
  for (loss in c("squared", "huber", "pinball")) {
    fit <- fit_large(data, loss)
    expect_minimum(fit, loss, q)
    expect_identical(fit_large(data, loss, threads = 2), fit)
    expect_minimum(fit_large(data, loss, weights), loss, q, weights)
  }
  fit <- fit_large(data, "huber")
  expect_equal(fit$scale, stats::median(abs(fit$residuals)) / 0.6745)
})

test_that("a large fit keeps its digits on ill-conditioned columns", {
  plain <- data <- large_trial()
  data$x[, 3] <- data$x[, 2] + 1e-6 * data$x[, 3]
  data$x[, 4] <- data$x[, 4] + 1e6
  data$x[, 5] <- data$x[, 5] * 1e-9
  data$x <- cbind(data$x, data$x[, 6] - data$x[, 7])
  for (loss in c("huber", "pinball", "epsilon")) {
    expect_warning(fit <- fit_large(data, loss, threads = 2), "aliased")
    expect_true(fit$converged)
    expect_lt(max(abs(fit$residuals - fit_large(plain, loss)$residuals)), 1e-7)
  }
})

test_that("a large fit copes with ties and with a rare dummy", {
  data <- large_trial()
  data$x <- +(data$x > 0)
  data$x[, 2] <- seq_along(data$y) <= 8
  data$y <- pmin(pmax(round(data$y / 3) + 3, 1), 5)
  # Tripled rows are streamed, where a third of them with weights are stored.
  third <- lapply(data, utils::head, 3e4)
  data <- lapply(third, \(x) if (is.matrix(x)) rbind(x, x, x) else c(x, x, x))
  for (loss in list(loss_huber(), loss_pinball(0.3), loss_epsilon(0.5))) {
    fit <- fit_large(data, loss)
    expect_true(fit$converged)
    expect_equal(fit$objective, fit_large(third, loss, rep(3, 3e4))$objective)
  }
})
