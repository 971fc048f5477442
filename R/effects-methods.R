# Printing, tidying and stacking effects.

#' @export
print.rrITR_effects <- function(x, digits = 4, ...) {
  about <- attr(x, "about")
  if (is.null(about$labels) || nrow(x) == 0 || !"df" %in% names(x)) {
    print(as.data.frame(x), digits = digits, row.names = FALSE, ...)
    return(invisible(x))
  }
  table <- shown_effects(x, about)
  write_paragraphs(paste0(
    "Effect on ", effect_label(table, about), ", ",
    describe_groups(table, about), ":"
  ))
  series <- effect_series(table, about)
  for (name in unique(series)) {
    if (nzchar(name)) write_paragraphs(c("", name))
    write_effects(table[series == name, ], about, digits)
  }
  cat("\n")
  write_paragraphs(c(
    describe_qini(attr(x, "qini"), about), effect_notes(table, about)
  ))
  invisible(x)
}

# A line for each group, after a heading for each of several variables.
write_effects <- function(table, about, digits) {
  text <- effect_text(table, about, digits)
  names <- side_names(table, about, 22)
  columns <- c(
    stats::setNames(text[c("arm", "versus")], names), text["estimate"],
    list(p.value = text$p), text[names(text) == "competing"]
  )
  names(columns)[3] <- with_level("estimate", about$level)
  lines <- table_lines(table, about)
  p <- table$p.interaction[match(lines$variable, table$variable)]
  tested <- is.na(lines$row) & !is.na(p)
  lines$text[tested] <- paste0(
    lines$text, " (interaction ", p_phrase(format_p(p)), ")"
  )[tested]
  spread <- function(column) replace(column[lines$row], is.na(lines$row), "")
  write_table(lines$text, lapply(columns, spread))
}

effect_notes <- function(table, about) {
  c(
    describe_tests(table, about),
    paste0("Each arm has ", cell_words(table, about), "."),
    describe_left(about), describe_estimators(table, about),
    describe_too_few(table, about), describe_later_stages(about),
    if (!identical(about$scale, "hazard")) about[["note"]],
    if (any(vapply(c(about$by), is.character, NA))) describe_basis(about),
    if (about$skewed && "aipw" %in% table$estimator) skewed_note
  )
}

describe_left <- function(about) {
  say <- function(count, ...) {
    if (isTRUE(count > 0)) {
      paste("In all,", count_of(count, "patient"), ..., "and the others are",
        "weighted for them."
      )
    }
  }
  c(
    say(about[["left"]], "left before a decision. The counts omit them,"),
    say(about[["missing"]], "had no outcome. The counts include them,")
  )
}

describe_later_stages <- function(about) {
  if (isTRUE(about$regimes)) {
    "A regime gives its arms in turn, to those who face each decision."
  } else if (isTRUE(about[["stages"]] > 1)) {
    paste(
      "Later decisions follow the fitted rule,",
      switch(about$basis,
        "cross-fitted" = paste("cross-fitted in", about$folds, "folds."),
        "new data" = "evaluated on new data.",
        "which flatters the arms that lead to them. Give `folds`."
      )
    )
  }
}

# The groups that have no error, with what they hold.
describe_too_few <- function(table, about) {
  few <- table[is.na(table$se) & table$estimator == table$estimator[1], ]
  if (nrow(few) == 0) {
    return(NULL)
  }
  side <- function(events, n, arm) {
    events <- events %||% NA
    paste0(
      ifelse(is.na(events), "", paste0(events, "/")), n, " on ",
      arm_names(about)[match(arm, about$arms)]
    )
  }
  groups <- paste0(
    few$label, " (", side(few$events_arm, few$n_arm, few$arm), ", ",
    side(few$events_versus, few$n_versus, few$versus), ")"
  )
  paste0(
    "Too few patients, events or follow-up for an estimate",
    if (isTRUE(about$ranked) && about$ratio) ", or no overlap of the arms",
    if (any(!is.na(few$events_arm))) " (as events/patients)", ": ",
    paste(unique(groups), collapse = "; "), ".",
    if (any(few$variable != "all")) " Tests of interaction leave these out."
  )
}

fitted_words <- function(by, about) {
  switch(by,
    rule = "recommended arm",
    benefit = "predicted benefit",
    risk = paste(
      "predicted", predicted_word(about), "under",
      arm_names(about)[1]
    )
  )
}

predicted_word <- function(about) {
  switch(mean_word(about),
    risk = "risk",
    chance = paste("chance of", about$outcome),
    if (about$percent) about$outcome else "outcome"
  )
}

# For example "cd4 (larger is better): ZDV+ddI minus ZDV".
effect_label <- function(x, about) {
  names <- arm_names(about)
  side <- function(arms, otherwise) {
    if (length(unique(arms)) == 1) names[about$arms == arms[1]] else otherwise
  }
  each <- if (isTRUE(about$regimes)) "each regime" else "each arm"
  arms <- c(side(x$arm, each), side(x$versus, "another"))
  if (isTRUE(about$ranked)) {
    return(paste0(
      about$written, ": the ", if (about$ratio) "odds" else "net chance",
      " that ", arms[1], " does better than ", arms[2]
    ))
  }
  if (identical(about$scale, "hazard")) {
    return(paste0(
      about$written, ": the ",
      if (!is.null(about$cause)) paste("cause-specific hazard of", about$cause),
      if (is.null(about$cause)) "hazard", " on ", arms[1], " over ", arms[2]
    ))
  }
  paste0(
    about$outcome, " (", describe_direction(about), "): ", arms[1],
    if (about$ratio) " over " else " minus ", arms[2],
    if (identical(about$scale, "odds")) ", as an odds ratio",
    if (isTRUE(about$percent) && !about$ratio) ", in percentage points"
  )
}

