# Large problems, and one of them beside cutting planes.

#' Time a solve, or any other work, in a new process
#' @param make character(1), code for the `problem`, after `set.seed(1)`.
#' @param work character(1), code that gives a fit.
timed_apart <- function(make, work = "solve_known(problem)") {
  script <- tempfile(fileext = ".R")
  result <- tempfile()
  writeLines(c(
    "library(chanceopt)",
    "for (file in Sys.glob('tests/testthat/helper-*.R')) source(file)",
    "set.seed(1)", paste("problem <-", make),
    sprintf("took <- system.time(fit <- %s)[['elapsed']]", work),
    "status <- if (file.exists('/proc/self/status')) readLines('/proc/self/status')",
    "peak <- as.double(gsub('[^0-9]', '', grep('VmHWM', status, value = TRUE)))",
    "risk <- if (!is.null(fit$par)) max(attr(problem, 'risk')(fit$par))",
    "found <- list(took, fit$convergence, fit$counts[['g']], fit$value, risk)",
    "found <- c(found, list(peak / 1024))",
    sprintf("saveRDS(vapply(found, function(x) c(x, NA)[1], 0), %s)", deparse(result))
  ), script)
  run(file.path(R.home("bin"), "Rscript"), script)
  found <- as.list(readRDS(result))
  names(found) <- c("seconds", "code", "calls", "value", "true_risk", "mb")
  cbind(problem = make, by = "chanceopt", list2DF(found))
}

grid <- "random_grid(118, 54, 10, FALSE)"
joint_grid <- "pose_plan(within(grid_plan(118, 54, 10, TRUE), at <- start))"
small_p <- "exp(-0.1 * as.matrix(dist(expand.grid(1:20, 1:20)))^2)"
one_thread <- "list(value = mvn_prob(1, problem, control = list(threads = 1))$prob)"
options(width = 150)
report("Large problems", list(
  timed_apart("reservoir(168)"), timed_apart("reservoir(720)"),
  timed_apart(grid), timed_apart(joint_grid),
  replace(timed_apart(
    "grid_plan(118, 54, 10, FALSE)",
    work = "list(value = plan_cost(problem, cutting_optimum(problem)))"
  ), "by", "cutting planes"),
  timed_apart("large_portfolio()"),
  timed_apart("large_portfolio(200, 3, 'factors')"),
  timed_apart("large_portfolio(200, 3, 'mixed')"),
  timed_apart(small_p, one_thread)
), digits = 6)
