# What must hold in every study.
#
# A law is a function of a fitted study, which also holds its `answers` to
# `study_questions`. It returns a sentence for each breach. A refusal that it
# does not catch is a breach only if the study is ordinary.
laws <- list()

# A data frame with a row for each `law` that is broken, and what `differed`.
check_laws <- function(study, which = names(laws)) {
  stopifnot(which %in% names(laws))
  withr::local_preserve_seed()
  withr::local_pdf(NULL)
  fitted <- NULL
  found <- list(methods = breaches_in(study, {
    answered <- fit_study(study)
    answered$answers <- study_answers(answered)
    fitted <- answered
    NULL
  }))
  for (law in which[!is.null(fitted)]) {
    set_study_seed(study$seed, law)
    found[[law]] <- breaches_in(study, laws[[law]](fitted))
  }
  data.frame(
    law = rep(names(found), lengths(found)),
    differed = as.character(unlist(found))
  )
}

breaches_in <- function(study, code, ordinary = study$ordinary) {
  tryCatch(
    suppressWarnings(code, classes = "rrITR_warning"),
    rrITR_error = \(x) if (ordinary) paste("refused:", conditionMessage(x)),
    error = \(x) paste("error from R:", conditionMessage(x)),
    warning = \(x) paste("warning from R:", conditionMessage(x))
  )
}

# For each law broken: what differed, and the calls that show it again.
describe_breaches <- function(study, breaches) {
  vapply(unique(breaches$law), function(law) {
    paste(c(
      paste0("The law \"", law, "\" is broken:"),
      paste("-", breaches$differed[breaches$law == law]),
      deparse1(call("check_laws", study$origin, law)),
      gsub(" +", " ", deparse1(study_call(study))), ""
    ), collapse = "\n  ")
  }, "")
}

# Every method runs, or refuses in the package's own words ---------------------

# What an ordinary study must be given, with the fits that are excused from it.
usual_requests <- alist(
  print(fit), glance(fit), augment(fit),
  print(if (tree) summary(fit, folds = 3) else summary(fit, R = 20)),
  print(itr_value(fit, trial)), print(itr_value(fit, rules = rules)),
  print(itr_effects(fit, by, folds = 3)),
  if (regime) plot(itr_effects(fit, by, folds = 3, stage = sample(2, 1))),
  if (!regime && !process) itr_scores(fit, folds = 3),
  if (!regime && !process) print(itr_tree(fit, 1, covariates)),
  update(fit, maximize = FALSE)
)

other_requests <- alist(
  coef(fit), tidy(fit, conf.int = TRUE, R = 20), confint(fit, R = 20),
  vcov(fit, R = 20, resample = "exponential"), anova(fit, R = 20),
  vcov(fit, R = 20, resample = "residual"), print(kci_test(fit, R = 19)),
  model.frame(fit), model.matrix(fit), formula(fit), df.residual(fit),
  predict(fit, trial, type = "outcomes"), predict(fit, trial[0, ]),
  predict(fit, trial[1, ], interval = "confidence", R = 20),
  predict(fit, trial, type = "contrast", interval = "confidence", R = 3),
  plot(fit, R = 20), plot(fit, "rule", R = 20), plot(fit, "residuals"),
  plot(fit, "overlap"), plot(fit, "balance"),
  plot(itr_value(fit, budget = c(0.2, 0.6))), tidy(itr_value(fit, tau = 0.6)),
  plot(itr_effects(fit, list("rule", "benefit", "risk"), folds = 3)),
  print(itr_effects(fit, by, trial, target = "overlap")),
  print(itr_effects(fit, by, folds = NULL, target = "treated")),
  tidy(itr_effects(fit, by, folds = NULL, scale = "odds")),
  plot(itr_effects(fit, by, scale = "hazard")),
  plot(itr_effects(fit, by, folds = NULL, scale = "ratio"), xlim = c(0, 3))
)

# Time allows each study only some of the requests.
laws$methods <- function(study) {
  rule <- as_given(bquote(~ .(as.vector(study$arms[1]))), study)
  regime <- !is.null(study$second_stage)
  given <- list(
    fit = study$fit, trial = study$session$trial, regime = regime,
    process = !is.null(study$at$tau), tree = !is.null(study$tree),
    covariates = as_given(quote(~x), study),
    by = as_given(quote(list(~g)), study),
    rules = list(mine = if (regime) list(rule, ~1) else rule)
  )
  run <- function(request, ordinary) {
    breach <- breaches_in(study, ordinary = ordinary, {
      utils::capture.output(invisible(eval(request, given, globalenv())))
      NULL
    })
    if (!is.null(breach)) paste0(deparse1(request), ": ", breach)
  }
  needed <- c("contrasts", "new_contrasts", "values", "held_out", "effects")
  refused <- Filter(is_refusal, study$answers[needed[study$ordinary]])
  unlist(c(
    lapply(sample(usual_requests, 4), run, study$ordinary),
    lapply(sample(other_requests, 4), run, FALSE),
    sprintf("%s: refused: %s", names(refused), lapply(refused, `[[`, "message"))
  ))
}

