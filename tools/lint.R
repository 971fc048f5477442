# Runs lintr on every R file and vignette, and fails on any finding.

# lintr looks up names in the installed package and then on the search path, so
# put there what the tests find there when they run.
library(testthat)
library(rrITR)
helpers <- attach(NULL, name = "test helpers")
invisible(source_test_helpers("tests/testthat", env = helpers))

files <- list.files(
  c("R", "tests", "tools", "bench", "vignettes", "inst"),
  pattern = "[.](R|Rmd)$", recursive = TRUE, full.names = TRUE
)
findings <- Filter(length, lapply(files, lintr::lint))
for (finding in findings) print(finding)
cat("lintr:", sum(lengths(findings)), "findings in", length(files), "files\n")
quit(status = as.integer(length(findings) > 0))
