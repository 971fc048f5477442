# Times a path of 50 lambdas at n = 500 with 1,000 candidates, on one thread.
# quantreg's lasso is timed at three of those lambdas, and its time is scaled up
# to 50. Usage: OPENBLAS_NUM_THREADS=1 Rscript bench/lasso-speed.R

library(rrITR)
options(rrITR.threads = 1)

set.seed(1)
x <- matrix(rnorm(500 * 1000), 500)
treatment <- rbinom(500, 1, 0.5)
y <- 1 + x[, 1] + x[, 3] + treatment * (0.5 + 2 * x[, 1] - 2 * x[, 2]) +
  rt(500, 1.5)
data <- data.frame(x, treatment, y)

seconds <- function(work) sum(system.time(work)[c("user.self", "sys.self")])

# The baseline is small, so that the candidates are all the columns there are.
fit_path <- function(loss) {
  rrITR_lasso(y ~ X1 + X3, data, ~., loss, propensity = 0.5, adaptive = FALSE)
}
losses <- c("pinball", "epsilon", "huber", "squared")
ours <- vapply(losses, function(loss) seconds(fit_path(loss)), numeric(1))

fit <- fit_path("pinball")
stopifnot(length(fit$path$lambda) == 50)
columns <- cbind((treatment - 0.5) * cbind(1, x), 1, x[, c(1, 3)])
peer <- vapply(c(5, 25, 50), function(step) {
  penalty <- 500 * fit$path$lambda[step] * fit$penalty
  objective <- function(b) sum(abs(y - columns %*% b) / 2, penalty * abs(b))
  time <- seconds(
    other <- quantreg::rq.fit.lasso(columns, y, lambda = 2 * penalty)
  )
  ratio <- objective(fit$path$coefficients[, step]) / objective(coef(other))
  stopifnot(ratio <= 1 + 1e-9, ratio >= 1 - 1e-5)
  time
}, numeric(1))

cat("CPU seconds for the whole call of rrITR_lasso()\n")
print(round(ours, 2))
cat("quantreg at lambdas 5, 25 and 50:", round(peer, 2), "\n")
cat(
  "Scaled to 50 lambdas:", round(50 * mean(peer)), "seconds, which is",
  round(50 * mean(peer) / ours[["pinball"]]), "times our pinball path\n"
)
