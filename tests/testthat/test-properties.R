random_box <- function() {
  n <- sample(3:12, 1)
  load <- matrix(rnorm(n * sample(2:15, 1)), n)
  sigma <- tcrossprod(load)
  sd <- sqrt(diag(sigma))
  list(
    sigma = sigma, sd = sd, upper = sd * runif(n, 0, 4),
    lower = ifelse(runif(n) < 0.3, -sd * runif(n, 0.5, 4), -Inf)
  )
}

expect_agree <- function(one, other) {
  expect_near(one$risk, other$risk, 5 * sqrt(one$se^2 + other$se^2) + 1e-12)
}

test_that("permuting or rescaling rows changes nothing", {
  for (i in 1:40) {
    box <- random_box()
    base <- mvn_prob(box$upper, box$sigma, box$lower, deriv = 1)
    to <- sample(length(box$sd))
    moved <- mvn_prob(box$upper[to], box$sigma[to, to], box$lower[to], deriv = 1)
    expect_agree(moved, base)
    expect_within(moved$gradient * box$sd[to], (base$gradient * box$sd)[to], 0.06)
    unit <- 10^runif(length(to), -6, 6)
    expect_agree(
      mvn_prob(box$upper * unit, box$sigma * outer(unit, unit), box$lower * unit), base
    )
    expect_agree(mvn_prob(-box$lower, box$sigma, -box$upper), base)
  }
})

test_that("the risk falls as limits widen, and keeps within Bonferroni's bounds", {
  for (i in 1:40) {
    box <- random_box()
    base <- mvn_prob(box$upper, box$sigma, box$lower, deriv = 1)
    wider <- mvn_prob(box$upper + box$sd * runif(length(box$sd)), box$sigma, box$lower)
    expect_lte(wider$risk, base$risk + 4 * (base$se + wider$se))
    expect_true(all(base$gradient >= 0 & base$gradient_lower <= 0))
    own <- pnorm(-box$upper / box$sd) + pnorm(box$lower / box$sd)
    expect_gte(base$risk, max(own) - 4 * base$se)
    expect_lte(base$risk, sum(own) + 4 * base$se)
    expect_equal(base$prob + base$risk, 1)
  }
})

test_that("the estimators agree with counting draws from R's own generator", {
  for (i in 1:15) {
    box <- random_box()
    parts <- eigen(box$sigma, TRUE)
    z <- parts$vectors %*% (
      sqrt(pmax(parts$values, 0)) * matrix(rnorm(1e5 * length(box$sd)), ncol = 1e5)
    )
    risk <- mean(colSums(z > box$upper | z < box$lower) > 0)
    expect_agree(
      mvn_prob(box$upper, box$sigma, box$lower),
      list(risk = risk, se = sqrt(risk * (1 - risk) / 1e5))
    )
  }
})

test_that("random convex problems are solved", {
  skip_on_cran()
  for (seed in 1:25) {
    problem <- seeded(random_problem(), seed)
    expect_solved(solve_known(problem), problem)
  }
})
