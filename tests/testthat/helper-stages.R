# A trial of two or three stages whose contrasts are `stage_truth`. The outcome
# is its best possible value minus the regrets, so the truth holds at any stage.
stage_truth <- list(
  stage1 = c("(Intercept)" = 0.5, x1 = -2),
  stage2 = c("(Intercept)" = -1, x2 = 2, a1 = 1),
  stage3 = c("(Intercept)" = 0, x3 = 2)
)

staged_trial <- function(n = 300, count = 2, error = stats::rnorm, seed = 1) {
  withr::local_seed(seed)
  x1 <- stats::rnorm(n)
  a1 <- stats::rbinom(n, 1, 0.5)
  x2 <- 0.5 * x1 + 0.5 * a1 + stats::rnorm(n)
  a2 <- stats::rbinom(n, 1, stats::plogis(0.5 * x2))
  x3 <- 0.5 * x2 - 0.5 * a2 + stats::rnorm(n)
  a3 <- stats::rbinom(n, 1, 0.5)
  contrasts <- cbind(0.5 - 2 * x1, -1 + 2 * x2 + a1, 2 * x3)
  regrets <- pmax(contrasts, 0) - cbind(a1, a2, a3) * contrasts
  best <- 1 + x1 + error(n)
  y <- best - rowSums(regrets[, seq_len(count), drop = FALSE])
  data.frame(x1, a1, x2, a2, x3, a3, y)
}

trial_stages <- function(count = 2) {
  list(
    itr_stage("a1", ~x1),
    itr_stage("a2", ~ x1 * a1 + x2, ~ x2 + a1, propensity = ~x2),
    itr_stage("a3", ~ x1 * a1 + x2 * a2 + x3, ~x3)
  )[seq_len(count)]
}

# Responders are not randomised again, and the others get one of three drugs.
responder_trial <- function(n = 300, seed = 1) {
  data <- staged_trial(n, count = 1, seed = seed)[c("x1", "a1", "x2", "y")]
  data$responded <- data$x2 > 1
  data$a2 <- withr::with_seed(seed, sample(c("A", "B", "C"), n, TRUE))
  gain <- (data$a2 == "B") * 2 * data$x2 - (data$a2 == "C") * (1 + 2 * data$x2)
  data$y <- data$y + gain * !data$responded
  data[data$responded, c("a2", "x2")] <- NA
  data
}

responder_stages <- function() {
  list(
    first = itr_stage("a1", ~x1),
    second = itr_stage("a2", ~ x1 * a1 + x2, ~x2, eligible = ~ !responded)
  )
}

# `use(fit)` in a new R process, which has none of this one's variables.
use_elsewhere <- function(fit, use) {
  skip_if_not_installed("callr")
  environment(use) <- globalenv()
  callr::r(function(fit, use) {
    loadNamespace("rrITR")
    use(fit)
  }, list(fit, use))
}
