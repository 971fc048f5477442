# A trial whose baseline, spread and skew all leave something to choose. The
# true contrast is 1 + x1.
curved_trial <- function(n = 300, seed = 1) {
  withr::local_preserve_seed()
  set.seed(seed)
  trial <- data.frame(
    x1 = rnorm(n), x2 = rnorm(n), x3 = runif(n),
    site = sample(c("a", "b", "c"), n, replace = TRUE),
    treatment = rbinom(n, 1, 0.5)
  )
  trial$y <- 2 * sin(2 * trial$x2) + trial$x1 * trial$x2 +
    (trial$treatment - 0.5) * (1 + trial$x1) +
    exp(0.6 * trial$x1) * (rexp(n) - 1)
  trial
}

fit_curved <- function(trial, ..., formula = y ~ x1 + x2 + x3 + site) {
  rrITR_auto(formula, trial, contrast = ~x1, ...)
}

sandwich_errors <- function(fit) {
  sqrt(diag(vcov(fit, se = "sandwich")))
}
