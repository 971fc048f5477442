# Cross-fitting: folds of whole clusters, and results put back in row order.

# Calls `judge(training, held_out)` with the rows of each fold. It returns a
# list of vectors and matrices for the held-out rows, which are joined.
cross_fit <- function(design, folds, seed, judge) {
  fold <- assign_folds(design, folds, seed)
  held_out <- split(seq_along(fold), fold)
  bar <- if (interactive()) cli::cli_progress_bar("Folds", total = folds)
  pieces <- lapply(held_out, function(rows) {
    piece <- withCallingHandlers(
      judge(seq_along(fold)[-rows], rows),
      rrITR_error = function(error) {
        abort(
          "A rule could not be fitted without one of the folds; try more ",
          "`folds`. ", conditionMessage(error)
        )
      }
    )
    if (!is.null(bar)) cli::cli_progress_update(id = bar)
    piece
  })
  back <- order(unlist(held_out))
  join <- function(...) {
    take_rows(if (is.matrix(..1)) rbind(...) else unname(c(...)), back)
  }
  do.call(Map, c(join, unname(pieces)))
}

# Each row's fold. Units are dealt out in random order, one arm after another.
assign_folds <- function(design, folds, seed) {
  unit <- as_cluster(design$cluster) %||% seq_along(design$arm)
  folds <- check_count(folds, least = 2, most = max(unit))
  shuffled <- random_order(max(unit), resolve_seed(seed))
  first_arm <- design$arm[match(shuffled, unit)]
  dealt <- shuffled[order(first_arm)]
  (match(unit, dealt) - 1) %% folds + 1
}
