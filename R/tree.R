#' A rule for the bedside
#'
#' Turns a fit into a guideline of one to three questions. Among all trees of
#' that depth, it finds the one whose arms gain most by the fit's contrasts, and
#' then the smallest that gains nearly as much.
#'
#' The search is exact. A question is a cut-off in a number, a date or an
#' ordered factor, or a set of a factor's levels. Every set is tried of up to
#' 12, 10 or 8 levels at depth 1, 2 or 3. More levels are first put in order of
#' their mean contrast, and the printout says so. Patients count by their
#' `weights`. No split is kept that changes no decision, and each cut-off is the
#' roundest number that divides the patients in the same way.
#'
#' A variable may be missing for patients whom `fit` kept: each question then
#' sends them to the side where they gain most. A level or a missing value that
#' no patient at a question had goes to its larger side. If the variable was
#' never missing and `na.action` is not `na.pass`, a new patient who is asked
#' about it and lacks it gets `NA`.
#'
#' The time for depth 2 is about proportional to the patients and to the square
#' of the covariates. Depth 3 takes far longer. A search too large to finish,
#' such as depth 3 for 100,000 patients and 20 numbers, is refused at once.
#'
#' @section What the tree says:
#' * `print()`, `plot()` and `tidy()` give each leaf's conditions, share of the
#'   patients and arm. The printout says if the fit's own test, as in its
#'   `summary()`, gives no reason to split.
#' * `predict()` needs only the variables that the tree asks about. Its contrast
#'   is the mean of the fit's contrasts in the patient's leaf, and its arms are
#'   net of the tree's `cost` unless another is given. Fitted outcomes and
#'   residuals are those of `fit`.
#' * `summary()`, [itr_value()] and [itr_effects()] refit both `fit` and the
#'   tree without each fold, and so judge it honestly.
#' * A leaf is chosen for its contrast, which therefore overstates the effect
#'   there and has no interval. `itr_effects(tree, by = "rule")` has honest
#'   effects among those who are recommended each arm.
#' * `update()` takes the arguments of `itr_tree()` and those of `fit`.
#'
#' @param fit A fit of one stage, from [rrITR_flexible()], [rrITR()] or one of
#'   their relatives. The tree is only as good as its contrasts.
#' @param depth The most questions that a patient is asked: 1, 2 or 3.
#' @param covariates A one-sided formula of what the tree may ask, such as
#'   `~ age + sex + I(weight / height^2)`. By default, the variables of the
#'   fit's contrast: `age` itself, where that has a spline of it.
#' @param min_size The fewest patients in a leaf.
#' @param cost What an arm must gain over the reference to be worth giving, in
#'   the outcome's units: a number, or one named for each other arm.
#' @param keep The tree is the one with the fewest leaves that keeps this share
#'   of the best tree's gain over one arm for everyone. 1 gives the best tree.
#' @return A fit of class `rrITR_tree`. Its `gain` is what the rule of `fit`
#'   gains over the best arm for everyone, by the contrasts of `fit`, and `kept`
#'   is the tree's share of that.
#'
#'   `tidy()` and, invisibly, `plot()` give a row for each `leaf`: its
#'   `conditions`, its `n` patients and their `share` by weight, its `arm` and
#'   its `contrast` (`contrast.<arm>` for more than two arms). Its
#'   `expression` is text that R evaluates in the data to the leaf's members.
#'
#'   The summary has those `leaves`, and the held-out `value`, as from
#'   [itr_value()]. For stability, the patients are halved `folds / 2` times,
#'   and a tree is grown on each half. Each leaf has the `agreement` of both
#'   with its arm; `variables` is the share of those trees that ask about each;
#'   and `same` is the share of halvings in which both have this tree's
#'   variables and arms.
#' @references Zhou Z, Athey S, Wager S (2023). Offline multi-action policy
#'   learning: generalization and optimization. *Operations Research* 71(1),
#'   148-183.
#' @examples
#' trial <- simulate_trial(400, seed = 1)
#' tree <- itr_tree(rrITR(y ~ x1 + x2 + x3, trial))
#' tree
#' plot(tree)
#' summary(tree)
#' predict(update(tree, depth = 1), data.frame(x1 = -1:1, x2 = 0, x3 = 0))
#' @export
itr_tree <- function(fit, depth = 2, covariates = NULL, min_size = 10, cost = 0,
                     keep = 0.95) {
  fit <- wrapped_fit(check_wrappable(fit))
  covariates <- check_formula(covariates, "covariates", 1, parent.frame())
  tuning <- list(
    depth = check_count(depth, most = 3),
    covariates = freeze_formula(covariates, fit$request$data),
    min_size = check_count(min_size, most = nobs(fit)), cost = cost,
    keep = check_number(keep, "a share from 0 to 1", \(x) x >= 0 && x <= 1),
    wrapped = learner_of(fit)
  )
  tree <- fit
  tree[c("learner", "tuning", "call", "wrapped_call")] <-
    list("tree", tuning, match.call(), fit$call)
  class(tree) <- fit_class(learner_of(tree))
  tree$design <- with_variables(fit, tuning$covariates)
  contrasts <- working_contrasts(fit)
  settings <- settle_tree(learner_of(tree), tree$design)$tuning
  tree[c("tree", "ordered")] <-
    grow_tree(contrasts, tree$design$variables, valued_weights(fit), settings)
  tree[c("gain", "kept")] <- kept_gain(tree, contrasts)
  tree
}

