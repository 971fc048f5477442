# Sandwich standard errors (the paper's Theorems 4 to 6).
#
# Every estimator solves sum_i w_i z_i psi(y_i - d_i' theta) = 0, with
# instruments z and regressors d that differ only in A-learning. Patient i then
# moves theta by J^-1 w_i z_i psi_i, where J = sum_i w_i psi'_i z_i d_i'.
# Nothing assumes a right baseline or a constant variance.

# A row for each independent unit and a column for each coefficient; the
# covariance is its cross-product.
sandwich_influence <- function(fit) {
  sum_by_unit(influence_rows(fit)$influence, fit$design)
}

# Sums rows by cluster, with the usual correction for few clusters.
sum_by_unit <- function(values, design) {
  if (is.null(design$cluster)) {
    return(values)
  }
  clusters <- cluster_count(design)
  rowsum(values, design$cluster) * sqrt(clusters / (clusters - 1))
}

# Each patient's `influence` on the coefficients, and the `bread`, J^-1.
influence_rows <- function(fit) {
  UseMethod("influence_rows")
}

#' @export
influence_rows.rrITR <- function(fit) {
  solve_influence(fit, loss_derivatives(fit))
}

# `derivatives` has each patient's `score` and `curvature`.
solve_influence <- function(fit, derivatives) {
  design <- fit$design
  weights <- case_weights(design) / mean(case_weights(design))
  kept <- !is.na(fit$coefficients)
  received <- arm_indicators(design)
  centred <- received - propensity_matrix(fit)
  columns <- function(treatment) {
    contrast <- by_arm_columns(design$contrast, treatment)
    cbind(contrast, design$baseline)[, kept, drop = FALSE]
  }
  instruments <- columns(if (fit$method == "q_learning") received else centred)
  regressors <- if (centres_treatment(fit)) instruments else columns(received)

  # In orthonormal instruments, J is no worse conditioned than the design.
  whiten <- whitening(instruments, weights)
  instruments <- instruments %*% whiten
  equations <- instruments * (weights * derivatives$score)
  if (fit$method != "q_learning" && propensity_kind(design) != "known") {
    equations <- equations +
      propensity_term(fit, derivatives, weights, instruments, kept, whiten)
  }
  # A coefficient without curvature gets a huge error, not a singular matrix.
  least <- 1e-9 * max(derivatives$curvature)
  curvature <- weights * pmax(derivatives$curvature, least)
  jacobian <- crossprod(instruments * curvature, regressors %*% whiten)
  inverse <- whiten %*% explain_errors(
    solve(jacobian), "The sandwich cannot be computed; use se = \"bootstrap\""
  )

  warn_leverage(fit, instruments * sqrt(weights), inverse, kept)
  influence <- matrix(NA_real_, length(weights), length(kept))
  influence[, kept] <- tcrossprod(equations, inverse)
  bread <- matrix(NA_real_, length(kept), length(kept))
  bread[kept, kept] <- tcrossprod(inverse, whiten)
  list(influence = influence, bread = bread)
}

# A patient who alone determines a coefficient has no residual, so the sandwich
# sees none of their error. `axes` are the orthonormal instruments.
warn_leverage <- function(fit, axes, inverse, kept) {
  alone <- rowSums(axes^2) > 0.99
  shares <- rowSums(tcrossprod(inverse, axes[alone, , drop = FALSE])^2) /
    rowSums(inverse^2)
  resting <- intersect(which(kept)[shares > 0.1], part_index(fit, "contrast"))
  if (length(resting) > 0) {
    warn(
      "The estimate of ", list_names(names(fit$coefficients)[resting]),
      " rests on single patients who are fitted exactly, so its sandwich ",
      "error is too small. Merge or drop the rare category."
    )
  }
}

# The columns of `x` times each column of `by` but the reference arm's.
by_arm_columns <- function(x, by) {
  do.call(cbind, lapply(seq_len(ncol(by))[-1], function(arm) x * by[, arm]))
}

