# A flexible fit's test that the effect varies.
#
# The held-out test finds any shape, but must first learn it, and so misses weak
# lines. The linear fit's score test of its slopes finds those, and no
# symmetric curve. Simes's (1986) rule joins the two. It holds its level where
# they are independent or positively dependent.

held_out_name <- "the held-out test"

# The `p.value` and `name` of the test, and its parts `held_out` and `slopes`.
# The `statistic` is the held-out part's.
#' @export
variation_test.rrITR_flexible <- function(fit, plan, ...) {
  held_out <- fit$heterogeneity
  slopes <- if (fit$has_errors && !is.na(held_out$p.value)) {
    slope_test(fit, plan)
  }
  p <- c(if (tests_odds(fit)) NA else held_out$p.value, slopes$p.value %||% NA)
  used <- !is.na(p)
  names <- c(
    held_out_name, "the test of slopes", "the held-out and slope tests"
  )
  list(
    statistic = held_out$statistic,
    p.value = if (any(used)) simes(p[used]) else NA_real_,
    name = names[max(sum(which(used)), 1)],
    held_out = held_out[c("statistic", "p.value")],
    slopes = if (used[2]) slopes
  )
}

# The joint test of the linear fit, with the held-out baseline for one more
# covariate: a prognostic score (Hansen 2008). The summary's own regression
# balances the arms by weights, which would cost this test power.
slope_test <- function(fit, plan) {
  fit <- with_working(fit)
  design <- fit$design
  if (any(fit$mallows < 1)) design$weights <- case_weights(design) * fit$mallows
  if (learns_propensity(fit)) {
    design$propensity <- list(known = unname(fit$propensity$values))
  }
  fit_with <- function(...) {
    design$baseline <- cbind(design$baseline, ...)
    fit_design(design, new_learner("linear", fit$loss), fit$control)
  }
  linear <- fit_with(prognosis = fit$working$prognosis)
  # A score that learnt nothing runs against its own fold's errors, and would
  # give them away.
  if (!isTRUE(utils::tail(linear$coefficients, 1) > 0)) linear <- fit_with()
  null <- constant_part(design$contrast)
  score_test(linear, null, plan, later_inflation(fit, plan))
}

simes <- function(p) {
  min(stats::p.adjust(p, "BH"))
}

# Fits whose held-out test has no name tested a binary outcome's odds ratio.
tests_odds <- function(fit) {
  isTRUE(fit$shape$log_odds) && is.null(fit$heterogeneity$name)
}

# `test` is the fit's own, or a summary's.
describe_variation <- function(fit, test) {
  held_out <- fit$heterogeneity
  if (is.na(held_out$p.value)) {
    return("The contrast has no covariate that varies.")
  }
  p_text <- \(test) p_phrase(format.pval(test$p.value, 2))
  scale <- if (isTRUE(fit$shape$log_odds)) "difference in risk" else "contrast"
  z <- paste0("z = ", round(held_out$statistic, 2), ", ", p_text(held_out))
  text <- if (is.null(test$slopes)) {
    if (tests_odds(fit)) scale <- "odds ratio"
    paste0("Held-out test that no covariate changes the ", scale, ": ", z, ".")
  } else {
    paste0(
      "Test that no covariate changes the ", scale, ": ", p_text(test),
      if (tests_odds(fit)) {
        ", by a test of its slopes."
      } else {
        paste0(
          ". It joins a held-out test of any shape (", z, ") and a test of ",
          "the slopes (", p_text(test$slopes), ")."
        )
      }
    )
  }
  more <- if (fit$has_errors && is.null(test$held_out)) {
    ", but summary() also tests for weak lines"
  }
  doubtful <- isTRUE(test$p.value > 0.05)
  doubt <- paste0(" The changes below may be chance", more, ".")
  paste0(text, if (doubtful) doubt)
}
