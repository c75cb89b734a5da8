engines <- c("builtin", if (has_highs()) "highs")

test_that("a linear row's likeliest failure is Hasofer and Lind's", {
  cov <- factor_corr(c(0.7, -0.5, 0.2)) * tcrossprod(1:3)
  load <- c(1, 2, -1)
  mean <- c(a = 5, b = 6, c = 7)
  way <- drop(cov %*% load) / sum(load * cov %*% load)
  for (noise in list(noise_normal(mean, cov = cov), noise_t(mean, cov = cov, df = 5))) {
    holds <- chance_constraint(function(x, z) x - sum(load * z), noise, lower = 0)
    for (engine in if (is.null(noise$df)) engines else "builtin") {
      fit <- chance_optim(0, identity, holds, control = list(engine = engine))
      expected <- mean + way * (fit$par - sum(load * mean))
      expect_equal(fit$design_point, expected, tolerance = 1e-4)
    }
  }
  expect_equal(summary(fit)$index, qnorm(0.95), tolerance = 1e-5)
  expect_output(print(summary(fit)), "Reliability index: 1.645.*Likeliest failure")
})

test_that("a curved one's is that of a search along its limit", {
  skip_on_cran()
  noise <- noise_marginals(list(a = qexp, b = function(p) qweibull(p, 3, 2), c = qnorm))
  nearest <- function(x) {
    scores <- function(a) qnorm(c(pexp(a), pweibull(x - a, 3, 2)))
    a <- optimize(function(a) sum(scores(a)^2), c(x - 4, x - 1))$minimum
    c(a = a, b = x - a, c = 0)
  }
  holds <- chance_constraint(function(x, z) z[[1]] + z[[2]] - x, noise, alpha = 1e-3)
  controls <- c(Map(list, model = c("learned", "sample")), list(list(engine = "highs")))
  for (control in controls[seq_len(1 + length(engines))]) {
    fit <- chance_optim(9, identity, holds, control = control)
    expect_near(fit$design_point, nearest(fit$par), 0.1)
  }
})

test_that("a system's is in its corner, and that of scenarios is one of them", {
  skip_on_cran()
  both <- chance_constraint(function(x, z) z - x, standard(2), cut_sets = list(1:2))
  fit <- chance_optim(1, identity, both)
  expect_near(fit$design_point, fit$par, 0.1)
  weighted <- noise_sample(c(1, 2, 8, 9, 30), c(50, 40, 2, 5, 3))
  for (engine in engines) {
    holds <- chance_constraint(function(x, d) d - x, weighted, alpha = 0.11)
    fit <- chance_optim(0, identity, holds, control = list(engine = engine))
    expect_identical(unname(fit$design_point), 9)
  }
})

test_that("that of a count is its first value that fails, and a random g has none", {
  skip_on_cran()
  count <- function(p) qpois(p, 3)
  mixed <- noise_marginals(list(n = count, e = function(p) qnorm(p, 0, 0.5)))
  for (engine in engines) {
    control <- list(engine = engine)
    served <- chance_constraint(function(x, n) n - x, noise_marginals(list(count)))
    fit <- chance_optim(0, identity, served, integer = TRUE, control = control)
    expect_equal(unname(fit$design_point), qpois(0.95, 3) + 1)
    both <- chance_constraint(function(x, z) sum(z) - x, mixed)
    fit <- chance_optim(0, identity, both, control = control)
    n <- 4:8
    distance <- qnorm(ppois(n - 1, 3))^2 + (pmax(fit$par - n, 0) / 0.5)^2
    expect_equal(fit$design_point[["n"]], n[which.min(distance)])
  }
  shaky <- chance_constraint(function(x, z) z + rnorm(1) - x, standard(1), random = TRUE)
  fit <- chance_optim(2, identity, shaky, control = list(accuracy = 0.2))
  expect_null(fit$design_point)
})
