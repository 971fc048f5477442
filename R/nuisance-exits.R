# The points at which a regime loses patients. Rust's `nuisance::Exit` reads
# them.
#
# An exit is a design of the patients at risk, in which those who stayed are
# `observed`. It adds
#   members  their positions among all the patients
#   before   the name of the stage that they were on the way to; NULL if it is
#            the outcome that is missing or censored
#   who      what they are, in words that end before that name
#   used     the labels of the terms of `dropout` that were known by then

# The exits, each with the case weights that its model is fitted with and its
# own `inverse` weights. Censoring is fitted as the earlier exits weight.
weighted_exits <- function(design) {
  so_far <- rep(1, length(design$outcome))
  lapply(design$exits, function(exit) {
    rows <- exit$members
    exit$weights <- head_weights(design)[rows] *
      if (is.null(exit$time)) 1 else so_far[rows]
    exit$inverse <- patient_weights(exit)$observation
    so_far[rows] <<- so_far[rows] * exit$inverse
    exit
  })
}

# Whether those who are lost at an exit had faced all their decisions.
is_final <- function(exit) {
  is.null(exit$before) && is.null(exit$time)
}

# The positions of the patients who left before a decision.
leavers <- function(design) {
  left <- unlist(lapply(design$exits, function(exit) {
    if (!is.null(exit$before)) exit$members[!exit$observed]
  }))
  if (!is.null(left)) left[case_weights(design)[left] > 0]
}

# A regime's design, with the `observation` and `retention` weights of its
# exits.
with_exit_weights <- function(design) {
  observation <- retention <- rep(1, length(design$outcome))
  for (exit in weighted_exits(design)) {
    observation[exit$members] <- observation[exit$members] * exit$inverse
    if (!is_final(exit)) retention <- observation
  }
  design[c("observation", "retention")] <- list(observation, retention)
  design
}

describe_exits <- function(design) {
  vapply(weighted_exits(design), function(exit) {
    words <- outcome_type(exit)$loss_words
    if (!is.null(exit$before)) {
      words$noun <- "dropout"
      words$lost <- paste(exit$who, exit$before)
    }
    if (!is.null(exit$time)) words$within <- "first arm"
    describe_dropout(exit, exit$inverse[exit$weights > 0], words, exit$used)
  }, "")
}
