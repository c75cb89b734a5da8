# Ways to fail that no slope at the centre shows, with exact risks. Each problem is the
# least x that covers a quantity, as in helper-curved-families.R.

# A quantity's `value` takes a matrix of draws. With `audit = 0`, a vectorised `g` gets
# the very calls that a plain one does, in less time.
least_above <- function(quantity, alpha) {
  needed <- uniroot(
    function(c) log(max(quantity$above(c), 1e-300) / alpha), c(0.1, 10),
    extendInt = "downX", tol = 1e-9
  )$root
  least_cover(
    function(x, z) quantity$value(z) - x, quantity$noise, quantity$above, needed,
    alpha = alpha, vectorized = TRUE
  )
}

unaided <- list(audit = 0)

# A load along the last axis or obliquely, and a step where some other noises are all past
# their thresholds, each to its own side.
corner <- function(size, thresholds, height, sides = sign(rnorm(length(thresholds))),
                   places = sample(size), oblique = FALSE) {
  within <- places[seq_along(thresholds)]
  load <- if (oblique) rnorm(size) else seq_len(size) == places[size]
  load <- replace(load, within, 0) / sqrt(sum(load[-within]^2))
  chance <- prod(pnorm(-thresholds))
  list(
    noise = standard(size),
    value = function(z) {
      past <- sides * t(z[, within, drop = FALSE]) > thresholds
      drop(z %*% load) + height * (colSums(!past) == 0)
    },
    above = function(c) (1 - chance) * pnorm(-c) + chance * pnorm(height - c)
  )
}

of_two_axes <- function(size, value, above) {
  axes <- t(random_axes(2, size))
  list(
    noise = standard(size), above = above,
    value = function(z) value(drop(z %*% axes[, 1]), drop(z %*% axes[, 2]))
  )
}

oblique_hinge <- function(size, onset = 1.8, rate = 2) {
  u <- seq(-9, 9, 0.002)
  of_two_axes(
    size, function(a, b) a + rate * pmax(b - onset, 0)^2,
    function(c) 0.002 * sum(dnorm(u) * pnorm(rate * pmax(u - onset, 0)^2 - c))
  )
}

# The second is steep, and overtakes the first where both scores are `crossing`.
second_mode <- function(size, crossing, slope = 4) {
  start <- (slope - 1) * crossing
  of_two_axes(
    size, function(a, b) pmax(a, slope * b - start),
    function(c) -expm1(pnorm(c, log.p = TRUE) + pnorm((c + start) / slope, log.p = TRUE))
  )
}

hidden_table <- function() {
  cornered <- function(alpha) {
    function() least_above(corner(3, c(1, 1), 6, c(1, -1), 1:3), alpha)
  }
  hinged <- function(size) function() least_above(oblique_hinge(size), 1e-3)
  list(
    corner_usual = cornered(0.05), corner_rare = cornered(1e-3),
    corner_remote = cornered(1e-6), hinge_few = hinged(6), hinge_many = hinged(20),
    second_mode = function() least_above(second_mode(12, 4.5), 1e-6)
  )
}

# Seeds cycle over the families. Each hidden way to fail holds a good part of the risk.
draw_hidden <- function(seed) {
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  alpha <- 10^runif(1, -6, log10(0.05))
  level <- -qnorm(alpha)
  size <- round(exp(runif(1, log(3), log(50))))
  cornered <- function(count) {
    chance <- min(alpha * 10^runif(1, -0.5, 3), 0.05)
    shares <- proportions(runif(count, 0.5, 1))
    thresholds <- -qnorm(chance^shares)
    corner(max(size, count + 1), thresholds, runif(1, 2, 8), oblique = runif(1) < 0.5)
  }
  families <- list(
    two_noises = function() cornered(2), three_noises = function() cornered(3),
    hinge = function() oblique_hinge(size, runif(1, 0.3, 0.8) * level, runif(1, 0.5, 4)),
    second_mode = function() {
      second_mode(size, level + runif(1, -0.3, 0.3), runif(1, 2, 6))
    }
  )
  name <- names(families)[(seed - 1) %% length(families) + 1]
  structure(least_above(families[[name]](), alpha), family = name)
}

# The event that holds has probability 2.810e-6, by quadrature over the four squares.
small_chance <- function(...) {
  g <- function(x, z) z[, 1] - rowSums(z[, -1, drop = FALSE]^2) + x
  chance_constraint(g, standard(5), lower = 3.5, vectorized = TRUE, ...)
}

small_truth <- function(x = 0) {
  holds <- function(s) dchisq(s, 4) * pnorm(x - 3.5 - s)
  integrate(holds, 0, 20, rel.tol = 1e-8, abs.tol = 0)$value
}

# The cost (x - 1)^2 plus a Pareto variable, whose mean is index / (index - 1).
pareto_cost <- function(index) {
  noise <- noise_marginals(function(p) (1 - p)^(-1 / index))
  chance_cost(function(x, z) (x - 1)^2 + z, noise)
}
