# A quantile of the outcome under a rule.
#
# The share of outcomes below y is the mean of an indicator, and is estimated as
# any mean is. Its outcome model is a logistic distribution around the fitted
# outcomes, which need not be right. The interval inverts that of the share
# (Woodruff 1952), and its width turns the share's influence into the
# quantile's.

estimate_quantile <- function(scored, sample, estimator, asymptotic, target) {
  tau <- target$tau
  net <- net_outcomes(scored, sample, target$cost)
  sample <- net$sample
  everyone <- new_population(sample)
  followers <- inverse_weights(scored, sample, everyone) > 0
  outcomes <- sort(unique(sample$outcome[followers]))
  # `tied` is the part of the outcomes at y that count as below it.
  below <- function(y, tied = 1, summarise = mean_value, ...) {
    sample <- indicators_below(sample, net$models, y, tied)
    scored <- rule_scores(scored$rule, sample)
    summarise(scored, sample, everyone, estimator, ...)
  }
  if (length(outcomes) == 0) {
    return(below(0, 1, estimate_mean, asymptotic))
  }
  invert <- \(share) first_reaching(outcomes, \(y) below(y) >= share - 1e-10)
  value <- invert(tau)
  ends <- c(below(value, 0), below(value))
  tied <- zero_if_na(min(max((tau - ends[1]) / diff(ends), 0), 1))
  estimate <- below(value, tied, estimate_mean, asymptotic)
  error <- sampling_error(estimate, sample)
  estimate$value <- if (is.finite(value)) value else NA_real_
  interval <- function(level) {
    shares <- t_interval(tau, error$se, error$df, level)
    vapply(shares, \(share) if (is.na(share)) NA_real_ else invert(share), 0)
  }
  usual <- interval(0.95)
  bounds <- if (target$level == 0.95) usual else interval(target$level)
  slope <- diff(usual) / diff(c(t_interval(0, error$se, error$df, 0.95)))
  estimate$void <- anyNA(usual) || usual[2] == Inf
  linear <- setdiff(error_terms, "loadings")
  estimate[linear] <- lapply(estimate[linear], `*`, -zero_if_na(slope))
  ties <- sum(followers & sample$outcome == value)
  estimate$bounds <- as.list(pmin(bounds, c(net$ceiling, Inf)))
  estimate$range <- range(sample$outcome[sample$observation > 0])
  estimate$reach <- abs(usual - value)
  estimate$lumpy <- ties > 1 && diff(ends) > error$se
  estimate
}

# The `sample` net of costs, and for each stage the rule's own model with the
# `scale` of its errors. An outcome at the `ceiling` is only known to be no
# smaller.
net_outcomes <- function(scored, sample, cost) {
  charge <- direction(sample$design) * c(0, cost)
  design <- sample$fit$design
  ceiling <- outcome_type(design)$ceiling(design)
  beyond <- sample$outcome >= ceiling
  models <- Map(function(stage, own) {
    rows <- stage$members
    fitted <- own$model$fitted
    misses <- sample$outcome[rows] - under_arm(fitted, stage$design$arm)
    # A logistic distribution's quartiles lie log(3) scales from its centre.
    scale <- stats::median(abs(misses[sample$observation[rows] > 0])) / log(3)
    list(
      centres = if (any(charge != 0)) sweep(fitted, 2, charge) else fitted,
      scale = max(scale, .Machine$double.xmin), hat = own$model$hat
    )
  }, sample$stages, scored$stages)
  if (any(charge != 0)) {
    sample$outcome <- sample$outcome - charge[sample$stages[[1]]$design$arm]
  }
  sample$outcome[beyond] <- Inf
  sample["range"] <- list(NULL)
  list(sample = sample, models = models, ceiling = ceiling - max(charge))
}

# The model of an indicator is not refitted, but has the outcome's leverage.
indicators_below <- function(sample, models, y, tied) {
  sample$outcome <- (sample$outcome < y) + tied * (sample$outcome == y)
  sample$stages <- Map(function(stage, model) {
    fitted <- stats::plogis((y - model$centres) / model$scale)
    stage$model <- new_model(fitted, hat = model$hat)
    stage
  }, sample$stages, models)
  sample
}

# By bisection, the first of `values` that `reaches`; or else the last.
first_reaching <- function(values, reaches) {
  low <- 0
  high <- length(values)
  while (high - low > 1) {
    middle <- (low + high) %/% 2
    if (reaches(values[middle])) high <- middle else low <- middle
  }
  values[high]
}

# A quantile that sits on many tied outcomes moves in jumps, which no slope
# describes. Each end of a `gain`'s interval is then recovered from the two
# quantiles' own (Zou and Donner 2008), as if they were independent.
tied_gain <- function(gain, df, fitted, other, sign, level) {
  reach <- sqrt(fitted$reach^2 + rev(other$reach)^2)
  if (sign < 0) reach <- rev(reach)
  t <- stats::qt(c(0.975, (1 + level) / 2), df)
  ends <- gain + c(-1, 1) * reach * (t[2] / t[1])
  # An interval that ends at zero includes it, whatever the rounding.
  facing <- reach[1 + (gain < 0)] * (1 + 1e-9) / t[1]
  list(
    se = mean(reach) / t[1], lower = ends[1], upper = ends[2],
    p = student(gain, facing, df, level)$p, df = df
  )
}

# The `row` of a `gain`, which lies within the range of the outcomes. Where an
# interval passes the ceiling it has no error, and spans both quantiles'.
quantile_gain <- function(gain, row, fitted, other, sign, level) {
  if (!is.na(row$se) && isTRUE(any(fitted$lumpy, other$lumpy))) {
    row <- tied_gain(gain, row$df, fitted, other, sign, level)
  }
  widest <- diff(fitted$range)
  ends <- c(max(row$lower, -widest), min(row$upper, widest))
  if (is.na(row$se) && !is.null(other$bounds)) {
    ends <- unlist(fitted$bounds) - rev(unlist(other$bounds))
    if (sign < 0) ends <- -rev(ends)
  }
  replace(row, c("lower", "upper"), as.list(ends))
}