# A fit never changes ----------------------------------------------------------

laws$`fit stands alone` <- function(study) {
  study <- fit_study(study)
  session <- study$session
  answers <- function(study) {
    study_answers(study, c("contrasts", "new_contrasts", "values", "effects"))
  }
  if (study$container == "data.table") {
    data.table::setorderv(session$trial, "site")
  }
  list2env(lapply(study$workspace, `+`, 1), session)
  session$trial <- session$trial[1:5, ]
  moved <- differences(answers(study), study$answers)
  rm(list = ls(session), envir = session)
  study$fit <- unserialize(serialize(study$fit, NULL))
  if (sample(2, 1) == 1) study$fit <- update(study$fit)
  c(
    sprintf("after sorting and reassigning, %s", moved),
    sprintf("opened elsewhere, %s", differences(answers(study), study$answers))
  )
}

# A patient has one recommendation ---------------------------------------------

laws$`one recommendation` <- function(study) {
  data <- own_data(study)
  rows <- predicted_rows(study)
  arms <- ask_rule(study, predict)
  new <- ask_rule(study, predict, data)
  drawn <- ask_rule(study, plot, which = "benefit")
  c(
    difference("augment()", ask_rule(study, augment)$.treatment, arms),
    difference(
      "augment(newdata)", ask_rule(study, augment, newdata = data)$.treatment,
      new
    ),
    difference("predict(newdata)", new[rows][!is.na(arms)], arms[!is.na(arms)]),
    difference(
      "the plot", drawn$recommended, arms[match(row.names(drawn), rows)]
    ),
    if (is.null(study$at$stage)) valued_arms_differ(study, rows),
    if (length(study$at) == 0) tree_fills_gaps(study, data[is.na(new), ])
  )
}

# A tree has no arm for complete `patients` for whom its fit has none.
tree_fills_gaps <- function(study, patients) {
  patients <- patients[!is.na(patients$z), ]
  if (nrow(patients) > 0) {
    arms <- predict(itr_tree(study$fit, depth = 1), patients)
    difference("a tree", arms, rep(NA, nrow(patients)))
  }
}

# The fitted rule gains nothing over the arms that predict() gives.
valued_arms_differ <- function(study, rows) {
  arms <- rep(study$arms[1], nrow(study$data))
  # A tie that a budget cuts through is valued by lot, as predict() then says.
  lots <- FALSE
  arms[rows] <- suppressMessages(withCallingHandlers(
    do.call(ask_rule, c(list(study, predict), study$limits)),
    condition = \(x) lots <<- lots || grepl("draw lots", x$message)
  ))
  used <- !is.na(ask_rule(study, predict, type = "outcome"))
  if (lots || anyNA(arms[rows[used]])) {
    return(NULL)
  }
  arms[is.na(arms)] <- study$arms[1]
  table <- ask_value(
    study,
    estimator = "ipw", rules = list(own = arms), tau = study$at$tau
  )
  difference("the value", table$value[table$rule == "own"], table$value[1])
}

# Every result by patient has the rows of predict() ----------------------------

laws$`rows by patient` <- function(study) {
  results <- list(
    contrast = or_refusal(ask_rule(study, predict, type = "contrast")),
    outcomes = or_refusal(ask_rule(study, predict, type = "outcomes")),
    augment = or_refusal(ask_rule(study, augment)),
    fitted = fitted(study$fit), residuals = residuals(study$fit),
    weights = weights(study$fit),
    scores = or_refusal(itr_scores(study$fit, folds = NULL))
  )
  rows <- vapply(Filter(\(x) length(x) && !is_refusal(x), results), NROW, 1L)
  expected <- length(ask_rule(study, predict))
  sprintf("%s: %d rows, not %d", names(rows), rows, expected)[rows != expected]
}

# Order, units, reference and the scale of weights change only the obvious -----

# Which rows fall in a fold may follow their order, and that of the arms.
laws$`row order` <- function(study) {
  changed <- study
  changed$data <- study$data[sample(nrow(study$data)), ]
  changes(study, changed, except = "held_out")
}

