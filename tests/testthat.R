library(testthat)
library(chanceopt)

test_check("chanceopt")
