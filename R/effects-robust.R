# Robust effects in groups: the constant contrast under the fit's loss.

# A group is too small to choose a loss afresh, as rrITR_auto() would.
robust_loss <- function(fit) {
  if (inherits(fit$loss, "rrITR_loss")) fit$loss else loss_huber()
}

# A group that cannot be fitted gets NA, and one warning says why.
#
# Under squared loss these effects are not printed, unless they were asked for.
# In a large trial they then repeat the `means`, which estimate the same thing.
robust_effects <- function(cells, grouping, sample, means, plan) {
  troubles <- character()
  stage <- sample$stages[[1]]
  shown <- is_robust(sample$fit) || plan$asked
  one_propensity <- nrow(stage$fit$propensity$values) == 1
  if (all(!shown, length(sample$weights) >= large_rows, one_propensity)) {
    return(lapply(means, replace, c("mean", "mean_versus"), NA_real_))
  }
  # The tests need to know how effects are correlated, if they can be.
  correlated <- any(
    !is.null(sample$design$cluster), ncol(plan$pairs) > 1,
    !is.null(grouping$sensitivity), !is.null(stage$propensity_influence)
  )
  widest <- if (is_bounded(sample$range)) diff(sample$range) else Inf
  effects <- Map(function(index, arm, versus, mean) {
    effect <- new_effect(influence = mean$influence, widest = widest)
    rows <- which(
      as.integer(grouping$group) == index & stage$design$arm %in% c(arm, versus)
    )
    note <- function(condition) {
      troubles[grouping$labels[index]] <<- conditionMessage(condition)
      tryInvokeRestart("muffleWarning")
    }
    found <- if (!is.na(mean$se)) {
      design <- pair_design(stage, rows, c(versus, arm))
      tryCatch(
        withCallingHandlers(
          constant_contrast(design, stage$fit, plan$seed, correlated),
          rrITR_warning = note
        ),
        rrITR_error = \(e) if (identical(e$kind, "memory")) stop(e) else note(e)
      )
    }
    if (!is.null(found$influence)) {
      effect$influence <- replace(0 * sample$weights, rows, found$influence)
    }
    # A group that is fitted exactly leaves only rounding for an error.
    if (isTRUE(found$se > 1e-12 * max(abs(sample$outcome[rows]), 0))) {
      effect[c("se", "df")] <- found[c("se", "df")]
      effect$value <- clamp(found$value, c(-widest, widest))
    }
    effect
  }, cells$index, cells$arm, cells$versus, means)
  if (length(troubles) > 0 && shown) {
    warn(
      "The robust effect is missing or unreliable in the group ",
      list_values(names(troubles)), ". Use larger groups, or estimator = ",
      "\"aipw\". The first trouble was this. ",
      sub(" Use se = .*", "", troubles[1])
    )
  }
  effects
}

# The design of some `rows` on two `arms`, with a constant contrast.
pair_design <- function(stage, rows, arms) {
  fit <- stage$fit
  design <- stage$design
  design[c("contrast", "variables", "row_names")] <- NULL
  if (length(rows) < length(design$arm)) design <- design_rows(design, rows)
  design$contrast <- cbind("(Intercept)" = rep(1, length(rows)))
  design$arm <- match(design$arm, arms)
  design$arms <- design$arms[arms]
  own <- function(values) values[rows, arms, drop = FALSE]
  chances <- lazily(row_shares(own(stage$propensities)))
  offset <- design$offset %||% 0
  fitted <- lazily(
    rowSums(chances() * own(own_fold(stage$outcomes, stage$fold))) - offset
  )
  if (isTRUE(traits_of(fit)$sparse)) {
    kept <- fit$coefficients[part_index(fit, "baseline")] != 0
    design$baseline <- design$baseline[, which(kept), drop = FALSE]
  }
  if (length(rows) < rows_per_coefficient * (ncol(design$baseline) + 1)) {
    design$baseline <- cbind(design$contrast, fitted = fitted())
  } else if (!is.null(traits_of(fit)$covariates)) {
    design$baseline <- cbind(design$baseline, fitted = fitted())
  }
  refitted <- !is.null(stage$propensity_influence) &&
    is_roomy(length(rows), ncol(design$propensity$covariates))
  if (propensity_source(design) != "shares" && !refitted) {
    design$propensity <- list(known = unname(chances()[, 2, drop = FALSE]))
  }
  design
}

constant_contrast <- function(design, fit, seed, correlated) {
  learner <- new_learner("linear", robust_loss(fit))
  constant <- fit_design(design, learner, fit$control)
  constant$request <- fit$request
  warn_status(setdiff(constant$status, "scale_collapsed"), fit$control)
  # Tied outcomes rule out the sandwich of a loss with kinks.
  inference <- tryCatch(
    infer(constant, se = "sandwich"),
    rrITR_error = \(error) infer(constant, se = "bootstrap", seed = seed)
  )
  influence <- if (correlated && inference$se == "sandwich") {
    influence_rows(constant)$influence[, 1]
  }
  list(
    value = constant$coefficients[[1]], se = standard_errors(inference, 1),
    df = degrees_of_freedom(inference, 1), influence = influence
  )
}
