# Coverage of the first stage's 95% intervals, where the second stage's contrast
# is far from zero for everyone, zero for half of the patients, or zero for all.
# Usage: Rscript bench/stages-coverage.R [runs]

library(rrITR)
runs <- as.integer(c(commandArgs(TRUE), 400)[1])
truth <- c(0.5, -1)

designs <- list(
  regular = function(a1, x2) 1 + a1 - 4 * x2,
  "zero for half" = function(a1, x2) 2 * a1,
  "zero for all" = function(a1, x2) 0 * a1
)

# The outcome is its best possible value minus both regrets, so `truth` is the
# first stage's contrast whatever the second's.
draw_trial <- function(second, n = 300) {
  x1 <- rnorm(n)
  a1 <- rbinom(n, 1, 0.5)
  x2 <- rbinom(n, 1, plogis(x1 + a1 - 0.5))
  a2 <- rbinom(n, 1, 0.5)
  contrasts <- cbind(truth[1] + truth[2] * x1, second(a1, x2))
  regrets <- pmax(contrasts, 0) - cbind(a1, a2) * contrasts
  data.frame(x1, a1, x2, a2, y = 1 + x1 - rowSums(regrets) + rt(n, 3))
}

stages <- list(
  itr_stage("a1", ~x1), itr_stage("a2", ~ x1 * a1 + x2, ~ a1 + x2)
)

one_run <- function(seed, second, loss) {
  fit <- rrITR_stages("y", stages, draw_trial(second), loss)
  judge <- function(...) {
    bounds <- confint(fit, R = 300, seed = seed, stage = 1, ...)
    covered <- bounds[, 1] <= truth & truth <= bounds[, 2]
    c(100 * covered, width = diff(unname(bounds[1, ])))
  }
  c(
    bias = coef(fit)$stage1[[1]] - truth[1],
    usual = judge(),
    adaptive = judge(m = "adaptive"),
    percentile = judge(m = "adaptive", type = "percentile")
  )
}

for (loss in c("huber", "pinball")) {
  set.seed(1)
  table <- vapply(designs, function(second) {
    rowMeans(vapply(seq_len(runs), one_run, numeric(10), second, loss))
  }, numeric(10))
  cat("\n", loss, " loss, n = 300, ", runs, " runs\n", sep = "")
  print(round(t(table), 3), width = 200)
}
