test_that("an infeasible problem gives the best level and what holds it down", {
  fit <- expect_code(solve_known(example4(0.01)), 2, "0.9876.*row 5, 3")
  expect_near(fit$prob, 0.987622, 1e-6)
  fit <- expect_code(solve_known(example3(1e-4), par = c(40, 7)), 2, "0.99919")
  expect_near(fit$prob, 0.999192, 1e-6)
})

test_that("rows or rules that contradict each other are infeasible", {
  apart <- chance_constraint(
    function(x, noise) c(x, -x) + noise, noise_normal(sd = c(1, 1)), -100
  )
  expect_identical(expect_code(chance_optim(5, identity, apart), 2, "row")$prob, 0)
  expect_code(
    solve_known(example3(), ineq = function(x) c(x[1] + 1, 1 - x[1])), 2, "`ineq` cannot"
  )
  expect_code(
    solve_known(example3(), eq = function(x) x[1] - 2, upper = 1), 2, "`eq` cannot"
  )
})

test_that("an unbounded problem names the variable that runs away", {
  half <- chance_constraint(function(x, noise) x[1] + noise, noise_normal(sd = 1))
  expect_code(
    chance_optim(c(a = 0, b = 0), function(x) x[2] - x[1], half), 3, "size of b[.]"
  )
  expect_code(chance_optim(0, identity, half), 3, "unbounded")
  expect_identical(chance_optim(0, identity, half, lower = -1e12)$par, -1e12)
})

test_that("limits stop a solve with its best point, from which it can go on", {
  problem <- example4()
  expect_code(
    solve_known(problem, par = c(30, -20), control = list(maxit = 1)), 1, "maxit"
  )
  for (most in c(1, 8, 20, 30)) {
    counted <- recorded(problem$constraints)
    fit <- expect_code(
      solve_known(
        problem, par = c(30, -20), constraints = counted$constraint,
        control = list(max_calls = most)
      ),
      1, "max_calls"
    )
    expect_lte(nrow(counted$points()), most)
    expect_output(print(fit), "code 1")
  }
  expect_equal(fit$risk, attr(problem, "risk")(fit$par))
  expect_solved(solve_known(problem, par = fit$par), problem)
})

test_that("the simplified gradient does not claim the portfolio's optimum", {
  expect_code(
    solve_known(portfolio(), control = list(derivatives = "simplified")), 1, "simplified"
  )
  expect_solved(
    solve_known(example4(), control = list(derivatives = "simplified")), example4()
  )
})

test_that("the plain penalty stops where the paper's does, and says so", {
  for (case in list(c(100, 0.884), c(1000, 0.939), c(1e4, 0.9487))) {
    for (start in list(c(0, 0), c(3, 3))) {
      fit <- expect_code(
        solve_known(
          example3(), par = start, control = list(penalty = "plain", rho = case[1])
        ),
        2, "plain penalty"
      )
      expect_near(fit$prob, case[2], 5e-4)
    }
  }
  risk <- attr(example3(), "risk")
  cubic <- optim(
    c(0, -0.3), function(x) example3()$fn(x) + 3000 / 3 * max(risk(x) - 0.05, 0)^3,
    control = list(reltol = 1e-14)
  )
  fit <- suppressWarnings(
    solve_known(example3(), control = list(penalty = "plain", rho = 3000, q = 3))
  )
  expect_near(fit$par, cubic$par, 1e-4)
})
