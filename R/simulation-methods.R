# Runs a study's methods on a range of replicates: losses in Rust, and the
# user's functions in R, on the same data sets.

read_methods <- function(methods) {
  labels <- names(methods) %||% ""
  listed <- is.list(methods) || is.character(methods)
  named <- all(nzchar(labels) & !is.na(labels) & !duplicated(labels))
  if (!listed || !named || inherits(methods, "rrITR_loss")) {
    abort(
      "`methods` must be a list in which each loss or function has a name of ",
      "its own, such as list(median = loss_pinball(0.5), huber = \"huber\")."
    )
  }
  Map(read_method, as.list(methods), labels)
}

read_method <- function(method, label) {
  constructor <- any(vapply(loss_constructors, identical, logical(1), method))
  if (is.function(method) && !constructor) {
    return(method)
  }
  loss <- tryCatch(as_loss(method), rrITR_error = function(error) {
    abort(
      "The method ", list_names(label), " is neither a function nor a loss: ",
      conditionMessage(error)
    )
  })
  check_single_loss(loss, paste("The method", list_names(label)))
}

# For each method, the criteria's `values` with a row for each replicate, and
# the messages of each `failure` and `warning`, empty where there was none.
run_methods <- function(task) {
  in_r <- vapply(task$methods, is.function, logical(1))
  results <- task$methods
  if (!all(in_r)) results[!in_r] <- run_losses(task, task$methods[!in_r])
  if (any(in_r)) results[in_r] <- run_functions(task, task$methods[in_r])
  results
}

run_losses <- function(task, losses) {
  settings <- c(task$scenario, task[c("seed", "first", "count")])
  core_watched(
    function(watch) .Call(wrap__simulation_replicate, settings, losses, watch),
    steps = task$count, label = "Replicating"
  )
}

run_functions <- function(task, functions) {
  scenario <- task$scenario
  patients <- core_value(.Call(wrap__simulation_patients, scenario))
  patients <- list2DF(covariate_columns(patients))
  restore_random_state <- keep_random_state()
  on.exit(restore_random_state())

  replicates <- lapply(task$first + seq_len(task$count) - 1, function(index) {
    trial <- draw_trial(scenario, task$seed, index)
    lapply(functions, function(method) {
      # Workers may have another generator selected.
      set.seed(trial$seed, "Mersenne-Twister", "Inversion", "Rejection")
      attempt_method(score_rule(method(trial$data), scenario, patients))
    })
  })
  lapply(names(functions), function(method) {
    field <- function(name) lapply(replicates, `[[`, c(method, name))
    list(
      values = do.call(rbind, field("values")),
      failure = unlist(field("failure")), warning = unlist(field("warning"))
    )
  })
}

# A function that puts R's random number generator back as it is now.
keep_random_state <- function() {
  user <- globalenv()
  state <- user$.Random.seed
  function() {
    if (!is.null(state)) {
      user$.Random.seed <- state
    } else if (!is.null(user$.Random.seed)) {
      rm(".Random.seed", envir = user)
    }
  }
}

attempt_method <- function(values) {
  outcome <- list(
    values = rep(NA_real_, length(criterion_names)), failure = "", warning = ""
  )
  note <- function(field, condition) {
    text <- paste(conditionMessage(condition), collapse = " ")
    outcome[[field]] <<- if (nzchar(text)) text else "(no message)"
  }
  tryCatch(
    outcome$values <- withCallingHandlers(values, warning = function(warning) {
      note("warning", warning)
      tryInvokeRestart("muffleWarning")
    }),
    error = function(error) note("failure", error)
  )
  outcome
}

score_rule <- function(fit, scenario, patients) {
  terms <- c("(Intercept)", names(patients))
  rule <- if (is.numeric(fit)) {
    # Names that are the paper's terms say the order; others say nothing.
    if (setequal(names(fit), terms)) fit <- fit[terms]
    list(coefficients = as.double(fit))
  } else {
    list(
      decisions = decisions_of(fit, patients),
      coefficients = linear_coefficients(fit, terms)
    )
  }
  core_value(.Call(wrap__simulation_score, scenario, rule))
}

decisions_of <- function(fit, patients) {
  decisions <- explain_errors(
    stats::predict(fit, patients, type = "treatment"),
    "A method must return the contrast's coefficients, or a fit for which ",
    "predict(fit, newdata, type = \"treatment\") works"
  )
  if (is.factor(decisions)) decisions <- as.character(decisions)
  if (length(decisions) != nrow(patients) || !all(decisions %in% 0:1)) {
    abort("predict() must give a treatment of 0 or 1 for each patient.")
  }
  as.double(decisions)
}

# The coefficients of `terms`, with zero for one that the fit leaves out. NULL
# for a fit with other terms, which cannot be held against the truth.
linear_coefficients <- function(fit, terms) {
  estimates <- tryCatch(stats::coef(fit), error = function(error) NULL)
  if (!is.numeric(estimates) || !all((names(estimates) %||% "") %in% terms)) {
    return(NULL)
  }
  # Against treatment 1 as the reference, the contrast has the other sign.
  flipped <- inherits(fit, "rrITR") && isTRUE(fit$design$arms[1] == 1)
  as.double(zero_if_na(estimates[terms])) * if (flipped) -1 else 1
}
