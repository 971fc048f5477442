library(testthat)
library(rrITR)

test_check("rrITR")
