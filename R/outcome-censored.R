# A right-censored time, restricted to a horizon. It adds to a design
#   horizon, unit  the time at which the outcome is judged, and its unit if any
#   time           how long each patient was followed, up to the horizon
#   event          1 for those whose event came by then

#' @export
outcome_traits.censored <- function(name) {
  new_outcome_type(
    "numbers",
    read = read_censored, coding = status_coding, columns = status_columns,
    lost = function(frame, request) {
      horizon <- in_units(request$horizon %||% Inf, frame[[1]])
      !frame[["(event)"]] & as.double(frame[[1]]) < horizon
    },
    settle = function(design, frame, request) {
      design$horizon <- as_horizon(request$horizon, frame[[1]], design)
      design$unit <- unit_name(frame[[1]])
      design
    },
    settings = c("horizon", "unit"), observe = observe_times, suits = NULL,
    range = function(design) c(0, design$horizon),
    has_events = function(design) isTRUE(design$tied), has_codes = FALSE,
    # Before format 4, a design did not record its events.
    events = function(design, range) {
      early <- design$outcome < design$horizon & design$observed %||% TRUE
      list(events = design[["event"]] %||% early)
    },
    scales = function(sample) {
      c(type_named("numbers")$scales(sample), "hazard")
    },
    ceiling = function(design) design$horizon,
    squared_because = "the outcome is censored",
    check_loss = check_reached, check_observed = check_followed,
    describe_loss = function(fit) {
      if (fit$loss$name == "pinball") {
        return(describe_beyond_horizon(fit))
      }
      describe_shrinking(fit, "restricted mean survival")
    },
    describe_fitted = describe_impossible,
    warn_coding = function(fit) warn_flag(fitted_outcome(fit)),
    follow_up = follow_up, unknown_groups = unfollowed_groups,
    unknown_levels = unfollowed_levels, describe_unknown = describe_unfollowed,
    loss_words = list(
      noun = "censoring", lost = "lost before the horizon",
      remedy = "shorten `horizon`", share = "the Kaplan-Meier estimate",
      regression = "Cox"
    ),
    label = at_horizon("survival time restricted to"),
    describe_coding = describe_follow_up
  )
}

read_censored <- function(written, request) {
  outcome <- read_status(written)
  if (identical(request$endpoint, "time")) request$endpoint <- NULL
  given <- names(Filter(length, request[endpoint_arguments]))
  if (is.null(outcome) && length(given) > 0) {
    abort(
      "`", given[1], "` is for a censored outcome, as in Surv(time, status) ~ ",
      "age, and `", written$name, "` is not one."
    )
  }
  if ("cause" %in% given) {
    abort("`cause` needs endpoint = \"incidence\".")
  }
  outcome
}

restricted_times <- function(frame, design) {
  time <- frame[[1]]
  if (!is.null(design$unit) && inherits(time, "difftime")) {
    units(time) <- design$unit
  }
  time <- tie_times(as.double(time), design$horizon)
  event <- frame[["(event)"]]
  list(
    time = pmin(time, design$horizon),
    observed = event | time >= design$horizon | is.na(time),
    event = as.double(event & time <= design$horizon)
  )
}

observe_times <- function(frame, design) {
  times <- restricted_times(frame, design)
  c(list(outcome = times$time), times)
}

# Times that differ by rounding error become one, as in survival::aeqSurv(), and
# the horizon if it is among them.
tie_times <- function(time, horizon) {
  values <- sort(unique(c(time, horizon)))
  slack <- sqrt(.Machine$double.eps) * mean(values[values <= horizon])
  run <- cumsum(c(TRUE, diff(values) > slack))
  firsts <- replace(values[!duplicated(run)], run[values == horizon], horizon)
  firsts[run[match(time, values)]]
}

as_horizon <- function(horizon, time, design) {
  if (is.null(horizon)) {
    abort(
      "A censored outcome needs `horizon`, the time up to which survival is ",
      "compared.", suggest_horizon(as.double(time), design)
    )
  }
  in_units(horizon, time)
}

in_units <- function(horizon, time) {
  if (!inherits(horizon, "difftime")) {
    return(horizon)
  }
  if (!inherits(time, "difftime")) {
    abort(
      "`horizon` is in ", units(horizon), ", but the times are bare numbers. ",
      "Give it as a number, in their unit."
    )
  }
  as.double(horizon, units = units(time))
}

at_horizon <- function(words) {
  function(fit, written) {
    design <- fit$design
    paste(c(words, format(design$horizon), design$unit), collapse = " ")
  }
}

# A quantile of the restricted time is one of survival only below the horizon.
check_reached <- function(design, loss) {
  if (loss$name != "pinball") {
    return(invisible())
  }
  weights <- case_weights(design) * patient_weights(design)$observation
  ended <- weights * (design$outcome < design$horizon)
  shares <- c(rowsum(ended, design$arm) / rowsum(weights, design$arm))
  if (min(shares) < max(loss$tau) - 1e-9) {
    abort(
      "The quantile `tau` = ", max(loss$tau), " of survival is not reached: ",
      "by the horizon, only ", percent_of(min(shares)), " of the arm ",
      arm_labels(design)[which.min(shares)], " had the event. Lower `tau`, ",
      "lengthen `horizon`, or compare restricted means by loss = \"squared\"."
    )
  }
}

describe_beyond_horizon <- function(fit) {
  design <- fit$design
  fitted <- row_maximum(as.matrix(design$outcome - fit$residuals))
  beyond <- fitted >= design$horizon * (1 - 1e-9)
  share <- stats::weighted.mean(beyond, case_weights(design))
  if (share > 0.05) {
    paste0(
      "For ", percent_of(share), " of the patients the fitted quantile lies ",
      "at or beyond the horizon, where the data cannot reach it, so their ",
      "contrast is unreliable. Lower `tau`, or use loss = \"squared\"."
    )
  }
}
