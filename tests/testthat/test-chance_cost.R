# The least of (x - 1)^2 plus a measure of the noise is that measure.
measure_of <- function(noise, measure, ...) {
  cost <- chance_cost(function(x, z) (x - 1)^2 + z[, 1], noise, measure, 0.1, TRUE)
  fit <- chance_optim(3, cost, ...)
  testthat::expect_identical(fit$convergence, 0L)
  fit
}
z <- qnorm(0.9)

test_that("each measure matches its closed form", {
  skip_on_cran()
  lognormal <- noise_marginals(function(p) qlnorm(p, 0, 0.5))
  mean <- exp(0.125)
  cases <- list(
    list(noise_normal(5, 2), c(5, 5 + 2 * z, 5 + 20 * dnorm(z)), 1e-6),
    list(lognormal, c(mean, exp(z / 2), 10 * mean * pnorm(0.5 - z)), 0.005),
    list(noise_sample(c(1, 2, 7), weights = c(80, 15, 5)), c(1.45, 2, 4.5), 1e-4)
  )
  for (case in cases) {
    found <- sapply(c("mean", "quantile", "cvar"), function(measure) {
      measure_of(case[[1]], measure)$value
    })
    expect_lt(max(abs(found / case[[2]] - 1)), case[[3]])
  }
})

test_that("under `maximize` the bad tail is the lower one", {
  gain <- chance_cost(function(x, z) z - x^2, noise_normal(5, 2), "cvar", 0.1)
  fit <- chance_optim(1, gain, maximize = TRUE)
  expect_equal(fit$value, 5 - 20 * dnorm(z), tolerance = 1e-6)
  expect_identical(fit$value_se, 0)
  expect_output(print(summary(fit)), "worst 10% of f")
})

test_that("the newsvendor orders the critical quantile", {
  skip_on_cran()
  cost <- function(q, d) 2 * q + 8 * max(d - q, 0)
  fit <- chance_optim(100, chance_cost(cost, noise_normal(100, 20)))
  expect_equal(fit$value, 250.844, tolerance = 0.005)
  expect_equal(fit$par, 113.49, tolerance = 0.01)
  # On scenarios the optimum is a kink.
  demands <- matrix(rgamma(30, 5, 0.1), 10)
  several <- chance_cost(function(q, d) sum(mapply(cost, q, d)), noise_sample(demands))
  fit <- chance_optim(rep(10, 3), several)
  least <- function(d) min(sapply(d, function(q) mean(2 * q + 8 * pmax(d - q, 0))))
  expect_identical(fit$convergence, 0L)
  expect_equal(fit$value, sum(apply(demands, 2, least)), tolerance = 2e-4)
})

test_that("a least-CVaR portfolio matches its linear program", {
  skip_if_not_installed("quadprog")
  returns <- matrix(
    rnorm(1000, rep(1:5 / 50, each = 200), rep(1:5 / 20, each = 200)), 200
  )
  loss <- chance_cost(function(x, r) -r %*% x, noise_sample(returns), "cvar", 0.1, TRUE)
  fit <- chance_optim(rep(0.2, 5), loss, eq = function(x) sum(x) - 1, lower = 0)
  # Rockafellar and Uryasev's, in the shares, the quantile and each loss beyond it.
  price <- c(numeric(5), 1, rep(1 / 20, 200))
  rules <- rbind(
    c(rep(1, 5), numeric(201)), cbind(returns, 1, diag(200)), diag(206)[-6, ]
  )
  best <- quadprog::solve.QP(diag(1e-6, 206), -price, t(rules), c(1, numeric(405)), 1)
  expect_identical(fit$convergence, 0L)
  expect_equal(fit$value, sum(price * best$solution), tolerance = 1e-3)
})

