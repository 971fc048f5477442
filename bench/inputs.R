# How often the checks of a design cry wolf. Prints its tables,
# and fails if any check objects to more than 1 in 1,000 sound designs.
# Usage: RRITR_DATA=folder Rscript bench/inputs.R [replications]

library(rrITR)
options(rrITR.threads = 1)
replications <- as.integer(c(commandArgs(TRUE), 2000)[1])
set.seed(1)

checks <- c(
  copy = "arm can be read", propensity = "contradict",
  outlier = "far beyond", eligible = "for a whole group"
)

# Which checks object while `fit` is evaluated.
objections <- function(fit) {
  said <- character()
  note <- function(condition) {
    said <<- c(said, conditionMessage(condition))
    tryInvokeRestart("muffleWarning")
  }
  tryCatch(withCallingHandlers(fit, warning = note), rrITR_error = function(e) {
    # Any other refusal would hide the checks that come after it.
    if (grepl(checks[["copy"]], conditionMessage(e))) note(e) else stop(e)
  })
  vapply(checks, function(check) any(grepl(check, said)), NA)
}

tally <- function(count, fit) {
  c(fits = count, rowSums(sapply(seq_len(count), \(i) objections(fit(i)))))
}

scenarios <- lapply(1:2, paper_scenarios)
paper <- function(i) {
  study <- scenarios[[1 + i %% 2]]
  scenario <- as.list(study[sample(nrow(study), 1), ])
  trial <- do.call(simulate_trial, c(scenario, seed = i))
  formula <- reformulate(grep("^x", names(trial), value = TRUE), "y")
  q_learning(formula, trial, propensity = "propensity")
}

clustered <- function(i) {
  wards <- sample(10:30, 1)
  ward <- rep(seq_len(wards), 2 + rpois(wards, 15))
  trial <- data.frame(
    y = rnorm(ward), treatment = sample(rep_len(0:1, wards))[ward],
    beds = rlnorm(wards)[ward], age = rnorm(ward)
  )
  q_learning(y ~ ., trial, ~age, propensity = 0.5, cluster = ward)
}

skewed <- function(sdlog) {
  function(i) {
    n <- sample(c(30, 100, 400, 2000), 1)
    trial <- data.frame(y = rnorm(n), x = rlnorm(n, 0, sdlog))
    q_learning(y ~ x, trial, treatment = rbinom(n, 1, 0.3), propensity = 0.3)
  }
}

read_study <- function(file, outcome, treatment, unused = NULL, sep = ",") {
  data <- read.csv(file.path(Sys.getenv("RRITR_DATA"), file), sep = sep)
  data$y <- data[[outcome]]
  data$treatment <- factor(data[[treatment]])
  data[setdiff(names(data), setdiff(c(outcome, treatment, unused), "y"))]
}
studies <- list(
  ACTG175 = read_study(
    "ACTG175.txt", "cd420", "arms", c("treat", "cd496"), " "
  ),
  adhd = read_study("adhd.csv", "y", "a1", "o21"),
  indo_rct = read_study("indo_rct.csv", "pep", "rx"),
  nhefs = read_study("nhefs.csv", "wt82_71", "qsmk"),
  nsw = read_study("nsw.csv", "re78", "treat"),
  nsw_cps = read_study("nsw_cps.csv", "re78", "treat"),
  randhie = read_study("randhie.csv", "meddol", "coins")
)

# The whole study with all its columns, and then random parts of it.
parts_of <- function(data) {
  shares <- c(proportions(table(data$treatment)))
  function(i) {
    if (i > 1) {
      data <- data[sample(nrow(data), sample(100:min(nrow(data), 1000), 1)), ]
    }
    q_learning(y ~ ., data, ~1, propensity = shares)
  }
}

# A second stage whose covariate is missing at random for up to 30%.
two_stages <- function(i) {
  data <- studies[[1 + i %% length(studies)]]
  data <- data[sample(nrow(data), 150), ]
  data$first <- rep(0:1, 75)
  data$second <- rbinom(150, 1, 0.5)
  data$marker <- replace(rnorm(150), sample(150, sample(45, 1)), NA)
  stages <- list(itr_stage("first"), itr_stage("second", ~ first + marker))
  rrITR_stages("y", stages, data, "squared")
}

few <- ceiling(replications / 4)
counts <- rbind(
  "the paper's designs" = tally(2 * replications, paper),
  "cluster trials" = tally(replications, clustered),
  "log-normal, sdlog 1" = tally(replications, skewed(1)),
  "log-normal, sdlog 2" = tally(replications, skewed(2)),
  t(sapply(studies, function(data) tally(few, parts_of(data)))),
  "two stages" = tally(few, two_stages)
)
print(counts)
limits <- qbinom(1 - 0.01 / length(counts[, -1]), counts[, "fits"], 0.001)
stopifnot(counts[, -1] <= limits)
