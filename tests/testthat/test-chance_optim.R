test_that("Examples 3 and 4 are solved from near and far", {
  for (problem in list(example3(), example4())) {
    for (start in list(c(0, 0), c(3, 3), c(-50, -50), c(-3, -2), c(1e4, -300))) {
      fit <- solve_known(problem, par = start)
      expect_solved(fit, problem)
      expect_near(coef(fit), attr(problem, "at"), 1e-4)
      expect_lte(attr(problem, "risk")(fit$par), 0.05)
    }
  }
})

test_that("they take few calls, none twice, and price reliability rightly", {
  for (case in list(list(example3(), -12.788), list(example4(), -7.153))) {
    counted <- recorded(case[[1]]$constraints)
    fit <- solve_known(case[[1]], constraints = counted$constraint)
    expect_equal(fit$counts[["g"]], nrow(counted$points()))
    expect_lte(fit$counts[["g"]], 100)
    expect_identical(anyDuplicated(counted$points()), 0L)
    expect_near(fit$sensitivity, case[[2]], 0.002)
    expect_identical(c(fit$model, fit$basis), c("mean", "linear"))
  }
})

test_that("cash matching is solved from nothing on each of several seeds", {
  problem <- cash_matching()
  for (i in swept(1:20, 5)) expect_solved(solve_known(problem), problem)
})

test_that("the other linear problems are solved from varied starts", {
  skip_on_cran()
  for (problem in list(cattle_feed(), portfolio(), cash_matching(FALSE), reservoir(24))) {
    for (size in c(0, 1, 1e3)) {
      fit <- solve_known(problem, par = size * rnorm(length(problem$par)))
      expect_solved(fit, problem)
      if (!is.null(attr(problem, "at"))) expect_near(fit$par, attr(problem, "at"), 1e-4)
    }
  }
  expect_solved(solve_known(reservoir(48)), reservoir(48))
})

test_that("the units of x, the cost and g do not matter", {
  skip_on_cran()
  for (
    problem in list(
      example3(), example4(), cattle_feed(), portfolio(), cash_matching(), reservoir(24)
    )
  ) {
    mixed <- 10^runif(length(problem$par), -6, 7)
    for (
      units in list(list(1e-6, 1e7, 1e7), list(1e7, 1e-6, 1e-6), list(mixed, 1e7, 1e-6))
    ) {
      other <- do.call(rescaled, c(list(problem), units))
      expect_solved(solve_known(other), other)
    }
  }
})

test_that("any risk from a half to 1e-9 is met", {
  load <- rep(0.8, 6)
  for (alpha in c(0.5, 1e-3, 1e-9)) {
    # By symmetry all stocks are equal at the optimum.
    stock <- uniroot(
      function(x) log(factor_truth(rep(x, 6), load)$risk / alpha), c(0, 8), tol = 1e-9
    )$root
    fit <- chance_optim(1:6, sum, chance_constraint(
      function(x, noise) noise - x, noise_normal(sd = 1, cor = factor_corr(load)),
      alpha = alpha
    ))
    expect_identical(fit$convergence, 0L)
    expect_within(factor_truth(fit$par, load)$risk, alpha, 0.02)
    expect_near(fit$value, 6 * stock, 0.06)
  }
})

test_that("several constraints, and rows, each keep their own level", {
  cover <- function(i, ...) {
    chance_constraint(
      function(x, noise) noise - x[i], noise_normal(sd = seq_along(i)), ...
    )
  }
  fit <- chance_optim(c(0, 0, 0), sum, list(
    one = cover(1, alpha = 0.1), rest = cover(2:3, alpha = c(0.01, 1e-4), joint = FALSE)
  ))
  alpha <- c(one = 0.1, rest.1 = 0.01, rest.2 = 1e-4)
  expect_near(fit$par, -qnorm(alpha) * c(1, 1, 2), 1e-4)
  expect_equal(fit$risk, alpha, tolerance = 1e-4)
  expect_equal(fit$sensitivity, -c(1, 1, 2) / dnorm(qnorm(alpha)), tolerance = 1e-4)
  expect_named(fit$model, c("one", "rest"))
})

