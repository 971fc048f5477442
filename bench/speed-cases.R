# The work that bench/speed.R times. A case builds its data and returns
#   ours    a function that does the work with rrITR
#   peers   functions that do it without
#   agrees  whether a peer's answer is the same as ours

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
  # A copy, so that the contrast is read from memory of its own.
  list(baseline = x, contrast = x + 0, y = y, arm = arm)
}

fit_registry <- function(data, loss) {
  rrITR_fit(data$baseline, data$contrast, data$y, data$arm, 0.5, loss)
}

hand_built <- function(data) {
  cbind(data$contrast * (data$arm - 0.5), data$baseline)
}

same_loss <- function(x, y, tau) {
  total <- function(coefficients) {
    residuals <- y - x %*% coefficients
    colSums(residuals * (rep(tau, each = length(y)) - (residuals < 0)))
  }
  function(ours, theirs) all(abs(total(theirs) / total(ours) - 1) < 1e-9)
}

# rlm's default tolerance stops it about this far from its limit.
near_rlm <- function(ours, theirs) {
  max(abs(ours - theirs) / pmax(abs(ours), 1)) < 1e-3
}

rq_peers <- function(x, y, tau, methods) {
  lapply(setNames(methods, paste0("rq.fit, ", methods)), function(method) {
    one <- function(tau) quantreg::rq.fit(x, y, tau, method)$coefficients
    function() sapply(tau, one)
  })
}

quantile_case <- function(data, tau, methods) {
  x <- hand_built(data)
  list(
    ours = function() fit_registry(data, loss_pinball(tau))$coefficients,
    peers = rq_peers(x, data$y, tau, methods),
    agrees = same_loss(x, data$y, tau),
    x = x, data = data
  )
}

huber_case <- function(data) {
  x <- hand_built(data)
  list(
    ours = function() fit_registry(data, "huber")$coefficients,
    peers = list(rlm = function() coef(MASS::rlm(x, data$y))),
    agrees = near_rlm
  )
}

aids <- function() {
  trial <- actg175()
  baseline <- model.matrix(cd4 ~ . - treatment, trial)
  contrast <- model.matrix(~ age + homo + race, trial)
  arm <- as.integer(trial$treatment) - 1
  x <- hand_built(list(baseline = baseline, contrast = contrast, arm = arm))
  list(trial = trial, x = x, y = trial$cd4)
}

# `peers` take the hand-built data and return bootstrap draws. The resamples
# differ from ours, so errors are held to 15%, five times their noise.
bootstrap_case <- function(loss, peers) {
  data <- aids()
  list(
    ours = function() {
      fit <- rrITR(cd4 ~ ., data$trial, ~ age + homo + race, loss)
      coef(summary(fit, R = 1000))[, "Std. Error"]
    },
    peers = lapply(peers, function(peer) {
      function() apply(peer(data$x, data$y)[, 1:4], 2, sd)
    }),
    agrees = function(ours, theirs) all(abs(theirs / ours - 1) < 0.15)
  )
}

resampled_rows <- function(y) {
  replicate(1000, sample(length(y), replace = TRUE))
}

# One call is too quick to time, so each side makes a hundred.
formula_case <- function(loss, peers, agrees) {
  trial <- actg175()
  crossed <- cd4 ~ . + treatment:(age + homo + race)
  hundred <- function(fit) {
    function() {
      for (i in 1:99) fit()
      residuals(fit())
    }
  }
  list(
    ours = hundred(function() rrITR(cd4 ~ ., trial, ~ age + homo + race, loss)),
    peers = lapply(peers, \(peer) hundred(\() peer(crossed, data = trial))),
    agrees = agrees
  )
}

cases <- list(
  "ACTG 175, median, 1,000 resamples" = function() {
    start <- function(x, y) quantreg::rq.fit(x, y)$coefficients
    bootstrap_case("pinball", list(
      boot.rq.pxy = function(x, y) {
        quantreg::boot.rq.pxy(x, y, resampled_rows(y), 0.5, start(x, y))
      },
      boot.rq.pwxy = function(x, y) {
        quantreg::boot.rq.pwxy(x, y, 0.5, start(x, y), R = 1000)$B
      }
    ))
  },
  "ACTG 175, Huber, 1,000 resamples" = function() {
    bootstrap_case("huber", list("a loop over rlm" = function(x, y) {
      t(apply(resampled_rows(y), 2, \(i) coef(MASS::rlm(x[i, ], y[i]))))
    }))
  },
  "1e6 by 20, median" = function() {
    case <- quantile_case(registry(1e6), 0.5, "pfn")
    ones <- ncol(case$data$contrast) + 1
    case$peers$conquer <- function() {
      smoothed <- conquer::conquer(case$x[, -ones], case$data$y)$coeff
      append(smoothed[-1], smoothed[1], ones - 1)
    }
    case$peers[["crossprod, the floor"]] <- function() crossprod(case$x)[, 1]
    case
  },
  "1e6 by 20, Huber" = function() huber_case(registry(1e6)),
  "ACTG 175, 100 calls, median" = function() {
    formula_case("pinball", list(rq = quantreg::rq), function(ours, theirs) {
      abs(sum(abs(theirs)) / sum(abs(ours)) - 1) < 1e-9
    })
  },
  "ACTG 175, 100 calls, Huber" = function() {
    formula_case("huber", list(rlm = MASS::rlm), function(ours, theirs) {
      max(abs(ours - theirs)) < 1e-3 * sd(ours)
    })
  },
  "5,000 by 200, median" = function() {
    quantile_case(registry(5000, 200), 0.5, c("fn", "pfn"))
  },
  "5,000 by 200, Huber" = function() huber_case(registry(5000, 200)),
  "1e6 by 20, tau = 0.05" = function() {
    quantile_case(registry(1e6), 0.05, "pfn")
  },
  "1e5 by 20, tied outcomes" = function() {
    quantile_case(registry(1e5, tied = TRUE), 0.5, c("fn", "pfn"))
  },
  "2e5 by 20, epsilon" = function() {
    data <- registry(2e5)
    x <- rbind(hand_built(data), hand_built(data))
    y <- c(data$y - 1, data$y + 1)
    list(
      ours = function() fit_registry(data, loss_epsilon(1))$coefficients,
      peers = rq_peers(x, y, 0.5, c("fn", "pfn")),
      agrees = same_loss(x, y, 0.5)
    )
  },
  "1e5 by 20, 19 quantiles" = function() {
    case <- quantile_case(registry(1e5), 1:19 / 20, "pfn")
    case$peers$rq.fit.ppro <- function() {
      quantreg::rq.fit.ppro(case$x, case$data$y, 1:19 / 20)$coefficients
    }
    case
  }
)

# What bench/speed.R takes from this file.
list(cases = cases, registry = registry, fit = fit_registry)
