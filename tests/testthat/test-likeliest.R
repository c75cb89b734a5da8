# A constraint as `fn`: its highest probability.

engines <- c("builtin", if (has_highs()) "highs")

expect_turned <- function(problem, tolerance, ...) {
  fit <- solve_known(problem, ...)
  expect_identical(fit$convergence, 0L)
  least <- attr(problem, "value")
  expect_within(max(attr(problem, "risk")(fit$par)), least, tolerance)
  expect_within(fit$value, least, tolerance)
  expect_identical(fit$value, max(fit$risk))
  invisible(fit)
}

test_that("the flexible design has its published probability, in few calls", {
  fit <- solve_known(flexibility())
  expect_identical(fit$convergence, 0L)
  expect_near(fit$value, 0.9895, 5e-5)
  expect_lte(fit$counts[["g"]], 150)
  expect_identical(fit$alpha, NA_real_)
  risk <- solve_known(flexibility(), maximize = FALSE)
  expect_equal(risk$value, 1 - fit$value, tolerance = 1e-3)
  expect_equal(risk$par, fit$par, tolerance = 0.02)
  expect_identical(chance_verify(fit, n = 2e4, conf = 0.9999)$verdict, "consistent")
})

test_that("at the best cost of a linear problem, the least risk is its alpha", {
  skip_on_cran()
  for (make in c(example3, example4, cattle_feed, portfolio, cash_matching)) {
    expect_turned(turned_round(make()), 0.005)
  }
  expect_turned(turned_round(cash_matching(FALSE)), 0.005)
})

test_that("so it is for a curved design", {
  skip_on_cran()
  for (make in swept(c(bracket, uniform_stack, true_position, stepped_beam), 2)) {
    expect_lte(expect_turned(turned_round(make()), 0.06)$counts[["g"]], 1000)
  }
})

test_that("it is found from where P underflows, and at a risk of 1e-9", {
  expect_turned(turned_round(example3()), 0.005, par = c(-300, -500))
  # Three like loads share a budget evenly.
  budget <- -3 * qnorm(1e-9 / 3)
  for (engine in engines) {
    fit <- chance_optim(
      c(-100, 0, 5), chance_constraint(function(x, z) z - x, standard(3)),
      ineq = function(x) sum(x) - budget, control = list(engine = engine)
    )
    expect_identical(fit$convergence, 0L)
    expect_within(sum(pnorm(-fit$par)), 1e-9, 0.005)
    expect_within(fit$value, 1e-9, 0.005)
  }
})

test_that("a curved row's least risk of 1e-9 is found too", {
  skip_on_cran()
  radius <- qchisq(1e-9, 3, ncp = 1, lower.tail = FALSE)
  near <- chance_perturbed(function(y) sum((y - 1:3)^2), standard(3), upper = radius)
  fit <- chance_optim(c(-30, 0, 0), near, upper = c(0, Inf, Inf))
  expect_identical(fit$convergence, 0L)
  expect_near(fit$par, c(0, 2, 3), 0.1)
  expect_within(fit$value, 1e-9, 0.1)
})

test_that("other chance constraints hold, and have their sensitivity", {
  # More stock serves more days, and may overflow.
  serves <- chance_constraint(function(x, d) d - x, noise_normal(100, 20))
  fits <- chance_constraint(`-`, noise_normal(150, 10), alpha = 0.01)
  value <- function(alpha) pnorm(100, qnorm(alpha, 150, 10), 20)
  for (engine in engines) {
    fit <- chance_optim(0, serves, list(room = fits), control = list(engine = engine))
    expect_identical(fit$convergence, 0L)
    expect_named(fit$risk, c("room", "fn"))
    expect_within(fit$risk, c(0.01, value(0.01)), 1e-3)
    if (engine == "builtin") {
      expect_within(fit$sensitivity[["room"]], slope_of(value, 0.01), 0.01)
      frontier <- chance_frontier(fit, c(0.001, 0.1))
      expect_within(frontier$value, value(c(0.001, 0.1)), 1e-3)
    }
  }
})

test_that("the best line-up is that of enumeration", {
  skip_on_cran()
  for (case in swept(1:20, 2)) {
    problem <- seeded(line_up(), case)
    for (engine in engines) {
      fit <- solve_known(problem, control = list(engine = engine))
      expect_identical(fit$convergence, 0L)
      expect_equal(fit$value, attr(problem, "value"), tolerance = 1e-6)
    }
  }
})

