# Covariates that are missing, coded as missing, blank, or no covariates at all.

gapped_trial <- function(n = 200) {
  trial <- toy_trial(n)
  trial$age[seq(1, n, by = 5)] <- NA
  trial$site[seq(2, n, by = 7)] <- NA
  trial
}

filled_by_hand <- function(trial, fill = median(trial$age, na.rm = TRUE)) {
  trial$gap <- is.na(trial$age)
  trial$age[trial$gap] <- fill
  trial$site <- addNA(trial$site)
  levels(trial$site)[4] <- "none"
  trial
}

test_estimators("na.pass fills a gap and marks it", function(fit) {
  trial <- gapped_trial()
  trial$y[3] <- NA
  kept <- expect_no_warning(fit(trial, na.action = na.pass))
  filled <- filled_by_hand(trial, median(trial$age[-3], na.rm = TRUE))
  by_hand <- fit(
    filled,
    formula = y ~ age + sex + site + gap, contrast = ~ age + sex + gap
  )
  expect_same_fit(kept, by_hand)
  expect_identical(predict(kept, trial), predict(by_hand, filled))
  alone <- data.frame(age = NA, sex = trial$sex[1])
  expect_equal(predict(kept, alone, "contrast"), predict(kept, , "contrast")[1])
  expect_match(printed(kept), "1 row dropped .*`y` \\(1\\) .*`age` \\(40\\)")
})

test_that("a linear fit is the same whatever fills the gaps of any term", {
  trial <- gapped_trial()
  fit <- rrITR(
    y ~ poly(age, 2) + log(age + 9) + site, trial, ~ age * sex,
    propensity = ~age, na.action = "na.pass"
  )
  by_hand <- rrITR(
    y ~ poly(age, 2) + log(age + 9) + site + gap, filled_by_hand(trial, 7),
    ~ (age + gap) * sex,
    propensity = ~ age + gap
  )
  expect_equal(fitted(fit), fitted(by_hand), tolerance = 1e-6)
  expect_equal(predict(fit, trial, "outcome"), fitted(fit))
  expect_identical(nobs(update(fit, y ~ . - site)), 200L)
  expect_lt(nobs(update(fit, na.action = na.omit)), 150)
  expect_match(printed(fit), "if age is missing.*Where missing, age counts as")
})

test_that("what is done with a fit works with its gaps", {
  withr::local_pdf(NULL)
  trial <- transform(gapped_trial(), weight = age^2 + sin(1:200))
  fit <- expect_no_warning(
    rrITR(y ~ age + weight + site, trial, ~ age + site, na.action = na.pass)
  )
  expect_identical(is.na(fit_variables(fit)$age), is.na(trial$age))
  expect_identical(nrow(model.frame(fit)), 200L)
  expect_equal(itr_value(fit, trial)$value, itr_value(fit)$value)
  expect_identical(kci_test(fit, R = 19)$n, 200L)
  for (along in c("age", "site")) {
    expect_false(anyNA(plot(fit, "rule", along = along, R = 20)$contrast))
  }
  expect_true("(missing)" %in% plot(fit, "rule", "site", R = 20)$value)
  effects <- itr_effects(fit, ~site, estimator = "aipw")
  expect_identical(effects$n[effects$group == "(missing)"], 29L)
  complete <- update(fit, data = na.omit(trial))
  advice <- expect_one_warning(
    predict(complete, data.frame(age = NA, site = "east")), "lacked `age`"
  )
  expect_false(is.na(advice))
  trial$age <- NA
  expect_refusal(update(fit, data = trial), "every patient")
})

test_that("a regime keeps the patients who lack a later covariate", {
  data <- transform(staged_trial(), a2 = a3, x2 = replace(x2, 1:60, NA))
  stages <- list(itr_stage(a1, ~x1), itr_stage(a2, ~x2))
  fit <- rrITR_stages(y, stages, data, na.action = na.pass)
  filled <- transform(data, gap = is.na(x2), x2 = replace(x2, 1:60, 0))
  stages[[2]] <- itr_stage(a2, ~ x2 + gap)
  by_hand <- rrITR_stages(y, stages, filled)
  expect_equal(coef(fit, stage = 1), coef(by_hand, stage = 1), tolerance = 1e-6)
  expect_identical(
    predict(fit, data, stage = 2), predict(by_hand, filled, stage = 2)
  )
  expect_equal(itr_value(fit, data)$value, itr_value(fit)$value)
})

