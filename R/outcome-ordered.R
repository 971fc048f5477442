# Grades: an ordered factor with three levels or more in use. A patient scores
# the share of the trial below them, less the share above, which is twice their
# ridit (Bross 1958) less one. It adds to a design
#   grade_scores  the score of each grade, by its name
#   grade         each patient's position among the grades

#' @export
outcome_traits.ordered <- function(name) {
  new_outcome_type(
    "numbers",
    read = read_grades, coding = function(outcome, rows) levels(outcome$values),
    suits = NULL, settings = "grade_scores", row_parts = "grade",
    settle = function(design, frame, request) {
      grades <- levels(request_outcome(request)$values)
      weights <- case_weights(design) * (frame[["(observed)"]] %||% 1)
      scores <- net_ranks(sums_at(weights, frame[[1]] + 1, length(grades)))
      design$grade_scores <- stats::setNames(scores, grades)
      design
    },
    observe = function(frame, design) {
      grade <- as.integer(frame[[1]] + 1)
      frame[[1]] <- unname(design$grade_scores)[grade]
      c(observe_numbers(frame, design), list(grade = grade))
    },
    range = function(design) c(-1, 1), has_codes = FALSE,
    scales = function(sample) c("difference", "odds"), compare = placements,
    squared_because = "the outcome is ranked already",
    describe_loss = function(fit) describe_shrinking(fit, "mean score"),
    describe_fitted = describe_impossible,
    label = function(fit, written) paste("score of", written),
    describe_coding = function(fit) describe_grades(fit$design),
    describe_evidence = describe_grades, mean = "mean score"
  )
}

read_grades <- function(written, request) {
  values <- written$values()
  if (is.ordered(values)) {
    chosen <- attempt(subset_rows(request$subset$value %||% TRUE, request$data))
    used <- if (is.numeric(chosen) && NROW(request$data) == length(values)) {
      values[chosen]
    } else {
      values
    }
    if (sum(tabulate(used) > 0) > 2) list(values = values)
  }
}

# For each grade, the share of the `totals` below it less the share above.
net_ranks <- function(totals) {
  shares <- totals / sum(totals)
  2 * cumsum(shares) - shares - 1
}

# Mann and Whitney's statistic for two arms is the mean rank of either
# among the other, the placement. So it is the difference of the arms' mean
# placements, less its own `crude` estimate, and its influence is that of the
# difference (Brunner and Munzel 2000). `weights` has a column for each arm.
placements <- function(design, weights) {
  count <- max(design$grade)
  totals <- matrix(apply(weights, 2, sums_at, design$grade, count), count)
  ranks <- cbind(net_ranks(totals[, 2]), net_ranks(totals[, 1]))
  list(
    placements = ranks[design$grade, , drop = FALSE],
    crude = stats::weighted.mean(ranks[, 1], totals[, 1])
  )
}

describe_grades <- function(design) {
  grades <- names(design$grade_scores)
  ends <- grades[c(1, length(grades))]
  if (design$maximize) ends <- rev(ends)
  paste0(
    "Grades: ", list_values(ends[1]), " is the best and ", list_values(ends[2]),
    " the worst. A score is the share of the trial in lower grades, less the ",
    "share in higher ones."
  )
}
