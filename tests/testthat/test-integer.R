knapsack <- function(...) {
  fits <- chance_constraint(function(x, w) sum(x * w), noise_normal(c(6, 4), 1), 60)
  chance_optim(
    c(a = 0, b = 0), function(x) sum(c(5, 4) * x), fits,
    lower = 0, upper = 10, maximize = TRUE, ...
  )
}

test_that("a knapsack has its whole optimum, however the variables are named", {
  for (integer in list(TRUE, 1:2, c("b", "a"), c(TRUE, TRUE))) {
    fit <- knapsack(integer = integer)
    expect_identical(fit$par, c(a = 4, b = 6))
    expect_identical(fit[c("value", "message")], list(value = 44, message = "Solved."))
    expect_equal(fit$bound, 44)
  }
  room <- function(a) {
    uniroot(function(b) 6 * a + 4 * b + qnorm(0.95) * sqrt(a^2 + b^2) - 60, c(0, 20))$root
  }
  best <- max(sapply(0:7, function(a) 5 * a + 4 * min(room(a), 10)))
  expect_equal(knapsack(integer = "a")$value, best, tolerance = 1e-4)
})

test_that("random knapsacks and lot sizes match enumeration", {
  skip_on_cran()
  for (i in swept(1:8, 4)) {
    problem <- if (i %% 2 == 0) random_knapsack() else random_lots()
    fit <- do.call(chance_optim, problem)
    expect_identical(fit$convergence, 0L)
    expect_equal(fit$value, attr(problem, "value"))
  }
})

test_that("a count that sits on its limit holds", {
  skip_on_cran()
  for (mean in c(3, 20, 75)) {
    demand <- noise_marginals(function(p) qpois(p, mean))
    covered <- chance_constraint(function(x, d) d - x, demand)
    fit <- chance_optim(1, identity, covered, integer = TRUE)
    expect_identical(fit$par, qpois(0.95, mean))
  }
})

test_that("a search that is cut short gives a whole point and a bound that holds", {
  skip_on_cran()
  problem <- seeded(random_knapsack(12, 3))
  problem$control <- list(engine = "builtin")
  full <- do.call(chance_optim, problem)
  limits <- list(list(maxit = 1), list(max_calls = round(0.9 * full$counts[["g"]])))
  fits <- lapply(limits, function(limit) {
    expect_code(solve_known(problem, control = c(problem$control, limit)), 1, "max")
  })
  calls <- 0
  worth <- problem$fn
  problem$fn <- function(x) {
    calls <<- calls + 1
    if (calls == round(0.9 * full$counts[["fn"]])) {
      signalCondition(structure(list(), class = c("interrupt", "condition")))
    }
    worth(x)
  }
  stopped <- expect_code(do.call(chance_optim, problem), 1, "Interrupted")
  for (fit in c(fits, list(stopped))) {
    expect_identical(fit$par, round(fit$par))
    expect_true(attr(problem, "holds")(t(fit$par)))
    expect_true(fit$value <= full$value && full$value <= fit$bound + 1e-6)
  }
  expect_output(print(fits[[1]]), "none better than")
})

test_that("it says when no whole point is feasible, or the best is not proven", {
  narrow <- chance_constraint(function(x, z) x + z, noise_normal(sd = 0.1), 0.9, 0.1)
  expect_code(chance_optim(0, identity, narrow, integer = TRUE), 2, "whole")
  wavy <- chance_optim(
    0, function(x) sin(x) + x / 10,
    chance_constraint(function(x, z) x + z, noise_normal(sd = 1), 20, -20),
    integer = TRUE
  )
  expect_match(wavy$message, "not known to be convex")
})

test_that("bad input names its cause", {
  expect_refused(knapsack(integer = "c"), "`integer`")
  expect_refused(knapsack(integer = 3), "`integer`")
  any <- chance_constraint(function(x, z) z - x, noise_normal(sd = 1))
  expect_refused(
    chance_optim(0, identity, any, lower = 0.2, upper = 0.8, integer = TRUE), "whole"
  )
  expect_refused(chance_constraint(`+`, noise_normal(sd = 1), alhpa = 0.1), "`alpha`")
  expect_refused(
    chance_optim(0, function(x) Inf, any, maximize = TRUE), "returned Inf", "result"
  )
})

test_that("equal prices do not exhaust the search", {
  covered <- chance_constraint(function(x, d) d - sum(x), noise_normal(20, 1))
  fit <- chance_optim(numeric(4), sum, covered, lower = 0, integer = TRUE)
  expect_identical(fit[c("value", "convergence")], list(value = 22, convergence = 0L))
})

test_that("staffing for counts that must all be met matches enumeration", {
  skip_on_cran()
  means <- c(4, 9, 15)
  demand <- noise_marginals(lapply(means, function(mean) function(p) qpois(p, mean)))
  met <- chance_constraint(function(x, d) d - x, demand, alpha = 0.01)
  fit <- chance_optim(means, function(x) {
    sum(c(3, 2, 5) * x)
  }, met, lower = 0, integer = TRUE)
  grid <- t(expand.grid(5:20, 10:30, 20:40))
  holds <- colSums(ppois(grid, means, log.p = TRUE)) >= log(0.99)
  expect_identical(fit$convergence, 0L)
  expect_identical(fit$value, min(colSums(c(3, 2, 5) * grid)[holds]))
})

test_that("a rounded cost from a start of 0 is named as stepped", {
  met <- chance_constraint(function(x, d) x - d, noise_normal(3:4, 1), lower = 0)
  expect_code(
    seeded(chance_optim(c(0, 0), function(x) sum(round(x)), met)), 1, "`integer`"
  )
})

test_that("a `g` that takes no fraction is told that it gets some", {
  shows <- function(x) if (x == round(x)) rbinom(1, x, 0.9) else NA
  seats <- chance_constraint(shows, upper = 100, random = TRUE)
  expect_error(
    chance_optim(100, identity, seats, integer = TRUE, maximize = TRUE), "fractions",
    class = "chanceopt_error_result"
  )
})

test_that("whole variables on a few weighted scenarios match enumeration", {
  skip_on_cran()
  for (seed in swept(1:40, 3)) {
    set.seed(test_seed(seed))
    demand <- matrix(runif(24, 0, 8), 8)
    weight <- prop.table(rexp(8))
    price <- runif(3, 1, 5)
    risk <- function(x) sum(weight[colSums(t(demand) > x) > 0])
    points <- as.matrix(expand.grid(0:8, 0:8, 0:8))
    best <- min(points[apply(points, 1, risk) <= 0.3, ] %*% price)
    cover <- chance_constraint(
      function(x, d) d - x, noise_sample(demand, weights = weight), alpha = 0.3
    )
    fit <- chance_optim(numeric(3), function(x) sum(price * x), cover, integer = TRUE)
    expect_identical(fit$convergence, 0L)
    # The general search does not know that `g` is linear on scenarios.
    bound <- if (fit$engine == "highs") best else NA
    expect_equal(c(fit$value, fit$bound), c(best, bound), tolerance = 1e-6)
  }
})
