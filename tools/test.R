# Runs the R tests on the installed package. Under CI a skipped test is a
# failure, so that absent data or an absent peer cannot pass for agreement.

Sys.setenv(NOT_CRAN = "true")
results <- as.data.frame(testthat::test_dir(
  "tests/testthat",
  package = "rrITR", load_package = "installed", reporter = "check"
))

skipped <- results$test[results$skipped]
if (length(skipped) > 0 && isTRUE(as.logical(Sys.getenv("CI")))) {
  stop("CI allows no skipped test: ", toString(skipped), call. = FALSE)
}
