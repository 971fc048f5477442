# Fails unless a log of R CMD check is clean.
# Usage: Rscript tools/check-log.R <00check.log>

log <- commandArgs(trailingOnly = TRUE)
if (!any(startsWith(readLines(log), "Status:"))) {
  stop("R CMD check did not finish.", call. = FALSE)
}
found <- tools::check_packages_in_dir_details(logs = log)

# The Rust library alone is past the size that R remarks on.
size <- found$Check == "installed package size" & found$Status == "NOTE"
# This note is about the machine, if it names only what cannot be had here.
unavailable <- system2("tools/unavailable.sh", stdout = TRUE)
words <- strsplit(found$Output, "[^[:alnum:].]+")
heading <- c(
  "Package", "Packages", "suggested", "but", "not", "available", "for",
  "checking"
)
excused <- found$Check == "package dependencies" & found$Status == "NOTE" &
  vapply(words, function(x) all(x %in% c(heading, unavailable)), logical(1))
remarks <- found$Status %in% c("OK", "INFO", "Note_to_CRAN_maintainers")

faults <- found[!(size | excused | remarks), ]
if (nrow(faults) > 0) {
  print(faults)
  stop("R CMD check is not clean.", call. = FALSE)
}
