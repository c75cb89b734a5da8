# Noises whose tails are known. In each case `g` is `load(noise) - x`, and `risk(x)` is
# its chance of failing, by a closed form or a quadrature.

tail_case <- function(noise, risk, load = sum, needs = NULL) {
  list(noise = noise, risk = risk, load = load, needs = needs)
}

# The mean of a function of one noise, whose quantile function is given.
mean_over <- function(quantile, f) {
  stats::integrate(
    function(z) stats::dnorm(z) * f(quantile(stats::pnorm(z))), -8, 8,
    rel.tol = 1e-9, subdivisions = 1000
  )$value
}

# The tail of a t with a standard deviation of 1.
unit_t_risk <- function(x, df) stats::pt(-x * sqrt(df / (df - 2)), df)

pair_of <- function(rho) matrix(c(1, rho, rho, 1), 2)

clayton_pair <- function(u, theta = 2) {
  cbind(u[, 1], (1 + u[, 1]^-theta * (u[, 2]^(-theta / (1 + theta)) - 1))^(-1 / theta))
}

# Two exponentials that are high together, and the chance that either is above x.
clayton_risk <- function(x) 2 * exp(-x) - (2 * exp(2 * x) - 1)^(-1 / 2)

# The noises are made on demand, as some need other packages.
tail_cases <- list(
  "t, one row" = tail_case(
    function() noise_t(c(1, 2), c(3, 4), df = 4), function(x) unit_t_risk((x - 3) / 5, 4)
  ),
  "t, three rows" = tail_case(
    function() noise_t(numeric(3), 1, df = 5),
    function(x) {
      mean_over(
        function(p) stats::qchisq(p, 5),
        function(v) -expm1(3 * stats::pnorm(x * sqrt(v / 3), log.p = TRUE))
      )
    },
    identity
  ),
  "t, squared length" = tail_case(
    function() noise_t(numeric(3), 1, df = 6),
    function(x) stats::pf(x / 2, 3, 6, lower.tail = FALSE), function(z) sum(z^2)
  ),
  "transform, gaps" = tail_case(
    function() {
      noise_transform(function(u) {
        times <- stats::qexp(u) %*% upper.tri(diag(4), diag = TRUE)
        times[, 3:4]
      }, 4)
    },
    function(x) stats::pgamma(x, 4, lower.tail = FALSE), function(z) z[2]
  ),
  "transform, Clayton" = tail_case(
    function() noise_transform(function(u) -log(clayton_pair(u)), 2), clayton_risk,
    identity
  ),
  "transform, compound" = tail_case(
    function() {
      noise_transform(function(u) stats::qgamma(u[, 2], stats::qpois(u[, 1], 3)), 2)
    },
    function(x) sum(stats::dpois(1:60, 3) * stats::pgamma(x, 1:60, lower.tail = FALSE))
  ),
  "transform, hierarchy" = tail_case(
    function() {
      noise_transform(function(u) stats::qexp(u[, 2:3]) / stats::qgamma(u[, 1], 5), 3)
    },
    function(x) stats::pbeta(1 / (1 + x), 5, 2)
  ),
  "copula's Clayton" = tail_case(
    function() {
      noise_transform(function(u) {
        -log(copula::cCopula(u, copula::claytonCopula(2), inverse = TRUE))
      }, 2)
    },
    clayton_risk, identity, needs = "copula"
  ),
  "c(), t and normal" = tail_case(
    function() c(noise_t(0, 1, df = 4), noise_normal(0, 2)),
    function(x) mean_over(stats::qnorm, function(z) unit_t_risk(x - 2 * z, 4))
  ),
  "c(), scenarios and normal" = tail_case(
    function() {
      c(noise_sample(cbind(c(0, 1, 4), c(1, 0, 3)), c(70, 29.9, 0.1)), noise_normal(0, 1))
    },
    function(x) sum(c(0.999, 0.001) * stats::pnorm(c(1, 7) - x))
  ),
  "Pearson, lognormal" = tail_case(
    function() {
      noise_marginals(list(stats::qlnorm, stats::qlnorm), pair_of(0.5), "pearson")
    },
    function(x) stats::pnorm(-x / sqrt(2 + 2 * log(1 + 0.5 * (exp(1) - 1)))),
    function(z) sum(log(z))
  ),
  "Spearman, normal" = tail_case(
    function() {
      noise_marginals(list(stats::qnorm, stats::qnorm), pair_of(0.5), "spearman")
    },
    function(x) stats::pnorm(-x / sqrt(2 + 4 * sin(pi / 12)))
  ),
  "distributional, gammas" = tail_case(
    function() noise_marginals(distributional::dist_gamma(1:3, 2)),
    function(x) stats::pgamma(x, 6, 2, lower.tail = FALSE), needs = "distributional"
  ),
  "distributional, mixture" = tail_case(
    function() {
      noise_marginals(distributional::dist_mixture(
        distributional::dist_normal(0, 1), distributional::dist_normal(3, 2),
        weights = c(0.99, 0.01)
      ))
    },
    function(x) 0.99 * stats::pnorm(-x) + 0.01 * stats::pnorm((3 - x) / 2),
    needs = "distributional"
  ),
  "fitdistrplus, exponentials" = tail_case(
    function() {
      fit <- fitdistrplus::fitdist(c(1, 2, 3, 6), "exp", method = "mme")
      noise_marginals(list(fit, fit))
    },
    function(x) stats::pgamma(x / 3, 2, lower.tail = FALSE), needs = "fitdistrplus"
  ),
  # Last, since loading it breaks distributional's `dist_mixture()`.
  "distributions3, gammas" = tail_case(
    function() noise_marginals(distributions3::Gamma(1:3, 2)),
    function(x) stats::pgamma(x, 6, 2, lower.tail = FALSE), needs = "distributions3"
  )
)

tail_constraint <- function(case, alpha = 1e-4, ...) {
  load <- case$load
  chance_constraint(function(x, z) load(z) - x, case$noise(), alpha = alpha, ...)
}

# The `x` that leaves some risk.
tail_limit <- function(case, alpha = 1e-4) {
  stats::uniroot(
    function(x) log(case$risk(x) / alpha), c(1, 5), extendInt = "downX", tol = 1e-12
  )$root
}

# Is a package installed? This does not load it.
is_installed <- function(package) nzchar(system.file(package = package))

# The cases whose packages are.
present_tail_cases <- function() {
  Filter(function(case) is.null(case$needs) || is_installed(case$needs), tail_cases)
}
