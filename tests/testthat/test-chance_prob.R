paper <- list(model = "mean", derivatives = "simplified")

test_that("independent rows give the product, with its gradient and Hessian", {
  constraint <- additive(bitten, rep(0.3, 5))
  truth <- function(x) 1 - product_risk(bitten, 0.3)(x)
  x <- c(-0.25, -0.25)
  for (derivatives in c("auto", "full")) {
    found <- chance_prob(x, constraint, 2, list(derivatives = derivatives))
    expect_within(found$prob, truth(x), 1e-9)
    expect_within(found$gradient, slope_of(truth, x), 1e-6)
    expect_within(found$hessian, hessian_of(truth, x), 1e-3)
  }
  expect_equal(found$rows$margin, (1 - bitten(x)) / 0.3)
  expect_equal(found$rows$risk, pnorm((bitten(x) - 1) / 0.3))
  expect_near(chance_prob(x, constraint, 2, paper)$hessian[1, 1], -3.88, 0.005)
})

test_that("the paper's stencil is all that the simplified derivatives cost", {
  for (method in c("auto", "mc")) {
    for (x in list(c(0, 0), c(0.2, -0.1))) {
      counted <- recorded(additive(bitten, rep(0.3, 5)))
      found <- chance_prob(
        x, counted$constraint, 2, c(paper, method = method, samples = 100)
      )
      expect_lte(nrow(counted$points()), 1 + 2 * (2 + 5))
      expect_equal(found$counts[["g"]], nrow(counted$points()))
    }
  }
  built <- recorded(youn_choi(TRUE, 0, 0, FALSE)$constraints)
  chance_prob(c(4, 4), built$constraint, 2, paper)
  expect_lte(nrow(built$points()), 1 + 2 * 2)
})

test_that("section 5.4's errors are of the paper's size", {
  constraint <- additive(bitten, rep(0.3, 5))
  truth <- function(x) 1 - product_risk(bitten, 0.3)(x)
  side <- seq(-1.5, 1.5, length.out = 13)
  errors <- apply(expand.grid(side, side), 1, function(x) {
    found <- chance_prob(x, constraint, 1, c(paper, method = "mc", samples = 5000))
    c(abs(found$prob - truth(x)), sqrt(sum((found$gradient - slope_of(truth, x))^2)))
  })
  expect_true(all(apply(errors, 1, max) < 1.5 * c(0.022, 0.051)))
  expect_gt(max(errors[1, ]), 0.005)
})

test_that("a spread that moves with x is counted, unless simplified", {
  problem <- cattle_feed()
  x <- attr(problem, "at")
  truth <- function(x) 1 - attr(problem, "risk")(x)
  found <- chance_prob(x, problem$constraints, 2)
  expect_within(found$gradient, slope_of(truth, x), 1e-6)
  expect_within(found$hessian, hessian_of(truth, x, 1e-4), 1e-3)
  expect_near(found$gradient[3], 2.45, 0.005)
  expect_near(chance_prob(x, problem$constraints, 1, paper)$gradient[3], 2.96, 0.005)
  plain <- seeded(
    chance_prob(x, problem$constraints, 1, list(method = "mc", samples = 4e5))
  )
  expect_true(all(abs(plain$gradient - found$gradient) < 4 * plain$gradient_se + 1e-6))
})

test_that("correlations that move with x are counted", {
  shared <- function(x) c(x[1], x[2], x[1] * x[2], 1 - x[1])
  g <- function(x, noise) shared(x) * noise[1] + 0.6 * noise[-1] + c(0, x[1]^2, 0, -x[2])
  constraint <- chance_constraint(
    g, noise_normal(sd = rep(1, 5)), 1.5, c(-2, -Inf, -Inf, -Inf)
  )
  truth <- function(x) {
    sd <- sqrt(shared(x)^2 + 0.36)
    middle <- g(x, numeric(5))
    factor_truth(
      (1.5 - middle) / sd, shared(x) / sd, (c(-2, -Inf, -Inf, -Inf) - middle) / sd
    )$prob
  }
  x <- c(0.7, 0.9)
  for (
    control in list(list(), list(model = "design"), list(method = "mc", samples = 4e5))
  ) {
    found <- chance_prob(x, constraint, 2, control)
    expect_within(found$gradient, slope_of(truth, x), 0.03)
    expect_true(all(abs(found$gradient - slope_of(truth, x)) < 5 * found$gradient_se))
    if (is.null(control$method)) expect_within(found$hessian, hessian_of(truth, x), 0.05)
  }
})

