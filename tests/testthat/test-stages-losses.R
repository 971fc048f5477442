# Regimes that lose patients: to censoring, to death, and between the stages.

skip_if_not_installed("survival")

Surv <- survival::Surv

# Responders are randomised again at a time of their own, unless they have died
# or been censored by then. Some decline, the more so if `interim` is low.
survival_smart <- function(n = 600, seed = 1, declining = -2) {
  withr::local_seed(seed)
  trial <- data.frame(x = rnorm(n), a1 = rep_len(0:1, n), interim = rnorm(n))
  due <- runif(n, 0.5, 1.5)
  end <- runif(n, 0, 12)
  death <- rexp(n, 0.3)
  trial$responds <- runif(n) < 0.6 & pmin(death, end) > due
  declines <- trial$responds & runif(n) < plogis(declining - trial$interim)
  trial$a2 <- ifelse(trial$responds & !declines, rbinom(n, 1, 0.5), NA)
  trial$interim[!trial$responds] <- NA
  later <- due + rexp(n, 0.2 * exp(-trial$a2 %in% 1 / 2))
  death[trial$responds] <- later[trial$responds]
  end[declines] <- due[declines]
  cbind(trial, time = pmin(death, end), dead = death <= end)
}

plain_stages <- list(
  itr_stage(a1, propensity = 0.5),
  itr_stage(a2, propensity = 0.5, eligible = responds)
)

# Of the four embedded regimes.
by_hand <- function(trial, outcome, weights) {
  mapply(function(first, second) {
    follows <- (trial$a1 == first) *
      ifelse(trial$responds, 2 * trial$a2 %in% second, 1)
    weighted.mean(outcome, weights * follows)
  }, c(0, 0, 1, 1), c(0, 1, 0, 1))
}

staying_weights <- function(trial, formula) {
  weights <- rep(1, nrow(trial))
  for (rows in split(which(trial$responds), trial$a1[trial$responds])) {
    own <- trial[rows, ]
    own$stays <- !is.na(own$a2)
    weights[rows] <- own$stays / fitted(glm(formula, binomial, own))
  }
  weights
}

ipw_values <- \(fit, ...) itr_value(fit, ..., estimator = "ipw")$value[-1]

test_that("values are inverse weighting by hand, for every endpoint", {
  trial <- survival_smart()
  weights <- staying_weights(trial, stays ~ interim)
  time <- pmin(trial$time, 4)
  seen <- trial$dead | time == 4
  for (rows in split(which(weights > 0), trial$a1[weights > 0])) {
    curve <- survival::survfit(
      Surv(time[rows], !seen[rows]) ~ 1,
      weights = weights[rows]
    )
    followed <- stepfun(curve$time, c(1, curve$surv), right = TRUE)
    weights[rows] <- weights[rows] * seen[rows] / followed(time[rows])
  }
  fit <- rrITR_stages(Surv(time, dead), plain_stages, trial,
    horizon = 4, dropout = ~interim
  )
  expect_near(ipw_values(fit), by_hand(trial, time, weights), 1e-6)
  expect_equal(ipw_values(fit, trial), ipw_values(fit))
  alive <- update(fit, endpoint = "survival")
  expect_near(ipw_values(alive), by_hand(trial, time == 4, weights), 1e-6)
  expect_equal(
    ipw_values(update(fit, endpoint = "incidence")), 1 - ipw_values(alive)
  )
  trial$w <- weights
  trial$time <- time
  weighted <- rrITR_stages(time, plain_stages, trial[weights > 0, ],
    weights = w, loss = "squared"
  )
  expect_equal(coef(fit), coef(weighted), tolerance = 1e-6)
})

