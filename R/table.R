#' A table for a manuscript
#'
#' Lays out a result as a journal would print it. In a knitted document,
#' effects, values, summaries and trees print as this table by themselves;
#' `knitr::knit_print(x, digits = 2)` does so with other decimals.
#'
#' Effects have events over patients for each arm, and each estimate with its
#' interval in one cell. A variable is headed by the name that it has in `by`,
#' or else by its column's `label`, as haven and labelled set it. A subgroup's
#' label starts with two spaces. Your text is never changed. A result that
#' prints in a document escapes it, so that it is never read as Markdown, HTML
#' or LaTeX; `kable()` of this data frame does not do that for Markdown.
#'
#' @param x The result of [itr_effects()], [itr_value()], [itr_tree()] or of a
#'   fit's `summary()`.
#' @param digits The number of decimals. By default ratios have two, percentages
#'   one, and other numbers enough for three significant digits.
#' @return A plain data frame of text, with the attributes `caption` and
#'   `notes`.
#' @examples
#' fit <- rrITR(y ~ x1 + x2 + x3, simulate_trial(400, seed = 1))
#' table <- itr_table(itr_effects(fit, list("First marker" = ~ x1 > 0)))
#' table
#' attr(table, "notes")
#' @export
itr_table <- function(x, digits = NULL) {
  if (!is.null(digits)) check_count(digits, least = 0, most = 15)
  UseMethod("itr_table")
}

#' @export
itr_table.default <- function(x, digits = NULL) {
  abort(
    "`x` must be a result of itr_effects(), itr_value(), itr_tree() or ",
    "summary(), with all its columns, not ", describe_value(x), "."
  )
}

new_table <- function(columns, caption, notes) {
  columns <- lapply(columns, \(text) replace(unname(text), is.na(text), ""))
  structure(
    list2DF(columns),
    caption = caption, notes = as.character(notes[nzchar(notes)])
  )
}

# Blocks of `columns`, one below the other, each under its name if it has one.
stack_blocks <- function(blocks) {
  blocks <- Map(function(columns, name) {
    heading <- if (nzchar(name)) c(name, rep("", length(columns) - 1))
    Map(c, as.list(heading %||% vector("list", length(columns))), columns)
  }, blocks, names_of(blocks))
  do.call(Map, c(list(c), unname(blocks)))
}

#' @export
itr_table.rrITR_effects <- function(x, digits = NULL) {
  about <- attr(x, "about")
  if (is.null(about$labels) || nrow(x) == 0 || !"df" %in% names(x)) {
    return(NextMethod())
  }
  table <- shown_effects(x, about)
  text <- effect_text(table, about, 3 + about$percent, digits)
  kinds <- c(aipw = "Difference in means", robust = "Robust difference")
  series <- effect_series(table, about, kinds[table$estimator])
  blocks <- lapply(stats::setNames(nm = unique(series)), function(name) {
    rows <- which(series == name)
    lines <- table_lines(table[rows, ], about)
    p <- table$p.interaction[rows][match(lines$variable, table$variable[rows])]
    p <- replace(format_p(p), is.na(p) | duplicated(lines$variable), NA)
    c(list(lines$text), lapply(text, `[`, rows[lines$row]), list(p))
  })
  columns <- stack_blocks(blocks)
  names(columns) <- c(
    if (is.null(about$by)) "Patients" else "Subgroup",
    paste0(side_names(table, about), ", ", cell_words(table, about)),
    with_level(measure_name(about), about$level), "P value",
    if (!is.null(text$competing)) "Competing events", "P for interaction"
  )
  if (all(columns[[length(columns)]] %in% c("", NA))) {
    columns[[length(columns)]] <- NULL
  }
  caption <- paste0(
    "Effect on ", effect_label(table, about), ", ",
    describe_groups(table, about), "."
  )
  new_table(columns, caption, c(
    paper_notes(table, about), describe_all_arms(table, about),
    describe_too_few(table, about),
    describe_later_stages(about), describe_qini(attr(x, "qini"), about),
    if (about$scale != "hazard") about[["note"]],
    if (about$skewed && "aipw" %in% table$estimator) skewed_note,
    "CI, confidence interval."
  ))
}

