scenarios <- data.frame(n = c(50, 60, 70))

test_that("a stopped study resumes from its finished scenarios", {
  folder <- withr::local_tempfile()
  log <- new.env()
  methods <- list(huber = "huber", own = function(data) {
    if (nrow(data) %in% log$stop_at) {
      signalCondition(structure(list(), class = c("interrupt", "condition")))
    }
    log$sizes <- c(log$sizes, nrow(data))
    rnorm(4)
  })
  run <- function(...) simulation_study(scenarios, methods, reps = 3, ...)

  log$stop_at <- 70
  expect_null(tryCatch(run(checkpoint = folder), interrupt = function(i) NULL))
  log$stop_at <- log$sizes <- NULL
  resumed <- run(checkpoint = folder)
  expect_identical(log$sizes, rep(70L, 3))
  expect_identical(resumed, run(seed = attr(resumed, "seed")))

  writeLines("damaged", file.path(folder, "scenario-0002.rds"))
  log$sizes <- NULL
  expect_identical(run(checkpoint = folder), resumed)
  expect_identical(log$sizes, rep(60L, 3))
})

test_that("a folder written with other settings is refused", {
  folder <- withr::local_tempfile()
  slope <- function(value) function(data) c(0, value, 0, 0)
  settings <- list(
    scenarios = scenarios, methods = list(loss = loss_huber(), own = slope(1)),
    reps = 2, seed = 1, checkpoint = folder
  )
  run <- function(...) {
    settings[...names()] <- list(...)
    do.call(simulation_study, settings)
  }
  refused <- function(...) {
    expect_error(run(...), ...names(), class = "rrITR_error")
  }
  study <- run()
  refused(seed = 2)
  refused(reps = 3)
  refused(scenarios = scenarios[3:1, , drop = FALSE])
  refused(methods = list(loss = loss_huber(k = 2), own = slope(1)))
  refused(methods = list(loss = loss_huber(), own = slope(2)))
  expect_identical(run(methods = list(loss = "huber", own = slope(1))), study)

  unlink(file.path(folder, "settings.rds"))
  expect_error(run(), "no readable record", class = "rrITR_error")
})

test_that("a variable in a method's formula is one of its settings", {
  folder <- withr::local_tempfile()
  degree <- 1
  methods <- list(own = function(data) rrITR(y ~ poly(x1, degree), data))
  run <- function() simulation_study(scenarios, methods, 1, checkpoint = folder)
  expect_identical(run(), run())
  degree <- 2
  expect_error(run(), "`methods`", class = "rrITR_error")
})

test_that("a method that counts its calls is still the same method", {
  folder <- withr::local_tempfile()
  calls <- 0
  methods <- list(own = function(data) {
    calls <<- calls + 1
    as.matrix(data[1:4, ])[, 1]
  })
  for (time in 1:2) simulation_study(scenarios, methods, 2, checkpoint = folder)
  expect_identical(calls, 6)
})

test_that("a checkpoint that is no folder is refused before any work", {
  file <- withr::local_tempfile(lines = "text")
  for (folder in list(file, TRUE, "", NA_character_, c("a", "b"))) {
    expect_error(
      simulation_study(scenarios, checkpoint = folder), "checkpoint",
      class = "rrITR_error"
    )
  }
})
