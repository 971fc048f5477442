# Intervals for the effects of one estimator, and the test that groups differ.

infer_effects <- function(effects, cells, members, grouping, patients, target) {
  part <- function(name) vapply(effects, function(x) x[[name]], numeric(1))
  value <- part("value")
  se <- part("se")
  joint <- joint_spread(effects, cells, members, grouping, patients)
  rows <- mapply(function(value, se, df) {
    student(value, list(se = se, df = df), target$level)
  }, value, se * sqrt(diag(joint)), part("df"))
  table <- data.frame(estimate = value, t(unname(rows)))
  names(table)[-1] <- c("se", "lower", "upper", "p.value")
  if (target$ratio) {
    ends <- c("estimate", "lower", "upper")
    table[ends] <- exp(table[ends])
    table$se <- table$se * table$estimate
  }
  wide <- se * t_factor(vapply(effects, \(x) x$full_df %||% Inf, numeric(1)))
  test <- if (length(members) > 1) {
    units <- shared_units(grouping$group, patients)
    test_groups(value, joint * outer(wide, wide), cells, units)
  }
  list(table = table, test = test)
}

# The effects' covariance, in units of their own errors: correlation through
# shared arms and clusters, plus that between folds.
joint_spread <- function(effects, cells, members, grouping, patients) {
  influence <- do.call(cbind, lapply(effects, `[[`, "influence"))
  influence[!is.finite(influence)] <- 0
  joint <- crossprod(by_unit(influence, patients$cluster))
  size <- sqrt(diag(joint))
  if (!is.null(grouping$doubt)) {
    gaps <- group_gaps(effects, cells, members, patients)
    joint <- joint +
      between_folds(influence, gaps, cells, members, grouping, patients)
  }
  joint <- joint / outer(size, size)
  joint[size == 0, ] <- joint[, size == 0] <- 0
  diag(joint)[size == 0] <- 1
  joint
}

# The covariance from the doubt and the lean of value-folds.R.
between_folds <- function(influence, gaps, cells, members, grouping, patients) {
  swing <- group_swing(influence, cells, members, patients)
  swing <- by_unit(swing * grouping$doubt[, cells$index], patients$cluster)
  terms <- in_every_group(influence + gaps, cells, members, patients)
  bias <- colSums(terms * grouping$lean[, cells$index])
  crossprod(swing) + bias_share * tcrossprod(bias)
}

# Each patient's `terms` in the effects of their own group, as they would be in
# the same effect of every group.
in_every_group <- function(terms, cells, members, patients) {
  totals <- vapply(members, \(rows) sum(patients$weights[rows]), numeric(1))
  totals <- totals[cells$index]
  pair <- paste(cells$arm, cells$versus)
  terms %*% (outer(pair, pair, "==") * outer(totals, totals, "/"))
}

# Each patient's part of the gap between their group's effects and the groups'
# mean ones, which their influence leaves out.
group_gaps <- function(effects, cells, members, patients) {
  value <- vapply(effects, `[[`, numeric(1), "value")
  weights <- vapply(members[cells$index], function(rows) {
    replace(0 * patients$weights, rows, patients$weights[rows])
  }, patients$weights)
  totals <- colSums(weights) * !is.na(value)
  by_pair <- function(x) stats::ave(x, cells$arm, cells$versus, FUN = sum)
  gaps <- value - by_pair(totals * zero_if_na(value)) / by_pair(totals)
  sweep(weights, 2, zero_if_na(gaps / totals), "*")
}

# The influence that each patient would have on each effect as one of its group,
# as far as the rule feels it.
group_swing <- function(influence, cells, members, patients) {
  swing <- in_every_group(influence, cells, members, patients)
  arm <- patients$arm
  sides <- outer(arm, cells$arm, "==") - outer(arm, cells$versus, "==")
  loads <- patients$weights * patients$observation
  scores <- loads / unit_totals(loads, arm) * c(patients$scores)
  sweep(swing, 2, cosines(swing, sides * scores), "*")
}

# The effective number of clusters, if some lie in several groups.
shared_units <- function(group, patients) {
  known <- !is.na(group)
  cluster <- patients$cluster[known]
  first <- group[known][match(cluster, cluster)]
  if (any(first != group[known])) {
    effective_units(patients$weights[known], cluster)
  }
}

# Wald's test that each arm's effect against the reference is the same in all
# groups. Errors that carry their degrees of freedom serve for separate groups.
# Where groups share `units`, the correlations are estimated too, and
# Hotelling's distribution allows for that.
test_groups <- function(value, covariance, cells, units) {
  used <- which(cells$versus == 1 & !is.na(value) & diag(covariance) > 0)
  first <- used[match(cells$arm[used], cells$arm[used])]
  differences <- diag(length(value))[used, , drop = FALSE] -
    diag(length(value))[first, , drop = FALSE]
  differences <- differences[used != first, used, drop = FALSE]
  df <- nrow(differences)
  spread <- differences %*% covariance[used, used] %*% t(differences)
  left <- (units %||% Inf) - df
  decomposition <- if (df > 0 && left >= 1) qr(stats::cov2cor(spread))
  if (!isTRUE(decomposition$rank == df)) {
    return(data.frame(statistic = NA_real_, df, p.value = NA_real_))
  }
  z <- differences %*% value[used] / sqrt(diag(spread))
  statistic <- sum(z * qr.solve(decomposition, z))
  scaled <- statistic / df
  if (!is.null(units)) {
    scaled <- scaled * t_factor(units - 1)^2 * left / (units - 1)
  }
  p.value <- stats::pf(scaled, df, left, lower.tail = FALSE)
  data.frame(statistic, df, p.value)
}
