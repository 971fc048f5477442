# Small seeded trials, and the designs that a user would build by hand.

# Two modifiers, `age` and `sex`, a prognostic `site`, and t errors.
toy_trial <- function(n = 150, arms = c("Placebo", "Drug"), seed = 1) {
  # In withr 3, local_seed() does not restore the seed of a test that set one.
  withr::local_preserve_seed()
  set.seed(seed)
  trial <- data.frame(
    age = stats::rnorm(n),
    sex = stats::rbinom(n, 1, 0.5),
    site = factor(sample(c("east", "north", "west"), n, TRUE)),
    treatment = factor(sample(rep_len(arms, n)), arms)
  )
  dose <- as.integer(trial$treatment) - 1
  effect <- dose * (0.3 + 2 * trial$age - trial$sex)
  trial$y <- trial$age + (trial$site == "west") + effect + stats::rt(n, 3)
  trial
}

every_loss <- function() {
  list(loss_huber(), loss_pinball(0.3), loss_epsilon(0.4), loss_squared())
}

# The contrast's columns times each centred treatment, then the baseline's.
hand_design <- function(baseline, contrast, centred) {
  centred <- as.matrix(centred)
  blocks <- lapply(seq_len(ncol(centred)), function(k) contrast * centred[, k])
  unname(cbind(do.call(cbind, blocks), baseline))
}

toy_design <- function(trial, propensity = 0.5) {
  hand_design(
    stats::model.matrix(~ age + sex + site, trial),
    stats::model.matrix(~ age + sex, trial),
    (trial$treatment == "Drug") - propensity
  )
}

toy_fit <- function(trial = toy_trial(), ..., estimator = rrITR) {
  estimator(y ~ age + sex + site, trial, contrast = ~ age + sex, ...)
}

converged_rlm <- function(x, y, ...) {
  MASS::rlm(x, y, maxit = 2000, acc = 1e-12, ...)
}

rq_coefficients <- function(x, y, tau = 0.5, weights = 1) {
  fit <- suppressWarnings(quantreg::rq.fit(x * weights, y * weights, tau))
  unname(fit$coefficients)
}

aids_fit <- function(loss, ...) {
  rrITR(cd4 ~ ., trial_data(), ~ age + homo + race, loss, ...)
}

expect_near <- function(actual, expected, within) {
  testthat::expect_length(actual, length(expected))
  testthat::expect_lte(max(abs(actual - expected)), within)
}

expect_refusal <- function(code, pattern) {
  testthat::expect_error(code, pattern, class = "rrITR_error")
}

# The one warning that `code` gives, which must match `pattern`.
expect_one_warning <- function(code, pattern) {
  seen <- list()
  value <- withCallingHandlers(code, warning = function(warning) {
    seen[[length(seen) + 1]] <<- warning
    invokeRestart("muffleWarning")
  })
  testthat::expect_length(seen, 1)
  testthat::expect_s3_class(seen[[1]], "rrITR_warning")
  testthat::expect_match(conditionMessage(seen[[1]]), pattern)
  invisible(value)
}

printed <- function(x) {
  gsub(" +", " ", paste(utils::capture.output(print(x)), collapse = " "))
}
