# Printing a fit: what was fitted, to whom, and the rule in words.

#' @export
print.rrITR <- function(x, digits = 4, ...) {
  write_paragraphs(describe_fit(x))
  cat("\nContrast:\n")
  print(coef(x), digits = digits)
  cat("\n")
  write_paragraphs(c(describe_rule(x, digits), describe_status(x)))
  invisible(x)
}

write_paragraphs <- function(paragraphs) {
  writeLines(strwrap(paragraphs, width = getOption("width"), exdent = 2))
}

# The paragraphs that head a fit's printout and its summary.
describe_fit <- function(fit) {
  UseMethod("describe_fit")
}

#' @export
describe_fit.rrITR <- function(fit) {
  title <- switch(fit$method,
    robust = "Treatment rule by robust regression",
    q_learning = "Treatment rule by Q-learning",
    a_learning = "Treatment rule by A-learning"
  )
  c(paste0(title, ", ", format(fit$loss)), describe_design(fit))
}

describe_design <- function(fit) {
  design <- fit$design
  used <- case_weights(design) > 0
  counts <- tabulate(design$arm[used], length(design$arms))
  roles <- c("reference, ", rep("", length(counts) - 1))
  arms <- paste0(arm_labels(design), " (", roles, "n = ", counts, ")")
  dropped <- length(design$na.action)
  c(
    paste0(
      "Outcome: ", outcome_name(fit), " (",
      if (design$maximize) "larger" else "smaller", " is better)"
    ),
    paste("Arms:", toString(arms)),
    paste0(
      "Patients: ", sum(used),
      if (!is.null(design$cluster)) {
        paste(" in", count_of(cluster_count(design), "cluster"))
      },
      if (!is.null(design$weights)) ", weighted",
      if (dropped > 0) {
        paste0(" (", count_of(dropped, "row"), " dropped for missing values)")
      }
    ),
    paste("Propensity:", describe_propensity(design))
  )
}

outcome_name <- function(fit) {
  variable_name(fit$request$formula[[2]])
}

describe_propensity <- function(design) {
  known <- design$propensity$known
  switch(propensity_kind(design),
    shares = "the arms' observed shares",
    model = paste(
      if (length(design$arms) == 2) "logistic" else "multinomial",
      "regression on",
      deparse1(without_parentheses(design$terms$propensity[[2]]))
    ),
    known = if (nrow(known) > 1) {
      "known for each patient"
    } else {
      values <- paste(signif(known, 3), "for", arm_names(design)[-1])
      paste("known,", toString(values))
    }
  )
}

describe_rule <- function(fit, digits = 4) {
  design <- fit$design
  labels <- arm_names(design)
  scores <- apply(contrast_coefficients(fit), 2, describe_score, digits,
    terms = colnames(design$contrast)
  )
  if (length(labels) == 2) {
    return(paste0(
      "Rule: give ", labels[2], " if ", scores,
      if (design$maximize) " > 0" else " < 0",
      ", and otherwise ", labels[1], "."
    ))
  }
  c(
    paste(
      "Rule: give the arm with the",
      if (design$maximize) "highest" else "lowest", "score."
    ),
    paste0("Score of ", labels, ": ", c("0", scores))
  )
}

# For example "-42.76 + 2.8 * age".
describe_score <- function(coefficients, digits, terms) {
  used <- coefficients != 0
  if (!any(used)) {
    return("0")
  }
  sizes <- vapply(abs(coefficients[used]), format, "", digits = digits)
  factors <- ifelse(terms == "(Intercept)", "", paste(" *", terms))[used]
  signs <- ifelse(coefficients[used] < 0, " - ", " + ")
  signs[1] <- if (signs[1] == " - ") "-" else ""
  paste0(signs, sizes, factors, collapse = "")
}

describe_status <- function(fit) {
  c(
    if (!all(fit$unique)) {
      "The optimum is not unique: other coefficients have the same loss."
    },
    if ("not_converged" %in% fit$status) "The solver did not converge.",
    if ("scale_collapsed" %in% fit$status) collapse_advice
  )
}