laws$units <- function(study) {
  scaled <- function(x, names, by) {
    names <- intersect(names, names(x))
    x[names] <- lapply(x[names], `*`, by)
    x
  }
  unit <- if (study$has_units) 1000 else 1
  changed <- study
  changed$data <- scaled(scaled(study$data, study$measured, 1000), "z", 0.01)
  changed$data <- scaled(changed$data, "years", 1 / 1000)
  changed$args <- scaled(study$args, study$measured, 1000)
  changed$limits <- scaled(study$limits, "cost", unit)
  changed$tree <- scaled(study$tree, "cost", unit)
  changes(study, changed, unit = unit)
}

# Costs and budgets count from the reference, and ties go to it. The baseline of
# Q- and A-learning is the reference's outcome, so if it lacks a term of the
# contrast, another reference is another model.
laws$reference <- function(study) {
  anchored <- study$estimator %in% c("q_learning", "a_learning") &&
    !all(study$contrast %in% c("1", study$baseline))
  if (anchored || length(study$limits) > 0 || !is.null(study$tree$cost)) {
    return(NULL)
  }
  changed <- study
  others <- setdiff(as.vector(study$arms)[-1], study$args$reference)
  changed$args$reference <- c(others, as.vector(study$arms))[1]
  added <- augment(study$fit)
  contrasts <- cbind(0, added[startsWith(names(added), ".contrast")])
  tied <- apply(contrasts, 1, \(x) any(dist(x) < 1e-8, na.rm = TRUE))
  changes(study, changed, c("held_out", "errors", if (any(tied)) "values"))
}

laws$`scale of weights` <- function(study) {
  if (!is.null(study$args$weights)) {
    changed <- study
    changed$data$w <- study$data$w * sample(c(0.01, 100), 1)
    changes(study, changed)
  }
}

# Whole weights give the estimates of repeated rows ----------------------------

# A patient's copies are one cluster, and clusters come in the same order, so
# that both fits have the same units and folds.
laws$`repeated rows` <- function(study) {
  if (study$features$weights != "whole") {
    return(NULL)
  }
  if (is.null(study$args$cluster)) study$args$cluster <- quote(id)
  study$data <- study$data[order(eval(study$args$cluster, study$data)), ]
  study$tree$min_size <- if (!is.null(study$tree)) 1
  repeated <- study
  repeated$data <- study$data[rep(seq_len(nrow(study$data)), study$data$w), ]
  repeated$args$weights <- NULL
  both <- lapply(list(study, repeated), fit_study)
  if (!all(vapply(both, is_determined, NA))) {
    return(NULL)
  }
  patients <- in_own_names(repeated$data, study)
  estimates <- lapply(both, function(study) {
    value <- \(...) or_refusal(keyed(ask_value(study, ...), "value"))
    list(
      contrasts = centred_contrasts(study, patients),
      values = value(estimator = "ipw"),
      held_out = if (!study$kinked) value(estimator = "ipw", folds = 3)
    )
  })
  differences(estimates[[1]], estimates[[2]])
}

laws$frequency <- function(study) {
  if (is.null(study$args$frequency)) {
    return(NULL)
  }
  repeated <- study
  repeated$data <- study$data[rep(seq_len(nrow(study$data)), study$data$w), ]
  repeated$args$frequency <- NULL
  changes(study, repeated, except = c("contrasts", "new_contrasts"))
}

# A row of a table does not depend on the other rows ---------------------------

laws$`rows of a table` <- function(study) {
  among <- function(what, table, columns, alone) {
    table <- or_refusal(keyed(table, columns))
    if (!is_refusal(table) && !is_refusal(alone)) {
      rows <- intersect(rownames(table), rownames(alone))
      difference(what, table[rows, ], alone[rows, ], 1e-8)
    }
  }
  arms <- as.vector(study$arms)
  # The rule that the fewest follow: almost nobody is given their own arm.
  rule <- arms[1 + (study$data$a == arms[1] & study$data$id %% 3 > 0)]
  if (!is.null(study$second_stage)) rule <- list(rule, ~1)
  c(
    among(
      "values beside another rule",
      ask_value(study, rules = list(other = rule)), value_columns,
      study$answers$values
    ),
    among(
      "effects beside other groups",
      ask_effects(study, quote(list(~ x > 0, ~g)), estimator = "aipw"),
      effect_columns, study$answers$effects
    )
  )
}

# Patients and events are counted as they were seen ----------------------------

