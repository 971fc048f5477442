# What a fit estimates, and how far that is from the effect on the mean.

describe_estimand <- function(fit) {
  outcome <- labelled_outcome(fit)
  tau <- fit$loss$tau
  target <- if (!is_robust(fit)) {
    words <- outcome_type(fit$design)$estimand
    if (fit$design$maximize) sub("risk", "chance", words) else words
  } else if (identical(tau, 0.5)) {
    "median"
  } else if (!is.null(tau)) {
    paste("the", list_items(tau), "quantile of")
  } else {
    "a robust centre (not the mean) of"
  }
  paste0(
    "Estimand: the difference between arms in ", target, " ", outcome,
    ", for patients with the same covariates",
    if (has_later_stages(fit)) ", if later decisions follow their fitted rules",
    ".",
    if (is_robust(fit)) {
      paste(
        " That holds if the baseline is right, or if treatment only shifts",
        "the outcome, without changing its spread or shape."
      )
    }
  )
}

# `sandwich` has Rust's comparison of the fit with the fit to the mean, if any.
mean_test <- function(fit, sandwich, contrasts = rule_contrasts(fit),
                      best = best_arm(fit)) {
  comparison <- sandwich$comparison
  if (is.null(comparison)) {
    return(NULL)
  }
  design <- fit$design
  gap <- matrix(comparison$gap, ncol(design$contrast))
  contrasts$values <- contrasts$values + design$contrast %*% gap
  differs <- apply_policy(contrasts, design) != best
  test <- as_test(comparison$test)
  if (is_tied(sandwich, fit)) {
    test[c("statistic", "p.value")] <- NA_real_
    test$reason <- "this loss passes through many tied outcomes"
  }
  c(test, list(
    coefficients = coef(fit) + c(gap),
    differing =
      stats::weighted.mean(differs, head_weights(design), na.rm = TRUE)
  ))
}

describe_mean_test <- function(test) {
  if (is.null(test)) {
    return(NULL)
  }
  estimates <- test$coefficients
  paste0(
    "Against the mean: a fit to the mean would ",
    if (length(estimates) == 1) {
      paste0("have the contrast ", format(estimates, digits = 4), ", and ")
    },
    if (test$differing > 0) {
      paste("give", percent_of(test$differing), "of patients another arm")
    } else {
      "change nobody's arm"
    },
    ". Test that the two contrasts are equal: ", describe_test(test), ".",
    if (isTRUE(test$p.value <= 0.05)) {
      paste(
        " The two differ. Either the contrast lacks a term, such as a curve,",
        "which rrITR_flexible() would find; or treatment changes the outcome's",
        "spread or shape. kci_test() reacts to both. If the mean is what",
        "matters, as for costs, use loss = \"squared\"."
      )
    }
  )
}

# The contrast's terms as a reader needs them, under their columns' labels.
spoken_terms <- function(fit) {
  design <- fit$design
  terms <- sub("^`(.*)`$", "\\1", contrast_owners(design))
  words <- sub("^`([^`]*)`$", "\\1", spoken_columns(design))
  own <- nzchar(terms) & startsWith(words, terms)
  words[own] <- paste0(
    column_label(terms, fit), substring(words, nchar(terms) + 1)
  )[own]
  words[!nzchar(terms)] <- "Intercept"
  arms <- arm_names(design)[-1]
  if (length(arms) == 1) {
    return(words)
  }
  paste0(rep(arms, each = length(words)), ": ", words)
}

labelled_outcome <- function(fit) {
  written <- column_label(variable_name(fit$request$formula[[2]]), fit)
  outcome_name(fit, written)
}
