# Whether a robust fit misses what the mean would find.
#
# A robust loss takes a minority who gain greatly for outliers. The residuals r
# then still follow the centred treatment, through d = r - psi(r) / E psi'(r),
# the part that Huber's loss sets aside. Testing d is a cheap form of Hausman's
# (1978) test, and needs no second fit.

# The levels of the tests of the average gap, and of all its slopes together.
gap_levels <- c(average = 0.006, slopes = 0.003)

# The share of the patients whose arm must change for that to be worth a
# warning.
notable_change <- 0.05

# The `p`-values of those tests; the share of patients with an arm `differing`
# by the mean; and each arm's average `benefit` by it. Unless they are `always`
# wanted, NULL if there is no gap. A fit to the mean itself has none.
mean_gap <- function(fit, always = TRUE) {
  if (!is_robust(fit)) {
    return(NULL)
  }
  design <- fit$design
  modelled <- !is.null(design$observed) || !is.null(design$leverage)
  weights <- if (modelled) fit_weights(fit) else design$weights
  if (!always && !may_have_gap(fit, weights)) {
    return(NULL)
  }
  centred <- vapply(seq_along(design$arms)[-1], centred_arm, fit$residuals, fit)
  weights <- weights %||% case_weights(design)
  aside <- set_aside(fit$residuals, weights)
  z <- gap_statistics(aside, centred, design, weights)
  p <- gap_p_values(z)
  if (always || any(p < gap_levels)) {
    clear <- row_maximum(z)[-1] > -stats::qnorm(gap_levels[[2]] / 2 / length(z))
    c(list(p = p), mean_rule(fit, centred, weights, clear))
  }
}

centred_arm <- function(arm, fit) {
  (fit$design$arm == arm) - fit$propensity$values[, arm - 1]
}

# A screen that spares most large linear fits the test, whose limits it lowers
# by a tenth. Their equations leave nothing of psi, so one product gives every
# sum. Its variance is from the far residuals, and a sample of the rest.
may_have_gap <- function(fit, weights) {
  count <- length(fit$residuals)
  if (count <= 2000 || !isTRUE(traits_of(fit)$linear)) {
    return(TRUE)
  }
  residuals <- fit$residuals
  rows <- spread_rows(count, 1000)
  own <- weights[rows] %||% rep(1, length(rows))
  aside <- set_aside(residuals[rows], own)
  reach <- stats::quantile(abs(residuals[rows]), 0.99, names = FALSE)
  far <- which(abs(residuals) > reach)
  # Far out, what is set aside follows the residual.
  near <- abs(residuals[rows]) <= reach
  shift <- max(abs(residuals[rows] - aside))
  squares <- c(
    (own * aside)^2 * near * count / length(rows),
    ((abs(residuals[far]) - shift) * weights[far] %||% 1)^2
  )
  x <- fit$design$contrast
  centre <- colMeans(x[rows, , drop = FALSE])
  few <- cbind(1, sweep(x[c(rows, far), , drop = FALSE], 2, centre))
  if (!is.null(weights)) residuals <- weights * residuals
  z <- vapply(seq_along(fit$design$arms)[-1], function(arm) {
    centred <- centred_arm(arm, fit)
    spread <- crossprod(few^2, squares * centred[c(rows, far)]^2)
    terms <- centred * residuals
    sums <- c(0, crossprod(x, terms)) + c(1, -centre) * sum(terms)
    replace(abs(sums) / sqrt(spread), spread == 0, 0)
  }, double(ncol(few)))
  !isTRUE(all(gap_p_values(z / 0.9) > gap_levels))
}

# By Bonferroni's bound, from the statistics `z` of gap_statistics().
gap_p_values <- function(z) {
  tests <- pmax.int(c(ncol(z), sum(z[-1, ] > 0)), 1)
  pmin.int(tests * 2 * stats::pnorm(-c(max(z[1, ]), max(z[-1, ], 0))), 1)
}

set_aside <- function(residuals, weights) {
  used <- residuals[weights > 0]
  centre <- stats::median(used)
  residuals <- residuals - centre
  threshold <- 1.345 * stats::mad(used, centre)
  inside <- stats::weighted.mean(abs(residuals) <= threshold, weights)
  aside <- residuals - clamp(residuals, c(-1, 1) * threshold) / inside
  zero_if_na(aside - stats::weighted.mean(aside, weights))
}

# A row for the average and one for each column of the contrast, by arm. Each
# has the larger of its robust variance and the pooled one, which skewness
# cannot both make small.
gap_statistics <- function(aside, centred, design, weights) {
  x <- design$contrast
  centre <- crossprod(proportions(weights), x)
  x <- cbind(1, x - rep.int(centre, rep.int(nrow(x), ncol(x))))
  x[, c(FALSE, colnames(design$contrast) == "(Intercept)")] <- 0
  spread <- stats::weighted.mean(aside^2, weights)
  z <- vapply(seq_len(ncol(centred)), function(arm) {
    loadings <- weights * centred[, arm] * x
    sums <- by_unit(aside * loadings, design$cluster)
    variance <- pmax.int(colSums(sums^2), spread * colSums(loadings^2))
    zero_if_na(abs(colSums(sums)) / sqrt(variance))
  }, double(ncol(x)))
  matrix(z, ncol(x))
}

# The fit's contrasts plus the least squares fit to its residuals. With many
# columns, only those whose gap is `clear` are used.
mean_rule <- function(fit, centred, weights, clear) {
  design <- fit$design
  x <- design$contrast
  if (!is_roomy(sum(weights > 0), ncol(x) * ncol(centred))) {
    x <- cbind(1, x[, clear, drop = FALSE])
  }
  columns <- arm_columns(list(contrast = x), centred)
  gap <- stats::lm.wfit(cbind(1, x, columns), fit$residuals, weights)
  gap <- matrix(zero_if_na(gap$coefficients[-seq_len(1 + ncol(x))]), ncol(x))
  robust <- contrasts <- rule_contrasts(fit)
  contrasts$values <- contrasts$values + x %*% gap
  average <- \(x, weights) stats::weighted.mean(x, weights, na.rm = TRUE)
  differs <- apply_policy(contrasts, design) != apply_policy(robust, design)
  benefit <- apply(contrasts$values, 2, average, case_weights(design))
  list(
    differing = average(differs, head_weights(design)),
    benefit = c(0, direction(design) * benefit)
  )
}

# The sentence that says how much the mean would change, or NULL.
describe_gap <- function(fit) {
  gap <- if (!has_collapsed(fit)) mean_gap(fit, FALSE)
  if (isTRUE(gap$differing >= notable_change)) {
    paste0(
      "A fit to the mean differs from this robust one beyond chance, and ",
      "would give about ", percent_of(gap$differing), " of the patients ",
      "another arm."
    )
  }
}

# The warning for a user who left the loss at its default, or NULL.
describe_missed <- function(fit) {
  if (!is.null(gap <- describe_gap(fit))) {
    paste0(
      gap, " A robust loss takes for outliers a minority who gain or lose ",
      "greatly, such as responders or a group that the contrast misses. If ",
      "their outcomes are real, use ",
      if (is.null(traits_of(fit)$loss)) {
        "loss = \"squared\"; if not, give loss = \"huber\"."
      } else {
        "rrITR() or rrITR_flexible() with loss = \"squared\"."
      }
    )
  }
}