test_that("any noise will do", {
  skip_on_cran()
  cover <- function(noise) chance_constraint(function(x, d) d - x, noise)
  budget <- function(x) sum(x) - 12
  counts <- noise_marginals(list(function(p) qpois(p, 2), function(p) qpois(p, 5)))
  scenarios <- matrix(rgamma(400, c(2, 5)), ncol = 2, byrow = TRUE)
  for (engine in engines) {
    control <- list(engine = engine)
    fit <- chance_optim(
      c(0, 0), cover(counts), ineq = budget, lower = 0, integer = TRUE, control = control
    )
    expect_identical(fit$convergence, 0L)
    expect_equal(fit$par[1], which.max(ppois(1:11, 2) * ppois(11:1, 5)))
    fit <- chance_optim(
      c(0, 0), cover(noise_marginals(list(qexp, function(p) qexp(p, 0.5)))),
      ineq = budget, control = control
    )
    best <- optimize(function(x) 1 - pexp(x) * pexp(12 - x, 0.5), c(0, 12))
    expect_within(fit$value, best$objective, 0.05)
    fit <- chance_optim(
      c(0, 0), cover(noise_sample(scenarios)), ineq = budget, control = control
    )
    fails <- function(x) mean(scenarios[, 1] > x + 1e-9 | scenarios[, 2] > 12 - x + 1e-9)
    least <- min(sapply(scenarios[, 1], fails))
    expect_equal(fit$value, fails(fit$par[1]))
    expect_lte(fit$value, least + if (fit$optimum == "global") 1e-12 else 0.0151)
  }
})

test_that("a risk that can vanish, and a probability that cannot rise, are told", {
  skip_on_cran()
  cover <- function(noise) chance_constraint(function(x, d) d - x, noise)
  for (noise in list(standard(1), noise_marginals(list(qunif)))) {
    fit <- chance_optim(0.5, cover(noise), upper = 100)
    expect_identical(fit$convergence, 0L)
    expect_lt(fit$value, 1e-11)
    expect_match(fit$message, "all but 0")
    expect_code(chance_optim(-50, cover(noise), upper = -20), 2, "No point was found")
  }
})

test_that("an infeasible problem ends at its highest probability", {
  problem <- turned_round(example3())
  short <- additive(square, 0.1 * 1:4, 0.001)
  fit <- expect_code(
    solve_known(example3(), constraints = short, ineq = problem$ineq), 2, "No feasible"
  )
  expect_within(fit$risk, 0.05, 0.005)
})

test_that("a stopped search for it keeps its best point", {
  skip_on_cran()
  problem <- turned_round(bracket())
  fit <- suppressWarnings(solve_known(problem, control = list(max_calls = 70)))
  expect_true(fit$convergence %in% c(1, 4))
  expect_lte(fit$counts[["g"]], 70)
  expect_true(fit$value >= 0 && fit$value <= 1)
  expect_output(print(fit), "alue")
})

test_that("what cannot be sought is refused", {
  cover <- function(...) chance_constraint(function(x, d) d - x, standard(1), ...)
  expect_refused(chance_optim(0, cover(measure = "cvar")), "chance_cost")
  expect_refused(chance_optim(0, cover(), gr = identity), "`gr`")
  expect_refused(chance_optim(0, cover(), control = list(penalty = "plain")), "plain")
})

test_that("a hopeless probability is told with whole variables too", {
  skip_on_cran()
  cover <- chance_constraint(function(x, d) d - x, standard(1))
  for (engine in engines) {
    control <- list(engine = engine)
    expect_code(
      chance_optim(-50, cover, upper = -20, integer = TRUE, control = control), 2,
      "No point was found"
    )
  }
})

test_that("the bound on a least risk is true, and within `gap` of it", {
  skip_on_cran()
  skip_if_not(has_highs(), "highs is not installed")
  sd <- 1:3
  least <- optim(c(2, 4), function(x) 1 - prod(pnorm(c(x, 12 - sum(x)) / sd)))$value
  for (gap in c(0.3, 0.01)) {
    fit <- chance_optim(
      numeric(3), chance_constraint(function(x, d) d - x, noise_normal(sd = sd)),
      ineq = function(x) sum(x) - 12, control = list(engine = "highs", gap = gap)
    )
    expect_identical(fit$optimum, "global")
    expect_lte(fit$bound, least)
    expect_lte(fit$value * (1 - gap), fit$bound)
  }
})

