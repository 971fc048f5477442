# A simulation study: cut into tasks, run, and summarised by scenario.

# The order of `flatten()` in Rust.
criterion_names <- c("mse", "pcd", "regret_mean", "regret_median", "regret_q25")

#' Compare methods on simulated trials
#'
#' Draws `reps` trials from each scenario, gives each trial to every method, and
#' scores the rules against the truth, as in section 4 of Xiao, Zhang and Lu
#' (2019). A scenario's results depend on its settings and on `seed`, and not on
#' the other scenarios, the other methods, or the number of threads or workers.
#'
#' @section Methods:
#' A loss is fitted in Rust with the paper's working model: known propensities,
#' a linear baseline, and a contrast that is linear in Study I and quadratic in
#' Study II (`x1`, `x2`, `x1^2`, `x2^2`, `x1 * x2`).
#'
#' A function is given a data frame from [simulate_trial()], and returns either
#' of these:
#' * A fit for which `predict(fit, newdata, type = "treatment")` gives 0 or 1,
#'   as every estimator of this package does. It has an `mse` if `coef(fit)`
#'   holds no terms but `(Intercept)`, `x1`, `x2` and `x3`.
#' * The coefficients of the paper's contrast, intercept first.
#'
#' R's random numbers are seeded afresh for each call. A call that fails is
#' counted in `failures` and left out of that method's averages, and one warning
#' at the end reports it.
#'
#' @section Clusters and checkpoints:
#' Under a plan of the future package, such as `future::plan("multisession")`,
#' the replications spread over its workers, each of which needs rrITR
#' installed. If a worker is lost, the study stops with an error. Once the
#' package progressr is loaded, progress goes to its handlers.
#'
#' With `checkpoint`, each finished scenario is saved, and the same call carries
#' on from there. A folder written with other scenarios, methods, `reps` or
#' `seed` is refused; `seed = NULL` takes the folder's seed.
#'
#' @param scenarios A data frame of [simulate_trial()]'s arguments, with a row
#'   for each scenario. Only `n` is required.
#' @param methods A named list of [losses][loss], names of losses, or functions.
#'   By default the paper's four.
#' @param reps The number of trials for each scenario, up to a million.
#' @param checkpoint A folder in which to keep finished scenarios, or `NULL`.
#' @inheritParams simulate_trial
#' @return A data frame of class `rrITR_study`, with a row for each scenario and
#'   method, and the attributes `reps` and `seed`. After the scenario's columns
#'   and `method` come these averages over the replications:
#' \describe{
#'   \item{`mse`, `mse_se`}{The squared distance of the contrast's coefficients
#'     from the truth, and the standard error of its average. `NA` in Study II.}
#'   \item{`pcd`}{The percentage of correct decisions among 10,000 validation
#'     patients. `NA` in Study II.}
#'   \item{`regret_mean`, `regret_median`, `regret_q25`}{How much the best rule
#'     would add to those patients' mean, median and lower quartile outcome. The
#'     three are equal in Study I.}
#'   \item{`failures`}{The number of replications in which the method failed.}
#' }
#' @seealso [plot.rrITR_study()], and `vignette("simulation")`.
#' @examples
#' scenarios <- data.frame(n = c(100, 400), error = "lognormal")
#' simulation_study(scenarios, reps = 50, seed = 1)
#'
#' own <- function(data) {
#'   rrITR(y ~ (x1 + x2 + x3)^2 + I(x1^2), data, contrast = ~ x1 + x2 + x3)
#' }
#' methods <- list(huber = "huber", own = own)
#' simulation_study(scenarios, methods, reps = 10, seed = 1)
#' @export
simulation_study <- function(scenarios,
                             methods = list(
                               squared = loss_squared(),
                               pinball_0.5 = loss_pinball(0.5),
                               pinball_0.25 = loss_pinball(0.25),
                               huber = loss_huber()
                             ),
                             reps = 1000, seed = NULL, checkpoint = NULL) {
  study <- list(
    scenarios = read_scenarios(if (!missing(scenarios)) scenarios),
    methods = read_methods(methods),
    reps = check_count(reps, most = 1e6)
  )
  study$seed <- resolve_seed(seed %||% checkpoint_seed(checkpoint))
  summaries <- run_study(study, open_checkpoint(checkpoint, study), checkpoint)
  summaries <- do.call(rbind, summaries)
  warn_of_methods(summaries, study$reps)

  rows <- rep(seq_len(nrow(scenarios)), each = length(methods))
  structure(
    data.frame(
      lapply(scenarios, `[`, rows),
      summaries[setdiff(names(summaries), c("failure", "warnings", "warning"))],
      row.names = NULL
    ),
    reps = study$reps, seed = study$seed, class = c("rrITR_study", "data.frame")
  )
}

