test_that("a large portfolio takes calls by variables plus noises", {
  skip_on_cran()
  skip_if_not_installed("quadprog")
  for (form in c("returns", "factors")) {
    problem <- large_portfolio(200, 2, form)
    fit <- solve_known(problem)
    expect_solved(fit, problem)
    expect_lte(fit$counts[["g"]], 1e4)
  }
})

test_that("variables that meet every noise cost no more than their product", {
  skip_if_not_installed("quadprog")
  problem <- large_portfolio(40, 2, "mixed")
  fit <- solve_known(problem)
  expect_solved(fit, problem)
  expect_lte(fit$counts[["g"]], 41^2 + 100)
})

test_that("a portfolio with a singular covariance has the exact optimum", {
  root <- matrix(rnorm(60 * 20), 60) / 50
  noise <- noise_normal(rep(0.05, 60), cov = tcrossprod(root))
  loss <- chance_constraint(function(x, r) {
    x[1] * sum(r) + sum(x[-1] * r[1:3])
  }, noise, lower = 1)
  fit <- chance_optim(c(1, 0, 0, 0), function(x) {
    x[1]
  }, loss, lower = 0, upper = c(9, 0, 0, 0))
  expect_near(fit$value, 1 / (3 - qnorm(0.95) * sqrt(sum(colSums(root)^2))), 1e-5)
})

test_that("a grid of 118 buses matches cutting planes", {
  skip_if_not_installed("quadprog")
  skip_on_cran()
  problem <- random_grid(118, 54, 10, joint = FALSE)
  expect_identical(judge_fit(solve_known(problem), problem), "right")
})

test_that("a small P is the same in single precision as in double", {
  corr <- exp(-0.1 * as.matrix(dist(expand.grid(1:8, 1:8)))^2)
  at <- function(tol) {
    seeded(mvn_prob(0.5, corr, -3, deriv = 1, control = list(samples = 4096, tol = tol)))
  }
  single <- at(0.005)
  double <- at(1e-5)
  expect_false(identical(single$prob, double$prob))
  expect_within(single$prob, double$prob, 2e-5)
  expect_within(single$gradient, double$gradient, 1e-3)
})
