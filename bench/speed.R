# Times rrITR beside its peers, with one thread and with two, and prints the
# tables of docs/performance.md.
# Usage: Rscript bench/speed.R [pattern that picks cases]

library(rrITR)
workload <- source("bench/speed-cases.R")$value

# A peer that takes longer than this many seconds is given up.
patience <- 30

memory_status <- function(field) {
  line <- grep(field, readLines("/proc/self/status"), value = TRUE)
  as.numeric(gsub("\\D", "", line)) / 1024
}

# The rise in resident memory during `work`, in MB. Linux only.
peak_memory <- function(work) {
  if (!file.exists("/proc/self/clear_refs")) {
    return(NA)
  }
  gc()
  writeLines("5", "/proc/self/clear_refs")
  before <- memory_status("VmRSS")
  work()
  memory_status("VmHWM") - before
}

# The median of three timings, or of seven for quick work.
seconds <- function(work) {
  once <- function() system.time(work())[["elapsed"]]
  first <- once()
  median(c(first, replicate(if (first < 1) 6 else 2, once())))
}

attempt <- function(work) {
  setTimeLimit(elapsed = patience, transient = TRUE)
  on.exit(setTimeLimit())
  tryCatch(work(), error = function(error) NULL)
}

# A row for each peer. Answers are compared before anything is timed.
run_case <- function(name) {
  case <- workload$cases[[name]]()
  answer <- NULL
  memory <- peak_memory(function() answer <<- case$ours())
  answers <- lapply(case$peers, attempt)
  exact <- vapply(answers, \(x) !is.null(x) && case$agrees(answer, x), NA)
  if (!any(exact)) {
    stop("No peer agrees with rrITR on: ", name)
  }
  for (peer in names(answers)[lengths(answers) == 0]) {
    message(peer, " gave no answer on: ", name)
  }
  peers <- case$peers[lengths(answers) > 0]
  list(answer = answer, table = data.frame(
    work = name, peer = names(peers), exact = exact[names(peers)],
    theirs = vapply(peers, seconds, 0), ours = seconds(case$ours),
    memory = memory
  ))
}

# Seconds at a million rows and at ten million, and the first's memory as a
# multiple of its input.
run_growth <- function(loss) {
  data <- workload$registry(1e6)
  work <- function() workload$fit(data, loss)
  memory <- peak_memory(work) / (as.numeric(object.size(data)) / 2^20)
  small <- seconds(work)
  data <- workload$registry(1e7)
  c(small, seconds(work), memory)
}

# One thread and two take turns, so that both meet the same machine.
run_threads <- function(loss) {
  fit <- rrITR(cd4 ~ ., actg175(), ~ age + homo + race, loss)
  timed <- function(threads) {
    options(rrITR.threads = threads)
    system.time(summary(fit), gcFirst = FALSE)[["elapsed"]]
  }
  apply(replicate(21, c(timed(1), timed(2))), 1, median)
}

bootstrap_memory <- function(resamples) {
  fit <- rrITR(y ~ x1 + x2 + x3, simulate_trial(2e4, seed = 1))
  peak_memory(function() vcov(fit, R = resamples))
}

# OpenBLAS reads its thread count at start-up, and memory is measured best in a
# process that has done nothing else.
in_new_process <- function(threads, task, argument) {
  callr::r(
    function(threads, task, argument) {
      options(rrITR.threads = threads, warn = -1)
      source("bench/speed.R")
      get(task)(argument)
    },
    list(threads, task, argument),
    env = c(callr::rcmd_safe_env(), OPENBLAS_NUM_THREADS = threads),
    show = TRUE
  )
}

print_table <- function(table) {
  numbers <- vapply(table, is.numeric, NA)
  table[numbers] <- lapply(table[numbers], \(x) as.character(signif(x, 3)))
  writeLines(c(knitr::kable(table, "pipe", row.names = FALSE), ""))
}

compare_threads <- function(name) {
  one <- in_new_process(1, "run_case", name)
  two <- in_new_process(2, "run_case", name)
  if (!identical(one$answer, two$answer)) {
    stop("The answer depends on the number of threads: ", name)
  }
  two <- two$table[match(one$table$peer, two$table$peer), ]
  one <- one$table
  data.frame(
    work = name, peer = paste0(one$peer, ifelse(one$exact, "", " (not exact)")),
    "peer, s" = one$theirs, "rrITR, s" = one$ours,
    ratio = one$theirs / one$ours,
    "2 threads: peer, s" = two$theirs, "rrITR, s" = two$ours,
    ratio = two$theirs / two$ours, "peak MB" = one$memory,
    check.names = FALSE
  )
}

main <- function(pattern = "") {
  cat(R.version.string, "with", sessionInfo()$BLAS, "\n\n")
  chosen <- grep(pattern, names(workload$cases), value = TRUE)
  print_table(do.call(rbind, lapply(chosen, compare_threads)))
  if (nzchar(pattern)) {
    return(invisible())
  }
  losses <- c("pinball", "huber")
  times <- sapply(losses, in_new_process, threads = 1, task = "run_threads")
  print_table(data.frame(
    "ACTG 175, 1,000 resamples" = losses, "1 thread, s" = times[1, ],
    "2 threads, s" = times[2, ], ratio = times[1, ] / times[2, ],
    check.names = FALSE
  ))
  losses <- c(losses, "epsilon")
  times <- sapply(losses, in_new_process, threads = 1, task = "run_growth")
  print_table(data.frame(
    loss = losses, "1e6 rows, s" = times[1, ], "1e7 rows, s" = times[2, ],
    growth = times[2, ] / times[1, ], "peak / input at 1e6" = times[3, ],
    check.names = FALSE
  ))
  counts <- c(100, 3000)
  peaks <- sapply(counts, \(R) in_new_process(1, "bootstrap_memory", R))
  print_table(data.frame(
    "resamples of 20,000 rows" = counts, "peak MB" = peaks, check.names = FALSE
  ))
}

if (sys.nframe() == 0) {
  do.call(main, as.list(commandArgs(TRUE)))
}
