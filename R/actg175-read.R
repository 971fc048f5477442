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
  absent <- setdiff(actg175_required, colnames(cells))
  if (length(absent) > 0) {
    abort(
      "\"", path, "\" lacks the columns ", toString(absent),
      ". Save the whole table ACTG175 of the package speff2trial."
    )
  }
  columns <- lapply(colnames(cells), actg175_column, cells = cells, path = path)
  list2DF(stats::setNames(columns, colnames(cells)))
}

# The file's lines in ASCII, named by line number, less those with no content.
actg175_lines <- function(path) {
  # The trial is under 1 MB in any encoding.
  if (file.size(path) > 2e7) {
    abort("\"", path, "\" is too large to be the ACTG 175 table.")
  }
  bytes <- readBin(path, "raw", file.size(path))
  mark <- paste(bytes[1:2], collapse = "")
  encoding <- if (mark %in% c("fffe", "feff")) "UTF-16" else "UTF-8"
  if (encoding == "UTF-8" && any(bytes == 0)) {
    abort(
      "\"", path, "\" is not a text file. Save the table as CSV in UTF-8."
    )
  }
  text <- iconv(list(bytes), encoding, "UTF-8", sub = "?")
  text <- gsub("[\ufeff\u001a]", "", gsub("\u00a0", " ", text))
  lines <- strsplit(iconv(text, "UTF-8", "ASCII", "?"), "\r*\n|\r")[[1]]
  names(lines) <- seq_along(lines)
  lines[grepl("[^[:space:],;|\"]", lines)]
}

# A character matrix, named by line number and by lower-case header.
actg175_cells <- function(lines, path) {
  start <- grep("\\b(cd420|wtkg|karnof)\\b", tolower(lines))[1]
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
  header <- tolower(trimws(fields[[1]]))
  rows <- fields[-1]
  # write.table() gives the row names no header.
  if (all(lengths(rows) == length(header) + 1)) {
    trailing <- !any(nzchar(vapply(rows, utils::tail, "", n = 1)))
    header <- if (trailing) c(header, "") else c("", header)
  }
  ragged <- which(lengths(rows) != length(header))[1]
  if (!is.na(ragged)) {
    abort(
      "Line ", names(rows)[ragged], " of \"", path, "\" has ",
      lengths(rows)[ragged], " fields, but the header has ", length(header),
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
  cells <- do.call(rbind, rows)
  colnames(cells) <- header
  cells[, keep, drop = FALSE]
}

actg175_fields <- function(lines, sep) {
  # An unclosed quote makes scan() warn; the line is then refused as ragged.
  suppressWarnings(lapply(lines, function(line) {
    scan(
      text = line, what = "", sep = sep, quote = "\"", na.strings = NULL,
      strip.white = TRUE, quiet = TRUE
    )
  }))
}

# Weight is the only fraction in the trial. Holding the other columns to whole
# numbers refuses "1.234" or "1,234" for 1234, rather than misreading it.
actg175_column <- function(name, cells, path) {
  text <- trimws(unname(cells[, name]))
  blank <- toupper(text) %in% c("", "NA", "N/A", "#N/A", "NAN", "NULL", ".")
  numbers <- suppressWarnings(as.numeric(chartr(",", ".", text)))
  whole <- numbers == round(numbers) & numbers < 1e9 &
    !grepl("[.,][0-9]{3}$", text)
  rule <- switch(name,
    wtkg = list(holds = numbers < Inf, says = "a weight in kilograms"),
    arms = list(holds = numbers %in% 0:3, says = "an arm from 0 to 3"),
    list(holds = whole, says = "a whole number, without a thousands separator")
  )
  valid <- !is.na(numbers) & numbers >= 0 & rule$holds
  if (name %in% actg175_required && !all(valid)) {
    first <- which(!valid)[1]
    abort(
      "Line ", rownames(cells)[first], " of \"", path, "\" has \"", text[first],
      "\" for ", name, ", which must be ", rule$says, "."
    )
  }
  if (!all(valid | blank)) {
    return(utils::type.convert(replace(text, blank, NA), as.is = TRUE))
  }
  if (name == "wtkg") numbers else as.integer(numbers)
}
