# A count of events over each patient's `exposure`, their time at risk.
#
# The outcome is the patient's rate, and weighs as much as their exposure, so
# that a mean is events over exposure. nuisance-exposure.R has those weights.

#' @export
outcome_traits.count <- function(name) {
  new_outcome_type(
    "numbers",
    read = read_count, coding = check_counts, columns = count_columns,
    suits = NULL,
    observe = function(frame, design) {
      c(observe_numbers(frame, design), list(exposure = frame[["(exposure)"]]))
    },
    row_parts = "exposure", settings = c("standardised", "by_path"),
    weigh = exposure_weights,
    range = function(design) c(0, Inf), link = "log", has_codes = FALSE,
    step = function(design) 1 / mean(design$exposure[has_outcome(design)]),
    has_events = function(design) isTRUE(design$tied),
    events = function(design, range) {
      list(events = round(design$outcome * design$exposure, 8))
    },
    squared_because = "the outcome is a count",
    describe_loss = function(fit) describe_shrinking(fit, "rate"),
    label = function(fit, written) {
      source <- fit$request$exposure$source %||% quote(exposure)
      paste("rate of", written, "per unit of", variable_name(source))
    },
    describe_coding = describe_exposure,
    describe_evidence = describe_standardised, estimand = "the", mean = "rate"
  )
}

read_count <- function(written, request) {
  if (is.null(request$exposure)) {
    return(NULL)
  }
  if (!is.null(read_censored(written, request))) {
    abort(
      "`exposure` is the time at risk of a count, but `", written$name,
      "` is a censored time."
    )
  }
  counts <- as_outcome(written$values(), written$name)
  exposure <- written$variable("exposure")
  if (!is.numeric(exposure) && !inherits(exposure, "difftime")) {
    abort("`exposure` must be numbers, not ", describe_value(exposure), ".")
  }
  exposure <- as.double(exposure)
  if (length(exposure) == 1) exposure <- rep(exposure, length(counts))
  check_length(exposure, "exposure", length(counts))
  list(values = counts, exposure = exposure)
}

check_counts <- function(outcome, rows) {
  used <- replace(logical(length(outcome$values)), rows, TRUE)
  refuse <- function(faulty, ...) refuse_rows(faulty & used, ...)
  refuse(outcome$values < 0, "The count `", outcome$name, "` is negative")
  refuse(outcome$exposure < 0, "`exposure` is negative")
  refuse(outcome$exposure == Inf, "`exposure` is infinite")
  refuse(
    outcome$values > 0 & outcome$exposure == 0,
    "`", outcome$name, "` has events with no `exposure`"
  )
}

count_columns <- function(outcome, coding, request) {
  exposure <- outcome$exposure
  outcome$values <- outcome$values / replace(exposure, exposure %in% 0, 1)
  exposure[is.na(outcome$values)] <- 0
  c(number_columns(outcome, NULL, request), list("(exposure)" = exposure))
}

describe_exposure <- function(fit) {
  design <- fit$design
  total <- function(x) arm_totals(x * has_outcome(design), design)
  events <- round(total(design$outcome * design$exposure), 2)
  exposure <- signif(total(design$exposure), 5)
  c(
    paste0(
      "On ", arm_names(design), ": ", vapply(events, count_of, "", "event"),
      " in an exposure of ", vapply(exposure, big_number, "")
    ),
    describe_standardised(design)
  )
}

describe_standardised <- function(design) {
  c(
    if (length(design$standardised) > 0) {
      paste0(
        "Exposure follows ", list_names(design$standardised), " differently ",
        "by arm, so rates are standardised to the patients' own values of ",
        "that, and are not events over exposure."
      )
    },
    if (isTRUE(design$by_path)) {
      paste(
        "Exposure depends on the sequence of arms, so rates are found within",
        "each and averaged over the patients. They are not events over",
        "exposure."
      )
    }
  )
}
