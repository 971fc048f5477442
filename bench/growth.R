# Runs every exported function that takes data at a usual size, and then at ten
# times the rows, columns, clusters, levels and arms. It prints how many times
# its processor time and peak memory grow, and fails where either outgrows the
# job. It forks, so it does not run on Windows.
#
#   Rscript bench/growth.R [pattern that picks functions]

library(rrITR)
options(rrITR.threads = 1, warn = -1)
tools <- source("bench/speed-measure.R")$value

usual <- c(rows = 1500, columns = 3, clusters = 30, levels = 3, arms = 2)

# Work is linear in rows and clusters. The others multiply the coefficients, by
# 6 for columns, 5 for levels and 10 for arms, and work is quadratic in those.
# Each limit is twice that.
limits <- 2 * c(rows = 10, columns = 36, clusters = 10, levels = 30, arms = 100)

# Smaller figures are mostly noise.
floors <- c(cpu = 0.02, memory = 10)

make_trial <- function(size) {
  set.seed(1)
  n <- size[["rows"]]
  draw <- function(count) factor(sample(rep_len(seq_len(count), n)))
  x <- matrix(rnorm(n * size[["columns"]]), n)
  data <- data.frame(x, site = draw(size[["levels"]]))
  covariates <- reformulate(names(data))
  data$treatment <- draw(size[["arms"]])
  data$second <- draw(size[["arms"]])
  data$clinic <- draw(size[["clusters"]])
  data$y <- x[, 1] + x[, 2] * (data$treatment == 2) + rt(n, 3)
  list(
    data = data, rows = n, covariates = covariates,
    model = update(covariates, y ~ .), x = model.matrix(covariates, data)
  )
}

by_formula <- function(estimator) {
  bquote(.(as.name(estimator))(model, data, cluster = clinic))
}

estimators <- c(
  "rrITR", "q_learning", "a_learning", "rrITR_auto", "rrITR_lasso",
  "rrITR_flexible"
)
calls <- c(lapply(setNames(nm = estimators), by_formula), alist(
  median = rrITR(model, data, loss = "pinball"),
  propensity = rrITR(model, data, propensity = covariates),
  rrITR_fit = rrITR_fit(x, x, data$y, data$treatment),
  rrITR_stages = rrITR_stages(y, list(
    itr_stage(treatment, covariates), itr_stage(second, covariates)
  ), data, cluster = clinic),
  bootstrap = summary(fit, se = "bootstrap", R = 100),
  sandwich = summary(fit, se = "sandwich"),
  anova = anova(fit, R = 99),
  predict = predict(fit, data),
  tidy = tidy(fit, se = "sandwich"),
  glance = glance(fit),
  augment = augment(fit),
  itr_value = itr_value(fit),
  itr_effects = itr_effects(fit, by = ~site),
  kci_test = kci_test(fit, R = 19),
  simulate_trial = simulate_trial(100 * rows, seed = 1),
  simulation_study = simulation_study(data.frame(n = rows), reps = 5, seed = 1)
))

# In a process of its own, so that no call finds memory that another has freed.
cost <- function(call, trial) {
  job <- parallel::mcparallel({
    scope <- list2env(trial)
    if ("fit" %in% all.names(call)) {
      scope$fit <- eval(by_formula("rrITR"), scope)
    }
    unlist(tools$measure(function() eval(call, scope))[names(floors)])
  })
  result <- parallel::mccollect(job)[[1]]
  if (!is.numeric(result)) {
    message(deparse(call)[1], ": ", result)
    return(floors * NA)
  }
  pmax(result, floors)
}

pattern <- c(commandArgs(TRUE), "")[1]
trials <- lapply(c(usual = "", setNames(nm = names(usual))), function(larger) {
  make_trial(usual * ifelse(names(usual) == larger, 10, 1))
})
passed <- TRUE
rows <- lapply(grep(pattern, names(calls), value = TRUE), function(name) {
  costs <- vapply(trials, cost, floors, call = calls[[name]])
  growth <- costs[, -1] / costs[, 1]
  within <- colSums(growth <= rep(limits, each = 2), na.rm = TRUE) == 2
  passed <<- passed && all(within)
  shown <- apply(signif(growth, 2), 2, paste, collapse = " / ")
  shown[!within] <- paste(shown[!within], "FAILS")
  message(name, ": ", toString(shown))
  data.frame(call = name, seconds = signif(costs[1, 1], 2), as.list(shown))
})
cat("Growth in processor time / in memory, at ten times the\n\n")
tools$print_table(do.call(rbind, rows))
quit(status = !passed)
