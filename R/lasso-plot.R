#' Plot a lasso path
#'
#' @param x A fit from [rrITR_lasso()].
#' @param which
#'   * `"path"`: the contrast's penalised coefficients against `lambda`, each
#'     times its covariate's standard deviation. The selected ones are named.
#'   * `"tuning"`: the BIC or the held-out loss against `lambda`.
#'   * Any plot of [plot.rrITR()]. `"contrast"` shows the terms that were kept.
#' @inheritParams plot.rrITR
#' @return The data frame that was drawn, invisibly.
#' @examples
#' fit <- rrITR_lasso(y ~ x1 + x2 + x3, simulate_trial(200, seed = 1))
#' plot(fit)
#' plot(fit, "tuning")
#' @export
plot.rrITR_lasso <- function(x, which = "path", along = NULL, level = 0.95,
                             se = "bootstrap", R = 200, resample = "pairs",
                             seed = 1, ...) {
  check_fit(x)
  others <- eval(formals(plot.rrITR)$which)
  which <- check_choice(which, c("path", "tuning", others))
  if (which == "rule" && is.null(along)) {
    along <- selected_covariate(x)
  }
  invisible(switch(which,
    path = plot_path(x, ...),
    tuning = plot_tuning(x, ...),
    contrast = plot_kept(
      x, infer(x, se, R, resample, seed), check_level(level), ...
    ),
    plot.rrITR(x, which, along, level, se, R, resample, seed, ...)
  ))
}

# The path at positive lambdas. A fit at one lambda gets the automatic path.
drawn_path <- function(fit) {
  if (!any(is_candidate(fit))) {
    abort("The contrast has no terms to select among, so there is no path.")
  }
  if (sum(fit$path$lambda > 0) < 2) {
    fit$tuning["lambda"] <- list(NULL)
    fit <- fit_design(fit$design, learner_of(fit), fit$control)
  }
  shown <- fit$path$lambda > 0
  contrast <- which(is_candidate(fit))
  list(
    lambda = fit$path$lambda[shown], criterion = fit$path$criterion[shown],
    coefficients = fit$path$coefficients[contrast, shown, drop = FALSE]
  )
}

# A panel on which lambda falls from left to right, with the chosen one marked.
lambda_panel <- function(fit, lambda, y, defaults, ..., margin = 0) {
  ends <- range(lambda, fit$lambda[fit$lambda > 0])
  ends[1] <- ends[1] * (ends[1] / ends[2])^margin
  new_panel(ends, y, c(
    list(xlim = rev(ends), log = "x", xlab = "Penalty, lambda"), defaults
  ), ...)
  graphics::abline(v = fit$lambda[fit$lambda > 0], lty = 3)
}

plot_path <- function(fit, ...) {
  path <- drawn_path(fit)
  terms <- rownames(path$coefficients)
  heights <- path$coefficients * contrast_spreads(fit)[terms]
  lambda_panel(fit, path$lambda, c(0, heights), list(
    ylab = "Contrast coefficient, per standard deviation", main = "Lasso path"
  ), ..., margin = 0.15)
  selected <- coef(fit)[terms] != 0
  colours <- ifelse(selected, arm_colours(fit$design)[2], "grey75")
  entered <- which(rowSums(heights != 0) > 0)
  for (term in entered[order(selected[entered])]) {
    graphics::lines(
      path$lambda, heights[term, ],
      col = colours[term], lwd = 1 + selected[term]
    )
  }
  draw_zero()
  if (any(selected)) {
    ends <- spread_labels(heights[selected, ncol(heights)])
    graphics::text(
      min(path$lambda), ends, terms[selected],
      pos = 4, cex = 0.85, col = colours[selected], xpd = TRUE
    )
  }
  data.frame(
    term = terms, lambda = rep(path$lambda, each = length(terms)),
    estimate = c(path$coefficients), standardized = c(heights)
  )
}

# The nearest heights, in the same order, that are a line of text apart.
spread_labels <- function(heights) {
  rank <- rank(heights, ties.method = "first")
  gaps <- 1.2 * graphics::strheight("X") * seq_along(heights)
  (stats::isoreg(sort(heights) - gaps)$yf + gaps)[rank]
}

contrast_spreads <- function(fit) {
  spreads <- apply(fit$design$contrast, 2, stats::sd)
  stats::setNames(rep_len(spreads, length(coef(fit))), names(coef(fit)))
}

plot_tuning <- function(fit, ...) {
  drawn <- data.frame(drawn_path(fit)[c("lambda", "criterion")])
  lambda_panel(fit, drawn$lambda, drawn$criterion, list(
    ylab = c(bic = "BIC", cv = "Held-out loss")[[fit$tuning$tune]],
    main = "Choice of lambda"
  ), ...)
  graphics::lines(drawn, type = "o", pch = 20, col = arm_colours(fit$design)[2])
  drawn
}

# plot_contrast() for the columns that some arm keeps.
plot_kept <- function(fit, inference, level, ...) {
  kept <- is_kept(fit)
  columns <- kept_columns(fit)
  if (!any(columns)) {
    abort("Every term of the contrast was dropped, so there is none to plot.")
  }
  shown <- which(rep_len(columns, length(kept)))
  root <- covariance_root(inference, seq_along(kept))
  root[, !kept] <- NA
  inference <- list(se = "sandwich", root = root[, shown, drop = FALSE])
  fit$coefficients <- fit$coefficients[shown]
  fit$design$contrast <- fit$design$contrast[, columns, drop = FALSE]
  plot_contrast(fit, inference, level, ...)
}

# The variable behind the strongest selected term, if its name shows it.
selected_covariate <- function(fit) {
  sizes <- abs(contrast_coefficients(fit) * contrast_spreads(fit))
  strongest <- rownames(sizes)[which.max(rowSums(sizes))]
  variables <- Filter(\(x) is.null(dim(x)), fit_variables(fit, "contrast"))
  named <- vapply(names(variables), grepl, NA, strongest, fixed = TRUE)
  if (any(named)) names(variables)[which.max(named * nchar(names(variables)))]
}
