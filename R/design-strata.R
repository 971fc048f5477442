# Strata within which treatment was randomised, written strata(site).
#
# Each has its own baseline and, unless a propensity is given, its own shares of
# the arms. Resamples, folds and redraws stay within them. Matched pairs and
# other tiny strata leave nothing to resample within, and are themselves the
# independent units. A design has each patient's `strata` as numbers, and in
# `stratified`
#   shares  if they are its propensities, a row for each stratum, by its label
#   units   whether the strata are its clusters

# More strata than this get no columns in the baseline. Their levels cancel from
# the contrast all the same, as treatment is centred within each.
most_strata_columns <- 500

is_strata <- function(term) {
  is.call(term) && called(term) == "strata"
}

# The call that gives the factor of one strata() term, with no need of survival.
strata_factor <- function(variables) {
  as.call(c(quote(base::interaction), unname(variables), list(
    drop = TRUE, sep = ", ", lex.order = TRUE
  )))
}

strata_terms <- function(formula) {
  if ("strata" %in% all.names(formula)) {
    terms <- attempt(stats::terms(formula[-2], allowDotAsName = TRUE))
    Filter(is_strata, term_variables(terms))
  }
}

# The strata of a formula as a variable of its request, or NULL.
strata_variable <- function(formula, data) {
  variables <- unlist(lapply(strata_terms(formula), \(x) as.list(x)[-1]))
  if (length(variables) > 0) {
    source <- strata_factor(variables)
    new_variable(explain_errors(
      eval(source, data, environment(formula)),
      "strata() could not be evaluated"
    ), source)
  }
}

# `terms` without those that hold strata().
without_strata <- function(terms, offsets) {
  marked <- vapply(term_variables(terms), is_strata, NA)
  if (any(marked)) {
    own <- colSums(attr(terms, "factors")[marked, , drop = FALSE]) > 0
    attr(terms, "term.labels") <- labels(terms)[!own]
  }
  rebuild_terms(terms, offsets, always = any(marked))
}

# A learner that selects or makes terms would drown in the columns of pairs.
has_strata_columns <- function(request, traits) {
  strata <- request$strata$value
  patients <- request$frequency$value
  if (!is.numeric(patients) || length(patients) != length(strata)) {
    patients <- rep(1, length(strata))
  }
  count <- length(unique(strata[which(patients > 0 & !is.na(strata))]))
  tiny <- are_tiny(count, sum(patients, na.rm = TRUE), 2)
  count <= most_strata_columns && (isTRUE(traits$linear) || !tiny)
}

are_tiny <- function(strata, units, arms) {
  strata > 1 && units <= 2 * arms * strata
}

# Whether each column of a design's baseline is one of the strata's.
strata_columns <- function(design) {
  terms <- design$terms$baseline
  kept <- labels(without_strata(terms, FALSE))
  column_terms(design, "baseline") %in% which(!labels(terms) %in% kept)
}

# Completes a design whose `strata` are still labels. They give it its
# propensities if it is to have their `shares`.
settle_strata <- function(design, shares) {
  labels <- as.character(design$strata)
  labels <- unique(c(labels[weighted_rows(design)], labels))
  design$strata <- match(as.character(design$strata), labels)
  design$stratified <- list(shares = NULL, units = FALSE)
  if (shares) design <- with_strata_shares(design, labels)
  used <- weighted_rows(design)
  count <- length(unique(design$strata[used]))
  nested <- are_nested(design$cluster[used], design$strata[used])
  if (nested && (length(labels) > most_strata_columns ||
    are_tiny(count, unit_count(design), length(design$arms)))) {
    design$cluster <- design$strata
    design$stratified$units <- TRUE
  }
  design
}

# The weight of each arm in each of the `strata`, which are numbered from one.
strata_totals <- function(design, strata = design$strata) {
  count <- max(strata)
  places <- strata + (design$arm - 1L) * count
  matrix(sums_at(design$weights, places, count * length(design$arms)), count)
}

with_strata_shares <- function(design, labels) {
  totals <- strata_totals(design)
  rownames(totals) <- labels
  arms <- rowSums(totals > 0)
  check_strata_arms(arms, totals, design)
  if (any(arms == 1)) {
    design$weights <- case_weights(design) * (arms > 1)[design$strata]
  }
  pooled <- colSums(totals[arms > 1, , drop = FALSE])
  totals[arms < 2, ] <- rep(pooled, each = sum(arms < 2))
  shares <- pmax(row_shares(totals), 1e-12)[, -1, drop = FALSE]
  design$stratified$shares <- shares
  design$propensity <- list(known = shares_by_row(shares, design$strata))
  design
}

# One row will do if all strata have the same shares.
shares_by_row <- function(shares, strata) {
  alike <- all(abs(t(shares) - shares[1, ]) < 1e-12)
  unname(take_rows(shares, if (alike) 1 else strata))
}

check_strata_arms <- function(arms, totals, design) {
  if (any(colSums(totals[arms > 1, , drop = FALSE]) == 0)) {
    abort(
      "No stratum has ",
      if (all(arms < 2)) "more than one arm" else "every arm beside another",
      ", so the arms cannot be compared within strata(). If whole groups were ",
      "given one arm, name them in `cluster` instead."
    )
  }
  strata <- function(which) {
    patients <- sum(which[design$strata] & case_weights(design) > 0)
    paste0(
      if (sum(which) == 1) "The stratum " else "The strata ",
      list_values(rownames(totals)[which]),
      " (", count_of(patients, "patient"), ")"
    )
  }
  lacking <- arms > 1 & arms < ncol(totals)
  as_one_warning({
    if (any(arms == 1)) {
      warn(
        strata(arms == 1), " had a single arm, and so no comparison. Those ",
        "patients get recommendations, but count in no estimate. To keep ",
        "them, merge small strata."
      )
    }
    if (any(lacking)) {
      warn(
        strata(lacking), " lacked an arm, whose outcomes there are ",
        "extrapolated from the other strata. Merge small strata."
      )
    }
  })
}

# The fit's shares for the `strata` of new patients; in a new one, their mean.
new_strata_shares <- function(design, strata) {
  shares <- design$stratified$shares
  at <- match_text(strata, rownames(shares))
  at[is.na(at) & !is.na(strata)] <- nrow(shares) + 1
  shares_by_row(rbind(shares, colMeans(shares)), at)
}

describe_strata <- function(design) {
  if (!is.null(design$strata)) {
    count <- length(unique(design$strata[weighted_rows(design)]))
    paste0(
      "Strata: ", big_number(count),
      if (design$stratified$units) ", each an independent unit",
      if (!any(strata_columns(design))) ", with no baselines of their own"
    )
  }
}
