# Times the first call in a fresh process, rrITR's and each peer's alike, and
# prints its tables.
#
#   Rscript bench/speed.R [runs] [pattern that picks cases] [elapsed or cpu]
#
# The default is three runs of the headline cases, and "." picks all. Processor
# time suits a busy machine, but says nothing of threads.

library(rrITR)
workload <- source("bench/speed-cases.R")$value
tools <- source("bench/speed-measure.R")$value

# Runs in the fresh process, which loads packages and data before the clock.
first_call <- function(name, side, file) {
  case <- workload$cases[[name]]
  peer <- case$peers[[side]]
  lapply(if (!is.null(peer)) case$packages, loadNamespace)
  connection <- file(file, "rb")
  data <- unserialize(connection)
  close(connection)
  set.seed(1)
  result <- tools$measure(function() {
    if (is.null(peer)) case$ours(data) else peer(data)
  })
  if (!is.null(case$afterwards[[side]])) {
    result$then <- tools$measure(\() case$afterwards[[side]](result$value))[-1]
  }
  if (inherits(result$value, "rrITR")) {
    result$value <- residuals(result$value)
  }
  result
}

# OpenBLAS reads its thread count at start-up.
in_new_process <- function(name, side, file, threads = 1) {
  callr::r(
    function(threads, ...) {
      options(rrITR.threads = threads, warn = -1)
      source("bench/speed.R")
      get("first_call")(...)
    },
    list(threads, name, side, file),
    env = c(callr::rcmd_safe_env(), OPENBLAS_NUM_THREADS = 1)
  )
}

# The sides take turns, so that each ratio is of times from the same minute.
run_once <- function(name, file) {
  case <- workload$cases[[name]]
  sides <- setNames(nm = c("ours", names(case$peers), names(case$afterwards)))
  run <- lapply(sides, function(side) in_new_process(name, side, file))
  run$threaded <- in_new_process(name, "ours", file, threads = 2)
  if (!identical(run$ours$value, run$threaded$value)) {
    stop("The answer depends on the number of threads: ", name)
  }
  run
}

with_range <- function(values) {
  shown <- signif(c(median(values), range(values)), 3)
  paste0(shown[1], " (", shown[2], " to ", shown[3], ")")
}

run_case <- function(name, count, clock) {
  case <- workload$cases[[name]]
  data <- case$data()
  file <- tempfile()
  on.exit(unlink(file))
  connection <- file(file, "wb")
  serialize(data, connection, xdr = FALSE)
  close(connection)
  runs <- lapply(seq_len(count), function(run) run_once(name, file))
  taken <- function(...) vapply(runs, `[[`, 0, c(...))
  ours <- taken("ours", clock)

  beside <- function(peer) {
    exact <- case$agrees(runs[[1]]$ours$value, runs[[1]][[peer]]$value, data)
    data.frame(
      work = name, peer = peer, "same answer" = exact,
      "peer, s" = signif(median(taken(peer, clock)), 3),
      "rrITR, s" = signif(median(ours), 3),
      ratio = with_range(taken(peer, clock) / ours), check.names = FALSE
    )
  }
  peers <- do.call(rbind, lapply(names(case$peers), beside))
  if (!is.null(peers) && !any(peers[["same answer"]])) {
    stop("No peer agrees with rrITR on: ", name)
  }
  following <- function(side) {
    time <- taken(side, "then", clock)
    data.frame(
      after = name, call = side, seconds = signif(median(time), 3),
      fits = with_range(time / taken(side, clock))
    )
  }
  memory <- taken("ours", "memory")
  input <- as.numeric(object.size(data[names(data) != "x"])) / 2^20
  list(
    peers = peers,
    afterwards = do.call(rbind, lapply(names(case$afterwards), following)),
    resources = data.frame(
      work = name,
      "two threads" = with_range(
        taken("ours", "elapsed") / taken("threaded", "elapsed")
      ),
      "peak MB" = signif(median(memory), 3),
      "peak / input" = if (input > 50) with_range(memory / input) else "",
      check.names = FALSE
    )
  )
}

main <- function(runs = 3, pattern = NULL, clock = "elapsed") {
  cat(R.version.string, "with", sessionInfo()$BLAS, "\n\n")
  chosen <- workload$headline
  if (!is.null(pattern)) {
    chosen <- grep(pattern, names(workload$cases), value = TRUE)
  }
  results <- lapply(chosen, run_case, as.integer(runs), clock)
  for (table in c("peers", "afterwards", "resources")) {
    tools$print_table(do.call(rbind, lapply(results, `[[`, table)))
  }
}

if (sys.nframe() == 0) {
  do.call(main, as.list(commandArgs(TRUE)))
}
