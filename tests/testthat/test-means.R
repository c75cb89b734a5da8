# Limits on means and on the means of tails.

engines <- c("builtin", if (has_highs()) "highs")
normal_cvar <- function(alpha) dnorm(qnorm(alpha)) / alpha

test_that("linear Gaussian rows meet their closed forms, on either side", {
  noise <- noise_normal(c(a = 10, b = 20), c(1, 3))
  for (engine in engines) {
    solve <- function(measure, ...) {
      limits <- chance_constraint(
        function(x, z) z - x, noise, 0, -40, c(0.05, 0.01), FALSE, measure = measure
      )
      chance_optim(c(0, 0), sum, limits, control = list(engine = engine), ...)
    }
    expect_near(solve("mean")$par, c(10, 20), 1e-5)
    fit <- solve("cvar")
    tail <- c(1, 3) * normal_cvar(c(0.05, 0.01))
    expect_identical(fit$convergence, 0L)
    expect_near(fit$par, c(10, 20) + tail, 1e-4)
    expect_near(fit$rows$value, 0, 1e-4)
    expect_identical(fit$rows$se, c(0, 0))
    slope <- c(slope_of(normal_cvar, 0.05), 3 * slope_of(normal_cvar, 0.01, 1e-6))
    expect_within(fit$sensitivity, slope, 0.01)
    expect_near(solve("cvar", maximize = TRUE)$par, c(50, 60) - tail, 1e-4)
  }
})

test_that("each side of a row has a tail of its own", {
  for (engine in engines) {
    within <- chance_constraint(
      function(x, z) x[1] + x[2] * z, standard(1), 1, -1, measure = "cvar"
    )
    fit <- chance_optim(
      c(0.3, 0.1), function(x) -x[2], within, lower = c(-1, 0),
      control = list(engine = engine)
    )
    expect_near(fit$par, c(0, 1 / normal_cvar(0.05)), 1e-4)
  }
})

test_that("a CVaR limit on scenarios is that of its linear program", {
  skip_on_cran()
  skip_if_not(has_highs(), "highs is not installed")
  problem <- cvar_limit()
  best <- attr(problem, "by_hand")()
  for (engine in engines) {
    fit <- solve_known(problem, control = list(engine = engine))
    expect_identical(fit$convergence, 0L)
    expect_within(fit$value, best, 1e-4)
    expect_equal(fit$rows$value, attr(problem, "risk")(fit$par))
    expect_lte(fit$rows$value, 0.055 * (1 + 1e-6))
  }
  expect_identical(fit$optimum, "global")
})

test_that("a curved row's mean and CVaR match quadrature", {
  skip_on_cran()
  # The mean of the lost sales.
  lost <- function(q) 20 * (dnorm((q - 100) / 20) - (q - 100) / 20 * pnorm(100, q, 20))
  fit <- chance_optim(100, identity, chance_constraint(
    function(q, d) max(d - q, 0), noise_normal(100, 20), 0.5, measure = "mean"
  ))
  expect_identical(fit$convergence, 0L)
  expect_within(lost(fit$par), 0.5, 0.04)
  tail <- exp(0.125) * pnorm(0.5 + qnorm(0.01)) / 0.01
  skewed <- chance_constraint(
    function(x, z) exp(z / 2) / x, standard(1), 1, alpha = 0.01, measure = "cvar"
  )
  expect_within(chance_optim(1, identity, skewed, lower = 0.1)$par, tail, 0.005)
  found <- chance_prob(2, skewed, 1)
  expect_near(found$rows$value, tail / 2, 4 * found$rows$se + 1e-3)
  expect_within(found$gradient, -tail / 4, 0.01)
})