test_estimators("a code for missing is named, at any share", function(fit) {
  trial <- transform(toy_trial(), age = round(55 + 10 * age))
  for (case in list(c(999, 3), c(-99, 20), c(9999, 100), c(-1, 15))) {
    coded <- transform(trial, age = replace(age, seq_len(case[2]), case[1]))
    expect_one_warning(
      fit(coded), paste("`age` is", case[1], "in", case[2], "rows.*code")
    )
  }
}, except = c("pinball", "epsilon", "squared", "a_learning"))

test_that("codes are found anywhere, and true zeros and limits are not", {
  trial <- toy_trial(300)
  fit_with <- function(x, formula = y ~ x, ...) {
    q_learning(formula, cbind(trial, x), ...)
  }
  marker <- exp(trial$age)
  coded <- function(x, code) replace(x, 1:30, code)
  expect_warning(fit_with(coded(marker, 999), leverage = "b"), "`x` is 999")
  expect_one_warning(fit_with(coded(marker, 998:999), y ~ log(x)), "998 or 999")
  expect_one_warning(fit_with(coded(trial$sex, 9)), "`x` is 9 in 30")
  expect_one_warning(fit_with(coded(marker, 500)), "`x` is 500")
  expect_one_warning(fit_with(coded(marker, -99), x ~ age), "`x` is -99")
  expect_one_warning(fit_with(coded(marker + 18, -2:-1)), "-2 or -1 in 30")
  expect_one_warning(fit_with(coded(rep(1:30, 10), -1)), "is -1 in 30")
  expect_one_warning(fit_with(coded(rep(-2:2, 60), -9)), "is -9 in 30")
  expect_one_warning(fit_with(coded(marker + 18, -9:-7)), "-9, -8 or -7")
  expect_no_warning(fit_with(coded(marker, 99), y ~ ifelse(x == 99, NA, x)))
  for (x in list(
    coded(100 + marker, 0), pmax(round(100 * marker), 50),
    pmin(round(400 * marker), 999), coded(rep(c(0, 10, 20), 100), 100),
    rep(-1:3, 60), rep(-9:20, 10)
  )) {
    expect_no_warning(fit_with(x))
  }
})

test_that("a blank label is shown, and is not the reference", {
  trial <- toy_trial()
  named <- rrITR(y ~ site, trial)
  for (blank in c("", " ")) {
    text <- sub("west", blank, trial$site)
    for (site in list(text, factor(text))) {
      trial$label <- site
      fit <- rrITR(y ~ label, trial)
      expect_named(coef(fit), c("(Intercept)", "labelnorth", "label(blank)"))
      expect_same_fit(fit, named)
      expect_identical(predict(fit, trial), predict(named))
    }
  }
})

test_that("text with a value for nearly every row is called an identifier", {
  trial <- transform(toy_trial(60), id = paste0("P", c(1:55, 1:5)), pair = 1:30)
  expect_warning(
    expect_refusal(rrITR(y ~ age + id, trial), "more coefficients"),
    "`id` has 55 .* identifier"
  )
  expect_warning(rrITR_lasso(y ~ age + id, trial, ~age), "identifier")
  expect_no_warning(q_learning(y ~ factor(pair), trial, ~1))
})

test_that("gaps are filled as they would be in repeated rows", {
  withr::local_seed(1)
  trial <- data.frame(x = rnorm(60), treatment = 0:1, y = rnorm(60))
  trial$g <- ifelse(trial$x > 0.5, "few", "many")
  trial$w <- ifelse(trial$x > 0.5, 6, 0:2)
  trial$x[1:6] <- NA
  fills <- function(data, ...) {
    rrITR(y ~ x + g, data, na.action = na.pass, ...)$design$fills
  }
  repeated <- fills(trial[rep(1:60, trial$w), ])
  expect_equal(fills(trial, weights = trial$w), repeated)
  expect_equal(fills(trial, weights = trial$w / 10), repeated)
  expect_equal(weighted_median(c(4, 1, NA, 2), c(0.3, 0.1, 1, 0.2)), 3)
})
