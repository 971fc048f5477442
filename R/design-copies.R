# Covariates that say which arm a patient received. A recoding of the treatment
# shows in any rows, so a few are searched first, and more only if it does.

check_copies <- function(design) {
  parts <- list(
    baseline = design$baseline, contrast = design$contrast,
    propensity = design$propensity$covariates
  )
  for (part in names(parts)[lengths(parts) > 0]) {
    x <- parts[[part]]
    names <- colnames(x) %||% paste0("x", seq_len(ncol(x)))
    seen <- !is.null(design$terms) && all(names %in% colnames(design$baseline))
    found <- if (part == "baseline" || !seen) find_copies(x, design, part)
    if (length(found) > 0) refuse_copies(names[found], design, part)
  }
}

find_copies <- function(x, design, part, size = min(ncol(x), 50) + 16) {
  used <- weighted_rows(design)
  rows <- spread_among(used, size)
  if (sum(tabulate(design$arm[rows]) > 0) < length(design$arms)) {
    rows <- c(rows, used[!duplicated(design$arm[used])])
  }
  found <- copies_among(x[rows, , drop = FALSE], design$arm[rows], design, part)
  if (length(found) == 0 || size >= length(used)) {
    return(found)
  }
  find_copies(x, design, part, 4 * size)
}

# The columns of `x`, some rows of a `part` of `design`, that give `arm` away.
copies_among <- function(x, arm, design, part) {
  if (!is.finite(sum(x))) {
    return(NULL)
  }
  firsts <- match(arm, arm)
  follows_arm <- function(x) {
    changes <- .colSums(x != x[firsts, , drop = FALSE], nrow(x), ncol(x))
    found <- which(changes == 0)
    for (j in found) if (all(x[, j] == x[1, j])) found <- found[found != j]
    found
  }
  found <- follows_arm(x)
  if (length(found) > 0) {
    return(found)
  }
  # A dose is zero in just some arms. Among few units that could be chance.
  found <- follows_arm(x == 0)
  if (length(found) > 0) {
    units <- !duplicated(design$cluster %||% seq_along(design$arm))
    if (all(tabulate(design$arm[units]) >= 8)) {
      return(found)
    }
  }
  spanning_columns(x, arm, design, part)
}

# The columns of which a combination equals a combination of the arms' dummies.
spanning_columns <- function(x, arm, design, part) {
  columns <- seq_len(ncol(x))
  if (ncol(x) > 50 || part == "propensity") {
    # Recodings have ties. Leaving out the rest keeps the factorisation small.
    columns <- which(apply(x, 2, anyDuplicated) > 0)
  }
  # So many columns span anything, and are for a penalty or a warning to handle.
  count <- length(design$arm)
  if (length(columns) > count - length(design$arms) + (part == "baseline") ||
    length(columns) > max(50, count / 2)) {
    return(NULL)
  }
  dummies <- diag(length(design$arms))[arm, -1, drop = FALSE]
  x <- cbind(x[, columns, drop = FALSE], dummies)
  dimnames(x) <- NULL
  x <- x - rep(x[1, ], each = nrow(x))
  factors <- qr.default(x, tol = 1e-9)
  lost <- factors$pivot[-seq_len(factors$rank)]
  lost <- lost[lost > length(columns)]
  if (length(lost) > 0 && (nrow(x) < count || factors$rank < count - 1)) {
    shares <- abs(qr.coef(factors, x[, lost[1]])) * sqrt(colSums(x^2))
    columns[which(shares[seq_along(columns)] > 1e-6)]
  }
}

refuse_copies <- function(columns, design, part) {
  # A factor's dummies go by the factor's name.
  factors <- c(names(Filter(is.factor, design$templates)), character())
  columns <- vapply(gsub("`", "", columns), function(column) {
    own <- factors[startsWith(column, factors) & !grepl(":", column)]
    if (column %in% names(design$templates) || length(own) == 0) own <- column
    own[which.max(nchar(own))]
  }, "")
  abort(
    "A patient's arm can be read, wholly or in part, from ",
    list_names(unique(columns)), " in the ", part, ", so the effect of the ",
    "treatment cannot be told from that of a covariate. Take out whatever ",
    "recodes the treatment, as in y ~ . - copy. If whole sites were given one ",
    "arm, name them in `cluster` instead.",
    kind = "copy"
  )
}
