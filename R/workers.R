# Spreads work over the workers of a future plan. Each replicate has its own
# random stream, so how the work is cut makes no difference to the results.

# Resamples times rows times coefficients below which sending the data to the
# workers takes longer than the work.
least_spread_cost <- 1e7

# Calls `run(first, count)` on ranges that cover replicates 0 to `count - 1`,
# and returns the results in order.
spread_replicates <- function(count, run, cost = Inf) {
  if (cost < least_spread_cost || !has_workers()) {
    return(list(run(0, count)))
  }
  # In long work, short ranges let a fast worker take more of them.
  ranges <- split_replicates(count, worker_count() * if (cost < 1e9) 1 else 8)
  results <- vector("list", length(ranges))
  collect <- function(position, result) results[[position]] <<- result
  run_tasks(lapply(ranges, c, run = run), run_range, collect, "Resampling")
  results
}

run_range <- function(task) {
  task$run(task$first, task$count)
}

split_replicates <- function(count, parts) {
  edges <- round(seq(0, count, length.out = min(count, ceiling(parts)) + 1))
  Map(list, first = edges[-length(edges)], count = diff(edges))
}

# A plan can only have been set if future is loaded.
has_workers <- function() {
  isNamespaceLoaded("future") && !inherits(future::plan(), "sequential")
}

worker_count <- function() {
  # A job scheduler claims to have infinitely many.
  if (has_workers()) min(future::nbrOfWorkers(), 1000) else 1
}

# Calls `collect(position, run(task))` for each task, as each one finishes.
# `user_functions` are those inside the tasks that may need the user's variables
# and packages.
run_tasks <- function(tasks, run, collect, label, user_functions = list()) {
  if (length(tasks) == 0) {
    return(invisible())
  }
  advance <- task_progress(length(tasks), label, environment())
  finish <- function(position, result) {
    collect(position, result)
    advance()
  }
  if (has_workers()) {
    run_on_workers(tasks, run, finish, user_functions)
  } else {
    for (position in seq_along(tasks)) finish(position, run(tasks[[position]]))
  }
}

# A function that reports one more finished task, until `frame` returns.
task_progress <- function(total, label, frame) {
  if (isNamespaceLoaded("progressr")) {
    return(progressr::progressor(total, message = label, envir = frame))
  }
  if (!interactive() || total == 1) {
    return(function() NULL)
  }
  bar <- cli::cli_progress_bar(label, total = total, .envir = frame)
  function() cli::cli_progress_update(id = bar)
}

run_on_workers <- function(tasks, run, finish, user_functions) {
  needs <- worker_needs(user_functions)
  workers <- worker_count()
  waiting <- seq_along(tasks)
  running <- list()
  while (length(waiting) + length(running) > 0) {
    if (length(waiting) > 0 && length(running) < workers) {
      running[[as.character(waiting[1])]] <- explain_workers(future::future(
        as.call(list(run_as_worker, run, tasks[[waiting[1]]])),
        substitute = FALSE, globals = needs$globals, packages = needs$packages
      ))
      waiting <- waiting[-1]
      next
    }
    ready <- explain_workers(vapply(running, future::resolved, logical(1)))
    for (position in names(running)[ready]) {
      result <- explain_workers(future::value(running[[position]]))
      running[[position]] <- NULL
      finish(as.integer(position), result)
    }
    if (!any(ready)) Sys.sleep(0.005)
  }
}

# Not every kind of worker can be told from an ordinary session by in_worker().
run_as_worker <- function(run, task) {
  previous <- options(rrITR.threads = getOption("rrITR.threads", 1))
  on.exit(options(previous))
  run(task)
}

# The global variables and the packages that `functions` use.
worker_needs <- function(functions) {
  found <- lapply(unname(functions), function(method) {
    future::getGlobalsAndPackages(method, envir = environment(method))
  })
  globals <- do.call(c, lapply(found, function(x) unclass(x$globals)))
  # A closure brings its own variables, and they must not shadow global ones.
  global <- vapply(seq_along(globals), function(index) {
    identical(globals[[index]], get0(names(globals)[index], globalenv()))
  }, logical(1))
  globals <- as.list(globals[global])
  list(
    globals = globals[!duplicated(names(globals))],
    packages = unique(c("rrITR", unlist(lapply(found, `[[`, "packages"))))
  )
}

explain_workers <- function(expr) {
  explain_errors(
    expr,
    "A worker failed or was lost, so the work is incomplete. Check that every ",
    "worker has rrITR installed and enough memory, set future::plan() again, ",
    "and repeat the call. The cause"
  )
}
