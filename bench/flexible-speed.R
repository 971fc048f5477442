# Time and regret of rrITR_flexible() beside EconML's CausalForestDML, if that
# is installed, one thread each; then its growth with rows.
#
#   OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
#     Rscript bench/flexible-speed.R [data sets for each unlike design = 3]

library(rrITR)
python <- source("bench/python.R")$value
source("bench/flexible-designs.R")
source("bench/flexible-unlike.R")
options(rrITR.threads = 1)
replications <- as.integer(c(commandArgs(TRUE), 3)[1])
has_peer <- python$has("econml")

covariates <- function(trial) trial[grep("^x", names(trial))]

ours <- function(trial, test) {
  terms <- reformulate(names(covariates(trial)))
  model <- if (sd(trial$propensity) > 0) terms
  time <- system.time(fit <- suppressWarnings(
    rrITR_flexible(update(terms, y ~ .), trial, propensity = model)
  ))
  c(sum(time[1:2]), predict(fit, test, "contrast"))
}

peer <- function(trial, test, models) {
  columns <- function(data) model.matrix(~., covariates(data))[, -1]
  files <- c(tempfile(), tempfile())
  tables <- list(cbind(trial$y, trial$treatment, columns(trial)), columns(test))
  Map(write.table, tables, files, row.names = FALSE, col.names = FALSE)
  as.numeric(python$run("bench/flexible_peer.py", files, models))
}

compare <- function(draw, design, n, seed = 1, models = "default") {
  trial <- draw(design, "normal", n, seed)
  test <- draw(design, "normal", 2000, seed + 5e6)
  theirs <- if (has_peer) peer(trial, test, models) else NA
  results <- cbind(ours(trial, test), theirs)
  regrets <- 100 * apply(results[-1, ], 2, "relative_regret", test$contrast)
  row <- data.frame(
    design, n, models, seconds = results[1, 1], peer_seconds = results[1, 2],
    faster = results[1, 2] / results[1, 1],
    regret = regrets[1], peer_regret = regrets[2]
  )
  message(paste(format(row, digits = 3), collapse = "  "))
  row
}

invisible(ours(draw_design("nwB"), draw_design("nwB")))
sizes <- expand.grid(
  n = c(500, 2000, 5000), models = c("default", "linear"),
  stringsAsFactors = FALSE
)
sizes <- do.call(rbind, Map(
  \(n, models) compare(draw_design, "nwB", n, models = models),
  sizes$n, sizes$models
))
print(sizes, digits = 3)

if (has_peer && replications > 0) {
  others <- do.call(rbind, Map(
    \(design, seed) compare(draw_unlike, design, 500, seed),
    rep(names(unlike), each = replications), seq_len(replications)
  ))
  means <- aggregate(cbind(faster, regret, peer_regret) ~ design, others, mean)
  print(means, digits = 3)
  ratio <- exp(mean(log(means$regret / means$peer_regret)))
  cat("Regret over EconML's, as a geometric mean:", round(ratio, 2), "\n")
}

for (n in c(1e4, 1e5)) {
  trial <- draw_unlike("weak", n = n)
  cat(n, "rows by 20:", ours(trial, trial[1, ])[1], "s\n")
}
if (file.exists("/proc/self/status")) {
  cat(grep("^VmHWM", readLines("/proc/self/status"), value = TRUE), "\n")
}
if (has_peer) stopifnot(sizes$faster[sizes$models == "default"] > 10)