test_that("events and patients are counted among the same people", {
  trial <- survival_smart()
  left <- trial$responds & is.na(trial$a2)
  trial$dead[left] <- TRUE
  event <- trial$dead & trial$time <= 4
  fit <- suppressWarnings(rrITR_stages(Surv(time, dead), plain_stages, trial,
    horizon = 4, dropout = ~1
  ))
  counts <- function(x) c(x$events_versus[1], x$n_versus[1])
  first <- trial$a1 == 0 & !left
  arms <- itr_effects(fit, stage = 1)
  expect_equal(counts(arms), c(sum(event[first]), sum(first)))
  follows <- first & !trial$a2 %in% 1
  regimes <- itr_effects(fit)
  expect_equal(counts(regimes), c(sum(event[follows]), sum(follows)))
  expect_match(printed(regimes), paste("In all,", sum(left), "patients left"))
})

test_that("the bootstrap refits the weights of the whole regime", {
  # Where all responders live 10 and the rest 0, only their number is uncertain.
  trial <- survival_smart(400, declining = 0)
  trial$y <- replace(10 * trial$responds, trial$responds & is.na(trial$a2), NA)
  trial$y <- trial$y + sin(1:400) / 100
  fit <- rrITR_stages(y, plain_stages, trial, "squared", dropout = ~1)
  peer <- coef(summary(lm(10 * responds ~ a1, trial)))["a1", ]
  expect_near(coef(fit, stage = 1), peer[[1]], 0.01)
  expect_equal(sqrt(c(vcov(fit, stage = 1))) / peer[[2]], 1, tolerance = 0.08)
  expect_equal(itr_effects(fit)$se[2] / peer[[2]], 1, tolerance = 0.08)
})

test_that("CALGB 8923 has the survival of simple weights", {
  calgb <- study_data("calgb")
  fit_with <- function(second, ...) {
    rrITR_stages(Surv(months, dead), list(itr_stage(a1, ~age), second), calgb,
      horizon = 12, endpoint = "survival", ...
    )
  }
  second <- itr_stage(a2, ~a1, eligible = response == 1)
  fit <- expect_one_warning(fit_with(second), "36 patients left before stage2")
  expect_near(ipw_values(fit), c(0.426, 0.450, 0.448, 0.504), 5e-4)
  expect_no_warning(fit_with(second, dropout = ~1))
  expect_one_warning(
    fit_with(itr_stage(a2, eligible = consent == 1)), "same `response`"
  )
})

test_that("those who died before a decision count, however that is coded", {
  trial <- survival_smart(declining = -Inf)
  fit_with <- function(second, ...) {
    stages <- list(itr_stage(a1), second)
    coef(rrITR_stages(Surv(time, dead), stages, trial, horizon = 4, ...))
  }
  expected <- fit_with(itr_stage(a2, eligible = responds))
  expect_equal(fit_with(itr_stage(a2)), expected)
  early <- !trial$responds & trial$time < 0.5
  trial$unknown <- replace(trial$responds, early, NA)
  expect_equal(fit_with(itr_stage(a2, eligible = unknown)), expected)
  trial$careless <- trial$responds | early
  careless <- expect_one_warning(
    fit_with(itr_stage(a2, eligible = careless)), "not to have reached"
  )
  expect_equal(careless, expected)
  stages <- list(itr_stage(a1), itr_stage(a2, eligible = careless))
  fit <- suppressWarnings(
    rrITR_stages(Surv(time, dead), stages, trial, horizon = 4)
  )
  expect_match(printed(fit), paste("reached stage2:", sum(early), "eligible"))
  expect_one_warning(
    fit_with(itr_stage(a2, eligible = careless), dropout = ~1), "have declined"
  )
  expect_refusal(
    fit_with(itr_stage(a2), dropout = ~interim), "known at the start"
  )
})

test_that("without `dropout`, those who left are counted in a warning", {
  trial <- survival_smart()
  gone <- trial$responds & is.na(trial$a2)
  fit <- expect_one_warning(
    rrITR_stages(time, plain_stages, trial),
    paste(sum(gone), "patients left before stage2.*equally likely")
  )
  expect_identical(nobs(fit), sum(!gone))
  weighted <- expect_no_warning(update(fit, dropout = ~1))
  weights <- staying_weights(trial, stays ~ 1)
  expect_near(ipw_values(weighted), by_hand(trial, trial$time, weights), 1e-6)
})

