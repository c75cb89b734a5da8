cover <- function(sd = 1) {
  chance_constraint(
    function(x, noise) noise - x, noise_normal(c(10, 20), sd), joint = FALSE
  )
}

test_that("from a feasible start, the code is never 2 and the result never worse", {
  skip_on_cran()
  problem <- sinusoid()
  for (i in swept(1:8, 3)) {
    start <- c(2.5, 2.5) + (i > 1) * runif(2, -0.1, 0.1)
    for (maxit in c(3, 300)) {
      fit <- suppressWarnings(
        solve_known(problem, par = start, control = list(model = "design", maxit = maxit))
      )
      expect_false(fit$convergence == 2)
      expect_lte(fit$value, problem$fn(start))
      expect_true(all(fit$risk <= fit$alpha * 1.001))
    }
  }
})

test_that("a probability that is not trusted is not printed as a fact", {
  rounded <- chance_constraint(
    function(x, noise) signif(square(x) - noise + 5e4, 6) - 5e4,
    noise_normal(sd = 0.1 * 1:4), 1
  )
  linear <- list(model = "mean")
  fit <- expect_code(
    seeded(solve_known(example3(), constraints = rounded, control = linear)), 4, "digits"
  )
  stored <- replace(fit, c("trusted", "basis"), list(NULL, "linear"))
  found <- suppressWarnings(chance_prob(c(0, 0), rounded, 0, linear))
  expect_false(any(fit$trusted, found$trusted))
  for (shown in list(fit, summary(fit), stored, found)) {
    text <- paste(capture.output(print(shown)), collapse = " ")
    expect_no_match(text, "checked out|Probability:")
    expect_match(gsub(" +", " ", text), "may be far off")
  }
})

test_that("a random cost is named, and not called solved", {
  for (penalty in c("augmented", "plain")) {
    expect_code(
      chance_optim(
        c(30, 30), function(x) mean((x[1] - rnorm(50, 15))^2) + x[2], cover(),
        control = list(penalty = penalty)
      ),
      1, "`fn` is random"
    )
  }
  fit <- chance_optim(c(30, 30), function(x) sum(x) + rnorm(1, sd = 1e-9), cover())
  expect_near(c(fit$par, fit$convergence), c(qnorm(0.95, c(10, 20)), 0), 1e-4)
})

test_that("a stepped cost is named, and not called solved", {
  costs <- list(
    function(x) sum(round(x)), function(x) x[1] + 5 * ceiling(x[2] / 4),
    function(x) sum(floor(x)) + 0.01 * sum((x - 40)^2)
  )
  for (fn in costs) {
    for (start in list(c(30.2, 40.3), c(0, 0))) {
      expect_code(seeded(chance_optim(start, fn, cover())), 1, "`fn` is stepped")
    }
  }
})

test_that("a cost that is steep, kinked far off or in cents raises no alarm", {
  costs <- list(
    function(x) sum(exp(x / 3)), function(x) sum(pmax(x, 2 * x - 25)),
    function(x) round(1e3 * sum(x), 2), function(x) sum(x) + 1e3 * (x[1] > 15),
    function(x) sum(log(x))
  )
  for (fn in costs) {
    fit <- seeded(chance_optim(c(13, 23), fn, cover(), lower = 0))
    expect_near(c(fit$par, fit$convergence), c(qnorm(0.95, c(10, 20)), 0), 1e-3)
  }
})

test_that("a cost that is singular on a bound is not solved there", {
  roomy <- chance_constraint(function(x, noise) sum(x) + noise, noise_normal(sd = 1), 50)
  entropy <- function(x) (x[1] - 3)^2 + if (x[2] > 0) x[2] * log(x[2]) else 0
  fit <- seeded(chance_optim(c(3, 0), entropy, roomy, lower = 0))
  expect_near(c(fit$par, fit$convergence), c(3, exp(-1), 0), 1e-4)
})

stock <- chance_constraint(
  function(x, demand) demand - x[1:2], noise_normal(c(100, 60), c(15, 20)), joint = FALSE
)

test_that("a start that is 0 but for rounding sets no scale", {
  dust <- 0.1 + 0.2 - 0.3
  least <- 160 + 35 * qnorm(0.95)
  fit <- chance_optim(c(200, 200, dust), function(x) x[1] + x[2] + (x[3] - 10)^2, stock)
  expect_near(c(fit$value, fit$par[3]), c(least, 10), 0.01)
  expect_near(chance_optim(c(200, dust), sum, stock)$value, least, 1e-3)
})

test_that("a slope that is 0 but for rounding sets no scale where the spread moves", {
  for (dust in c(5e-15, 1e-12)) {
    rows <- list(function(x, z) (z + dust) / x, function(x, z) z / x + dust * x)
    for (g in rows) {
      thin <- chance_constraint(g, noise_normal(0, 11.5), upper = 1)
      fit <- chance_optim(30, identity, thin, lower = 1)
      expect_within(fit$value, 11.5 * qnorm(0.95), 1e-4)
    }
  }
})

test_that("a start at which `g` has no slope and no spread sets no tiny scale", {
  skip_on_cran()
  swing <- chance_constraint(
    function(x, z) (x * z)^2, noise_normal(sd = 1), 4, vectorized = TRUE
  )
  for (model in rep(c("auto", "sample"), 4)) {
    fit <- chance_optim(
      0, identity, swing, lower = 0, maximize = TRUE, control = list(model = model)
    )
    expect_identical(fit$convergence, 0L)
    expect_within(2 * pnorm(-2 / fit$par), 0.05, 0.05)
  }
})

test_that("a product that is flat at the start is not called infeasible", {
  fit <- seeded(
    chance_optim(c(0, 0), sum, stock, ineq = function(x) 4e4 - prod(x), lower = 0)
  )
  expect_identical(fit$convergence, 0L)
  expect_near(fit$value, 400, 0.01)
})

test_that("a kinked cost is not called solved at a wrong point", {
  for (i in swept(1:8, 2)) {
    fit <- suppressWarnings(chance_optim(
      round(runif(2, 0, 500), -1), function(x) 5 * abs(x[1] - x[2]) + sum(x), stock
    ))
    right <- abs(fit$value / (2 * qnorm(0.95, 100, 15)) - 1) < 1e-3
    expect_true(right || fit$convergence == 1 && grepl("kink", fit$message))
  }
})
