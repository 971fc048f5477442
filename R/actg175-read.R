# Reads the ACTG 175 table from text, as R, a spreadsheet or an editor saved it.

read_actg175 <- function(path, origin) {
  if (!is.character(path) || length(path) != 1 || is.na(path)) {
    abort(origin, " must be the name of one file.")
  }
  if (!utils::file_test("-f", path) || file.access(path, 4) != 0) {
    abort(
      origin, " names \"", path, "\", which is not a file that can be read."
    )
  }
  cells <- actg175_cells(actg175_lines(path), path)
  absent <- setdiff(actg175_required, names(cells))
  if (length(absent) > 0) {
    abort(
      "\"", path, "\" lacks the columns ", toString(absent),
      ". Save the whole table ACTG175 of the package speff2trial."
    )
  }
  columns <- lapply(names(cells), actg175_column, cells = cells, path = path)
  list2DF(stats::setNames(columns, names(cells)))
}

# The file's lines in ASCII, named by line number, less those with no content.
actg175_lines <- function(path) {
  # The trial is under 1 MB in any encoding.
  if (file.size(path) > 2e7) {
    abort("\"", path, "\" is too large to be the ACTG 175 table.")
  }
  bytes <- readBin(path, "raw", file.size(path))
  text <- gsub("\r*\n|\r", "\n", actg175_text(bytes, path), perl = TRUE)
  lines <- strsplit(text, "\n", fixed = TRUE)[[1]]
  names(lines) <- seq_along(lines)
  lines[grepl("[^[:space:],;|\"]", lines, perl = TRUE)]
}

actg175_text <- function(bytes, path) {
  if (!any(tabulate(as.integer(bytes) + 1L, 256)[c(0, 26, 128:255) + 1] > 0)) {
    return(rawToChar(bytes))
  }
  mark <- paste(bytes[1:2], collapse = "")
  encoding <- if (mark %in% c("fffe", "feff")) "UTF-16" else "UTF-8"
  if (encoding == "UTF-8" && any(bytes == as.raw(0))) {
    abort(
      "\"", path, "\" is not a text file. Save the table as CSV in UTF-8."
    )
  }
  text <- iconv(list(bytes), encoding, "UTF-8", sub = "?")
  for (mark in c("\ufeff", "\u001a")) text <- gsub(mark, "", text, fixed = TRUE)
  iconv(gsub("\u00a0", " ", text, fixed = TRUE), "UTF-8", "ASCII", "?")
}

# Columns of text under their lower-case headers, and their `lines`.
actg175_cells <- function(lines, path) {
  start <- grep("(?i)\\b(cd420|wtkg|karnof)\\b", lines, perl = TRUE)[1]
  if (is.na(start) || start == length(lines)) {
    abort(
      "\"", path, "\" does not hold the ACTG 175 table: a header that names ",
      toString(actg175_required), ", and then a line for each patient."
    )
  }
  lines <- lines[start:length(lines)]
  separators <- c("\t", ";", ",", "|")
  found <- vapply(separators, grepl, logical(1), x = lines[1], fixed = TRUE)
  fields <- actg175_fields(lines, sep = c(separators[found], "")[1])
  ends <- which(fields == actg175_line_end)
  header <- tolower(trimws(fields[seq_len(ends[1] - 1)]))
  counts <- diff(ends) - 1
  # write.table() gives the row names no header.
  if (all(counts == length(header) + 1)) {
    trailing <- !any(nzchar(fields[ends[-1] - 1]))
    header <- if (trailing) c(header, "") else c("", header)
  }
  ragged <- which(counts != length(header))[1]
  if (!is.na(ragged)) {
    abort(
      "Line ", names(lines)[ragged + 1], " of \"", path, "\" has ",
      counts[ragged], " fields, but the header has ", length(header),
      ". Mend or remove that line."
    )
  }
  row_names <- c("", "x", "...1", "unnamed: 0", "rownames", "row.names")
  keep <- !header %in% row_names
  if (anyDuplicated(header[keep])) {
    abort(
      "\"", path, "\" has more than one column named ",
      header[keep][anyDuplicated(header[keep])], ". Keep one of them."
    )
  }
  before <- ends[-length(ends)]
  cells <- lapply(which(keep), function(position) fields[before + position])
  structure(cells, names = header[keep], lines = names(lines)[-1])
}

# actg175_text() leaves none of these in a file.
actg175_line_end <- "\u001a"

# The fields of all lines, with `actg175_line_end` after those of each.
actg175_fields <- function(lines, sep) {
  split <- function(text) {
    suppressWarnings(scan(
      text = text, what = "", sep = sep, quote = "\"", na.strings = NULL,
      strip.white = TRUE, quiet = TRUE
    ))
  }
  fields <- split(paste(lines, actg175_line_end, sep = sub("^$", " ", sep)))
  if (sum(fields == actg175_line_end) == length(lines)) {
    return(fields)
  }
  # An unclosed quote has run on into other lines, so keep each to itself.
  unlist(lapply(unname(lines), function(line) c(split(line), actg175_line_end)))
}

# Weight is the only fraction in the trial. Holding the other columns to whole
# numbers refuses "1.234" or "1,234" for 1234, rather than misreading it.
actg175_column <- function(name, cells, path) {
  # Most columns have few different values, and each is read once.
  values <- unique(cells[[name]])
  rows <- match(cells[[name]], values)
  text <- gsub("^\\s+|\\s+$", "", values, perl = TRUE)
  blank <- grepl("(?i)^(|NA|#?N/A|NAN|NULL|[.])$", text, perl = TRUE)
  numbers <- suppressWarnings(as.numeric(sub(",", ".", text, fixed = TRUE)))
  whole <- numbers == trunc(numbers) & numbers < 1e9 &
    !grepl("[.,][0-9]{3}$", text, perl = TRUE)
  rule <- switch(name,
    wtkg = list(holds = numbers < Inf, says = "a weight in kilograms"),
    arms = list(holds = numbers %in% 0:3, says = "an arm from 0 to 3"),
    list(holds = whole, says = "a whole number, without a thousands separator")
  )
  valid <- !is.na(numbers) & numbers >= 0 & rule$holds
  if (name %in% actg175_required && !all(valid)) {
    first <- which(!valid)[1]
    abort(
      "Line ", attr(cells, "lines")[match(first, rows)], " of \"", path,
      "\" has \"", text[first], "\" for ", name, ", which must be ", rule$says,
      "."
    )
  }
  if (!all(valid | blank)) {
    return(utils::type.convert(replace(text, blank, NA), as.is = TRUE)[rows])
  }
  if (name == "wtkg") numbers[rows] else as.integer(numbers)[rows]
}
