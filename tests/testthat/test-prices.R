# Prices are the slopes of the value, which solves with moved limits show.

engines <- c("builtin", if (has_highs()) "highs")

# A solve of a function of the right-hand sides, which are in the order of `prices`.
expect_priced <- function(solve, limits, tolerance = 0.01, step = 1e-3) {
  fit <- seeded(solve(limits))
  expect_identical(fit$convergence, 0L)
  slopes <- slope_of(function(moved) seeded(solve(moved))$value, limits, step)
  expect_near(fit$prices$price, slopes, tolerance * max(abs(slopes)))
  invisible(fit)
}

test_that("a blend's prices are the slopes of its cost, or of its profit", {
  skip_on_cran()
  protein <- chance_constraint(
    function(x, z) sum(x * z), noise_normal(c(12, 42, 52, 11), c(0.5, 4.5, 0.8, 0.4)),
    lower = 21
  )
  rules <- function(x) c(fat = 4 - sum(c(2, 11, 1, 3) * x), idle = -sum(x))
  for (engine in engines) {
    for (sign in c(1, -1)) {
      fit <- expect_priced(function(b) {
        chance_optim(
          c(a = 1, b = 1, c = 1, d = 1) / 4,
          function(x) sign * sum(c(24, 39, 40, 28) * x), protein,
          ineq = function(x) rules(x) - b[1:2],
          eq = function(x) sum(x) - 1 - b[3], lower = b[4:7], upper = c(a = b[[8]]),
          maximize = sign < 0, control = list(engine = engine, gap = 1e-8)
        )
      }, c(0, 0, 0, 0, 0, 0, 0, 0.6))
    }
  }
  expect_identical(fit$prices$kind, rep(c("ineq", "eq", "lower", "upper"), c(2, 1, 4, 1)))
  expect_identical(fit$prices$name, c("fat", "idle", "1", letters[1:4], "a"))
  expect_near(fit$prices$slack[c(2, 4:8)], c(1, fit$par, 0.6 - fit$par[1]), 1e-8)
})

test_that("a steep cost on a bound keeps its whole price", {
  cover <- chance_constraint(function(x, z) z - sum(x), standard(1))
  fit <- chance_optim(c(0, 1), function(x) sum(c(1e9, 1) * x), cover, lower = 0)
  expect_equal(fit$prices$price, c(1e9 - 1, 0))
})

test_that("curved rules, a curved g, a random cost and a sought risk have them too", {
  skip_on_cran()
  cover <- chance_constraint(function(x, z) z - x[1], standard(1))
  expect_priced(function(b) {
    chance_optim(c(2, 0), function(x) -x[2], cover, ineq = function(x) sum(x^2) - b)
  }, 9)
  ring <- chance_constraint(function(x, z) sum(z^2) - x[1] * x[2], standard(2))
  fit <- chance_optim(c(3, 1), sum, ring, lower = 0.1, upper = c(Inf, 1))
  expect_near(fit$prices$price, c(0, 0, 1 - qchisq(0.95, 2)), 0.1)
  loss <- chance_cost(function(x, z) sum((x - 3)^2 + x * z), standard(2), "cvar")
  expect_priced(function(b) chance_optim(c(1, 1), loss, upper = b), c(1, 4), step = 0.01)
  both <- chance_constraint(function(x, z) z - x, noise_normal(sd = 1:2))
  for (maximize in c(FALSE, TRUE)) {
    expect_priced(function(b) {
      chance_optim(c(0, 0), both, ineq = function(x) sum(x) - b, maximize = maximize)
    }, 6, step = 0.01)
  }
})

test_that("so do a limit on a tail, and a fitted noise", {
  skip_on_cran()
  past <- seeded(matrix(rnorm(120, c(10, 20), 2:3), ncol = 2, byrow = TRUE))
  short <- function(x, z) sum(z) - sum(x)
  constraints <- list(
    chance_constraint(short, noise_sample(past), measure = "cvar", alpha = 0.1),
    chance_constraint(short, noise_fitted(past))
  )
  for (engine in engines) {
    for (constraint in constraints) {
      fit <- chance_optim(
        c(cheap = 0, dear = 0), function(x) sum(c(1, 3) * x), constraint, lower = 0,
        upper = c(cheap = 15), control = list(engine = engine)
      )
      expect_near(fit$prices$price, c(0, 0, 1 - 3), 1e-3)
    }
  }
})

test_that("scenarios and whole variables are held, and an optimal start has prices", {
  skip_on_cran()
  days <- chance_constraint(
    function(x, d) d - sum(x * c(1, 1, 10)), noise_sample(qnorm(ppoints(200), 50, 5))
  )
  for (engine in engines) {
    fit <- chance_optim(
      c(cheap = 0, dear = 0, packs = 0), function(x) sum(c(1, 3, 20) * x), days,
      lower = 0, upper = c(cheap = 15, packs = 2), integer = "packs",
      control = list(engine = engine)
    )
    expect_equal(fit$prices$price, c(0, 0, NA, -2, NA), tolerance = 1e-4)
    expect_equal(update(fit)$prices, fit$prices, tolerance = 1e-4)
  }
  expect_output(print(summary(fit)), "upper +cheap +-2")
})

test_that("a fit that is not solved has slacks and no prices", {
  cover <- chance_constraint(function(x, z) z - x, standard(2))
  fit <- expect_code(
    chance_optim(c(0, 0), sum, cover, ineq = function(x) x - c(1, 9)), 2, "No feasible"
  )
  expect_identical(fit$prices$price, c(NA_real_, NA_real_))
  expect_equal(fit$prices$slack, c(1, 9) - fit$par)
})
