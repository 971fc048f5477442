# Covariates that predict censoring, though `dropout` leaves them out.

# Their terms. In each arm, each column has the score test for adding it to the
# Poisson form of the model of censoring, with the larger of the model's
# variance and the robust one.
censoring_terms <- function(design) {
  if (!can_transform(design)) {
    return(character())
  }
  hazard <- patient_weights(design)$hazard
  rows <- which(hazard > 0)
  rows <- spread_among(rows, 1e4)
  x <- all_covariates(design, rows)
  z <- vapply(split(seq_along(rows), design$arm[rows]), function(at) {
    own <- rows[at]
    weights <- case_weights(design)[own]
    roots <- sqrt(weights * hazard[own])
    model <- qr(roots * design$dropout[own, , drop = FALSE])
    columns <- roots * x[at, , drop = FALSE]
    rest <- qr.resid(model, columns)
    rest[, colSums(rest^2) <= 1e-12 * colSums(columns^2)] <- 0
    scores <- rest / roots * weights * (1 - design$observed[own] - hazard[own])
    robust <- colSums(by_unit(scores, design$cluster[own])^2)
    zero_if_na(colSums(scores) / sqrt(pmax(robust, colSums(weights * rest^2))))
  }, numeric(ncol(x)))
  z <- matrix(z, ncol(x))
  # Each arm by itself, and all together.
  z <- row_maximum(abs(cbind(z, rowSums(z) / sqrt(max(ncol(z), 1)))))
  tests <- ncol(x) * (length(design$arms) + 1)
  found <- sum(z > -stats::qnorm(alarm_level / (2 * tests)))
  terms_of_columns(colnames(x)[order(-z)[seq_len(found)]], design)
}

# `given` are the terms of `dropout`.
describe_informative <- function(design, given = labels(design$terms$dropout)) {
  terms <- censoring_terms(design)
  if (length(terms) > 0) {
    paste0(
      list_names(gsub("`", "", terms)), " predict", if (length(terms) == 1) "s",
      " censoring far beyond chance, which `dropout` does not allow for, so ",
      "contrasts, values and effects may be biased. Give dropout = ~ ",
      paste(c(setdiff(given, terms), terms), collapse = " + "), "."
    )
  }
}