test_that("a two-sided row counts both of its tails", {
  band <- chance_constraint(
    function(x, noise) x + noise, noise_normal(sd = 1), 2.1, -2.1, joint = FALSE
  )
  fit <- chance_optim(0, identity, band, maximize = TRUE)
  edge <- uniroot(
    function(x) pnorm(2.1 - x) - pnorm(-2.1 - x) - 0.95, c(0, 2), tol = 1e-10
  )$root
  expect_near(fit$par, edge, 1e-4)
})

test_that("a row with no noise is a plain constraint", {
  g <- function(x, noise) c(x[1] + x[2] + noise, x[1] - 1)
  fit <- chance_optim(
    c(5, 5), function(x) -2 * x[1] - x[2],
    chance_constraint(g, noise_normal(sd = 1), c(4, 0))
  )
  expect_near(fit$par, c(1, 3 + qnorm(0.05)), 1e-4)
  expect_near(fit$risk, 0.05, 1e-5)
})

test_that("a constraint that does not bind costs nothing", {
  rosenbrock <- function(x) 100 * (x[2] - x[1]^2)^2 + (1 - x[1])^2
  fit <- chance_optim(
    c(-1.2, 1), rosenbrock,
    chance_constraint(function(x, noise) sum(x) + noise, noise_normal(sd = 1), 10)
  )
  expect_near(fit$par, c(1, 1), 1e-4)
  expect_identical(c(fit$convergence, fit$sensitivity), c(0, 0))
  expect_output(print(fit), "no chance constraint")
})

test_that("curved ineq and eq are met, and a saddle is left", {
  roomy <- chance_constraint(function(x, noise) sum(x) + noise, noise_normal(sd = 1), 10)
  on_circle <- chance_optim(
    c(3, 0.5), function(x) x[1] + 2 * x[2], roomy, eq = function(x) sum(x^2) - 5
  )
  expect_near(on_circle$par, c(-1, -2), 1e-4)
  in_disc <- chance_optim(c(0, 0), prod, roomy, ineq = function(x) sum(x^2) - 2)
  expect_near(in_disc$value, -1, 1e-6)
})

test_that("many variables with a curved g are solved", {
  n <- 40
  weight <- seq(1, 4, length.out = n)
  ball <- chance_constraint(
    function(x, noise) sum(weight * x^2) + noise, noise_normal(sd = 1), 10
  )
  fit <- seeded(chance_optim(numeric(n), sum, ball))
  expect_within(fit$value, -sqrt((10 + qnorm(0.05)) * sum(1 / weight)), 1e-6)
  expect_lt(fit$counts[["g"]], 40 * n)
})

test_that("callbacks get names and stay within the bounds; gr is used", {
  seen <- NULL
  watch <- function(x) seen <<- rbind(seen, x)
  g <- function(x, noise) {
    watch(x)
    noise[["demand"]] - sqrt(x[["a"]]) - x[["b"]]
  }
  fit <- chance_optim(
    c(a = 9, b = -1), function(x) sum(watch(x)[nrow(seen), ] * c(1, 10)),
    chance_constraint(g, noise_normal(c(demand = 3), 0.1)),
    gr = function(x) c(1, 10), lower = 0, upper = c(b = 5, a = 4)
  )
  expect_near(coef(fit)[c("a", "b")], c(4, 1 - 0.1 * qnorm(0.05)), 1e-5)
  expect_true(all(seen >= 0 & t(t(seen) <= c(4, 5))))
  expect_gt(fit$counts[["gr"]], 0)
  expect_identical(colnames(fit$path), c("a", "b"))
  expect_refused(solve_known(example3(), gr = function(x) c(1, 3)), "`gr` disagrees")
})

