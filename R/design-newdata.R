# New data, coded as a fit's own data were. Rows with NA stay, as rows of NA.

# `parts` says how much is needed: the contrast alone, all that gives a fitted
# outcome, or also the observed outcome with its weights and clusters.
design_for <- function(fit, newdata,
                       parts = c("contrast", "fitted", "observed")) {
  parts <- check_choice(parts)
  data <- check_data(newdata, "newdata")
  old <- fit$design
  design <- c(
    old[c("arms", "maximize", "terms", "templates")],
    list(row_names = attr(data, "row.names"))
  )
  code <- function(part) new_columns(fit, old$terms[[part]], data)
  matrix_of <- function(part, columns = code(part)) {
    terms_matrix(old$terms[[part]], columns, nrow(data))
  }
  design$contrast <- matrix_of("contrast")
  if (parts == "contrast") {
    return(design)
  }

  baseline <- code("baseline")
  design$baseline <- matrix_of("baseline", baseline)
  design$offset <- terms_offset(old$terms$baseline, baseline)
  design$arm <- match_arms(variable_in(fit, "treatment", data), old$arms)
  design$propensity <- if (propensity_kind(old) == "model") {
    list(covariates = matrix_of("propensity"))
  } else if (NROW(old$propensity$known) > 1) {
    list(known = new_propensity(variable_in(fit, "propensity", data), old$arms))
  } else {
    old$propensity
  }
  if (parts == "observed") add_observed(design, fit, data) else design
}

add_observed <- function(design, fit, data) {
  formula <- fit$request$formula
  check_present(all.vars(formula[[2]]), fit, data)
  outcome <- evaluate_terms(outcome_terms(formula), data)
  design$outcome <- as_outcome(outcome[[1]], names(outcome))
  for (name in c("weights", "cluster")) {
    if (can_find(fit, name, data)) {
      design[[name]] <- variable_in(fit, name, data)
    } else if (!is.null(fit$request[[name]])) {
      warn("The fit has `", name, "`, but `newdata` is taken to have none.")
    }
  }
  design
}

# The rows of a design from `design_for()` in which nothing is missing.
complete_rows <- function(design) {
  parts <- c(
    design[c("outcome", "offset", "arm", "weights", "cluster")],
    design[c("baseline", "contrast")], design$propensity
  )
  parts <- Filter(function(x) NROW(x) == length(design$outcome), parts)
  which(do.call(stats::complete.cases, unname(Filter(length, parts))))
}

new_columns <- function(fit, terms, data) {
  check_present(all.vars(terms), fit, data)
  check_unique_columns(data, all.vars(terms))
  used <- intersect(all.vars(terms), names(fit$request$data))
  if (length(used) > 0 && !any(stats::complete.cases(data[used]))) {
    # A spline cannot be evaluated at no point at all, so one is lent to it.
    lent <- fit$request$data[fit$design$rows[1], used, drop = FALSE]
    columns <- evaluate_terms(terms, rbind(lent, data[used]))
    columns <- lapply(columns, take_rows, -1)
  } else {
    columns <- evaluate_terms(terms, data)
  }
  Map(code_like, columns, fit$design$templates[names(columns)], names(columns))
}

# A column that the new data lack must not be picked up from the workspace.
check_present <- function(variables, fit, data) {
  absent <- setdiff(intersect(variables, names(fit$request$data)), names(data))
  if (length(absent) > 0) {
    abort("`newdata` lacks the column ", list_names(absent), ".")
  }
}

code_like <- function(column, template, name) {
  if (is.factor(template)) {
    codes <- match(as.character(column), levels(template))
    unseen <- unique(column[is.na(codes) & !is.na(column)])
    if (length(unseen) > 0) {
      abort(
        "`", name, "` has the level ", list_values(as.character(unseen)),
        " in `newdata`, but the fit knows only ",
        list_values(levels(template)), "."
      )
    }
    attributes(codes) <- attributes(template)[c("levels", "class", "contrasts")]
    return(codes)
  }
  if (is.logical(column) && all(is.na(column))) {
    return(as.double(column))
  }
  check_like(column, template, name)
  if (inherits(template, "difftime")) {
    units(column) <- units(template)
  }
  column
}

check_like <- function(column, template, name) {
  kind <- function(x) {
    times <- intersect(c("Date", "POSIXct", "difftime"), class(x))
    c(times, if (is_categorical(x)) class(x), "numeric")[1]
  }
  if (kind(column) != kind(template) || NCOL(column) != NCOL(template)) {
    abort(
      "`", name, "` was ", kind(template), " with ",
      count_of(NCOL(template), "column"), " in the fit, but is ", kind(column),
      " with ", NCOL(column), " in `newdata`. Convert it."
    )
  }
  check_finite(column[!is.na(column)], name)
}

can_find <- function(fit, name, data) {
  source <- fit$request[[name]]$source
  needed <- free_names(source)
  if (!is.null(fit$request$data)) {
    needed <- intersect(needed, names(fit$request$data))
  }
  !is.null(source) && all(needed %in% names(data))
}

# The values in new data of the fit's treatment, propensity, weights or cluster.
variable_in <- function(fit, name, data) {
  variable <- fit$request[[name]]
  if (is.null(variable$source)) {
    abort(
      "The fit was given `", name, "` as values, so it cannot be found in ",
      "`newdata`. Make it a column of the data, and fit with its name."
    )
  }
  if (!can_find(fit, name, data)) {
    abort(
      "`newdata` lacks `", deparse1(variable$source), "`, the fit's ", name, "."
    )
  }
  revisit_variable(variable, data, environment(fit$request$formula))$value
}

new_propensity <- function(propensity, arms) {
  given <- stats::complete.cases(propensity)
  known <- matrix(NA_real_, NROW(propensity), length(arms) - 1)
  if (any(given)) {
    known[given, ] <- known_propensity(take_rows(propensity, given), arms, TRUE)
  }
  known
}
