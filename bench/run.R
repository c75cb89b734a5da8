# Rscript bench/run.R [race] [kernel] [solves] [accuracy]
# With no argument it runs all four. docs/benchmarks.md explains the tables.
source("tools/setup.R")
need_packages(c("mvtnorm", "nloptr"), built = FALSE)
install_checkout()
library(chanceopt)
source("tests/testthat/helper-truth.R")
source("tests/testthat/helper-problems.R")
source("bench/measure.R")

parts <- commandArgs(TRUE)
if (length(parts) == 0) parts <- c("race", "kernel", "solves", "accuracy")
for (part in parts) source(file.path("bench", paste0(part, ".R")))