test_that("effects compare the embedded regimes, or the arms of a stage", {
  trial <- survival_smart(declining = -Inf)
  fit <- rrITR_stages(time, plain_stages, trial, "squared")
  values <- itr_value(fit, estimator = "aipw")[-1, ]
  effects <- itr_effects(fit)
  expect_identical(effects$arm, values$rule[-1])
  expect_near(effects$estimate, values$value[-1] - values$value[1], 0.05)
  expect_identical(nrow(itr_effects(fit, ~ x > 0, pairs = TRUE)), 12L)
  expect_refusal(itr_effects(fit, ~a1), "not known before")
  expect_refusal(itr_effects(fit, "benefit"), "groups that come from the fit")

  row <- itr_effects(fit, ~a1, stage = 2)[2, ]
  peer <- t.test(time ~ a2, trial, trial$a1 == 1)
  expect_equal(c(row$mean_versus, row$mean), unname(peer$estimate))
  expect_equal(row$se, peer$stderr, tolerance = 0.01)
  expect_output(print(itr_effects(fit, stage = 1)), "cross-fitted in 10 folds")
})

test_that("an earlier stage's interval allows for the best of idle arms", {
  skip_on_cran()
  withr::local_seed(1)
  stages <- list(
    itr_stage(a1), itr_stage(a2, ~ X1 + X2 + X3 + X4 + X5, eligible = a1 == 1)
  )
  fit_with <- function(effect) {
    trial <- data.frame(matrix(rnorm(1000), 200), a1 = 0:1)
    trial$a2 <- rbinom(200, 1, 0.5)
    trial$y <- rnorm(200) + effect * trial$a1 * (trial$a2 - 1)
    rrITR_stages(y, stages, trial, "squared")
  }
  rows <- do.call(rbind, replicate(60, simplify = FALSE, {
    tidy(fit_with(0), conf.int = TRUE, stage = 1, R = 100)
  }))
  expect_gt(mean(abs(rows$estimate) > 2 * rows$std.error), 0.12)
  expect_lt(mean(rows$p.value < 0.05), 0.08)
  expect_identical(rows$p.value < 0.05, rows$conf.low * rows$conf.high > 0)
  row <- tidy(fit_with(5), conf.int = TRUE, stage = 1, R = 100)
  usual <- 2 * qt(0.975, row$df) * row$std.error
  expect_equal(row$conf.high - row$conf.low, usual, tolerance = 0.01)
})

test_that("decliners may die later, or have no time at all", {
  calgb <- study_data("calgb")
  values_of <- function(data) {
    ipw_values(expect_no_warning(rrITR_stages(
      Surv(months, dead),
      list(itr_stage(a1), itr_stage(a2, eligible = response == 1)), data,
      horizon = 12, dropout = ~1
    )))
  }
  expected <- values_of(calgb)
  declined <- which(calgb$consent == 0)
  calgb[declined[1:9], c("months", "dead")] <- list(2 * 1:9, 1)
  calgb$months[declined[10:20]] <- NA
  expect_equal(values_of(calgb), expected)
})

test_that("an interim variable that the early dead lack costs no patient", {
  trial <- survival_smart(2000)
  trial$interim[is.na(trial$interim) & trial$time > 0.5] <- 0
  fit <- rrITR_stages(Surv(time, dead), plain_stages, trial,
    horizon = 4, dropout = ~interim
  )
  expect_identical(nobs(fit), 2000L)
  expect_match(printed(fit), "Kaplan-Meier estimate in each first arm")
  expect_refusal(itr_effects(fit, ~responds), "only a later stage")
})

test_that("an earlier stage's table counts the events that were seen", {
  trial <- survival_smart(declining = -Inf)
  trial$y <- as.integer(trial$time > 3)
  trial$visits <- round(trial$time)
  events <- function(...) {
    fit <- suppressWarnings(rrITR_stages(..., plain_stages, data = trial))
    table <- itr_effects(fit, stage = 1)
    c(table$events_versus, table$events_arm)
  }
  by_arm <- function(x) c(rowsum(x + 0, trial$a1))
  expect_equal(events(outcome = "y"), by_arm(trial$y))
  expect_equal(
    events(outcome = "visits", exposure = 1 + (trial$x > 0)),
    by_arm(trial$visits)
  )
  trial$death <- Surv(trial$time, trial$dead)
  expect_equal(
    events(outcome = "death", horizon = 4, endpoint = "survival"),
    by_arm(trial$dead & trial$time <= 4)
  )
})

