# The mean outcome under a rule, as an estimate (see value-errors.R).

estimate_mean <- function(terms, patients, estimator) {
  weights <- patients$weights / sum(patients$weights)
  loads <- weights * terms$inverse * patients$observation
  residuals <- patients$outcome - patients$received
  estimate <- describe_loads(loads, patients, estimator)
  estimate$swing <- weights * patients$observation * terms$swing *
    felt_residuals(residuals, patients)
  estimate$luck <- sum(weights * patients$observation * terms$lean * residuals)
  if (estimator == "ipw") {
    total <- sum(loads)
    value <- sum(loads * patients$outcome) / total
    # The paper's formula takes the total for one, as it is on average.
    errors <- loads * (patients$outcome - value)
    share <- unit_totals(loads, patients$cluster) / total
    return(c(estimate, list(
      value = value, errors = errors, plain = errors,
      careful = errors / total / sqrt(pmax(1 - share, 1e-8))
    )))
  }
  model <- rowSums(terms$shares * patients$fitted)
  errors <- loads * residuals[, ncol(residuals)]
  value <- sum(weights * model) + sum(errors)
  smooth <- weights * (model - value)
  c(estimate, list(
    value = if (sum(loads) > 0) value else NA_real_, errors = errors,
    plain = smooth + errors, careful = smooth + patients$inflation * errors
  ))
}

# Adds what the patients do to an estimate through the model of dropout. Without
# that, a censored mean's error can be over half as large again as it should.
with_dropout <- function(estimate, patients) {
  design <- patients$dropout
  if (is.null(design) || is.na(estimate$value)) {
    return(estimate)
  }
  request <- c(core_data(design), list(terms = matrix(estimate$errors)))
  effects <- core_watched(
    function(watch) .Call(wrap__dropout_effects, request, watch),
    cost = fit_cost(design)
  )
  # The effects cancel much of the errors, and so are inflated as those are.
  inflation <- if (estimate$augmented) patients$inflation else 1
  estimate$plain <- estimate$plain + c(effects)
  estimate$careful <- estimate$careful + inflation * c(effects)
  estimate
}

# The mean net of each arm's `charge`. Everyone's arm under the rule is known,
# so its cost needs no weighting.
estimate_net_mean <- function(terms, patients, estimator, charge) {
  estimate <- with_dropout(estimate_mean(terms, patients, estimator), patients)
  if (all(charge == 0)) {
    return(estimate)
  }
  weights <- patients$weights / sum(patients$weights)
  paid <- c(terms$shares %*% charge)
  total <- sum(weights * paid)
  estimate$value <- estimate$value - total
  estimate$plain <- estimate$plain - weights * (paid - total)
  estimate$careful <- estimate$careful - weights * (paid - total)
  estimate
}
