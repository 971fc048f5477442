test_that("mean effects follow their formula, in groups and in pairs", {
  trial <- toy_trial(600, c("a", "b", "c"))
  chances <- c(a = 0.3, b = 0.3, c = 0.4)
  fit <- toy_fit(trial, propensity = chances)
  effects <- itr_effects(fit, ~sex, trial, "aipw",
    pairs = TRUE, outcomes = "fit"
  )
  expect_named(effects, c(
    "group", "arm", "versus", "estimator", "n", "estimate", "se", "lower",
    "upper", "p.value", "variable", "n_arm", "n_versus", "mean", "mean_versus",
    "p.interaction", "df", "events_arm", "events_versus", "p.interaction.all"
  ))
  expect_equal(paste0(effects$arm, effects$versus)[1:3], c("ba", "ca", "cb"))
  # Each arm's outcomes move by its mean residual within the group.
  scores <- sapply(names(chances), function(arm) {
    given <- trial$treatment == arm
    fitted <- predict(fit, trial, "outcomes")[, arm]
    share <- ave(as.double(given), trial$sex)
    fitted <- fitted + ave(given * (trial$y - fitted), trial$sex) / share
    fitted + given * (trial$y - fitted) / share
  })
  gaps <- (scores[, "c"] - scores[, "b"])[trial$sex == 1]
  expect_equal(effects$n[6], length(gaps))
  expect_equal(effects$estimate[6], mean(gaps))
  expect_equal(effects$se[6], sd(gaps) / sqrt(length(gaps)), tolerance = 0.01)
  groups <- split(data.frame(scores[, -1] - scores[, 1]), trial$sex)
  gap <- colMeans(groups[[1]]) - colMeans(groups[[2]])
  spread <- Reduce(`+`, lapply(groups, \(x) cov(x) / nrow(x)))
  wald <- c(gap %*% solve(spread, gap))
  expect_equal(attr(effects, "tests")$statistic, wald, tolerance = 0.03)
  expect_match(printed(effects), "Test that the groups differ: p")
})

test_that("a robust effect is the group's own constant contrast", {
  trial <- transform(toy_trial(400, c("a", "b", "c")), w = rep(1:2, 200))
  fit <- toy_fit(trial, weights = w, loss = "pinball", propensity = ~age)
  effects <- itr_effects(fit, ~ age > 0, estimator = "robust", pairs = TRUE)
  own <- update(fit, contrast = ~1, subset = age > 0 & treatment != "a")
  expect_equal(effects$estimate[6], coef(own)[[1]], tolerance = 1e-6)
  expect_equal(
    effects$se[6], sqrt(vcov(own, se = "sandwich")[1, 1]),
    tolerance = 1e-4
  )
})

test_that("effects agree with lm and estimatr in real trials", {
  skip_if_not_installed("estimatr")
  skip_if_not_installed("AER")
  nsw <- study_data("nsw")
  fit <- rrITR(re78 ~ age + educ, nsw, treatment = treat, loss = "squared")
  effects <- itr_effects(fit, folds = NULL)
  lin <- estimatr::lm_lin(re78 ~ treat, ~ age + educ, nsw)
  ancova <- estimatr::lm_robust(re78 ~ treat + age + educ, nsw)
  expect_equal(effects$estimate, c(coef(lin)[[2]], coef(ancova)[[2]]))
  errors <- c(lin$std.error[[2]], ancova$std.error[[2]])
  expect_equal(effects$se, errors, tolerance = 0.02)

  aids <- trial_data(arms = 0:3)
  effects <- itr_effects(rrITR(cd4 ~ 1, aids), folds = NULL, scale = "ratio")
  means <- tapply(aids$cd4, aids$treatment, mean)
  expect_equal(effects$estimate, unname(c(means[-1] / means[1])))
  aids$relative <- aids$cd4 / c(means)[aids$treatment]
  peer <- estimatr::lm_robust(relative ~ treatment, aids)
  errors <- unname(peer$std.error[-1])
  expect_equal(effects$se / effects$estimate, errors, tolerance = 0.01)

  utils::data("STAR", package = "AER", envir = environment())
  star <- na.omit(STAR[c("readk", "stark", "gender", "schoolidk")])
  fit <- rrITR(readk ~ gender, star,
    loss = "squared", treatment = stark, cluster = schoolidk
  )
  effects <- itr_effects(fit, ~gender, folds = NULL)
  girls <- star[star$gender == "female", ]
  peer <- estimatr::lm_robust(readk ~ stark, girls, clusters = schoolidk)
  expect_equal(effects$estimate[5:8], rep(unname(coef(peer)[-1]), each = 2))
  errors <- rep(unname(peer$std.error[-1]), each = 2)
  expect_equal(effects$se[5:8], errors, tolerance = 0.04)
})

test_estimators("groups from the fit find who benefits", function(fit_with) {
  fit <- fit_with(toy_trial(240), maximize = FALSE)
  effects <- itr_effects(fit, "benefit", folds = 3, groups = 3)
  expect_true(all(diff(effects$estimate, lag = 2) < 0))
  expect_near(effects$n, rep(80, 6), 8)
  expect_lt(max(attr(effects, "tests")$p.value), 0.001)
})