test_that("the best service that a budget buys from depots costs that budget", {
  skip_on_cran()
  skip_if_not(has_highs(), "highs is not installed")
  set.seed(5)
  freight <- matrix(round(runif(240, 2, 12), 2), 8)
  rent <- round(runif(8, 300, 700))
  room <- round(runif(8, 350, 550))
  usual <- round(runif(30, 30, 80))
  cost <- function(x) {
    sum(freight * x$ship, rent * x$open, 11 * x$spot, 1.5 * x$overtime)
  }
  rules <- function(x) c(rowSums(x$ship) - room * x$open, sum(x$ship) - 1900 - x$overtime)
  served <- function(alpha) {
    short <- function(x, demand) demand - colSums(x$ship) - x$spot
    chance_constraint(short, noise_normal(usual, 0.2 * usual), alpha = alpha)
  }
  best <- chance_optim(
    list(ship = 0 * freight, open = 0 * rent, spot = 0 * usual, overtime = 0),
    served(0.05), ineq = function(x) c(rules(x), cost(x) - 11000),
    eq = function(x) sum(x$ship[2, ]) - 200, lower = 0,
    upper = c(open = 1, spot = 15, overtime = 100, ship = 60), integer = "open"
  )
  expect_identical(list(best$convergence, best$optimum), list(0L, "global"))
  as_good <- suppressWarnings(served(best$value), "chanceopt_warning_alpha")
  least <- update(best, fn = cost, constraints = as_good, ineq = rules)
  expect_within(least$value, 11000, 2e-4)
})

test_that("the least risk on scenarios is not taken for that on new data", {
  skip_on_cran()
  risks <- replicate(12, {
    demand <- noise_sample(matrix(rnorm(100 * 8), 100))
    fit <- chance_optim(
      numeric(8), chance_constraint(function(x, d) d - x, demand),
      ineq = function(x) sum(x) - 16, control = list(engine = "builtin")
    )
    c(said = fit$new_risk, true = 1 - prod(pnorm(fit$par)))
  })
  short <- risks["true", ] - risks["said", ]
  expect_near(mean(short), 0, 3.5 * sd(short) / sqrt(12))
})

test_that("discrete demands get the best split of a budget, however tight", {
  skip_on_cran()
  spares <- function(rates) {
    demand <- noise_marginals(lapply(rates, function(rate) function(p) qpois(p, rate)))
    chance_constraint(function(x, d) d - x, demand)
  }
  least <- function(rates, to) 1 - max(ppois(0:to, rates[1]) * ppois(to:0, rates[2]))
  split <- function(rates, most, ...) {
    chance_optim(c(0, 0), spares(rates), ineq = function(x) sum(x) - most, lower = 0, ...)
  }
  found <- split(c(5, 20), 36.5, control = list(engine = "builtin"))
  expect_within(found$value, least(c(5, 20), 36), 0.03)
  skip_if_not(has_highs())
  expect_within(split(c(5, 20), 36)$value, least(c(5, 20), 36), 1e-6)
  expect_within(split(c(2, 3), 4, integer = TRUE)$value, least(c(2, 3), 4), 1e-6)
})

test_that("a risk of 0 that can just be reached is solved", {
  skip_on_cran()
  ends <- cbind(c(100, 50, 10), c(120, 90, 15))
  demand <- noise_marginals(lapply(1:3, function(i) {
    function(p) qunif(p, ends[i, 1], ends[i, 2])
  }))
  for (i in 1:3) {
    fit <- chance_optim(
      c(0, 0, 0), chance_constraint(function(x, d) d - x, demand),
      ineq = function(x) sum(x) - 230, lower = 0
    )
    expect_identical(fit$convergence, 0L)
    expect_gt(min(fit$par - ends[, 2]), -1e-9)
  }
})

test_that("a level is found where the quantile leaps over a gap in the noise", {
  skip_on_cran()
  shocks <- c(0, 10, 50)
  weights <- c(0.9, 0.099, 0.001)
  noise <- c(noise_sample(cbind(shocks), weights), noise_normal(20, 3))
  fit <- chance_optim(0, chance_constraint(function(x, d) sum(d) - x, noise), upper = 42)
  expect_identical(fit$convergence, 0L)
  expect_within(fit$value, sum(weights * pnorm((shocks - 22) / 3)), 0.04)
})

test_that("an infeasible point that cannot move is not searched from", {
  searches <- 0
  suppressMessages(trace(
    "likeliest_of", function() searches <<- searches + 1,
    where = asNamespace("chanceopt"), print = FALSE
  ))
  on.exit(suppressMessages(untrace("likeliest_of", where = asNamespace("chanceopt"))))
  cover <- chance_constraint(function(x, d) d - x, noise_normal(sd = 1))
  for (lower in c(1, 0)) {
    fit <- suppressWarnings(chance_optim(1, identity, cover, lower = lower, upper = 1))
    expect_identical(fit$convergence, 2L)
    expect_within(fit$risk, pnorm(-1), 1e-6)
    expect_identical(searches > 0, lower < 1)
  }
})