laws$counts <- function(study) {
  counts <- function(...) {
    table <- ask_effects(study, ..., estimator = "aipw", stage = study$at$stage)
    keyed(table, c("n_arm", "n_versus", "events_arm", "events_versus"))
  }
  own <- or_refusal(counts())
  new <- or_refusal(counts(newdata = own_data(study)))
  whole <- is.null(study$args$subset) && !is_refusal(own) && !is_refusal(new)
  if (whole && identical(own[, 1:2], new[, 1:2])) {
    difference("the events of the same patients as new data", own, new)
  }
}

# Nothing unknown at a decision enters its rule or its groups ------------------

laws$`no foresight` <- function(study) {
  unlist(lapply(study$later, function(column) {
    seen <- as.vector(stats::na.omit(study$data[[column]]))[1]
    peek <- bquote(.(as.name(column)) %in% .(seen))
    groups <- as_given(bquote(~ I(.(peek))), study)
    arms <- as.vector(study$arms)
    rule <- as_given(bquote(~ ifelse(.(peek), .(arms[1]), .(arms[2]))), study)
    rules <- if (is.null(study$second_stage)) {
      list(rule)
    } else {
      list(list(rule, ~1))
    }
    breaches <- c(
      unless_refused("a rule", itr_value(study$fit, rules = c(peek = rules))),
      unless_refused("`by`", itr_effects(study$fit, groups, folds = NULL)),
      unless_refused("a tree", itr_tree(study$fit, 1, groups))
    )
    sprintf("with %s, %s", column, breaches)
  }))
}

# Names and labels are only text -----------------------------------------------

laws$`names are text` <- function(study) {
  if (is.null(study$names)) {
    return(NULL)
  }
  plain <- study
  plain$names <- NULL
  lines <- \(x) gsub("`", "", trimws(utils::capture.output(print(x))))
  effects <- or_refusal(ask_effects(study, quote(list(~g)), estimator = "aipw"))
  values <- paste(lines(ask_value(study, estimator = "ipw")), collapse = " ")
  outcome <- if (study$response == "y") study$names[["y"]]
  labels <- c(outcome, intersect(study$arms, study$data$a))
  shown <- vapply(labels, grepl, NA, values, fixed = TRUE)
  group <- study$names[["g"]]
  c(
    changes(study, plain, except = "errors", same = TRUE),
    sprintf("the values do not print \"%s\"", labels[!shown & study$ordinary]),
    if (!is_refusal(effects) && !any(startsWith(lines(effects), group))) {
      sprintf("the subgroups are not headed \"%s\"", group)
    }
  )
}

# An argument is honoured or refused -------------------------------------------

laws$`arguments of a fit` <- function(study) {
  given <- intersect(names(study$args), c(
    "propensity", "weights", "cluster", "subset", "dropout", "endpoint",
    "leverage", "maximize", "exposure", "frequency"
  ))
  # An incidence is minimised anyway, and a `cause` implies that endpoint.
  if (identical(study$args$endpoint, "incidence")) {
    given <- setdiff(given, "maximize")
  }
  if (!is.null(study$args$cause)) given <- setdiff(given, "endpoint")
  if (study$ordinary && length(given) > 0) {
    name <- sample(given, 1)
    without <- study
    without$args[[name]] <- NULL
    asked <- c("contrasts", "values")
    unless_honoured(
      name, study$answers[asked], study_answers(fit_study(without), asked)
    )
  }
}

laws$`arguments of a method` <- function(study) {
  fit <- study$fit
  bounds <- \(...) ask_rule(study, confint, se = "sandwich", ...)
  other <- study
  other$baseline <- c(study$baseline, "offset(x2)")
  other$contrast <- "1"
  c(
    unless_honoured("`level`", bounds(level = 0.5), bounds()),
    if (!is.null(study$at$tau) && study$ordinary) {
      unless_honoured("`band`", bounds(band = "simultaneous"), bounds())
    },
    if (!is.null(study$tree)) {
      difference(
        "no cost and a vanishing one", predict(fit, cost = 0),
        predict(fit, cost = 1e-300)
      )
    },
    unless_refused(
      "anova() with another offset", anova(fit_study(other)$fit, fit, R = 20)
    )
  )
}

# A wrapper's `treatment`, which names one column while another has that name.
laws$`arguments of a wrapper` <- function(study) {
  if (study$container == "with" || !is.null(study$second_stage)) {
    return(NULL)
  }
  warnings_of <- function(study) {
    seen <- NULL
    withCallingHandlers(
      study <- fit_study(study),
      rrITR_warning = \(x) seen <<- c(seen, conditionMessage(x))
    )
    list(seen = seen, contrasts = study_answers(study, "contrasts"))
  }
  study$args$treatment <- quote(treatment)
  study$workspace$treatment <- deparse(in_own_names(quote(a), study))
  alone <- warnings_of(study)
  study$data$treatment <- replace(study$data$a, 1:8, study$data$a[8:1])
  beside <- warnings_of(study)
  if (!any(grepl("`treatment`", setdiff(beside$seen, alone$seen)))) {
    differences(beside$contrasts, alone$contrasts)
  }
}

