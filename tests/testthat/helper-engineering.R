# Engineering models with many inputs or with kinks. Each `g` takes one draw.

# The first terms of a field's Karhunen-Loeve expansion, for an exponential correlation.
field_terms <- function(places, length, terms) {
  parts <- eigen(exp(-abs(outer(places, places, "-")) / length), symmetric = TRUE)
  t(t(parts$vectors) * sqrt(parts$values))[, seq_len(terms)]
}

# Heat flows through a bar whose conductivity is a random field. The risk is 6.11e-4.
diffusion <- function() {
  s <- seq(0.005, 0.995, 0.01)
  terms <- 0.5 * field_terms(s, 0.15, 50)
  g <- function(x, z) {
    r <- exp(-drop(terms %*% z))
    sum((r * (sum(r * s) / sum(r) - s))[1:50]) / 100 - x
  }
  chance_constraint(g, standard(50), alpha = 6.11e-4)
}

# The risk where all else is sampled, and a Gumbel load must stay within a capacity.
beyond_gumbel <- function(capacity, centre, scale) {
  mean(-expm1(-exp((centre - capacity) / scale)))
}

plain_normals <- function(size, count = 1e5) matrix(rnorm(count * size), count)

stepped_beam <- function() {
  s <- seq(0.01, 0.99, 0.02)
  terms <- field_terms(s, 0.3, 40)
  part <- rep(1:5, each = 10)
  per_load <- function(h, strength, w) {
    cbind(
      57.6 * exp(-0.2 * w %*% t(terms)) %*% ((1 - s)^2 / h[part]^3),
      outer(1 / strength, 120 * (1 - 0:4 / 5) / h^2)
    )
  }
  noise <- noise_marginals(c(
    function(p) 9000 - 1200 * log(-log(p)), function(p) qlnorm(p, log(40), 0.1),
    rep(list(qnorm), 40)
  ))
  known(
    par = rep(350, 5), fn = sum, lower = 50, upper = 600,
    constraints = chance_constraint(
      function(h, z) z[1] * drop(per_load(h, z[2], t(z[-(1:2)]))), noise, 1,
      alpha = pnorm(-3)
    ),
    risk = function(h) {
      z <- plain_normals(41)
      most <- 1 / line_largest(per_load(h, 40 * exp(0.1 * z[, 1]), z[, -1]))
      beyond_gumbel(most, 9000, 1200)
    },
    value = 1134.4, tolerance = 11
  )
}

line_largest <- function(x) x[cbind(seq_len(nrow(x)), max.col(x, "first"))]

ten_bars <- function() {
  nodes <- 360 * cbind(c(2, 2, 1, 1, 0, 0), c(1, 0, 1, 0, 1, 0))
  ends <- cbind(c(5, 3, 6, 4, 4, 2, 5, 6, 3, 4), c(3, 1, 4, 2, 3, 1, 4, 3, 2, 1))
  along <- nodes[ends[, 2], ] - nodes[ends[, 1], ]
  lengths <- sqrt(rowSums(along^2))
  strain <- t(vapply(1:10, function(i) {
    places <- c(outer(-1:0, 2 * ends[i, ], "+"))
    replace(numeric(12), places, c(-along[i, ], along[i, ]) / lengths[i]^2)[1:8]
  }, numeric(8)))
  # The rows for a unit load at each lower node, in a column.
  per_load <- function(area, modulus, strength) {
    stiffness <- crossprod(strain, modulus * area * lengths * strain)
    moves <- solve(stiffness, -diag(8)[, c(4, 8)])
    stress <- modulus * strain %*% moves
    rbind(
      stress / strength, -stress / (20 * modulus * area / lengths^2),
      -moves[c(2, 4), ] / 4
    )
  }
  quantiles <- c(
    rep(list(gumbel(100, 15)), 2), lognormal(1e4, 500), lognormal(36, 2.88),
    rep(list(function(p) qnorm(p, 1, 0.04)), 10)
  )
  lower <- rep(c(-1, -Inf), c(10, 12))
  known(
    par = rep(20, 10), fn = function(area) 0.1 * sum(lengths * area), lower = 0.1,
    upper = 60,
    constraints = chance_constraint(
      function(area, z) drop(per_load(area * z[5:14], z[3], z[4]) %*% z[1:2]),
      noise_marginals(quantiles), 1, lower, alpha = pnorm(-3)
    ),
    risk = function(area, count = 1e4) {
      z <- mapply(function(q, p) q(p), quantiles[-(1:2)], lattice_points(12, count))
      scale <- 15 * sqrt(6) / pi
      centre <- 100 + scale * digamma(1)
      reduced <- seq(-2.5, 16, 0.25)
      second <- centre + scale * reduced
      below <- function(load) exp(-exp((centre - load) / scale))
      mean(apply(z, 1, function(z) {
        rows <- per_load(area * z[3:12], z[1], z[2])
        rows <- rbind(rows, -rows[1:10, ])
        first <- t((1 - outer(rows[, 2], second)) / rows[, 1])
        most <- -line_largest(-first[, rows[, 1] > 0])
        least <- line_largest(first[, rows[, 1] < 0])
        fails <- 1 - pmax(below(most) - below(least), 0)
        sum(0.25 * exp(-reduced - exp(-reduced)) * fails)
      }))
    },
    value = 4705, tolerance = 47
  )
}

