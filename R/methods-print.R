# Printing a fit: what was fitted, to whom, and the rule in words.

#' @export
print.rrITR <- function(x, digits = 4, ...) {
  write_paragraphs(describe_fit(x))
  selects <- !is.null(x$penalty)
  cat("\nContrast", if (selects) ", without the terms dropped", ":\n", sep = "")
  print(if (selects) coef(x)[is_kept(x)] else coef(x), digits = digits)
  cat("\n")
  write_paragraphs(c(describe_rule(x, digits), describe_status(x)))
  invisible(x)
}

# The paragraphs that head a fit's printout and its summary.
describe_fit <- function(fit) {
  kind <- kind_of(fit)
  heading <- if (is.null(fit$regime)) {
    c(paste("Treatment rule by", kind$title(fit)), describe_design(fit))
  } else {
    describe_stage(fit, kind$title(fit))
  }
  c(heading, describe_outcome(fit), if (!is.null(kind$notes)) kind$notes(fit))
}

describe_status <- function(fit, contrasts = rule_contrasts(fit)) {
  c(
    if (!all(fit$unique)) {
      "The optimum is not unique: other coefficients have the same loss."
    },
    if ("not_converged" %in% fit$status) "The solver did not converge.",
    if ("scale_collapsed" %in% fit$status) collapse_advice,
    if (!inherits(fit, "rrITR_process")) {
      describe_tied_arms(contrasts, fit$design)
    }
  )
}
