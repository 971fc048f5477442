# Invented patients in the layout of the trial's source table.
invented <- data.frame(
  pidnum = 1:8, age = 31:38, wtkg = 60.25 + 1:8, hemo = 0L, homo = 0:1,
  drugs = 0L, karnof = 90L, race = 1:0, gender = 1L, str2 = 0:1, symptom = 0L,
  cd40 = 301:308, cd420 = 401:408, cd496 = c(NA, 502:508), cd80 = 1001:1008,
  arms = 0:3
)

as_lines <- function(table = invented, row_names = FALSE, ...) {
  utils::capture.output(utils::write.table(table, row.names = row_names, ...))
}

read_saved <- function(lines, eol = "\n", mark = "", encoding = "UTF-8") {
  path <- withr::local_tempfile()
  text <- paste0(mark, paste0(lines, eol, collapse = ""))
  writeBin(iconv(text, "UTF-8", encoding, toRaw = TRUE)[[1]], path)
  actg175(arms = 0:3, full = TRUE, path = path)
}

test_that("the default is the paper's analysis set", {
  trial <- trial_data()
  expect_named(trial, c(
    "cd4", "treatment", "age", "wtkg", "karnof", "cd40", "cd80", "hemo",
    "homo", "drugs", "race", "gender", "str2", "symptom"
  ))
  expect_identical(
    c(table(trial$treatment)), c("ZDV+ddC" = 524L, "ZDV+ddI" = 522L)
  )
  expect_equal(
    mean(trial$cd4[trial$treatment == "ZDV+ddI"]), 403.17,
    tolerance = 1e-5
  )
})

test_that("all four arms and the other columns can be had", {
  trial <- trial_data(arms = 0:3, full = TRUE)
  expect_identical(dim(trial), c(2139L, 28L))
  expect_identical(as.integer(trial$treatment), trial$arms + 1L)
})

test_that("a re-saved file gives the same data", {
  plain <- read_saved(as_lines())
  expect_identical(plain$cd4, invented$cd420)
  kept <- setdiff(names(invented), "cd420")
  expect_identical(plain[kept], invented[kept])

  csv <- as_lines(sep = ",", na = "")
  saved <- list(
    commas = read_saved(csv),
    semicolons = read_saved(as_lines(sep = ";", dec = ",")),
    tabs = read_saved(as_lines(sep = "\t", na = "")),
    windows = read_saved(csv, eol = "\r\n", mark = "\ufeff"),
    old_mac = read_saved(csv, eol = "\r"),
    utf16 = read_saved(csv, mark = "\ufeff", encoding = "UTF-16LE"),
    row_names = read_saved(as_lines(row_names = TRUE)),
    csv_row_names = read_saved(
      as_lines(row_names = TRUE, sep = ",", col.names = NA)
    ),
    upper_case = read_saved(toupper(csv)),
    title = read_saved(c("\u00c9tude 175", "", csv, ",,,"), encoding = "latin1")
  )
  for (form in names(saved)) expect_identical(saved[[form]], plain, info = form)
})

test_that("a damaged file is refused with the line and the cause", {
  refused <- function(lines, cause) {
    expect_error(read_saved(lines), cause, class = "rrITR_error")
  }
  lines <- as_lines()
  refused(sub("1003", "1.003", lines), "Line 4 .*\"1.003\" for cd80")
  refused(sub("402", "NA", lines), "Line 3 .*\"NA\" for cd420")
  refused(c(lines, "9 40"), "Line 10 .* 2 fields")
  refused(sub("33 ", "\"33 ", lines), "Line 4 .* 2 fields")
  refused(as_lines(invented[-2]), "lacks the columns age")
  refused(sub("pidnum", "AGE", lines), "more than one column named age")
  refused(lines[1:3], "no patient of arm 2, 3")
  refused(lines[-1], "does not hold the ACTG 175 table")
  refused("", "does not hold the ACTG 175 table")
})

test_that("`path` comes before the environment variable", {
  path <- withr::local_tempfile(lines = as_lines())
  withr::local_envvar(RRITR_ACTG175 = "no {such} %s file")
  expect_identical(actg175(c(3, 0), path = path)$cd4, c(401L, 404L, 405L, 408L))
  expect_error(
    actg175(), "RRITR_ACTG175 names \"no {such} %s file\"",
    fixed = TRUE, class = "rrITR_error"
  )
})

test_that("bad arguments are named", {
  for (arms in list(1, c(1, 1), c(1, 4), c(1, NA), c("1", "2"))) {
    expect_error(actg175(arms), "`arms`", class = "rrITR_error")
  }
  expect_error(actg175(full = NA), "`full`", class = "rrITR_error")
  expect_error(actg175(path = 1), "`path`", class = "rrITR_error")
})
