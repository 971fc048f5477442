# Augmented outcomes by hand, for the `arm` that a rule gives each patient.
hand_scores <- function(fit, data, arm, chances) {
  fitted <- predict(fit, data, type = "outcomes")
  under <- function(arm) {
    arm <- rep_len(as.character(arm), nrow(data))
    fitted[cbind(seq_along(arm), match(arm, colnames(fitted)))]
  }
  received <- as.character(data$treatment)
  under(arm) + (received == arm) / unname(chances[received]) *
    (data$y - under(received))
}

halves <- c(Placebo = 0.5, Drug = 0.5)

row_of <- function(value, rule) {
  value[value$rule == rule, ]
}

# A trial in which treatment adds `effect` to everyone's outcome.
flat_trial <- function(n, effect = 0, terms = 3, errors = stats::rnorm) {
  trial <- data.frame(matrix(stats::rnorm(n * terms), n))
  trial$treatment <- sample(rep_len(0:1, n))
  trial$y <- trial$X1 + effect * trial$treatment + errors(n)
  trial
}

# A fit whose contrast is a factor that changes nothing.
flat_factor_fit <- function() {
  trial <- flat_trial(300)
  trial$level <- sample(letters[1:3], 300, TRUE)
  rrITR(y ~ X1 + level, trial, ~level)
}

# A trial of 30 clusters of 10, of which `treated` get arm 1 to no effect.
clustered_trial <- function(treated) {
  site <- rep(1:30, each = 10)
  trial <- data.frame(site, x = stats::rnorm(300), treatment = site <= treated)
  trial$y <- trial$x + stats::rnorm(30)[site] + stats::rnorm(300)
  trial
}
