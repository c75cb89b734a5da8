# The highest probability, limits on means and redundant systems, with their truths.

# A known problem turned round: at its best cost, the least risk is its `alpha`.
turned_round <- function(problem, value = attr(problem, "value")) {
  force(value)
  cost <- problem$fn
  rules <- problem$ineq
  sign <- if (isTRUE(problem$maximize)) -1 else 1
  attr(problem, "value") <- problem$constraints$alpha
  problem$ineq <- function(x) c(sign * (cost(x) - value), if (!is.null(rules)) rules(x))
  problem$fn <- problem$constraints
  problem[c("constraints", "maximize", "gr")] <- NULL
  problem
}

# From the flexible design example of InfiniteOpt.jl.
flexibility <- function() {
  rows <- function(d, th) {
    c(th[[1]] - d[[1]], -th[[1]] - d[[1]], th[[1]] - d[[2]], -th[[3]] - d[[2]],
      -sum(th), sum(th) - d[[3]])
  }
  list(
    par = c(1, 1, 1), lower = 0, ineq = function(d) sum(d) - 5 * sqrt(3), maximize = TRUE,
    fn = chance_constraint(
      function(d, th) rows(d, th), noise_normal(c(0, 60, 10), sqrt(c(80, 80, 120))),
      upper = c(35, 35, 50, 50, 0, 100)
    )
  )
}

# Two of eight players under a cap, for the best chance of a target above their mean.
line_up <- function(target = 60) {
  mean <- runif(8, 15, 25)
  sd <- runif(8, 2, 9)
  pay <- mean + runif(8, -2, 2)
  cap <- 2 * median(pay)
  pairs <- combn(8, 2)
  pairs <- pairs[, colSums(matrix(pay[pairs], 2)) <= cap]
  chance <- function(i) pnorm((sum(mean[i]) - target) / sqrt(sum(sd[i]^2)))
  structure(list(
    par = rep(0, 8), lower = 0, upper = 1, integer = TRUE, maximize = TRUE,
    fn = chance_constraint(
      function(x, score) sum(x * score), noise_normal(mean, sd), lower = target
    ),
    eq = function(x) sum(x) - 2, ineq = function(x) sum(pay * x) - cap
  ), value = max(apply(pairs, 2, chance)))
}

# Failure is a thin band of a curved function of five noises.
thin_shell <- function() {
  band <- function(x, u) (u[5] - sum(u[1:4]^2) - x - c(3.5, 3.52)) * c(1, -1)
  within <- function(r) dchisq(r, 4) * (pnorm(-3.5 - r) - pnorm(-3.52 - r))
  list(
    constraint = chance_constraint(band, standard(5), cut_sets = list(1:2)),
    risk = integrate(within, 0, 8, rel.tol = 1e-8, abs.tol = 0)$value
  )
}

# Three independent loads, of which two must be carried. With lower bounds of 1 there is a
# second optimum, which gives up the second row.
two_of_three <- function(alpha = 1e-4, sd = c(1, 1.5, 0.7), price = c(1, 0.8, 1.3),
                         lower = 2 * sd) {
  risk <- function(x) {
    p <- pnorm(-x / sd)
    sum(p * p[c(2, 3, 1)]) - 2 * prod(p)
  }
  third <- function(x) {
    p <- pnorm(-x / sd[1:2])
    c(x, -sd[3] * qnorm(min(max((alpha - prod(p)) / (sum(p) - 2 * prod(p)), 0), 1)))
  }
  cost <- function(x) if (all(third(x) >= lower)) sum(price * third(x)) else Inf
  best <- optim(-sd[1:2] * qnorm(sqrt(alpha / 3)), cost)
  known(
    par = lower, fn = function(x) sum(price * x), lower = lower,
    constraints = chance_constraint(
      function(x, load) load - x, noise_normal(sd = sd), alpha = alpha,
      cut_sets = combn(3, 2, simplify = FALSE)
    ),
    risk = risk, value = best$value, tolerance = 0.005 * best$value
  )
}

# The best mean return whose loss has a CVaR within a limit.
cvar_limit <- function(assets = 10, count = 1000, limit = 0.055, alpha = 0.05) {
  # A safe asset keeps every limit within reach.
  returns <- cbind(0.001, asset_returns(assets - 1, count))
  mean <- colMeans(returns)
  linear_problem(
    par = rep(1 / assets, assets), fn = function(x) sum(mean * x), maximize = TRUE,
    lower = 0, eq = function(x) sum(x) - 1,
    constraints = chance_constraint(
      function(x, r) -drop(r %*% x), noise_sample(returns), limit, alpha = alpha,
      measure = "cvar", vectorized = TRUE
    ),
    risk = function(x) mean(sort(-returns %*% x, TRUE)[seq_len(alpha * count)]),
    by_hand = function() {
      none <- numeric(count)
      -hand_program(c(-mean, 0, none), list(
        dense_rows(cbind(returns, 1, diag(count)), lhs = 0),
        dense_rows(t(c(0 * mean, 1, none + 1 / (alpha * count))), rhs = limit),
        dense_rows(t(c(1 + 0 * mean, 0, none)), 1, 1)
      ), lower = c(0 * mean, -Inf, none))$value
    }
  )
}
