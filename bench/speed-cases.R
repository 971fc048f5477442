# The work that bench/speed.R times. A case is a list of
#   data        a function that builds the data; the peers' matrix is its `x`
#   ours        a function of the data that does the work with rrITR
#   peers       functions that do it without, using `packages`
#   agrees      whether a peer's answer is the same as ours
#   afterwards  functions of our answer, which are timed against it

# Half of the columns are the baseline and half the contrast; errors are
# heteroscedastic t(2). `tied` makes covariates binary and outcomes 1 to 5.
registry <- function(rows, columns = 20, tied = FALSE) {
  set.seed(1)
  x <- matrix(rnorm(rows * columns / 2), rows)
  x[, 1] <- 1
  arm <- rbinom(rows, 1, 0.5)
  y <- rowSums(x) * (arm + 0.5) + (1 + abs(x[, 2])) * rt(rows, 2)
  if (tied) {
    x[] <- as.numeric(x > 0)
    y <- pmin(pmax(round(y / 3) + 3, 1), 5)
  }
  list(
    baseline = x, contrast = x, y = y, arm = arm, x = cbind(x * (arm - 0.5), x)
  )
}

matrix_case <- function(loss, ...) {
  list(data = function() registry(...), ours = function(data) {
    fit <- rrITR_fit(data$baseline, data$contrast, data$y, data$arm, 0.5, loss)
    fit$coefficients
  })
}

# `offsets` stack the rows, which makes the epsilon-insensitive loss a median's.
quantile_case <- function(tau, methods, ..., loss = loss_pinball(tau),
                          offsets = 0) {
  peer <- function(method) {
    function(data) {
      x <- if (length(offsets) > 1) rbind(data$x, data$x) else data$x
      y <- if (length(offsets) > 1) c(outer(data$y, offsets, "-")) else data$y
      sapply(tau, \(tau) quantreg::rq.fit(x, y, tau, method)$coefficients)
    }
  }
  total <- function(coefficients, data) {
    residuals <- data$y - data$x %*% coefficients
    level <- rep(tau, each = length(data$y))
    part <- \(r) colSums(r * (level - (r < 0)))
    Reduce(`+`, lapply(offsets, function(offset) part(residuals - offset)))
  }
  c(matrix_case(loss, ...), list(
    peers = lapply(setNames(methods, paste0("rq.fit, ", methods)), peer),
    packages = "quantreg",
    agrees = function(ours, theirs, data) {
      all(abs(total(theirs, data) / total(ours, data) - 1) < 1e-9)
    }
  ))
}

# rlm's default tolerance stops it about this far from its limit.
near_rlm <- function(ours, theirs, data) {
  max(abs(ours - theirs) / pmax(abs(ours), median(abs(ours)), 1)) < 1e-2
}

huber_case <- function(...) {
  c(matrix_case("huber", ...), list(
    peers = list(rlm = function(data) coef(MASS::rlm(data$x, data$y))),
    packages = "MASS", agrees = near_rlm
  ))
}

formula_case <- list(
  data = function() {
    data <- registry(1e6)
    data.frame(data$baseline[, -1], treatment = data$arm, y = data$y)
  },
  ours = function(data) rrITR(y ~ ., data),
  peers = list(rlm = \(data) MASS::rlm(y ~ . * treatment, data)$residuals),
  packages = "MASS", agrees = near_rlm,
  afterwards = list(
    "summary(se = \"sandwich\")" = function(fit) summary(fit, se = "sandwich"),
    "summary()" = summary
  )
)

# `peers` take the data and return bootstrap draws. Their resamples differ from
# ours, so errors are held to 15%, five times their noise.
bootstrap_case <- function(loss, peers, propensity = NULL) {
  list(
    data = function() {
      trial <- actg175()
      data <- list(
        trial = trial, y = trial$cd4, arm = as.integer(trial$treatment) - 1,
        baseline = model.matrix(cd4 ~ . - treatment, trial),
        contrast = model.matrix(~ age + homo + race, trial)
      )
      c(data, list(x = cbind(data$contrast * (data$arm - 0.5), data$baseline)))
    },
    ours = function(data) {
      fit <- rrITR(cd4 ~ ., data$trial, ~ age + homo + race, loss,
        propensity = propensity
      )
      coef(summary(fit, se = "bootstrap", R = 1000))[, "Std. Error"]
    },
    peers = lapply(peers, \(peer) \(data) apply(peer(data)[, 1:4], 2, sd)),
    packages = if (loss == "huber") "MASS" else "quantreg",
    agrees = function(ours, theirs, data) all(abs(theirs / ours - 1) < 0.15)
  )
}

resampled_rows <- function(data) {
  replicate(1000, sample(length(data$y), replace = TRUE))
}

fit_rlm <- function(x, y) coef(MASS::rlm(x, y))
fit_rq <- function(x, y) quantreg::rq.fit(x, y)$coefficients

# The propensity model has the contrast's columns.
with_glm <- function(fit) {
  function(data) {
    t(apply(resampled_rows(data), 2, function(rows) {
      x <- data$contrast[rows, ]
      model <- glm.fit(x, data$arm[rows], family = binomial())
      centred <- data$arm[rows] - model$fitted.values
      fit(cbind(x * centred, data$baseline[rows, ]), data$y[rows])
    }))
  }
}

headline <- list(
  "1e6 by 20, Huber, by formula" = formula_case,
  "1e6 by 20, median" = quantile_case(0.5, "pfn", 1e6),
  "1e6 by 20, Huber, alone" = matrix_case("huber", 1e6),
  "ACTG 175, median, 1,000 resamples" = bootstrap_case("pinball", list(
    boot.rq.pxy = function(data) {
      start <- fit_rq(data$x, data$y)
      quantreg::boot.rq.pxy(data$x, data$y, resampled_rows(data), 0.5, start)
    }
  )),
  "ACTG 175, Huber, 1,000 resamples" = bootstrap_case("huber", list(
    "a loop over rlm" = function(data) {
      t(apply(resampled_rows(data), 2, \(i) fit_rlm(data$x[i, ], data$y[i])))
    }
  )),
  "ACTG 175, median, estimated propensity" = bootstrap_case(
    "pinball", list("a loop over glm.fit and rq.fit" = with_glm(fit_rq)),
    ~ age + homo + race
  ),
  "ACTG 175, Huber, estimated propensity" = bootstrap_case(
    "huber", list("a loop over glm.fit and rlm" = with_glm(fit_rlm)),
    ~ age + homo + race
  )
)

others <- list(
  "5,000 by 200, median" = quantile_case(0.5, c("fn", "pfn"), 5000, 200),
  "5,000 by 200, Huber" = huber_case(5000, 200),
  "1e6 by 20, tau = 0.05" = quantile_case(0.05, "pfn", 1e6),
  "1e5 by 20, tied" = quantile_case(0.5, c("fn", "pfn"), 1e5, tied = TRUE),
  "1e6 by 20, epsilon" = quantile_case(
    0.5, "pfn", 1e6,
    loss = loss_epsilon(1), offsets = c(-1, 1)
  ),
  "1e5 by 20, 19 quantiles" = quantile_case(1:19 / 20, "pfn", 1e5)
)

list(cases = c(headline, others), headline = names(headline))
