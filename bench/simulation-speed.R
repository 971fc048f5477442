# Times Study I, on one thread, beside a plain R loop over lm.fit, rq.fit and
# rlm. Usage: OPENBLAS_NUM_THREADS=1 Rscript bench/simulation-speed.R

library(rrITR)
options(rrITR.threads = 1)

truth <- c(0, 1, -1, 1)
root <- chol(0.5^abs(outer(1:3, 1:3, "-")))
draw_covariates <- function(n) cbind(1, matrix(rnorm(3 * n), n) %*% root)

draw_data <- function(scenario) {
  n <- scenario$n
  x <- draw_covariates(n)
  gap <- x[, 2] - x[, 3]
  propensity <- if (scenario$propensity == "logistic") plogis(gap) else 0.5
  centred <- rbinom(n, 1, propensity) - propensity
  baseline <- switch(scenario$model,
    I = 1 + gap * (x[, 2] + x[, 4]),
    II = drop(x %*% c(0.5, 4, 1, -3))
  )
  error <- switch(scenario$error,
    normal = rnorm(n),
    lognormal = rlnorm(n) - exp(0.5),
    cauchy = rcauchy(n)
  )
  if (scenario$spread == "heterogeneous") error <- (0.5 + gap^2) * error
  y <- baseline + centred * drop(x %*% truth) + error
  list(x = cbind(centred * x, x), y = y)
}

fit_peers <- function(x, y, ...) {
  cbind(
    lm.fit(x, y)$coefficients,
    quantreg::rq.fit(x, y, tau = 0.5)$coefficients,
    quantreg::rq.fit(x, y, tau = 0.25)$coefficients,
    suppressWarnings(MASS::rlm(x, y, ...))$coefficients
  )[1:4, ]
}

# One validation set serves every replication, which favours the loop.
patients <- draw_covariates(10000)
benefit <- drop(patients %*% truth)
best <- benefit > 0
stake <- abs(benefit) / length(benefit)

plain_loop <- function(scenario, reps) {
  replicate(reps, {
    estimates <- do.call(fit_peers, draw_data(scenario))
    wrong <- (patients %*% estimates > 0) != best
    c(colSums((estimates - truth)^2), colMeans(wrong), stake %*% wrong)
  })
}

# The two must agree before either is timed.
trial <- simulate_trial(400, error = "lognormal", seed = 1)
x <- cbind(1, as.matrix(trial[c("x1", "x2", "x3")]))
peers <- fit_peers(
  cbind((trial$treatment - 0.5) * x, x), trial$y,
  acc = 1e-12, maxit = 200
)
ours <- simulation_study(
  data.frame(n = 400, error = "lognormal"),
  reps = 1, seed = 1
)
stopifnot(all.equal(ours$mse, colSums((peers - truth)^2), tolerance = 1e-6))

milliseconds <- function(work, replications) {
  1000 * sum(system.time(work)[c("user.self", "sys.self")]) / replications
}

set.seed(1)
scenarios <- paper_scenarios(1)
times <- t(vapply(split(scenarios, scenarios$n), function(part) {
  rows <- split(part, seq_len(nrow(part)))
  c(
    loop = milliseconds(lapply(rows, plain_loop, 30), 30 * nrow(part)),
    rrITR = milliseconds(simulation_study(part, reps = 250), 250 * nrow(part))
  )
}, numeric(2)))
times <- rbind(times, all = colMeans(times))

cat("CPU milliseconds a replication of Study I, by number of patients\n")
print(cbind(times, ratio = times[, "loop"] / times[, "rrITR"]), digits = 3)
