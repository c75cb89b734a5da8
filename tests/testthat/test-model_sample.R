set.seed(1)

sampled <- list(model = "sample")

test_that("the true optima are met on g itself", {
  problems <- list(
    youn_choi(FALSE, 7.27502, 0.036), youn_choi(TRUE, 7.54127, 0.037), short_column(),
    norm_problem()
  )
  for (problem in problems) {
    fit <- seeded(solve_known(problem, control = sampled))
    expect_solved(fit, problem, 0.08)
    expect_near(fit$risk, attr(problem, "risk")(fit$par), 4 * max(fit$se))
    expect_output(print(fit), "g itself")
  }
})

test_that("failure on both sides is handled, with its gradient", {
  set.seed(2)
  constraint <- chance_constraint(
    function(x, noise) (x * noise)^2, noise_normal(sd = 1), 4, vectorized = TRUE
  )
  fit <- chance_optim(
    0, identity, constraint, lower = 0, maximize = TRUE, control = sampled
  )
  expect_within(fit$par, 2 / qnorm(0.975), 0.01)
  found <- chance_prob(1.2, constraint, 1, sampled)
  truth <- function(x) 2 * pnorm(2 / x) - 1
  expect_near(found$prob, truth(1.2), 4 * found$se)
  expect_near(found$gradient, slope_of(truth, 1.2), 4 * found$gradient_se)
  expect_lt(found$gradient_se, 0.05 * abs(found$gradient))
  expect_refused(chance_prob(1, constraint, 2, sampled), "no Hessian")
})

test_that("samples and max_calls are respected", {
  set.seed(3)
  problem <- youn_choi(TRUE, 0, 0)
  expect_identical(
    chance_prob(
      c(4, 4), problem$constraints, 0, c(sampled, samples = 1000)
    )$counts[["g"]],
    1008
  )
  fit <- expect_code(
    solve_known(problem, control = c(sampled, max_calls = 5e4)), 1, "max_calls"
  )
  expect_lte(fit$counts[["g"]], 5e4)
  expect_within(fit$value, 7.54127, 0.03)
  expect_refused(solve_known(problem, control = c(sampled, samples = 50)), "at least 220")
  problem$constraints$alpha <- 1e-9
  expect_refused(solve_known(problem, control = sampled), "Set `samples`", "size")
})

test_that("scenarios give their own quantile, and an error to match their number", {
  set.seed(4)
  for (demand in list(rexp(200), rpois(400, 3))) {
    cover <- chance_constraint(
      function(x, noise) noise[["demand"]] - x, noise_sample(data.frame(demand))
    )
    fit <- chance_optim(0, identity, cover)
    expect_identical(fit$convergence, 0L)
    expect_near(fit$par, sort(demand)[0.95 * length(demand)], 0.01)
    expect_identical(fit$risk, mean(demand > fit$par))
    expect_lte(fit$risk, 0.05)
    expect_within(fit$se, sqrt(fit$risk * fit$prob / length(demand)), 0.1)
  }
  expect_output(print(fit), "scenarios fitted")
  expect_refused(chance_prob(1, cover, control = list(model = "mean")), "only scenarios")
  expect_refused(
    chance_constraint(`-`, noise_sample(1:30), alpha = 0.01), "30 scenarios.*at least 500"
  )
})

test_that("many Gaussian scenarios come close to the Gaussian optimum", {
  set.seed(5)
  draws <- matrix(rnorm(4 * 20000, sd = 0.1 * 1:4), ncol = 4, byrow = TRUE)
  constraint <- chance_constraint(
    function(x, noise) t(square(x) - t(noise)), noise_sample(draws), 1, vectorized = TRUE
  )
  fit <- solve_known(example3(), constraints = constraint, par = c(3, 3))
  expect_identical(fit$convergence, 0L)
  expect_near(fit$risk, 0.04995, 5.1e-5)
  expect_near(fit$value, 2.7813967, 4 * 12.788 * fit$se)
})

test_that("discrete noise is refused by the linear models and met by the sample", {
  set.seed(6)
  counts <- noise_marginals(list(function(p) qpois(p, 4)))
  cover <- chance_constraint(function(x, noise) noise - x, counts, vectorized = TRUE)
  expect_code(chance_optim(0, identity, cover), 4, "discrete")
  fit <- chance_optim(0, identity, cover, control = sampled)
  expect_identical(fit$convergence, 0L)
  expect_near(fit$par, qpois(0.95, 4) + 0.005, 0.005)
})

test_that("a g that is cut off at its limit is told apart from an infeasible one", {
  short <- chance_constraint(
    function(x, noise) pmax(noise - x, 0), noise_normal(10, 1), vectorized = TRUE
  )
  expect_code(
    seeded(chance_optim(15, identity, short, control = sampled)), 1, "positive part"
  )
})

test_that("a start whose steps would swing between two corners is solved", {
  problem <- youn_choi(FALSE, 7.27502, 0.036)
  expect_solved(
    seeded(solve_known(problem, par = c(10, 0), control = sampled)), problem, 0.08
  )
})