test_that("sensitivity, frontiers and plots work with a random cost", {
  fit <- measure_of(noise_normal(5, 2), "quantile")
  expect_equal(fit$sensitivity, c(cost = -2 / dnorm(z)), tolerance = 1e-6)
  frontier <- chance_frontier(fit, c(0.2, 0.01))
  expect_equal(frontier$value, 5 + 2 * qnorm(c(0.8, 0.99)), tolerance = 1e-6)
  expect_true("value" %in% no_device(plot(fit))$words)
  expect_refused(plot(fit, "rows"), "chance constraint")
  cost <- chance_cost(function(x, z) sum(x * z), noise_normal(1:2, 0.1))
  covered <- chance_constraint(function(x, d) d - sum(x), noise_normal(10, 1))
  both <- chance_optim(c(1, 1), cost, covered, lower = 0)
  expect_equal(both$value, qnorm(0.95, 10), tolerance = 1e-5)
  expect_equal(both$sensitivity, -1 / dnorm(qnorm(0.95)), tolerance = 1e-3)
  expect_true("optimum" %in% no_device(plot(both, n = 5))$words)
})

test_that("bad input names its cause", {
  noise <- noise_normal(sd = 1)
  expect_refused(chance_cost(`+`, noise, "median"), "`measure`")
  expect_refused(
    chance_optim(0, chance_cost(function(x, z) c(x, z), noise)), "1 number", "result"
  )
})

test_that("a mean counts costs that are rare and large", {
  skip_on_cran()
  loss <- noise_marginals(function(p) qbinom(p, 1, 1e-4))
  insured <- chance_cost(function(x, hit) 1.5 * x + (1 - x) * 3e4 * hit, loss)
  expect_equal(chance_optim(0.5, insured, lower = 0, upper = 1)$value, 1.5)
  short <- chance_cost(
    function(x, d) x + 1e4 * pmax(d - x, 0), noise_normal(100, 20), vectorized = TRUE
  )
  z <- qnorm(1 - 1e-4)
  expect_equal(chance_optim(100, short)$value, 100 + 2e5 * dnorm(z), tolerance = 0.005)
})

test_that("a smooth cost on scenarios is solved where its slope vanishes", {
  draws <- rnorm(200)
  fit <- chance_optim(1, chance_cost(function(x, d) x^2 + d, noise_sample(draws)))
  expect_identical(fit$convergence, 0L)
  expect_equal(fit$value, mean(draws), tolerance = 0.005)
})

test_that("a heavy tail is not cut off", {
  skip_on_cran()
  demand <- noise_marginals(function(p) qlnorm(p, 3))
  short <- chance_cost(function(x, d) x + 1e5 * pmax(d - x, 0), demand, vectorized = TRUE)
  best <- 1e5 * exp(3.5) * pnorm(1 - qnorm(1 - 1e-5))
  expect_equal(chance_optim(100, short, lower = 0)$value, best, tolerance = 0.005)
})

test_that("a bet is found from no stake, where every scenario has one value", {
  returns <- 2e-4 + 0.02 * drop(scale(rnorm(1000)))
  growth <- function(x, r) log(1 + x * r)
  best <- optimize(function(x) mean(growth(x, returns)), c(0, 2), maximum = TRUE)$maximum
  for (draws in list(sort(returns), -sort(-returns))) {
    cost <- chance_cost(growth, noise_sample(draws), vectorized = TRUE)
    fit <- chance_optim(0, cost, lower = 0, upper = 2, maximize = TRUE)
    expect_identical(fit$convergence, 0L)
    expect_equal(fit$par, best, tolerance = 0.01)
  }
  # The 26th worst of 500 is the worst that may not fail.
  profit <- function(x, r) x * r - x^2 / 2
  for (centre in c(1, 3)) {
    prices <- sort(rnorm(500, centre))
    noise <- noise_sample(prices)
    fits <- list(
      chance_optim(
        0, chance_cost(profit, noise, "quantile", vectorized = TRUE),
        lower = 0, maximize = TRUE
      ),
      chance_optim(
        0, function(x) -x,
        chance_constraint(function(x, r) -profit(x / 2, r), noise, vectorized = TRUE),
        lower = 0
      )
    )
    expect_identical(sapply(fits, `[[`, "convergence"), c(0L, 0L))
    expect_equal(sapply(fits, coef), c(1, 4) * max(prices[26], 0), tolerance = 1e-3)
  }
})

