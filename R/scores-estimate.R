# An estimate of a value, a gain or a mean effect, and its standard error.

new_estimate <- function(
    value,
    # For each patient of its sample: its derivative in their outcome; their
    # influence on it by way of their residual, corrected for leverage; that by
    # way of their covariates; and their weight among those whom it is about.
    loadings, noise, direct, shares,
    # What was fitted to those patients, as from new_hat().
    hat,
    # The influence by way of the models of dropout and of the propensity: of
    # each patient of the whole sample, and on new data of those of the fit.
    nuisance = 0, training = 0,
    # See scores-folds.R.
    fold_terms = 0, fold_bias = 0,
    # The number of patients who followed its rule, what they are worth in equal
    # patients and in equal units, and whether they are too few for an error.
    followers = NULL, worth = NULL, n_effective = NULL, void = FALSE,
    # Of a quantile: its interval, the range of the outcomes, the two sides of
    # its 95% interval, and whether it sits on many tied outcomes.
    bounds = NULL, range = NULL, reach = NULL, lumpy = FALSE) {
  fields_of(new_estimate)
}

# The fields that are linear in an estimate, as its error is.
error_terms <- c(
  "loadings", "noise", "direct", "nuisance", "training", "fold_terms",
  "fold_bias"
)

# The estimate of `a` times one value plus `b` times another.
combine_estimates <- function(one, other, a = 1, b = -1) {
  linear <- c("value", error_terms)
  one[linear] <- Map(\(x, y) a * x + b * y, one[linear], other[linear])
  one$void <- one$void || other$void
  one
}

# Each patient's `influence` and that of the `training` units, with the standard
# error `se` and its `df`. `between` is the variance from the folds.
sampling_error <- function(estimate, sample,
                           between = fold_variance(estimate, sample)) {
  whole <- sample$whole %||% sample
  support <- if (!is.na(estimate$value) && !estimate$void) {
    variance_support(estimate$loadings, estimate$hat)
  }
  if (is.null(support) || support$unseen > most_unseen) {
    influence <- NA * whole$weights
    return(list(
      influence = influence, training = 0, se = NA_real_, df = NA_real_
    ))
  }
  own <- estimate$noise / sqrt(1 - support$unseen) + corrected_for_shares(
    estimate$direct, estimate$shares, sample$design$cluster
  )
  influence <- in_whole(own, sample) + estimate$nuisance
  training <- if (length(estimate$training) > 1) {
    c(by_unit(estimate$training, sample$fit$design$cluster))
  } else {
    0
  }
  variance <- unit_variance(influence, whole$design$cluster) + sum(training^2)
  list(
    influence = influence, training = training, se = sqrt(variance + between),
    df = support$df
  )
}

# By Cochran's rule, a mean is far from normal when its skewness is twice the
# 0.2 that he allows. So few units as this cannot tell.
most_skewness <- 0.4
least_for_skew <- 20

# Whether a few extreme outcomes make an estimate's distribution skewed.
is_skewed <- function(estimate, sample) {
  cluster <- sample$design$cluster
  skewness <- unit_skewness(estimate$noise + estimate$direct, cluster)
  isTRUE(abs(skewness) > most_skewness) &&
    units_with(estimate$shares, cluster) >= least_for_skew
}