test_that("G that begins to move away from the start is noticed", {
  g <- function(x, noise) x + noise * (1 + pmax(x - 2, 0)^2)
  fit <- chance_optim(
    0, identity, chance_constraint(g, noise_normal(sd = 1), 8), maximize = TRUE
  )
  edge <- uniroot(function(x) g(x, qnorm(0.95)) - 8, c(2, 8), tol = 1e-10)$root
  expect_near(fit$par, edge, 1e-4)
  expect_identical(fit$model, "mean")
  # Under the design model a far overshoot looks mild, which invites a cycle.
  fit <- chance_optim(
    0, function(x) -x, fit$problem$constraints, control = list(model = "design")
  )
  expect_near(c(fit$par, fit$convergence), c(edge, 0), 1e-4)
})

test_that("a seed fixes the fit, on one thread or two", {
  fits <- lapply(
    1:2,
    function(threads) {
      seeded(solve_known(reservoir(24), control = list(threads = threads)))
    }
  )
  expect_identical(results_of(fits[[1]]), results_of(fits[[2]]))
  expect_false(identical(fits[[1]]$risk, seeded(solve_known(reservoir(24)), 2)$risk))
})

test_that("other orders, methods and estimators reach the same optimum", {
  for (
    control in list(
      list(q = 3), list(optim = list(method = "BFGS")), list(rho = 1e4),
      list(derivatives = "full")
    )
  ) {
    expect_solved(solve_known(example4(), control = control), example4())
  }
  fit <- solve_known(example3(), control = list(method = "mc", tol = 0.01))
  expect_identical(fit$convergence, 0L)
  expect_within(attr(example3(), "risk")(fit$par), 0.05, 0.05)
})

test_that("more starts find the better of two corners", {
  constraint <- additive(bitten, rep(0.1, 5), 0.3)
  solve <- function(starts) {
    chance_optim(
      c(-0.7, 0.1), function(x) x[1] + 1.2 * x[2], constraint, lower = -1.2, upper = 1.2,
      control = list(starts = starts)
    )
  }
  one <- solve(1)
  several <- solve(10)
  expect_lt(one$par[1], -0.8)
  expect_near(several$par, rev(one$par), 0.02)
})

test_that("a singular or a huge slope does not pass for an optimum", {
  budget <- chance_constraint(
    function(x, noise) x[1] + 2 * x[2] + noise, noise_normal(sd = 1), 10
  )
  fit <- chance_optim(
    c(0, 0), function(x) sum(sqrt(x)), budget, lower = 0, maximize = TRUE
  )
  expect_within(fit$value, sqrt(1.5 * (10 + qnorm(0.05))), 1e-6)
  relaxed <- additive(function(x) square(x) - x[3], 0.1 * 1:4)
  cost <- function(x) example3()$fn(x) + 1e12 * x[3]
  expect_solved(
    solve_known(
      example3(), par = c(0, 0, 1), fn = cost, constraints = relaxed, lower = c(-9, -9, 0)
    ),
    example3()
  )
})

test_that("a tolerance design meets its closed form from any start", {
  price <- c(1, 4, 9, 2)
  stack <- chance_constraint(
    function(x, noise) sum(x * noise), noise_normal(sd = rep(1, 4)), 0.3, -0.3,
    alpha = 0.001
  )
  for (start in c(1e-5, 1)) {
    fit <- chance_optim(rep(start, 4), function(x) sum(price / x), stack, lower = 1e-6)
    expect_within(fit$value, sum(price^(2 / 3))^1.5 * qnorm(0.9995) / 0.3, 1e-5)
  }
})

test_that("coupled curvature in the cost and in g is solved with many variables", {
  n <- 30
  form <- crossprod(matrix(rnorm(n^2), n)) / n + diag(0.1, n)
  bowl <- function(x) sum(x * (form %*% x))
  limit <- function(f, ...) {
    chance_constraint(function(x, noise) f(x) + noise, noise_normal(sd = 1), ...)
  }
  in_cost <- chance_optim(numeric(n), bowl, limit(sum, lower = 10))
  expect_within(in_cost$value, (10 + qnorm(0.95))^2 / sum(solve(form)), 1e-5)
  in_g <- chance_optim(rnorm(n), sum, limit(bowl, upper = 10))
  expect_within(in_g$value, -sqrt((10 - qnorm(0.95)) * sum(solve(form))), 1e-5)
  expect_identical(c(in_cost$convergence, in_g$convergence), c(0L, 0L))
})

