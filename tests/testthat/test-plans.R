# Linear plans on highs, against formulations by hand, closed forms and enumeration.

skip_if_not(has_highs(), "highs is not installed")

on_highs <- list(engine = "highs")

expect_by_hand <- function(problem, optimum = "global", tolerance = 1e-4, ...) {
  fit <- solve_known(problem, ...)
  best <- attr(problem, "by_hand")()
  expect_identical(fit[c("convergence", "engine", "optimum")], list(
    convergence = 0L, engine = "highs", optimum = optimum
  ))
  expect_equal(fit$value, best, tolerance = tolerance)
  if (optimum == "global") expect_lte(fit$bound, best + 1e-7 * abs(best))
  if (length(fit$risk) > 0) {
    risk <- attr(problem, "risk")(fit$par)
    drawn <- any(fit$se > 0)
    expect_equal(unname(fit$risk), risk, tolerance = if (drawn) 0.05 else 1e-5)
    expect_true(all(risk <= fit$alpha * if (drawn) 1.05 else 1 + 1e-6))
  }
  invisible(fit)
}

test_that("a transport plan on scenarios is the best, and holds on `g` itself", {
  problem <- transport(6, 10, 200)
  fit <- expect_by_hand(problem)
  expect_identical(dim(fit$par), c(6L, 10L))
  expect_identical(fit$basis, "g")
  expect_equal(suppressWarnings(chance_verify(fit))$risk, fit$risk)
  expect_gt(fit$new_risk, fit$risk)
  expect_lte(fit$counts[["g"]], 60 + 10 + 200 + 30)
  expect_output(print(fit), "a global optimum")
})

test_that("scenarios beyond the audit's take no call", {
  skip_on_cran()
  fit <- expect_by_hand(least_tail("cvar", 20, 3000), tolerance = 1e-7)
  expect_lt(fit$counts[["g"]], 1200)
  expect_identical(fit$cost$basis, "linear")
})

test_that("a quantile on scenarios, and few weighted ones, have their best choice", {
  skip_on_cran()
  expect_by_hand(least_tail("quantile", 6, 100, 0.05, 0.4))
  for (extra in c("none", "tiny", "whole")) expect_by_hand(forty_one(extra))
})

test_that("counts, covers and binaries match their own formulations", {
  skip_on_cran()
  expect_by_hand(staffing(9, 30))
  expect_by_hand(reserve(12, 3))
  expect_by_hand(commitment(4, 8))
})

test_that("independent rows and a grid's cones match their continuous optimum", {
  skip_on_cran()
  skip_if_not_installed("quadprog")
  fit <- expect_by_hand(identity_rows(250), tolerance = 1e-6)
  value_at <- function(alpha) 250 * qnorm((1 - alpha)^(1 / 250))
  expect_equal(fit$sensitivity, slope_of(value_at, 0.05), tolerance = 0.01)
  expect_by_hand(power_grid(60, 20, 5), tolerance = 1e-5, control = on_highs)
})

test_that("any other noise is drawn without calls, and proves nothing", {
  skip_on_cran()
  fit <- expect_by_hand(hydro(20), "local", 0.005)
  expect_identical(fit$bound, NA_real_)
  expect_lt(fit$counts[["g"]], 120)
})

test_that("whole points on draws are all tried if they are few, and else hold", {
  skip_on_cran()
  expect_by_hand(reserve(11, 3, need = 2))
  problem <- reserve(13, 3, need = 2)
  fit <- solve_known(problem)
  expect_identical(
    fit[c("convergence", "optimum")], list(convergence = 0L, optimum = "local")
  )
  expect_lte(attr(problem, "risk")(fit$par), 0.05)
})

test_that("both engines agree on convex plans of every kind", {
  skip_on_cran()
  skip_if_not_installed("quadprog")
  problems <- list(
    cattle_feed(), cash_matching(), random_dispatch(FALSE), large_portfolio(40, 2),
    large_portfolio(40, 2, "factors"), random_grid(joint = FALSE)
  )
  for (problem in problems) {
    fit <- solve_known(problem, control = on_highs)
    own <- solve_known(problem, control = list(engine = "builtin"))
    expect_solved(fit, problem)
    expect_identical(c(fit$engine, own$engine), c("highs", "builtin"))
    expect_identical(own$optimum, "global")
    if (all(fit$se == 0)) expect_identical(fit$optimum, "global")
    expect_equal(sum(fit$sensitivity), sum(own$sensitivity), tolerance = 0.05)
    expect_equal(fit$drivers, own$drivers, tolerance = 0.05)
  }
})

