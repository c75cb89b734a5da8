# Other packages' distributions as marginals, and the kinds of correlation.

probabilities <- c(1e-6, 0.01, 0.3, 0.6, 0.9, 1 - 1e-6)

expect_quantiles <- function(given, ...) {
  found <- lapply(noise_marginals(given)$quantiles, function(f) f(probabilities))
  expect_equal(found, list(...), tolerance = 1e-9)
}

test_that("distributional's objects give their quantiles", {
  skip_if_not_installed("distributional")
  p <- probabilities
  poisson <- distributional::dist_poisson(3)
  expect_quantiles(distributional::dist_normal(1:2, 2), qnorm(p, 1, 2), qnorm(p, 2, 2))
  expect_quantiles(list(poisson, qexp, 2), qpois(p, 3), qexp(p), rep(2, 6))
  expect_quantiles(
    distributional::dist_inflated(poisson, 0.2), qpois(pmax(p - 0.2, 0) / 0.8, 3)
  )
  expect_quantiles(
    distributional::dist_mixture(
      distributional::dist_uniform(0, 1), distributional::dist_uniform(1, 3),
      weights = c(0.5, 0.5)
    ),
    pmax(2 * p, 4 * p - 1)
  )
  named <- noise_marginals(list(a = distributional::dist_normal(1:2), b = poisson))
  expect_identical(named$names, c("a1", "a2", "b"))
  expect_refused(noise_marginals(distributional::dist_missing()), "is missing")
  pair <- distributional::dist_multivariate_normal(list(c(0, 0)), list(diag(2)))
  expect_refused(noise_marginals(pair), "multivariate")
})

# Loading distributions3 breaks parts of distributional, so it stays out of this process.
test_that("distributions3's work too, in either order of loading and from a file", {
  skip_on_cran()
  skip_if_not_installed("distributional")
  skip_if_not(is_installed("distributions3"), "distributions3 is not installed")
  p <- probabilities
  halves <- distributional::dist_mixture(
    distributional::dist_uniform(0, 1), distributional::dist_uniform(1, 3),
    weights = c(0.5, 0.5)
  )
  truth <- list(
    qgamma(p, 1, 2), qgamma(p, 2, 2), qnorm(p, 1), qnorm(p, 2), qpois(p, 3),
    pmax(2 * p, 4 * p - 1)
  )
  files <- replicate(3, tempfile())
  saveRDS(list(p = p, halves = halves, x = qgamma(1 - 1e-4, 6, 2)), files[1])
  # The `found` that some lines leave.
  result_of <- function(...) {
    in_new_process(c(
      sprintf("files <- %s", deparse1(files)), "given <- readRDS(files[1])", ...,
      "found$quantiles <- lapply(noise$quantiles, function(f) f(given$p))",
      "saveRDS(found, files[2])"
    ))
    readRDS(files[2])
  }
  packages <- c("distributional", "distributions3")
  for (order in list(packages, rev(packages))) {
    found <- result_of(
      sprintf("library(%s)", order),
      "laws <- list(dist_gamma(1:2, 2), Normal(1:2), Poisson(3), given$halves)",
      "saveRDS(noise <- noise_marginals(laws), files[3])",
      "gammas <- noise_marginals(list(distributions3::Gamma(1:2, 2), dist_gamma(3, 2)))",
      "total <- chance_constraint(function(x, z) sum(z) - x, gammas)",
      "found <- chance_prob(given$x, total)"
    )
    expect_equal(found$quantiles, truth, tolerance = 1e-9)
    expect_within(found$risk, 1e-4, 0.03)
  }
  found <- result_of("noise <- readRDS(files[3])", "found <- list()")
  expect_equal(found$quantiles, truth, tolerance = 1e-9)
})