# The matrix that makes the columns of `x` orthonormal under `weights`.
whitening <- function(x, weights) {
  decomposition <- qr(x * sqrt(weights), tol = 0)
  backsolve(qr.R(decomposition), diag(ncol(x)))
}

# What each patient adds to the equations by moving the estimated propensities.
# Observed shares are a multinomial model with an intercept alone.
propensity_term <- function(fit, derivatives, weights, instruments, kept,
                            whiten) {
  design <- fit$design
  scores <- propensity_matrix(fit)
  covariates <- design$propensity$covariates %||% matrix(1, length(weights))
  aliased <- is.na(fit$propensity$coefficients[seq_len(ncol(covariates))])
  if (propensity_kind(design) == "model") {
    covariates <- covariates[, !aliased, drop = FALSE]
  }
  covariates <- covariates %*% whitening(covariates, weights)
  contrast <- cbind(0, contrast_values(fit)) * centres_treatment(fit)

  information <- sensitivity <- NULL
  for (arm in seq_len(ncol(scores))[-1]) {
    # How each arm's propensity changes with this arm's log odds.
    change <- ((col(scores) == arm) - scores) * scores[, arm]
    moved <- by_arm_columns(design$contrast, change)
    moved <- cbind(moved, 0 * design$baseline)[, kept, drop = FALSE] %*% whiten
    slopes <- instruments * (derivatives$curvature * rowSums(change * contrast))
    slopes <- slopes - moved * derivatives$score
    sensitivity <- rbind(sensitivity, crossprod(covariates * weights, slopes))
    information <- rbind(information, crossprod(
      covariates * weights, by_arm_columns(covariates, change)
    ))
  }
  misses <- (arm_indicators(design) - scores) * weights
  effect <- solve(information, sensitivity, tol = 0)
  by_arm_columns(covariates, misses) %*% effect
}

# The first and second derivatives of the loss at each residual. A kink's share
# of the second is the density of the residuals there (Powell 1991).
loss_derivatives <- function(fit) {
  derive <- function(residuals) {
    solution <- list(residuals = residuals, threshold = fit$threshold)
    core_value(.Call(wrap__loss_derivatives, fit$loss, solution))
  }
  derivatives <- derive(fit$residuals)
  if (length(derivatives$kinks) == 0) {
    return(derivatives)
  }
  used <- case_weights(fit$design) > 0
  width <- kernel_width(fit$residuals[used], fit$loss$tau %||% 0.5)
  snapped <- fit$residuals
  for (kink in derivatives$kinks) {
    on_kink <- abs(fit$residuals - kink) <= 1e-6 * width
    check_continuous(sum(on_kink & used), fit)
    snapped[on_kink] <- kink
    # Rows that the fit passes through are there by construction. In full they
    # would overstate the density, and left out understate it; this share gives
    # intervals their level in simulations.
    share <- ifelse(on_kink, 0.6, 1)
    density <- share * stats::dnorm(fit$residuals, kink, width)
    derivatives$curvature <- derivatives$curvature + density
  }
  derivatives$score <- derive(snapped)$score
  derivatives
}

# A Gaussian kernel's width for the density at the quantile `tau`.
kernel_width <- function(residuals, tau) {
  z <- stats::qnorm(tau)
  shape <- 1.5 * stats::dnorm(z)^2 / (2 * z^2 + 1)
  # Hall and Sheather's (1988) half-width, in probability.
  half <- (stats::qnorm(0.975)^2 * shape / length(residuals))^(1 / 3)
  ends <- stats::quantile(residuals, pmin(pmax(tau + c(-half, half), 0), 1))
  # The standard deviation of a uniform kernel over that range.
  unname(diff(ends)) / sqrt(12)
}

check_continuous <- function(on_kink, fit) {
  if (on_kink > sum(!is.na(fit$coefficients)) + 0.05 * nobs(fit)) {
    abort(
      "The sandwich for this loss needs a continuous outcome, but the fit ",
      "passes through ", on_kink, " tied outcomes. Use se = \"bootstrap\"."
    )
  }
}
