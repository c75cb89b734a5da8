design <- list(model = "design")

test_that("Youn and Choi's problem gives each linear model's known answer", {
  for (
    case in list(
      list("mean", c(3.97185, 3.92669)), list("design", c(3.60894, 3.65932))
    )
  ) {
    fit <- solve_known(youn_choi(FALSE, 0, 0, FALSE), control = list(model = case[[1]]))
    expect_identical(fit$convergence, 0L)
    expect_near(c(fit$par, fit$value), c(case[[2]], sum(case[[2]])), 1e-3)
    expect_identical(fit$basis, "approximation")
  }
  expect_identical(fit$model, "design")
  expect_output(print(fit), "approximation.*chance_verify")
})

test_that("uniform noise is solved from anywhere", {
  problem <- uniform_problem()
  for (start in list(c(0, 0), c(-20, 30), c(100, -5))) {
    fit <- solve_known(problem, par = start, control = design)
    expect_solved(fit, problem)
    expect_near(fit$par, c(2.2, 0.6), 1e-3)
  }
})

test_that("a monotone function of one noise is exact, far into the tail", {
  heavy <- noise_marginals(list(function(p) qlnorm(p)))
  for (alpha in c(0.3, 1e-9)) {
    fit <- chance_optim(
      1, identity, chance_constraint(function(x, load) load - x, heavy, alpha = alpha),
      control = design
    )
    expect_within(fit$par, qlnorm(alpha, lower.tail = FALSE), 1e-5)
  }
  found <- chance_prob(5, chance_constraint(function(x, load) load - x, heavy), 2, design)
  expect_within(c(found$prob, found$gradient), c(plnorm(5), dlnorm(5)), 1e-5)
  expect_within(found$hessian, slope_of(dlnorm, 5), 1e-2)
})

test_that("a copula's correlation is that of the normal scores", {
  noise <- noise_marginals(list(a = qexp, b = qlogis), rbind(c(1, 0.6), c(0.6, 1)))
  found <- chance_prob(
    0, chance_constraint(function(x, noise) noise, noise, c(qexp(0.5), 0)), 0, design
  )
  expect_within(found$prob, 1 / 4 + asin(0.6) / (2 * pi), 1e-6)
})

test_that("the short column's design point is close to the truth", {
  problem <- short_column()
  expect_solved(seeded(solve_known(problem, control = design)), problem, 0.06)
})

test_that("where no linear model will do, the code is 4 and names the remedy", {
  set.seed(test_seed(3))
  grow <- function(g, size, limit, control = design) {
    constraint <- chance_constraint(g, noise_normal(sd = rep(1, size)), limit)
    chance_optim(
      1, identity, constraint, lower = 0, upper = 50, maximize = TRUE, control = control
    )
  }
  expect_code(solve_known(norm_problem(), control = design), 4, "no slope.*\"auto\"")
  expect_code(
    grow(function(x, noise) x * abs(noise + 0.1), 1, 4), 4, "more than one side"
  )
  expect_code(
    grow(function(x, noise) x + max(noise[1] + 0.1, noise[2]), 2, 4), 4,
    "more than one side"
  )
  expect_code(
    grow(function(x, noise) x + noise[1] + 0.05 * sum(noise[-1]^2), 12, 4), 4, "curvature"
  )
  expect_code(
    grow(
      function(x, noise) x + noise[1] + 0.6 * noise[2] * noise[3], 3, 4,
      control = list(model = "mean")
    ),
    4, "curvature"
  )
  expect_code(grow(function(x, noise) if (noise < -2) NaN else x + noise, 1, 4), 4, "NaN")
  flat <- chance_constraint(function(x, noise) x * noise^2, noise_normal(sd = 1), 1)
  expect_warning(
    chance_prob(1, flat, 0, design), "no slope", class = "chanceopt_warning_model"
  )
})

test_that("Youn and Choi's problem is solved from where its rows are flat", {
  for (start in list(c(0, 0), c(1, 1))) {
    fit <- seeded(solve_known(youn_choi(FALSE, 0, 0), par = start, control = design))
    expect_near(fit$value, 7.26826, 1e-3)
  }
})
