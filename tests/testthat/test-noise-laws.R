# What must hold under every noise, and the transforms and blocks.

engines <- c("builtin", if (has_highs()) "highs")
builtin <- list(engine = "builtin")
kinds <- tail_cases[
  c("t, three rows", "transform, hierarchy", "c(), scenarios and normal")
]

test_that("each noise has its known tail at 1e-4, with an honest error", {
  skip_on_cran()
  # distributions3 has processes of its own, in test-noise-marginals.R.
  cases <- present_tail_cases()
  errors <- vapply(cases[names(cases) != "distributions3, gammas"], function(case) {
    found <- chance_prob(tail_limit(case), tail_constraint(case))
    expect_true(found$trusted)
    expect_lt(found$se, 0.02 * 1e-4)
    expect_lt(found$counts[["g"]], 120)
    abs(found$risk - 1e-4) / max(found$se, 1e-9)
  }, 0)
  # About one in 16 is beyond two standard errors, as those rest on 16 replicates.
  expect_lte(sum(errors > 2), 4)
  expect_lt(max(errors), 5)
})

test_that("either engine solves under each kind of noise, and prices its level", {
  skip_on_cran()
  for (case in kinds) {
    constraint <- tail_constraint(case)
    for (engine in engines) {
      fit <- chance_optim(1, identity, constraint, control = list(engine = engine))
      expect_identical(fit$convergence, 0L)
      expect_within(case$risk(fit$par), 1e-4, 0.08)
      expect_within(fit$sensitivity, 1 / slope_of(case$risk, fit$par, 1e-3), 0.12)
    }
  }
})

test_that("a level shared by many heavy tails has its true price", {
  skip_on_cran()
  pareto <- noise_marginals(rep(list(function(p) (1 - p)^(-1 / 4)), 6))
  covered <- chance_constraint(function(x, z) z - x, pareto, alpha = 0.01)
  fit <- chance_optim(1, identity, covered)
  limit <- function(alpha) (1 - (1 - alpha)^(1 / 6))^(-1 / 4)
  expect_within(fit$sensitivity, slope_of(limit, 0.01), 0.12)
})

test_that("each kind can be sought, verified and printed", {
  skip_on_cran()
  for (case in kinds) {
    limit <- tail_limit(case)
    constraint <- tail_constraint(case)
    fit <- chance_optim(1, constraint, NULL, upper = limit, control = builtin)
    expect_identical(fit$convergence, 0L)
    expect_within(fit$par, limit, 1e-6)
    expect_within(fit$value, 1e-4, 0.04)
    expect_output(print(summary(fit)), "Highest probability: solved")
    expect_output(print(constraint), noise_summary(constraint$noise), fixed = TRUE)
    usual <- tail_constraint(case, 0.05)
    plain <- chance_verify(tail_limit(case, 0.05), usual, n = 4000)
    expect_near(plain$risk, 0.05, 4 * plain$se)
    aimed <- chance_verify(limit, constraint, n = 2000, method = "importance")
    expect_near(aimed$risk, 1e-4, 5 * aimed$se)
    expect_lt(aimed$se, 2e-5)
  }
})

test_that("each kind gives the same again from a file, and from its log", {
  skip_on_cran()
  for (case in kinds) {
    constraint <- tail_constraint(case, 0.05)
    log <- tempfile()
    risk <- function(constraint) {
      seeded(chance_prob(2, constraint, control = list(log = log)))$risk
    }
    first <- risk(constraint)
    lines <- readLines(log)
    expect_identical(risk(through_file(constraint, saveRDS, readRDS)), first)
    expect_identical(readLines(log), lines)
  }
})

test_that("a mean and a CVaR under a transform are those of its law", {
  skip_on_cran()
  case <- tail_cases[["transform, gaps"]]
  truth <- c(mean = 4, cvar = 4 * pgamma(qgamma(0.99, 4), 5, lower.tail = FALSE) / 0.01)
  for (measure in names(truth)) {
    fit <- chance_optim(1, identity, tail_constraint(case, 0.01, measure = measure))
    expect_within(fit$value, truth[[measure]], 0.005)
  }
})

