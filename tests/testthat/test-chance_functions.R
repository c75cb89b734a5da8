test_that("nloptr solves Example 3 through them", {
  skip_if_not_installed("nloptr")
  problem <- example3()
  safe <- chance_functions(problem$constraints)
  for (start in list(c(0, 0), c(30, 30))) {
    found <- nloptr::nloptr(
      start, problem$fn, function(x) c(1, 4),
      eval_g_ineq = safe$fn, eval_jac_g_ineq = safe$gr,
      opts = list(algorithm = "NLOPT_LD_SLSQP", xtol_rel = 1e-8)
    )
    expect_near(found$solution, attr(problem, "at"), 1e-4)
  }
})

test_that("they are repeatable, right, and finite where P underflows", {
  problem <- cash_matching()
  safe <- chance_functions(problem$constraints)
  truth <- function(x) qnorm(attr(problem, "risk")(x)) - qnorm(0.05)
  x <- c(66, 81, 89)
  first <- safe$fn(x)
  expect_near(first, truth(x), 0.005)
  expect_within(safe$gr(x), slope_of(truth, x, 0.01), 0.02)
  expect_gt(safe$fn(c(1000, 0, 0)), 100)
  expect_gt(safe$gr(c(1000, 0, 0))[1], 0)
  expect_identical(safe$fn(x), first)
})

test_that("row by row they give one line each, within bounds if asked", {
  g <- function(x, noise) c(a = sqrt(x[[1]]), b = x[[2]]) + noise
  safe <- chance_functions(
    chance_constraint(g, noise_normal(sd = 1:2), 3, joint = FALSE), lower = 0
  )
  expect_equal(safe$fn(c(4, 0)), qnorm(0.95) - c(a = 1, b = 1.5))
  expect_near(safe$gr(c(4, 0)), diag(c(0.25, 0.5)), 1e-6)
})