describe_groups <- function(table, about) {
  variable <- table$variable[1]
  groups <- if (is.list(about$by)) {
    "by subgroup"
  } else if (is.character(about$by)) {
    paste("by", fitted_words(about$by, about))
  } else if (variable != "all") {
    paste("by", variable)
  }
  among <- switch(about$target,
    all = if (!is.null(about[["stage"]])) {
      paste("in those who face", about[["stage"]])
    } else if (is.null(groups)) {
      "in all patients"
    },
    treated = "in those given the arm",
    overlap = "weighted by overlap"
  )
  paste(c(among, groups), collapse = ", ")
}

describe_tests <- function(table, about) {
  if (!is.list(about$by) && nrow(about$labels) == 1) {
    return(if (!is.null(about$by)) "All patients fall in one group.")
  }
  table <- table[table$variable != "all", ]
  # A table from release 0.3.0 has only the test over all the arms.
  overall <- table$p.interaction.all %||% table$p.interaction
  several <- length(about$arms) > 2 && nrow(table) > 0
  if (is.list(about$by)) {
    headings <- list(variable_headings(table$variable, about))
    tests <- list_tests(table, overall, headings)
    return(paste("Interaction over all the arms:", tests)[several])
  }
  name <- function(arms) arm_names(about)[match(arms, about$arms)]
  pairs <- list(paste(name(table$arm), "vs", name(table$versus)))[several]
  own <- list_tests(table, table$p.interaction, pairs)
  c(
    paste("Test that the groups differ:", own),
    paste("Over all the arms:", list_tests(table, overall))[several]
  )
}

# The tests in some `rows`, each with the `words` that tell it apart.
list_tests <- function(rows, p, words = NULL) {
  words <- c(words, list(rows$estimator), if (!is.null(rows$tau)) {
    list(paste("tau", rows$tau))
  })
  text <- p_phrase(format_p(p))
  text[is.na(p)] <- "none, for too few patients or clusters"
  text <- paste0(text, " (", do.call(paste, c(words, sep = ", ")), ")")
  paste0(paste(unique(text), collapse = "; "), ".")
}

describe_estimators <- function(table, about) {
  meanings <- c(
    aipw = paste0("each arm's ", mean_word(about), if (!isTRUE(about$ranked)) {
      paste(" and their", sub("odds", "odds ratio", about$scale))
    } else if (about$ratio) {
      ", and the win odds, with ties shared"
    } else {
      ", and the chance of doing better less that of doing worse"
    }),
    cox = paste(
      "Cox's hazard ratio over all follow-up,",
      if (isTRUE(about$inverse)) "weighted by the inverse propensity but",
      "with no covariates"
    ),
    robust = paste0(
      "the constant contrast under ", about$loss,
      if (about$varying) ", weighted by overlap"
    )
  )
  used <- intersect(names(meanings), table$estimator)
  paste0(
    paste0(used, ": ", meanings[used], ". ", collapse = ""), "Intervals are ",
    100 * about$level, "%."
  )
}

#' @rdname plot.rrITR_value
#' @export
tidy.rrITR_effects <- function(x, ...) {
  groups <- paste0(x$variable, ": ", x$group, ", ")
  groups[x$variable == "all"] <- ""
  tidied <- tidy_evidence(x, paste0(groups, x$arm, " vs ", x$versus), ...)
  if (!is.null(tidied$term) && isTRUE(attr(x, "about")$ratio)) {
    # Ratios are pooled on the log scale.
    tidied$term <- paste("log", tidied$term)
    tidied$std.error <- tidied$std.error / tidied$estimate
    tidied$estimate <- log(tidied$estimate)
  }
  tidied
}

#' @export
glance.rrITR_effects <- function(x, ...) {
  glance_evidence(x)
}

#' @export
rbind.rrITR_effects <- function(..., deparse.level = 1) {
  own <- c("by", "skewed", "labels", "predicted", "basis", "folds")
  stack_evidence(list(...), own, function(stacked, tables) {
    abouts <- lapply(unname(tables), attr, "about")
    keys <- c("variable", "group", "arm", "versus", "estimator", "tau")
    if (anyDuplicated(stacked[names(stacked) %in% keys])) {
      return(rename_columns(stacked, NULL))
    }
    about <- attr(stacked, "about")
    about$labels <- unique(do.call(rbind, lapply(abouts, `[[`, "labels")))
    ways <- lapply(abouts, `[[`, "by")
    # How the groups were formed matters only where they were learnt.
    learnt <- vapply(ways, \(by) any(vapply(c(by), is.character, NA)), NA)
    formed <- c("basis", "folds")
    about[formed] <- abouts[[which.max(learnt)]][formed]
    if (length(unique(ways)) > 1) about$by <- as.list(unlist(ways))
    tests <- unique(do.call(rbind, lapply(unname(tables), attr, "tests")))
    structure(stacked, about = about, tests = tests)
  })
}
