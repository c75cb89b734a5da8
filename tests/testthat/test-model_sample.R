sampled <- list(model = "sample")

test_that("the true optima are met on g itself", {
  problems <- list(
    youn_choi(FALSE, 7.27502, 0.036), youn_choi(TRUE, 7.54127, 0.037), short_column(),
    norm_problem()
  )
  for (problem in swept(problems, 3)) {
    fit <- seeded(solve_known(problem, control = sampled))
    expect_solved(fit, problem, 0.08)
    expect_near(fit$risk, attr(problem, "risk")(fit$par), 4 * max(fit$se))
    expect_output(print(fit), "g itself")
  }
})

test_that("failure on both sides is handled, with its gradient", {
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
  expect_within(
    chance_prob(1.2, constraint, 2, sampled)$hessian, hessian_of(truth, 1.2), 0.3
  )
})

test_that("samples and max_calls are respected", {
  problem <- youn_choi(TRUE, 0, 0)
  at <- function(samples) {
    chance_prob(c(4, 4), problem$constraints, 0, c(sampled, samples = samples))
  }
  few <- at(1000)
  many <- at(30000)
  expect_lt(few$counts[["g"]], 4000)
  expect_gt(many$counts[["g"]], 29000)
  expect_lt(many$se, few$se / 4)
  fit <- expect_code(
    solve_known(problem, control = c(sampled, max_calls = 1e4)), 1, "max_calls"
  )
  expect_lte(fit$counts[["g"]], 1e4)
  expect_within(fit$value, 7.54127, 0.03)
  expect_refused(solve_known(problem, control = c(sampled, samples = 50)), "at least 100")
})

test_that("a risk of 1e-9 is affordable, and has no smoothing bias", {
  sum_of <- function(x, z) rowSums(z^2) - x
  rare <- chance_constraint(sum_of, standard(3), alpha = 1e-9, vectorized = TRUE)
  fit <- chance_optim(1, identity, rare, control = sampled)
  expect_identical(fit$convergence, 0L)
  expect_within(pchisq(fit$par, 3, lower.tail = FALSE), 1e-9, 0.05)
  expect_lt(fit$counts[["g"]], 3e5)
})

test_that("counts and flags are solved, though no draw has a slope", {
  skip_on_cran()
  late <- chance_constraint(
    function(x, z) rowSums(z > x), standard(4), 1, vectorized = TRUE
  )
  fit <- chance_optim(1, identity, late)
  expect_identical(list(fit$convergence, fit$model), list(0L, "sample"))
  expect_within(pbinom(1, 4, pnorm(-fit$par), lower.tail = FALSE), 0.05, 0.06)
  flag <- chance_constraint(
    function(x, z) 1 * (z > x), standard(1), 0.5, vectorized = TRUE
  )
  expect_within(pnorm(-chance_optim(1, identity, flag)$par), 0.05, 0.06)
})

test_that("a sample takes many noises, and its long stage is announced", {
  skip_on_cran()
  case <- reliability_table()$RP63
  said <- capture_messages(
    found <- seeded(chance_prob(0, reliability(case), 0, c(sampled, progress = TRUE)))
  )
  expect_match(paste(said, collapse = ""), "sampling g, about [0-9]+ more")
  expect_identical(c(found$model, found$basis), c("sample", "g"))
  expect_within(found$risk, case$risk, 0.05)
  expect_lt(found$counts[["g"]], 1e5)
})

test_that("tied scenarios give the best point of all", {
  demand <- round(cbind(rlnorm(500, 4, 0.4), rlnorm(500, 3, 0.5)), -1)
  best <- min(vapply(sort(demand[, 1], TRUE)[1:26], function(first) {
    met <- demand[, 1] <= first
    first + sort(demand[met, 2], TRUE)[26 - sum(!met)]
  }, 0))
  cover <- chance_constraint(function(x, d) d - x, noise_sample(demand))
  expect_within(chance_optim(c(0, 0), sum, cover)$value, best, 0.005)
})

test_that("scenarios give their own quantile, and an error to match their number", {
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
  expect_output(print(fit), "scenarios that were fitted")
  expect_refused(chance_prob(1, cover, control = list(model = "mean")), "only scenarios")
  expect_refused(
    chance_constraint(`-`, noise_sample(1:30), alpha = 0.01), "30 scenarios.*at least 500"
  )
})

test_that("many Gaussian scenarios come close to the Gaussian optimum", {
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
  counts <- noise_marginals(list(function(p) qpois(p, 4)))
  cover <- chance_constraint(function(x, noise) noise - x, counts, vectorized = TRUE)
  expect_code(
    chance_optim(0, identity, cover, control = list(model = "design")), 4, "discrete"
  )
  fit <- chance_optim(0, identity, cover, control = sampled)
  expect_identical(fit$convergence, 0L)
  expect_near(fit$par, qpois(0.95, 4) + 0.005, 0.005)
})

test_that("a g that is cut off at its limit is solved from where nothing fails", {
  short <- chance_constraint(
    function(x, noise) pmax(noise - x, 0), noise_normal(10, 1), vectorized = TRUE
  )
  fit <- seeded(chance_optim(15, identity, short, control = sampled))
  expect_identical(fit$convergence, 0L)
  expect_within(pnorm(10 - fit$par), 0.05, 0.05)
})

test_that("a start whose steps would swing between two corners is solved", {
  skip_on_cran()
  problem <- youn_choi(FALSE, 7.27502, 0.036)
  expect_solved(
    seeded(solve_known(problem, par = c(10, 0), control = sampled)), problem, 0.08
  )
})
