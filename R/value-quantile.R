# A quantile of the outcome under a rule.
#
# The share of outcomes below y is the mean of an indicator, and is estimated as
# any mean is. Its fitted values come from a logistic distribution around the
# fitted outcomes, which need not be right. The interval inverts that of the
# share (Woodruff, 1952), and its width turns the share's influence into the
# quantile's.

estimate_quantile <- function(terms, patients, estimator, charge, tau, level) {
  patients <- net_of(patients, charge)
  followers <- patients$weights * terms$inverse * patients$observation > 0
  outcomes <- sort(unique(patients$outcome[followers]))
  residuals <- patients$outcome - patients$received[, ncol(patients$received)]
  scale <- stats::median(abs(residuals[patients$observation > 0])) / log(3)
  # `tied` is the part of the outcomes at y that count as below it.
  share_below <- function(y, tied = 1) {
    below <- function(fitted) {
      stats::plogis((y - fitted) / max(scale, .Machine$double.xmin))
    }
    patients$outcome <- (patients$outcome < y) + tied * (patients$outcome == y)
    fitted <- c("fitted", "received")
    patients[fitted] <- lapply(patients[fitted], below)
    estimate_mean(terms, patients, estimator)
  }
  if (length(outcomes) == 0) {
    return(share_below(0))
  }
  invert <- function(share) {
    first_reaching(outcomes, function(y) share_below(y)$value >= share - 1e-10)
  }
  value <- invert(tau)
  ends <- c(share_below(value, 0)$value, share_below(value)$value)
  estimate <- with_dropout(share_below(value, ramp(tau, ends)), patients)
  error <- sampling_error(estimate, patients)
  estimate$value <- value
  if (is.na(error$se)) {
    return(estimate)
  }
  interval <- function(level) {
    margin <- stats::qt((1 + level) / 2, error$df) * error$se
    c(invert(tau - margin), invert(tau + margin))
  }
  usual <- interval(0.95)
  slope <- zero_if_na(diff(usual) / (2 * stats::qt(0.975, error$df) * error$se))
  linear <- c("plain", "careful", "swing", "luck")
  estimate[linear] <- lapply(estimate[linear], `*`, -slope)
  ties <- sum(followers & patients$outcome == value)
  c(estimate, list(
    bounds = if (level == 0.95) usual else interval(level),
    reach = max(abs(usual - value)), lumpy = ties > 1 && diff(ends) > error$se
  ))
}

net_of <- function(patients, charge) {
  if (any(charge != 0)) {
    paid <- charge[patients$arm]
    patients$outcome <- patients$outcome - paid
    patients$received <- patients$received - paid
    patients$fitted <- sweep(patients$fitted, 2, charge)
  }
  patients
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
# describes. The error of a gain then spans both quantiles' intervals.
widen_for_ties <- function(error, one, other) {
  lumpy <- isTRUE(one$lumpy) || isTRUE(other$lumpy)
  if (!lumpy || is.na(error$se) || identical(one$loads, other$loads)) {
    return(error)
  }
  list(se = (one$reach + other$reach) / stats::qnorm(0.975), df = Inf)
}