test_that("fitdistrplus's fits give their family's quantiles", {
  skip_on_cran()
  skip_if_not_installed("fitdistrplus")
  p <- probabilities
  data <- c(1, 2, 3, 6)
  fit <- fitdistrplus::fitdist(data, "lnorm")
  logs <- log(data)
  expect_within(
    noise_marginals(fit)$quantiles[[1]](p),
    qlnorm(p, mean(logs), sqrt(mean((logs - mean(logs))^2))), 1e-3
  )
  fixed <- fitdistrplus::fitdist(data, "norm", fix.arg = list(sd = 2))
  ends <- data.frame(left = data, right = c(1:3, NA))
  censored <- fitdistrplus::fitdistcens(ends, "exp")
  expect_quantiles(
    list(fixed, censored), qnorm(p, fixed$estimate, 2), qexp(p, censored$estimate)
  )
  fit$distname <- "shifted"
  expect_refused(noise_marginals(fit), "family \"shifted\", which is unknown.*qshifted")
  qshifted <- function(p, meanlog, sdlog) p + meanlog
  expect_equal(noise_marginals(fit)$quantiles[[1]](p), p + fit$estimate[["meanlog"]])
})

test_that("the numbers in any other fit are not taken as constants", {
  fit <- structure(list(estimate = c(rate = 2), n = 20), class = "fitdistr")
  expect_refused(noise_marginals(fit), "class \"fitdistr\"")
})

score_cor <- function(quantiles, rho, type) {
  tcrossprod(noise_marginals(quantiles, pair_of(rho), type)$root)[1, 2]
}

test_that("Pearson's and Spearman's correlations become those of the scores", {
  coin <- function(p) qbinom(p, 1, 0.5)
  for (rho in c(-0.3, 0.5, 0.75)) {
    expect_near(
      c(
        score_cor(list(qlnorm, qlnorm), rho, "pearson"),
        score_cor(list(qunif, qunif), rho, "pearson"),
        score_cor(list(qlnorm, qcauchy), rho, "spearman"),
        score_cor(list(coin, coin), rho, "pearson"),
        score_cor(list(coin, coin), rho, "spearman"),
        score_cor(list(coin, qnorm), rho, "pearson"),
        score_cor(list(coin, qlnorm), rho, "normal")
      ),
      c(
        log(1 + rho * (exp(1) - 1)), rep(2 * sin(pi * rho / 6), 2),
        rep(sin(pi * rho / 2), 2), rho * sqrt(pi / 2), rho
      ),
      2e-4
    )
  }
})

test_that("draws of counts and amounts have the correlation that was asked for", {
  quantiles <- list(function(p) qpois(p, 0.7), qexp, function(p) qbinom(p, 3, 0.2))
  wanted <- matrix(c(1, 0.6, -0.3, 0.6, 1, 0, -0.3, 0, 1), 3)
  for (type in c("pearson", "spearman")) {
    corr <- tcrossprod(noise_marginals(quantiles, wanted, type)$root)
    u <- pnorm(matrix(rnorm(3e5), ncol = 3) %*% chol(corr))
    draws <- sapply(1:3, function(j) quantiles[[j]](u[, j]))
    expect_near(cor(draws, method = type), wanted, 0.015)
  }
})

test_that("a correlation that cannot be had is refused with its range", {
  expect_refused(
    noise_marginals(list(a = qlnorm, b = qlnorm), pair_of(-0.5), "pearson"),
    paste0("noises a and b.*Pearson correlation only from ", round(-exp(-1), 4), " to 1")
  )
  expect_refused(
    score_cor(list(function(p) qbinom(p, 1, 0.5), qnorm), 0.9, "spearman"),
    paste("Spearman correlation only from .* to", round(sqrt(3) / 2, 3))
  )
  expect_refused(score_cor(list(qnorm, qcauchy), 0.2, "pearson"), "noise 2 is infinite")
  expect_refused(
    noise_marginals(rep(list(qlnorm), 3), diag(1.35, 3) - 0.35, "pearson"), "all at once"
  )
  expect_refused(noise_marginals(list(qnorm), cor_type = "kendall"), "`cor_type`")
})
