# Constraints that are curved in the noise, kinked or discrete, with known answers.

lognormal <- function(mean, sd) {
  sdlog <- sqrt(log1p((sd / mean)^2))
  function(p) qlnorm(p, log(mean) - sdlog^2 / 2, sdlog)
}

gumbel <- function(mean, sd) {
  scale <- sd * sqrt(6) / pi
  function(p) mean + scale * (digamma(1) - log(-log(p)))
}

weibull <- function(mean, sd) {
  variation <- function(shape) sqrt(gamma(1 + 2 / shape) / gamma(1 + 1 / shape)^2 - 1)
  shape <- uniroot(
    function(shape) variation(shape) - sd / mean, c(1, 100), tol = 1e-10
  )$root
  function(p) qweibull(p, shape, mean / gamma(1 + 1 / shape))
}

standard <- function(size) noise_normal(sd = rep(1, size))

# From the TNO black-box reliability challenge. Failure is the expression below 0.
reliability_table <- function() {
  case <- function(noise, risk, expression) {
    list(noise = noise, risk = risk, expression = expression)
  }
  pair <- function(risk, f, noise = standard(2)) {
    case(noise, risk, function(z) f(z[[1]], z[[2]]))
  }
  loads <- c(rep(list(lognormal(120, 12)), 4), lognormal(50, 10), lognormal(40, 8))
  list(
    RP8 = case(
      noise_marginals(loads), 7.90e-4, function(z) sum(c(1, 2, 2, 1, -5, -5) * z)
    ),
    RP22 = pair(4.2073e-3, function(a, b) 2.5 - (a + b) / sqrt(2) + 0.1 * (a - b)^2),
    RP25 = pair(4.1486e-5, function(a, b) max(a^2 - 8 * b + 16, 32 - 16 * a + b)),
    RP28 = pair(
      1.4537e-7, function(a, b) a * b - 146.14,
      noise_normal(c(78064, 0.0104), c(11710, 0.00156))
    ),
    RP33 = case(standard(3), 2.575e-3, function(z) min(3 * sqrt(3) - sum(z), 3 - z[3])),
    RP35 = pair(
      3.4789e-3, function(a, b) min(2 - b + exp(-0.1 * a^2) + (a / 5)^4, 4.5 - a * b)
    ),
    RP53 = pair(
      0.0313, function(a, b) sin(2.5 * a) + 2 - (a^2 + 4) * (b - 1) / 20,
      noise_normal(c(1.5, 2.5), 1)
    ),
    RP54 = case(
      noise_marginals(rep(list(qexp), 20)), 9.906e-4, function(z) sum(z) - 8.951
    ),
    RP63 = case(standard(100), 3.7694e-4, function(z) 0.1 * sum(z[-1]^2) - 4.5 - z[1]),
    RP75 = pair(9.8193e-3, function(a, b) 3 - a * b),
    RP107 = case(standard(10), 2.8665e-7, function(z) 5 * sqrt(10) - sum(z)),
    RP111 = pair(8.0351e-7, function(a, b) 12.5 - abs(a * b)),
    four_branch = pair(2.2228e-3, function(a, b) {
      min(3 + 0.1 * (a - b)^2 - abs(a + b) / sqrt(2), 7 / sqrt(2) - abs(a - b))
    })
  )
}

# The constraint that the expression plus x is not below 0. A rotation of its normal
# scores changes no answer.
reliability <- function(case, rotated = FALSE) {
  noise <- case$noise
  turn <- if (rotated && noise$kind == "normal") {
    qr.Q(qr(matrix(rnorm(noise$size^2), noise$size)))
  }
  g <- function(x, z) {
    if (!is.null(turn)) {
      z <- noise$mean + noise$sd * drop(turn %*% ((z - noise$mean) / noise$sd))
    }
    case$expression(z) + x
  }
  chance_constraint(g, noise, lower = 0, alpha = case$risk)
}