# Twenty tolerances in four stacks, beside a slightly curved row that hardly ever fails.
idle_row <- function() {
  stacks <- 1 * outer(1:4, 1:20, function(i, j) (j - 5 * i + 4) %% 20 < 8)
  price <- 1 + (1:20 %% 7) / 2
  rows <- function(error) {
    bent <- rowSums(error[, 1:4, drop = FALSE])
    cbind(error %*% t(stacks), bent + 0.3 * error[, 1] * error[, 2] + 0.1 * bent^2)
  }
  limit <- c(rep(1, 4), 0.95)
  known(
    par = rep(0.1, 20), fn = function(t) sum(price / t), lower = 1e-3,
    constraints = chance_constraint(
      function(t, u) drop(rows(t(t * u / 3))), standard(20), limit, c(-limit[1:4], -Inf),
      alpha = 0.0027
    ),
    risk = function(t) {
      # Along a ray each stack is linear, and the radius has a chi distribution.
      u <- plain_normals(20, 1e6)
      error <- t(t(u / sqrt(rowSums(u^2))) * t / 3)
      a <- rowSums(error[, 1:4])
      b <- 0.3 * error[, 1] * error[, 2] + 0.1 * a^2
      bent <- (a + sqrt(pmax(a^2 + 4 * b * limit[5], 0))) / (2 * limit[5])
      nearest <- 1 / line_largest(cbind(abs(error %*% t(stacks)), bent))
      mean(pchisq(nearest^2, 20, lower.tail = FALSE))
    },
    value = NA, tolerance = NA
  )
}

bundle <- function() {
  capacity <- function(x, u) {
    r <- exp(0.2 * u[, 1:3, drop = FALSE]) * rep(x[1:3], each = nrow(u))
    weakest <- pmin(r[, 1], r[, 2], r[, 3])
    strongest <- pmax(r[, 1], r[, 2], r[, 3])
    carried <- pmax(3 * weakest, 2 * (rowSums(r) - weakest - strongest), strongest)
    cbind(carried, x[4] * exp(0.1 * u[, 4]))
  }
  noise <- noise_marginals(c(function(p) 100 - 15 * log(-log(p)), rep(list(qnorm), 4)))
  known(
    par = c(100, 100, 100, 300), fn = function(x) sum(c(1, 1.1, 1.2, 0.5) * x),
    lower = 10, upper = 500,
    constraints = chance_constraint(
      function(x, z) z[1] - drop(capacity(x, t(z[-1]))), noise, alpha = 1e-3
    ),
    risk = function(x) {
      both <- capacity(x, qnorm(do.call(cbind, lattice_points(4))))
      beyond_gumbel(pmin(both[, 1], both[, 2]), 100, 15)
    },
    value = 421.7, tolerance = 4.2
  )
}

