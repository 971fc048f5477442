# A supplied propensity beside the arms that the patients received.

# Tests each arm's share, and its trend along the propensity.
warn_contradicted <- function(design) {
  known <- supplied_propensity(design)
  if (is.null(known)) {
    return(invisible())
  }
  tests <- arm_tests(design)
  varies <- NROW(known) > 1
  known <- cbind(if (varies) take_rows(known, tests[[1]]$rows) else known)
  for (test in tests) {
    chance <- rep_len(known_chance(known, test$arm), length(test$rows))
    limit <- bonferroni_z(test, 1 + varies)
    share <- predicts_arm(test, 1, chance, limit)
    if (share ||
      varies && predicts_arm(test, chance - mean(chance), chance, limit)) {
      return(warn_arm(arm_names(design)[test$arm], share, test$given, chance))
    }
  }
}

# The shares within strata were counted, and not supplied.
supplied_propensity <- function(design) {
  if (is.null(design$stratified$shares)) design$propensity$known
}

# `known` has no column for the reference arm.
known_chance <- function(known, arm) {
  if (arm == 1) 1 - rowSums(known) else known[, arm - 1]
}

# `share` is TRUE if the arm's overall share failed its test, and FALSE if its
# trend along the propensity did.
warn_arm <- function(arm, share, given, chance) {
  high <- share | chance > mean(chance)
  warn(
    "The arms received contradict `propensity`, which was taken as the ",
    "probability of ", arm, ". ", if (share) "It" else "Where it is high, it",
    " averages ", percent_of(mean(chance[high]), 3), ", but ",
    percent_of(mean(given[high]), 3),
    " received that arm. If it belongs to another arm, name the arm, as in ",
    "c(Drug = 0.6) or cbind(Drug = p). If whole groups were randomised, give ",
    "`cluster`. Otherwise correct it, or leave it to be estimated."
  )
}
