# Truth by quadrature, which shares nothing with the package's estimators.

log_between <- function(lower, upper) {
  outside <- pnorm(lower) + pnorm(-upper)
  ifelse(outside < 0.5, log1p(-pmin(outside, 0.5)), log(ifelse(
    lower > 0, pnorm(-lower) - pnorm(-upper), pnorm(upper) - pnorm(lower)
  )))
}

factor_corr <- function(load) {
  corr <- outer(load, load)
  diag(corr) <- 1
  corr
}

# Rows are load * t plus noise of their own, for one common standard normal t.
factor_truth <- function(upper, load, lower = -Inf, hessian = FALSE) {
  t <- seq(-12, 12, by = 0.02)
  weight <- dnorm(t) * 0.02
  own <- sqrt(1 - load^2)
  above <- (upper - outer(load, t)) / own
  each <- pmax(log_between((lower - outer(load, t)) / own, above), -700)
  all <- colSums(each)
  ratio <- exp(dnorm(above, log = TRUE) - each) / own
  held <- weight * exp(all)
  out <- list(
    prob = sum(held), risk = sum(weight * -expm1(all)),
    gradient = drop(ratio %*% held)
  )
  if (hessian) {
    out$hessian <- ratio %*% (held * t(ratio))
    diag(out$hessian) <- drop((-above / own * ratio) %*% held)
  }
  out
}

legendre <- function(size) {
  k <- seq_len(size - 1)
  jacobi <- matrix(0, size, size)
  jacobi[cbind(k + 1, k)] <- k / sqrt(4 * k^2 - 1)
  parts <- eigen(jacobi, symmetric = TRUE)
  list(node = (1 + parts$values) / 2, weight = parts$vectors[1, ]^2)
}

# A standardised Markov chain; rho[i] links rows i and i + 1.
markov_truth <- function(upper, rho, lower = -Inf, size = 200) {
  n <- length(upper)
  lower <- rep_len(lower, n)
  rule <- legendre(size)
  from <- pmax(lower, pmin(upper, 0) - 8)
  span <- pmin(upper, 12) - from
  node <- function(i) from[i] + span[i] * rule$node
  own <- sqrt(1 - rho^2)
  move <- function(i, z, to) dnorm(outer(to, rho[i] * z, "-") / own[i]) / own[i]
  mass <- dnorm(node(1)) * span[1] * rule$weight
  risk <- pnorm(-upper[1]) + pnorm(lower[1])
  arrive <- c(dnorm(upper[1]), numeric(n - 1))
  for (i in seq_len(n - 1)) {
    centre <- rho[i] * node(i)
    risk <- risk + sum(mass * (
      pnorm((centre - upper[i + 1]) / own[i]) + pnorm((lower[i + 1] - centre) / own[i])
    ))
    density <- drop(move(i, node(i), c(upper[i + 1], node(i + 1))) %*% mass)
    arrive[i + 1] <- density[1]
    mass <- density[-1] * span[i + 1] * rule$weight
  }
  leave <- rep(1, n)
  later <- rep(1, size)
  for (i in rev(seq_len(n - 1))) {
    later <- drop((later * span[i + 1] * rule$weight) %*%
      move(i, c(upper[i], node(i)), node(i + 1)))
    leave[i] <- later[1]
    later <- later[-1]
  }
  list(prob = sum(mass), risk = risk, gradient = arrive * leave)
}

# The race's families: correlations, and the truth at any upper limits.
family <- function(name, n) {
  i <- seq_len(n)
  switch(name,
    walk = list(
      corr = outer(i, i, pmin) / sqrt(outer(i, i)),
      truth = function(upper) {
        markov_truth(upper, sqrt(i[-n] / i[-1]), size = max(100, 22 * sqrt(n)) %/% 1)
      }
    ),
    ar = list(
      corr = 0.9^abs(outer(i, i, "-")),
      truth = function(upper) markov_truth(upper, rep(0.9, n - 1), size = 100)
    ),
    factor = list(
      corr = factor_corr(0.9 * cos(i)),
      truth = function(upper) factor_truth(upper, 0.9 * cos(i), hessian = n <= 50)
    )
  )
}

# A family with limits that give about the risk, or the probability, asked for.
family_case <- function(name, n, risk = NULL, prob = 1 - risk) {
  case <- family(name, n)
  limits <- function(t) t + (0.618 * seq_len(n)) %% 1 / 2
  miss <- function(t) {
    found <- case$truth(limits(t))
    if (is.null(risk)) log(max(found$prob, 1e-300) / prob) else log(found$risk / risk)
  }
  guess <- if (is.null(risk)) {
    c(qnorm(prob) - 1, 3)
  } else {
    -qnorm(risk / c(1, n)) + c(-0.6, 0.1)
  }
  upper <- limits(uniroot(miss, guess, tol = 1e-3)$root)
  c(list(corr = case$corr, upper = upper), case$truth(upper))
}

relative_error <- function(found, truth) {
  sqrt(sum((found - truth)^2) / sum(truth^2))
}

expect_within <- function(found, truth, tolerance) {
  testthat::expect_lte(relative_error(found, truth), tolerance)
}

expect_near <- function(found, truth, tolerance) {
  testthat::expect_lte(max(abs(found - truth)), tolerance)
}
