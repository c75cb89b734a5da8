expect_right <- function(problem, ...) {
  fit <- suppressWarnings(solve_known(problem, ...))
  expect_identical(judge_fit(fit, problem), "right")
  invisible(fit)
}

test_that("an idle unit ends on the tip of its cone, with no risk", {
  fit <- expect_right(idle_unit())
  expect_identical(c(fit$par, fit$risk), c(0, 0, 0))
})

test_that("the dispatches meet their published values", {
  skip_if_not_installed("quadprog")
  for (problem in dispatch_table()) {
    expect_within(expect_right(problem)$value, attr(problem, "published"), 5e-4)
  }
})

test_that("random dispatches are solved in every form", {
  skip_if_not_installed("quadprog")
  for (joint in c(TRUE, FALSE)) {
    for (stacked in swept(rep(c(TRUE, FALSE), 6), 4)) {
      expect_right(random_dispatch(joint, stacked))
    }
  }
})

test_that("a small grid is solved, jointly and row by row", {
  skip_on_cran()
  skip_if_not_installed("quadprog")
  skip_if_not_installed("nloptr")
  for (joint in c(TRUE, FALSE)) expect_right(random_grid(joint = joint))
})

test_that("a sample of the generated problems gets the right verdicts", {
  skip_on_cran()
  skip_if_not_installed("quadprog")
  for (seed in swept(test_seed(1:72), 24)) expect_right(draw_problem(seed))
})

test_that("a start with another solver's residue in place of 0 is solved", {
  skip_if_not_installed("quadprog")
  problem <- dispatch_table()[[2]]
  at <- solve_known(problem)$par
  # The dearest unit alone is idle at first, so the others must wake.
  at[1:5] <- c(160, 1e-8, 1e-9, 1e-8, 104)
  at[6:10] <- c(0.5, 1e-10, 1e-11, 1e-10, 0.5)
  expect_right(problem, par = at)
})

test_that("parallel rows share their risk, however often they are repeated", {
  same <- chance_constraint(
    function(x, noise) c(x[1], x[2], 2 * x[1], x[2]) + c(1, 1, 2, 1) * noise,
    noise_normal(sd = 1)
  )
  fit <- chance_optim(c(0, 0), function(x) x[1] + 3 * x[2], same, maximize = TRUE)
  expect_near(c(fit$par, fit$convergence), c(qnorm(c(0.05, 0.05)), 0), 1e-5)
})

test_that("a row with no noise does not hide the best level of the others", {
  g <- function(x, noise) c(noise - x, x)
  fit <- expect_code(
    chance_optim(0, identity, chance_constraint(g, noise_normal(sd = 1), c(0, 1))),
    2, "0.8413"
  )
  expect_near(fit$prob, pnorm(1), 1e-6)
})

test_that("no decision rests on a slope being exactly 0", {
  problem <- norm_problem()
  design <- list(model = "design")
  exact <- expect_code(seeded(solve_known(problem, control = design)), 4, "no slope")
  problem$constraints$noise <- noise_normal(1e-9, rep(1, 100))
  nearly <- expect_code(seeded(solve_known(problem, control = design)), 4, "no slope")
  expect_lt(nearly$counts[["g"]], 2 * exact$counts[["g"]])
})
