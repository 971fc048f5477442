# What leverage = "bounded" recovers when 2% of one covariate is mistyped a
# hundredfold, and what it costs on clean data. Prints a table, and fails if it
# recovers under half or costs over a tenth.
# Usage: Rscript bench/leverage.R [replications]

library(rrITR)
options(rrITR.threads = 1)

replications <- as.integer(c(commandArgs(TRUE), 500)[1])
slopes <- c(1, -1, 0.5, rep(0, 7)) / 1.5

# Ten covariates with a mean of 0 and a variance of 1, before `shift`.
covariates <- list(
  normal = list(draw = rnorm, shift = 0),
  "log-normal" = list(
    draw = function(count) (rlnorm(count) - exp(0.5)) / sqrt(exp(2) - exp(1)),
    shift = 1 / sqrt(exp(1) - 1)
  )
)

one_trial <- function(seed, cell) {
  set.seed(seed)
  kind <- covariates[[cell$covariates]]
  x <- matrix(kind$draw(10 * cell$n), cell$n)
  confounded <- cell$propensity == "estimated"
  treatment <- rbinom(cell$n, 1, plogis(confounded * 0.5 * (x[, 1] + x[, 4])))
  y <- x[, 1] + x[, 4] + (treatment - 0.5) * c(x %*% slopes) + rnorm(cell$n)
  new <- matrix(kind$draw(10 * 1000), 1000)
  truth <- c(new %*% slopes)
  judge <- function(x, leverage) {
    fit <- suppressWarnings(rrITR(
      y ~ x, list(y = y, x = x, treatment = treatment),
      propensity = if (confounded) ~x, leverage = leverage
    ))
    estimate <- c(cbind(1, new + kind$shift) %*% coef(fit))
    wrong <- (estimate > 0) != (truth > 0)
    c(sum(abs(truth[wrong])) / sum(abs(truth)), mean((estimate - truth)^2))
  }
  clean <- mistyped <- x + kind$shift
  rows <- seq_len(round(0.02 * cell$n))
  mistyped[rows, 1] <- 100 * clean[rows, 1]
  cbind(
    judge(clean, "full"), judge(clean, "bounded"),
    judge(mistyped, "full"), judge(mistyped, "bounded")
  )
}

cells <- data.frame(
  covariates = rep(names(covariates), each = 3), n = c(200, 500, 500),
  propensity = c("shares", "shares", "estimated")
)
rows <- lapply(seq_len(nrow(cells)), function(i) {
  seeds <- 1e6 * i + seq_len(replications)
  results <- vapply(seeds, one_trial, matrix(0, 2, 4), cells[i, ])
  regret <- 100 * rowMeans(results[1, , ])
  errors <- results[2, 1:2, ]
  ratio <- mean(errors[2, ]) / mean(errors[1, ])
  data.frame(
    "regret, clean" = regret[1], "mistyped, full" = regret[3],
    "mistyped, bounded" = regret[4],
    "recovered, %" = 100 * (regret[3] - regret[4]) / (regret[3] - regret[1]),
    "clean mse ratio" = ratio,
    se = sd(errors[2, ] - ratio * errors[1, ]) / mean(errors[1, ]) /
      sqrt(replications),
    check.names = FALSE
  )
})
table <- cbind(cells, do.call(rbind, rows))
print(knitr::kable(table, "pipe", digits = c(0, 0, 0, 1, 1, 1, 0, 3, 3)))
stopifnot(
  table[["recovered, %"]] > 50,
  table[["clean mse ratio"]] - 2.5 * table$se < 1.1
)
