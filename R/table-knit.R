# Results in a knitted document.

#' @rawNamespace S3method(knitr::knit_print, rrITR_effects, knit_result)
#' @rawNamespace S3method(knitr::knit_print, rrITR_value, knit_result)
#' @rawNamespace S3method(knitr::knit_print, rrITR_tree, knit_result)
#' @rawNamespace S3method(knitr::knit_print, summary.rrITR, knit_result)
#' @rawNamespace S3method(knitr::knit_print, summary.rrITR_lasso, knit_result)
#' @rawNamespace S3method(knitr::knit_print, summary.rrITR_process, knit_result)
#' @rawNamespace S3method(knitr::knit_print, summary.rrITR_stages, knit_result)
#' @rawNamespace S3method(knitr::knit_print, summary.rrITR_tree, knit_result)
knit_result <- function(x, ..., digits = NULL) {
  if (!is.null(digits)) check_count(digits, least = 0, most = 15)
  # A result that lost some columns is an ordinary data frame.
  table <- tryCatch(itr_table(x, digits), rrITR_error = function(error) NULL)
  if (is.null(table)) {
    return(knitr::normal_print(x))
  }
  format <- knitr::opts_knit$get("out.format") %||% "markdown"
  lines <- switch(format,
    latex = ,
    sweave = ,
    listings = kable_lines(table, "latex"),
    html = kable_lines(table, "html"),
    markdown_lines(table)
  )
  knitr::asis_output(paste(c("", "", lines, "", ""), collapse = "\n"))
}

# Character references are text to any Markdown. A backslash would not do, as
# R Markdown takes one before a bracket for mathematics.
escape_markdown <- function(text) {
  text <- gsub("[\r\n\t]", " ", text)
  special <- "[][\\\\`*_{}<>#$^~@|&\"']|-(?=-)|[.](?=[.])"
  marks <- gregexpr(special, text, perl = TRUE)
  regmatches(text, marks) <- lapply(regmatches(text, marks), function(found) {
    sprintf("&#%d;", vapply(found, utf8ToInt, 0L))
  })
  sub("^  ", "&nbsp;&nbsp;&nbsp;", text)
}

markdown_lines <- function(table) {
  line <- function(cells) paste0("| ", cells, " |")
  # Pandoc shares the page among the columns by these.
  widths <- mapply(function(text, name) {
    max(min(max(nchar(text)), 30), nchar(strsplit(name, " ")[[1]])) + 3
  }, table, names(table))
  rules <- paste0(strrep("-", widths), ":")
  rules[1] <- paste0(":", strrep("-", widths[1]))
  cells <- unname(lapply(table, escape_markdown))
  heading <- nzchar(trimws(table[[1]])) & !nzchar(table[[2]])
  cells[[1]][heading] <- paste0("**", trimws(cells[[1]][heading]), "**")
  c(
    paste("Table:", escape_markdown(attr(table, "caption"))), "",
    line(paste(escape_markdown(names(table)), collapse = " | ")),
    paste0("|", paste(rules, collapse = "|"), "|"),
    line(do.call(paste, c(cells, sep = " | "))), "",
    paste(escape_markdown(attr(table, "notes")), collapse = " ")
  )
}

# kable() escapes cells, so the caption and the notes are tables too.
kable_lines <- function(table, format) {
  words <- function(text) {
    knitr::kable(data.frame(strwrap(text, 90)), format, col.names = NULL)
  }
  c(
    words(attr(table, "caption")), "", knitr::kable(table, format), "",
    words(attr(table, "notes"))
  )
}
