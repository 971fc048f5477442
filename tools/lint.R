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

# cyclocomp is slow, and code with three branches cannot reach its limit of 15.
unless_plain <- function(linter) {
  branch <- c("IF", "FOR", "WHILE", "REPEAT", "AND2", "OR2", "NEXT", "BREAK")
  force(linter)
  lintr::Linter(function(source_expression) {
    parsed <- source_expression$parsed_content
    branches <- sum(parsed$token %in% branch | parsed$text == "return")
    if (branches > 3) linter(source_expression) else list()
  })
}
settings <- read.dcf(".lintr", "linters", keep.white = "linters")
linters <- eval(str2lang(settings), asNamespace("lintr"))
linters$cyclocomp_linter <- unless_plain(lintr::cyclocomp_linter())

findings <- Filter(length, lapply(files, lintr::lint, linters = linters))
for (finding in findings) print(finding)
cat("lintr:", sum(lengths(findings)), "findings in", length(files), "files\n")
quit(status = as.integer(length(findings) > 0))
