test_that("forked children work after threads were used", {
  skip_on_os("windows")
  out <- in_new_process(c(
    "risk <- function(seed) {",
    "  set.seed(seed)",
    "  mvn_prob(20, outer(1:60, 1:60, pmin), control = list(samples = 2^15))$risk",
    "}",
    paste("seeds <-", deparse(test_seed(1:2))), "serial <- lapply(seeds, risk)",
    "cat(identical(parallel::mclapply(seeds, risk, mc.cores = 2), serial))"
  ))
  expect_identical(out, "TRUE")
})

test_that("a child that first loads the package after threads were used works", {
  skip_on_os("windows")
  out <- in_new_process(c(
    "walk <- outer(1:60, 1:60, pmin)",
    "risk <- function()",
    "  chanceopt::mvn_prob(20, walk, control = list(samples = 2^15))$risk",
    "first <- risk()",
    # The copy that started the threads stays, so OpenMP does; the child loads another.
    "library <- tempfile()", "dir.create(library)",
    "stopifnot(file.copy(find.package('chanceopt'), library, recursive = TRUE))",
    "unloadNamespace('chanceopt')", ".libPaths(c(library, .libPaths()))",
    "child <- parallel::mcparallel({", seed_line(), "risk() })",
    "found <- parallel::mccollect(child, FALSE, 60)", "tools::pskill(child$pid)",
    "cat(identical(found[[1]], first))"
  ))
  expect_identical(out, "TRUE")
})

test_that("an interrupt ends the C code, and a solve returns its best fit", {
  skip_on_os("windows")
  skip_on_cran()
  # The work asked for would take hours, so only an interrupt ends it in time.
  out <- in_new_process(c(
    "soon <- function() system(paste('(sleep 1; kill -INT', Sys.getpid(), ') &'))",
    "walk <- outer(1:400, 1:400, pmin)",
    "for (case in list(list(50, 'auto'), list(-50, 'auto'), list(50, 'mc'))) {",
    "  soon()",
    "  control <- list(samples = 2^28, method = case[[2]])",
    "  tryCatch(",
    "    mvn_prob(case[[1]], walk, deriv = 2, control = control),",
    "    interrupt = function(e) cat('stopped\\n')",
    "  )",
    "}",
    "g <- function(x, noise) { if (x[1] > 1) repeat Sys.sleep(0.1); x + noise }",
    "soon()",
    "room <- chance_constraint(g, noise_normal(sd = 1), 5)",
    "fit <- suppressWarnings(chance_optim(0, function(x) -x, room))",
    "cat(fit$convergence, fit$par, abs(fit$prob - pnorm(5)) < 1e-9, fit$message)"
  ))
  expect_identical(sum(out == "stopped"), 3L)
  expect_match(out[length(out)], "^1 0 TRUE Interrupted")
})

test_that("a fit stored in format 1 prints, plots, verifies and solves again", {
  skip_on_os("windows")
  out <- in_new_process(c(
    sprintf(
      "fit <- readRDS('%s')", normalizePath(test_path("fixtures", "fit-format-1.rds"))
    ),
    "print(summary(fit))", "pdf(NULL)", "plot(fit, n = 5)",
    "plot(fit, 'risk')",
    "check <- chance_verify(fit, n = 1e4, conf = 0.9999)",
    "cat('verdicts', all(check$verdict != 'below'), '\\n')",
    "cat('again', round(chance_frontier(fit, 0.05)$value, 4), '\\n')"
  ))
  for (line in c("Value: 2.781[34]", "verdicts TRUE", "again 2.7814")) {
    expect_match(out, line, all = FALSE)
  }
})

test_that("today's fits are plain data, and a later format is refused", {
  fit <- seeded(solve_known(cash_matching()))
  again <- unserialize(serialize(fit, NULL))
  expect_identical(results_of(again), results_of(fit))
  expect_identical(
    seeded(chance_verify(again, n = 2000)), seeded(chance_verify(fit, n = 2000))
  )
  stored <- readRDS(test_path("fixtures", "fit-format-1.rds"))
  expect_true(all(names(stored) %in% names(fit)))
  fit$format <- 99L
  expect_refused(chance_verify(fit), "later version")
})

test_that("every C entry survives a garbage collection at each allocation", {
  skip_on_cran()
  tortured <- function(routine, ...) {
    given <- list(routine, ...)
    calm <- do.call(.Call, given)
    gctorture(TRUE)
    found <- try(do.call(.Call, given))
    gctorture(FALSE)
    expect_identical(found, calm)
  }
  corr <- factor_corr(c(0.5, 0.6, 0.7))
  tortured(C_covariance, corr)
  tortured(C_root, corr)
  tortured(C_loads, corr)
  tortured(C_product, corr, corr)
  tortured(C_differences, corr[, 1], corr, 2 * corr, rep(1, 3), rep(-1, 3))
  tortured(C_normals, c(0.1, 0.2, 1), c(2L, 3L), TRUE)
  tortured(C_hazard, c(-1, 2))
  tortured(C_index, -3)
  tortured(C_lines, charToRaw("1.5,a\r\n2"))
  tortured(C_parse, charToRaw("1.5,a\n"), 2)
  tortured(C_keys, corr)
  tortured(C_digest, corr)
  box <- list(upper = 1, lower = -1, mean = 0, sigma = corr, deriv = 2, most = 9)
  tortured(C_mvn, box, chance_control(samples = 256), c(0.1, 0.2, 1))
  tortured(C_power, c(-1, 2), 3)
  sites <- list(input = corr, trend = corr, rough = 0)
  nugget <- rep(1e-6, 3)
  tortured(C_kriging, sites, c(1, 2, 4), nugget, TRUE)
  process <- c(.Call(C_kriging, sites, c(1, 2, 4), nugget, TRUE), sites)
  tortured(C_deviation, process, sites, 1)
  terms <- as_terms(1:3)
  data <- list(input = corr, value = c(1, 2, 4), weight = nugget, base = 1:3, threads = 1)
  tortured(C_design, terms, corr)
  tortured(C_select, terms, nugget, nugget, data)
  tortured(C_screen, terms, data)
  process$directions <- corr
  surface <- c(new_trend(3, terms, nugget), list(process = process))
  tortured(C_surfaces, list(surface), whole_points(corr), TRUE, 1)
  tortured(C_floor, c(1, 2, 4), nugget, 0.1)
  tortured(C_largest, corr, TRUE)
  tortured(C_depths, corr, list(1:2, 3L), c(1L, 1L), 2)
  for (case in list(list("auto", 1), list("auto", -1), list("mc", 1))) {
    faces <- list(corr = corr, line = 1:3, side = rep(1, 3), margin = rep(case[[2]], 3))
    control <- chance_control(method = case[[1]], samples = 256)
    tortured(C_estimate, faces, control, list(deriv = 2), c(0.1, 0.2, 1))
  }
  given <- NULL
  suppressMessages(trace(
    "solve_program", function() given <<- mget(c("program", "state"), parent.frame()),
    print = FALSE, where = asNamespace("chanceopt")
  ))
  on.exit(suppressMessages(untrace("solve_program", where = asNamespace("chanceopt"))))
  solve_known(cash_matching())
  tortured(C_multipliers, given$program, given$state, 1e-3)
  state <- .Call(C_multipliers, given$program, given$state, 1e-3)
  tortured(C_penalty, given$program, state, state$v)
})
