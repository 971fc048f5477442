# The fit object that all estimators share, and the one way to make it.

# Raise this when an earlier version would misread a new fit. Fits of earlier
# formats lack some elements, for which every method has a default.
format_version <- 4L

# Runs the estimator whose frame is `frame`, and which was called from `caller`.
estimate <- function(learner, call, frame, caller) {
  holders <- argument_holders(frame)
  request <- capture_request(frame, caller, holders)
  design <- prepare_design(request, learner_traits(learner))
  outcome_type(design)$check_loss(design, learner$loss)
  default <- is_default_loss(learner$loss, call)
  fits <- fit_suitably(
    list(new_stage(design, learner, as_control(frame$control))),
    default, design, \(x) lapply(x, fit_alone)
  )
  finish_fit(fits[[1]], request, tidy_call(call, holders), default)
}

fit_design <- function(design, learner, control) {
  fit_alone(new_stage(design, learner, control))
}

fit_alone <- function(stage) {
  if (length(stage$loss$tau) > 1) {
    losses <- split_loss(stage$loss)
    result <- solve_design(stage$design, stage$method, losses, stage$control)
    return(new_process(result, stage))
  }
  fit_regime(one_stage(stage))[[1]]
}

# All of a fit that is known before fitting.
new_stage <- function(design, learner, control) {
  c(
    list(format_version = format_version, learner = learner$name),
    Filter(length, learner[c("method", "loss", "tuning")]),
    list(control = control, design = design)
  )
}

# A fit for each stage of `regime`, to its outcome plus the later regrets.
fit_regime <- function(regime) {
  regime$stages <- lapply(regime$stages, function(stage) {
    # A mean can use what is known of the censored. Rust fills the values in.
    design <- stage$design
    transforms <- can_transform(design) && identical(stage$loss$name, "squared")
    stage$design$transformed <- if (transforms) design$outcome
    stage
  })
  core <- core_regime(regime)
  results <- core_watched(
    function(watch) .Call(wrap__fit_regime, core, watch),
    cost = regime_cost(regime)
  )
  Map(function(stage, result) new_fit(result, stage), regime$stages, results)
}

# Solves `design` under each loss, without repeating the work that they share.
solve_design <- function(design, method, losses, control) {
  learners <- lapply(losses, function(loss) list(method = method, loss = loss))
  core_watched(
    function(watch) {
      .Call(wrap__fit_losses, core_data(design), learners, control, watch)
    },
    steps = if (length(losses) > 1) length(losses), label = "Fitting",
    cost = fit_cost(design) * length(losses)
  )
}

# `result` is as Rust returns it for a `stage`.
new_fit <- function(result, stage) {
  design <- stage$design
  if (!is.null(result$outcome)) {
    part <- if (is.null(design$transformed)) "outcome" else "transformed"
    stage$design[[part]] <- result$outcome + (design$offset %||% 0)
  }
  fit <- c(
    stage, label_solution(result$solutions[[1]], design), result$details,
    list(propensity = label_propensity(result$nuisance$propensity, design))
  )
  class(fit) <- fit_class(learner_of(fit))
  # This is where sandwich::vcovCL() looks.
  attr(fit, "cluster") <- design$cluster
  (traits_of(fit)$label %||% identity)(fit)
}

# Adds what the user asked for to a new fit, and warns of what went wrong.
finish_fit <- function(fit, request, call, default_loss) {
  fit$call <- call
  fit$request <- request
  fit$fingerprint <- fingerprint(request$data)
  fit$na.action <- fit$design$na.action
  unknown <- unknown_groups(fit)
  fit$design["unknown"] <- list(own_unknown(fit, unknown))
  type <- outcome_type(fit$design)
  as_one_warning({
    warn_if(describe_one_arm(fit))
    # Coefficients that only summarise a rule leave nothing out of it.
    if (!isTRUE(traits_of(fit)$summarised)) warn_aliased(fit)
    warn_overlap(fit)
  })
  warn_status(fit$status, fit$control)
  if (is_robust(fit) && !has_collapsed(fit)) warn_if(type$describe_loss(fit))
  if (default_loss) warn_if(describe_missed(fit))
  type$warn_coding(fit)
  as_one_warning({
    warn_if(describe_unknown(fit, unknown))
    warn_weights(fit$design)
    warn_if(describe_informative(fit$design))
  })
  judged <- !is.null(type$misleads) && !has_later_stages(fit)
  impossible <- if (judged) type$describe_fitted(fit)
  misleading <- if (!is.null(impossible)) type$misleads(fit)
  if (!is.null(misleading)) warn(impossible, " ", misleading)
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

label_propensity <- function(propensity, design) {
  colnames(propensity$values) <- arm_labels(design)[-1]
  covariates <- colnames(design$propensity$covariates)
  if (!is.null(covariates)) {
    propensity$coefficients[is.nan(propensity$coefficients)] <- NA
    names(propensity$coefficients) <- by_arm_names(covariates, design)
  }
  propensity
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
  # The baseline of a stratum that counts for nothing is no loss.
  strata <- if (!is.null(fit$design$strata)) {
    part_index(fit, "baseline")[strata_columns(fit$design)]
  }
  aliased <- names(coefficients)[setdiff(which(is.na(coefficients)), strata)]
  if (length(fit$design$gaps) > 0) {
    # Variables that are missing together need one indicator between them.
    aliased <- aliased[!grepl("is[.]na[(]|[(]missing[)]", aliased)]
  }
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
  "A robust loss then does not estimate a difference in risk or mean: use",
  "loss = \"squared\"."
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
  check_fingerprint(fit)
  invisible(fit)
}

# Refuses what holds several fits, where one `thing` is asked of it.
check_single_fit <- function(fit, thing, remedy = NULL) {
  UseMethod("check_single_fit", check_fit(fit))
}

#' @export
check_single_fit.default <- function(fit, thing, remedy = NULL) {
  invisible(fit)
}
