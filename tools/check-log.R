# Fails unless a log of R CMD check is clean.
# Usage: Rscript check-log.R <00check.log>

log <- commandArgs(trailingOnly = TRUE)
if (!any(startsWith(readLines(log), "Status:"))) {
  stop("R CMD check did not finish.", call. = FALSE)
}
found <- tools::check_packages_in_dir_details(logs = log)

# The Rust library alone is past the size that R remarks on.
size <- found$Check == "installed package size" & found$Status == "NOTE"
# This note is about the machine: without CRAN, speff2trial cannot be had.
no_data <- found$Status == "NOTE" & grepl(
  "^Package suggested but not available for checking: .speff2trial.$",
  found$Output
)
remarks <- found$Status %in% c("OK", "INFO", "Note_to_CRAN_maintainers")

faults <- found[!(size | no_data | remarks), ]
if (nrow(faults) > 0) {
  print(faults)
  stop("R CMD check is not clean.", call. = FALSE)
}
