# One row that is linear in t noise is exact.

engines <- c("builtin", if (has_highs()) "highs")

# The margin of a unit t at some risk, and its mean beyond that.
t_margin <- function(alpha, df) -qt(alpha, df) * sqrt((df - 2) / df)
t_beyond <- function(alpha, df) {
  integrate(t_margin, 0, alpha, df, rel.tol = 1e-9)$value / alpha
}

weights <- c(1, -2, 0.5)
covariance <- matrix(c(4, 1, 0, 1, 9, -2, 0, -2, 1), 3)
centre <- sum(weights * 1:3)
spread <- sqrt(drop(weights %*% covariance %*% weights))
excess <- function(x, z) sum(weights * z) - x
heavy <- function(df) noise_t(1:3, cov = covariance, df = df)

test_that("its probability and derivatives are the t's", {
  for (df in c(2.5, 30)) {
    prob <- function(x) 1 - unit_t_risk((x - centre) / spread, df)
    x <- centre + spread * t_margin(1e-4, df)
    found <- chance_prob(x, chance_constraint(excess, heavy(df)), deriv = 2)
    expect_within(found$risk, 1e-4, 1e-7)
    expect_identical(found$se, 0)
    expect_within(found$gradient, slope_of(prob, x, 1e-2), 1e-4)
    expect_within(found$hessian, hessian_of(prob, x, 1e-2), 1e-3)
  }
})

test_that("limits and costs are exact in either engine", {
  skip_on_cran()
  df <- 4
  alpha <- 1e-4
  truth <- centre + spread *
    c(prob = t_margin(alpha, df), cvar = t_beyond(alpha, df), mean = 0)
  price <- spread * slope_of(function(alpha) t_margin(alpha, df), alpha, 1e-8)
  for (engine in engines) {
    control <- list(engine = engine)
    for (measure in names(truth)) {
      limit <- chance_constraint(excess, heavy(df), alpha = alpha, measure = measure)
      fit <- chance_optim(0, identity, limit, control = control)
      expect_identical(fit$convergence, 0L)
      expect_near(fit$value, truth[[measure]], 1e-4)
      expect_lte(fit$counts[["g"]], 70)
      if (measure == "prob") expect_within(fit$sensitivity, price, 2e-3)
    }
    for (measure in c("quantile", "cvar")) {
      cost <- chance_cost(excess, heavy(df), measure, alpha)
      fit <- chance_optim(0, cost, NULL, lower = -1, upper = 0, control = control)
      expect_near(fit$value, truth[[1 + (measure == "cvar")]], 1e-4)
      expect_identical(fit$value_se, 0)
    }
  }
})

test_that("a mean is right off its limit too", {
  limit <- chance_constraint(
    function(x, z) x * z, noise_t(10, 2, df = 3), upper = 5, measure = "mean"
  )
  for (x in c(-3, 2)) {
    found <- chance_prob(x, limit, deriv = 1)
    expect_near(c(found$rows$value, found$gradient), c(10 * x, 10), 1e-6)
  }
  expect_near(chance_optim(0.3, identity, limit, lower = 0.1)$rows$value, 1, 1e-5)
})

test_that("the bands of a row's plot are the t's", {
  probs <- c(0.005, 0.5, 0.95)
  found <- row_quantiles(
    chance_constraint(excess, heavy(3)), 0, new_run(chance_control()), probs, TRUE
  )
  expect_near(c(found$quantiles), centre - spread * t_margin(probs, 3), 1e-8)
})

test_that("a spread that moves with x gives the cone's optimum", {
  skip_on_cran()
  mean <- c(0.02, 0.1)
  sd <- c(0.02, 0.2)
  returns <- noise_t(mean, sd, df = 3)
  loss <- chance_constraint(function(x, z) -sum(x * z) - 0.1, returns, alpha = 0.01)
  margin <- function(w) (0.1 + sum(c(1 - w, w) * mean)) / sqrt(sum((c(1 - w, w) * sd)^2))
  best <- uniroot(function(w) margin(w) - t_margin(0.01, 3), c(0.1, 1), tol = 1e-10)$root
  widest <- optimize(margin, 0:1, maximum = TRUE, tol = 1e-10)$objective
  for (engine in engines) {
    invest <- function(...) {
      chance_optim(
        c(0.5, 0.5), ..., eq = function(x) sum(x) - 1, lower = 0,
        control = list(engine = engine)
      )
    }
    fit <- invest(function(x) -sum(mean * x), loss)
    expect_identical(fit$optimum, "global")
    expect_near(fit$par[2], best, 1e-4)
    expect_within(invest(loss, NULL)$value, unit_t_risk(widest, 3), 1e-3)
  }
})

test_that("rows with levels of their own stay exact", {
  apart <- chance_constraint(
    function(x, z) z - x, heavy(5), alpha = c(0.1, 0.01, 1e-6), joint = FALSE
  )
  fit <- chance_optim(numeric(3), sum, apart)
  expect_near(fit$par, 1:3 + c(2, 3, 1) * t_margin(c(0.1, 0.01, 1e-6), 5), 1e-4)
  expect_identical(unname(fit$se), numeric(3))
})

test_that("its highest probability is found, and prices another constraint", {
  skip_on_cran()
  cap <- chance_constraint(function(x, z) x + z - 8, noise_normal(0, 1))
  for (df in c(2.5, 4, 10)) {
    covered <- chance_constraint(function(x, z) z - x, noise_t(0, 1, df = df))
    least <- function(alpha) unit_t_risk(8 + qnorm(alpha), df)
    fit <- chance_optim(0, covered, cap)
    expect_identical(fit$convergence, 0L)
    expect_within(fit$value, least(0.05), 1e-4)
    expect_within(fit$sensitivity[[1]], slope_of(least, 0.05), 0.01)
  }
})

test_that("its draws have the moments that were asked for", {
  g <- function(x, z) cbind(z[, 2], (z[, 2] - 2)^2, (z[, 2] - 2) * (z[, 3] - 3))
  moments <- chance_constraint(g, heavy(12), vectorized = TRUE, measure = "mean")
  rows <- chance_verify(0, moments, n = 5e4)$rows
  expect_near((rows$value - c(2, 9, -2)) / rows$se, 0, 4)
})

test_that("it needs degrees of freedom that give it a variance", {
  expect_refused(noise_t(0, 1), "`df` is missing")
  expect_refused(noise_t(0, 1, df = 2), "`df` must be a number above 2")
  expect_refused(noise_t(0, -1, df = 3), "`sd` must not be negative")
  expect_output(print(heavy(4)), "t noise with 4 degrees of freedom in 3 dimensions")
})
