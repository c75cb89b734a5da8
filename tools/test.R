# Runs the tests on a fresh build of this checkout. An argument picks test files
# by a pattern. The last line counts the tests.
source("tools/setup.R")
need_packages(c(
  "future.apply", "generics", "Matrix", "nloptr", "posterior", "quadprog", "testthat"
))
need_distributions()
need_highs()
install_checkout()

# Two files run at once, so a thread that has no work must not spin.
Sys.setenv(
  NOT_CRAN = "true", TESTTHAT_PARALLEL = "true", TESTTHAT_CPUS = "2",
  OMP_WAIT_POLICY = "passive", OPENBLAS_NUM_THREADS = "1"
)
pattern <- commandArgs(TRUE)
results <- as.data.frame(testthat::test_dir(
  "tests/testthat",
  filter = if (length(pattern) > 0) pattern[1], reporter = "summary",
  package = "chanceopt", load_package = "installed", stop_on_failure = FALSE
))
failed <- results$failed > 0 | results$error | results$warning > 0
skipped <- results$skipped & !failed
cat(sprintf(
  "%d passed, %d failed%s\n", sum(!failed & !skipped), sum(failed),
  if (any(skipped)) sprintf(", %d skipped", sum(skipped)) else ""
))
quit(status = as.integer(any(failed)))
