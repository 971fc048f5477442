# How often rrITR_lasso() finds exactly the two true modifiers, and how often
# its intervals cover them. Usage: Rscript bench/lasso-selection.R [runs]

library(rrITR)
runs <- as.integer(c(commandArgs(TRUE), 200)[1])
truth <- c(X1 = 2, X2 = -2)

# The hard design has correlated covariates, a baseline that the model misses,
# a spread that varies, and confounding.
draw_trial <- function(n, candidates, hard = FALSE) {
  x <- matrix(rnorm(n * candidates), n)
  if (hard) {
    x <- x %*% chol(toeplitz(0.5^(seq_len(candidates) - 1)))
  }
  propensity <- plogis(hard * (x[, 1] - x[, 3]) / 2)
  treatment <- rbinom(n, 1, propensity)
  contrast <- 0.5 + drop(x[, 1:2] %*% truth)
  baseline <- 1 + x[, 1] + x[, 3] + hard * x[, 3] * x[, 4]
  error <- rt(n, 1.5) * exp(hard * x[, 4] / 3)
  data.frame(x, treatment, y = baseline + treatment * contrast + error)
}

methods <- list(
  huber = list(),
  pinball = list(loss = "pinball"),
  epsilon = list(loss = "epsilon"),
  squared = list(loss = "squared"),
  "huber, plain lasso" = list(adaptive = FALSE),
  "huber, cv" = list(tune = "cv")
)

score <- function(settings, data, propensity) {
  fit <- do.call(rrITR_lasso, c(
    list(y ~ ., data, propensity = propensity), settings
  ))
  found <- names(which(coef(fit)[-1] != 0))
  c(
    exact = setequal(found, names(truth)), both = all(names(truth) %in% found),
    false = sum(!found %in% names(truth))
  )
}

report <- function(title, runs, methods, ..., propensity = NULL) {
  set.seed(1)
  one_run <- function() {
    vapply(methods, score, numeric(3), draw_trial(...), propensity)
  }
  scores <- replicate(runs, one_run())
  cat("\n", title, ", ", runs, " runs\n", sep = "")
  print(t(apply(scores, 1:2, mean)), digits = 3)
}

report("Plain: n = 600, 30 candidates", runs, methods, 600, 30)
report(
  "Hard: n = 600, 30 candidates", runs, methods, 600, 30, TRUE,
  propensity = ~ X1 + X3
)
report(
  "Wide: n = 300, 300 candidates", runs / 4, methods[c(1, 2, 4)], 300, 300
)

set.seed(1)
covered <- replicate(runs, {
  fit <- rrITR_lasso(y ~ ., draw_trial(300, 10))
  bounds <- confint(fit, names(truth), R = 100)
  (bounds[, 1] <= truth & truth <= bounds[, 2]) %in% TRUE
})
cat(
  "\nCoverage of the true modifiers by 95% intervals (Huber, n = 300,",
  "10 candidates):", mean(covered), "\n"
)
