test_that("rotated terms keep each cone's length, and sparse ones stay", {
  across <- matrix(rnorm(14), 7)
  slope <- rbind(
    0, cbind(across[, 1], 0, across[, 2]), # dense
    0, across[, 1] %o% c(1, 1e3, 0), # of rank 1
    0, diag(3)[c(1:3, 1), ] # sparse
  )
  terms <- list(cone = rep(1:3, c(8, 8, 5)), base = rnorm(21), slope = slope)
  fewer <- fewest_terms(terms)
  expect_identical(tabulate(fewer$cone), c(3L, 3L, 5L))
  steps <- matrix(rnorm(30), 3)
  squares <- function(terms) rowsum((terms$base + terms$slope %*% steps)^2, terms$cone)
  expect_equal(squares(fewer), squares(terms), tolerance = 1e-12)
  unreached <- residuals(lm(terms$base[2:8] ~ 0 + across))
  expect_equal(fewer$base[1], sqrt(terms$base[1]^2 + sum(unreached^2)))
})

test_that("the sampler of first excursions agrees with plain draws", {
  load <- isolator_loads(c(5, 0.3), 20) / rep(c(0.2, 6), each = 20)
  plain <- mean(colSums(abs(load %*% matrix(rnorm(2e6), 20)) > 1) > 0)
  expect_within(excursion_risk(load), plain, 0.03)
})

test_that("an isolator meets its level, and no design nearby is cheaper", {
  skip_on_cran()
  problem <- isolator(30)
  risk <- attr(problem, "risk")
  fit <- solve_known(problem)
  expect_identical(fit$convergence, 0L)
  expect_within(risk(fit$par), 1e-3, 0.05)
  for (move in c(-0.4, 0.4)) { # at the same cost
    expect_gt(risk(fit$par + move * c(1, -1 / 50)), 1.05e-3)
  }
})

test_that("independent rows with a variable each share the risk by their prices", {
  n <- 100
  price <- runif(n, 1, 5)
  rows <- chance_constraint(function(x, u) u - x, standard(n), upper = 0)
  fit <- chance_optim(numeric(n), function(x) sum(price * x), rows)
  # At the optimum, each price is in proportion to the slope of log(pnorm(x)).
  root <- function(f, range) uniroot(f, range, tol = 1e-12)$root
  at <- function(rate) {
    vapply(price, function(p) {
      root(function(x) dnorm(x) / pnorm(x) - rate * p, c(0, 9))
    }, 0)
  }
  best <- at(root(function(rate) prod(pnorm(at(rate))) - 0.95, c(1e-6, 0.1)))
  expect_identical(fit$convergence, 0L)
  expect_within(fit$value, sum(price * best), 1e-5)
  expect_near(fit$par, best, 1e-3)
})

test_that("many two-sided rows that can vanish match cutting planes", {
  skip_on_cran()
  skip_if_not_installed("quadprog")
  data <- utils::modifyList(dispatch_data(40), list(joint = FALSE, quadratic = 0.05))
  problem <- do.call(dispatch, data)
  fit <- solve_known(problem)
  expect_identical(judge_fit(fit, problem), "right")
  least <- function(alpha) {
    plan <- do.call(dispatch_plan, c(data, alpha = alpha))
    plan_cost(plan, cutting_optimum(plan))
  }
  expect_within(sum(fit$sensitivity), (least(0.0505) - least(0.0495)) / 1e-3, 0.02)
})
