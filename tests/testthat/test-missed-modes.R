# Failure is either of the first two of five scores above its limit.
two_modes <- function(mixture, count) {
  draws <- mixture_draws(mixture, count, function() floor(runif(3) * 2^32))
  c(draws, list(beyond = draws$scores[1, ] > 3.5 | draws$scores[2, ] > 4))
}

first_mode_only <- function() {
  main <- new_mixture(cbind(c(3.7, 0, 0, 0, 0)), 1)
  join_mixtures(list(main, broad_mixture(5, 1e-4)), c(0.85, 0.15))
}

test_that("a way to fail that a mixture misses is added, and the error falls", {
  truth <- 1 - pnorm(3.5) * pnorm(4)
  lacking <- first_mode_only()
  errors <- replicate(40, {
    seen <- two_modes(lacking, 16000)
    mended <- cover_strays(seen, list(seen), lacking)
    vapply(list(lacking, mended), function(mixture) {
      draws <- two_modes(mixture, 4000)
      sum(draws$weight[draws$beyond]) / truth - 1
    }, 0)
  })
  expect_lt(sqrt(mean(errors[2, ]^2)), sqrt(mean(errors[1, ]^2)) / 2)
  expect_near(mean(errors[2, ]), 0, 0.02)
})

test_that("a mixture is left alone where nothing fails, or nothing is missed", {
  mixture <- first_mode_only()
  draws <- two_modes(mixture, 1000)
  near <- colSums((draws$scores - c(3.7, 0, 0, 0, 0))^2) < 4 & draws$scores[1, ] > 3.5
  cases <- list(list(), list(list(beyond = near & FALSE)), list(list(beyond = near)))
  for (tails in cases) {
    expect_identical(cover_strays(draws, tails, mixture), mixture)
  }
})

test_that("minor ways to fail are kept when a learned model gives way to a sample", {
  skip_on_cran()
  # Each has three or four, of which the least holds 6% of the risk.
  for (seed in c(410, 434)) {
    problem <- draw_curved(seed)
    fit <- seeded(solve_known(problem), seed)
    expect_solved(fit, problem, 0.05)
    expect_lt(fit$counts[["g"]], 1e6)
  }
})