test_that("no patient is grouped by their own outcome", {
  trial <- toy_trial(60)
  group <- function(outcome) {
    trial$y[1] <- outcome
    fit <- toy_fit(trial, loss = "squared")
    sample <- rrITR:::evaluation_sample(fit, folds = 5)
    groups <- form_groups(list("benefit", "rule", "risk"), list(sample), 4)
    lapply(groups, \(x) as.character(x$group[1]))
  }
  expect_identical(group(-1e4), group(1e4))
  expect_refusal(itr_effects(toy_fit(), "rule", folds = NULL), "own outcome")
  # A constant contrast differs between folds, but ranks nobody.
  constant <- itr_effects(rrITR(y ~ age, trial, ~1), "benefit")
  expect_match(printed(constant), "one group")
})

# NA where there is no test, as when the rule gives everyone one arm.
rejects_equal <- function(effects) {
  c(attr(effects, "tests")$p.value, NA)[1] < 0.05
}

expect_level <- function(rejected, most) {
  testthat::expect_gte(sum(!is.na(rejected)), 25)
  testthat::expect_lt(mean(rejected, na.rm = TRUE), most)
}

test_that("tests hold their level without heterogeneity", {
  skip_on_cran()
  withr::local_seed(1)
  rejected <- replicate(40, {
    fit <- rrITR(y ~ ., flat_trial(200))
    vapply(list("rule", "benefit", ~ X2 > 0), function(by) {
      effects <- suppressWarnings(itr_effects(fit, by, NULL, "aipw", 3))
      rejects_equal(effects)
    }, NA)
  })
  expect_level(rejected, 0.1)
})

test_that("a rule's groups do not differ by the luck of a few clusters", {
  skip_on_cran()
  withr::local_seed(1)
  rejected <- replicate(60, {
    trial <- transform(flat_trial(480, terms = 2), site = 1:12)
    trial$treatment <- trial$site %% 2
    trial$y <- trial$y + stats::rnorm(12, sd = 2)[trial$site]
    fit <- rrITR(y ~ X1 + X2, trial, cluster = site)
    effects <- suppressWarnings(itr_effects(fit, "rule", estimator = "aipw"))
    rejects_equal(effects)
  })
  expect_level(rejected, 0.1)
})

test_that("groups by benefit do not differ by the luck of a factor's levels", {
  skip_on_cran()
  withr::local_seed(1)
  rejected <- replicate(80, {
    fit <- flat_factor_fit()
    effects <- suppressWarnings(itr_effects(fit, "benefit", estimator = "aipw"))
    rejects_equal(effects)
  })
  expect_level(rejected, 0.12)
})

test_that("groups that cannot be estimated are named", {
  trial <- toy_trial()
  trial$centre <- c("tiny", rep("large", 148), NA)
  fit <- toy_fit(trial)
  expect_warning(
    expect_warning(effects <- itr_effects(fit, ~centre), "group \"tiny\""),
    "1 patient with NA"
  )
  expect_identical(is.na(effects$se), effects$group == "tiny")
  expect_refusal(itr_effects(fit, ~age), "cut\\(\\)")
  expect_refusal(itr_effects(fit, ~ y > 0), "not known before")
  expect_refusal(itr_effects(fit, "sex"), "like ~ sex")
  expect_refusal(itr_effects(fit, NULL, trial, folds = 3), "not both")
  expect_refusal(itr_effects(fit, NULL, NULL, "robust", scale = "r"), "aipw")
  negative <- update(fit, y - 9 ~ .)
  expect_one_warning(itr_effects(negative, scale = "ratio"), "or negative")
})

test_that("effects are plotted and tidied, for a quantile process too", {
  withr::local_pdf(NULL)
  margins <- par("mai")
  fit <- toy_fit(toy_trial(300), loss = "pinball", tau = c(0.4, 0.6))
  effects <- itr_effects(fit, "benefit", folds = 3, groups = 2)
  single <- update(fit, tau = 0.6)
  single <- itr_effects(single, "benefit", folds = 3, groups = 2)
  expect_equal(effects$estimate[effects$tau == 0.6], single$estimate)
  drawn <- plot(effects)
  expect_near(drawn$predicted, drawn$estimate, 0.8)
  expect_equal(plot(effects, "forest")$lower, effects$lower)
  expect_equal(tidy(single)$std.error, single$se)
  expect_identical(par("mai"), margins)
})

test_that("a group that is fitted exactly has no robust effect", {
  trial <- toy_trial()
  few <- seq_len(nrow(trial)) <= 20
  treated <- trial$treatment == trial$treatment[1]
  trial$y[few] <- (0.3 + trial$age / 7 + 0.7 * treated)[few]
  fit <- rrITR(y ~ age, cbind(trial, few), loss = "squared")
  effects <- itr_effects(fit, ~few, estimator = "robust")
  expect_identical(is.na(effects$p.value), c(FALSE, TRUE))
})
