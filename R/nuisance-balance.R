# Whether weighting by the propensities makes the arms alike.

# Beyond this standardised difference, adjustment cannot be trusted (Rubin 2001;
# Stuart 2010).
large_imbalance <- 0.25

# How seldom a randomised trial of the same size may be said to have one.
imbalance_level <- 0.001

# The distinct columns of the baseline, the contrast and the propensity model.
adjustment_columns <- function(design) {
  x <- cbind(design$baseline, design$contrast, design$propensity$covariates)
  x[, !duplicated(colnames(x)) & colnames(x) != "(Intercept)", drop = FALSE]
}

# For each column and each arm but the reference, the difference between the two
# arms' means `before` and `after` inverse weighting, over their pooled standard
# deviation before it. A model balances its own terms' means nearly by force, so
# the squares about the means count too (Austin and Stuart 2015).
balance_table <- function(fit) {
  design <- fit$design
  x <- adjustment_columns(design)
  weights <- case_weights(design) * patient_weights(design)$leverage
  squares <- x[, value_counts(x) > 2, drop = FALSE]
  squares <- sweep(squares, 2, colSums(weights * squares) / sum(weights))^2
  colnames(squares) <- paste0(colnames(squares), "^2", recycle0 = TRUE)
  x <- cbind(x, squares)
  means <- function(x, weights) {
    rowsum(weights * x, design$arm) / c(rowsum(weights, design$arm))
  }
  before <- means(x, weights)
  after <- means(x, weights / under_arm(propensity_matrix(fit), design$arm))
  variances <- means((x - before[design$arm, , drop = FALSE])^2, weights)
  arms <- rep(seq_along(design$arms)[-1], each = ncol(x))
  other <- function(values) c(t(values[-1, , drop = FALSE]))
  spread <- sqrt((other(variances) + variances[1, ]) / 2)
  table <- data.frame(
    term = rep_len(as.character(colnames(x)), length(arms)),
    arm = design$arms[arms], before = (other(before) - before[1, ]) / spread,
    after = (other(after) - after[1, ]) / spread, row.names = NULL
  )
  table[spread > sqrt(.Machine$double.eps) * abs(other(before)), ]
}

# The row of that table with the largest difference after weighting, and whether
# it is `large`; NULL where all patients have the same propensities.
worst_imbalance <- function(fit) {
  table <- if (nrow(fit$propensity$values) > 1) balance_table(fit)
  if (NROW(table) > 0) {
    worst <- as.list(table[which.max(abs(table$after)), ])
    units <- units_by_arm(fit$design)[c(1, match(worst$arm, fit$design$arms))]
    chance <- -stats::qnorm(imbalance_level / 2 / nrow(table)) *
      sqrt(sum(1 / units))
    c(worst, large = abs(worst$after) > max(large_imbalance, chance))
  }
}

describe_imbalance <- function(worst) {
  size <- function(difference) signif(round(abs(difference), 10), 2)
  if (!is.null(worst)) {
    paste0(
      "Balance: after weighting by the propensity, the arms differ most in ",
      list_names(worst$term), ", by ", size(worst$after),
      " standard deviations (", size(worst$before), " before)."
    )
  }
}

# The worst imbalance, with a warning if it is large.
checked_balance <- function(fit) {
  worst <- worst_imbalance(fit)
  if (isTRUE(worst$large)) {
    warn(
      describe_imbalance(worst), " That is large, so the propensity is wrong ",
      "or the arms overlap too little, and the estimates may be far off. See ",
      "plot(fit, \"balance\"). Add curves to `propensity`, as by poly() or ",
      "log(), or ",
      if (is.null(traits_of(fit)$propensity)) {
        "let rrITR_flexible() learn them."
      } else {
        "use `subset` to keep the patients who could have received every arm."
      }
    )
  }
  worst
}
