# The level of the tests and the coverage of the intervals, in trials from 60 to
# 1,000 patients. Prints its tables, and fails on a miss.
# Usage: Rscript bench/coverage.R [trials] [processes]

library(rrITR)
options(rrITR.threads = 1, width = 120)
source("tests/testthat/helper-levels.R")

given <- as.integer(commandArgs(TRUE))
trials <- c(given, 20000)[1]
processes <- c(given[-1], 1)[1]

losses <- list(
  squared = loss_squared(), huber = loss_huber(), epsilon = loss_epsilon(),
  "tau 0.1" = loss_pinball(0.1), "tau 0.25" = loss_pinball(0.25),
  "tau 0.5" = loss_pinball(0.5), "tau 0.9" = loss_pinball(0.9)
)
cells <- expand.grid(
  patients = c(60, 150, 400, 1000), per_term = c(10, 25, 60),
  treated = c(0.5, 0.25), covariates = c("normal", "skewed", "rare"),
  errors = c("normal", "heavy", "uneven"), clusters = c(0, 0, 0, 12, 20, 50),
  whole = c(TRUE, FALSE), loss = names(losses), stringsAsFactors = FALSE
)
cells$terms <- pmax(floor(cells$patients / cells$per_term), 1)
cells <- cells[cells$clusters <= cells$patients / 3, ]

# Evaluates `expr`, and notes whether it warned or refused.
noting <- function(expr) {
  warned <- FALSE
  note <- function(condition) {
    warned <<- TRUE
    tryInvokeRestart("muffleWarning")
  }
  value <- tryCatch(
    withCallingHandlers(expr, rrITR_warning = note),
    rrITR_error = note
  )
  list(value = value, warned = warned)
}

one_trial <- function(seed) {
  set.seed(seed)
  # Large trials are dear, and the least in doubt.
  cell <- cells[sample(nrow(cells), 1, prob = 1 / (4 + cells$terms)^2), ]
  trial <- null_trial(
    cell$patients, cell$terms, cell$treated, cell$covariates, cell$errors,
    cell$clusters, cell$whole
  )
  fit <- noting(fit_null(trial, loss = losses[[cell$loss]]))
  summary <- noting(summary(fit$value, "sandwich", R = 200, seed = seed))
  resample <- c("pairs", "pairs", "exponential")[seed %% 3 + 1]
  bounds <- noting(confint(fit$value, R = 60, resample = resample, seed = seed))
  share <- function(result, value) if (result$warned) NA else 100 * mean(value)
  rejects <- function(test) if (is.null(test)) NA else 100 * (test <= 0.05)
  results <- data.frame(
    cell,
    joint = rejects(summary$value$joint_test$p.value),
    mean = rejects(summary$value$mean_test$p.value),
    sandwich = share(summary, coef(summary$value)[, 4] > 0.05),
    pairs = NA, exponential = NA,
    warned = 100 * (fit$warned || summary$warned || bounds$warned)
  )
  results[[resample]] <- share(bounds, covers_zero(bounds$value))
  results
}
runs <- parallel::mclapply(seq_len(trials), one_trial, mc.cores = processes)
runs <- do.call(rbind, runs)
runs$clusters <- with(runs, ifelse(
  clusters == 0, "none", paste(clusters, ifelse(whole, "whole", "within"))
))

limits <- list(
  joint = c(2.5, 7), mean = c(0, 7), sandwich = c(92, 98), pairs = c(92, 98),
  exponential = c(92, 98), warned = c(0, 100)
)
factors <- c(
  "loss", "patients", "per_term", "treated", "covariates", "errors", "clusters"
)
by_factor <- lapply(factors, function(factor) {
  means <- aggregate(runs[names(limits)], runs[factor], mean, na.rm = TRUE)
  levels <- paste(sub("per_term", "patients per term", factor), means[[1]])
  data.frame(design = levels, trials = c(table(runs[factor])), means[-1])
})
table <- do.call(rbind, by_factor)
print(knitr::kable(table, "pipe", digits = 1, row.names = FALSE))

# Every pair of factors is checked. A group misses when its mean lies outside
# the limits by more than chance explains among so many groups.
groups <- unlist(recursive = FALSE, lapply(
  combn(factors, 2, simplify = FALSE),
  function(pair) split(runs, runs[pair], drop = TRUE, sep = ", ")
))
critical <- qnorm(1 - 0.01 / (length(groups) * length(limits)))
misses <- unlist(Map(function(group, name) {
  lapply(names(limits), function(measure) {
    values <- na.omit(group[[measure]])
    nearest <- median(c(limits[[measure]], mean(values)))
    spread <- max(sd(values), sqrt(nearest * (100 - nearest)) / 2)
    if (length(values) >= 50 &&
      abs(mean(values) - nearest) > critical * spread / sqrt(length(values))) {
      sprintf("%s, %s: %.1f", name, measure, mean(values))
    }
  })
}, groups, names(groups)))

ordinary <- subset(runs, patients >= 20 * (terms + 1) & covariates != "rare" &
  !loss %in% c("tau 0.1", "tau 0.9") & !startsWith(clusters, "12"))
cat(sprintf(
  "\nOf %d ordinary trials, %.1f%% warned.\n", nrow(ordinary),
  mean(ordinary$warned)
))

# Wald's test with the plain sandwich is the usual one, and too ready to reject.
power <- sapply(c("huber", "pinball", "squared"), function(loss) {
  rowMeans(sapply(seq_len(max(trials / 20, 100)), function(seed) {
    set.seed(seed)
    trial <- null_trial(400, 3, errors = "heavy")
    trial$y <- trial$y + 0.4 * (trial$treatment - 0.5) * trial$x2
    fit <- fit_null(trial, loss = loss)
    slopes <- coef(fit)[-1]
    wald <- c(slopes %*% solve(sandwich::sandwich(fit)[-1, -1], slopes))
    score <- anova(update(fit, contrast = ~1), fit, R = 200, seed = seed)[2, 3]
    100 * c(score = score <= 0.05, wald = wald > qchisq(0.95, 3))
  }))
})
print(knitr::kable(power, "pipe", digits = 1))

if (length(misses) > 0 || mean(ordinary$warned) >= 5) {
  stop("Outside the limits:\n", paste(misses, collapse = "\n"), call. = FALSE)
}
