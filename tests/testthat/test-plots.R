local_device <- function(env = parent.frame()) {
  withr::local_pdf(NULL, .local_envir = env)
  grDevices::dev.control("enable")
}

# Every piece of text on the current page.
page_text <- function() {
  calls <- lapply(grDevices::recordPlot()[[1]], \(call) as.list(call[[2]]))
  unlist(Filter(is.character, unlist(calls, recursive = FALSE)))
}

test_that("each plot names the arms and restores par()", {
  local_device()
  kept <- c("mfrow", "mar", "mai", "cex", "mex", "oma", "las", "xpd", "bty")
  graphics::par(mfrow = c(1, 2), cex = 0.9, mar = c(3, 3, 2, 1))
  before <- graphics::par(kept)
  for (arms in list(c("Placebo", "50% {x}"), c("Placebo", "Low", "High"))) {
    fit <- toy_fit(toy_trial(arms = arms), propensity = ~age)
    for (which in c("contrast", "rule", "benefit", "residuals", "overlap")) {
      expect_s3_class(plot(fit, which, R = 20), "data.frame")
      expect_match(page_text(), arms[2], fixed = TRUE, all = FALSE)
      expect_equal(graphics::par(kept), before)
    }
  }
})

test_that("the plots draw the fit's own numbers", {
  local_device()
  trial <- toy_trial()
  fit <- rrITR(y ~ age + site, trial, ~ site + poly(age, 2))
  drawn <- plot(fit, main = "Mine", R = 50)
  expect_equal(drawn$upper, unname(confint(fit, R = 50)[, 2]))
  expect_true("Mine" %in% page_text())

  drawn <- plot(fit, "rule", along = "age", se = "sandwich")
  common <- names(which.max(table(trial$site)))
  patients <- data.frame(age = drawn$value, site = common)
  expect_identical(drawn$recommended, predict(fit, patients))
  expected <- predict(fit, patients, interval = TRUE, se = "sandwich")
  expect_equal(drawn$lower, unname(expected[, "lwr"]))
  expect_identical(nrow(plot(fit, "rule", along = "site", R = 20)), 3L)

  benefit <- sort(predict(fit, type = "contrast"))
  expect_equal(plot(fit, "benefit")$benefit, unname(benefit))
})

test_that("a process plots its bands, which a single fit cannot", {
  local_device()
  process <- toy_fit(loss = "pinball", tau = 1:3 / 4)
  expect_equal(plot(process, R = 50), summary(process, R = 50)$bands)
  expect_equal(
    plot(process, "benefit", tau = 0.25),
    plot(update(process, tau = 0.25), "benefit")
  )
  expect_refusal(plot(toy_fit(), "quantiles"), "several values of `tau`")
  expect_refusal(plot(toy_fit(), "rule", along = "site"), "\"age\" or \"sex\"")
})
