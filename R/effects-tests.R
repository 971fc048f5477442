# Intervals for the effects of one estimator, and the test that groups differ.

infer_effects <- function(effects, cells, grouping, sample, plan) {
  value <- part_of(effects, "value")
  df <- part_of(effects, "df")
  covariance <- effect_covariance(effects, cells, grouping, sample)
  se <- replace(sqrt(diag(covariance)), is.na(part_of(effects, "se")), NA)
  scale <- effect_scales[[plan$scale]]
  intervals <- function(level) {
    rows <- Map(function(effect, se) {
      effect_interval(effect, se, sample, level, scale)
    }, effects, se)
    matrix(unlist(rows), ncol = 3, byrow = TRUE)
  }
  ends <- intervals(plan$level)
  estimate <- scale$invert(value)
  table <- data.frame(
    estimate, se = se * if (plan$scale == "difference") 1 else estimate,
    lower = scale$invert(ends[, 1]), upper = scale$invert(ends[, 2]),
    p.value = ends[, 3], p.interaction = NA_real_, df
  )
  if (nlevels(grouping$group) == 1) {
    return(list(table = table, test = NULL))
  }
  if (any(vapply(effects, \(x) length(c(x$means, x$apart)) > 0, NA))) {
    # Where events are few, a score interval knows better than an error.
    usual <- if (plan$level == 0.95) ends else intervals(0.95)
    implied <- (usual[, 2] - usual[, 1]) / (2 * stats::qt(0.975, df))
    diag(covariance) <- pmax(diag(covariance), implied^2, na.rm = TRUE)
  }
  # An arm with no spread understates its variance, but for a score interval.
  unreliable <- cells$flat & !is_bounded(sample$range) & plan$scale != "hazard"
  apart <- are_nested(sample$design$cluster, grouping$group)
  pair <- paste(cells$arm, cells$versus)
  test <- function(tested) {
    blocks <- if (apart) cells$index else 1
    values <- replace(value, !tested | unreliable, NA)
    test_groups(values, covariance, df, pair, blocks)
  }
  own <- vapply(unique(pair), \(one) test(pair == one)$p.value, 0)
  table$p.interaction <- unname(own[pair])
  # Embedded regimes may be one and the same.
  repeated <- cells$arm %in% which(duplicated(sample$options$rules))
  list(table = table, test = test(cells$versus == 1 & !repeated))
}

# The ends and the p-value of an `effect` whose error is `se`.
effect_interval <- function(effect, se, sample, level, scale) {
  if (!is.null(effect$means)) {
    return(difference_interval(
      effect$value, se, effect$df, effect$means, sample$range, level, scale,
      clustered = !is.null(sample$design$cluster)
    ))
  }
  if (!is.null(effect$apart)) {
    return(apart_interval(effect$value, effect$apart, level))
  }
  row <- student(effect$value, se, effect$df, level)
  c(lapply(row[1:2], clamp, c(-1, 1) * effect$widest), row[3])
}

# Correlation through shared arms, models and clusters, plus that between folds.
effect_covariance <- function(effects, cells, grouping, sample) {
  if (nlevels(grouping$group) == 1 && is.null(grouping$sensitivity)) {
    return(diag(zero_if_na(part_of(effects, "se"))^2, length(effects)))
  }
  columns <- function(name, otherwise) {
    zero_if_na(do.call(cbind, lapply(effects, \(x) x[[name]] %||% otherwise)))
  }
  influence <- columns("influence", 0 * sample$weights)
  covariance <- unit_covariance(influence, sample$design$cluster) +
    crossprod(columns("training", 0))
  # An effect's own error need not be that of its influence.
  scales <- zero_if_na(part_of(effects, "se") / sqrt(diag(covariance)))
  scales[diag(covariance) == 0] <- 0
  if (!is.null(grouping$sensitivity)) {
    value <- part_of(effects, "value")
    covariance <- covariance +
      fold_covariance(influence, value, cells, grouping, sample)
  }
  covariance * tcrossprod(scales)
}

# The covariance from the terms and the bias of scores-folds.R.
fold_covariance <- function(influence, value, cells, grouping, sample) {
  inside <- zero_if_na(outer(as.integer(grouping$group), cells$index, "=="))
  totals <- colSums(sample$weights * inside)
  pair <- paste(cells$arm, cells$versus)
  # From a patient's term in their own group to that in any other.
  transfer <- outer(pair, pair, "==") * outer(totals, totals, "/")
  errors <- (influence * inside) %*% transfer
  rho <- apply(errors, 2, loss_correlation, sample$stages[[1]])
  terms <- sweep(errors * grouping$sensitivity[, cells$index], 2, rho, "*")
  # Influence leaves out the gap between a group's effect and the mean one.
  by_pair <- \(x) stats::ave(x * !is.na(value), pair, FUN = sum)
  gaps <- value - by_pair(totals * zero_if_na(value)) / by_pair(totals)
  gaps <- sweep(sample$weights * inside, 2, zero_if_na(gaps / totals), "*")
  bias <- colSums((errors + gaps %*% transfer) * grouping$excess[, cells$index])
  unit_covariance(terms, sample$design$cluster) + bias_share * tcrossprod(bias)
}

# Wald's test that the `value`s of each `pair` of arms are the same in all
# groups, referred to the F distribution of Johansen (1980). The `blocks` of the
# covariance are estimated independently, each with its own `df`. For two groups
# that are apart it is Welch's test.
test_groups <- function(value, covariance, df, pair, blocks) {
  used <- which(!is.na(value) & diag(covariance) > 0)
  first <- match(pair[used], pair[used])
  identity <- diag(length(used))
  differences <- identity - take_rows(identity, first)
  differences <- take_rows(differences, first != seq_along(used))
  count <- nrow(differences)
  covariance <- covariance[used, used, drop = FALSE]
  spread <- differences %*% covariance %*% t(differences)
  blocks <- split(seq_along(used), rep_len(blocks, length(value))[used])
  df <- vapply(blocks, function(rows) min(df[used[rows]]), numeric(1))
  enough <- count > 0 && all(df > pmin(lengths(blocks), count) - 1)
  if (!enough || qr(stats::cov2cor(spread))$rank < count) {
    return(data.frame(statistic = NA_real_, df = count, p.value = NA_real_))
  }
  inverse <- crossprod(differences, solve(spread, differences, tol = 0))
  statistic <- sum(value[used] * inverse %*% value[used])
  shares <- covariance %*% inverse
  traces <- vapply(blocks, function(rows) {
    own <- shares[rows, rows, drop = FALSE]
    sum(diag(own))^2 + sum(own * t(own))
  }, numeric(1))
  excess <- sum(traces / df) / 2
  scale <- count + 2 * excess - 6 * excess / (count + 2)
  left <- count * (count + 2) / (3 * excess)
  p.value <- stats::pf(statistic / scale, count, left, lower.tail = FALSE)
  data.frame(statistic, df = count, p.value)
}