paper_notes <- function(table, about) {
  c(
    if (about$scale == "hazard") {
      paste(
        "Hazard ratios are from Cox models of all follow-up, without",
        if (isTRUE(about$inverse)) {
          "covariates, weighted by the inverse probability of treatment."
        } else {
          "covariates."
        }
      )
    } else if ("aipw" %in% table$estimator) {
      describe_adjustment(about)
    },
    if (isTRUE(about$ranked)) {
      if (about$ratio) {
        "The win odds share ties equally."
      } else {
        "The net chance is that of doing better less that of doing worse."
      }
    },
    if ("robust" %in% table$estimator) {
      paste0("A robust difference is the shift fitted under ", about$loss, ".")
    },
    if (about$scale != "hazard" && !is.null(about[["horizon"]])) {
      paste0("Events are counted up to time ", format(about$horizon), ".")
    },
    describe_left(about), describe_dropped(about),
    if (isTRUE(about$clustered)) "Intervals allow for clustering.",
    if (any(vapply(c(about$by), is.character, NA))) {
      "Each patient was grouped by a model that was fitted to other patients."
    }
  )
}

describe_dropped <- function(about) {
  if (isTRUE(about$dropped > 0)) {
    paste0("Left out for missing values: ", count_of(about$dropped, "row"), ".")
  }
}

# With several comparisons, each variable's test of them all.
describe_all_arms <- function(table, about) {
  rows <- table[table$estimator == table$estimator[1], ]
  p <- rows$p.interaction.all %||% NA
  own <- !is.na(p) & !duplicated(rows$variable)
  if (length(about$arms) > 2 && any(own) && is.null(rows$tau)) {
    tests <- paste(
      variable_headings(rows$variable, about), p_phrase(format_p(p)),
      sep = ", "
    )
    tests <- paste(tests[own], collapse = "; ")
    paste0("Interaction over all arms: ", tests, ".")
  }
}

describe_adjustment <- function(about) {
  allowed <- c(
    if (isTRUE(about$adjusted)) "covariates",
    if (isTRUE(about$inverse)) "each patient's chance of treatment", about$lost
  )
  if (length(allowed) == 0) {
    return("Estimates are not adjusted for covariates.")
  }
  paste0(
    "Estimates", if (about$percent) ", and the percentages in brackets,",
    " are adjusted for ", list_items(allowed), " by augmented inverse ",
    "probability weighting."
  )
}

#' @export
itr_table.rrITR_value <- function(x, digits = NULL) {
  about <- attr(x, "about")
  needed <- c("rule", "estimator", "value", "gain_upper", "gain_p")
  if (is.null(about) || nrow(x) == 0 || !all(needed %in% names(x))) {
    return(NextMethod())
  }
  text <- value_cells(x, about, 3 + about$percent, digits)
  methods <- c(
    ipw = "Inverse probability weighting",
    aipw = "Augmented inverse probability weighting"
  )
  parts <- list(
    methods[x$estimator],
    if (!is.null(x$budget)) paste0("budget ", 100 * x$budget, "%"),
    if (!is.null(x$tau)) paste("fitted at quantile", x$tau)
  )
  series <- do.call(paste, c(Filter(length, parts), sep = ", "))
  rules <- replace(x$rule, x$rule == "fitted", "Fitted rule")
  columns <- stack_blocks(lapply(stats::setNames(nm = unique(series)), \(own) {
    lapply(c(list(paste0("  ", rules)), text), `[`, series == own)
  }))
  unit <- if (isTRUE(about$percent)) ", percentage points"
  names(columns) <- c(
    "Rule",
    with_level(paste0("Value", if (about$percent) ", %"), about$level),
    with_level(paste0("Gain of the fitted rule", unit), about$level), "P value"
  )
  new_table(columns, paste0(value_label(about), " under each rule."), c(
    about[["note"]], describe_dropped(about), describe_limits(about),
    sub(" Use `folds`.*", "", attr(x, "basis")), describe_thin_gains(x),
    if (isTRUE(about$skewed)) skewed_note, "CI, confidence interval."
  ))
}
