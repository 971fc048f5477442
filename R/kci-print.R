# What a KCI test's result means, in words.

kci_meaning <- function(p_value, loss) {
  rejected <- p_value <= 0.05
  c(
    paste(
      "At the 5% level there is", if (rejected) "evidence" else "no evidence",
      "that the errors depend on treatment, given the covariates."
    ),
    paste0(
      "A rejection means that treatment changes the spread or shape of the ",
      "outcome, or that the contrast or the propensity is misspecified. ",
      "Different losses then aim at different rules", loss_target(loss), "."
    )
  )
}

# What a loss's rule is best for, when losses disagree.
loss_target <- function(loss) {
  target <- switch(loss$name %||% "",
    squared = "the mean outcome, with or without this assumption",
    pinball = paste0(
      "roughly the ", list_items(loss$tau), " quantile of the outcome, and ",
      "need not give the best mean"
    ),
    huber = paste(
      "a centre of the outcome between its mean and its median, and need not",
      "give the best mean"
    ),
    epsilon = paste(
      "a centre of the outcome near its median, and need not give the best mean"
    )
  )
  if (!is.null(target)) paste0(": ", loss$label, " loss aims at ", target)
}

#' @export
print.rrITR_kci <- function(x, ...) {
  NextMethod()
  write_paragraphs(x$notes)
  invisible(x)
}
