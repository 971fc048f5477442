#' Doubly robust scores
#'
#' A score for each patient and arm, whose mean over any patients estimates
#' their mean outcome under that arm. The package policytree takes them as they
#' are. The `"aipw"` results of [itr_value()] and [itr_effects()] are averages
#' of such scores, mostly after the outcome model was targeted to the patients
#' in question.
#'
#' The score of arm \eqn{a} is
#' \deqn{\mu_a(X) + \frac{1(A = a)}{\pi_a(X)} \{Y - \mu_a(X)\},}{
#'   mu_a(X) + 1(A = a) / pi_a(X) * (Y - mu_a(X)),}
#' where \eqn{\pi} is the propensity and \eqn{\mu} the outcome model. Under
#' dropout or censoring, the residual is also divided by the chance of having an
#' outcome.
#'
#' @section What is doubly robust:
#' A mean is right if either the outcome model or the propensity is. For missing
#' outcomes, the outcome model can also make up for a wrong `dropout`. Two
#' things have no such second chance:
#' * **Censoring** must depend only on the arm and the terms of `dropout`,
#'   however good the outcome model. A warning names covariates that plainly
#'   predict it.
#' * **`target = "overlap"`** in [itr_effects()] defines its patients by the
#'   propensity, which must therefore be right.
#'
#' @section The outcome model:
#' * `"fit"` is the fit's own fitted outcomes, as in the paper. A fit's baseline
#'   may be wrong, and a robust loss does not fit means, so these rely on the
#'   propensity alone.
#' * `"mean"` is a regression of each arm's mean on the terms of the baseline,
#'   the contrast and the propensity. Its slopes are shrunk as far as the data
#'   call for, and it is logistic for a binary outcome. It starts from what
#'   [rrITR_auto()] or [rrITR_flexible()] learnt. Terms of `dropout` alone are
#'   left out, since they may come after treatment.
#' * A matrix of your own predictions has a column for each arm, and a row for
#'   each row of the data. They should not have seen the patient's own outcome.
#'
#' For scores and values, the default is `"fit"` where any outcome model is
#' valid: the propensity is constant or supplied, and no outcome is lost.
#' Otherwise it is `"mean"`, as it is where covariates plainly belie a constant
#' propensity, and always for effects.
#'
#' @param fit A fit from [rrITR()] or one of its relatives, of one stage.
#' @param newdata Other patients, with their outcomes and treatments. Incomplete
#'   rows are left out. They get the fit's rule and propensity model, but
#'   dropout, the arms' observed shares and the `"mean"` model are estimated
#'   among them.
#' @param folds The number of folds for cross-fitting: each patient is judged by
#'   a rule, an outcome model and a propensity fitted to the other folds.
#'   Clusters are kept whole, and folds are balanced by arm. By default there
#'   are no more than clusters, and none for `newdata`. `NULL` uses the fit as
#'   it is.
#' @param seed The seed that assigns the folds; `NULL` draws one from R's random
#'   numbers.
#' @param outcomes The outcome model: `"fit"`, `"mean"` or a matrix. See
#'   [itr_scores()].
#' @return A matrix with a row for each patient and a column for each arm, the
#'   reference first. It has the rows of [predict()][predict.rrITR], but for
#'   incomplete ones of `newdata`. If the fit has `weights` or `exposure`,
#'   average it with `weights(fit)`, times any `frequency`. If smaller outcomes
#'   are better, negate it for a method that maximises.
#' @references Robins JM, Rotnitzky A, Zhao LP (1994). Estimation of regression
#'   coefficients when some regressors are not always observed. *Journal of the
#'   American Statistical Association* 89, 846-866.
#' @examples
#' fit <- rrITR(y ~ x1 + x2 + x3, simulate_trial(400, seed = 1))
#' scores <- itr_scores(fit)
#' colMeans(scores)
#' itr_value(fit, estimator = "aipw", folds = 10)
#' @export
itr_scores <- function(fit, newdata = NULL, folds = 10, seed = 1,
                       outcomes = NULL) {
  check_single_fit(fit, "table of scores", "Use itr_value().")
  if (missing(folds)) folds <- default_folds(folds, fit, newdata)
  sample <- evaluation_sample(fit, newdata, folds, seed)
  sample <- with_models(with_source(sample, outcomes))
  warn_assignment(fixed_rules(sample), sample)
  stage <- sample$stages[[1]]
  scores <- arm_scores(
    stage, stage$model$fitted, sample$outcome, sample$observation
  )
  dimnames(scores) <- list(stage$row_names, arm_labels(stage$design))
  if (anyDuplicated(stage$rows) && !is.null(fit$request$frequency)) {
    # The patients of one row lie in several folds.
    copy <- match(stage$rows, unique(stage$rows))
    scores[] <- (rowsum(scores, copy) / tabulate(copy))[copy, ]
    if (!is.null(newdata)) scores <- scores[!duplicated(copy), , drop = FALSE]
  }
  if (is.null(newdata)) by_given_row(scores, fit$design) else scores
}

