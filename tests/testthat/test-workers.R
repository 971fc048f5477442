skip_if_not_installed("future")

# Two real R processes on this machine, until `frame` returns.
local_workers <- function(frame = parent.frame()) {
  workers <- future::makeClusterPSOCK(2, rscript_libs = .libPaths())
  ids <- unlist(parallel::clusterCall(workers, Sys.getpid))
  previous <- future::plan(future::cluster, workers = workers)
  withr::defer(envir = frame, {
    future::plan(previous)
    for (index in 1:2) try(parallel::stopCluster(workers[index]), silent = TRUE)
  })
  list(cluster = workers, ids = ids)
}

scenarios <- data.frame(n = c(50, 80, 110), error = "cauchy")

test_that("a study on workers is identical to a sequential one", {
  # As at the console: a global function that reads a global variable.
  user <- globalenv()
  evalq(envir = user, {
    worker_test_noise <- 0.1
    worker_test_method <- function(data) {
      coef(rrITR(y ~ x1 + x2 + x3, data)) + rnorm(4, sd = worker_test_noise)
    }
  })
  withr::defer(rm("worker_test_noise", "worker_test_method", envir = user))
  shadowing <- local({
    worker_test_noise <- 2
    function(data) rnorm(4, sd = worker_test_noise)
  })
  methods <- list(
    huber = "huber", shadowing = shadowing, own = user$worker_test_method
  )
  run <- function(rows) {
    simulation_study(scenarios[rows, ], methods, reps = 7, seed = 1)
  }
  sequential <- list(run(1:3), run(2))

  workers <- local_workers()
  expect_identical(list(run(1:3), run(2)), sequential)

  folder <- withr::local_tempdir()
  sign_in <- function(data) {
    file.create(file.path(folder, Sys.getpid()))
    numeric(4)
  }
  simulation_study(scenarios[1, ], list(own = sign_in), reps = 2)
  expect_setequal(as.integer(list.files(folder)), workers$ids)
})

test_that("a large bootstrap on workers is identical to a sequential one", {
  trial <- simulate_trial(2000, seed = 1)
  run <- function() vcov(rrITR(y ~ x1 + x2 + x3, trial), R = 701)
  sequential <- run()

  workers <- local_workers()
  expect_identical(run(), sequential)
  used <- parallel::clusterCall(workers$cluster, isNamespaceLoaded, "rrITR")
  expect_identical(used, list(TRUE, TRUE))

  # From version 1.40, future replaces a worker that died while it was idle.
  tools::pskill(workers$ids[2], tools::SIGTERM)
  result <- tryCatch(run(), rrITR_error = conditionMessage)
  if (is.character(result)) {
    expect_match(result, "worker failed or was lost")
  } else {
    expect_identical(result, sequential)
  }
})

test_that("a worker killed midway is an error, and the study can resume", {
  folder <- withr::local_tempfile()
  session <- Sys.getpid()
  methods <- list(huber = "huber", own = function(data) {
    if (nrow(data) == 110 && Sys.getpid() != session) {
      # Windows has no SIGKILL.
      tools::pskill(Sys.getpid(), tools::SIGTERM)
    }
    rnorm(4)
  })
  run <- function(...) simulation_study(scenarios, methods, 5, seed = 1, ...)
  local({
    local_workers()
    expect_error(
      run(checkpoint = folder), "worker failed or was lost",
      class = "rrITR_error"
    )
  })
  expect_gte(length(list.files(folder, "^scenario")), 1)
  expect_identical(run(checkpoint = folder), run())
})

test_that("progress goes to progressr", {
  skip_if_not_installed("progressr")
  loadNamespace("progressr")
  updates <- 0
  progressr::with_progress(
    withCallingHandlers(
      simulation_study(scenarios, reps = 2),
      progression = function(step) updates <<- updates + (step$type == "update")
    ),
    handlers = progressr::handler_void(), enable = TRUE
  )
  expect_identical(updates, 3)
})
