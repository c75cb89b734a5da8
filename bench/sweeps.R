# The tests, with every case of the sweeps of which they usually take the first few.

status <- system2(
  file.path(R.home("bin"), "Rscript"), "tools/test.R", env = "CHANCEOPT_SWEEP=true"
)
if (status != 0) stop("The sweeps failed.", call. = FALSE)
