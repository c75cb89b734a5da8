test_that("runs that fail count as violations, however they fail", {
  skip_on_cran()
  for (fail in swept(list(function() stop("no"), function() NA, function() NaN), 1)) {
    problem <- failing_runs(fail)
    fit <- solve_known(problem)
    expect_solved(fit, problem, 0.05)
    expect_gt(fit$failed, 0)
  }
  expect_output(print(fit), "runs of g failed")
  for (method in c("plain", "importance")) {
    found <- chance_verify(3, problem$constraints, 2e4, method = method)
    expect_near(found$risk, attr(problem, "risk")(3), 3.5 * found$se)
    expect_gt(found$failed, 0)
  }
})

test_that("an empty or missing result is a failed run, and is tried again", {
  check <- function(fail) seeded(chance_verify(2, failing_runs(fail)$constraints, 3000))
  for (empty in list(function() NULL, function() 0[0], function() NA, function() NaN)) {
    expect_identical(check(empty), check(function() stop("no")))
  }
  tries <- 0
  hesitant <- function(x, z) if ((tries <<- tries + 1) %% 2 == 0) z - x
  holds <- chance_constraint(hesitant, noise_normal(sd = 1))
  expect_equal(chance_prob(1, holds, control = list(retries = 1))$prob, pnorm(1))
})

test_that("they do so in every model", {
  skip_on_cran()
  problem <- failing_runs()
  for (model in c("mean", "design", "learned", "sample")) {
    found <- chance_prob(2, problem$constraints, control = list(model = model))
    expect_within(found$risk, attr(problem, "risk")(2), 0.05)
  }
  scenarios <- noise_sample(cbind(1:200 / 100, c(9, 9, numeric(198))))
  problem$constraints$noise <- scenarios
  expect_near(solve_known(problem)$value, 1.92, 1e-3)
  whole <- function(x, z) if (any(z[, 2] > qnorm(0.99))) stop("no") else z[, 1] - x
  vectorised <- chance_constraint(
    whole, noise_normal(sd = c(1, 1)), vectorized = TRUE, failed = "violation"
  )
  expect_identical(
    seeded(chance_verify(2, vectorised, 3000)),
    seeded(chance_verify(2, failing_runs()$constraints, 3000))
  )
})

test_that("runs that fail here and there are found, and none costs no sample", {
  skip_on_cran()
  problem <- failing_runs()
  problem$constraints$g <- function(x, z) {
    if ((1e6 * z[2] + 0.5) %% 1 < 0.02) NA else z[1] - x
  }
  expect_near(solve_known(problem)$value, qnorm(0.95 / 0.98), 0.04)
  problem$constraints$g <- function(x, z) z[1] - x
  fit <- solve_known(problem)
  expect_near(fit$value, qnorm(0.95), 1e-4)
  expect_lt(fit$counts[["g"]], 400)
  problem$constraints$g <- function(x, z) stop("no licence")
  expect_refused(
    solve_known(problem), "every one of its first runs: no licence", "callback"
  )
})

test_that("runs that fail by where x is move the optimum", {
  skip_on_cran()
  g <- function(x, z) if (z[2] > x[2]) stop("no") else z[1] - x[1]
  both <- chance_constraint(g, noise_normal(sd = c(1, 1)), failed = "violation")
  fit <- chance_optim(c(3, 3), sum, both)
  expect_identical(fit$convergence, 0L)
  expect_within(fit$value, 2 * qnorm(sqrt(0.95)), 0.02)
})

test_that("a call is tried again, and the fit is as if it had not failed", {
  skip_on_cran()
  plain <- results_of(seeded(solve_known(noted_problem(new_notes()))))
  flaky <- function(map, retries) {
    # On each process, two of three attempts fail.
    mishap <- carrying(function(calls) {
      count$tries <- count$tries + 1
      if (count$tries %% 3 > 0) stop("busy")
    }, count = list2env(list(tries = 0)))
    problem <- noted_problem(new_notes(), mishap)
    results_of(seeded(solve_known(problem, control = list(map = map, retries = retries))))
  }
  expect_identical(flaky(lapply, 2), plain)
  expect_refused(flaky(lapply, 1), "busy", "callback")
  on_workers(function(map) expect_identical(flaky(map, 2), plain))
})

test_that("a g with randomness of its own is solved, and leaves the stream alone", {
  skip_on_cran()
  problem <- own_randomness()
  fit <- seeded(solve_known(problem))
  after <- runif(1)
  expect_solved(fit, problem, 0.05)
  expect_identical(fit$drivers, c("g itself" = 1))
  seeded(solve_known(example3()))
  expect_identical(runif(1), after)
  undeclared <- chance_constraint(function(x, z) z + rnorm(1) - x, noise_normal(sd = 1))
  expect_refused(chance_optim(0, identity, undeclared), "random = TRUE", "result")
  expect_refused(chance_constraint(undeclared$g, NULL), "random = TRUE")
  undeclared$noise <- noise_marginals(list(qexp))
  expect_refused(chance_prob(0, undeclared), "random = TRUE", "result")
  mixed <- chance_constraint(undeclared$g, noise_normal(sd = 2), random = TRUE)
  found <- chance_prob(5, mixed)
  expect_within(found$risk, pnorm(-sqrt(5)), 0.05)
  expect_near(found$drivers, c(0.8, 0.2), 0.05)
})

test_that("failed and random runs give the serial result on workers", {
  skip_on_cran()
  ask <- function(map) {
    control <- list(map = map, model = "sample", samples = 600)
    seeded(list(
      chance_prob(7, own_randomness()$constraints, 1, control),
      chance_prob(2, failing_runs()$constraints, 1, control), runif(1)
    ))
  }
  serial <- ask(lapply)
  old <- RNGkind("L'Ecuyer-CMRG")
  on.exit(RNGkind(old[1]))
  seeded(chance_verify(1, own_randomness()$constraints, 100))
  expect_identical(RNGkind()[1], "L'Ecuyer-CMRG")
  RNGkind(old[1])
  on_workers(function(map) expect_identical(ask(map), serial))
})

