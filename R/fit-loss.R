# The loss that suits an outcome.

is_robust <- function(fit) {
  fit$loss$name != "squared"
}

# Whether a matched `call` left its estimator to a robust default.
is_default_loss <- function(loss, call) {
  given <- names(call) %in% c("loss", loss_parameter_names("huber"))
  loss$name %in% c("huber", "auto") && !any(given)
}

# Fits the `stages` (see new_stage()) by `fit`, which gives a list of fits.
# Those with the `default` loss take squared loss if the outcome calls for it.
fit_suitably <- function(stages, default, design, fit) {
  unsuited <- any(default) && !is.null(outcome_type(design)$squared_because)
  if (!unsuited) {
    fits <- fit(stages)
    if (!any(vapply(fits[default], has_collapsed, NA))) {
      return(fits)
    }
  }
  stages[default] <- lapply(stages[default], function(stage) {
    stage$loss <- loss_squared()
    stage$squared_for <- if (unsuited) design$type else "collapsed"
    stage
  })
  fit(stages)
}

has_collapsed <- function(fit) {
  collapsed <- traits_of(fit)$collapsed
  "scale_collapsed" %in% fit$status || !is.null(collapsed) && collapsed(fit)
}

describe_outcome <- function(fit) {
  design <- fit$design
  type <- outcome_type(design)
  c(
    describe_gaps(design), describe_seen(fit), describe_weights(design),
    if (!is.null(fit$squared_for)) {
      paste(
        "Loss: squared in place of a robust one, as",
        type$squared_because %||% "Huber's scale collapsed to zero"
      )
    }
  )
}

describe_seen <- function(fit) {
  words <- outcome_type(fit$design)$describe_coding(as_seen(fit))
  left <- sum(fit$members %in% leavers(fit$regime$design))
  c(words, if (length(words) > 0 && left > 0) {
    paste("Set aside: the outcomes of", count_of(left, "patient"), "who left")
  })
}
