# Rscript bench/run.R [part ...]
# With no argument it runs them all. docs/benchmarks.md explains the tables.
source("tools/setup.R")
need_packages(c("mvtnorm", "nloptr", "quadprog"), built = FALSE)
need_highs()
install_checkout()
library(chanceopt)
for (file in Sys.glob("tests/testthat/helper-*.R")) source(file)
source("bench/measure.R")

parts <- commandArgs(TRUE)
if (length(parts) == 0) {
  parts <- c(
    "fresh", "race", "kernel", "solves", "large", "plans", "accuracy", "generator",
    "curved", "families", "engineering", "hidden", "modelling", "wishes", "noises",
    "fitted", "akmcs", "sweeps"
  )
}
for (part in parts) source(file.path("bench", paste0(part, ".R")))
