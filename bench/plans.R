# Linear plans, each beside its formulation by hand, and each in a new process.

#' Time some work on a problem, with the peak memory of the process and of its forks
#' @param make character(1), code for the `problem`, after `set.seed(1)`.
#' @param work character(1), code that gives a fit, or a list with its `value`.
plan_apart <- function(make, work) {
  script <- tempfile(fileext = ".R")
  result <- tempfile()
  writeLines(c(
    "library(chanceopt)", "invisible(loadNamespace('highs'))",
    "for (file in Sys.glob('tests/testthat/helper-*.R')) source(file)",
    "set.seed(1)", paste("problem <-", make),
    sprintf("took <- system.time(fit <- suppressWarnings(%s))[['elapsed']]", work),
    "risk <- if (!is.null(fit$par)) attr(problem, 'risk')(fit$par)",
    "fit$true <- max(risk / fit$alpha, 0)",
    "fit$problem <- NULL",
    sprintf("saveRDS(c(fit, seconds = took), %s)", deparse(result))
  ), script)
  peak <- tempfile()
  run("time", c("-f", "%M", "-o", peak, file.path(R.home("bin"), "Rscript"), script))
  c(readRDS(result), mb = round(scan(peak, quiet = TRUE) / 1024))
}

#' A line of the table
#' @param make character(1), as for `plan_apart()`.
#' @param engine character(1).
#' @param peer logical(1): solve it by hand too?
plan_line <- function(make, engine = "auto", peer = TRUE) {
  fit <- plan_apart(
    make, sprintf("solve_known(problem, control = list(engine = '%s'))", engine)
  )
  hand <- if (peer) plan_apart(make, "list(value = attr(problem, 'by_hand')())")
  data.frame(
    problem = make, engine = fit$engine, code = fit$convergence, optimum = fit$optimum,
    off_percent = round(100 * (fit$value / c(hand$value, NA)[1] - 1), 4),
    risk_over_alpha = round(fit$true, 3), calls = fit$counts[["g"]],
    seconds = fit$seconds,
    by_hand = c(hand$seconds, NA)[1], mb = fit$mb, mb_by_hand = c(hand$mb, NA)[1]
  )
}

need_programs(c(time = "time"))
options(width = 170)
report("Linear plans", lapply(c(
  "transport()", "transport(13, 31, 2000)", "transport(40, 100, 2000)", "staffing()",
  "reserve()", "commitment()", "hydro()", "least_tail()", "least_var()", "forty_one()",
  "forty_one('tiny')", "forty_one('whole')", "power_grid()", "power_grid(2700)",
  "identity_rows()"
), plan_line), digits = 4)

report("The general search", list(
  plan_line("isolator()", "builtin", FALSE), plan_line("power_grid()", "builtin", FALSE),
  plan_line("identity_rows()", "builtin")
), digits = 4)

claims <- by_seed(1:500, function(seed) {
  problem <- small_plan()
  fit <- solve_known(problem)
  best <- attr(problem, "best")
  data.frame(
    ending = paste(fit$engine, fit$optimum, "code", fit$convergence), problems = 1,
    false_claims = length(false_claims(fit, problem)),
    not_the_best = fit$convergence == 0 && abs(fit$value - best) > 1e-4 * abs(best) + 1e-6
  )
})
report(
  "Random small problems, against enumeration", list(aggregate(. ~ ending, claims, sum))
)