test_that("G is measured again after a start so far off that it lost its digits", {
  expect_solved(seeded(solve_known(example4(), par = c(3e7, -1e7))), example4())
})

test_that("a start where g has flattened out is not taken for the optimum", {
  load <- noise_normal(1e4, 1e3)
  most <- qnorm(0.95, 1e4, 1e3) / 2
  for (case in list(
    list(function(x, load) load / x^3, 1e5, most^(1 / 3)),
    list(function(x, load) load * exp(-x), 50, log(most))
  )) {
    fit <- seeded(
      chance_optim(case[[2]], identity, chance_constraint(case[[1]], load, 2), lower = 1)
    )
    expect_within(fit$par, case[[3]], 1e-5)
  }
})

test_that("a row with no noise may sit exactly on its limit", {
  stock <- qnorm(0.95, 10)
  cover <- function(other) {
    chance_constraint(function(x, noise) c(noise - x[1], other(x)), noise_normal(10, 1))
  }
  fits <- list(
    chance_optim(c(15, 0), sum, cover(function(x) x[2]), lower = 0),
    chance_optim(c(15, 2), sum, cover(function(x) x[2] - 5), eq = function(x) x[2] - 5),
    chance_optim(c(15, 0), sum, cover(function(x) 0), lower = 0),
    chance_optim(c(15, 0), sum, cover(function(x) 0.7 - 3 * x[2]))
  )
  for (fit in fits) {
    expect_near(c(fit$par[1], fit$convergence), c(stock, 0), 1e-4)
    expect_lt(seeded(chance_verify(fit, n = 2000))$risk, 0.08)
  }
  no_loss <- chance_constraint(
    function(x, noise) sum(x * noise), noise_normal(c(0, 0.05), c(0, 0.2)), lower = 0
  )
  cash <- chance_optim(
    c(0.5, 0.5), function(x) -x[2], no_loss, eq = function(x) sum(x) - 1, lower = 0
  )
  expect_equal(c(cash$par, cash$prob), c(1, 0, 1))
})

test_that("noises that are named as the variables, in another order, get a message", {
  noise <- noise_normal(c(north = 100, south = 50), 5)
  covered <- chance_constraint(function(x, demand) demand - x, noise)
  expect_message(
    chance_optim(c(south = 0, north = 0), sum, covered), class = "chanceopt_message_names"
  )
  expect_silent(chance_optim(c(north = 0, south = 0), sum, covered))
})

test_that("a start of 0 is left, where g is a power or the rules lead off its domain", {
  factors <- noise_normal(c(1, 1), 0.2)
  square <- chance_constraint(function(x, z) x^2 * z[1], factors, lower = 0)
  for (start in c(0, 1e-14, 1e-11, 1e-8)) {
    expect_near(chance_optim(start, function(x) (x - 1)^2, square)$par, 1, 1e-4)
  }
  at_least <- function(x) 10 - sum(x)
  cost <- function(x) (x[1] - 2)^2 + x[2]
  root <- chance_constraint(
    function(x, z) if (x[1] < 4) sum(x * z) else NaN, factors, upper = 20
  )
  fit <- chance_optim(c(0, 0), cost, root, ineq = at_least, lower = 0)
  expect_near(fit$par, c(2.5, 7.5), 1e-4)
  steep <- chance_constraint(function(x, z) exp(x / 2) * z[1], factors, upper = 1000)
  half <- function(x) 0.5 - plogis(x - 8)
  expect_near(chance_optim(0, function(x) (x - 12)^2, steep, ineq = half)$par, 12, 1e-4)
})
