# The score test that a smaller contrast is enough.

# The test that each arm's contrast is the same for all patients.
joint_test <- function(fit, inference, plan) {
  x <- fit$design$contrast
  if (identical(colnames(x), "(Intercept)")) {
    return(NULL)
  }
  tested <- which(!is.na(coef(fit)) & colnames(x) != "(Intercept)")
  test <- if (length(tested) > 0 && wald_suffices(fit, inference, tested)) {
    root <- inference$sandwich$root[, tested, drop = FALSE]
    wald_test(coef(fit)[tested], root)
  } else {
    score_test(fit, constant_part(x), plan)
  }
  if (!identical(test$df, 0L)) test
}

# In large data Wald's test is as good, and needs no second fit.
wald_suffices <- function(fit, inference, tested) {
  nobs(fit) >= large_rows && is_last_stage(fit) &&
    "(Intercept)" %in% colnames(fit$design$contrast) &&
    !is_tied(inference$sandwich, fit) &&
    all(inference$df[tested] >= 100 * length(tested))
}

# A column of ones, if the columns of `x` can make one.
constant_part <- function(x) {
  ones <- matrix(1, nrow(x))
  ones[, "(Intercept)" %in% colnames(x) || spans(x, ones), drop = FALSE]
}

# Whether the columns of `x` can reproduce all those of `other`.
spans <- function(x, other) {
  rest <- qr.resid(qr(x), other)
  all(colSums(rest^2) <= 1e-12 * colSums(other^2))
}

wald_test <- function(estimate, root) {
  triangle <- qr.R(qr(root, tol = 0))
  statistic <- sum(backsolve(triangle, estimate, transpose = TRUE)^2)
  df <- length(estimate)
  p_value <- stats::pchisq(statistic, df, lower.tail = FALSE)
  as_test(list(statistic = statistic, df = df, p_value = p_value, redraws = 0))
}

# `null` has the contrast's columns under the null hypothesis. A p-value that
# cannot be had is NA, with a `reason`.
score_test <- function(fit, null, plan,
                       inflation = later_inflation(fit, plan)) {
  hypothesis <- c(redraw_plan(plan), list(null = null, inflation = inflation))
  entry <- function(core, watch) {
    .Call(wrap__score_test, core, hypothesis, watch)
  }
  tryCatch(
    as_test(call_linearised(fit, entry, cost = 200 * fit_cost(fit$design))),
    rrITR_error = function(error) {
      if (identical(error$kind, "memory")) stop(error)
      list(
        statistic = NA_real_, df = NA_integer_, p.value = NA_real_,
        reason = paste0(
          "the smaller model failed (", conditionMessage(error), ")"
        )
      )
    }
  )
}

# `test` is Rust's.
as_test <- function(test) {
  names(test)[names(test) == "p_value"] <- "p.value"
  if (is.na(test$p.value)) {
    test$p.value <- NA_real_
    test$reason <- "there are no more clusters or patients than terms"
  }
  test
}

# The factor by which estimating the later stages changes the variance of an
# earlier one's slopes: the same resamples, with and without refitting them.
later_inflation <- function(fit, plan) {
  if (!has_later_stages(fit)) {
    return(1)
  }
  plan[c("se", "resample", "count")] <- list("bootstrap", "exponential", 200)
  fit$regime$size <- NULL
  alone <- fit
  alone$regime$stages <- fit$regime$stages[1]
  alone$regime$design$outcome[fit$members] <- fit$design$outcome
  slopes <- which(!endsWith(names(coef(fit)), "(Intercept)"))
  errors <- lapply(list(fit, alone), function(fit) {
    standard_errors(suppressWarnings(bootstrap(fit, plan)), slopes)
  })
  ratio <- mean((errors[[1]] / errors[[2]])^2, na.rm = TRUE)
  if (is.finite(ratio)) ratio else 1
}