test_that("row by row, results have one value for each named row", {
  g <- function(x, noise) {
    c(low = x[["a"]] + noise[["u"]], high = x[["a"]] * x[["b"]] + noise[["v"]])
  }
  constraint <- chance_constraint(
    g, noise_normal(sd = c(u = 1, v = 2)), 3, c(-1, -Inf), joint = FALSE
  )
  found <- chance_prob(c(a = 1, b = 2), constraint, 2)
  expect_equal(found$prob, c(low = pnorm(2) - pnorm(-2), high = pnorm(0.5)))
  expect_equal(
    found$gradient["high", ], -dnorm(0.5) / 2 * c(a = 2, b = 1), tolerance = 1e-6
  )
  expect_within(
    found$hessian[, , "high"], hessian_of(function(x) pnorm(3, prod(x), 2), c(1, 2)), 1e-4
  )
  expect_output(print(found), "high")
})

test_that("a Jacobian replaces differences, and a wrong one is refused", {
  mean <- c(1, 2, 3)
  make <- function(jacobian) {
    chance_constraint(
      function(x, noise) sum(x * noise), noise_normal(mean, 1), 9, jacobian = jacobian
    )
  }
  right <- chance_prob(c(1, 1, 1), make(function(x, noise) list(x = noise, noise = x)), 1)
  truth <- function(x) pnorm(9, sum(mean * x), sqrt(sum(x^2)))
  expect_within(right$gradient, slope_of(truth, c(1, 1, 1)), 1e-7)
  expect_lt(right$counts[["g"]], chance_prob(c(1, 1, 1), make(NULL), 1)$counts[["g"]])
  expect_refused(
    chance_prob(1:3, make(function(x, noise) list(x = noise, noise = 2 * x))),
    "jacobian.*in noise"
  )
  expect_refused(
    chance_prob(1:3, make(function(x, noise) list(x = 1, noise = x))), "1 x 3", "result"
  )
  built <- chance_perturbed(
    sum, noise_normal(sd = 1:2), 3, jacobian = function(point) c(1, 1)
  )
  expect_equal(chance_prob(c(0, 1), built)$prob, pnorm(2 / sqrt(5)))
})

test_that("a vectorised g gives what the plain one does", {
  noise <- noise_normal(sd = 0.1 * 1:4, cor = factor_corr(rep(0.7, 4)))
  plain <- chance_constraint(function(x, noise) square(x) - noise, noise, 1)
  many <- chance_constraint(
    function(x, noise) t(square(x) - t(noise)), noise, 1, vectorized = TRUE
  )
  at <- function(what, ...) seeded(chance_prob(c(0.3, 0.1), what, 2, list(...)))
  expect_identical(at(many, audit = 0), at(plain))
  expect_identical(at(many), at(plain, audit = 20 / 0.05))
})

test_that("steps suit variables and noise of any size", {
  for (unit in c(1e-8, 1e9)) {
    for (sd in c(1e-6, 1)) {
      g <- function(x, noise) exp(x[1] / unit) + x[2] / unit + noise
      found <- chance_prob(
        c(0, unit), chance_constraint(g, noise_normal(sd = sd), 2 + sd), 1
      )
      expect_within(found$prob, pnorm(1), 1e-6)
      expect_within(found$gradient, -dnorm(1) / (sd * unit) * c(1, 1), 1e-4)
    }
  }
})

test_that("a curved g on a large constant gets steps that suit its curvature", {
  for (
    case in list(
      list(sin, 1, 1e5, 22), list(exp, 0, 1e4, 22), list(sqrt, 1e-4, 10, 22),
      list(sin, 1, 100, 6)
    )
  ) {
    f <- case[[1]]
    x <- case[[2]]
    g <- function(x, noise) signif(noise + f(x), case[[4]])
    constraint <- chance_constraint(g, noise_normal(case[[3]], 1), case[[3]] + f(x) + 1.5)
    found <- suppressWarnings(seeded(chance_prob(x, constraint, 2)))
    truth <- function(y) pnorm(1.5 + f(x) - f(y))
    h <- 1e-3 * (x + (x == 0))
    tolerance <- if (case[[4]] == 6) 0.03 else 1e-3
    expect_within(found$gradient, slope_of(truth, x, h), tolerance)
    expect_within(found$hessian, hessian_of(truth, x, h), tolerance)
  }
})