# Chateauneuf and Aoues's. Given the other noises, each row limits the load P.
bracket <- function() {
  normal <- function(mean, sd) function(p) qnorm(p, mean, sd)
  quantiles <- list(
    u = normal(1, 0.05), v = normal(1, 0.05), t = normal(1, 0.05), P = gumbel(1e5, 15e3),
    E = gumbel(2e11, 16e9), f = lognormal(225e6, 18e6), rho = weibull(7860, 786),
    L = normal(5, 0.25)
  )
  most_load <- function(x, z) {
    u <- x[1] * z[["u"]] / 100
    v <- x[2] * z[["v"]] / 100
    t <- x[3] * z[["t"]] / 100
    w <- 9.81 * z[["rho"]] * v * t * z[["L"]]
    list(
      w = w, stress = z[["L"]] / (v * t^2 * z[["f"]]),
      buckling = 64 * z[["L"]]^2 / (9 * pi^2 * z[["E"]] * t * u^3)
    )
  }
  g <- function(x, z) {
    parts <- most_load(x, z)
    c(
      (2 * z[["P"]] + parts$w / 3) * parts$stress,
      (3 * z[["P"]] + 1.5 * parts$w) * parts$buckling
    )
  }
  risk <- function(x) {
    parts <- most_load(x, Map(function(q, p) q(p), quantiles, lattice_points(8)))
    scale <- 15e3 * sqrt(6) / pi
    above <- function(load) mean(-expm1(-exp(digamma(1) - (load - 1e5) / scale)))
    c(
      above((1 / parts$stress - parts$w / 3) / 2),
      above((1 / parts$buckling - 1.5 * parts$w) / 3)
    )
  }
  known(
    par = c(10, 10, 25), fn = function(x) 3.93 * x[3] * (4 * sqrt(3) / 9 * x[1] + x[2]),
    lower = 5, upper = 30,
    constraints = chance_constraint(
      g, noise_marginals(quantiles), 1, alpha = pnorm(-2), joint = FALSE
    ),
    risk = risk, value = 1391, tolerance = 0.005 * 1391
  )
}

# Richtmyer's points in the unit cube, as a list of coordinates.
lattice_points <- function(size, count = 2e5) {
  primes <- Filter(function(n) all(n %% seq_len(n - 1)[-1] != 0), 2:500)
  lapply(sqrt(primes[seq_len(size)]), function(step) (step * seq_len(count)) %% 1)
}

# The least x for which g(x, noise) <= 0 with the risk alpha.
least_cover <- function(g, noise, risk, value, start = 0, ...) {
  known(
    par = start, fn = identity, constraints = chance_constraint(g, noise, ...),
    risk = risk, value = value, tolerance = 0.005 * value
  )
}

kinked_table <- function() {
  demand <- noise_normal(100, 20)
  list(
    rare_load = least_cover(
      function(x, z) z[1] + 2 * z[2] - x,
      noise_marginals(list(qnorm, function(p) qbinom(p, 1, 0.02))),
      function(x) 0.98 * pnorm(-x) + 0.02 * pnorm(2 - x), 2.6027, alpha = 0.01
    ),
    poisson = least_cover(
      function(q, d) d - q, noise_marginals(list(function(p) qpois(p, 20))),
      function(q) ppois(q, 20, lower.tail = FALSE), 28
    ),
    lost_sales = least_cover(
      function(q, d) max(d - q, 0), demand, function(q) pnorm(100, q, 20), 132.897, 100
    ),
    fill_rate = least_cover(
      function(q, d) min(q, d) / d, demand, function(q) pnorm(100, q / 0.95, 20), 126.252,
      100, lower = 0.95
    ),
    true_position = true_position(), uniform_stack = uniform_stack(),
    cost_quantile = cost_quantile()
  )
}

true_position <- function() {
  angle <- (seq_len(200) - 0.5) * pi / 400
  known(
    par = c(0.01, 0.02), fn = function(t) sum(1 / t), lower = 1e-6,
    constraints = chance_constraint(
      function(t, z) sqrt(sum((t * z)^2)), standard(2), 0.1, alpha = 0.01
    ),
    risk = function(t) {
      mean(exp(-0.005 / ((t[1] * cos(angle))^2 + (t[2] * sin(angle))^2)))
    },
    value = 2 / 0.03295, tolerance = 0.01 / 0.03295
  )
}

# The sum of five uniforms has Irwin and Hall's distribution.
uniform_stack <- function() {
  below <- function(s) sum((-1)^(0:5) * choose(5, 0:5) * pmax(s - 0:5, 0)^5) / 120
  known(
    par = 0.1, fn = identity, maximize = TRUE, lower = 0,
    constraints = chance_constraint(
      function(t, u) abs(t * sum(u)),
      noise_marginals(rep(list(function(p) qunif(p, -1, 1)), 5)), 1, alpha = 0.0027
    ),
    risk = function(t) 2 * below((5 - 1 / t) / 2), value = 0.27699,
    tolerance = 0.005 * 0.27699
  )
}