test_that("a Gaussian mean, quantile and CVaR have their closed forms", {
  noise <- noise_normal(c(10, 8), c(1, 4))
  sizes <- c(mean = 0, quantile = qnorm(0.9), cvar = dnorm(qnorm(0.9)) / 0.1)
  for (measure in names(sizes)) {
    value <- function(a) {
      10 * a + 8 * (5 - a) + sizes[[measure]] * sqrt(a^2 + 16 * (5 - a)^2)
    }
    fit <- chance_optim(
      c(5, 0), chance_cost(function(x, w) sum(x * w), noise, measure, 0.1),
      eq = function(x) sum(x) - 5, lower = 0, integer = TRUE
    )
    expect_equal(c(fit$value, fit$bound), rep(min(value(0:5)), 2), tolerance = 1e-4)
    expect_identical(fit$engine, "highs")
  }
})

test_that("no claim is false on random small problems", {
  skip_on_cran()
  for (seed in swept(1:500, 25)) {
    problem <- seeded(small_plan(), seed)
    # The general search would take those with a concave cost, and far longer.
    if (environment(problem$fn)$bend < 0) next
    fit <- suppressWarnings(solve_known(problem))
    expect_identical(false_claims(fit, problem), character(), info = seed)
    expect_identical(
      fit$convergence == 2, is.infinite(attr(problem, "best")), info = seed
    )
  }
})

test_that("a function that only looked linear goes to the general search", {
  demand <- noise_sample(cbind(qexp(ppoints(200))))
  best <- sort(demand$draws)[190]
  rationed <- chance_constraint(function(x, d) d - pmin(x, 2 + (x - 2) / 2), demand)
  fit <- chance_optim(0, identity, rationed, lower = 0)
  expect_identical(fit$engine, "builtin")
  expect_equal(fit$value, 2 * best - 2, tolerance = 1e-5)
  # One scenario alone shows this one.
  odd <- demand$draws[100]
  spiked <- chance_constraint(function(x, d) d + 9 * (d == odd) - x, demand)
  fit <- chance_optim(0, identity, spiked)
  expect_identical(fit$engine, "builtin")
  expect_equal(fit$value, sort(demand$draws)[191], tolerance = 1e-5)
})

test_that("a search that is cut short keeps its best point and a true bound", {
  skip_on_cran()
  problem <- seeded(random_knapsack(40, 1))
  full <- solve_known(problem)
  loose <- solve_known(problem, control = list(gap = 0.05))
  short <- suppressWarnings(solve_known(problem, control = list(maxit = 1)))
  for (fit in list(loose, short)) {
    expect_true(attr(problem, "holds")(t(fit$par)))
    expect_true(fit$value <= full$bound && full$value <= fit$bound)
  }
  expect_lte(loose$bound, 1.05 * loose$value)
})

test_that("a tree that is stopped gives up the points that it has found", {
  skip_on_cran()
  # Sums that are hard to match exactly (Cornuejols and Dawande), with a column for each
  # miss.
  a <- matrix(sample(0:99, 6 * 50, TRUE), 6)
  half <- rowSums(a) %/% 2
  rows <- as_sparse(cbind(a, diag(6), -diag(6)))
  program <- list(
    cost = rep(0:1, c(50, 12)), offset = 0, lower = numeric(62),
    upper = rep(c(1, Inf), c(50, 12)), whole = 1:62 <= 50, least = half, most = half,
    entries = rows[c("i", "j", "v")]
  )
  for (fork in c(TRUE, FALSE)) {
    found <- run_highs(
      program, list(gap = 0, nodes = 1e9, fork = fork),
      function(bound, value) if (value < Inf && bound > -Inf) interrupt()
    )
    expect_s3_class(found$stopped, "interrupt")
    expect_equal(sparse_times(rows, found$points[[1]]), half)
    expect_true(found$bound > -1 && found$bound <= sum(program$cost * found$points[[1]]))
  }
})

