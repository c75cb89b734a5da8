test_that("a fit and its summary read as they should", {
  local_reproducible_output(80)
  set.seed(1) # that of the snapshots
  fit <- solve_known(example3(), par = c(wide = 0, deep = 0))
  calls <- function(text) sub("[0-9]+ calls", "N calls", text)
  expect_snapshot(print(fit, digits = 3), transform = calls)
  expect_snapshot(print(summary(fit), digits = 3), transform = calls)
  expect_snapshot(print(fit$problem$constraints[[1]]))
})

test_that("shares of the risk and the trace agree with the problem", {
  problem <- example4()
  fit <- seeded(solve_known(problem, par = c(0.5, 0.5)))
  own <- pnorm((bitten(fit$par) - 1) / (0.1 * 1:5))
  expect_equal(summary(fit)$rows$share, own / sum(own))
  expect_equal(fit$trace$value, apply(fit$path, 1, problem$fn))
  expect_equal(
    fit$trace$risk, apply(fit$path, 1, attr(problem, "risk")), tolerance = 1e-6
  )
})

test_that("slow work shows a progress line, if asked", {
  skip_on_cran()
  slow <- additive(function(x) {
    Sys.sleep(0.05)
    square(x)
  }, 0.1 * 1:4)
  lines <- capture_messages(
    solve_known(example3(), constraints = slow, control = list(progress = TRUE))
  )
  expect_match(lines[1], "calls of g")
  expect_silent(solve_known(example3(), control = list(progress = FALSE)))
})

test_that("printouts of 100 variables and rows fit on a screen", {
  local_reproducible_output(80)
  each <- chance_constraint(function(x, d) d - x, noise_normal(1:100, 1), joint = FALSE)
  fit <- chance_optim(numeric(100), sum, each)
  shown <- list(
    fit, summary(fit), chance_prob(fit$par, each, 1), chance_verify(fit, n = 2000)
  )
  for (x in shown) expect_lte(length(capture.output(print(x))), 40)
})

test_that("a probability next to 1 is printed by its risk", {
  far <- chance_constraint(function(x, z) z - x, noise_normal(sd = 1))
  fit <- chance_optim(9, identity, far, lower = 9)
  expect_output(print(fit), "Probability: 1 - 1.13e-19", fixed = TRUE)
})
