# A spread that is singular at a bound, and a `g` with its own random numbers.

# The most profit from x copies of each item, whose independent weights must fit. Whole
# x are enumerated. Otherwise the limit is concave in x, so the best is one item alone.
copies <- function(profit = c(10, 7, 4, 13), mean = c(5, 4, 2.5, 6),
                   sd = c(1.5, 0.5, 0.2, 2.5), room = 30, par = 0 * profit,
                   whole = TRUE) {
  z <- qnorm(0.95)
  alone <- ((sqrt((z * sd)^2 + 4 * mean * room) - z * sd) / (2 * mean))^2
  loads <- matrix(0, 1, 3) # by plan that fits: its profit, mean and variance
  for (i in seq_len(whole * length(profit))) {
    more <- outer(0:alone[i], c(profit[i], mean[i], sd[i]^2))
    pairs <- expand.grid(seq_len(nrow(loads)), seq_len(nrow(more)))
    loads <- loads[pairs[[1]], , drop = FALSE] + more[pairs[[2]], , drop = FALSE]
    loads <- loads[loads[, 2] + z * sqrt(loads[, 3]) <= room, , drop = FALSE]
  }
  value <- if (whole) max(loads[, 1]) else max(profit * alone)
  known(
    par = par, fn = function(x) sum(profit * x), lower = 0, integer = whole,
    constraints = chance_constraint(
      function(x, u) sum(mean * x + sd * sqrt(x) * u), standard(length(profit)), room
    ),
    maximize = TRUE,
    risk = function(x) pnorm((sum(mean * x) - room) / sqrt(sum(sd^2 * x))),
    value = value, tolerance = 5e-4 * value
  )
}

# The least premium for the parts of five lines' claims above their retentions x, while
# the rest stays within the capital. Claims are compound Poisson-lognormal. The total's
# law comes from the Fourier transform, on a grid that keeps each claim's mean.
reinsurance <- function(alpha = 0.005, capital = 70, par = rep(3, 5)) {
  rate <- c(6, 4, 3, 2, 1)
  meanlog <- c(0, 0.4, 0.7, 1, 1.5)
  sdlog <- c(0.8, 1, 0.9, 1.2, 1.1)
  loading <- c(1.3, 1.4, 1.35, 1.6, 1.5)
  ceded <- function(x, i = 1:5) {
    d <- (meanlog[i] - log(x)) / sdlog[i]
    exp(meanlog[i] + sdlog[i]^2 / 2) * pnorm(d + sdlog[i]) - x * pnorm(d)
  }
  premium <- function(x) sum(loading * rate * ceded(x))
  retained <- function(x) {
    line <- rep(1:5, rpois(5, rate))
    sum(pmin.int(rlnorm(length(line), meanlog[line], sdlog[line]), x[line]))
  }
  risk <- function(x) {
    step <- capital / 1000.5
    claims <- rowSums(vapply(1:5, function(i) {
      above <- -diff(ceded(pmin(step * 0:4096, x[i]), i)) / step
      -rate[i] * diff(c(1, above))
    }, numeric(4096)))
    1 - sum(Re(fft(exp(fft(claims) - sum(rate)), inverse = TRUE))[1:1001]) / 4096
  }
  on_limit <- function(shape) {
    x <- exp(c(0, shape))
    x * uniroot(function(k) risk(k * x) - alpha, c(1, 20), tol = 1e-7)$root
  }
  best <- optim(
    numeric(4), function(shape) premium(on_limit(shape)),
    method = "BFGS", control = list(reltol = 1e-4)
  )
  known(
    par = par, fn = premium, lower = 0.1, upper = 50,
    constraints = chance_constraint(
      retained, upper = capital, alpha = alpha, random = TRUE
    ),
    risk = risk, value = best$value, at = on_limit(best$par),
    tolerance = 0.01 * best$value
  )
}
