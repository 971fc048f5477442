test_that("a budget goes to those with the most net benefit", {
  for (maximize in c(TRUE, FALSE)) {
    fit <- toy_fit(toy_trial(100, c("a", "b", "c")), maximize = maximize)
    cost <- c(c = 1.5, b = 0.25)
    net <- (2 * maximize - 1) * predict(fit, type = "contrast")
    net <- unname(cbind(0, sweep(net, 2, cost[c("b", "c")])))
    best <- max.col(net, "first")
    expect_equal(as.integer(predict(fit, cost = cost)), best)
    for (count in c(0, 7, 29, 100)) {
      within <- rank(-apply(net, 1, max)) <= count
      arms <- predict(fit, cost = cost, budget = count / 100)
      expect_equal(as.integer(arms), ifelse(within, best, 1))
    }
  }
})

test_that("equal patients are treated alike, and count by their weights", {
  trial <- transform(toy_trial(), w = rep(1:3, 50))
  fit <- toy_fit(trial, weights = w)
  patients <- data.frame(age = c(3, 2, 2, 1, NA), sex = 0)
  treated <- function(budget) predict(fit, patients, budget = budget) == "Drug"
  half <- expect_one_warning(treated(0.5), "unspent")
  expect_equal(half, c(TRUE, FALSE, FALSE, FALSE, NA))
  expect_equal(treated(0.75), c(TRUE, TRUE, TRUE, FALSE, NA))
  copies <- rep(1:150, trial$w)
  expect_equal(
    predict(fit, budget = 0.2)[copies],
    predict(fit, trial[copies, ], budget = 0.2)
  )
})

test_that("values are net of costs, whichever way is better", {
  trial <- toy_trial(300)
  fit <- toy_fit(trial, propensity = 0.5)
  arms <- predict(fit, cost = 0.4, budget = 0.2)
  scores <- hand_scores(fit, trial, arms, halves) - 0.4 * (arms == "Drug")
  value <- itr_value(fit, cost = 0.4, budget = 0.2)
  expect_equal(value$value[4], mean(scores))
  # Whoever is treated displaces the patient at the cutoff.
  cutoff <- sort(predict(fit, type = "contrast"), TRUE)[[61]] - 0.4
  displaced <- scores - cutoff * (arms == "Drug")
  expect_equal(value$se[4], sd(displaced) / sqrt(300))
  expect_equal(value$value[c(3, 6)], itr_value(fit)$value[c(3, 6)] - 0.4)
  mirrored <- update(fit, -y ~ ., maximize = FALSE)
  mirrored <- itr_value(mirrored, cost = 0.4, budget = 0.2)
  expect_equal(mirrored$value, -value$value)
  expect_equal(mirrored$gain_lower, value$gain_lower)
})

test_that("several budgets give a curve against random allocation", {
  fit <- toy_fit(toy_trial(300))
  budget <- c(0, 0.25, 1)
  curve <- itr_value(fit, estimator = "aipw", folds = 5, budget = budget)
  plain <- itr_value(fit, estimator = "aipw", folds = 5)$value
  random <- row_of(curve, "random")
  expect_equal(random$budget, budget)
  spent <- pmin(budget, mean(predict(fit) == "Drug"))
  expect_near(random$value, (1 - spent) * plain[2] + spent * plain[3], 0.01)
  expect_equal(row_of(curve, "fitted")$value[-2], plain[2:1])
  expect_gt(random$gain_lower[2], 0)
  withr::local_pdf(NULL)
  drawn <- plot(curve)
  expect_equal(drawn$fitted, row_of(curve, "fitted")$value)
  expect_equal(drawn$lower - drawn$random, random$gain_lower)
  expect_equal(nrow(plot(curve, "gain", main = "Gains")), 9)
  expect_equal(tidy(curve)$conf.low, curve$lower)
  expect_equal(unique(tidy(itr_value(fit))$basis), "in-sample")
  expect_match(printed(curve[c("rule", "gain")]), "random")
})

