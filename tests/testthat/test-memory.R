# Each call runs in a child process, with `spare` megabytes of address space
# beyond what R needs to get there.
short_of_memory <- function(setup, calls, spare) {
  testthat::skip_on_cran()
  testthat::skip_if_not(file.exists("/proc/self/status"), "needs Linux")
  script <- withr::local_tempfile(fileext = ".R")
  result <- withr::local_tempfile()
  writeLines(deparse(bquote({
    .libPaths(.(.libPaths()))
    library(rrITR)
    .(setup)
    invisible(gc())
    size <- grep("VmSize", readLines("/proc/self/status"), value = TRUE)
    attempt <- function(call) {
      tryCatch(is.list(eval(call)), error = function(error) error)
    }
    if (length(commandArgs(TRUE)) > 0) {
      saveRDS(lapply(.(calls), attempt), .(result))
    }
    cat(gsub("\\D", "", size))
  })), script)
  run <- function(limit, ...) {
    command <- paste(
      "ulimit -v", limit, "; OPENBLAS_NUM_THREADS=1",
      shQuote(file.path(R.home("bin"), "Rscript")), shQuote(script), ...
    )
    system(command, intern = TRUE, timeout = 120)
  }
  run(format(as.numeric(run("unlimited")) + 1024 * spare), "go")
  readRDS(result)
}

expect_out_of_memory <- function(error) {
  testthat::expect_s3_class(error, "rrITR_error")
  testthat::expect_match(conditionMessage(error), "\\d [KMG][Bb]")
}

test_that("running out of memory is an error, and the memory comes back", {
  setup <- quote({
    trial <- simulate_trial(2e4, seed = 1)
    fit <- rrITR(y ~ x1 + x2, trial[1:100, ])
    x <- matrix(stats::runif(4e6), 4e4)
    fit_arms <- function(arms) {
      rrITR_fit(x, x, x[, 1], factor(rep_len(seq_len(arms), 4e4)))
    }
  })
  calls <- quote(alist(
    faer = fit_arms(20),
    vectors = simulate_trial(1e7, seed = 1),
    in_r = rrITR(y ~ poly(x1, 12):poly(x2, 12):poly(x3, 12), trial),
    method = predict(fit, list2DF(list(x1 = 1:1e9, x2 = 1:1e9))),
    kernel = kci_test(x[1:5000, 1], x[1:5000, 2], x[1:5000, 3], form = "exact"),
    afterwards = list(double(5e6)),
    again = rrITR(y ~ x1, trial)
  ))
  for (threads in 1:2) {
    options <- bquote({
      options(rrITR.threads = .(threads))
      .(setup)
    })
    results <- short_of_memory(options, calls, spare = 150)
    lapply(utils::head(results, -2), expect_out_of_memory)
    expect_true(results$afterwards)
    expect_true(results$again)
  }
})

test_that("every function that takes data explains R's own memory errors", {
  package <- asNamespace("rrITR")
  methods <- getNamespaceInfo(package, "S3methods")[, 3]
  names <- c(getNamespaceExports(package), Filter(is.character, methods))
  entries <- Filter(\(name) name %in% ls(package), unlist(names))
  guarded <- vapply(entries, function(name) {
    calls <- all.names(body(package[[name]]))
    any(c("explain_memory_error", "UseMethod") %in% calls)
  }, NA)
  expect_match(entries[!guarded], "^loss_|^paper_scenarios$")
})
