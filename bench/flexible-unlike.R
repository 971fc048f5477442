# Designs unlike those of flexible-designs.R: correlated, skewed, binary and
# factor covariates, up to a hundred of them. draw_unlike() has the columns and
# the scaling of draw_design(), and takes its errors.

# Normal covariates with correlation rho^|i - j|.
correlated <- function(n, p, rho) {
  x <- matrix(rnorm(n * p), n) %*% chol(toeplitz(rho^(seq_len(p) - 1)))
  stats::setNames(as.data.frame(x), paste0("x", seq_len(p)))
}

# x1 to x3 are log-normal, x4 to x6 binary, x7 a factor, x8 a count.
clinical <- function(n, p = 12) {
  x <- correlated(n, p, 0.4)
  x[1:3] <- exp(x[1:3])
  x[4:6] <- Map(function(z, cut) as.numeric(z > cut), x[4:6], c(0, 0.5, -0.3))
  x$x7 <- cut(x$x7, c(-Inf, -0.8, -0.2, 0.3, 1, Inf), letters[1:5])
  x$x8 <- qpois(pnorm(x$x8), 2)
  x
}

unlike <- local({
  design <- function(covariates, baseline, contrast, propensity = ~0.5,
                     spread = ~1) {
    as.list(environment())
  }
  normal <- function(p, rho) function(n) correlated(n, p, rho)
  list(
    collinear = design(normal(15, 0.8), ~ x1 + x5^2 / 2, ~ x2 - x6 + x11 / 2),
    wide = design(normal(100, 0.5), ~ x1 + abs(x9) + x20, ~ x3 + x40^2 - x77),
    weak = design(
      normal(20, 0.3), ~ sin(2 * x1) + x2,
      ~ x1 + x3 - x5 + x7 - x9 + x11 + x13 - x15 + (x2 + x4 - x6 + x20) / 2
    ),
    wave = design(normal(8, 0.5), ~ x1 * x2 + x3, ~ sin(2.5 * x1) + x4 / 3),
    checker = design(normal(8, 0.2), ~ 2 * (x3 > 0) + x1, ~ sign(x1 * x2)),
    ridge = design(
      normal(10, 0.3), ~ 2 * tanh(x1 + x2 - x4), ~ abs(x1 + x3 - x5),
      ~ plogis(x1^2 / 2 - x2 / 2 - 0.5)
    ),
    logs = design(clinical, ~ sqrt(x1) + x4 + x9, ~ log(x1) - x5 + log(x3) / 2),
    dose = design(clinical, ~ x1 / 2 + x10, ~ x2 - 2 * x4 + x9),
    cutoff = design(clinical, ~ x9 + x5, ~ x2 > 1.3),
    subgroup = design(
      clinical, ~ log(x2) + x6 * x9, ~ x6 * (x1 > 0.7) * (x10 < 0.6)
    ),
    sites = design(
      clinical, ~ as.numeric(x7) / 2 + x8 / 2,
      ~ (x7 %in% c("a", "d")) * 2 + x9 / 2, ~ plogis(x4 - log(x1) / 2 - 0.5)
    ),
    crossing = design(
      clinical, ~ 2 * (x1 > 1) * x4 + x11, ~ ifelse(x4 == 1, x9, -log(x2)),
      spread = ~ exp(x11 / 2 - 0.25)
    ),
    mixed = design(
      clinical, ~ x9^2 / 2 + x5, ~ 2 * (x9 > 0.5) + x11 - x4 * (x8 > 1),
      ~ 0.25 + 0.5 * (x9 > 0)
    )
  )
})

draw_unlike <- function(design, error = "normal", n = 500, seed = 1) {
  d <- unlike[[design]]
  at <- function(part, x) rep_len(eval(d[[part]][[2]], x), nrow(x))
  set.seed(1)
  raw <- at("contrast", d$covariates(5000))
  set.seed(seed)
  x <- d$covariates(n)
  propensity <- at("propensity", x)
  treatment <- rbinom(n, 1, propensity)
  contrast <- (at("contrast", x) - mean(raw)) / sd(raw)
  errors <- design_errors[[error]](treatment) # nolint: object_usage_linter.
  y <- at("baseline", x) + (treatment - 0.5) * contrast +
    at("spread", x) * errors
  data.frame(y, treatment, x, propensity, contrast)
}
