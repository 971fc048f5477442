# Rewrites the files that are derived from others.

source("tools/crates.R")

roxygen2::roxygenise(load_code = "source")
write_copyrights("inst/COPYRIGHTS")
