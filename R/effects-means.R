# Mean effects in groups.
#
# An effect is a list of its `value`, its error `se` with `df` degrees of
# freedom, and the `influence` of each patient. A ratio is kept as its log.

mean_effects <- function(cells, members, sample, patients, ratio) {
  terms <- lapply(fixed_rules(sample), value_terms, sample)
  effects <- Map(function(rows, cells) {
    own <- patients
    own$weights[-rows] <- 0
    means <- lapply(terms, estimate_net_mean, own, "aipw", charge = 0)
    predicted <- colSums(own$weights * own$fitted) / sum(own$weights)
    Map(function(arm, versus) {
      compare <- if (ratio) `/` else `-`
      c(
        mean_effect(means[[arm]], means[[versus]], own, ratio),
        predicted = compare(predicted[[arm]], predicted[[versus]])
      )
    }, cells$arm, cells$versus)
  }, members, split(cells, cells$index))
  do.call(c, unname(effects))
}

mean_effect <- function(one, other, patients, ratio) {
  values <- c(one$value, other$value)
  negative <- ratio && any(values <= 0, na.rm = TRUE)
  slopes <- c(1, -1) / if (ratio && !negative) values else 1
  effect <- combine_estimates(one, other, slopes[1], slopes[2])
  if (ratio) {
    effect$value <- if (negative) NA_real_ else log(values[1] / values[2])
  }
  c(sampling_error(effect, patients), list(
    value = effect$value, influence = effect$plain, negative = negative,
    full_df = if (is.na(effect$value)) Inf else satterthwaite(effect, patients),
    lopsided = is_lopsided(effect, patients)
  ))
}

# A row for each group and pair of arms, with the group's size `n`. It is `flat`
# if the outcomes on one of the two arms do not vary.
effect_cells <- function(members, patients, pairs) {
  index <- rep(seq_along(members), each = ncol(pairs))
  cells <- data.frame(
    index,
    group = names(members)[index], arm = pairs[1, ], versus = pairs[2, ],
    n = unname(lengths(members))[index]
  )
  is_flat <- function(index, arm) {
    rows <- members[[index]]
    rows <- rows[patients$arm[rows] == arm & patients$observation[rows] > 0]
    length(unique(patients$outcome[rows])) < 2
  }
  cells$flat <- mapply(is_flat, index, cells$arm) |
    mapply(is_flat, index, cells$versus)
  cells
}

# For example "\"east\" (Drug against Placebo)".
describe_cells <- function(cells, sample) {
  labels <- arm_names(sample$design)
  pairs <- if (length(labels) > 2) {
    paste0(" (", labels[cells$arm], " against ", labels[cells$versus], ")")
  }
  list_items(paste0(encodeString(cells$group, quote = "\""), pairs))
}

warn_thin_groups <- function(cells, means, sample) {
  part <- function(name) vapply(means, function(x) as.double(x[[name]]), 0)
  negative <- part("negative") > 0
  lacking <- is.na(part("se")) & !negative
  if (any(lacking)) {
    warn(
      "No standard error in the group ",
      describe_cells(cells[lacking, ], sample), ": an arm has fewer than two ",
      "patients or clusters there. Use larger groups."
    )
  }
  if (any(negative)) {
    warn(
      "No ratio in the group ", describe_cells(cells[negative, ], sample),
      ": a mean is not positive. Use scale = \"difference\"."
    )
  }
  flat <- cells$flat & !is.na(part("se"))
  if (any(flat)) {
    warn(
      "All outcomes of an arm are equal in the group ",
      describe_cells(cells[flat, ], sample), ", so its interval is ",
      "unreliable. Use larger groups."
    )
  }
}
