test_that("a design has every pattern of any three signs, and reaches every half-space", {
  key <- function() floor(runif(3) * 2^32)
  for (order in design_orders) {
    expect_equal(crossprod(hadamard(order)), diag(order, order))
    scores <- wide_design(order, order, FALSE, key)
    patterns <- replicate(20, nrow(unique(t(sign(scores[sample(order, 3), ])))))
    expect_identical(patterns, rep(8L, 20))
    reach <- apply(unit_columns(matrix(rnorm(order * 50), order)), 2, function(normal) {
      max(normal %*% scores)
    })
    expect_gt(min(reach), wide_sizes[1] - wide_scatter)
  }
})

test_that("corners, hinges and second modes are found and solved", {
  skip_on_cran()
  for (build in swept(hidden_table()[c(2, 4, 6, 1, 3, 5)], 3)) {
    problem <- build()
    fit <- solve_known(problem, control = unaided)
    expect_identical(fit$convergence, 0L)
    expect_within(attr(problem, "risk")(fit$par), fit$alpha, 0.05)
    expect_false(fit$basis == "linear")
  }
})

test_that("a sample of the hidden families is solved", {
  skip_on_cran()
  for (seed in swept(test_seed(1:12), 2)) {
    problem <- draw_hidden(seed)
    fit <- solve_known(problem, control = unaided)
    expect_identical(fit$convergence, 0L)
    expect_within(attr(problem, "risk")(fit$par), fit$alpha, 0.1)
  }
})

test_that("a probability and a weighted check see a second mode among many noises", {
  problem <- least_above(second_mode(30, 4.5), 1e-6)
  truth <- attr(problem, "risk")(4.75)
  expect_within(chance_prob(4.75, problem$constraints, 0, unaided)$risk, truth, 0.06)
  check <- chance_verify(4.75, problem$constraints, 2e4, method = "importance")
  expect_near(check$risk, truth, 4 * check$se)
  expect_lt(check$se, 0.05 * truth)
})

test_that("a linear g stays exact, though it is clipped or fails at wide draws", {
  linear <- function(x, z) sum(z) / 2 - x
  far <- function(z) max(abs(z)) > 3.9
  variants <- list(
    linear, function(x, z) linear(x, pmin(pmax(z, -3.9), 3.9)),
    function(x, z) min(linear(x, z), 2), function(x, z) if (far(z)) NA else linear(x, z),
    function(x, z) if (far(z)) stop("no convergence") else linear(x, z),
    function(x, z) linear(x, z) + 0 * sqrt(3.9 - max(z))
  )
  for (g in variants) {
    expect_silent(fit <- chance_optim(0, identity, chance_constraint(g, standard(4))))
    expect_identical(list(fit$basis, fit$se, fit$failed), list("linear", 0, 0))
    expect_near(fit$par, qnorm(0.95), 1e-5)
    expect_lt(fit$counts[["g"]], 250) # the batch, and two rounds of walks
  }
})

test_that("a linear g pays for one wide batch, whatever wraps its search", {
  for (problem in list(example3(), example4())) {
    expect_lte(solve_known(problem)$counts[["g"]], 80)
  }
  wide <- 0
  g <- function(x, z) {
    wide <<- wide + all(abs(z) > 2)
    z - x
  }
  cover <- chance_constraint(g, standard(12))
  chance_optim(numeric(12), sum, cover, control = list(starts = 3))
  expect_identical(wide, 48)
  chance_optim(numeric(12), sum, cover, control = list(engine = "builtin"), integer = 1:2)
  expect_identical(wide, 96)
})

test_that("plain draws find a band, and the summary says what they would have seen", {
  skip_on_cran()
  band <- pnorm(0.55) - pnorm(0.5)
  g <- function(x, z) z[, 1] + 10 * (abs(z[, 2] - 0.525) < 0.025) - x
  banded <- chance_constraint(g, standard(6), vectorized = TRUE)
  fit <- chance_optim(0, identity, banded)
  expect_within(band + (1 - band) * pnorm(-fit$par), 0.05, 0.05)
  expect_identical(fit$audit, 400)
  expect_output(print(summary(fit)), "400 plain draws.*over 0.0075")
  few <- solve_known(example3())
  expect_identical(few$audit, 0)
  more <- solve_known(example3(), control = list(audit = 1000))
  expect_identical(more$counts[["g"]] - few$counts[["g"]], 1000)
  expect_refused(chance_control(audit = -1), "`audit`")
})

test_that("a model that was asked for is not left, but says that it misses a corner", {
  problem <- hidden_table()$corner_rare()
  for (model in c("mean", "design")) {
    fit <- expect_code(solve_known(problem, control = list(model = model)), 4, "near")
    named <- as.double(sub(".*near ([0-9.]+),.*", "\\1", fit$message))
    expect_near(log(named / attr(problem, "risk")(fit$par)), 0, log(2))
    expect_identical(fit$model, model)
  }
})

