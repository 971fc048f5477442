# Raw powers of one covariate, whose least singular value is near 1e-9.
polynomial_trial <- function(seed) {
  withr::local_seed(seed)
  n <- sample(c(60, 150, 400), 1)
  z <- stats::runif(n) * sample(c(1, 3, 10), 1) + sample(c(0, 1, 2, 5), 1)
  treatment <- stats::rbinom(n, 1, 0.5)
  y <- sin(3 * z) + treatment * cos(2 * z) + 0.3 * stats::rt(n, 3)
  data.frame(outer(z, 1:7, "^"), treatment, y)
}

# The share by which other methods lower the objective at the last lambda. They
# solve for a correction on orthonormal columns, which hide no slope.
attainable_gain <- function(fit, data) {
  kept <- !is.na(fit$penalty)
  x <- working_matrix(data)[, kept]
  last <- length(fit$path$lambda)
  b <- fit$path$coefficients[kept, last]
  size <- nrow(x) * fit$path$lambda[last] * fit$penalty[kept]
  factors <- qr(x, tol = 0)
  penalties <- size * backsolve(qr.R(factors), diag(ncol(x)))
  a <- rbind(penalties[size > 0, ], qr.Q(factors))
  target <- c(-(size * b)[size > 0], data$y - x %*% b)
  penalty <- seq_along(target) <= sum(size > 0)
  if (fit$loss$name == "pinball") {
    axes <- qr.Q(qr((1 + penalty) * a, LAPACK = TRUE))
    peer <- quantreg::rq.fit.br(axes, (1 + penalty) * target)
    return(sum((1 + penalty) * abs(target)) / sum(abs(peer$residuals)) - 1)
  }
  bound <- if (fit$loss$name == "huber") fit$threshold else Inf
  objective <- function(r) {
    score <- pmin(pmax(r, -bound), bound)
    sum(ifelse(penalty, abs(r), score * (r - score / 2)))
  }
  r <- target
  for (least in 10^seq(-1, -12, length.out = 100)) {
    root <- sqrt(
      ifelse(penalty, 1 / pmax(abs(r), least), pmin(1, bound / abs(r)))
    )
    step <- qr.coef(qr(root * a, LAPACK = TRUE), root * target)
    r <- drop(target - a %*% step)
  }
  objective(target) / objective(r) - 1
}

test_that("the path is optimal on nearly collinear columns", {
  skip_if_not_installed("quantreg")
  for (seed in c(2, 46, 55)) {
    data <- polynomial_trial(seed)
    for (loss in c("squared", "huber", "pinball")) {
      for (lambda in list(NULL, 10^-(1:10))) {
        # Some of the powers are aliased, with a warning.
        fit <- suppressWarnings(rrITR_lasso(y ~ ., data,
          loss = loss, lambda = lambda, adaptive = is.null(lambda),
          penalize_baseline = seed %% 2 == 0
        ))
        expect_true(fit$converged)
        expect_lt(abs(attainable_gain(fit, data)), 1e-6)
      }
    }
  }
})
