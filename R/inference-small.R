# Standard errors in small samples: how they are adjusted.

# Scales the coefficients' deviations so that normal intervals cover 95%.
widen <- function(inference, sandwich, fit) {
  method <- if (inference$se == "sandwich") "sandwich" else inference$resample
  factors <- lapply(list(sandwich, sandwich$centre), error_factors, method, fit)
  stretch <- function(deviations) {
    stretch_about_mean(deviations, factors[[1]], factors[[2]], sandwich, fit)
  }
  if (method == "sandwich") {
    # Each coefficient by itself has just the error of Bell and McCaffrey.
    inference$own_root <- sweep(inference$root, 2, factors[[1]], "*")
    inference$root <- stretch(inference$root)
  } else {
    estimate <- unname(fit$coefficients)
    deviations <- stretch(sweep(inference$draws, 2, estimate))
    inference$draws <- sweep(deviations, 2, estimate, "+")
  }
  inference$extra <- sandwich$unseen
  inference
}

# An intercept is scaled where the covariates are at their means, so that no
# patient's interval depends on where their zero lies.
stretch_about_mean <- function(deviations, factors, at_mean, sandwich, fit) {
  stretched <- sweep(deviations, 2, factors, "*")
  intercepts <- which(endsWith(names(fit$coefficients), "(Intercept)"))
  for (column in intercepts) {
    part <- which.max(sandwich$means[, column])
    slopes <- replace(sandwich$means[part, ], column, 0)
    centre <- deviations[, column] + zero_if_na(deviations) %*% slopes
    stretched[, column] <- at_mean[part] * centre -
      zero_if_na(stretched) %*% slopes
  }
  stretched
}

# The degrees of freedom are folded into the error (Bell and McCaffrey 2002).
error_factors <- function(support, method, fit) {
  df <- support$df
  if (method == "sandwich") {
    df <- pmax(df * tail_efficiency(fit$loss), pmin(df, 3))
  }
  # The variance among resampled pairs is steadier than those freedoms say.
  power <- if (method == "pairs") 0.75 else 1
  factors <- t_factor(df)^power
  if (method != "sandwich") {
    factors <- factors * leverage_factor(method, support, fit)
  }
  replace(factors, is.na(factors), 1)
}

# What leverage does to each bootstrap, as powers fitted to simulations.
# Exponential weights see too little of an error, as the plain sandwich does.
# Resampled pairs overstate it, the more so the rougher the loss.
leverage_factor <- function(method, support, fit) {
  rough <- roughness(fit)
  visible <- function(share) pmin(pmax(share + support$exact, 0.1), 1)
  spare <- visible(1 - support$leverage)
  switch(method,
    pairs = spare^(0.3 + 0.55 * rough),
    exponential = spare^(0.4 + 0.9 * rough) / visible(support$seen)^0.85,
    residual = 1 / sqrt(spare)
  )
}

# From 0 for least squares to 1 for the median.
roughness <- function(fit) {
  if (is_kinked(fit$loss)) {
    return(4 * tail_share(fit$loss) * (1 - tail_share(fit$loss)))
  }
  if (fit$loss$name != "huber" || !is.null(fit$working)) {
    return(0)
  }
  weights <- case_weights(fit$design) * has_outcome(fit$design)
  sum(weights[abs(fit$residuals) > fit$threshold]) / sum(weights)
}

is_kinked <- function(loss) {
  loss$name %in% c("pinball", "epsilon")
}

# The share of patients on the thinner side of the fit.
tail_share <- function(loss) {
  tau <- loss$tau %||% 0.5
  min(tau, 1 - tau)
}

# The scores of an outer quantile have a large kurtosis, which costs their
# variance this share of its degrees of freedom.
tail_efficiency <- function(loss) {
  share <- tail_share(loss)
  2 / max(1 / (share * (1 - share)) - 4, 2)
}
