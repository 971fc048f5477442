# Trials for the tests and the study of kci_test().

# The paper's Study II, with idle covariates beyond the first two. The errors
# are independent of treatment if `d0` is zero.
kci_trial <- function(n, covariates = 2, error = stats::rnorm, d0 = 0,
                      confounded = FALSE, curved = TRUE) {
  x <- matrix(stats::runif(n * covariates, -1, 1), n)
  colnames(x) <- paste0("x", seq_len(covariates))
  x1 <- x[, 1]
  x2 <- x[, 2]
  chance <- if (confounded) stats::plogis(x1 - x2) else rep(0.5, n)
  treatment <- stats::rbinom(n, 1, chance)
  baseline <- 1 + x1 + x2
  if (curved) {
    baseline <- 1 + 0.5 * sin(pi * (x1 - x2)) + 0.25 * (1 + x1 + 2 * x2)^2
  }
  y <- baseline + (treatment - chance) * (0.5 + 2 * x1 - x2) +
    (1 + treatment * d0 * x1^2) * error(n)
  data.frame(y, treatment, chance, x)
}

# The paper's model for Study II: a linear baseline and a quadratic contrast.
kci_fit <- function(trial, propensity = trial$chance, ...) {
  baseline <- stats::reformulate(grep("^x", names(trial), value = TRUE), "y")
  contrast <- ~ x1 * x2 + I(x1^2) + I(x2^2)
  rrITR(baseline, trial, contrast, propensity = propensity, ...)
}

# Clusters of ten that share an error, and an arm too if `whole`.
kci_clusters <- function(clusters, whole) {
  site <- rep(seq_len(clusters), each = 10)
  n <- length(site)
  arms <- if (whole) sample(rep_len(0:1, clusters))[site] else sample(n) %% 2
  x1 <- stats::rnorm(n)
  y <- x1 + arms * (1 + x1) + stats::rnorm(clusters)[site] + stats::rnorm(n)
  data.frame(y, treatment = arms, x1, site)
}

# Clusters of ten that share an error. The first few get one arm as a `whole`,
# the others may be `leaning` to an arm, and the first patients then cross over.
kci_mixed <- function(clusters, whole = 0, leaning = 0, crossovers = 0) {
  site <- rep(seq_len(clusters), each = 10)
  n <- length(site)
  chance <- stats::plogis(stats::rnorm(clusters, sd = leaning))
  chance[seq_len(whole)] <- sample(rep_len(0:1, whole))
  arms <- abs(stats::rbinom(n, 1, chance[site]) - (seq_len(n) <= crossovers))
  x1 <- stats::rnorm(n)
  y <- x1 + stats::rnorm(clusters)[site] + stats::rnorm(n)
  data.frame(y, treatment = arms, x1, site)
}

# Strangers, but for three pairs. `spread` multiplies the errors of the treated.
kci_siblings <- function(n, spread = 1) {
  treatment <- stats::rbinom(n, 1, 0.5)
  treatment[1] <- 1 - treatment[4]
  x1 <- stats::rnorm(n)
  y <- x1 + spread^treatment * stats::rnorm(n)
  data.frame(y, treatment, x1, site = c(1:3, seq_len(n - 3)))
}

# Three unequal arms; `spread` multiplies the errors of the last.
kci_three_arms <- function(n, spread = 1) {
  x1 <- stats::rnorm(n)
  treatment <- sample(c("a", "b", "c"), n, TRUE, c(0.5, 0.3, 0.2))
  y <- x1^2 + (treatment == "b") * x1 - (treatment == "c") +
    ifelse(treatment == "c", spread, 1) * stats::rt(n, df = 2)
  data.frame(y, treatment, x1, x2 = stats::rnorm(n))
}

kci_causes <- list(
  straight = function(z) z[, 1] + z[, ncol(z)],
  curved = function(z) sin(2 * z[, 1]) + z[, 2] * z[, ncol(z)],
  rough = function(z) sin(2 * z[, 1] * z[, 2]) + abs(z[, 1] - z[, ncol(z)])
)

# `x` and `y` are independent given `z`, which acts on both through one `score`.
kci_common_cause <- function(n, covariates, cause) {
  z <- matrix(stats::rnorm(n * covariates), n)
  score <- cause(z)
  noise <- matrix(stats::rnorm(2 * n), n)
  list(x = score + noise[, 1], y = score + noise[, 2], z = z, score = score)
}
