# Rewrites the files that are derived from others.

source("tools/crates.R")
source("tools/copyrights.R")

roxygen2::roxygenise(load_code = "source")
metadata <- cargo("metadata", "--format-version", "1")
crates <- jsonlite::fromJSON(metadata)$packages
bundled <- !is.na(crates$source) &
  paste0(crates$name, "-", crates$version) %in% compiled_crates()
write_copyrights(crates[bundled, ], "inst/COPYRIGHTS")
