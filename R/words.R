# Names, values and numbers, as messages and printouts say them.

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

capitalise <- function(text) {
  sub("^(.)", "\\U\\1", text, perl = TRUE)
}

big_number <- function(number) {
  format(number, big.mark = ",", decimal.mark = ".", scientific = FALSE)
}

# Only none is 0%, and only all is 100%.
percent_of <- function(share, digits = 2) {
  rest <- if (share > 0.99 && share < 1) 1 - share
  digits <- max(digits, 2 + ceiling(-log10(100 * (rest %||% 0.01))))
  paste0(format(signif(100 * share, digits), digits = 15, scientific = 9), "%")
}

# For example "p = 0.03" or "p < 2e-16", from a `formatted` p-value.
p_phrase <- function(formatted) {
  paste("p", sub("^([^<])", "= \\1", sub("^< ?", "< ", formatted)))
}

# Of a design, or of anything else that has `maximize`.
describe_direction <- function(about) {
  paste(if (about$maximize) "larger" else "smaller", "is better")
}

# Lines that keep "p = 0.03" together.
wrap_sentences <- function(text, width) {
  joined <- gsub(" p ([=<]) ", " p~\\1~", text)
  gsub("\\bp~([=<])~", "p \\1 ", strwrap(joined, width, exdent = 2))
}

# A paragraph with newlines is broken only at those, and only where it must be.
write_paragraphs <- function(paragraphs) {
  width <- getOption("width")
  for (paragraph in paragraphs) {
    pieces <- strsplit(paste0(paragraph, "\n"), "\n", fixed = TRUE)[[1]]
    lines <- wrap_sentences(pieces[1], width)
    for (piece in pieces[-1]) {
      longer <- paste(lines[length(lines)], piece)
      if (nchar(longer, "width") < width) {
        lines[length(lines)] <- longer
      } else {
        lines <- c(lines, strwrap(piece, width, indent = 2, exdent = 4))
      }
    }
    writeLines(lines)
  }
}

# Columns of numbers on one scale, as text with the same decimals: those given,
# or enough for so many significant `digits`.
format_together <- function(columns, digits, percent = FALSE, decimals = NULL) {
  values <- unlist(columns) * if (percent) 100 else 1
  sizes <- abs(values[is.finite(values) & values != 0])
  needed <- needed_decimals(sizes, digits, percent)
  text <- if (needed > 8 && is.null(decimals) || max(sizes, 0) >= 1e10) {
    formatC(values, digits - 1, format = "e")
  } else {
    formatC(values + 0, decimals %||% needed, format = "f")
  }
  utils::relist(trimws(text), as.list(columns))
}

needed_decimals <- function(sizes, digits, percent) {
  typical <- if (length(sizes) > 0) stats::median(sizes) else 1
  decimals <- max(max(digits - percent, 2) - 1 - floor(log10(typical)), 0)
  # Tenths of a point are enough for percentages of one or more.
  if (all(percent, digits <= 4, typical >= 1)) min(decimals, 1) else decimals
}

# For example "0.52 (0.31 to 0.73)".
interval_text <- function(marks, digits, percent = FALSE, decimals = NULL) {
  ends <- marks[c("estimate", "lower", "upper")]
  text <- format_together(ends, digits, percent, decimals)
  interval <- paste0(" (", text$lower, " to ", text$upper, ")")
  interval[!is.finite(ends$lower) & !is.finite(ends$upper)] <- ""
  estimate <- replace(text$estimate, is.na(ends$estimate), "not estimable")
  paste0(estimate, interval)
}

format_p <- function(p) {
  one <- function(p) format(signif(p, 2), nsmall = 2, scientific = FALSE)
  replace(vapply(p, one, ""), which(p < 1e-4), "<0.0001")
}

# Writes `columns` of text beside their `labels`. A label that would make a line
# too long has a line of its own.
write_table <- function(labels, columns, heading = "") {
  cells <- Map(\(name, text) {
    format(c(name, text), justify = "right")
  }, names(columns), columns)
  numbers <- do.call(paste, unname(cells))
  labels <- c(heading, labels)
  widths <- nchar(labels, "width")
  bare <- !grepl("[^ ]", numbers)
  long <- !bare & widths >= getOption("width") - nchar(numbers[1], "width") - 1
  padded <- format(replace(labels, long | bare, ""))
  for (row in seq_along(labels)) {
    if (long[row] || bare[row]) write_paragraphs(labels[row])
    if (!bare[row]) writeLines(paste("", padded[row], numbers[row]))
  }
}

with_level <- function(measure, level) {
  paste0(measure, " (", 100 * level, "% CI)")
}
