# An outcome that is any number. Other types are like it in all that they do not
# declare, so it lists every field of an outcome type.

#' @export
outcome_traits.numbers <- function(name) {
  nothing <- function(...) NULL
  list(
    # READING. `written` has the outcome's `expr` and `name`, and functions that
    # give its `values`, the `values_of` a part, and a `variable` of the
    # request. The result has the `values` and whatever else the type needs, or
    # is NULL for another type's outcome.
    read = function(written, request) list(values = written$values()),
    # What the values among some `rows` stand for, which new data keep to.
    coding = nothing,
    # The columns of the model frame, the outcome first.
    columns = number_columns,
    # Whether each row of such a frame was lost to follow-up.
    lost = function(frame, request) !frame[["(observed)"]],
    # Adds to a design the elements that are named in `settings`.
    settle = function(design, frame, request) design, settings = character(),
    # From a frame: the `outcome` that is fitted, who is `observed`, and any
    # other `row_parts` that the type adds to a design.
    observe = observe_numbers, row_parts = character(),
    # If outcomes are not equally precise: a design's `weights`, and `settings`.
    weigh = nothing,
    # Whether an outcome_tally() is of this type. If NULL, the type has the
    # outcomes that it read.
    suits = function(tally) TRUE,

    # VALUES. Whether larger ones are better, unless the user says.
    maximize = TRUE,
    # The least and the greatest that are possible.
    range = function(design) c(-Inf, Inf),
    # Whether a mean is a chance, and the link of its regression.
    is_chance = FALSE, link = "identity",
    # From a design and that range, each patient's `events`, and any others
    # that a table counts, by their names.
    events = nothing,
    # The scales that effects may have in a sample.
    scales = function(sample) {
      c("difference", "ratio", if (is_percent(sample)) "odds")
    },
    # How two arms are compared, if not by their means; see effects-ranks.R.
    compare = NULL,
    # Whether the patients off the commonest value count as events.
    has_events = function(design) FALSE,
    # Of a chance or a rate, what one event adds to a typical patient's outcome.
    step = nothing,
    # Whether its extreme values may be codes for a missing one.
    has_codes = TRUE,
    # A value that stands for itself and for any larger one.
    ceiling = function(design) Inf,

    # FITTING. Why the default loss is squared; NULL if it is robust.
    squared_because = NULL,
    # Refuses a loss that cannot be fitted, or a design with too few outcomes.
    check_loss = nothing, check_observed = nothing,
    # The sentence on a fit whose robust loss does not suit, or NULL.
    describe_loss = nothing,
    # Warns of how a fit read its outcome.
    warn_coding = nothing,
    # The sentence on fitted outcomes that are impossible, or NULL; and the one
    # on the advice that those change, without which it is only a note.
    describe_fitted = nothing, misleads = NULL,

    # LOSSES TO FOLLOW-UP. Each patient's time, if they are lost over time.
    follow_up = nothing,
    # The groups of a fit whose outcome the data cannot tell; the same for the
    # levels of a factor, each with its `arms`; and the sentence on either.
    unknown_groups = nothing, unknown_levels = nothing,
    describe_unknown = nothing,
    loss_words = list(
      noun = "dropout", lost = "without an outcome", remedy = NULL,
      share = "the share observed", regression = "logistic"
    ),

    # WORDS. What a fit's outcome is called.
    label = function(fit, written) written,
    # The lines of a fit's printout on how it was coded, and the note on a
    # design under a table of values or effects.
    describe_coding = nothing, describe_evidence = nothing,
    # As in "the difference in mean cd4", and "each arm's mean".
    estimand = "mean", mean = "mean"
  )
}

# A gap that `dropout` allows for is filled, so that its row stays.
number_columns <- function(outcome, coding, request) {
  name <- outcome$name
  values <- outcome$values
  if (!is.null(coding)) values <- match_text(values, coding) - 1
  values <- as_outcome(values, name)
  if (is.null(request$dropout)) {
    return(stats::setNames(list(values), name))
  }
  columns <- list(zero_if_na(values), !is.na(values))
  stats::setNames(columns, c(name, "(observed)"))
}

# Those who have no outcome get a placeholder.
observe_numbers <- function(frame, design) {
  outcome <- frame[[1]]
  observed <- frame[["(observed)"]]
  if (!all(observed)) {
    used <- observed & (frame[["(weights)"]] %||% 1) > 0
    outcome[!observed] <- zero_if_na(stats::median(outcome[which(used)]))
  }
  list(outcome = outcome, observed = observed)
}

is_percent <- function(sample) {
  outcome_type(sample$fit$design)$is_chance && all(sample$range == 0:1)
}
