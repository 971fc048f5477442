# Errors and warnings. Their pieces are pasted, never used as a template, so a
# column called `%s` or `{x}` stays text.

abort <- function(...) {
  stop(errorCondition(paste0(...), class = "rrITR_error"))
}

warn <- function(...) {
  warning(warningCondition(paste0(...), class = "rrITR_warning"))
}

# Evaluates `expr`, and joins our warnings in it, which share a cause.
as_one_warning <- function(expr) {
  messages <- NULL
  withCallingHandlers(expr, rrITR_warning = function(warning) {
    messages <<- c(messages, conditionMessage(warning))
    invokeRestart("muffleWarning")
  })
  if (!is.null(messages)) {
    warn(paste(messages, collapse = " "))
  }
}

# Evaluates `expr`, and gives an error from other code our class and a context.
explain_errors <- function(expr, ...) {
  withCallingHandlers(expr, error = function(error) {
    if (!inherits(error, "rrITR_error")) {
      explain_memory_error(error)
      abort(..., ": ", conditionMessage(error))
    }
  })
}

# `a`, `b` and `c`: for names of columns and arguments.
list_names <- function(names, last = "and") {
  list_items(paste0("`", names, "`"), last)
}

# "a", "b" and "c": for values, with text quoted so that spaces show.
list_values <- function(values, last = "and") {
  text <- as.character(values)
  if (is.character(values) || is.factor(values)) {
    text <- encodeString(text, quote = "\"")
  }
  list_items(text, last)
}

list_items <- function(items, last = "and", most = 8) {
  if (length(items) > most) {
    rest <- paste(length(items) - most + 1, "more")
    items <- c(items[seq_len(most - 1)], rest)
  }
  if (length(items) < 2) {
    return(toString(items))
  }
  paste(toString(items[-length(items)]), last, items[length(items)])
}

# A short account of a value that was not what an argument needs.
describe_value <- function(value) {
  if (is.null(value)) {
    "NULL"
  } else if (is.atomic(value) && length(value) %in% 1:8) {
    list_values(value)
  } else {
    paste0("a ", class(value)[1], " of length ", length(value))
  }
}

count_of <- function(count, noun) {
  paste0(big_number(count), " ", noun, if (count != 1) "s")
}

big_number <- function(number) {
  format(number, big.mark = ",", decimal.mark = ".", scientific = FALSE)
}

`%||%` <- function(value, otherwise) {
  if (is.null(value)) otherwise else value
}
