# A linear rule in words.

describe_rule <- function(fit, digits = 4) {
  design <- fit$design
  labels <- arm_names(design)
  scores <- apply(contrast_coefficients(fit), 2, describe_score, digits,
    terms = colnames(design$contrast)
  )
  if (all(scores == "0")) {
    return("Rule: none, as every contrast is zero.")
  }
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
