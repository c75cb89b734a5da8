# Each exported function that computes, on a g and a cost that call `inner()`.
everything_around <- function(inner, control = list()) {
  g <- function(x, noise) square(x) - noise + 0 * inner()
  safe <- chance_constraint(g, noise_normal(sd = 0.1 * 1:4), 1)
  solve <- function(...) {
    suppressWarnings(chance_optim(
      c(0, 0), function(x) example3()$fn(x) + 0 * inner(), safe, control = c(control, ...)
    ))
  }
  set.seed(test_seed())
  fit <- solve()
  tight <- replace(safe, "alpha", 1e-3) # so that admissible points must be climbed to
  c(
    fit$value, solve(penalty = "plain")$prob, chance_frontier(fit, 0.1)$value,
    chance_prob(c(0, 0), safe, 2)$hessian, chance_verify(fit, n = 2000)$risk,
    chance_functions(safe)$fn(c(0, 0)), mvn_prob(1:3, diag(3) + 1)$prob,
    chance_convexity(tight, c(-3, -3), c(3, 3))$found
  )
}

lbfgsb <- function(f = function(u) sum((u - 1:2)^4)) {
  optim(c(0, 0), f, function(u) 4 * (u - 1:2)^3, method = "L-BFGS-B", lower = -5)
}

test_that("everything works inside a call of L-BFGS-B, and around one", {
  skip_on_cran()
  for (control in list(list(), list(optim = list(method = "L-BFGS-B")))) {
    alone <- everything_around(function() 0, control)
    expect_near(alone[1:2], c(2.7813967, 0.939), 5e-4)
    expect_identical(everything_around(function() lbfgsb()$value, control), alone)
    calls <- 0
    outer <- lbfgsb(function(u) {
      calls <<- calls + 1
      if (calls == 2) {
        expect_equal(everything_around(function() 0, control), alone, tolerance = 1e-3)
      }
      sum((u - 1:2)^4)
    })
    expect_identical(outer, lbfgsb())
  }
})

test_that("the plain penalty keeps its bounds under every method", {
  risk <- attr(example3(), "risk")
  truth <- optimize(
    function(y) example3()$fn(c(0.2, y)) + 500 * max(risk(c(0.2, y)) - 0.05, 0)^2,
    c(-0.5, 0), tol = 1e-9
  )
  for (method in c("BFGS", "L-BFGS-B")) {
    fit <- suppressWarnings(solve_known(
      example3(), par = c(0.5, 0), lower = c(0.2, -Inf),
      control = list(penalty = "plain", optim = list(method = method))
    ))
    expect_near(fit$par, c(0.2, truth$minimum), 1e-4)
  }
})

test_that("the settings for optim() reach it", {
  control <- list(optim = list(control = list(trace = 1)))
  expect_output(fit <- solve_known(example3(), control = control), "initial +value")
  expect_solved(fit, example3())
})
