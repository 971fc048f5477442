# A trial that strains a layout: 20 terms, labels of 30 characters and outcomes
# in the tens of thousands, with heavy tails.
crowded_trial <- function(arms = 4, n = 1200) {
  withr::local_preserve_seed()
  set.seed(1)
  x <- matrix(stats::rnorm(n * 16, 5e3, 1e3), n)
  colnames(x) <- sprintf("laboratory_value_at_baseline%02d", 1:16)
  labels <- c(
    "Usual care and a printed guide", "Weekly counselling, low dosage",
    "Weekly counselling, top dosage", "Home visits by a trained nurse"
  )[seq_len(arms)]
  schooling <- c(
    "Fewer than 8 years of teaching", "Secondary school, left at 16 y",
    "Secondary school and a diploma", "University or technical degree"
  )
  trial <- data.frame(
    x,
    education = factor(sample(schooling, n, TRUE), schooling),
    treatment = factor(rep_len(labels, n), labels)
  )
  gain <- c(0, 8, -6, 3)[trial$treatment] * (x[, 1] - 5e3) +
    c(0, 0, -2e3, 4e3)[trial$treatment] +
    c(0, 9e3, 0, 0)[trial$treatment] * (as.integer(trial$education) - 2.5)
  trial$yearly_cost_of_care_in_dollars <- 4e4 + gain + 4e3 * stats::rt(n, 1.5)
  trial
}

crowded_fit <- function(arms = 4, ..., estimator = rrITR) {
  trial <- crowded_trial(arms)
  estimator(yearly_cost_of_care_in_dollars ~ ., trial, maximize = FALSE, ...)
}

# The text that `code` draws on a page of 700 by 480 points, read back from a
# PDF, whose fonts measure the same everywhere: each string, its page and box.
drawn_text <- function(code, size = c(700, 480)) {
  path <- withr::local_tempfile()
  withr::with_pdf(
    path, code,
    width = size[1] / 72, height = size[2] / 72, compress = FALSE,
    useKerning = FALSE
  )
  lines <- iconv(readLines(path, warn = FALSE), "latin1", "UTF-8")
  page <- cumsum(grepl("/Type /Page ", lines, fixed = TRUE))
  pattern <- "^/F(.) 1 Tf (.*) Tm [(](.*)[)] Tj$"
  found <- regmatches(lines, regexec(pattern, lines))
  page <- page[lengths(found) > 0]
  found <- do.call(rbind, found)
  text <- gsub("\\\\(.)", "\\1", found[, 4])
  place <- utils::read.table(text = found[, 3])
  points <- pmax(place[[1]], place[[2]])
  withr::local_pdf(NULL)
  width <- 72 * mapply(
    graphics::strwidth, text, "inches", points / 12, as.integer(found[, 2]) - 1
  )
  # Letters reach 0.72 of their size above the baseline, and 0.2 below it.
  level <- place[[1]] > 0
  data.frame(
    text, page, points,
    left = place[[5]] - ifelse(level, 0, 0.72 * points),
    right = place[[5]] + ifelse(level, width, 0.2 * points),
    bottom = place[[6]] - ifelse(level, 0.2 * points, 0),
    top = place[[6]] + ifelse(level, 0.72 * points, width), row.names = NULL
  )
}

# All text is on one page, inside it, whole, apart and large enough to read.
expect_legible <- function(code, size = c(700, 480)) {
  drawn <- drawn_text(code, size)
  crosses <- \(from, to) outer(from, to, "<") & outer(to, from, ">")
  hidden <- crosses(drawn$left, drawn$right) & crosses(drawn$bottom, drawn$top)
  faults <- list(
    overlapping = rowSums(hidden) > 1, tiny = drawn$points < 6,
    outside = pmin(drawn$left, drawn$bottom) < 0 | drawn$right > size[1] |
      drawn$top > size[2],
    cut = grepl("...", drawn$text, fixed = TRUE), later = drawn$page > 1
  )
  faults <- unlist(lapply(faults, function(faulty) drawn$text[faulty]))
  testthat::expect_identical(faults, character())
  invisible(drawn$text)
}
