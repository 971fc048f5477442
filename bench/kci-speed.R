# Times kci_test() on one thread: the classical test, beside causal-learn's if
# that is installed, and both tests on a large trial.
#
#   OPENBLAS_NUM_THREADS=1 Rscript bench/kci-speed.R

library(rrITR)
python <- source("bench/python.R")$value
source("tests/testthat/helper-kci.R")
options(rrITR.threads = 1)

# The last result, and the least processor time of the `runs`.
timed <- function(run, runs = 1) {
  seconds <- Inf
  for (index in seq_len(runs)) {
    time <- system.time(result <- run())
    seconds <- min(seconds, time[["user.self"]] + time[["sys.self"]])
  }
  c(result, seconds = seconds)
}

peak_memory <- function() {
  status <- "/proc/self/status"
  if (!file.exists(status)) {
    return("unknown")
  }
  line <- grep("^VmHWM", readLines(status), value = TRUE)
  paste(round(as.numeric(gsub("\\D", "", line)) / 1024), "MB")
}

trial <- actg175()
fit <- rrITR(cd4 ~ ., trial, contrast = ~ age + homo + race)
file <- tempfile()
columns <- cbind(residuals(fit), as.integer(trial$treatment), trial[-(1:2)])
write.table(columns, file, row.names = FALSE, col.names = FALSE)
peer <- if (python$has("causallearn")) python$run("bench/kci_peer.py", file)
ours <- timed(function() kci_test(fit, "classical"), runs = 5)
cat(sprintf("ACTG 175, classical: %.3f s\n", ours$seconds))
if (!is.null(peer)) {
  peer <- as.list(setNames(as.numeric(peer), c("statistic", "p", "seconds")))
  stopifnot(
    abs(ours$statistic - peer$statistic) < 1e-5,
    abs(ours$p.value - peer$p) < 1e-3
  )
  cat(sprintf(
    "causal-learn: %.3f s; ratio %.1f\n", peer$seconds,
    peer$seconds / ours$seconds
  ))
}

report <- function(label, test) {
  cat(sprintf("%s: %.2f s; peak %s\n", label, test$seconds, peak_memory()))
}
report("ACTG 175, calibrated", timed(function() kci_test(fit)))

set.seed(1)
large <- kci_fit(kci_trial(1e5, covariates = 12, d0 = 1))
report("100,000 rows, 199 redraws", timed(function() kci_test(large, R = 199)))
report(
  "100,000 rows, classical", timed(function() kci_test(large, "classical"))
)
