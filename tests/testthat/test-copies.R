test_that("a spread that goes as a root is followed from its singular bound", {
  for (par in list(numeric(4), rep(1, 4), c(0, 6, 0, 0), rep(10, 4))) {
    problem <- copies(par = par, whole = FALSE)
    fit <- solve_known(problem)
    expect_solved(fit, problem)
    expect_lt(fit$counts[["g"]], 500)
  }
})

test_that("whole copies are solved, though their relaxations have local optima", {
  skip_on_cran()
  for (par in list(numeric(4), rep(1, 4), c(0, 0, 11, 0))) {
    problem <- copies(par = par)
    fit <- solve_known(problem)
    expect_identical(fit$convergence, 0L)
    expect_identical(c(fit$value, attr(problem, "value")), c(48, 48))
    expect_lte(attr(problem, "risk")(fit$par), 0.05)
    expect_lt(fit$counts[["g"]], 1e4)
  }
})

test_that("other copies are solved, in any units", {
  skip_on_cran()
  for (n in 3:6) {
    mean <- runif(n, 2, 7)
    sd <- mean * runif(n, 0.03, 0.6)
    profit <- (mean + 0.7 * sd) * runif(n, 0.9, 1.1)
    unit <- 10^sample(-3:3, 1)
    for (whole in c(FALSE, TRUE)) {
      problem <- copies(profit, unit * mean, unit * sd, unit * 25, whole = whole)
      fit <- solve_known(problem)
      expect_identical(fit$convergence, 0L)
      expect_near(fit$value / attr(problem, "value"), 1, 0.01)
      expect_lte(attr(problem, "risk")(fit$par), 0.05)
    }
  }
})

test_that("a g with its own randomness is solved on a few samples", {
  skip_on_cran()
  problem <- reinsurance(alpha = 0.1, capital = 55)
  fit <- solve_known(problem)
  expect_identical(fit$convergence, 0L)
  risk <- attr(problem, "risk")(fit$par)
  expect_near(risk / 0.1, 1, 0.05)
  # Here 2% of the risk is worth 1% of the premium, so the best is taken at that risk.
  best <- reinsurance(alpha = risk, capital = 55)
  expect_near(fit$value, attr(best, "value"), attr(best, "tolerance"))
  expect_lt(fit$counts[["g"]], 2e5)
})

test_that("a random g gets the same draws whatever generator is in use", {
  limit <- chance_constraint(function(x) rnorm(1) + sample(9, 1) - x, random = TRUE)
  switching <- replace(limit, "g", list(function(x) {
    on.exit(RNGkind("L'Ecuyer-CMRG", "Box-Muller"))
    limit$g(x)
  }))
  risks <- vapply(list(limit, switching), function(constraint) {
    seeded(chance_verify(6, constraint, 200))$risk
  }, 0)
  expect_identical(risks[1], risks[2])
})
