# The ACTG 175 trial, for tests that need the real data.
trial_data <- function(...) {
  testthat::skip_if_not(
    nzchar(Sys.getenv("RRITR_ACTG175")) ||
      nzchar(system.file(package = "speff2trial")),
    "the ACTG 175 data are absent"
  )
  actg175(...)
}