test_that("the means of several kinked faces have slopes on draws of g", {
  skip_on_cran()
  lost <- function(x, z) pmax(z - x, 0)
  control <- list(model = "sample")
  between <- chance_constraint(lost, standard(2), 1, 0.01, measure = "mean")
  found <- chance_prob(c(0, 0.5), between, 1, control = control)
  expect_near(found$gradient, -diag(pnorm(-c(0, 0.5))), 0.03)
  counts <- noise_marginals(list(function(p) qpois(p, 3), function(p) qpois(p, 6)))
  fit <- chance_optim(
    c(3, 6), sum, chance_constraint(lost, counts, 0.2, measure = "mean"), lower = 0
  )
  expect_identical(fit$convergence, 0L)
  short <- function(x, rate) sum(dpois(0:60, rate) * pmax(0:60 - x, 0))
  expect_within(mapply(short, fit$par, c(3, 6)), 0.2, 0.06)
})

test_that("they stand beside a probability, and may be whole", {
  noise <- noise_normal(c(10, 20), c(1, 3))
  both <- list(
    tail = chance_constraint(function(x, z) z[1] - x[1], noise, measure = "cvar"),
    often = chance_constraint(function(x, z) z[2] - x[2], noise)
  )
  best <- c(10 + normal_cvar(0.05), qnorm(0.95, 20, 3))
  for (engine in engines) {
    control <- list(engine = engine)
    expect_near(chance_optim(c(0, 0), sum, both, control = control)$par, best, 1e-4)
    fit <- chance_optim(c(0, 0), sum, both, integer = TRUE, control = control)
    expect_identical(fit$par, ceiling(best))
    stuck <- expect_code(
      chance_optim(c(0, 0), sum, both, upper = c(11, Inf), control = control), 2, "mean"
    )
    expect_equal(stuck$rows$value[1], best[1] - 11, tolerance = 1e-4)
  }
})

test_that("checks, frontiers, printouts and plots speak of the mean", {
  skip_on_cran()
  tails <- chance_constraint(function(x, z) z - x, standard(2), measure = "cvar")
  fit <- chance_optim(c(0, 0), sum, tails)
  expect_output(print(tails), "worst 5% of each row")
  expect_output(print(fit), "Mean of the worst 5% \\(row 1\\): .* on its upper limit")
  expect_output(print(summary(fit)), "value")
  check <- chance_verify(fit, conf = 0.9999)
  expect_identical(unname(check$verdict), rep("consistent", 2))
  expect_near(check$rows$value, 0, 4 * max(check$rows$se))
  expect_identical(
    unname(chance_verify(fit$par + c(-0.2, 0.2), tails)$verdict), c("below", "above")
  )
  frontier <- chance_frontier(fit, c(0.01, 0.2))
  expect_within(frontier$value, 2 * normal_cvar(c(0.01, 0.2)), 1e-4)
  drawn <- no_device(plot(tails, 0, 4, n = 5))$value
  expect_equal(drawn$value, normal_cvar(0.05) - outer(drawn$x, drawn$y, pmin))
  expect_true("CVaR" %in% no_device(plot(fit, "rows"))$words)
  expect_true("optimum" %in% no_device(plot(fit))$words)
})

test_that("what has no mean is refused", {
  limit <- function(...) chance_constraint(`+`, standard(1), measure = "mean", ...)
  expect_refused(limit(failed = "violation"), "has no value")
  expect_refused(limit(lower = 1, upper = 1), "some room")
  expect_refused(limit(cut_sets = list(1)), "`cut_sets` needs")
  expect_refused(chance_prob(0, limit(), 2), "`deriv`")
  expect_refused(chance_constraint(`+`, standard(1), measure = "var"), "`measure`")
})

test_that("a sample of g calls each value of a discrete noise once", {
  short <- chance_constraint(
    function(x, d) max(d - x, 0), noise_marginals(list(function(p) qpois(p, 5))),
    upper = 0.05, measure = "mean"
  )
  found <- chance_prob(7, short, control = list(model = "sample"))
  expect_near(found$rows$value, sum(1:60 * dpois(8:67, 5)), 4 * found$rows$se)
  expect_lte(found$counts[["g"]], 500)
  expect_output(print(found), "row +mean +se")
})