test_that("an external program is driven through files", {
  skip_on_cran()
  skip_on_os("windows")
  skip_if(!nzchar(Sys.which("awk")))
  g <- carrying(function(x, noise) {
    files <- tempfile(c("in", "out"))
    on.exit(unlink(files))
    writeLines(paste(sprintf("%.17g", c(x, noise)), collapse = " "), files[1])
    program <- "{ printf \"%.9g %.9g\\n\", $3 - $1, $3 + $4 - $1 - $2 }"
    stopifnot(system2("awk", c(shQuote(program), files[1]), files[2]) == 0)
    scan(files[2], quiet = TRUE)
  })
  stock <- chance_constraint(g, noise_normal(c(10, 20), c(3, 4)), joint = FALSE)
  solve <- function(...) {
    results_of(seeded(chance_optim(c(10, 20), function(x) 2 * x[1] + x[2], stock, ...)))
  }
  serial <- solve()
  expect_near(serial$value, 40 + 8 * qnorm(0.95), 1e-3)
  on_workers(function(map) {
    expect_identical(solve(control = list(map = map, log = tempfile())), serial)
  })
})

test_that("calls that do not depend on each other share a round", {
  skip_on_cran()
  rounds <- function(...) seeded(solve_known(...))$counts[["rounds"]]
  expect_lte(rounds(cash_matching()), 10)
  problem <- example3()
  apart <- lapply(1:4, function(i) additive(function(x) square(x)[i], 0.1 * i))
  whole <- additive(square, 0.1 * 1:4, joint = FALSE)
  expect_lte(
    rounds(problem, constraints = apart), rounds(problem, constraints = whole) + 2
  )
  bent <- function(rows) {
    g <- function(x, z) x + exp(z[seq_len(rows)] / 2)
    constraint <- chance_constraint(g, noise_normal(sd = rep(1, 4)), 3)
    seeded(chance_prob(0, constraint, 1, list(model = "design")))$counts[["rounds"]]
  }
  expect_lte(bent(4), 1.5 * bent(1))
  expect_lte(rounds(bracket()), 60)
})

test_that("the progress line tells the calls, their time and the time left", {
  skip_on_cran()
  slow <- chance_constraint(function(x, z) {
    c(Sys.sleep(0.05), z)
  }, noise_normal(sd = 1), -9)
  lines <- capture_messages(chance_verify(0, slow, 60, control = list(progress = TRUE)))
  expect_match(lines[1], "[0-9]+ calls of g at [0-9.]+ m?s each; [0-9.]+ s left")
})

test_that("failures that do not repeat are tried again, and not counted", {
  calls <- 0
  flaky <- function(x, z) {
    calls <<- calls + 1
    if (calls %% 50 == 0) stop("no licence") else z - x
  }
  constraint <- chance_constraint(flaky, noise_normal(sd = 1), failed = "violation")
  expect_warning(
    fit <- chance_optim(5, identity, constraint), "`retries`",
    class = "chanceopt_warning_random"
  )
  expect_equal(fit$par, qnorm(0.95), tolerance = 1e-4)
})

test_that("an outage in a log is not replayed once it is over", {
  down <- TRUE
  g <- function(x, z) if (down && z < -1) stop("no licence") else z - x
  constraint <- chance_constraint(g, noise_normal(sd = 1), failed = "violation")
  control <- list(log = tempfile())
  check <- function() seeded(chance_verify(9, constraint, 500, control = control))
  expect_gt(check()$failed, 50)
  down <- FALSE
  expect_identical(check()$risk, 0)
})

test_that("rare draws that are not declared, and a seed set inside, are reported", {
  rare <- function(x, z) z + 5 * (runif(1) < 1e-6) - x
  expect_warning(
    chance_prob(1, chance_constraint(rare, noise_normal(sd = 1))), "random = TRUE"
  )
  reset <- function(x) seeded(rnorm(1)) - x
  expect_warning(
    chance_verify(1, chance_constraint(reset, random = TRUE), 2000), "set.seed"
  )
})

test_that("an NA that does not belong to its input is repeated", {
  calls <- 0
  flaky <- function(x, z) if ((calls <<- calls + 1) %% 17 == 0) NA else exp(z) - x
  constraint <- chance_constraint(flaky, noise_normal(sd = 0.3))
  solve <- function(...) chance_optim(5, identity, constraint, control = list(...))
  expect_no_warning(retried <- solve(retries = 1))
  expect_warning(plain <- solve(), "`retries`", class = "chanceopt_warning_random")
  for (fit in list(retried, plain)) {
    expect_equal(fit$par, qlnorm(0.95, 0, 0.3), tolerance = 0.005)
  }
})

test_that("a `g` that can only run or fail is solved, or failed runs are named", {
  skip_on_cran()
  solve <- function(g) {
    constraint <- chance_constraint(
      g, noise_normal(10, 2), vectorized = TRUE, failed = "violation"
    )
    chance_optim(20, identity, constraint, lower = 0, control = list(max_calls = 1e6))
  }
  fit <- solve(function(x, z) ifelse(z > x, NA, -1))
  expect_identical(fit$convergence, 0L)
  expect_equal(pnorm(fit$par, 10, 2, FALSE), 0.05, tolerance = 0.05)
  # These fail with probability 0.067, whatever `x`.
  expect_warning(
    solve(function(x, z) ifelse(z > 13, NA, z - x)), "No feasible.*Failed runs alone"
  )
})