# A column for each arm of a stage, in which `response` is the outcome.
arm_scores <- function(stage, fitted, response, observation) {
  arm <- stage$design$arm
  residual <- observation * (response - under_arm(fitted, arm))
  fitted + arm_indicators(stage$design) *
    (residual / under_arm(stage$propensities, arm))
}

# Each patient's `scores` under a `rule` (see scores-rules.R), what the outcome
# models alone make `expected` of them, and their inverse `weights` for
# following it. From the last stage back, the score of one stage is the outcome
# of the stage before, and the expected outcome is what that one's model is
# fitted to (Bang and Robins 2005). With a `population`, each model is
# `targeted` to it.
#
# Each of the `stages` has the `response`, `score` and `observation` weights
# that it was given, its `model`, that one's `fitted` outcome, the weighted
# `residual` of this and all later stages, and the patients' inverse weights
# `before` it and its own `ratio` to those.
rule_scores <- function(rule, sample, population = NULL) {
  weights <- rep(1, length(sample$outcome))
  stages <- Map(function(decision, stage) {
    received <- stage$received
    ratio <- decision$chances[received] / stage$propensities[received]
    before <- weights[stage$members]
    weights[stage$members] <<- before * ratio
    list(before = before, ratio = ratio)
  }, rule, sample$stages)
  scores <- expected <- sample$outcome
  observation <- sample$observation
  undecided <- rep(TRUE, length(scores))
  for (index in rev(seq_along(rule))) {
    stage <- sample$stages[[index]]
    rows <- stage$members
    chances <- rule[[index]]$chances
    own <- c(stages[[index]], list(
      response = expected[rows], score = scores[rows],
      observation = observation[rows]
    ))
    own$model <- stage$model %||%
      mean_model(stage, sample, own$response, own$observation)
    if (!is.null(population)) {
      own$model <- target_model(
        own$model, chances, stage$received, own$response,
        population$tilt[rows] * own$before * own$ratio * own$observation,
        sample$link
      )
    }
    own$fitted <- own$model$fitted[stage$received]
    own$residual <-
      own$observation * (own$response - own$fitted) + own$score - own$response
    stages[[index]] <- own
    modelled <- c((chances * own$model$fitted) %*% rep(1, ncol(chances)))
    expected[rows] <- modelled
    scores[rows] <- modelled + own$ratio * own$residual
    observation[rows] <- sample$design$retention[rows] %||% 1
    undecided[rows] <- FALSE
  }
  if (any(undecided)) {
    # The outcome model of those who face no decision is their mean.
    seen <- undecided * sample$weights * observation
    centre <- zero_if_na(stats::weighted.mean(scores, seen))
    own <- centre + observation * (scores - centre)
    scores[undecided] <- expected[undecided] <- own[undecided]
  }
  list(
    rule = rule, scores = scores, expected = expected, weights = weights,
    stages = stages, targeted = !is.null(population)
  )
}
