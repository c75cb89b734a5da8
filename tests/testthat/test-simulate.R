# Within four standard errors of a share.
expect_share <- function(happens, share) {
  expect_near(mean(happens), share, 4 * sqrt(share * (1 - share) / length(happens)))
}

test_that("every noise is drawn by its law", {
  count <- 2e4
  normal <- noise_normal(c(a = 1, b = 2), 2:3, cor = factor_corr(c(0.8, 0.5)))
  draws <- simulate(normal, count)
  expect_named(draws, c("a", "b"))
  expect_share(draws$a > 1 & draws$b > 2, 1 / 4 + asin(0.4) / (2 * pi))
  weighted <- noise_sample(c(5, 7, 9), c(1, 0, 3))
  expect_share(simulate(weighted, count)[[1]] == 5, 0.25)
  expect_setequal(simulate(weighted, count)[[1]], c(5, 9))
  heavy <- noise_t(0, sqrt(2), df = 4)
  expect_share(simulate(heavy, count)[[1]] > 3, pt(-3, 4))
  product <- noise_transform(function(u) u[, 1] * u[, 2], 2)
  draws <- simulate(c(noise_marginals(list(wait = qexp)), product), count)
  expect_share(draws$wait > 1 & draws[[2]] < 0.5, exp(-1) * (1 + log(2)) / 2)
  expect_identical(dim(simulate(noise_normal(matrix(0, 2, 3), 1))), c(1L, 6L))
  expect_refused(simulate(normal, 0), "nsim")
  expect_refused(simulate(normal, sead = 1), "seed")
})

test_that("a seed fixes the draws, and leaves R's generator as it was", {
  before <- .Random.seed
  first <- simulate(standard(2), 3, seed = 5)
  expect_identical(.Random.seed, before)
  expect_identical(simulate(standard(2), 3, seed = 5), first)
  expect_identical(attr(simulate(standard(2)), "seed"), before)
  expect_false(identical(simulate(standard(2))[[1]], simulate(standard(2))[[1]]))
})

test_that("a fit's draws have the rows of g, and hold as often as it says", {
  demand <- noise_normal(c(a = 10, b = 20), 2)
  short <- function(...) chance_constraint(function(x, d) d - x, demand, ...)
  fit <- chance_optim(c(a = 0, b = 0), sum, short())
  draws <- simulate(fit, 1e4)
  expect_named(draws, c("a", "b", "g.a", "g.b", "holds"))
  expect_equal(draws$g.b, draws$b - fit$par[["b"]])
  expect_identical(draws$holds, draws$g.a <= 0 & draws$g.b <= 0)
  expect_share(draws$holds, 0.95)

  either <- short(cut_sets = list(1:2), alpha = 0.2)
  loss <- chance_cost(function(x, d) sum(x * d), demand)
  both <- list(each = short(joint = FALSE, alpha = 0.3), either = either)
  draws <- simulate(update(fit, fn = loss, constraints = both), 100)
  expect_identical(draws$each.holds.a, draws$each.g.a <= 0)
  expect_identical(draws$either.holds, draws$each.holds.a | draws$each.holds.b)
  expect_identical(draws$holds, draws$each.holds.a & draws$each.holds.b)
  expect_equal(draws$cost, with(draws, a * (a - each.g.a) + b * (b - each.g.b)))
})

test_that("a g with random numbers of its own is drawn, and a failed run does not hold", {
  skip_on_cran()
  late <- chance_constraint(function(x) rexp(1) - x[[1]], random = TRUE)
  fit <- chance_optim(3, identity, late, control = list(accuracy = 0.2))
  draws <- simulate(fit, 4000, seed = 1)
  expect_named(draws, c("g.1", "holds"))
  expect_share(draws$holds, pexp(fit$par))
  expect_identical(simulate(fit, 4000, seed = 1), draws)
  fragile <- function(x, z) if (z < -2) stop("no") else z - x
  holds <- chance_constraint(fragile, standard(1), failed = "violation")
  fit <- chance_optim(3, identity, holds, control = list(accuracy = 0.2))
  draws <- simulate(fit, 1000)
  expect_identical(draws$holds, draws[[1]] >= -2 & draws[[1]] <= fit$par)
})