test_that("the result does not depend on threads, nor on a user's own call of highs", {
  skip_on_cran()
  problem <- transport(5, 8, 200)
  one <- seeded(solve_known(problem, control = list(threads = 1)))
  own <- function() {
    highs::highs_solve(
      L = 1, lower = 2, upper = 3, control = list(threads = 2)
    )$objective_value
  }
  expect_identical(own(), 2)
  expect_identical(results_of(seeded(solve_known(problem))), results_of(one))
  expect_identical(own(), 2)
})

test_that("an infeasible plan gives its likeliest point", {
  demand <- matrix(round(rexp(200), 2), 100)
  cover <- chance_constraint(function(x, d) d - x, noise_sample(demand))
  fit <- expect_code(
    chance_optim(c(0, 0), sum, cover, ineq = function(x) sum(x) - 4, lower = 0), 2,
    "Raise `alpha` above"
  )
  best <- max(
    sapply(demand[, 1], function(a) mean(demand[, 1] <= a & demand[, 2] <= 4 - a + 1e-9))
  )
  expect_equal(fit$prob, best)
  expect_code(
    chance_optim(c(0, 0), sum, cover, eq = function(x) sum(x) - 0.5, integer = TRUE), 2,
    "`eq` cannot be met"
  )
})

test_that("`confidence` lets fewer scenarios fail", {
  skip_on_cran()
  fit <- solve_known(transport(4, 5, 1000, confidence = 0.9))
  expect_identical(
    fit[c("convergence", "engine")], list(convergence = 0L, engine = "highs")
  )
  failures <- 1001 * fit$new_risk
  expect_lte(qbeta(0.9, failures, 1001 - failures), 0.05)
  expect_gt(qbeta(0.9, failures + 8, 993 - failures), 0.05)
})

test_that("only a linear plan may be larger than the general search takes", {
  skip_on_cran()
  need <- runif(3000)
  met <- chance_constraint(
    function(x, z) need + z - x, noise_normal(sd = 1), joint = FALSE
  )
  fit <- chance_optim(numeric(3000), sum, met)
  expect_equal(fit$par, need + qnorm(0.95), tolerance = 1e-7)
  expect_equal(suppressWarnings(chance_verify(fit, n = 50))$alpha, fit$alpha)
  tall <- chance_optim(0, identity, met)
  expect_equal(tall$par, max(need) + qnorm(0.95), tolerance = 1e-7)
  expect_refused(
    chance_optim(numeric(3000), function(x) sum(exp(x)), met), "`fn` is neither", "size"
  )
  expect_refused(chance_optim(numeric(20001), sum, met), "limit is 20000", "size")
})

test_that("true prices count among penalties, and a large M breaks no row", {
  met <- chance_constraint(function(x, z) z - sum(x), noise_normal(10, 1))
  for (cost in list(c(3:1 / 100, rep(1e6, 5)), c(3:1, rep(1e8, 5)))) {
    fit <- chance_optim(
      numeric(8), function(x) sum(cost * x), met, lower = 0, upper = 20, integer = TRUE
    )
    expect_equal(c(fit$value, fit$bound), rep(12 * cost[3], 2), tolerance = 1e-4)
  }
  either <- chance_constraint(function(x, z) z - x[1] - x[2], noise_normal(3, 1))
  for (large in 10^c(4, 8, 12)) {
    fit <- suppressWarnings(chance_optim(
      numeric(3), function(x) sum(c(1, 10, 100) * x), either,
      ineq = function(x) x[1] - large * x[3], lower = 0, upper = c(Inf, Inf, 1),
      integer = 3
    ))
    expect_equal(fit$value, 10 * qnorm(0.95, 3), tolerance = 1e-4)
  }
})

test_that("what is linear only at most points is no plan", {
  rare <- chance_constraint(
    function(x, z) z + 20 * pmax(z - 4.6, 0) - x, noise_normal(sd = 1), alpha = 1e-7
  )
  fit <- chance_optim(0, identity, rare, integer = TRUE)
  expect_identical(fit[c("par", "engine")], list(par = 18, engine = "builtin"))
  fit <- chance_optim(
    numeric(8), function(x) sum(x) - 20 * prod(x[1:6]) * (1 - x[7]),
    chance_constraint(function(x, z) z - sum(x), noise_normal(sd = 1)),
    lower = 0, upper = 1, integer = TRUE
  )
  expect_identical(fit[c("value", "engine")], list(value = -14, engine = "builtin"))
})
