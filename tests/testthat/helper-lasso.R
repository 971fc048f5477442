# A trial in which X1 and X2 change the contrast, and X1 and X3 the baseline.
sparse_trial <- function(n = 200, p = 6, df = 3, seed = 1) {
  withr::local_seed(seed)
  x <- matrix(stats::rnorm(n * p), n)
  treatment <- stats::rbinom(n, 1, 0.5)
  contrast <- 0.5 + 2 * x[, 1] - 2 * x[, 2]
  y <- 1 + x[, 1] + x[, 3] + (treatment - 0.5) * contrast + stats::rt(n, df)
  data.frame(x, treatment, y)
}

# The working model's columns, built by hand in the order of coef(fit, "all").
working_matrix <- function(data, propensity = mean(data$treatment)) {
  x <- cbind(1, as.matrix(data[startsWith(names(data), "X")]))
  unname(cbind((data$treatment - propensity) * x, x))
}

selected_terms <- function(fit) {
  setdiff(names(which(coef(fit) != 0)), "(Intercept)")
}

# Every loss, with any threshold taken from the data.
scale_free_losses <- function() {
  list(loss_squared(), loss_huber(), loss_pinball(0.3), loss_epsilon())
}