# Means, ratios and intervals make sense ---------------------------------------

laws$ranges <- function(study) {
  outside <- function(what, table, columns, range) {
    values <- unlist(as.data.frame(table)[columns])
    far <- values[which(values < range[1] - 1e-8 | values > range[2] + 1e-8)]
    if (length(far) > 0) paste(what, "is impossible:", format(far[1]))
  }
  # A value that is net of a cost is not a mean of the outcome.
  study$tree$cost <- NULL
  values <- itr_value(fit_study(study)$fit)
  gaps <- c(-1, 1) * diff(study$range)
  effects <- ask_effects(study, estimator = "aipw")
  c(
    outside("a value", values, c("value", "lower", "upper"), study$range),
    outside("a gain", values, c("gain", "gain_lower", "gain_upper"), gaps),
    outside("a mean", effects, c("mean", "mean_versus"), study$range),
    outside("an effect", effects, c("estimate", "lower", "upper"), gaps)
  )
}

laws$ratios <- function(study) {
  counted <- study$features$outcome %in% c("binary", "rare", "count")
  if (!counted || length(study$at) > 0) {
    return(NULL)
  }
  table <- ask_effects(study, scale = "ratio")
  data <- study$data[predicted_rows(study), ]
  events <- paste(data$g, data$a)[which(data$y > 0)]
  has_events <- \(arm) paste(table$group, arm) %in% events
  empty <- !has_events(table$arm) | !has_events(table$versus)
  wrong <- empty & is.finite(log(table$estimate))
  sprintf("a ratio of %g in group %s", table$estimate, table$group)[wrong]
}

# The group is one that the formulas leave out.
laws$`group level` <- function(study) {
  if (study$features$outcome != "number" || length(study$at) > 0 ||
    study$container == "with") {
    return(NULL)
  }
  raised <- study
  raised$data$y <- study$data$y + 10 * (study$data$site == "N")
  effects <- lapply(list(fit_study(raised), study), function(study) {
    table <- ask_effects(study, quote(~site), estimator = "aipw")
    keyed(table[table$group == "N", ], effect_columns)
  })
  # The baseline's slopes are refitted, which may move an effect by chance.
  moved <- abs(effects[[1]] - effects[[2]]) / effects[[2]][, "se"]
  if (any(moved > 0.5, na.rm = TRUE)) {
    difference("the raised group", effects[[1]], effects[[2]])
  }
}

laws$verdict <- function(study) {
  if (length(study$at) > 0 || !is.null(study$tree)) {
    return(NULL)
  }
  verdict <- summary(study$fit, R = 20)$verdict
  number <- \(before) {
    as.double(sub(paste0(".*", before, "([-0-9.e]+).*"), "\\1", verdict))
  }
  says <- \(words) isTRUE(grepl(words, verdict))
  wrong <- c(
    says("best arm for everyone") && number("interval ") <= 0,
    says("No arm is shown") && !says("interval N") && number("interval ") > 0,
    says("do not show") && number("p [=<] ") < 0.05,
    says(": the effect varies") && number("p [=<] ") > 0.05
  )
  verdict[any(wrong)]
}

laws$`interval and p` <- function(study) {
  disagree <- function(what, table, columns, null = 0) {
    if (is_refusal(or_refusal(table))) {
      return(NULL)
    }
    x <- as.data.frame(table)[columns]
    wrong <- which((x[[1]] > null | x[[2]] < null) != (x[[3]] < 0.2))
    sprintf("%s: %g to %g, p = %g", what, x[[1]], x[[2]], x[[3]])[wrong]
  }
  effects <- \(...) ask_effects(study, level = 0.8, ...)
  bounds <- c("lower", "upper", "p.value")
  c(
    disagree("an effect", effects(), bounds),
    unlist(lapply(c("ratio", "odds", "hazard"), function(scale) {
      disagree(scale, effects(scale = scale), bounds, null = 1)
    })),
    disagree(
      "a gain", ask_value(study, level = 0.8),
      c("gain_lower", "gain_upper", "gain_p")
    ),
    disagree(
      "a coefficient",
      tidy(study$fit, conf.int = TRUE, conf.level = 0.8, se = "sandwich"),
      c("conf.low", "conf.high", "p.value")
    )
  )
}
