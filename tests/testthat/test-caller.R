with_g <- function(g, ...) {
  solve_known(
    example3(), constraints = chance_constraint(g, noise_normal(sd = 0.1 * 1:4), 1, ...)
  )
}

test_that("a g that returns the wrong thing is named, with the cause", {
  expect_refused(with_g(function(x, noise) "a"), "`g` must return numbers", "result")
  expect_refused(with_g(function(x, noise) NULL), "NULL", "result")
  expect_refused(with_g(function(x, noise) list(1)), "list", "result")
  expect_refused(with_g(function(x, noise) noise > 0), "logicals", "result")
  expect_refused(with_g(function(x, noise) c(1, NaN)), "NaN in row 2", "result")
  expect_refused(
    with_g(function(x, noise) noise[seq_len(3 + all(noise == 0))]), "changed its length",
    "result"
  )
  expect_refused(
    with_g(function(x, noise) sum(noise), vectorized = TRUE), "a row for each", "result"
  )
  expect_refused(
    solve_known(example3(), fn = identity), "`fn` must return 1 number", "result"
  )
  expect_refused(
    solve_known(example3(), fn = function(x) NaN), "`fn` returned NaN", "result"
  )
  expect_refused(
    solve_known(example3(), ineq = function(x) x > 0), "`ineq` returned logicals",
    "result"
  )
})

test_that("an error keeps its message, its point and the best fit", {
  error <- expect_refused(with_g(function(x, noise) {
    if (x[2] < -0.2) stop("the mesh folded")
    square(x) - noise
  }), "the mesh folded", "callback")
  expect_lt(error$x[2], -0.2)
  expect_length(error$noise, 4)
  expect_identical(conditionMessage(error$parent), "the mesh folded")
  expect_identical(error$fit$convergence, 1L)
  expect_equal(error$fit$risk, attr(example3(), "risk")(error$fit$par))
  expect_solved(solve_known(example3(), par = coef(error$fit)), example3())
  from_cost <- expect_refused(
    solve_known(example3(), fn = function(x) stop("no price")), "no price", "callback"
  )
  expect_s3_class(from_cost$fit, "chance_fit")
})

test_that("the solver steps back from where g or the cost is not finite", {
  problem <- example4()
  for (bad in list(NaN, Inf, NA)) {
    met <- 0
    hole <- function(f) {
      force(f)
      function(x, ...) {
        met <<- met + (x[1] > 0.13)
        if (x[1] > 0.13) f(x, ...) * 0 + bad else f(x, ...)
      }
    }
    holed <- problem$constraints
    holed$g <- hole(holed$g)
    expect_solved(solve_known(problem, par = c(-0.7, -0.7), constraints = holed), problem)
    expect_solved(
      solve_known(problem, par = c(-0.7, -0.7), fn = hole(problem$fn)), problem
    )
    expect_gt(met, 1)
  }
})

test_that("a simulator that prints six digits is seen through, or said not to be", {
  skip_on_cran()
  six <- function(problem, offset = 0) {
    g <- problem$constraints$g
    problem$constraints$g <- function(x, noise) signif(g(x, noise) + offset, 6) - offset
    attr(problem, "tolerance") <- max(attr(problem, "tolerance"), 1e-3)
    problem
  }
  for (
    problem in list(
      six(example3()), six(example4()), six(cattle_feed()), six(cash_matching())
    )
  ) {
    expect_solved(solve_known(problem), problem)
    expect_solved(
      solve_known(
        problem, par = problem$par + 2, fn = function(x) signif(problem$fn(x), 6)
      ),
      problem
    )
  }
  truth <- function(x) 1 - attr(example4(), "risk")(x)
  expect_within(
    chance_prob(c(0.1, 0), six(example4())$constraints, 1)$gradient,
    slope_of(truth, c(0.1, 0)), 0.005
  )
  coarse <- six(example3(), 5e4)
  expect_code(solve_known(coarse, control = list(model = "mean")), 4, "too few digits")
  # Rounding to tenths moves the limit from 1 to 1.05.
  fit <- solve_known(coarse)
  expect_identical(fit$convergence, 0L)
  expect_within(1 - prod(pnorm((1.05 - square(fit$par)) / (0.1 * 1:4))), 0.05, 0.06)
})

test_that("a rounded row is known as one, though the probe runs along it", {
  # No step in x moves the last row, as one step that is parallel to it does not.
  g <- function(x, z) round(cbind(z[, 1] - x, z[, 2] - 2), 1)
  holds <- chance_constraint(g, noise_normal(sd = c(1, 1)), vectorized = TRUE)
  fit <- chance_optim(3, identity, holds, control = list(model = "sample"))
  expect_identical(fit$convergence, 0L)
  expect_within(1 - pnorm(fit$par + 0.05) * pnorm(2.05), 0.05, 0.04)
})

test_that("a g that uses the generator, or this package, corrupts nothing", {
  problem <- cash_matching()
  meddling <- problem$constraints
  meddling$g <- function(x, noise) {
    set.seed(test_seed(42))
    problem$constraints$g(x, noise) + 0 * (runif(1) + mvn_prob(1:3, diag(3) + 1)$prob)
  }
  both <- function(constraint) {
    seeded(list(
      results_of(solve_known(problem, constraints = constraint)),
      chance_verify(c(66, 80, 90), constraint, n = 2000), runif(1)
    ))
  }
  expect_identical(both(meddling), both(problem$constraints))
})

test_that("a g that is not repeatable is reported", {
  shaky <- function(sd) function(x, noise) square(x) - noise + rnorm(4, sd = sd)
  expect_refused(with_g(shaky(0.01)), "different values for the same input", "result")
  expect_warning(
    fit <- with_g(shaky(1e-8)), "different values", class = "chanceopt_warning_random"
  )
  expect_solved(fit, example3())
})

test_that("rounding is found though g is zero at the start, or sits on a constant", {
  problem <- cattle_feed()
  g <- problem$constraints$g
  problem$constraints$g <- function(x, noise) signif(g(x, noise), 6)
  fit <- solve_known(problem, par = numeric(4))
  expect_solved(fit, problem)
  expect_identical(fit$model, "mean")
  curved <- function(x, noise) signif(noise + sum(exp(x)), 6)
  fit <- chance_optim(
    c(1, 1), function(x) -x[1] - 3 * x[2],
    chance_constraint(curved, noise_normal(100, 1), 104 + qnorm(0.95))
  )
  expect_near(fit$par, c(0, log(3)), 0.01)
  jittery <- additive(function(x) x + rnorm(1, sd = 0.01), 1)
  expect_refused(
    chance_prob(0.5, jittery, 1, list(model = "mean", derivatives = "simplified")),
    "different values", "result"
  )
})
