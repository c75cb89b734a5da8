#' Seconds for one call: the least of three batches that each last a while
#' @param f function of no argument.
#' @param batch numeric(1), seconds.
seconds <- function(f, batch = 0.05) {
  time <- function(times) {
    start <- as.double(Sys.time())
    for (i in seq_len(times)) f()
    (as.double(Sys.time()) - start) / times
  }
  first <- time(1)
  if (first > 2) first else min(replicate(3, time(ceiling(batch / first))))
}

#' The peak memory, in MB, of a new R process that runs some code (Linux only)
#' @param code character(1).
peak_memory <- function(code) {
  script <- tempfile(fileext = ".R")
  writeLines(c(
    "library(chanceopt)", "source('tests/testthat/helper-truth.R')",
    "source('tests/testthat/helper-problems.R')", paste0("invisible(", code, ")"),
    "cat(grep('VmHWM', readLines('/proc/self/status'), value = TRUE), '\\n')"
  ), script)
  if (!file.exists("/proc/self/status")) {
    return(NA)
  }
  line <- system2(file.path(R.home("bin"), "Rscript"), script, stdout = TRUE)
  round(as.double(gsub("[^0-9]", "", line)) / 1024)
}

#' Print a table under a title
#' @param title character(1).
#' @param rows list of data frames.
#' @param digits numeric(1).
report <- function(title, rows, digits = 3) {
  cat("\n", title, "\n", sep = "")
  print(do.call(rbind, rows), digits = digits, row.names = FALSE)
}

#' The gradient of P in the upper limits, by one conditional probability each
#' @param lower,upper numeric.
#' @param corr correlation matrix.
#' @param prob function of `lower`, `upper`, a mean and a covariance.
#' @param at numeric, the limits at which to take it.
conditional_gradient <- function(lower, upper, corr, prob, at = upper) {
  vapply(seq_along(at), function(i) {
    with <- corr[-i, i]
    dnorm(at[i]) *
      prob(lower[-i], upper[-i], with * at[i], corr[-i, -i] - outer(with, with))
  }, 0)
}

#' One run for each of some seeds, shared between two processes
#' @param seeds numeric.
#' @param run function of a seed, which gives one line of a table.
by_seed <- function(seeds, run) {
  cores <- if (.Platform$OS.type == "unix") 2 else 1
  one <- function(seed) {
    set.seed(seed)
    suppressWarnings(run(seed))
  }
  do.call(rbind, parallel::mclapply(seeds, one, mc.cores = cores, mc.preschedule = FALSE))
}
