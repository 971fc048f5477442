# A trial with a curved baseline, and `contrast(trial)` for every active arm.
shaped_trial <- function(contrast, n = 500, arms = 2, seed = 1, error = rnorm) {
  withr::local_seed(seed)
  trial <- data.frame(
    a = rnorm(n), b = rlnorm(n), c = rbinom(n, 1, 0.5),
    site = factor(sample(c("p", "q", "r"), n, TRUE)),
    treatment = sample(arms, n, TRUE) - 1
  )
  truth <- rep_len(eval(contrast[[2]], trial), n)
  trial$y <- trial$a^2 + (trial$treatment > 0) * truth + error(n)
  structure(trial, truth = truth)
}

shaped_fit <- function(trial, ...) {
  rrITR_flexible(y ~ a + b + c + site, trial, ...)
}

contrasts_of <- function(fit, ...) unname(predict(fit, ..., type = "contrast"))

# The share of the attainable gain that a fit's rule loses on new patients.
regret_of <- function(fit, contrast) {
  patients <- shaped_trial(contrast, 2000, seed = 99)
  truth <- attr(patients, "truth")
  wrong <- (contrasts_of(fit, patients) > 0) != (truth > 0)
  sum(abs(truth[wrong])) / sum(abs(truth))
}

# A shaped `trial` with an earlier treatment, which helps only where `c` is 1.
with_first_stage <- function(trial) {
  rows <- nrow(trial)
  trial$first <- withr::with_seed(2, rbinom(rows, 1, 0.5))
  trial$y <- trial$y + trial$first * (2 * trial$c - 1)
  trial
}
