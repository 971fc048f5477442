# The CPU time of the formula path, beside that of another installed version.
# Usage: Rscript bench/inputs-speed.R library-of-the-other-version [rounds]

arguments <- commandArgs(TRUE)
libraries <- list(other = c(arguments[1], .libPaths()), this = .libPaths())
rounds <- as.integer(c(arguments[-1], 3)[1])

# Milliseconds for a whole fit, and for its design alone, in a new process.
measure <- function(rows, kind) {
  options(rrITR.threads = 1)
  set.seed(1)
  draw <- if (kind == "skewed") stats::rlnorm else stats::rnorm
  data <- list2DF(replicate(20, draw(rows), simplify = FALSE))
  names(data) <- paste0("x", 1:20)
  data$treatment <- stats::rbinom(rows, 1, 0.5)
  data$y <- data$x1 + data$treatment * data$x2 + stats::rt(rows, 3)
  if (kind == "terms") data$x20 <- cut(data$x20, c(-Inf, -1, 0, 1, Inf))
  formula <- if (kind == "terms") y ~ . - x1 + poly(x1, 2) + I(x2^2) else y ~ .
  contrast <- if (kind != "plain") ~ x2 + x3 + x4
  fit <- function() rrITR::rrITR(formula, data, contrast, propensity = 0.5)
  request <- fit()$request
  prepare <- utils::getFromNamespace("prepare_design", "rrITR")
  times <- ceiling(2e5 / rows)
  cpu <- function(run) {
    1000 * sum(system.time(for (i in seq_len(times)) run())[1:2]) / times
  }
  c(fit = cpu(fit), design = cpu(function() prepare(request)))
}

for (rows in c(1e3, 1e6)) {
  for (kind in c("plain", "skewed", "terms")) {
    best <- Reduce(pmin, lapply(seq_len(rounds), function(round) {
      sapply(libraries, \(path) callr::r(measure, list(rows, kind), path))
    }))
    added <- diff(best["design", ]) / best["fit", "other"]
    cat(sprintf(
      "%7d rows, %-6s design %.2f ms, was %.2f: %+.0f%% of a fit of %.1f ms\n",
      rows, kind, best["design", "this"], best["design", "other"], 100 * added,
      best["fit", "other"]
    ))
  }
}
