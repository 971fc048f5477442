# What was known of a regime's patients at each of its exits: the columns of
# `dropout` that its model may use.

# The model matrix of `dropout` for all the rows of `data`, gaps and all. The
# attribute `terms` has each column's, and `early` says whether its variables
# are not those of later stages alone.
dropout_matrix <- function(requests, dropout, data) {
  first <- requests[[1]]
  first$dropout <- dropout %||% ~1
  terms <- learn_bases(request_terms(first)$dropout, data)
  columns <- lapply(evaluate_terms(terms, data), function(column) {
    if (is_categorical(column)) factor(column) else column
  })
  # A factor of one level has no contrasts, and says nothing.
  single <- vapply(columns, \(x) is.factor(x) && nlevels(x) < 2, NA)
  columns[single] <- lapply(columns[single], as.double)
  frame <- as_frame(columns, c(NA, -nrow(data)), terms = terms)
  x <- stats::model.matrix(terms, frame)
  check_finite(x[!is.na(x)], "dropout")
  labels <- c("1", labels(terms))[attr(x, "assign") + 1]
  among <- function(names) {
    vapply(labels, \(label) any(all.vars(str2lang(label)) %in% names), NA)
  }
  known <- history_names(first)
  later <- unlist(lapply(requests[-1], function(request) {
    c(history_names(request), free_names(request$treatment$source))
  }))
  early <- ifelse(among(setdiff(later, known)), FALSE, among(known) | NA)
  structure(unname(x[, , drop = FALSE]), terms = labels, early = early)
}

# For each member of a `step`, which columns of its `x` were known by then:
# those that most of their group have, of the lost and of the rest alike.
known_columns <- function(step, early) {
  gaps <- is.na(step$x) + 0
  group <- match(step$group, unique(step$group))
  if (step$timed) group[] <- 1L
  lacking <- function(side) {
    zero_if_na(rowsum(gaps * side, group) / c(rowsum(side + 0, group))) >= 0.5
  }
  known <- !lacking(step$observed) & !lacking(!step$observed)
  if (step$timed) known <- known & rep(early, each = nrow(known))
  known[group, , drop = FALSE]
}

# Censoring may depend only on what was known at the start. A column that is not
# `declared` either way was not, if those who faced one decision, or those whose
# `time` ended soonest, lack it or have one filler.
early_columns <- function(x, declared, paths, time) {
  stayed <- which(!has_left(paths))
  decisions <- Reduce(`+`, lapply(paths, `[[`, "faces"))[stayed]
  soonest <- stayed[order(time[stayed])]
  soonest <- utils::head(soonest, max(10, length(stayed) %/% 50))
  is_late <- function(column, rows) {
    own <- column[rows]
    share <- mean(column[stayed] %in% own[1])
    filled <- all(own %in% own[1]) && share^length(own) < 1e-3
    length(own) > 0 && (mean(is.na(own)) >= 0.5 || filled)
  }
  late <- apply(x, 2, is_late, soonest) |
    apply(x, 2, is_late, stayed[decisions <= 1])
  replace(ifelse(is.na(declared), !late, declared), 1, TRUE)
}
