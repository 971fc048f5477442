# Designs unlike the paper's, for bench/auto.R. Each is a function of n that
# returns the data, the arguments of the fit and the true contrast.

# Seven continuous covariates (one skewed, one uniform), three binary ones and
# two factors. Most are idle in any one design.
draw_covariates <- function(n) {
  normal <- matrix(rnorm(n * 10), n) %*% chol(0.4^abs(outer(1:10, 1:10, "-")))
  data <- data.frame(normal[, 1:5])
  names(data) <- paste0("x", 1:5)
  data$skewed <- exp(0.7 * normal[, 6])
  data$uniform <- pnorm(normal[, 7])
  data[c("b1", "b2", "b3")] <- 1 * (normal[, 8:10] > 0.3)
  data$site <- factor(sample(letters[1:4], n, replace = TRUE))
  data$stage <- factor(sample(1:3, n, replace = TRUE, prob = 3:1))
  data
}

error_laws <- list(
  normal = rnorm,
  t3 = function(n) rt(n, 3),
  cauchy = rcauchy,
  laplace = function(n) rexp(n) - rexp(n),
  uniform = function(n) runif(n, -2, 2),
  left = function(n) 2 - rgamma(n, 2),
  contaminated = function(n) rnorm(n) + rbinom(n, 1, 0.1) * rnorm(n, 8, 5),
  bimodal = function(n) rnorm(n, sample(c(-1.5, 1.5), n, TRUE), 0.6)
)

# `baseline` and `spread` are expressions in the covariates. With `confounded`,
# treatment depends on x1 and b1, and the fit estimates its propensity.
design <- function(baseline, errors, spread = 1, arms = 2, confounded = FALSE,
                   digits = Inf) {
  baseline <- substitute(baseline)
  spread <- substitute(spread)
  truth <- cbind(c(0.5, 1, -1), c(-0.5, 0, 1))[, seq_len(arms - 1)]
  function(n) {
    data <- draw_covariates(n)
    tilt <- confounded * (0.6 * data$x1 - 0.5 * data$b1)
    odds <- exp(outer(tilt, c(0, 1, -1)[seq_len(arms)]))
    arm <- max.col(odds / rexp(n * arms))
    effects <- cbind(0, cbind(1, data$x1, data$b2) %*% truth)
    noise <- eval(spread, data) * error_laws[[errors]](n)
    outcome <- eval(baseline, data) + effects[cbind(seq_len(n), arm)] + noise
    data$y <- round(outcome, digits)
    data$treatment <- arm
    list(
      truth = c(truth),
      arguments = list(
        y ~ ., data,
        contrast = ~ x1 + b2, propensity = if (confounded) ~ x1 + b1
      )
    )
  }
}

# Designs of these kinds were used to set the search's constants.
familiar_designs <- list(
  "linear, normal" = design(x1 - x2 + b1, "normal"),
  "linear, t(3), confounded" = design(x1 - x2 + b1, "t3", confounded = TRUE),
  "linear, left skew" = design(x1 - x2 + b1, "left"),
  "sine and corner, normal" = design(
    2 * sin(2.5 * x1) + 2 * abs(x2), "normal"
  ),
  "exponential index, contaminated" = design(
    2.5 * exp(0.5 * x1 + 0.4 * x3 - 0.3 * x4), "contaminated"
  ),
  "step and log, t(3), spread by group" = design(
    3 * (x1 > 0.3) + 2 * b1 * x2 + 2 * log(skewed), "t3", 0.6 + 1.5 * b3
  )
)

# These were first run after the constants were fixed.
unseen_designs <- list(
  "tree, Laplace" = design(
    ifelse(x2 > 0, 3 * (x3 > 0.5), -2 * b1) + 2 * (uniform > 0.7), "laplace"
  ),
  "slopes by site, bimodal" = design(
    c(-2, 0, 1, 2)[site] * x2 + sqrt(skewed), "bimodal"
  ),
  "radial, uniform, spread by stage" = design(
    5 * exp(-(x2^2 + x3^2) / 2), "uniform", c(0.5, 1, 2)[stage]
  ),
  "saturating, Cauchy, spread by mean" = design(
    4 * tanh(x1 + x2), "cauchy", 1 + 0.7 * tanh(x1 + x2)
  ),
  "three-way product, left skew, confounded" = design(
    x1 * x2 * x3 + cos(6 * uniform), "left", confounded = TRUE
  ),
  "three arms, hinge, t(3), confounded" = design(
    3 * pmax(x1 + x4, 0) + x5^2, "t3", arms = 3, confounded = TRUE
  ),
  "three arms, linear, normal, spread by skewed" = design(
    x1 + x3, "normal", 0.3 + 0.7 * skewed, arms = 3
  ),
  "whole-number outcome, wave, contaminated" = design(
    5 * x2 + 3 * sin(x3) * x4, "contaminated", digits = 0
  )
)
