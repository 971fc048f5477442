# One stage of a regime, seen as an ordinary fit to its adjusted outcome. The
# methods of rrITR() serve it, and its bootstrap refits the later stages too.

# Chakraborty, Laber and Zhao's (2013) constants: how far m may fall below n,
# and the level of the test that a patient's contrast is zero.
resample_exponent <- 0.1
pretest_level <- 0.001

stage_fit <- function(fit, stage, m = NULL) {
  index <- stage_index(fit, stage)
  last <- length(fit$stages)
  fit$stages[[last]]$design <- with_final_exit(fit$stages[[last]], fit)
  view <- fit$stages[[index]]
  view$request$data <- fit$request$data
  view$request$subset <-
    new_variable(one_per_row(view$design$rows, view$design))
  view$call <- fit$call
  view$name <- names(fit$stages)[index]
  view$is_later <- index > 1
  view$regime <- unclass(fit)[c("design", "control")]
  view$regime$stages <- fit$stages[index:last]
  view$regime$size <- resample_size(fit, index, m)
  structure(view, class = c(fit_class(learner_of(view)), "rrITR_view"))
}

# The last stage's design with the model of its missing outcomes, which lies
# wholly within it. Its sandwich takes the weights for other exits as known.
with_final_exit <- function(stage, fit) {
  design <- stage$design
  exit <- Find(is_final, fit$design$exits)
  at <- match(stage$members, exit$members)
  if (!anyNA(at)) {
    parts <- c("dropout", "sequence")
    design[parts] <- lapply(exit[parts], take_rows, at)
  }
  design
}

stage_index <- function(fit, stage) {
  names <- names(check_fit(fit)$stages)
  index <- NA
  if (length(stage) == 1 && (is.character(stage) || is.numeric(stage))) {
    index <- match(stage, if (is.character(stage)) names else seq_along(names))
  }
  if (is.na(index)) {
    abort(
      "`stage` must be a number from 1 to ", length(names), ", or ",
      list_values(names, "or"), ", not ", describe_value(stage), "."
    )
  }
  index
}

# Calls `FUN(view, ...)` on one stage, or for NULL on each and gives a list.
over_stages <- function(fit, stage, FUN, ..., m = NULL, combine = identity) {
  each <- stats::setNames(nm = names(check_fit(fit)$stages))
  one <- function(stage) {
    view <- stage_fit(fit, stage, m)
    in_stage(view$name, FUN(view, ...))
  }
  over_parts(if (is.null(stage)) each else list(stage), stage, one, combine)
}

# The number of units in an m-out-of-n resample, or NULL for the usual ones.
resample_size <- function(fit, index, m) {
  if (is.null(m)) {
    return(NULL)
  }
  units <- unit_count(fit$design)
  if (!is.character(m)) {
    return(check_count(m, least = 2, most = units))
  }
  check_choice(m, "adaptive")
  undecided <- logical(length(fit$design$outcome))
  for (later in seq_along(fit$stages)[-seq_len(index)]) {
    view <- stage_fit(fit, later)
    undecided[view$members[in_stage(view$name, near_tie(view))]] <- TRUE
  }
  stage <- fit$stages[[index]]
  weights <- case_weights(stage$design)
  share <- stats::weighted.mean(undecided[stage$members], weights)
  ceiling(units^(1 - share * resample_exponent / (1 + resample_exponent)))
}

# Whether each patient's two best arms cannot be told apart.
near_tie <- function(view) {
  inference <- suppressWarnings(infer(view, R = 200, resample = "exponential"))
  lead <- leads_of(view, inference)[[1]]
  lead$gap <= stats::qnorm(1 - pretest_level / 2) * lead$se
}

#' @export
describe_heading.rrITR_view <- function(fit, title) {
  request <- fit$request
  source <- function(variable) deparse1(variable$source %||% quote(as_given))
  c(
    paste0(fit$name, ": treatment ", source(request$treatment), ", by ", title),
    if (!is.null(request$eligible$source)) {
      paste("Eligible:", source(request$eligible))
    },
    describe_timing(fit), describe_arms(fit$design),
    describe_strata(fit$design), describe_propensity(fit),
    if (!is.null(fit$regime$size)) {
      paste("Bootstrap: m-out-of-n, with m =", big_number(fit$regime$size))
    }
  )
}

# Censoring is weighted for only up to the horizon, and no data say when a
# decision came.
describe_timing <- function(fit) {
  if (isTRUE(fit[["is_later"]]) && !is.null(fit$design$time)) {
    paste(
      "This assumes that the decision came before the horizon. Any patient",
      "for whom it came later must not be eligible."
    )
  }
}

describe_regime <- function(fit) {
  count <- length(fit$stages)
  c(
    paste("Stagewise robust treatment regime in", count_of(count, "stage")),
    describe_goal(fit$stages[[1]]),
    describe_patients(fit, regime_gaps(fit$request)),
    describe_unreached(fit$design[["unreached"]]), describe_exits(fit$design)
  )
}
