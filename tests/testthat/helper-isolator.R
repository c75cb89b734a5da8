# A vibration isolator: many rows and few variables. The ground shakes it with white
# noise, and neither its travel nor its acceleration may pass a limit at any step.

# The loads of travel and then acceleration, at a frequency x[1] and a damping x[2].
isolator_loads <- function(x, steps, dt = 0.05) {
  pole <- x[1] * complex(real = -x[2], imaginary = sqrt(1 - x[2]^2))
  wave <- exp(pole * dt * seq_len(steps)) * sqrt(dt) / Im(pole)
  delayed <- function(response) toeplitz(response) * lower.tri(diag(steps), TRUE)
  rbind(delayed(Im(wave)), delayed(Im(pole^2 * wave)))
}

# The chance that some entry of `load` times standard normals is beyond -1 or 1. Each
# draw is made to fail in one row, and counts by one over the rows in which it fails
# (Au and Beck's sampler for first excursions).
excursion_risk <- function(load, draws = 4e4) {
  spread <- sqrt(rowSums(load^2))
  each <- pnorm(-1 / spread)
  row <- findInterval((seq_len(draws) - 0.5) / draws, cumsum(each) / sum(each)) + 1
  normal <- (load / spread)[row, ]
  z <- matrix(rnorm(length(normal)), draws)
  z <- z - normal * (qnorm(runif(draws) * each[row]) + rowSums(z * normal))
  2 * sum(each) * mean(1 / pmax(rowSums(abs(tcrossprod(z, load)) > 1), 1))
}

isolator <- function(steps = 150, alpha = 1e-3) {
  limit <- rep(c(0.25, 11), each = steps)
  loads <- local({
    last <- list()
    function(x) {
      if (!identical(x, last$x)) last <<- list(x = x, load = isolator_loads(x, steps))
      last$load
    }
  })
  known(
    par = c(7, 0.5), fn = function(x) x[1] / 50 + x[2], lower = c(1, 0.02),
    upper = c(20, 0.9),
    constraints = chance_constraint(
      function(x, u) drop(loads(x) %*% u), noise_normal(sd = rep(1, steps)),
      lower = -limit, upper = limit, alpha = alpha
    ),
    risk = function(x) excursion_risk(loads(x) / limit), value = NA, tolerance = NA
  )
}
