# Redundant systems.

test_that("two out of three rows at 1e-4 take few calls", {
  problem <- two_of_three()
  fit <- solve_known(problem)
  expect_solved(fit, problem, 0.04)
  expect_lte(fit$counts[["g"]], 300)
})

test_that("a thin shell's risk is that of quadrature", {
  skip_on_cran()
  shell <- thin_shell()
  found <- chance_prob(0, shell$constraint)
  expect_true(found$trusted)
  expect_near(found$risk, shell$risk, 4 * found$se)
  expect_lte(found$se, 0.04 * shell$risk)
  expect_lte(found$counts[["g"]], 2000)
})

test_that("any system of independent rows has the risk of its states", {
  skip_on_cran()
  for (case in swept(1:30, 4)) {
    set.seed(test_seed(case))
    sets <- replicate(3, sample(5, sample(2:3, 1)), FALSE)
    x <- runif(5, 1, 2.5)
    unit <- 10^runif(5, -3, 3)
    two_sided <- runif(5) < 0.3
    system <- chance_constraint(
      function(x, z) unit * (z - x), standard(5), 0, ifelse(two_sided, -4 * unit, -Inf),
      cut_sets = sets
    )
    states <- as.matrix(expand.grid(rep(list(c(FALSE, TRUE)), 5)))
    every <- c(sets, as.list(setdiff(1:5, unlist(sets))))
    down <- apply(states, 1, function(s) any(sapply(every, function(set) all(s[set]))))
    risk <- function(x) {
      p <- pnorm(-x) + two_sided * pnorm(x - 4)
      sum(apply(states[down, ], 1, function(s) prod(ifelse(s, p, 1 - p))))
    }
    found <- chance_prob(x, system, 1)
    expect_near(found$risk, risk(x), 4 * found$se)
    expect_lte(found$se, 0.02 * risk(x))
    expect_within(found$gradient, -slope_of(risk, x), 0.1)
  }
})

test_that("scenarios, whole variables and a sought probability take them", {
  skip_on_cran()
  loads <- matrix(rexp(600), ncol = 3, dimnames = list(NULL, c("a", "b", "c")))
  pumps <- chance_constraint(
    function(x, load) load - x, noise_sample(loads), cut_sets = list(c("a", "b"))
  )
  fails <- function(x) mean(loads[, 1] > x[1] & loads[, 2] > x[2] | loads[, 3] > x[3])
  expect_equal(chance_prob(c(1, 1, 3), pumps)$risk, fails(c(1, 1, 3)))
  fit <- chance_optim(c(5, 5, 5), sum, pumps, lower = 1)
  expect_identical(fit$convergence, 0L)
  expect_equal(fit$risk, fails(fit$par + 1e-9))
  expect_lte(fit$risk, 0.05)

  problem <- two_of_three(0.01, lower = c(1, 1, 1))
  grid <- as.matrix(expand.grid(1:6, 1:6, 1:6))
  safe <- grid[apply(grid, 1, attr(problem, "risk")) <= 0.01, ]
  fit <- solve_known(problem, integer = TRUE, upper = 6)
  expect_equal(fit$value, min(apply(safe, 1, problem$fn)))
  expect_within(solve_known(turned_round(problem))$value, 0.01, 0.05)
})

test_that("checks, frontiers, printouts and plots take them", {
  skip_on_cran()
  either <- chance_constraint(function(x, z) z - x, standard(2), cut_sets = list(1:2))
  expect_output(print(either), "Cut sets: 1 & 2")
  for (method in c("plain", "importance")) {
    check <- chance_verify(c(1, 1.5), either, 2e4, method = method)
    expect_near(check$risk, pnorm(-1) * pnorm(-1.5), 4 * check$se)
  }
  fit <- chance_optim(c(1, 2), function(x) sum(exp(x)), either)
  best <- function(alpha) 2 * exp(-qnorm(sqrt(alpha)))
  expect_within(fit$value, best(0.05), 0.01)
  expect_within(chance_frontier(fit, 0.001)$value, best(0.001), 0.01)
  drawn <- no_device(plot(either, -1, 2, n = 4))$value
  expect_near(drawn$prob, 1 - outer(pnorm(-drawn$x), pnorm(-drawn$y)), 0.06)
  for (type in list(NULL, "risk", "rows", "drivers", "calls")) {
    expect_gt(length(no_device(plot(fit, type))$words), 0)
  }
})

test_that("a set that names no row with a limit is refused", {
  system <- function(sets, ...) {
    chance_prob(0, chance_constraint(
      function(x, z) c(pump = z[1], spare = z[2]), standard(2), ..., cut_sets = sets
    ))
  }
  expect_refused(system(list(c("pump", "sparre"))), "\"sparre\", which is no row.*spare")
  expect_refused(system(list(2:3)), "has row 3, but `g` has 2 rows")
  expect_refused(system(list(1:2), upper = c(0, Inf)), "no finite limit")
  expect_refused(system(combn(2, 1)), "simplify = FALSE")
  expect_refused(system(list(1.5)), "names or places")
  expect_refused(system(list(1:2), joint = FALSE), "joint = TRUE")
})

test_that("a bridge of Weibull parts is learnt, and has the risk of its 32 states", {
  skip_on_cran()
  sets <- list(1:2, 4:5, c(1, 3, 5), 2:4)
  strength <- noise_marginals(rep(list(function(p) qweibull(p, 2)), 5))
  bridge <- chance_constraint(`*`, strength, lower = 1, cut_sets = sets, alpha = 1e-3)
  fit <- chance_optim(rep(2, 5), sum, bridge, lower = 1, upper = 12)
  states <- as.matrix(expand.grid(rep(list(0:1), 5)))
  down <- Reduce(`|`, lapply(sets, function(set) rowSums(states[, set]) == length(set)))
  fails <- pweibull(1 / fit$par, 2)
  risk <- sum(apply(states[down, ], 1, function(s) prod(dbinom(s, 1, fails))))
  expect_within(risk, 1e-3, 0.04)
  expect_lte(fit$counts[["g"]], 500)
})

test_that("the depth of some sets is the most of their least entries", {
  x <- matrix(rnorm(3000), 600)
  x[7, 2] <- NaN
  found <- set_depths(x, list(1:2, 3:5, 4, integer()), c(1, 1, 2, 4), 4)
  first <- pmax(pmin(x[, 1], x[, 2]), pmin(x[, 3], x[, 4], x[, 5]))
  expect_equal(found, unname(cbind(first, x[, 4], -Inf, Inf)))
})