test_that("a large term that `x` does not affect leaves a scenario optimum alone", {
  demand <- noise_sample(c(60, 90, 130, 180, 240), weights = c(15, 30, 30, 15, 10))
  cost <- chance_cost(function(q, d) 3 * q + 9 * max(d - q, 0) + 1e6 * d, demand)
  expect_equal(chance_optim(100, cost, lower = 0)$par, 130, tolerance = 1e-3)
})

test_that("a small product is not lost beside a large one", {
  skip_on_cran()
  mean <- c(100, 1e4)
  cost <- function(q, d) {
    3 * sum(q) + 10 * (pmax(d[, 1] - q[1], 0) + pmax(d[, 2] - q[2], 0))
  }
  noise <- noise_normal(mean, mean / 5)
  fit <- chance_optim(mean, chance_cost(cost, noise, vectorized = TRUE), lower = 0)
  expected <- function(score) {
    sum(mean * (3 + 0.6 * score + 2 * (dnorm(score) - score * pnorm(-score))))
  }
  expect_identical(fit$convergence, 0L)
  expect_equal(expected(5 * (fit$par / mean - 1)), expected(qnorm(0.7)), tolerance = 1e-3)
})

test_that("the trace of an infeasible problem shows a random cost's true value", {
  cost <- chance_cost(function(x, z) x + z, noise_normal(5, 2), "quantile", 0.1)
  out_of_reach <- chance_constraint(function(x, d) d - x, noise_normal(sd = 1))
  fit <- expect_code(chance_optim(0, cost, out_of_reach, upper = 1), 2, "No feasible")
  expect_equal(fit$trace$value, fit$path[, 1] + qnorm(0.9, 5, 2), tolerance = 1e-6)
  expect_equal(fit$value, 1 + qnorm(0.9, 5, 2), tolerance = 1e-6)
})

test_that("a start at or next to 0 says nothing of a problem's size", {
  skip_on_cran()
  # The least CVaR of two equal assets has half of the budget in each.
  loss <- chance_cost(function(x, r) -sum(x * r), noise_normal(c(0, 0), c(1, 1)), "cvar")
  for (budget in c(1e-6, 1e6)) {
    for (start in c(0, 1e-12) * budget) {
      fit <- chance_optim(c(start, start), loss, eq = function(x) sum(x) - budget)
      expect_identical(fit$convergence, 0L)
      expect_within(fit$value, budget * sqrt(0.5) * dnorm(qnorm(0.05)) / 0.05, 1e-5)
    }
  }
  sales <- function(x, d) 4 * x - 10 * min(x, d)
  for (case in swept(list(c(1e-12, 1), c(0, 1e-5), c(0, 1e-3)), 2)) {
    demand <- noise_marginals(list(function(p) case[2] * qlnorm(p, 4, 0.2)))
    fit <- chance_optim(case[1], chance_cost(sales, demand), lower = 0)
    expect_identical(fit$convergence, 0L)
    expect_within(fit$value, -10 * case[2] * exp(4.02) * pnorm(qnorm(0.6) - 0.2), 0.005)
  }
})

test_that("a tail too heavy for a surface is not blamed on `f`", {
  skip_on_cran()
  f <- function(x, z) sum(x) + 10 * z[, 1] * exp(-x[1]) + 5 * exp(-x[2])
  noise <- noise_marginals(list(function(p) (1 - p)^(-1 / 0.9), 5))
  cost <- chance_cost(f, noise, vectorized = TRUE)
  expect_code(chance_optim(c(0, 0), cost, lower = 0, upper = 20), 4, "too heavy")
})
