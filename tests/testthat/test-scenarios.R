covers <- function(noise, ...) chance_constraint(function(x, d) d - x, noise, ...)

test_that("weighted scenarios are the whole distribution", {
  noise <- noise_sample(c(10, 20, 30, 40), weights = c(50, 30, 16, 4))
  fit <- chance_optim(0, identity, covers(noise))
  expect_equal(
    unlist(fit[c("value", "risk", "new_risk", "se")], use.names = FALSE),
    c(30, 0.04, 0.04, 0), tolerance = 1e-4
  )
  expect_equal(chance_verify(25, covers(noise))$risk, 0.2)
  expect_refused(noise_sample(1:3, weights = c(1, -1, 1)), "negative")
  expect_refused(covers(noise_sample(rnorm(30))), "fit a distribution")
})

test_that("fitted portfolios are solved, and know their risk on new data", {
  skip_on_cran()
  found <- replicate(8, unlist(fitted_portfolio()))
  expect_true(all(found["code", ] == 0 & found["risk", ] <= 0.05))
  expect_gt(mean(found["true", ]), 0.06)
  expect_equal(mean(found["new", ]) / mean(found["true", ]), 1, tolerance = 0.2)
})

test_that("`confidence` tightens the level by just enough", {
  # For one variable the true risk of the kth largest of n is Beta(k, n + 1 - k).
  draws <- rnorm(400)
  fit <- chance_optim(0, identity, covers(noise_sample(draws, confidence = 0.9)))
  k <- max(which(pbeta(0.05, 1:400, 400:1) >= 0.9))
  expect_equal(fit$par, sort(draws, TRUE)[k], tolerance = 1e-4)
  expect_equal(fit$new_risk, k / 401)
  expect_output(print(fit), "on new\\s+data")
})

test_that("of a few weighted scenarios, the best are spared", {
  skip_on_cran()
  skip_if_not_installed("quadprog")
  for (i in 1:6) {
    yield <- matrix(runif(18, 0.1, 1), 6)
    demand <- runif(6, 80, 150)
    weight <- proportions(runif(6))
    price <- runif(3, 1, 4)
    met <- chance_constraint(
      function(x, s) s[4] - sum(x * s[1:3]), noise_sample(cbind(yield, demand), weight),
      alpha = 0.3
    )
    fit <- chance_optim(numeric(3), function(x) sum(price * x), met, lower = 0)
    held <- t(expand.grid(rep(list(c(FALSE, TRUE)), 6)))
    best <- min(apply(held[, weight %*% held >= 0.7], 2, function(held) {
      rules <- cbind(t(yield[held, , drop = FALSE]), diag(3))
      x <- quadprog::solve.QP(diag(1e-7, 3), -price, rules, c(demand[held], 0, 0, 0))
      sum(price * x$solution)
    }))
    expect_identical(fit$convergence, 0L)
    expect_equal(fit$value, best, tolerance = 1e-4)
  }
})

test_that("the drivers are the noises that fail, not those that only bind", {
  noise <- noise_sample(expand.grid(a = 1:2, b = c(1, 2, 9)), c(24, 24, 24, 24, 2, 2))
  expect_equal(chance_optim(c(0, 0), sum, covers(noise))$drivers, c(a = 0, b = 1))
})
