set.seed(1)

test_that("a fit and its summary read as they should", {
  local_reproducible_output(80)
  fit <- seeded(solve_known(example3(), par = c(wide = 0, deep = 0)))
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
