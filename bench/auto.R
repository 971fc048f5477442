# rrITR_auto() against the best of the paper's four methods, picked for each
# cell in hindsight on the same data sets, and the coverage of its intervals.
#
#   Rscript bench/auto.R [replications] [of them with intervals] [seed]
#
# It prints its tables, and fails if a target is missed.

library(rrITR)
source("bench/auto-designs.R")
options(rrITR.threads = 1)

settings <- c(replications = 400, intervals = 200, seed = 20260)
given <- as.numeric(commandArgs(trailingOnly = TRUE))
settings[seq_along(given)] <- given

peers <- list(
  loss_squared(), loss_pinball(0.5), loss_pinball(0.25), loss_huber()
)

study_one <- expand.grid(
  error = c("normal", "lognormal", "cauchy"),
  spread = c("homogeneous", "heterogeneous"),
  propensity = c("constant", "logistic"), model = c("I", "II"),
  stringsAsFactors = FALSE
)
paper_design <- function(...) {
  scenario <- list(...)
  function(n) {
    data <- do.call(simulate_trial, c(n, scenario))
    list(
      truth = c(0, 1, -1, 1),
      arguments = list(y ~ x1 + x2 + x3, data, propensity = "propensity")
    )
  }
}
paper_designs <- do.call(Map, c(paper_design, study_one))
names(paper_designs) <- do.call(paste, c(rev(study_one), sep = ", "))

# Squared errors of the five estimators, then the share of the contrast's
# coefficients that each kind of interval covers.
replicate_once <- function(case, kinds) {
  fit <- do.call(rrITR_auto, case$arguments)
  fits <- lapply(peers, function(loss) {
    do.call(rrITR, c(case$arguments, list(loss = loss)))
  })
  squared_error <- function(fit) sum((coef(fit) - case$truth)^2)
  covered <- c(bootstrap = NA, sandwich = NA)
  for (se in kinds) {
    bounds <- confint(fit, se = se, R = 200)
    covered[se] <- mean(bounds[, 1] < case$truth & case$truth < bounds[, 2])
  }
  c(vapply(c(list(fit), fits), squared_error, numeric(1)), covered)
}

# Intervals cost ten searches, so the two kinds share the replications.
run_cell <- function(design, n) {
  runs <- vapply(seq_len(settings[["replications"]]), function(run) {
    kind <- c("bootstrap", "sandwich")[run %% 2 + 1]
    replicate_once(design(n), kind[run <= settings[["intervals"]]])
  }, numeric(7))
  mse <- rowMeans(runs[1:5, ])
  best <- 1 + which.min(mse[-1])
  relative <- runs[1, ] / mse[1] - runs[best, ] / mse[best]
  covered <- stats::na.omit(c(runs[6:7, ]))
  c(
    ratio = mse[[1]] / mse[[best]],
    ratio_se = mse[[1]] / mse[[best]] * sd(relative) / sqrt(ncol(runs)),
    coverage = 100 * mean(covered),
    coverage_se = 100 * sd(covered) / sqrt(length(covered)),
    100 * rowMeans(runs[6:7, ], na.rm = TRUE)
  )
}

write_table <- function(columns) {
  rows <- c(
    paste(names(columns), collapse = " | "),
    paste(rep("---", length(columns)), collapse = " | "),
    do.call(paste, c(unname(columns), sep = " | "))
  )
  writeLines(c(paste("|", rows, "|"), ""))
}

run_group <- function(name, designs, n, mean_target, worst_target) {
  cells <- as.data.frame(t(vapply(designs, run_cell, numeric(6), n)))
  cat("### ", name, ", n = ", n, "\n\n", sep = "")
  write_table(list(
    design = rownames(cells),
    "mse ratio" = sprintf("%.2f (%.2f)", cells$ratio, cells$ratio_se),
    "coverage, %" = sprintf("%.1f (%.1f)", cells$coverage, cells$coverage_se)
  ))
  result <- data.frame(
    designs = name, n = n,
    mean = exp(mean(log(cells$ratio))), worst = max(cells$ratio),
    bootstrap = mean(cells$bootstrap), sandwich = mean(cells$sandwich)
  )
  coverage <- c(result$bootstrap, result$sandwich)
  result$met <- result$mean <= mean_target && result$worst <= worst_target &&
    all(coverage >= 92)
  result
}

set.seed(settings[["seed"]])
groups <- rbind(
  run_group("Study I", paper_designs, 400, 0.35, 1.2),
  run_group("Study I", paper_designs, 100, 0.6, Inf),
  run_group("Familiar designs", familiar_designs, 400, 0.6, 1.25),
  run_group("Unseen designs", unseen_designs, 400, 0.6, 1.25)
)
write_table(format(groups, digits = 3))
quit(status = !isTRUE(all(groups$met)))