test_that("a linear g takes a few calls for each input, and one with highs", {
  skip_on_cran()
  size <- 20
  noises <- list(
    noise_transform(function(u) qexp(u[, -1]) / qgamma(u[, 1], 5), size + 1),
    c(noise_t(numeric(size / 2), 1, df = 4), noise_normal(numeric(size / 2), 1))
  )
  for (noise in noises) {
    covered <- chance_constraint(function(x, z) sum(z) - sum(x), noise, alpha = 0.01)
    for (engine in engines) {
      fit <- chance_optim(
        rep(1, size), function(x) sum(x * seq_len(size)), covered, lower = 0, upper = 50,
        control = list(engine = engine)
      )
      expect_identical(fit$convergence, 0L)
      expect_lte(fit$counts[["g"]], 60 + c(builtin = 8, highs = 1)[[engine]] * 2 * size)
    }
  }
})

test_that("a transform names its noises, and may have more or fewer than uniforms", {
  wide <- noise_transform(function(u) data.frame(a = u[, 1], b = 2 * u[, 1]), 1)
  expect_identical(wide$names, c("a", "b"))
  expect_output(print(wide), "transform of 1 uniform in 2 dimensions")
  total <- chance_constraint(function(x, z) z[["a"]] + z[["b"]] - x, wide)
  expect_within(chance_prob(2.7, total)$risk, 0.1, 0.03)
  expect_identical(noise_transform(rowSums, 3)$size, 1L)
})

test_that("a bad transform is refused with its cause", {
  refused <- function(f, pattern) expect_refused(noise_transform(f, 2), pattern)
  refused(t, "a row for each of 1024 draws.*2 x 1024 matrix")
  refused(function(u) u[1, ], "vector of length 2")
  refused(function(u) data.frame(u, "a"), "must return numbers")
  refused(function(u) u[, 3], "failed on.*subscript")
  refused(function(u) cbind(a = u[, 1], b = ifelse(u[, 2] < 0.1, NaN, 1)), "b is NaN")
  refused(function(u) ifelse(u > 1 - 1e-5, NaN, u), "NaN at u")
  refused(function(u) qnorm(round(u, 4)), "rounded to 0 or 1")
  refused(function(u) u + runif(1), "other noise for the same uniforms")
  refused("u", "must be a function")
  expect_refused(noise_transform(identity, 0), "`size` must be a whole number")
})

test_that("copula's t copula with t marginals is the multivariate t", {
  skip_on_cran()
  skip_if_not_installed("copula")
  joined <- copula::tCopula(0.5, df = 4)
  f <- function(u) qt(copula::cCopula(u, joined, inverse = TRUE), 4)
  total <- chance_constraint(function(x, z) sum(z) - x, noise_transform(f, 2))
  expect_within(chance_prob(sqrt(3) * qt(1 - 1e-4, 4), total)$risk, 1e-4, 0.03)
})

test_that("c() keeps Gaussian noise exact, and names as it does for vectors", {
  both <- c(a = noise_normal(1:2, 1, cor = pair_of(0.5)), noise_normal(c(b = 3), 2))
  expect_identical(both$names, c("a1", "a2", "b"))
  found <- chance_prob(15, chance_constraint(function(x, z) sum(z) - x, both))
  expect_within(found$risk, pnorm(-9 / sqrt(7)), 1e-6)
  expect_identical(found$se, 0)
  expect_identical(c(both), both)
  mixed <- c(noise_t(0, 1, df = 3), c(both, noise_sample(faithful)))
  expect_output(print(mixed), "independent blocks of noise in 6 dimensions")
})

test_that("c() draws whole scenarios by their weights", {
  table <- noise_sample(cbind(a = c(1.5, 2, 3), b = c(30, 10, 20)), c(7, 2, 1))
  both <- c(table, u = noise_marginals(list(qunif)))
  g <- function(x, z) cbind(z[, "a"] * z[, "b"] == 20, z[, "a"] + z[, "u"] > 3.5) - 0.5
  rows <- chance_constraint(g, both, joint = FALSE, vectorized = TRUE)
  found <- chance_verify(0, rows, n = 2e4)
  expect_near((found$risk - c(0.2, 0.05)) / found$se, 0, 4)
})

test_that("c() refuses what is no noise, or has an allowance for new data", {
  one <- noise_normal(0, 1)
  expect_refused(c(one, 3), "argument 2 must be a noise")
  expect_refused(c(one, noise_sample(faithful, confidence = 0.9)), "`confidence`")
  expect_refused(c(noise_fitted(faithful), one), "argument 1 comes from noise_fitted")
})