check_wrappable <- function(fit) {
  check_fit(fit)
  if (inherits(fit, "rrITR_stages") || !is.null(fit$regime)) {
    abort("A tree is for one decision, and this fit is a regime of stages.")
  }
  check_single_fit(fit, "tree")
}

# The fit that a tree was grown on. Any other fit is its own.
wrapped_fit <- function(fit) {
  if (inherits(fit, "rrITR_tree")) {
    learner <- fit$tuning$wrapped
    fit$learner <- learner$name
    fit$tuning <- learner$tuning
    fit$call <- fit$wrapped_call
    fit[c("tree", "ordered", "gain", "kept", "wrapped_call")] <- NULL
    fit$design[c("variables", "asked")] <- NULL
    class(fit) <- fit_class(learner)
  }
  fit
}

# Rust's search.
grow_tree <- function(contrasts, variables, weights, tuning) {
  request <- c(contrasts, list(
    variables = variables, weights = as.double(weights), tuning = tuning
  ))
  core_watched(
    function(watch) .Call(wrap__grow_tree, request, watch),
    steps = 100, label = "Searching"
  )
}

# The full rule's mean gain over the best single arm, which names it, and the
# share of that which the tree keeps.
kept_gain <- function(tree, contrasts) {
  design <- tree$design
  cost <- tree_cost(tree)
  net <- cbind(0, sweep(direction(design) * contrasts$values, 2, cost))
  net <- proportions(valued_weights(tree)) * net
  single <- which.max(colSums(net))
  gain <- function(arm) sum(under_arm(net, arm) - net[, single], na.rm = TRUE)
  full <- gain(apply_policy(contrasts, design, list(cost = cost)))
  list(
    stats::setNames(full, arm_names(design)[single]),
    if (full > 0) gain(best_arm(tree)) / full else NA_real_
  )
}

tree_cost <- function(tree) {
  as_cost(tree$tuning$cost, tree$design)
}

no_coefficients <- paste(
  "A tree has leaves in place of coefficients: tidy() lists them, and",
  "summary() judges it on held-out patients."
)

no_leaf_intervals <- paste(
  "A tree's leaves were chosen for their contrasts, which therefore have no",
  "intervals: itr_effects(by = \"rule\") has honest ones."
)

#' @export
learner_traits.rrITR_tree <- function(learner) {
  traits <- learner_traits(learner$tuning$wrapped)
  own <- list(
    estimator = itr_tree, linear = FALSE, rule = c("tree", traits$rule),
    settle = settle_tree, cost = tree_cost,
    title = function(fit) paste("a tree on", traits$title(wrapped_fit(fit))),
    lacks = list(
      regression = "a tree is no regression.", sandwich = no_coefficients,
      term_tests = no_coefficients, patient_intervals = no_leaf_intervals,
      calibrated_kci = "Test the fit that the tree was grown on, not the tree."
    )
  )
  c(own, traits[setdiff(names(traits), c(names(own), "notes"))])
}

# The learner as Rust's `Tree` reads it.
settle_tree <- function(learner, design) {
  tuning <- learner$tuning
  settle <- learner_traits(tuning$wrapped)$settle %||% function(x, design) x
  asked <- design$asked
  unordered <- function(x) if (is.ordered(x)) 0 else nlevels(x)
  list(
    name = "tree", wrapped = settle(tuning$wrapped, design),
    tuning = c(tuning[c("depth", "min_size", "keep")], list(
      cost = as_cost(tuning$cost, design), maximize = design$maximize,
      levels = vapply(asked$templates, unordered, numeric(1)),
      optional = as.double(asked$optional)
    ))
  )
}

#' @export
update.rrITR_tree <- function(object, formula., ..., evaluate = TRUE) {
  check_fit(object)
  changes <- eval(substitute(alist(...)))
  own <- names_of(changes) %in% names(formals(itr_tree))[-1]
  shown <- change_call(object$call, changes[own])
  fit <- wrapped_fit(object)
  if (!missing(formula.) || !all(own)) {
    fit <- eval(as.call(c(
      stats::update, list(fit), if (!missing(formula.)) list(formula.),
      changes[!own], list(evaluate = evaluate)
    )), parent.frame())
    shown$fit <- if (evaluate) fit$call else fit
  }
  if (!evaluate) {
    return(shown)
  }
  settings <- object$tuning[names(formals(itr_tree))[-1]]
  for (index in which(own)) {
    settings[[names(changes)[index]]] <- ...elt(index)
  }
  tree <- do.call(itr_tree, c(list(fit), settings), quote = TRUE)
  tree$call <- shown
  tree
}

#' @export
coef.rrITR_tree <- function(object, ...) {
  abort(no_coefficients)
}

#' @export
run_inference.rrITR_tree <- function(fit, plan, ...) {
  abort(no_leaf_intervals)
}

#' @exportS3Method lmtest::waldtest
waldtest.rrITR_tree <- function(object, ...) {
  abort(no_coefficients)
}
