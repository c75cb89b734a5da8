# A seed for one of a test's streams. All of them change with CHANCEOPT_TEST_SEED.
test_seed <- function(stream = 1) {
  stream + 1e4 * (as.integer(Sys.getenv("CHANCEOPT_TEST_SEED", "1")) - 1)
}

# Every test starts from the same seed, so that none depends on those that ran before it.
test_that <- function(desc, code) {
  set.seed(test_seed())
  call <- sys.call()
  call[[1]] <- quote(testthat::test_that)
  eval.parent(call)
}

expect_refused <- function(code, pattern, kind = "argument") {
  testthat::expect_error(code, pattern, class = paste0("chanceopt_error_", kind))
}

expect_code <- function(fit, code, pattern) {
  testthat::expect_warning(force(fit), pattern, class = "chanceopt_warning_convergence")
  testthat::expect_identical(fit$convergence, as.integer(code))
  invisible(fit)
}

seeded <- function(code, stream = 1) {
  set.seed(test_seed(stream))
  code
}

# The first few of some cases. The part `sweeps` of bench/run.R runs them all.
swept <- function(cases, few) {
  if (nzchar(Sys.getenv("CHANCEOPT_SWEEP"))) cases else utils::head(cases, few)
}

# A fit without the arguments, which differ where the results should not.
results_of <- function(fit) unclass(fit)[names(fit) != "problem"]

slope_of <- function(f, x, h = 1e-5) {
  sapply(seq_along(x), function(j) {
    step <- replace(0 * x, j, h)
    (f(x + step) - f(x - step)) / (2 * h)
  })
}

hessian_of <- function(f, x, h = 1e-3) slope_of(function(y) slope_of(f, y, h), x, h)

seed_line <- function() sprintf("set.seed(%.0f)", test_seed())

# Runs lines of R in a new process that has this build of the package.
new_process <- function(lines) {
  script <- tempfile(fileext = ".R")
  writeLines(c("library(chanceopt)", seed_line(), lines), script)
  paths <- paste(.libPaths(), collapse = .Platform$path.sep)
  system2(
    file.path(R.home("bin"), "Rscript"), script,
    stdout = TRUE, stderr = TRUE, env = paste0("R_LIBS=", shQuote(paths)), timeout = 120
  )
}

in_new_process <- function(lines) {
  out <- new_process(lines)
  testthat::expect_null(attr(out, "status"))
  out
}

no_device <- function(code) {
  grDevices::pdf(NULL)
  grDevices::dev.control("enable")
  on.exit(grDevices::dev.off())
  value <- code
  # The words that were drawn, from the display list.
  drawn <- rapply(
    lapply(grDevices::recordPlot()[[1]], function(x) as.list(x[[2]])), identity,
    "character"
  )
  list(value = value, words = trimws(unname(drawn)))
}

through_file <- function(x, write, read, ...) {
  file <- tempfile()
  write(x, file, ...)
  read(file)
}

# R's usual methods give what a fit itself says.
expect_habits <- function(fit, info = NULL) {
  same <- function(x, y) testthat::expect_equal(x, y, info = info)
  values <- as.vector(unlist(coef(fit), use.names = FALSE))
  same(as.data.frame(fit)$value, values)
  if (requireNamespace("generics", quietly = TRUE)) {
    same(generics::tidy(fit)$estimate, values)
    line <- generics::glance(fit)
    same(c(line$value, line$convergence), c(fit$value, fit$convergence))
  }
  expect_explained(fit, info)
  draws <- simulate(fit, 3)
  same(nrow(draws), 3)
  same(is.logical(draws[["holds"]]), length(reported(fit$problem)) > 0)
  again <- suppressWarnings(update(fit))
  same(again$problem$bounds, fit$problem$bounds)
  if (fit$convergence %in% c(0, 2)) same(again$convergence, fit$convergence)
  if (fit$convergence == 0) {
    testthat::expect_equal(again$value, fit$value, tolerance = 0.05, info = info)
  }
}

# A solved fit has a price for each bound, and a row reaches its limit at a design point.
expect_explained <- function(fit, info = NULL) {
  if (fit$convergence != 0 || is.null(fit[["prices"]])) {
    return(invisible())
  }
  bounds <- fit$prices[fit$prices$kind %in% c("lower", "upper"), ]
  testthat::expect_equal(nrow(bounds), sum(is.finite(unlist(fit$problem$bounds))))
  idle <- bounds$price[bounds$slack > 1e-4]
  testthat::expect_true(all(idle %in% c(0, NA)), info = info)
  points <- if (is.list(fit$design_point)) fit$design_point else list(fit$design_point)
  for (i in seq_along(fit$model)) {
    constraint <- reported(fit$problem)[[i]]
    if (limits_mean(constraint)) next
    noise <- if (constraint$vectorized) t(points[[i]]) else points[[i]]
    excess <- max(constraint$g(fit$par, noise) - constraint$upper)
    testthat::expect_true(excess > -0.05, info = info)
  }
}
