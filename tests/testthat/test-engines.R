# What holds for whole variables in either engine, and without highs.

engines <- c("builtin", if (has_highs()) "highs")

pick_one <- function(fn, constraints, engine, ...) {
  chance_optim(
    c(1, 0), fn, constraints, eq = function(x) sum(x) - 1, lower = 0, upper = 1,
    integer = TRUE, control = list(engine = engine), ...
  )
}

test_that("few whole points are all tried where the problem is not convex", {
  gain <- suppressWarnings(
    chance_cost(
      function(x, w) sum(x * w), noise_normal(c(10, 8), c(1, 4)), "quantile", 0.9
    ),
    "chanceopt_warning_alpha"
  )
  for (engine in engines) {
    fit <- pick_one(gain, NULL, engine, maximize = TRUE)
    expect_equal(c(fit$value, fit$bound), rep(qnorm(0.9, 8, 4), 2), tolerance = 1e-6)
    expect_identical(
      fit[c("optimum", "engine")], list(optimum = "global", engine = engine)
    )
  }
})

test_that("advice on `alpha` quotes a whole point", {
  reach <- chance_constraint(
    function(x, w) sum(x * w), noise_normal(c(10, 10), 1), lower = 9, alpha = 0.01
  )
  for (engine in engines) {
    fit <- expect_code(pick_one(sum, reach, engine), 2, "probability 0.8413")
    expect_equal(fit$prob, pnorm(1), tolerance = 1e-6)
    expect_setequal(fit$par, 0:1)
  }
})

test_that("a whole, feasible start outlives a search that is stopped", {
  problem <- random_knapsack(12, 3)
  problem$par <- replace(numeric(12), 1, 1)
  worth <- problem$fn
  for (engine in engines) {
    problem$fn <- worth
    full <- solve_known(problem, control = list(engine = engine))
    expect_identical(full$optimum, "global")
    calls <- 0
    problem$fn <- function(x) {
      calls <<- calls + 1
      if (calls == c(builtin = 200, highs = full$counts[["fn"]] - 3)[[engine]]) {
        interrupt()
      }
      worth(x)
    }
    fit <- expect_code(
      solve_known(problem, control = list(engine = engine)), 1, "Interrupted"
    )
    expect_identical(fit$par, round(fit$par))
    expect_lte(fit$risk, 0.05)
    expect_true(fit$value >= worth(problem$par) && fit$bound >= full$value)
  }
})

test_that("`max_time` ends a solve", {
  slow <- chance_constraint(function(x, d) {
    Sys.sleep(0.02)
    d - x
  }, noise_normal(sd = 1:2))
  for (engine in engines) {
    control <- list(engine = engine, max_time = 0.01)
    expect_code(
      chance_optim(c(0, 0), sum, slow, integer = TRUE, control = control), 1, "max_time"
    )
  }
})

test_that("a tree with no end stops at its limit", {
  skip_on_cran()
  any <- chance_constraint(function(x, z) z - 9 + 0 * x[1], noise_normal(sd = 1))
  expect_code(
    chance_optim(
      c(0, 0), sum, any, eq = function(x) 2 * x[1] - 2 * x[2] - 1, lower = 0,
      integer = TRUE,
      control = list(engine = "builtin", maxit = 1)
    ),
    1, "`maxit`"
  )
})

test_that("the general search calls an optimum global only where that is proved", {
  normal <- noise_normal(c(3, 4), 1)
  optimum <- function(fn, g, ...) {
    fit <- chance_optim(
      c(5, 5), fn, chance_constraint(g, normal, ...), lower = 0, upper = 50
    )
    expect_identical(fit$convergence, 0L)
    fit$optimum
  }
  short <- function(x, d) d - x
  expect_identical(optimum(sum, short), "global")
  expect_identical(
    optimum(function(x) sum(x^2), function(x, d) 20 - sum(x * d)), "global"
  )
  expect_identical(optimum(function(x) sum(sqrt(x + 1)), short), "local")
  expect_identical(
    optimum(sum, function(x, d) 9 - sqrt(x[1] + 1) * (d[1] - 3) - x[2]), "local"
  )
  expect_identical(optimum(sum, function(x, d) 5 - x * d), "local")
})

test_that("the general search makes no false claim on random small problems", {
  skip_on_cran()
  for (seed in swept(1:100, 12)) {
    problem <- seeded(small_plan(), seed)
    if (!attr(problem, "kind") %in% c("normal", "correlated", "weights")) next
    fit <- suppressWarnings(solve_known(problem, control = list(engine = "builtin")))
    expect_identical(false_claims(fit, problem), character(), info = seed)
  }
})

test_that("without highs, one message says so and the general search goes on", {
  skip_if(has_highs(), "highs is installed")
  met <- chance_constraint(function(x, d) d - x, noise_normal(3:4, 1))
  solve <- function(...) {
    chance_optim(c(0, 0), sum, met, integer = TRUE, control = list(...))
  }
  expect_message(fit <- seeded(solve()), "highs", class = "chanceopt_message_engine")
  expect_silent(own <- seeded(solve(engine = "builtin")))
  expect_identical(fit[c("par", "risk", "engine")], own[c("par", "risk", "engine")])
  expect_length(capture_messages(chance_frontier(fit, c(0.1, 0.01))), 1)
  expect_refused(solve(engine = "highs"), "needs the package highs")
  wide <- chance_constraint(`-`, noise_normal(sd = 1))
  expect_refused(chance_optim(numeric(3000), sum, wide), "highs is not installed", "size")
})

test_that("the progress line of a tree gives the best value and the gap", {
  most <- list(maximize = TRUE)
  expect_identical(gap_status(most, -200, -205), "Best value 200, gap 2.5%, ")
  expect_identical(gap_status(most, Inf, -205), "No feasible point yet, ")
})

test_that("a kink far from the answer leaves it local", {
  hidden <- chance_constraint(
    function(x, z) z - x[1] - 50 * pmax(x[2] - 7, 0), noise_normal(5, 1)
  )
  fit <- chance_optim(
    c(0, 0), function(x) 10 * x[1] + x[2], hidden, lower = 0, upper = 10
  )
  expect_identical(fit$optimum, "local")
})

test_that("whole points are enumerated under several equalities", {
  met <- chance_constraint(function(x, z) z - sum(x), noise_normal(sd = 1))
  fit <- chance_optim(
    c(1, 1, 1, 1), function(x) -sum(1:4 * x^2), met,
    eq = function(x) c(x[1] + x[2], x[3] + x[4]) - 2, lower = 0, upper = 2, integer = TRUE
  )
  expect_identical(
    fit[c("par", "optimum")], list(par = c(0, 2, 0, 2), optimum = "global")
  )
})
