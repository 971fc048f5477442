# Bias and coverage when 30% of outcomes are missing or censored, in a way that
# depends on covariates and arm. Prints its tables, and fails
# if a bias stays or a coverage is clearly outside 93-97%.
# Usage: Rscript bench/dropout.R [replications] [of which with the bootstrap]

library(rrITR)
options(rrITR.threads = 1)

sizes <- replace(c(2000, 1000), seq_along(commandArgs(TRUE)), commandArgs(TRUE))
sizes <- as.integer(sizes)
n <- 500
horizon <- 1.5

patients <- function() {
  data.frame(g = rbinom(n, 1, 0.5), x = rnorm(n), treatment = rbinom(n, 1, 0.5))
}

# The fitted baseline lacks the curve in x, and the contrast is 0.5 + g.
with_dropout <- function() {
  trial <- patients()
  a <- trial$treatment
  trial$y <- 2 * abs(trial$x) + a * (0.5 + trial$g) + rt(n, 5)
  seen <- plogis(0.8 + 0.7 * a + (0.4 - 1.2 * a) * abs(trial$x) - trial$g / 5)
  trial$known <- runif(n) < seen
  trial$y[!trial$known] <- NA
  trial
}

death_rate <- function(x, g, a) 0.9 * exp(0.5 * x - a * (0.2 + 0.4 * g))

with_censoring <- function() {
  trial <- patients()
  a <- trial$treatment
  death <- rexp(n, death_rate(trial$x, trial$g, a))
  lost <- rexp(n, 0.45 * exp(0.5 * (a - 0.5) + (0.2 + 0.3 * a) * trial$x))
  trial$time <- pmin(death, lost)
  trial$status <- death <= lost
  trial$known <- trial$status | trial$time >= horizon
  trial$y <- ifelse(trial$known, pmin(trial$time, horizon), NA)
  trial
}

# The contrast's coefficients for a `summary` of each group's survival curve.
survival_truth <- function(summary) {
  x <- qnorm(ppoints(5000))
  effect <- function(g) {
    diff(vapply(0:1, function(a) {
      summary(Vectorize(function(t) mean(exp(-t * death_rate(x, g, a)))))
    }, 0))
  }
  c(effect(0), effect(1) - effect(0))
}

missing <- list(
  draw = with_dropout, truth = c(0.5, 1), formula = y ~ g + x,
  weighting = list(dropout = ~ g + abs(x))
)
censored <- list(
  draw = with_censoring, formula = survival::Surv(time, status) ~ g,
  weighting = list(dropout = ~x, horizon = horizon)
)
cells <- list(
  "missing, Huber" = c(missing, list(loss = loss_huber())),
  "missing, squared" = c(missing, list(loss = loss_squared())),
  "censored, restricted mean" = c(censored, list(
    loss = loss_squared(),
    truth = survival_truth(function(s) integrate(s, 0, horizon)$value)
  )),
  "censored, lower quartile" = c(censored, list(
    loss = loss_pinball(0.25),
    truth = survival_truth(function(s) {
      uniroot(function(t) s(t) - 0.75, c(0, 5), tol = 1e-8)$root
    })
  ))
)

one_trial <- function(index, cell, first) {
  set.seed(first + index)
  trial <- cell$draw()
  fit_with <- function(formula, more = NULL) {
    arguments <- c(list(formula, trial, ~g, cell$loss), more)
    suppressWarnings(do.call(rrITR, arguments))
  }
  fit <- fit_with(cell$formula, cell$weighting)
  covers <- function(...) {
    bounds <- confint(fit, ...)
    mean(bounds[, 1] <= cell$truth & cell$truth <= bounds[, 2])
  }
  complete <- fit_with(update(cell$formula, y ~ .))
  errors <- cbind(coef(complete), coef(fit)) - cell$truth
  c(
    lost = mean(!trial$known), colSums(errors * c(1, 0.5)),
    sandwich = covers(se = "sandwich"),
    bootstrap = if (index <= sizes[2]) covers(R = 200, seed = index) else NA
  )
}

table <- do.call(rbind, Map(function(cell, first) {
  results <- vapply(seq_len(sizes[1]), one_trial, double(5), cell, first)
  means <- rowMeans(results, na.rm = TRUE)
  data.frame(
    "lost, %" = 100 * means[1], "bias, complete cases" = means[2],
    "bias, weighted" = means[3], "sd, weighted" = sd(results[3, ]),
    "sandwich, %" = 100 * means[4], "bootstrap, %" = 100 * means[5],
    check.names = FALSE
  )
}, cells, 1e6 * seq_along(cells)))
print(knitr::kable(table, "pipe", digits = c(0, 3, 3, 3, 1, 1)))

slack <- 2 + 250 * sqrt(0.05 * 0.95 / sizes)
stopifnot(
  abs(table[[3]]) < table[[4]] * (0.1 + 3 / sqrt(sizes[1])),
  abs(table[[5]] - 95) < slack[1],
  sizes[2] == 0 | abs(table[[6]] - 95) < slack[2]
)
