test_that("a risk with 100 noises takes hundreds of calls", {
  skip_on_cran()
  case <- reliability_table()$RP63
  found <- chance_prob(0, reliability(case, rotated = TRUE))
  expect_identical(found$basis, "learned")
  expect_within(found$risk, case$risk, 0.05)
  expect_lte(found$counts[["g"]], 2000)
})

test_that("models with many inputs, or with kinks, are solved in a few thousand calls", {
  skip_on_cran()
  problems <- list(stepped_beam, damper, ten_bars, bundle)
  for (i in swept(seq_along(problems), 2)) {
    problem <- problems[[i]]()
    fit <- solve_known(problem)
    expect_solved(fit, problem, 0.05)
    expect_lte(fit$counts[["g"]], c(5000, 1e4, 5000, 1e4)[i])
  }
})

test_that("a noise that does nothing costs a few calls", {
  skip_on_cran()
  calls <- vapply(c(3, 103), function(size) {
    curved <- chance_constraint(
      function(x, z) exp(z[1] / 2) * exp(z[2] / 2) - x, standard(size), alpha = 0.01
    )
    fit <- chance_optim(3, identity, curved)
    expect_within(plnorm(fit$par, 0, sqrt(0.5), lower.tail = FALSE), 0.01, 0.05)
    fit$counts[["g"]]
  }, 0)
  expect_lt(diff(calls) / 100, 7)
})

test_that("a Jacobian teaches a surface its slopes in the noise", {
  skip_on_cran()
  load <- rnorm(60) / 16
  g <- function(x, z) exp(sum(load * z)) - x
  jacobian <- function(x, z) list(x = -1, noise = load * exp(sum(load * z)))
  calls <- vapply(list(NULL, jacobian), function(jacobian) {
    fit <- chance_optim(
      3, identity, chance_constraint(g, standard(60), jacobian = jacobian)
    )
    expect_within(plnorm(fit$par, 0, sqrt(sum(load^2)), lower.tail = FALSE), 0.05, 0.05)
    fit$counts[["g"]]
  }, 0)
  expect_lt(calls[2], calls[1] / 2)
})

test_that("a row that is cut off at its limit keeps its surface, and is named", {
  g <- function(x, z) c(short = max(z[1] + z[2] - x[1], 0), plain = z[1] - x[2])
  cover <- chance_constraint(g, standard(2), joint = FALSE)
  fit <- chance_optim(c(0, 0), sum, cover)
  expect_identical(list(fit$convergence, fit$model), list(0L, "learned"))
  expect_within(pnorm(-fit$par / sqrt(2:1)), c(0.05, 0.05), 0.05)
  expect_lt(fit$counts[["g"]], 1000)
  expect_identical(fit$rows$costly, c("is cut off at its limit", NA))
  expect_identical(fit$rows$model[2], "linear")
  expect_output(print(fit), "Hardest to model: short, which is cut off")
})

test_that("a jump that a surface fits exactly is still placed by calls", {
  skip_on_cran()
  for (seed in swept(1:10, 3)) {
    set.seed(test_seed(seed))
    problem <- cover_problem(stepped_load(), 0.002)
    expect_solved(solve_known(problem), problem, 0.06)
  }
})

test_that("a tight budget goes first to the optimum, and names the calls that would do", {
  skip_on_cran()
  problem <- bracket()
  fit <- expect_code(
    solve_known(problem, control = list(max_calls = 80)), 4, "About [0-9]+ calls"
  )
  truth <- attr(problem, "risk")(fit$par)
  expect_lte(fit$counts[["g"]], 80)
  expect_within(fit$value, attr(problem, "value"), 0.03)
  expect_lt(max(truth / fit$alpha), 1.5)
  expect_true(all(abs(fit$risk - truth) < 4 * fit$se))
  named <- as.double(sub(".*About ([0-9]+) calls.*", "\\1", fit$message))
  expect_lt(abs(log(named / solve_known(problem)$counts[["g"]])), log(2))
})

test_that("no budget is passed", {
  skip_on_cran()
  ring <- chance_constraint(function(x, z) sum(z^2) - x[1] * x[2], standard(2))
  for (most in c(16, 23, 31, 40, 52, 70)) {
    control <- list(max_calls = most)
    fit <- suppressWarnings(
      chance_optim(c(3, 3), sum, ring, lower = 1, control = control)
    )
    expect_lte(fit$counts[["g"]], most)
    expect_lt(exp(-prod(fit$par) / 2), 2 * 0.05)
  }
  # A risk needs its probes and an audit; a solve can return its start without.
  for (most in c(31, 40, 52, 70)) {
    found <- suppressWarnings(
      chance_prob(c(2, 3), ring, control = list(max_calls = most))
    )
    expect_lte(found$counts[["g"]], most)
    expect_near(found$risk, exp(-3), 4 * found$se)
  }
})

test_that("a solve that is stopped keeps a point that is nearly as safe as its start", {
  skip_on_cran()
  problem <- damper()
  g <- problem$constraints$g
  for (last in c(45, 80, 150, 250)) {
    calls <- 0
    problem$constraints$g <- function(x, z) {
      if ((calls <<- calls + 1) == last) stop("the licence has run out")
      g(x, z)
    }
    fit <- tryCatch(solve_known(problem), chanceopt_error = function(e) e$fit)
    expect_identical(fit$convergence, 1L)
    expect_lt(attr(problem, "risk")(fit$par), 0.04)
  }
})

test_that("a budget that is far too small does not trade a safe start for a gamble", {
  skip_on_cran()
  problem <- damper()
  for (most in c(60, 100, 140)) {
    fit <- expect_code(solve_known(problem, control = list(max_calls = most)), 4, "About")
    expect_lt(attr(problem, "risk")(fit$par), 0.1)
    expect_lt(fit$risk, 0.04)
  }
})

test_that("the log of a solve saves calls at another level", {
  skip_on_cran()
  beam <- stepped_beam()
  log <- tempfile()
  first <- solve_known(beam, control = list(log = log))
  old <- beam$constraints
  looser <- chance_constraint(old$g, old$noise, 1, alpha = 2 * old$alpha, runs = log)
  second <- solve_known(beam, constraints = looser)
  expect_identical(second$convergence, 0L)
  expect_within(attr(beam, "risk")(second$par), 2 * old$alpha, 0.05)
  expect_lt(second$counts[["g"]], 0.75 * first$counts[["g"]])
})

test_that("a start on a plateau of `g` leaves the linear model at its first audit", {
  skip_on_cran()
  overflow <- function(x, z) {
    passed <- 0
    for (i in 1:3) passed <- pmax(passed + 50 * exp(z[, i] / 4) - x[i], 0)
    passed
  }
  drains <- chance_constraint(
    function(x, z) overflow(x, t(z)), standard(3), 20, alpha = 0.01
  )
  fit <- suppressWarnings(chance_optim(
    rep(400, 3), function(x) sum(1:3 * x), drains, lower = 1,
    control = list(max_calls = 800)
  ))
  expect_identical(fit$model, "learned")
  expect_lt(mean(overflow(fit$par, plain_normals(3)) > 20), 0.04)
})
