# The one place where formulas and a data frame become a validated design.
#
# A design is a list of
#   outcome, offset, arm, weights, cluster   a value for each row used, or NULL
#   baseline, contrast                       model matrices
#   propensity                               see design-propensity.R
#   arms, maximize                           the arms, reference first; the goal
#   rows, row_names, na.action               where the rows came from
#   terms, templates                         what new data are coded by

most_coefficients <- 5000

# `wide` allows more coefficients than rows, for a penalised estimator.
prepare_design <- function(request, wide = FALSE) {
  if (is.null(request$treatment)) {
    abort("`treatment` must name the column that holds each patient's arm.")
  }
  terms <- lapply(request_terms(request), learn_bases, request$data)
  frame <- request_frame(request, terms)
  rows <- nrow(frame)
  columns <- code_covariates(frame, terms)
  weights <- as_weights(frame[["(weights)"]])
  design <- code_arms(frame[["(treatment)"]], request$reference, weights)

  # The size is known from no rows at all, before any memory is spent.
  widths <- vapply(terms, terms_width, numeric(1), columns)
  check_size(
    if (is.null(weights)) rows else sum(weights > 0),
    widths[["baseline"]] + widths[["contrast"]] * (length(design$arms) - 1),
    wide
  )
  matrices <- lapply(terms, terms_matrix, columns, rows)
  c(design, list(
    outcome = frame[[1]],
    offset = terms_offset(terms$baseline, columns),
    baseline = matrices$baseline,
    contrast = matrices$contrast,
    propensity = design_propensity(
      request$propensity$value, frame[["(propensity)"]], matrices, design$arms
    ),
    weights = weights,
    cluster = as_cluster(frame[["(cluster)"]]),
    maximize = request$maximize,
    rows = frame[["(row)"]],
    row_names = attr(frame, "row.names"),
    na.action = attr(frame, "na.action"),
    terms = terms,
    templates = lapply(columns, column_template)
  ))
}

request_frame <- function(request, terms) {
  extras <- lapply(request[c("treatment", "weights", "cluster")], `[[`, "value")
  names(extras) <- c("treatment", "weights", "cluster")
  propensity <- request$propensity$value
  if (varies_by_row(propensity, extras$treatment)) {
    extras$propensity <- if (is.list(propensity)) {
      as.matrix(propensity)
    } else {
      propensity
    }
  }
  for (name in names(extras)) {
    if (!is.null(extras[[name]]) && !is.atomic(extras[[name]])) {
      abort(
        "`", name, "` must be a column of `data` or a vector, not ",
        describe_value(extras[[name]]), "."
      )
    }
  }
  build_frame(request, terms, extras)
}

code_covariates <- function(frame, terms) {
  variables <- unlist(lapply(terms, term_variables), use.names = FALSE)
  columns <- .subset(frame, unique(vapply(variables, variable_name, "")))
  for (name in names(Filter(is_categorical, columns))) {
    columns[[name]] <- code_factor(columns[[name]], name)
  }
  columns
}

# A column without its rows: its class, levels and coding.
column_template <- function(column) {
  if (is.object(column) || is.array(column)) take_rows(column, 0) else double()
}

terms_width <- function(terms, columns) {
  columns <- columns[vapply(term_variables(terms), variable_name, "")]
  sizes <- vapply(columns, function(x) max(NCOL(x), nlevels(x)), numeric(1))
  wide <- sizes > 1
  if (!any(wide) || length(labels(terms)) == 0) {
    return(attr(terms, "intercept") + length(labels(terms)))
  }
  factors <- attr(terms, "factors")[wide, , drop = FALSE]
  coded <- vapply(columns[wide], is.factor, logical(1))
  # A 1 in `factors` marks a factor coded by contrasts, a 2 one coded in full.
  counts <- pmax((sizes[wide] - (coded & factors == 1)) * (factors > 0), 1)
  attr(terms, "intercept") + sum(round(exp(colSums(log(counts)))))
}

check_size <- function(rows, coefficients, wide = FALSE) {
  if (coefficients > rows && !wide) {
    abort(
      "The model has more coefficients (", big_number(coefficients), ") than ",
      "rows (", big_number(rows), "). Use fewer terms, look for a text column ",
      "with many values, or select terms with rrITR_lasso()."
    )
  }
  most <- most_coefficients * if (wide) 4 else 1
  if (coefficients > most) {
    abort(
      "The model has ", big_number(coefficients), " coefficients, and the ",
      "limit is ", big_number(most), ". Use fewer terms."
    )
  }
  most <- most_cells()
  cells <- as.double(rows) * coefficients
  if (cells > most) {
    abort(
      big_number(rows), " rows by ", big_number(coefficients), " coefficients ",
      "exceed the limit of ", big_number(most), " cells, and would take about ",
      signif(cells * 24 / 1e9, 2), " GB. If the machine has that memory, ",
      "raise options(rrITR.max_cells)."
    )
  }
}

most_cells <- function() {
  check_positive(getOption("rrITR.max_cells", 5e8), "options(rrITR.max_cells)")
}

design_propensity <- function(given, by_row, matrices, arms) {
  if (inherits(given, "formula")) {
    list(covariates = matrices$propensity)
  } else if (!is.null(given)) {
    list(known = known_propensity(by_row %||% given, arms, !is.null(by_row)))
  } else {
    list()
  }
}

# The same design on some of its rows.
design_rows <- function(design, rows) {
  by_row <- c(
    "outcome", "offset", "arm", "weights", "cluster", "baseline", "contrast",
    "rows", "row_names"
  )
  by_row <- intersect(by_row, names(design))
  design[by_row] <- lapply(design[by_row], take_rows, rows)
  design$propensity <- lapply(design$propensity, function(x) {
    if (nrow(x) > 1) take_rows(x, rows) else x
  })
  design$na.action <- NULL
  design
}

case_weights <- function(design) {
  design$weights %||% rep(1, nrow(design$contrast))
}

# The number of clusters that have weight; zero if there are none.
cluster_count <- function(design) {
  length(unique(design$cluster[case_weights(design) > 0]))
}

# The untransformed variables of the formulas in `parts`, each once, for the
# rows that a fit used: `age`, where a formula has poly(age, 2).
fit_variables <- function(fit, parts = names(fit$design$terms)) {
  data <- fit$request$data
  total <- NROW(fit$request$treatment$value)
  variables <- list()
  for (terms in fit$design$terms[parts]) {
    for (name in all.vars(terms)) {
      value <- data[[name]] %||% get0(name, environment(terms))
      if (is.atomic(value) && NROW(value) == total) {
        variables[[name]] <- take_rows(plain_column(value), fit$design$rows)
      }
    }
  }
  rows <- length(fit$design$rows)
  structure(variables, class = "data.frame", row.names = c(NA, -rows))
}
