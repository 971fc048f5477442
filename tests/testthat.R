library(testthat)
library(rrITR)

test_check("rrITR", filter = Sys.getenv("RRITR_TESTS", "."))
