event <- function(chance) {
  force(chance)
  function(p) qbinom(p, 1, chance)
}

test_that("a mean's optimum counts a rare event in full", {
  skip_on_cran()
  flood <- noise_marginals(function(p) qexp(pmax(p - 0.999, 0) / 0.001, 1 / 5))
  dike <- chance_cost(function(x, z) x + 1e4 * pmax(z - x, 0), flood, vectorized = TRUE)
  fit <- chance_optim(1, dike, lower = 0)
  expect_identical(fit$convergence, 0L)
  expect_equal(fit$par + 50 * exp(-fit$par / 5), 5 + 5 * log(10), tolerance = 0.005)
  noise <- noise_marginals(list(event(0.02), function(p) qnorm(p, 10, 2)))
  loss <- function(x, z) x + z[, 1] * 500 * exp(-x) + z[, 2]
  fit <- chance_optim(0, chance_cost(loss, noise, vectorized = TRUE), lower = 0)
  expect_equal(fit$par, log(10), tolerance = 0.05)
})

test_that("a limit far out in a rare event's tail is reached from 0", {
  skip_on_cran()
  noise <- noise_marginals(list(event(1e-3), function(p) qlnorm(p, 4, 1), qnorm))
  reserve <- chance_constraint(function(x, z) z[1] * z[2] + z[3] - x, noise, alpha = 2e-4)
  fit <- chance_optim(0, identity, reserve)
  expect_identical(fit$convergence, 0L)
  expect_equal(fit$par, qlnorm(0.8, 4, 1), tolerance = 0.02)
})

test_that("a failure that takes two events at once is found", {
  skip_on_cran()
  noise <- noise_marginals(list(qnorm, event(0.05), event(0.05), qnorm))
  both <- function(x, z) z[, 1] + 100 * z[, 2] * z[, 3] - x
  constraint <- chance_constraint(both, noise, alpha = 0.002, vectorized = TRUE)
  risks <- replicate(4, chance_prob(3, constraint)$risk)
  expect_lt(max(abs(risks / (1 - pnorm(3) * 0.9975) - 1)), 0.05)
})

test_that("a portfolio is found from no holding at all", {
  yield <- c(0.02, 0.04, 0.08)
  defaults <- noise_marginals(lapply(c(0.002, 0.01, 0.03), event))
  loss <- chance_cost(function(x, z) sum(x * (0.6 * z - yield)), defaults)
  fit <- chance_optim(numeric(3), loss, eq = function(x) sum(x) - 1, lower = 0)
  expect_identical(fit$convergence, 0L)
  expect_equal(fit$par, c(0, 0, 1), tolerance = 1e-4)
  expect_equal(fit$value, 0.6 * 0.03 - 0.08, tolerance = 0.005)
})

test_that("suppliers that may each fail share an order, at the quantile's kink", {
  skip_on_cran()
  works <- lapply(c(0.95, 0.97, 0.96), function(p) function(u) qbinom(u, 1, p))
  # Any one may fail, so all the others must cover the demand.
  for (count in swept(2:3, 1)) {
    noise <- noise_marginals(works[1:count])
    covered <- chance_constraint(
      function(x, on) sum(x * on), noise, lower = 100, alpha = 0.01
    )
    price <- c(1, 1.2, 1.1)[1:count]
    fit <- chance_optim(rep(120, count), function(x) sum(price * x), covered, lower = 0)
    expect_identical(fit$convergence, 0L)
    expect_equal(fit$par, rep(100 / (count - 1), count), tolerance = 1e-4)
  }
})

test_that("the risk of rare outages is that of their enumeration", {
  skip_on_cran()
  for (count in swept(3:6, 1)) {
    p <- runif(count, 0.9, 0.99)
    price <- runif(count, 1, 1.3)
    works <- lapply(p, function(p) function(u) qbinom(u, 1, p))
    short <- function(x, z) z[1] - sum(x * z[-1])
    noise <- noise_marginals(c(function(u) qnorm(u, 100, 10), works))
    fit <- chance_optim(
      rep(130, count), function(x) sum(price * x), chance_constraint(short, noise),
      lower = 0
    )
    cases <- as.matrix(expand.grid(rep(list(0:1), count)))
    chance <- apply(cases, 1, function(on) prod(ifelse(on, p, 1 - p)))
    risk <- sum(chance * pnorm(cases %*% fit$par, 100, 10, FALSE))
    expect_identical(fit$convergence, 0L)
    expect_equal(fit$risk / risk, 1, tolerance = 0.05)
  }
})
