# A real study from the folder that RRITR_DATA names.
study_data <- function(name) {
  path <- file.path(Sys.getenv("RRITR_DATA"), paste0(name, ".csv"))
  testthat::skip_if_not(file.exists(path), paste(name, "is absent"))
  utils::read.csv(path, stringsAsFactors = TRUE)
}
