# The table of values and gains.

# `rules` are as in scores-rules.R, the fitted one first and then so many that
# are `fixed`. `target` holds the `estimator`, `level`, `tau` and `cost`.
value_table <- function(rules, sample, target) {
  everyone <- new_population(sample)
  # A number keeps the paper's estimator, which has no range to leave.
  targeted <- is.null(target$tau) && any(is.finite(sample$range))
  scored <- lapply(rules, rule_scores, sample, if (targeted) everyone)
  charge <- direction(sample$design) * c(0, target$cost)
  range <- if (all(charge == 0)) sample$range else c(-Inf, Inf)
  followed <- vapply(scored, function(scored) {
    effective_units(inverse_weights(scored, sample, everyone)) >=
      least_units[["arm"]]
  }, NA)
  # No row may depend on a rule that the user added.
  followed <- followed & all(followed[seq_len(1 + attr(rules, "fixed"))])
  tables <- lapply(target$estimator, function(estimator) {
    estimates <- Map(function(scored, asymptotic) {
      if (!is.null(target$tau)) {
        return(estimate_quantile(scored, sample, estimator, asymptotic, target))
      }
      estimate <- estimate_mean(scored, sample, everyone, estimator, asymptotic)
      net_of_costs(estimate, amounts_paid(scored$rule[[1]], charge, sample))
    }, scored, followed & has_paper_formula(sample, estimator))
    values <- lapply(estimates, value_row, sample, range, target$level)
    means <- Map(function(estimate, row) {
      mean_summary(estimate, row, sample$step, row$value)
    }, estimates, values)
    rows <- Map(function(estimate, value, mean, rule) {
      gain <- gain_row(
        list(estimates[[1]], estimate), list(means[[1]], mean),
        rule_likeness(rule, rules[[1]]), sample, range, target$level
      )
      c(
        value, gain,
        n_effective = unname(estimate$n_effective),
        skewed = is.null(target$tau) && !is_bounded(range) &&
          is_skewed(estimate, sample)
      )
    }, estimates, values, means, rules)
    columns <- Reduce(function(above, row) Map(c, above, row), rows)
    columns$gain_p[1] <- NA
    keys <- list(rule = names(rules), estimator = rep(estimator, length(rules)))
    list2DF(lapply(c(keys, columns), unname))
  })
  `row.names<-`(do.call(rbind, tables), NULL)
}

# Whether the paper's formula for an error can serve, given enough followers.
has_paper_formula <- function(sample, estimator) {
  has_room <- function(stage) {
    is_roomy(unit_count(stage$fit$design), length(used_columns(stage$fit)))
  }
  simple <- estimator == "ipw" || sample$source == "given" ||
    sample$source == "fit" && all(vapply(sample$stages, has_room, NA))
  simple && sample$designed && is.null(sample$design$cluster) &&
    !is_bounded(sample$range)
}

# Each patient's cost. A budget fixes the share who are treated, so whoever is
# treated beyond it displaces a patient at the cutoff, and is charged that one's
# benefit (Luedtke and van der Laan 2016).
amounts_paid <- function(decision, charge, sample) {
  paid <- if (any(charge != 0)) c(decision$chances %*% charge) else 0
  if (!any(decision$cutoff != 0)) {
    return(paid)
  }
  design <- sample$stages[[1]]$design
  beyond <- per_head(design) * (decision$shares[, 1] - decision$chances[, 1])
  paid + direction(design) * replace(decision$cutoff * beyond, beyond == 0, 0)
}

value_row <- function(estimate, sample, range, level) {
  error <- sampling_error(estimate, sample)
  value <- clamp(estimate$value, range)
  mean <- mean_summary(estimate, error, sample$step, value)
  bounds <- estimate$bounds %||% mean_interval(mean, range, level)
  list(
    value = mean$value, se = error$se, lower = bounds[[1]], upper = bounds[[2]],
    df = error$df
  )
}

# The gain of the first of two `estimates`, which have these `means`, over the
# second. Their rules are `alike` by rule_likeness().
gain_row <- function(estimates, means, alike, sample, range, level) {
  fitted <- estimates[[1]]
  other <- estimates[[2]]
  sign <- direction(sample$design)
  gain <- combine_estimates(fitted, other, sign, -sign)
  gain$value <- sign * (means[[1]]$value - means[[2]]$value)
  shared <- if (length(fitted$fold_terms) > 1 && length(other$fold_terms) > 1) {
    unit_covariance(fitted$fold_terms, sample$design$cluster, other$fold_terms)
  }
  between <- fold_variance(gain, sample) + 2 * (1 - alike) * sum(shared)
  error <- sampling_error(gain, sample, if (alike < 1) between else 0)
  quantiles <- !is.null(fitted$bounds)
  row <- if (quantiles || error$se %in% 0 && alike == 1) {
    student(gain$value, error$se, error$df, level)
  } else {
    means <- if (sign > 0) means else rev(means)
    difference_interval(
      gain$value, error$se, error$df, means, range, level,
      clustered = !is.null(sample$design$cluster)
    )
  }
  row <- c(error["se"], row, error["df"])
  if (quantiles && alike < 1) {
    row <- quantile_gain(gain$value, row, fitted, other, sign, level)
  }
  names(row) <- paste0("gain_", names(row))
  c(list(gain = gain$value), row)
}

# Two cross-fitted rules share their errors as far as their contrasts are
# correlated. Sheppard's formula finds that from how often they disagree.
rule_likeness <- function(rule, other) {
  differ <- Map(\(a, b) rowSums(a$chances != b$chances) > 0, rule, other)
  max(cos(pi * mean(unlist(differ))), 0)
}

warn_thin_values <- function(table, tau) {
  rules <- function(rows) list_values(unique(table$rule[rows]))
  unseen <- table$n_effective == 0
  if (any(unseen)) {
    warn(
      "No patient was treated as under the rule ", rules(unseen),
      ", so its value is NA."
    )
  }
  if (anyNA(table$lower[!unseen])) {
    warn(
      "The value of ", rules(!unseen & is.na(table$lower)), " has no standard ",
      "error: it rests on a single patient or cluster, or on ones that are ",
      "fitted exactly. Leave that arm out with `subset`, or use fewer terms."
    )
  }
  beyond <- table$n_effective * min(tau, 1 - tau, Inf)
  if (any(beyond[!unseen] < 4)) {
    warn(
      "Under ", rules(!unseen & beyond < 4), ", fewer than 4 effective ",
      "patients or clusters lie beyond the quantile, so its interval is too ",
      "short. Use the mean", if (tau != 0.5) ", or a `tau` nearer to 0.5", "."
    )
  }
}