test_that("restricted means beyond the horizon are pointed out", {
  trial <- survival_smart()
  fit_to <- function(time) {
    trial$time <- time
    rrITR(Surv(time, dead) ~ x, trial, treatment = a1, horizon = 4)
  }
  expect_no_match(printed(fit_to(trial$time)), "impossible")
  steep <- suppressWarnings(fit_to(trial$time * exp(3 * trial$x)))
  expect_match(printed(steep), "impossible mean, outside 0 to 4")
})

test_that("an earlier stage prints what was seen, and what it assumes", {
  trial <- survival_smart()
  stayed <- trial[!trial$responds | !is.na(trial$a2), ]
  first <- stayed[stayed$a1 == 0, ]
  fit <- rrITR_stages(round(time), plain_stages, trial,
    exposure = 1 + (x > 0), dropout = ~1
  )
  events <- format(sum(round(first$time)), big.mark = ",")
  expect_match(printed(fit), paste("On arm 0:", events, "events"))
  expect_match(printed(fit), paste("outcomes of", 600 - nrow(stayed)))
  expect_match(summary(fit, stage = 1, R = 20)$estimand, "if later decisions")
  expect_no_match(summary(fit, stage = 2, R = 20)$estimand, "later")
  fit <- rrITR_stages(Surv(time, dead), plain_stages, trial,
    horizon = 4, endpoint = "incidence", dropout = ~1
  )
  censored <- sum(!first$dead & first$time < 4)
  expect_match(printed(fit), paste0("0 competing, ", censored, " censored"))
  stages <- list(itr_stage(a1, ~x), plain_stages[[2]])
  steep <- rrITR_stages(x > 0, stages, stayed)
  expect_match(printed(steep), "impossible mean, outside 0 to 1")
})

test_that("rows of no weight are not counted among those who left", {
  trial <- survival_smart()
  left <- which(trial$responds & is.na(trial$a2))
  trial$w <- replace(rep(1, 600), left[-(1:5)], 0)
  fit <- rrITR_stages(time, plain_stages, trial, "squared", w, dropout = ~1)
  expect_match(printed(itr_effects(fit)), "In all, 5 patients left")
})

test_that("embedded regimes that are the same are tested once", {
  trial <- survival_smart(declining = -Inf)
  trial$again <- trial$responds & trial$a1 == 1
  trial$a2[!trial$again] <- NA
  tests <- lapply(0:1, function(first) {
    stages <- list(
      itr_stage(a1, reference = first), itr_stage(a2, eligible = again)
    )
    fit <- rrITR_stages(time, stages, trial, "squared")
    attr(itr_effects(fit, ~ x > 0), "tests")
  })
  expect_identical(tests[[2]]$df, 2L)
  expect_equal(tests[[2]]$statistic, tests[[1]]$statistic)
})

test_that("those who left earlier are not said to have been ineligible", {
  trial <- survival_smart()
  trial$goes_on <- !is.na(trial$a2) | ifelse(trial$responds, NA, FALSE)
  trial$a3 <- ifelse(trial$goes_on, rep(0:1, each = 300), NA)
  stages <- c(plain_stages, list(itr_stage(a3, eligible = goes_on)))
  said <- capture_warnings(rrITR_stages(time, stages, trial, "squared"))
  expect_match(said, "^[0-9]+ patients left before stage2")
})

test_that("a later stage says that its decision must precede the horizon", {
  fit <- rrITR_stages(Surv(time, dead), plain_stages, survival_smart(),
    horizon = 4, dropout = ~1
  )
  expect_match(printed(fit), "came before the horizon")
  expect_match(printed(itr_effects(fit, stage = 2)), "came before the horizon")
  expect_no_match(printed(itr_effects(fit)), "came before the horizon")
})
