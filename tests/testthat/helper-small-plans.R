# Random problems that are small enough to enumerate. Each has whole variables or
# scenarios, and as `best` its optimal value, or an infinite one if it has none.

# Rows `a` x that must cover (side 1) or stay within (side -1) `need`. The noise is in
# `need`, or in `a`. Returns the constraint, and the risk of each group at an `x`.
small_rows <- function(a, need, side, kind, alpha, joint) {
  m <- nrow(a)
  n <- ncol(a)
  of_need <- function(x, w) side * (w - drop(a %*% x))
  of_a <- function(x, w) side * (need - drop(matrix(w, m) %*% x))
  apart <- function(own) function(x) if (joint) 1 - prod(1 - own(x)) else own(x)
  marginals <- function(q, of) {
    noise_marginals(lapply(of, function(one) function(p) q(p, one)))
  }
  scenarios <- function(g, centre) {
    count <- sample(8:30, 1)
    draws <- t(centre * matrix(rlnorm(count * length(centre), 0, 0.3), ncol = count))
    if (runif(1) < 0.3) draws <- round(draws)
    weight <- if (count * alpha < 5) prop.table(rexp(count)^sample(0:1, 1))
    list(g, noise_sample(draws, weight), function(x) {
      fails <- matrix(apply(draws, 1, g, x = x), m) > 1e-9
      drop(
        (
          if (joint) t(colSums(fails) > 0) else fails
        ) %*% if (is.null(weight)) rep(1 / count, count) else weight
      )
    })
  }
  margin <- function(x) side * (drop(a %*% x) - need) / (0.2 * need)
  or_none <- function(p, a) a * qbinom(p, 1, 0.85)
  made <- switch(kind,
    normal = list(
      of_need, noise_normal(need, 0.2 * need), apart(function(x) pnorm(-margin(x)))
    ),
    correlated = list(
      of_need, noise_normal(need, 0.2 * need, cor = 0.64 + diag(0.36, m)), function(x) {
        holds <- function(z) {
          dnorm(z) * vapply(z, function(z) prod(pnorm((margin(x) - 0.8 * z) / 0.6)), 0)
        }
        if (joint) {
          1 - integrate(holds, -9, 9, rel.tol = 1e-9)$value
        } else {
          pnorm(-margin(x))
        }
      }
    ),
    weights = list(of_a, noise_normal(c(a), 0.2 * c(a)), apart(function(x) {
      pnorm(side * (need - drop(a %*% x)) / (0.2 * sqrt(drop(a^2 %*% x^2))))
    })),
    poisson = list(of_need, marginals(qpois, need), apart(function(x) {
      if (side > 0) ppois(a %*% x, need, FALSE) else ppois(ceiling(a %*% x) - 1, need)
    })),
    lognormal = list(
      of_need, marginals(function(p, need) qlnorm(p, log(need), 0.2), need),
      apart(function(x) plnorm(drop(a %*% x), log(need), 0.2, side < 0))
    ),
    presence = list(of_a, marginals(or_none, a), apart(function(x) {
      there <- as.matrix(expand.grid(rep(list(0:1), n)))
      chance <- 0.85^rowSums(there) * 0.15^rowSums(1 - there)
      drop((side * (need - a %*% (x * t(there))) > 1e-9) %*% chance)
    })),
    needs = scenarios(of_need, need), yields = scenarios(of_a, c(a))
  )
  list(
    constraint = chance_constraint(made[[1]], made[[2]], alpha = alpha, joint = joint),
    risk = made[[3]], draws = made[[2]]$draws
  )
}

# The corners that two variables' optimum may have under scenarios.
small_corners <- function(rows, a, need, kind, most) {
  lines <- if (kind == "needs") {
    cbind(a[col(rows$draws), , drop = FALSE], c(rows$draws))
  } else {
    cbind(matrix(rows$draws, ncol = 2), rep(need, each = nrow(rows$draws)))
  }
  lines <- unique(rbind(lines, cbind(rbind(diag(2), diag(2)), rep(c(0, most), each = 2))))
  pairs <- combn(nrow(lines), 2)
  p <- lines[pairs[1, ], ]
  q <- lines[pairs[2, ], ]
  x <- cbind(p[, 3] * q[, 2] - p[, 2] * q[, 3], p[, 1] * q[, 3] - p[, 3] * q[, 1]) /
    (p[, 1] * q[, 2] - p[, 2] * q[, 1])
  x[which(rowSums(x >= -1e-12 & x <= most + 1e-12) == 2), , drop = FALSE]
}

small_plan <- function() {
  kind <- sample(c(
    "normal", "correlated", "weights", "poisson", "lognormal", "presence",
    rep(c("needs", "yields"), 2)
  ), 1)
  whole <- !kind %in% c("needs", "yields") || runif(1) < 0.5
  n <- if (whole) sample(2:5, 1) else 2
  m <- sample(3, 1)
  most <- if (n > 4) sample(2, 1) else sample(4, 1)
  side <- sample(c(-1, 1), 1)
  a <- matrix(round(runif(m * n, 1, 9), sample(c(0, 2), 1)), m)
  need <- round(most * rowSums(a) * runif(m, 0.1, 0.7), sample(c(0, 2), 1)) + 1
  alpha <- sample(c(0.02, 0.1, 0.2, 0.3), 1)
  rows <- small_rows(a, need, side, kind, alpha, runif(1) < 0.7)
  price <- round(runif(n, 1, 9), 1)
  bend <- whole * sample(c(0, 0, 0, 0.3, -0.3), 1)
  fn <- function(x) sum(price * x + side * bend * x^2)
  points <- if (whole) {
    as.matrix(expand.grid(rep(list(0:most), n)))
  } else {
    small_corners(rows, a, need, kind, most)
  }
  values <- side * apply(points, 1, fn)
  ranked <- order(values)
  best <- Find(function(i) all(rows$risk(points[i, ]) <= alpha * (1 + 1e-9)), ranked)
  structure(
    list(
      par = rep(sample(0:most, 1), n), fn = fn, constraints = rows$constraint, lower = 0,
      upper = most, maximize = side < 0, integer = if (whole) TRUE
    ),
    risk = rows$risk, best = side * c(values[best], Inf)[1], kind = kind
  )
}

# What a fit of such a problem claims falsely, if anything. A risk that is estimated may
# pass `alpha` by 5%.
false_claims <- function(fit, problem) {
  sign <- if (problem$maximize) -1 else 1
  best <- sign * attr(problem, "best")
  rounding <- 1e-6 * (1 + abs(fit$value))
  risk <- attr(problem, "risk")(fit$par)
  claims <- c(
    bound = isTRUE(sign * fit$bound > best + rounding),
    global = fit$optimum == "global" &&
      sign * fit$value > best + 1e-4 * abs(best) + rounding,
    solved = fit$convergence == 0 &&
      any(risk > fit$alpha * ifelse(fit$se > 0, 1.05, 1 + 1e-5)),
    infeasible = fit$convergence == 2 && best < Inf,
    whole = isTRUE(problem$integer) && any(fit$par != round(fit$par))
  )
  names(which(claims))
}