# Given the price, the cost is within c for an interval of demands.
cost_quantile <- function() {
  price <- qlnorm((seq_len(2000) - 0.5) / 2000, log(5), 0.2)
  g <- function(x, z) {
    2 * x[1] + z[2] * max(z[1] - x[1], 0) + 0.5 * max(x[1] - z[1], 0) - x[2]
  }
  risk <- function(x) {
    spare <- x[2] - 2 * x[1]
    below <- function(d) plnorm(d, log(100), 0.3)
    if (spare < 0) 1 else 1 - mean(below(x[1] + spare / price)) + below(x[1] - 2 * spare)
  }
  known(
    par = c(100, 500), fn = function(x) x[2], lower = 0,
    constraints = chance_constraint(g, noise_marginals(list(
      function(p) qlnorm(p, log(100), 0.3), function(p) qlnorm(p, log(5), 0.2)
    ))),
    risk = risk, value = 362.28, tolerance = 0.005 * 362.28
  )
}

# A problem with no closed form: its risk is by plain sampling of `many`, a g that takes
# a matrix of draws.
by_sampling <- function(many, noise, limits, ...) {
  risk <- function(x, count = 4e5) {
    mean(replicate(ceiling(count / 5e4), {
      draws <- noise$mean + noise$sd * matrix(rnorm(5e4 * noise$size), noise$size)
      values <- t(many(x, t(draws)))
      mean(colSums(values > limits$upper | values < limits$lower) > 0)
    }))
  }
  known(
    ...,
    constraints = chance_constraint(
      function(x, z) drop(many(x, t(z))), noise, limits$upper, limits$lower
    ),
    risk = risk, value = NA, tolerance = NA
  )
}

# Releases from a reservoir that spills when it is full, and must not run low.
spilling_reservoir <- function(steps = 6) {
  levels <- function(x, inflow) {
    level <- 40
    for (t in seq_len(steps)) inflow[, t] <- level <- pmin(50, level + inflow[, t] - x[t])
    inflow
  }
  by_sampling(
    levels, noise_normal(rep(20, steps), 8), list(lower = 10, upper = Inf),
    par = rep(10, steps), fn = function(x) sum(sqrt(x) * (1 + seq_len(steps) %% 2)),
    lower = 1, maximize = TRUE
  )
}

# A first dose and a repeated one, whose peak and trough must stay in a window for
# patients with lognormal clearance and volume.
drug_dose <- function() {
  extremes <- function(x, z) {
    volume <- 30 * exp(z[, 2])
    kept <- exp(-8 * 2 * exp(z[, 1]) / volume)
    level <- peak <- 0
    trough <- Inf
    for (dose in x[c(1, 2, 2, 2, 2, 2)]) {
      peak <- pmax(peak, level + dose / volume)
      level <- (level + dose / volume) * kept
      trough <- pmin(trough, level)
    }
    cbind(peak, trough)
  }
  by_sampling(
    extremes, noise_normal(0, c(0.25, 0.2)), list(lower = c(-Inf, 5), upper = c(27, Inf)),
    par = c(400, 200), fn = function(x) x[1] + 5 * x[2], lower = 0
  )
}

# A pendulum is swung towards a moving target under torque noise and gusts, and must
# stay within a corridor at each step.
pendulum_control <- function(steps = 40) {
  angles <- function(x, z) {
    angle <- speed <- 0
    out <- matrix(0, nrow(z), steps)
    for (t in seq_len(steps)) {
      torque <- x[t] * (1 + z[, t]) + z[, steps + t]
      speed <- speed + 0.2 * (torque - sin(angle) - 0.8 * speed)
      out[, t] <- angle <- angle + 0.2 * speed
    }
    out
  }
  target <- 1 + 0.5 * sin(seq_len(steps) / 5)
  by_sampling(
    angles, noise_normal(0, rep(c(0.1, 0.15), each = steps)),
    list(lower = -0.3, upper = 1.1),
    par = numeric(steps), lower = -2, upper = 2,
    fn = function(x) sum((angles(x, matrix(0, 1, 2 * steps)) - target)^2) + 0.1 * sum(x^2)
  )
}
