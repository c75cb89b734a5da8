test_that("callbacks and results keep the shape of a matrix", {
  mean <- matrix(1:6, 2, dimnames = list(c("a", "b"), NULL))
  g <- function(x, d) {
    stopifnot(identical(dimnames(x), dimnames(mean)), identical(dim(d), dim(mean)))
    d - x
  }
  covered <- chance_constraint(g, noise_normal(mean, 1))
  fit <- chance_optim(0 * mean, function(x) sum(x["a", ] + x["b", ]), covered)
  expect_equal(fit$par, mean + qnorm(0.95^(1 / 6)), tolerance = 1e-4)
  expect_identical(dim(chance_prob(fit$par, covered, 1)$gradient), dim(mean))
  expect_identical(chance_verify(fit, n = 2000)$verdict, "consistent")
  expect_true("median" %in% no_device(plot(fit, "rows"))$words)
})

test_that("a question needs no variables", {
  g <- function(x, z) {
    stopifnot(is.null(x))
    sum(z)
  }
  load <- chance_constraint(g, noise_normal(c(0, 0), 1), 2)
  expect_equal(chance_prob(NULL, load)$risk, pnorm(-sqrt(2)))
  expect_equal(chance_verify(NULL, load, 2e4)$risk, pnorm(-sqrt(2)), tolerance = 0.1)
})

test_that("`log_prob` is finite where the probability underflows", {
  expect_equal(
    mvn_prob(c(-40, -30), diag(2))$log_prob, sum(pnorm(c(-40, -30), log.p = TRUE))
  )
  far <- chance_constraint(function(x, z) x + z, noise_normal(sd = 1))
  expect_equal(chance_prob(50, far)$log_prob, pnorm(-50, log.p = TRUE))
})

test_that("matrices are matched by their names, or refused", {
  mean <- matrix(1:6, 2, dimnames = list(c("a", "b"), NULL))
  expect_identical(noise_normal(mean, mean[2:1, ])$sd, as.double(mean))
  risk <- function(upper) {
    chance_prob(
      NULL, chance_constraint(function(x, d) d, noise_normal(mean, 1), upper)
    )$risk
  }
  expect_equal(risk(mean + 2), 1 - pnorm(2)^6)
  expect_refused(risk(t(mean)), "shape 2 x 3")
  expect_refused(risk(mean[2:1, ]), "another order")
})
