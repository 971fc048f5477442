# The time of rrITR_auto() and of its default summary on ACTG 175, as multiples
# of one MASS::rlm() call. It fails if they reach 50 and 3,000.
#
#   Rscript bench/auto-time.R

library(rrITR)
options(rrITR.threads = 1)

# The median processor time of a call, over five batches.
seconds <- function(work, calls) {
  batch <- function() {
    time <- system.time(for (call in seq_len(calls)) work())
    (time[["user.self"]] + time[["sys.self"]]) / calls
  }
  median(replicate(5, batch()))
}

trial <- actg175()
fit_auto <- function() rrITR_auto(cd4 ~ ., trial, ~ age + homo + race)
fit <- fit_auto()
centred <- trial
centred$treatment <- as.integer(trial$treatment) - 1.5
peer <- cd4 ~ . + treatment:(age + homo + race)

times <- c(
  rlm = seconds(function() MASS::rlm(peer, centred), 50),
  fit = seconds(fit_auto, 10),
  summary = seconds(function() summary(fit), 1)
)
ratios <- times / times[["rlm"]]
print(round(cbind(milliseconds = 1000 * times, ratio = ratios), 1))
quit(status = ratios[["fit"]] >= 50 || ratios[["summary"]] >= 3000)