# Fills in those of the scenarios' `summaries` that are NULL.
run_study <- function(study, summaries, checkpoint) {
  pending <- which(vapply(summaries, is.null, logical(1)))
  tasks <- study_tasks(study, pending)
  owner <- vapply(tasks, `[[`, integer(1), "index")
  parts <- vector("list", length(tasks))
  collect <- function(position, result) {
    parts[[position]] <<- result
    index <- owner[position]
    siblings <- which(owner == index)
    if (all(lengths(parts[siblings]) > 0)) {
      summaries[[index]] <<- summarise_scenario(parts[siblings])
      parts[siblings] <<- list(NULL)
      save_scenario(checkpoint, index, summaries[[index]])
    }
  }
  run_tasks(
    tasks, run_methods, collect, "Simulating",
    user_functions = Filter(is.function, study$methods)
  )
  summaries
}

# Ranges of replicates: enough to occupy every worker and to show progress.
study_tasks <- function(study, pending) {
  in_r <- any(vapply(study$methods, is.function, logical(1)))
  parts <- max(
    study$reps / if (in_r) 100 else 1000,
    worker_count() / max(1, length(pending))
  )
  ranges <- split_replicates(study$reps, parts)
  tasks <- lapply(pending, function(index) {
    lapply(ranges, c, list(
      index = index, scenario = study$scenarios[[index]],
      methods = study$methods, seed = study$seed
    ))
  })
  unlist(tasks, recursive = FALSE)
}

# A row for each method, from the results of a scenario's tasks in their order.
summarise_scenario <- function(parts) {
  rows <- lapply(names(parts[[1]]), function(method) {
    field <- function(name) lapply(parts, function(part) part[[method]][[name]])
    failure <- unlist(field("failure"))
    warned <- Filter(nzchar, as.character(unlist(field("warning"))))
    values <- do.call(rbind, field("values"))[!nzchar(failure), , drop = FALSE]
    means <- stats::setNames(colMeans(values), criterion_names)
    means <- c(means, mse_se = stats::sd(values[, 1]) / sqrt(nrow(values)))
    means[is.nan(means)] <- NA
    list2DF(c(
      method = method, as.list(means[append(criterion_names, "mse_se", 1)]),
      failures = sum(nzchar(failure)), failure = failure[nzchar(failure)][1],
      warnings = length(warned), warning = warned[1]
    ))
  })
  do.call(rbind, rows)
}

warn_of_methods <- function(summaries, reps) {
  methods <- factor(summaries$method, unique(summaries$method))
  notes <- lapply(split(summaries, methods), function(rows) {
    note <- function(verb, counts, messages, consequence = "") {
      if (sum(counts) > 0) {
        paste0(
          list_names(rows$method[1]), " ", verb, " in ",
          big_number(sum(counts)), " of ", big_number(reps * nrow(rows)),
          " replications", consequence, ", first with: ",
          messages[counts > 0][1]
        )
      }
    }
    c(
      note("failed", rows$failures, rows$failure, " (left out of its means)"),
      note("warned", rows$warnings, rows$warning)
    )
  })
  if (length(unlist(notes)) > 0) {
    warn(paste(unlist(notes), collapse = "\n"))
  }
}
