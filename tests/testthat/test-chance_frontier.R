test_that("a frontier follows the closed form, in the order asked", {
  cover <- chance_constraint(function(x, noise) noise - x, noise_normal(10, 2))
  fit <- chance_optim(c(stock = 0), function(x) 3 * x, cover)
  alpha <- c(1e-6, 0.3, 0.01)
  frontier <- chance_frontier(fit, alpha)
  expect_named(frontier, c("alpha", "value", "convergence", "stock"))
  expect_near(frontier$value, 3 * qnorm(1 - alpha, 10, 2), 1e-4)
  expect_refused(chance_frontier(fit, 2), "alpha")
  expect_refused(chance_frontier(cover, 0.1), "chance_optim")
})

test_that("levels out of reach are marked, with one warning", {
  fit <- seeded(solve_known(example4()))
  expect_warning(
    frontier <- chance_frontier(fit, c(0.1, 0.01, 0.05)), "0.01",
    class = "chanceopt_warning"
  )
  expect_identical(frontier$convergence, c(0L, 2L, 0L))
  expect_true("not solved" %in% no_device(plot(frontier))$words)
})

test_that("no point is evaluated twice along a frontier", {
  fit <- seeded(solve_known(example3()))
  counted <- recorded(fit$problem$constraints[[1]])
  fit$problem$constraints[[1]] <- counted$constraint
  chance_frontier(fit, c(0.2, 0.05, 0.01, 0.05))
  expect_identical(anyDuplicated(counted$points()), 0L)
})
