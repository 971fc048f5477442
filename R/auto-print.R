# What rrITR_auto() chose, in words.

label_choice <- function(fit) {
  choice <- fit$choice
  columns <- colnames(auto_covariates(fit$design))[choice$covariates$column]
  signs <- stats::setNames(sign(choice$covariates$scale), columns)
  labels <- function(terms) vapply(terms, term_label, "", signs)
  without_nan <- function(values) replace(values, is.nan(values), NA)
  choice$losses <- list2DF(lapply(choice$losses, without_nan))
  choice$scales <- without_nan(choice$scales)
  fit$choice <- c(
    list(
      baseline = labels(choice$baseline_terms),
      scale = labels(choice$scale_terms)
    ),
    choice[names(choice) != "scale_terms"]
  )
  fit$objective <- NA_real_
  fit$scale <- stats::median(choice$scales, na.rm = TRUE)
  fit$threshold <- NULL
  fit
}

# `signs` is named by covariate, and negative for one that Rust has reversed.
term_label <- function(curves, signs) {
  if (length(curves) == 0) {
    return("(Intercept)")
  }
  paste(vapply(curves, curve_label, "", signs), collapse = ":")
}

curve_label <- function(curve, signs) {
  loadings <- curve$loadings * signs[curve$covariates]
  names <- names(loadings)
  argument <- names
  if (length(names) == 2 && diff(abs(loadings)) == 0) {
    sign <- if (prod(loadings) > 0) " + " else " - "
    argument <- paste(names, collapse = sign)
    if (curve$shape == "square") argument <- paste0("(", argument, ")")
  } else if (length(names) > 1) {
    argument <- "index"
  }
  switch(curve$shape,
    line = argument,
    square = paste0(argument, "^2"),
    paste0("s(", argument, ")")
  )
}

describe_choice <- function(fit) {
  choice <- fit$choice
  baseline <- paste("Chosen baseline:", describe_added(choice$baseline))
  if (fit$loss$name == "squared") {
    return(baseline)
  }
  c(
    paste("Chosen loss:", describe_losses(choice$losses)),
    baseline,
    paste("Chosen weights:", describe_precision(choice)),
    if (choice$tied > 0) describe_ties(choice$tied)
  )
}

#' @export
format.rrITR_auto_loss <- function(x, ...) {
  "automatically chosen loss"
}

describe_losses <- function(losses) {
  losses <- losses[order(-losses$share), ]
  losses <- losses[losses$share >= 0.005, ]
  shares <- if (nrow(losses) > 1) paste0(round(100 * losses$share), "% ")
  symmetric <- is.na(losses$from)
  squared <- !symmetric & losses$from == 0 & losses$to == 1
  banded <- !symmetric & !squared
  threshold <- signif((losses$upper - losses$lower) / 2, 3)
  bands <- paste0(losses$from, "-", losses$to, " (", trimws(shares), ")")
  toString(c(
    paste0(shares, "Huber (k = ", threshold, ")")[symmetric],
    paste0(shares, "squared")[squared],
    if (any(banded)) {
      paste(
        "Huber losses that are quadratic between the residual quantiles",
        sub(" ()", "", list_items(bands[banded], most = Inf), fixed = TRUE)
      )
    }
  ))
}

describe_added <- function(labels) {
  if (length(labels) == 0) {
    return("the formula's, as no further term helps")
  }
  paste("the formula's, plus", toString(unique(labels)))
}

describe_precision <- function(choice) {
  if (length(choice$scale) == 0) {
    return("constant")
  }
  ends <- stats::quantile(choice$scales, c(0.1, 0.9), na.rm = TRUE)
  paste0(
    "by a residual scale that depends on ", toString(unique(choice$scale)),
    " (deciles ", signif(ends[1], 3), " to ", signif(ends[2], 3), ")"
  )
}

describe_ties <- function(share) {
  paste0(
    round(100 * share), "% of the outcomes are tied or fitted exactly, which ",
    "would collapse a freely chosen scale. The loss was kept at Huber's, with ",
    "a threshold set by the other outcomes, and the weights constant. For the ",
    "effect on the mean, use rrITR(loss = \"squared\")."
  )
}

# `test` is the result of kci_test(), or its error.
describe_assumption <- function(test) {
  if (!inherits(test, "htest")) {
    return(paste(
      "The choices assume that errors are independent of treatment, which",
      "could not be tested.", conditionMessage(test)
    ))
  }
  heading <- paste0("Calibrated KCI test: p = ", signif(test$p.value, 2), ".")
  if (test$p.value > 0.05) {
    return(paste(
      heading, "There is no evidence against the assumption behind the",
      "choices, that errors are independent of treatment given the covariates."
    ))
  }
  paste(
    heading, "It rejects the assumption behind the choices, that errors are",
    "independent of treatment given the covariates. Different losses then",
    "target different rules: pick the loss that suits your aim, and use",
    "rrITR()."
  )
}
