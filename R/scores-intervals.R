# Intervals and p-values for means, and for their differences and ratios.
#
# They are Student's, unless the outcome has a bounded range. A mean then has
# Wilson's (1927) score interval, at the number of patients whose simple mean
# would have its variance (as Korn and Graubard 1998 do for another interval).
# Two of those are combined by the method of variance estimates recovery (Zou
# and Donner 2008), which for two crude risks is Newcombe's (1998) interval. A
# p-value is the level at which the interval reaches the null.

# For each scale: what is subtracted of a mean, its derivative, the means that
# it takes, and the effect that such a difference stands for.
effect_scales <- list(
  difference = list(
    apply = identity, slope = \(mean) 1, range = c(-Inf, Inf), invert = identity
  ),
  ratio = list(
    apply = log, slope = \(mean) 1 / mean, range = c(0, Inf), invert = exp
  ),
  odds = list(
    apply = stats::qlogis, slope = \(mean) 1 / (mean * (1 - mean)), range = 0:1,
    invert = exp
  ),
  hazard = list(invert = exp)
)

is_bounded <- function(range) {
  all(is.finite(range)) && diff(range) > 0
}

student <- function(value, se, df, level) {
  bounds <- t_interval(value, se, df, level)
  t <- ifelse(value == 0 & se == 0, 0, value / se)
  list(lower = bounds[, 1], upper = bounds[, 2], p = 2 * stats::pt(-abs(t), df))
}

# What an interval needs of an `estimate` of a mean, whose `error` has an `se`
# and `df`. If it is a chance or a rate, one event gives a typical patient the
# value `step`.
mean_summary <- function(estimate, error, step, value = estimate$value) {
  c(
    estimate[c("followers", "worth")], error[c("se", "df")],
    value = value, step = step
  )
}

has_score_limits <- function(mean, range) {
  is_bounded(range) || !is.null(mean$step) && range[1] == 0
}

# `tail` is the logarithm of the chance beyond each limit.
score_limits <- function(mean, df, range, tail) {
  if (is_bounded(range)) {
    wilson_limits(mean, df, range, tail)
  } else {
    rate_limits(mean, min(-stats::qt(tail, df, log.p = TRUE), 1e50))
  }
}

mean_interval <- function(mean, range, level) {
  if (has_score_limits(mean, range) && !is.na(mean$se)) {
    return(score_limits(mean, mean$df, range, log((1 - level) / 2)))
  }
  clamp(c(t_interval(mean$value, mean$se, mean$df, level)), range)
}

# The score interval of a rate, whose variance is in proportion to it.
rate_limits <- function(mean, t) {
  spread <- if (mean$value > 0) mean$se^2 / mean$value else 0
  if (has_few_events(mean, 0)) spread <- max(spread, mean$step / mean$worth)
  k <- t^2 * spread
  upper <- mean$value + k / 2 + sqrt(k * mean$value + k^2 / 4)
  c(zero_if_na(mean$value^2 / upper), upper)
}

# Whether a mean is as near an end of its range as fewer than ten events are.
has_few_events <- function(mean, range) {
  isTRUE(mean$worth * min(abs(mean$value - range)) < 10 * mean$step)
}

wilson_limits <- function(mean, df, range, tail) {
  p <- (mean$value - range[1]) / diff(range)
  count <- max(mean$followers, 2)
  size <- p * (1 - p) / (mean$se / diff(range))^2 * count / (count - 1)
  if (!is.finite(size) || min(p, 1 - p, mean$se / diff(range)) < 1e-9) {
    size <- mean$worth
  }
  # A variance from few events misses those that would have weighed most.
  if (has_few_events(mean, range)) size <- min(size, mean$worth)
  # The variance of a simple mean would have `count` - 1 degrees of freedom.
  t <- stats::qt(tail, c(df, count - 1), log.p = TRUE)
  z <- stats::qnorm(tail, log.p = TRUE) * max(t[1] / t[2], 1, na.rm = TRUE)
  k <- min(z^2 / size, 1e100)
  limits <- (p + k / 2 + c(-1, 1) * sqrt(k * p * (1 - p) + k^2 / 4)) / (1 + k)
  range[1] + diff(range) * clamp(limits, 0:1)
}

# The `lower` and `upper` ends and the `p`-value for the first of two `means`
# less the second, on a `scale` on which that is `value` with the error `se`.
#
# An arm with few events cannot show how they cluster. So `clustered` patients
# have Student's interval, and with few events the wider of the two at each end.
difference_interval <- function(value, se, df, means, range, level,
                                scale = effect_scales$difference,
                                clustered = FALSE) {
  row <- student(value, se, df, level)
  scored <- has_score_limits(means[[1]], range) &&
    !anyNA(c(value, se, unlist(means)))
  # The events of one patient's count are a cluster.
  clustered <- clustered || !is_bounded(range)
  if (scored && (!clustered || any(vapply(means, has_few_events, NA, range)))) {
    score <- recovered_interval(value, se, df, means, range, level, scale)
    row <- if (clustered) wider_interval(row, score) else score
  }
  widest <- c(-1, 1) * if (is_bounded(range)) diff(scale$apply(range)) else Inf
  c(lapply(row[c("lower", "upper")], clamp, widest), row["p"])
}

wider_interval <- function(one, other) {
  list(
    lower = min(one$lower, other$lower), upper = max(one$upper, other$upper),
    p = max(one$p, other$p)
  )
}

recovered_interval <- function(value, se, df, means, range, level, scale) {
  errors <- vapply(means, \(x) x$se * scale$slope(x$value), 0)
  correlation <- if (prod(errors) > 0) {
    clamp((sum(errors^2) - se^2) / (2 * prod(errors)), c(-1, 1))
  }
  # Means that share most of their patients are better known than their
  # difference is. Its want of degrees of freedom then widens its error alone.
  own_df <- max(df, min(means[[1]]$df, means[[2]]$df))
  ends <- function(tail) {
    t <- pmin(-stats::qt(tail, c(own_df, df), log.p = TRUE), 1e100)
    reach <- vapply(means, function(mean) {
      limits <- score_limits(mean, own_df, range, tail)
      pmin(abs(scale$apply(limits) - scale$apply(mean$value)), 1e100)
    }, numeric(2))
    first <- reach[, 1]
    second <- rev(reach[, 2])
    squares <- first^2 + second^2 - 2 * (correlation %||% 0) * first * second
    value + c(-1, 1) * sqrt(pmax(squares, 0) + se^2 * diff(t^2))
  }
  bounds <- ends(log((1 - level) / 2))
  list(lower = bounds[1], upper = bounds[2], p = inverted_p(ends, value))
}

# Twice the tail at which the `ends` of an interval about `value` reach zero.
inverted_p <- function(ends, value) {
  margin <- function(tail) sign(value) * ends(tail)[1 + (value < 0)]
  # The first crossing, on the way out from the estimate.
  tails <- log(0.5) - c(0, 2^(1:9), 700)
  beyond <- Position(\(tail) margin(tail) <= 0, tails, nomatch = 0)
  if (beyond <= 1) {
    return(as.double(beyond))
  }
  2 * exp(stats::uniroot(margin, tails[beyond - 0:1], tol = 1e-10)$root)
}