test_that("a corner in a row that had seemed linear ends its closed form", {
  skip_on_cran()
  g <- function(x, u) {
    cbind(u[, 1]^2 - x[1], u[, 2] + 20 * (u[, 3] > 2 & u[, 4] > 2) - x[2])
  }
  rows <- chance_constraint(
    g, standard(26), alpha = 0.002, joint = FALSE, vectorized = TRUE
  )
  fit <- chance_optim(c(4, 4), sum, rows, control = c(unaided, max_calls = 3e6))
  expect_identical(fit$convergence, 0L)
  expect_within(pnorm(-2)^2 + (1 - pnorm(-2)^2) * pnorm(-fit$par[2]), 0.002, 0.05)
})

test_that("a surprise is reported, however few calls are left to follow it", {
  g <- function(x, u) u[1] + 3 * (u[2] > 1 && u[3] > 1) - x
  cornered <- chance_constraint(g, standard(3), alpha = 0.01)
  for (most in c(45, 60, 75, 90, 120)) {
    fit <- suppressWarnings(
      chance_optim(4, identity, cornered, control = list(max_calls = most))
    )
    expect_identical(list(fit$convergence, fit$trusted), list(4L, FALSE))
    expect_true(is.finite(fit$value))
  }
  expect_warning(chance_prob(2.4, cornered, 0, list(max_calls = 30)), "calls would do")
})

test_that("a steep mode among many noises does not hide the usual one", {
  skip_on_cran()
  g <- function(x, z) pmax(z[, 1] - x, 30 * (z[, 2] - 3))
  modes <- chance_constraint(g, standard(60), alpha = 1e-3, vectorized = TRUE)
  expect_within(chance_prob(3.3, modes, 0, unaided)$risk, 1 - pnorm(3.3) * pnorm(3), 0.06)
})

test_that("a cost's optimum counts a loss that needs two noises at once", {
  skip_on_cran()
  f <- function(x, z) (x - z[, 1])^2 + 1e5 * (z[, 2] > 2.5 & z[, 3] > 2.5) * exp(-x)
  truth <- function(x) x^2 + 1 + 1e5 * pnorm(-2.5)^2 * exp(-x)
  fit <- chance_optim(0, chance_cost(f, standard(3), vectorized = TRUE))
  expect_identical(fit$convergence, 0L)
  expect_within(c(fit$value, truth(fit$par)), optimize(truth, c(0, 2))$objective, 0.01)
})

test_that("a start next to 0 does not hold a random cost there", {
  skip_on_cran()
  f <- function(x, z) (x - z[, 1])^2 + 40 * pmax(z[, 2] - 1, 0) * exp(-x)
  truth <- function(x) x^2 + 1 + 40 * (dnorm(1) - pnorm(-1)) * exp(-x)
  best <- optimize(truth, c(0, 2))$objective
  cost <- chance_cost(f, standard(2), vectorized = TRUE)
  for (model in c("auto", "sample")) {
    for (start in swept(c(1e-6, 1e-4, -1e-3), 1)) {
      fit <- chance_optim(start, cost, control = list(model = model))
      expect_identical(fit$convergence, 0L)
      expect_within(truth(fit$par), best, 0.01)
    }
  }
})

test_that("harmless surprises far out do not mask a corner", {
  skip_on_cran()
  risk <- function(x) pnorm(-x) + pnorm(-1)^2 * (pnorm(6 - x) - pnorm(-x))
  for (far in c(50, NaN)) {
    g <- function(x, z) {
      beyond <- rowSums(abs(z[, 4:6, drop = FALSE]) > 5) > 0
      z[, 1] + 6 * (z[, 2] > 1 & z[, 3] > 1) + ifelse(beyond, far, 0) - x
    }
    cover <- chance_constraint(g, standard(6), alpha = 0.01, vectorized = TRUE)
    for (seed in swept(1:12, 3)) {
      fit <- seeded(chance_optim(3, identity, cover, control = list(audit = 0)), seed)
      expect_identical(fit$convergence, 0L)
      expect_within(risk(fit$par), 0.01, 0.06)
    }
  }
})

test_that("a failure that a walk meets off its ray counts as a place", {
  skip_on_cran()
  # Its first surface is too sure beside a hinge, where most of the risk lies.
  hinged <- draw_curved(151)
  fit <- solve_known(hinged)
  expect_identical(fit$convergence, 0L)
  expect_within(attr(hinged, "risk")(fit$par), fit$alpha, 0.06)
})
