# Standard errors in small samples: how they are adjusted, and when they fail.

# With fewer degrees of freedom than this, an error is little more than one
# residual.
least_df <- 1.5

# Scales each coefficient's deviations so that normal intervals cover 95%. The
# degrees of freedom are folded into the error (Bell and McCaffrey 2002).
widen <- function(inference, sandwich, fit) {
  method <- if (inference$se == "sandwich") "sandwich" else inference$resample
  df <- sandwich$df
  if (method == "sandwich") {
    df <- pmax(df * tail_efficiency(fit$loss), pmin(df, 3))
  }
  # The variance among resampled pairs is steadier than those freedoms say.
  power <- if (method == "pairs") 0.75 else 1
  factor <- (stats::qt(0.975, df) / stats::qnorm(0.975))^power
  if (method != "sandwich") {
    factor <- factor * leverage_factor(method, sandwich, fit)
  }
  factor[is.na(factor)] <- 1
  if (method == "sandwich") {
    inference$root <- sweep(inference$root, 2, factor, "*")
  } else {
    deviations <- (t(inference$draws) - fit$coefficients) * factor
    inference$draws <- unname(t(fit$coefficients + deviations))
  }
  inference$extra <- sandwich$unseen
  inference
}

# What leverage does to each bootstrap, as powers fitted to simulations.
# Exponential weights see too little of an error, as the plain sandwich does.
# Resampled pairs overstate it, the more so the rougher the loss.
leverage_factor <- function(method, sandwich, fit) {
  rough <- roughness(fit)
  visible <- function(share) pmin(pmax(share + sandwich$exact, 0.1), 1)
  spare <- visible(1 - sandwich$leverage)
  switch(method,
    pairs = spare^(0.3 + 0.55 * rough),
    exponential = spare^(0.4 + 0.9 * rough) / visible(sandwich$seen)^0.85,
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

# One warning, if the errors of the coefficients at `index` cannot be trusted.
warn_support <- function(fit, sandwich, plan, index) {
  faulty <- which(sandwich$exact > 0.1 | sandwich$df < least_df)
  faulty <- intersect(faulty, index)
  if (length(faulty) > 0) {
    warn(
      "The estimate of ", list_names(names(fit$coefficients)[faulty]),
      " rests on single ", describe_thin(fit$design)
    )
  } else if (!is.null(fit$loss$tau) && length(index) > 0) {
    warn_thin_tail(fit, plan)
  }
}

describe_thin <- function(design) {
  units <- units_by_arm(design)
  noun <- if (is.null(design$cluster)) "patient" else "cluster"
  remedy <- if (min(units) <= 3) {
    paste0(
      "The arm ", list_values(design$arms[which.min(units)]), " has only ",
      count_of(min(units), noun), ", which no method can mend. Merge it with ",
      "another arm, or leave it out with `subset`."
    )
  } else {
    paste(
      "Merge or drop a rare category, transform a covariate with extreme",
      "values, or take the term out."
    )
  }
  paste0(noun, "s, so no standard error of it can be trusted. ", remedy)
}

# The number of clusters, or else of patients, that each arm has.
units_by_arm <- function(design) {
  used <- has_outcome(design)
  if (is.null(design$cluster)) {
    return(tabulate(design$arm[used], length(design$arms)))
  }
  arms <- factor(design$arm[used], seq_along(design$arms))
  lengths(lapply(split(design$cluster[used], arms), unique))
}

warn_thin_tail <- function(fit, plan) {
  design <- fit$design
  share <- tail_share(fit$loss)
  counts <- tabulate(design$arm[has_outcome(design)], length(design$arms))
  beyond <- function(count) {
    paste0(
      "The standard errors cannot be trusted: only about ",
      signif(share * count, 2), " patients lie beyond the ", fit$loss$tau,
      " quantile"
    )
  }
  rank <- sum(!is.na(fit$coefficients))
  if (share * min(counts) < 2) {
    warn(
      beyond(min(counts)), " in the arm ",
      list_values(design$arms[which.min(counts)]),
      ". Take a `tau` nearer 0.5, or a smooth loss."
    )
  } else if (plan$se == "sandwich" && share * sum(counts) < 1.2 * rank) {
    warn(
      beyond(sum(counts)), ", too few for the sandwich of ",
      count_of(rank, "coefficient"), ". Use se = \"bootstrap\"."
    )
  }
}

# A note on the contrast's errors that have few degrees of freedom.
describe_df <- function(sandwich, fit) {
  df <- sandwich$df[part_index(fit, "contrast")]
  few <- which(df < 10)
  if (length(few) > 0) {
    terms <- paste0(names(coef(fit))[few], " (", signif(df[few], 2), ")")
    paste0(
      "They are widened for the few degrees of freedom of ", list_items(terms),
      ". That holds 95% intervals and tests at 5%, but p-values far below ",
      "0.05 overstate the evidence."
    )
  }
}
