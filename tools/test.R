# Runs the R tests on the installed package. Under CI a skipped test is a
# failure, so that absent data or an absent peer cannot pass for agreement,
# unless it needs a package that this system cannot supply.

Sys.setenv(NOT_CRAN = "true")
results <- as.data.frame(testthat::test_dir(
  "tests/testthat",
  package = "rrITR", load_package = "installed", reporter = "check"
))

unavailable <- system2("tools/unavailable.sh", stdout = TRUE)
excused <- vapply(results$result, function(expectations) {
  skips <- Filter(function(x) inherits(x, "expectation_skip"), expectations)
  reasons <- vapply(skips, conditionMessage, "")
  absent <- "^Reason: [{]?([[:alnum:].]+)[}]? (cannot be loaded|is not inst).*"
  all(sub(absent, "\\1", reasons) %in% unavailable)
}, logical(1))
skipped <- results$test[results$skipped & !excused]
if (length(skipped) > 0 && isTRUE(as.logical(Sys.getenv("CI")))) {
  stop("CI allows no skipped test: ", toString(skipped), call. = FALSE)
}