test_that("the gain over random is that of targeting alone", {
  trial <- toy_trial(600, c("control", "good", "idle"))
  noise <- withr::with_seed(2, rnorm(600))
  gain <- function(y, contrast = ~age) {
    fit <- rrITR(y ~ age, data.frame(trial[c("age", "treatment")], y), contrast)
    value <- itr_value(fit, estimator = "aipw", folds = 5, budget = c(0.3, 1))
    row_of(value, "random")
  }
  good <- trial$treatment == "good"
  expect_gt(min(gain(3 * good + noise)$gain_p), 0.05)
  # Neither the gain nor its error depends on the average effect.
  targeted <- \(mean) gain(good * (mean + trial$age) + noise)[1, ]
  columns <- c("gain", "gain_se")
  expect_equal(targeted(9)[columns], targeted(5)[columns], tolerance = 1e-4)
})

test_that("limits that make no sense are refused", {
  fit <- toy_fit(toy_trial(arms = c("a", "b", "c")))
  expect_refusal(predict(fit, cost = 1:2), "named for each arm")
  expect_refusal(predict(fit, cost = c(b = 1)), "\"b\" and \"c\"")
  expect_refusal(predict(fit, cost = c(a = 1, b = 1, c = 1)), "reference")
  expect_refusal(predict(fit, cost = NA), "finite")
  expect_refusal(predict(fit, budget = c(0.1, 0.2)), "one share")
  expect_refusal(itr_value(fit, budget = 30), "from 0 to 1")
  expect_refusal(predict(fit, type = "contrast", cost = 1), "apply to type")
})

test_that("outcomes and their intervals are those of least squares", {
  skip_if_not_installed("estimatr")
  trial <- toy_trial(900, c("a", "b", "c"))
  trial$y <- trial$y + 10 * (trial$treatment == "c")
  fit <- toy_fit(trial, loss = "squared")
  peer <- estimatr::lm_robust(y ~ site + treatment * (age + sex), trial)
  patients <- trial[1:4, c("age", "sex", "site")]
  theirs <- predict(
    peer, transform(patients, treatment = factor("b", letters[1:3])),
    interval = "confidence"
  )$fit
  outcomes <- predict(fit, patients, "outcomes")
  expect_identical(colnames(outcomes), c("a", "b", "c"))
  expect_equal(unname(outcomes[, "b"]), unname(theirs[, "fit"]))
  bounds <- predict(fit, patients, "outcomes", TRUE, se = "sandwich")
  expect_near(bounds[, c("b:fit", "b:lwr", "b:upr")], theirs, 0.01)
  patients$treatment <- "b"
  expect_near(predict(fit, patients, "out", TRUE, R = 300), theirs, 0.05)
  lasso <- toy_fit(estimator = rrITR_lasso)
  expect_refusal(predict(lasso, type = "outcome", interval = TRUE), "selected")
})

test_that("budgets, lots and quartiles count patients, and not exposure", {
  trial <- withr::with_seed(1, {
    x <- rnorm(4000)
    treatment <- rep(0:1, 2000)
    rate <- 2 * exp(-treatment * plogis(2 * x))
    data.frame(x, treatment, years = exp(x), k = rpois(4000, exp(x) * rate))
  })
  fit <- rrITR(k ~ x, trial, exposure = years, maximize = FALSE)
  given <- list(own = suppressMessages(predict(fit, budget = 0.2)))
  table <- itr_value(fit, estimator = "aipw", budget = 0:10 / 10, rules = given)
  value <- with(table[table$budget == 0.2, ], setNames(value, rule))
  lots <- sum(c(0.8, 0.2) * value[c("all 0", "all 1")])
  expect_near(value[c("random", "fitted")], c(lots, value[["own"]]), 0.01)
  groups <- itr_effects(fit, "benefit", estimator = "aipw")
  expect_near(groups$n, rep(1000, 4), 20)
  area <- sum(table$gain[table$rule == "random"]) / 10
  expect_near(attr(groups, "qini")$estimate / area, 1, 0.1)
  expect_match(printed(groups), "ranked by their gain in rate")
})
