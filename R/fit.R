# The fit object that all estimators share, and the generics by which an
# estimator plugs into prediction, inference and cross-fitting.

# Raise this, with a migration, when a saved fit would no longer work as it is.
format_version <- 1L

# Solves `design` under each loss. Returns a `solutions` list and the `scores`.
solve_design <- function(design, method, losses, control) {
  width <- ncol(design$baseline) +
    ncol(design$contrast) * (length(design$arms) - 1)
  core_watched(
    function(watch) {
      .Call(wrap__fit_losses, core_data(design), method, losses, control, watch)
    },
    steps = if (length(losses) > 1) length(losses), label = "Fitting",
    cost = length(design$outcome) * (width + 10)^2 * length(losses)
  )
}

# Fits `design` by `method`: "robust", "q_learning" or "a_learning".
fit_design <- function(design, method, loss, control) {
  result <- solve_design(design, method, split_loss(loss), control)
  settings <- list(method = method, loss = loss, control = control)
  if (length(result$solutions) > 1) {
    return(new_process(result$solutions, result$scores, design, settings))
  }
  new_fit(result$solutions[[1]], result$scores, design, settings)
}

# `solution` and `scores` are as Rust returns them, and `settings` is whatever
# `refit()` needs. `class` names a subclass.
new_fit <- function(solution, scores, design, settings, class = NULL) {
  structure(
    c(
      list(format_version = format_version),
      label_solution(solution, design),
      settings,
      list(propensity = label_scores(scores, design), design = design)
    ),
    class = c(class, "rrITR")
  )
}

# Adds what the user asked for to a new fit, and warns of what went wrong.
finish_fit <- function(fit, request, call) {
  fit$call <- call
  fit$request <- request
  fit$na.action <- fit$design$na.action
  warn_aliased(fit)
  warn_status(fit$status, fit$control)
  warn_overlap(fit)
  fit
}

label_solution <- function(solution, design) {
  solution$coefficients[is.nan(solution$coefficients)] <- NA
  names(solution$coefficients) <- c(
    contrast_names(design), paste0("baseline:", colnames(design$baseline))
  )[seq_along(solution$coefficients)]
  solution["scale"] <- list(solution$scale %||% NA_real_)
  solution$converged <- solution$status == "converged"
  solution
}

label_scores <- function(scores, design) {
  colnames(scores$values) <- arm_labels(design)[-1]
  covariates <- colnames(design$propensity$covariates)
  if (!is.null(covariates)) {
    scores$coefficients[is.nan(scores$coefficients)] <- NA
    names(scores$coefficients) <- by_arm_names(covariates, design)
  }
  scores
}

contrast_names <- function(design) {
  by_arm_names(colnames(design$contrast), design)
}

by_arm_names <- function(terms, design) {
  arms <- arm_labels(design)[-1]
  if (length(arms) == 1) {
    return(terms)
  }
  paste0(rep(arms, each = length(terms)), ":", terms)
}

# The positions of one part among all the coefficients.
part_index <- function(fit, part) {
  all <- seq_len(NROW(fit$coefficients))
  contrast <- all <= length(contrast_names(fit$design))
  switch(part,
    contrast = all[contrast],
    baseline = all[!contrast],
    all = all
  )
}

warn_aliased <- function(fit) {
  coefficients <- as.matrix(fit$coefficients)[, 1]
  aliased <- names(coefficients)[is.na(coefficients)]
  if (length(aliased) > 0) {
    warn(
      "NA coefficient for ", list_names(aliased), ". A column that is ",
      "constant, or a combination of others, is aliased and left out."
    )
  }
}

collapse_advice <- paste(
  "Huber's scale collapsed to zero, because more than half of the outcomes can",
  "be fitted exactly (they are tied, or there are few rows per coefficient).",
  "Fix the threshold with loss_huber(alpha = ), or use another loss."
)

warn_status <- function(status, control) {
  if ("scale_collapsed" %in% status) {
    warn(
      collapse_advice, " The coefficients given are those of the median fit, ",
      "and have no standard errors."
    )
  }
  if ("not_converged" %in% status) {
    warn(
      "The solver did not converge with maxit = ", control$maxit, ". Raise it ",
      "with control = rrITR_control(maxit = )."
    )
  }
}

# Refuses a fit that a later version of the package wrote in a newer format.
check_fit <- function(fit) {
  if (!is.list(fit) || is.null(fit$format_version)) {
    abort("`fit` must be a fit from rrITR(), not ", describe_value(fit), ".")
  }
  if (fit$format_version > format_version) {
    abort("This fit was saved by a later version of rrITR. Update the package.")
  }
  invisible(fit)
}

# The same estimator on another design, without warnings.
refit <- function(fit, design) {
  UseMethod("refit")
}

#' @export
refit.rrITR <- function(fit, design) {
  fit_design(design, fit$method, fit$loss, fit$control)
}

# The fitted baseline for the rows of `design`, without any offset.
baseline_values <- function(fit, design) {
  UseMethod("baseline_values")
}

#' @export
baseline_values.rrITR <- function(fit, design) {
  drop(design$baseline %*% zero_if_na(coef(fit, "baseline")))
}

# The function that made a fit, and the values of its own arguments.
estimator_of <- function(fit) {
  UseMethod("estimator_of")
}

#' @export
estimator_of.rrITR <- function(fit) {
  switch(fit$method,
    robust = rrITR,
    q_learning = q_learning,
    a_learning = a_learning
  )
}

estimator_settings <- function(fit) {
  fit[intersect(names(fit), setdiff(names(formals(estimator_of(fit))), c(
    "loss", "propensity", "na.action"
  )))]
}
