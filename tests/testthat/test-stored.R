# Objects that 4de2862 stored. Those of bf7560b are read in test-process.R.
stored <- readRDS(test_path("fixtures", "objects-4de2862.rds"))
stored_fits <- Filter(function(x) inherits(x, "chance_fit"), stored)

test_that("stored objects print, and their fits have today's fields", {
  for (x in stored) expect_output(print(x))
  today <- solve_known(example3())
  for (fit in stored_fits) {
    expect_output(print(summary(fit)), "solved (code 0)", fixed = TRUE)
    expect_true(all(names(fit) %in% names(today)))
    expect_true("iteration" %in% no_device(plot(fit, "risk"))$words)
  }
  expect_true("optimal value" %in% no_device(plot(stored$frontier))$words)
})

test_that("a stored learned fit is drawn, verified and solved again", {
  skip_on_cran()
  fit <- stored$learned
  expect_true("learnt limit" %in% no_device(plot(fit, "calls"))$words)
  expect_true("optimum" %in% no_device(plot(fit, n = 5))$words)
  expect_identical(chance_verify(fit, n = 1e4, conf = 0.9999)$verdict, "consistent")
  expect_within(chance_frontier(fit, 0.01)$value, 2 * sqrt(-2 * log(0.01)), 0.005)
})

test_that("a stored cost, whole variables and weights are solved again", {
  tail_mean <- function(alpha) 5 + 2 * dnorm(qnorm(alpha)) / alpha
  values <- c(
    stored$cost$value, chance_optim(0, stored$cost$problem$fn)$value,
    chance_frontier(stored$cost, 0.01)$value
  )
  expect_equal(values, tail_mean(c(0.1, 0.1, 0.01)), tolerance = 1e-6)
  grid <- t(expand.grid(0:10, 0:10))
  holds <- colSums(c(6, 4) * grid) + qnorm(0.999) * sqrt(colSums(grid^2)) <= 60
  expect_identical(
    chance_frontier(stored$whole, c(0.05, 0.001))$value,
    c(stored$whole$value, max(colSums(c(5, 4) * grid)[holds]))
  )
  expect_equal(chance_frontier(stored$weighted, 0.25)$value, 20, tolerance = 1e-4)
})

test_that("a stored limit whose name matches no row still holds for all", {
  expect_warning(
    frontier <- chance_frontier(stored$stray, 0.01), "most",
    class = "chanceopt_warning_names"
  )
  expect_equal(frontier$value, 30 + 2 * qnorm(0.99), tolerance = 1e-6)
})

test_that("stored fits answer to R's usual methods", {
  skip_on_cran()
  oldest <- readRDS(test_path("fixtures", "fit-format-1.rds"))
  for (fit in c(stored_fits, list(oldest))) {
    suppressWarnings(expect_habits(fit), "chanceopt_warning_names")
  }
  radius <- 2 * sqrt(-2 * log(0.01))
  expect_within(update(stored$learned, alpha = 0.01)$value, radius, 0.005)
  expect_output(print(summary(oldest)), "no prices and no likeliest failure")
})

test_that("what format 1 cannot say has format 2, and is solved again", {
  later <- readRDS(test_path("fixtures", "objects-format-2.rds"))
  for (fit in later) {
    problem <- fit$problem
    expect_output(print(summary(fit)), "solved (code 0)", fixed = TRUE)
    again <- chance_optim(
      problem$par, problem$fn, problem$constraints, lower = 0, upper = 30
    )
    expect_identical(c(fit$format, again$format), c(2L, 2L))
    expect_within(again$value, fit$value, 0.02)
  }
  expect_identical(solve_known(example3())$format, 1L)
  noises <- list(noise_t(0, 1, df = 3), noise_fitted(1:9), noise_transform(qexp, 1))
  for (noise in noises) {
    parts <- list(noise, chance_constraint(`+`, noise), chance_cost(`+`, noise))
    expect_identical(gather(parts, "format"), rep(2L, 3))
  }
})