# A tuned mass damper, whose two frequencies are uncertain.
damper <- function() {
  squared <- function(x, u, v) {
    a <- (1 + 0.025 * u)^-2
    b <- (x[3] + 0.025 * v)^-2
    damping <- 4 * x[2]^2 * b
    ((1 - b)^2 + damping) /
      ((1 - x[1] * a - a - b + a * b)^2 + damping * (1 - (1 + x[1]) * a)^2)
  }
  known(
    par = c(0.05, 0.05, 1), fn = function(x) x[1] + 0.05 * x[2],
    lower = c(0.002, 0.01, 0.85), upper = c(0.1, 0.2, 1.15),
    constraints = chance_constraint(
      function(x, z) squared(x, z[1], z[2]), standard(2), 14.75^2, alpha = 0.01
    ),
    risk = function(x) {
      z <- qnorm(do.call(cbind, lattice_points(2, 1e6)))
      mean(squared(x, z[, 1], z[, 2]) > 14.75^2)
    },
    value = 0.01451, tolerance = 0.000145
  )
}

# The same problem, with a `g` that is given one draw at a time.
one_by_one <- function(problem) {
  many <- problem$constraints$g
  problem$constraints$g <- function(x, z) drop(many(x, t(z)))
  problem$constraints$vectorized <- FALSE
  problem
}

# A cantilever's width and depth, under two loads. Every input is uncertain.
cantilever <- function() {
  rows <- function(x, z) {
    w <- x[1] * z[, 1]
    t <- x[2] * z[, 2]
    cbind(
      stress = 6 * z[, 7] * (z[, 4] / t + z[, 3] / w) / (w * t * z[, 5]),
      sag = 4 * z[, 7]^3 * sqrt((z[, 4] / t^2)^2 + (z[, 3] / w^2)^2) /
        (z[, 6] * w * t * 2.25)
    )
  }
  noise <- noise_normal(
    c(1, 1, 500, 1000, 4e4, 2.9e7, 100), c(0.02, 0.02, 100, 100, 2000, 1.45e6, 1)
  )
  by_sampling(
    rows, noise, list(lower = -Inf, upper = 1), par = c(4, 4), fn = prod, lower = 1,
    upper = 6
  )
}

# A coil spring's wire, diameter and turns, under limits on stress, travel and surge.
coil_spring <- function() {
  rows <- function(x, z) {
    wire <- x[1] * z[, 1]
    coil <- x[2] * z[, 2]
    index <- coil / wire
    wahl <- (4 * index - 1) / (4 * index - 4) + 0.615 / index
    cbind(
      stress = 8 * wahl * z[, 3] * index / (pi * wire^2 * z[, 4]),
      travel = 25 * z[, 5] * wire^4 / (8 * z[, 3] * coil^3 * x[3]),
      surge = 100 * 2 * pi * coil^2 * x[3] * sqrt(2 * z[, 6] / z[, 5]) / wire
    )
  }
  noise <- noise_normal(
    c(1, 1, 200, 700, 8e4, 7.8e-9), c(0.01, 0.02, 15, 40, 2500, 1e-10)
  )
  by_sampling(
    rows, noise, list(lower = -Inf, upper = 1), par = c(4, 30, 12),
    fn = function(x) (x[3] + 2) * x[2] * x[1]^2, lower = c(1.5, 15, 4),
    upper = c(6, 60, 20)
  )
}

# The least cover of a sum of shapes of oblique scores, with weights 1, 1 / 2 and so on.
# The exact risk is by convolution, on a grid to which each term is rounded without bias.
weighted_shapes <- function(size, shape, alpha = 0.01) {
  axes <- random_axes(size, size)
  weight <- 1 / seq_len(size)
  u <- seq(-7, 7, 0.002)
  step <- 0.002
  cells <- 2^15
  transform <- 1
  for (w in weight) {
    place <- w * shape(u) / step
    share <- 0.002 * dnorm(u) * cbind(1 - place %% 1, place %% 1)
    mass <- rowsum(c(share), c(floor(place), floor(place) + 1) %% cells)
    filled <- as.double(rownames(mass)) + 1
    transform <- transform * fft(replace(numeric(cells), filled, mass))
  }
  beyond <- rev(cumsum(rev(Re(fft(transform, inverse = TRUE)) / cells)))
  above <- approxfun(step * (seq_len(cells) - 1.5), beyond)
  needed <- uniroot(function(c) above(c) - alpha, c(0, 50), tol = 1e-8)$root
  least_cover(
    function(x, z) sum(weight * shape(axes %*% z)) - x, standard(size), above, needed,
    alpha = alpha
  )
}

smooth_shape <- function(u) exp(0.4 * u)
kinked_shape <- function(u) pmax(u, 0)
