# Jobs whose normal noise is known only from a few observations. Each function draws
# those, and gives the arguments of chance_optim() with the true `risk` of any x.

fitted_job <- function(...) known(..., value = NA, tolerance = NA)

observe <- function(count, mean, cov) {
  t(mean + t(chol(cov)) %*% matrix(rnorm(count * length(mean)), length(mean)))
}

equicorrelated <- function(sd, rho) (rho + diag(1 - rho, length(sd))) * outer(sd, sd)

ten_assets <- list(
  mean = seq(0.004, 0.016, length.out = 10),
  cov = equicorrelated(seq(0.02, 0.08, length.out = 10), 0.2)
)

# The risk that a portfolio returns less than `limit`.
loss_risk <- function(x, limit, law = ten_assets) {
  pnorm(limit, sum(x * law$mean), sqrt(sum(x * law$cov %*% x)))
}

# Few observations: the best mean return that loses over 4% at most once in twenty. The
# `means` in the cost are the "true" ones, the "sample"'s, or those of a "cost".
few_observations <- function(fit = noise_fitted, means = "sample", count = 60,
                             lower = 0, law = ten_assets) {
  draws <- observe(count, law$mean, law$cov)
  mean <- if (means == "true") law$mean else colMeans(draws)
  gain <- function(x, returns) sum(x * returns)
  fn <- function(x) gain(x, mean)
  fitted_job(
    par = rep(1 / length(mean), length(mean)),
    fn = if (means == "cost") chance_cost(gain, noise_fitted(draws)) else fn,
    constraints = chance_constraint(gain, fit(draws), lower = -0.04),
    eq = function(x) sum(x) - 1, lower = lower, maximize = TRUE,
    risk = function(x) loss_risk(x, -0.04, law)
  )
}

# The least stock that covers some demands with a common factor: each by a variable of its
# own, or all by one.
few_demands <- function(fit = noise_fitted, size = 6, count = 20, rho = 0, joint = TRUE,
                        common = FALSE, integer = NULL) {
  sd <- if (common) rep(10, size) else seq(5, 20, length.out = size)
  draws <- observe(count, rep(100, size), equicorrelated(sd, rho))
  risk <- function(x) {
    margin <- (x - 100) / sd
    holds <- function(u) prod(pnorm((margin - sqrt(rho) * u) / sqrt(1 - rho))) * dnorm(u)
    if (joint) 1 - integrate(Vectorize(holds), -9, 9)$value else pnorm(-margin)
  }
  fitted_job(
    par = rep(100, if (common) 1 else size), fn = sum, integer = integer, risk = risk,
    constraints = chance_constraint(function(x, d) d - x, fit(draws), joint = joint)
  )
}

# The most valuable items whose weights fit.
few_weighings <- function(fit = noise_fitted, size = 12, count = 20) {
  law <- list(mean = seq(8, 12, length.out = size), cov = diag(9, size))
  draws <- observe(count, law$mean, law$cov)
  value <- law$mean + sin(seq_len(size)) / 2
  fitted_job(
    par = numeric(size), fn = function(x) sum(value * x), lower = 0, upper = 1,
    constraints = chance_constraint(function(x, w) sum(x * w), fit(draws), 5.5 * size),
    maximize = TRUE, integer = TRUE, risk = function(x) 1 - loss_risk(x, 5.5 * size, law)
  )
}

# The lightest members whose stretch under their loads stays within a limit. That is
# curved in x, and through exp() in the noise too.
few_loads <- function(fit = noise_fitted, size = 6, count = 20) {
  law <- list(mean = rep(1, size), cov = equicorrelated(rep(0.6, size), 0.1))
  draws <- observe(count, law$mean, law$cov)
  stretch <- function(x, load) exp(sum(load / x) / size)
  fitted_job(
    par = rep(2, size), fn = sum, lower = 0.05,
    constraints = chance_constraint(stretch, fit(draws), exp(1)),
    risk = function(x) 1 - loss_risk(1 / x, size, law)
  )
}

# The best mean return under two limits on one noise: on all assets, and on the riskier
# half.
few_for_two <- function(fit = noise_fitted, count = 60) {
  draws <- observe(count, ten_assets$mean, ten_assets$cov)
  half <- rep(0:1, each = 5)
  noise <- fit(draws)
  fitted_job(
    par = rep(0.1, 10), fn = function(x) sum(x * ten_assets$mean),
    constraints = list(
      all = chance_constraint(function(x, r) sum(x * r), noise, lower = -0.04),
      half = chance_constraint(
        function(x, r) sum(half * x * r), noise, lower = -0.03, alpha = 0.02
      )
    ),
    eq = function(x) sum(x) - 1, lower = 0, maximize = TRUE,
    risk = function(x) c(loss_risk(x, -0.04), loss_risk(half * x, -0.03))
  )
}

# The mix of assets that is least likely to lose over 4%.
few_for_safety <- function(fit = noise_fitted, count = 60) {
  job <- few_observations(fit, count = count)
  job[c("fn", "constraints", "maximize")] <- list(job$constraints, NULL, FALSE)
  job
}

# The least radius that holds a point: no row is linear in the noise, or has a slope at
# its centre.
few_distances <- function(fit = noise_fitted, size = 3, count = 20) {
  draws <- observe(count, numeric(size), diag(size))
  fitted_job(
    par = 3, fn = sum, lower = 0, risk = function(x) pchisq(x, size, lower.tail = FALSE),
    constraints = chance_constraint(function(x, z) sum(z^2) - x, fit(draws))
  )
}

# The fitted law taken as known.
plugged_in <- function(draws) noise_normal(colMeans(draws), cov = cov(draws))

confident_fit <- function(draws) noise_fitted(draws, 0.9)

# Solve a job on each of some data sets. By data set: the code, the calls, and of the
# first group the true risk and what the fit said of it.
over_data_sets <- function(streams, job, ...) {
  as.data.frame(t(vapply(streams, function(stream) {
    problem <- seeded(job(), stream)
    fit <- suppressWarnings(solve_known(problem, ...), "chanceopt_warning_convergence")
    c(
      code = fit$convergence, calls = fit$counts[["g"]],
      true = attr(problem, "risk")(fit$par)[[1]], new_risk = fit$new_risk[[1]],
      bound = c(fit$risk_bound, NA)[[1]]
    )
  }, numeric(5))))
}
