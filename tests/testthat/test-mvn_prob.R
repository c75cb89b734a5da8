walk <- function(n) outer(seq_len(n), seq_len(n), pmin)
equal <- function(n, rho = 0.5) factor_corr(rep(sqrt(rho), n))

test_that("the two quadratures that serve as truth agree with published values", {
  sd <- sqrt(1:5)
  rho <- sqrt(1:4 / 2:5)
  expect_near(markov_truth(6:2 / sd, rho)$prob, 0.8103146583, 1e-9)
  expect_near(markov_truth(6:2 / sd, rho, -(5:1) / sd)$risk, 1 - 0.4741283910, 1e-9)
  expect_within(factor_truth(rep(5.5, 50), rep(sqrt(0.5), 50))$risk, 9.2888556e-7, 1e-7)
})

test_that("published probabilities are met, and more closely with a tighter tol", {
  three <- rbind(c(1, 3 / 5, 1 / 3), c(3 / 5, 1, 11 / 15), c(1 / 3, 11 / 15, 1))
  for (tol in c(0.005, 2e-5)) {
    risk <- function(...) mvn_prob(..., control = list(tol = tol))$risk
    expect_within(risk(c(1, 4, 2), three), 1 - 0.8279848975, 4 * tol)
    expect_within(risk(6:2, walk(5)), 1 - 0.8103146583, 4 * tol)
    expect_within(risk(6:2, walk(5), -(5:1)), 1 - 0.4741283910, 4 * tol)
  }
  expect_within(mvn_prob(Inf, walk(8), 0)$prob, choose(16, 8) / 4^8, 0.02)
  expect_equal(mvn_prob(1, matrix(1, 3, 3))$prob, pnorm(1))
  expect_within(mvn_prob(5.5, equal(50))$risk, 9.2888556e-7, 0.02)
  expect_within(mvn_prob(5, equal(500))$risk, 1.1246973e-4, 0.02)
})

test_that("risk, gradient and Hessian are right over the families", {
  for (name in c("walk", "ar", "factor")) {
    for (n in c(2, 3, 12, 50)) {
      for (risk in c(0.5, 0.01, 1e-12)) {
        case <- family_case(name, n, risk)
        found <- mvn_prob(case$upper, case$corr, deriv = 2)
        expect_within(found$risk, case$risk, 0.02)
        expect_within(found$gradient, case$gradient, 0.03)
        if (name == "factor") expect_within(found$hessian, case$hessian, 0.05)
      }
    }
  }
})

test_that("a small probability keeps its relative accuracy", {
  for (name in c("walk", "ar", "factor")) {
    for (prob in c(0.1, 1e-10)) {
      case <- family_case(name, 15, prob = prob)
      found <- mvn_prob(case$upper, case$corr, deriv = 2)
      expect_within(found$prob, case$prob, 0.02)
      expect_within(found$gradient, case$gradient, 0.03)
      if (name == "factor") expect_within(found$hessian, case$hessian, 0.05)
    }
  }
})

test_that("one or two rows, and independent blocks, are exact", {
  expect_equal(mvn_prob(20, 4)$risk / pnorm(-10), 1)
  for (rho in c(-0.999999, -0.6, 0.3, 0.999999)) {
    found <- mvn_prob(0, rbind(c(1, rho), c(rho, 1)))
    expect_within(found$prob, 1 / 4 + asin(rho) / (2 * pi), 1e-9)
    expect_identical(found$se, 0)
  }
  load <- c(0.8, -0.7)
  pair <- factor_truth(c(1, 2), load, c(-0.5, 0), hessian = TRUE)
  sigma <- diag(c(1, 4, 1))
  sigma[c(1, 3), c(1, 3)] <- factor_corr(load)
  found <- mvn_prob(c(1, 3, 2), sigma, c(-0.5, -Inf, 0), deriv = 2)
  expect_within(found$prob, pair$prob * pnorm(1.5), 1e-9)
  expect_within(found$gradient[-2], pair$gradient * pnorm(1.5), 1e-9)
  expect_within(found$hessian[-2, -2], pair$hessian * pnorm(1.5), 1e-9)
  expect_within(found$hessian[2, -2], pair$gradient * dnorm(1.5) / 2, 1e-9)
  expect_within(
    mvn_prob(-6, factor_corr(load))$prob, factor_truth(c(-6, -6), load)$prob, 1e-8
  )
})

test_that("derivatives in lower and in sigma match differences of the truth", {
  load <- c(0.9, 0.5, -0.6, 0.7)
  sd <- c(1, 2, 0.5, 3)
  upper <- c(1.5, 4, 1, 5)
  lower <- c(-2, -3, -Inf, -6)
  sigma <- factor_corr(load) * outer(sd, sd)
  truth <- function(low = lower, shared = load * sd, own = sd^2 * (1 - load^2)) {
    spread <- sqrt(shared^2 + own)
    factor_truth(upper / spread, shared / spread, low / spread)$prob
  }
  for (method in c("auto", "mc")) {
    found <- mvn_prob(
      upper, sigma, lower, deriv = 2, control = list(method = method, samples = 1e6)
    )
    expect_within(found$gradient_lower, slope_of(truth, pmax(lower, -50)), 0.01)
    expect_within(
      diag(found$gradient_sigma),
      slope_of(function(v) truth(own = v), sd^2 * (1 - load^2)), 0.03
    )
    expect_within(
      2 * found$gradient_sigma %*% (load * sd),
      slope_of(function(v) truth(shared = v), load * sd), 0.04
    )
  }
  one_sided <- mvn_prob(upper, sigma, deriv = 2)
  expect_equal(one_sided$gradient_sigma, one_sided$hessian / 2)
})

test_that("a singular covariance works, whether P is large or small", {
  angle <- 2 * pi * (1:7) / 7
  sigma <- cos(outer(angle, angle, "-"))
  # A regular heptagon, by its polar integral.
  truth <- function(r) {
    integrate(
      function(t) -expm1(-(r / cos(t))^2 / 2), 0, pi / 7, rel.tol = 1e-12
    )$value * 7 / pi
  }
  for (r in c(0.1, 3)) {
    found <- mvn_prob(r, sigma, deriv = 2)
    expect_within(min(found$prob, found$risk), min(truth(r), 1 - truth(r)), 0.02)
    expect_within(found$gradient, rep(slope_of(truth, r) / 7, 7), 0.03)
  }
  expect_within(sum(found$hessian), hessian_of(truth, 3), 0.05)
  expect_refused(
    mvn_prob(1, sigma, deriv = 2, control = list(method = "mc")), "auto", "singular"
  )
})

test_that("parallel rows merge, and rows with no noise hold or fail", {
  side <- c(1, 1, -1, 1)
  found <- mvn_prob(c(1, 1, 2, 3), outer(side, side), deriv = 1)
  expect_equal(found$prob, pnorm(1) - pnorm(-2))
  expect_equal(found$gradient, c(dnorm(1) / 2, dnorm(1) / 2, dnorm(2), 0))
  expect_identical(mvn_prob(c(-1, 0, -1, 0), outer(side, side))$prob, 0)
  expect_equal(mvn_prob(c(1, 0), diag(c(1, 0)), deriv = 1)$gradient, c(dnorm(1), 0))
  expect_identical(mvn_prob(c(1, -1e-9), diag(c(1, 0)))$prob, 0)
  expect_identical(mvn_prob(Inf, walk(4), deriv = 2)$hessian, matrix(0, 4, 4))
  expect_identical(mvn_prob(-Inf, walk(4))$risk, 1)
  expect_identical(mvn_prob(-1e5, walk(4))$prob, 0)
})

test_that("the paper's estimators have the binomial error and a symmetric Hessian", {
  case <- family_case("factor", 4, 0.3)
  found <- mvn_prob(
    case$upper, case$corr, deriv = 2, control = list(method = "mc", samples = 2e5)
  )
  expect_within(found$se, sqrt(case$risk * case$prob / 2e5), 0.01)
  expect_near(found$risk, case$risk, 4 * found$se)
  expect_within(found$gradient, case$gradient, 0.01)
  expect_within(found$hessian, case$hessian, 0.03)
  expect_identical(found$hessian, t(found$hessian))
  by_tol <- mvn_prob(case$upper, case$corr, control = list(method = "mc"))
  expect_lte(by_tol$se, 0.005 * by_tol$risk)
})

test_that("two standard errors cover the truth, and are not inflated", {
  for (case in list(
    family_case("walk", 10, 0.05), family_case("ar", 20, 1e-6),
    family_case("factor", 8, 0.4), family_case("factor", 6, prob = 1e-4)
  )) {
    runs <- replicate(
      600,
      unlist(
        mvn_prob(case$upper, case$corr, deriv = 1)[
          c("risk", "se", "gradient", "gradient_se")
        ]
      )
    )
    for (
      part in list(
        list("risk", "se", case$risk), list("gradient2", "gradient_se2", case$gradient[2])
      )
    ) {
      error <- runs[part[[1]], ] - part[[3]]
      expect_gte(mean(abs(error) <= 2 * runs[part[[2]], ]), 0.9)
      expect_lte(sqrt(mean(runs[part[[2]], ]^2) / mean(error^2)), 1.3)
    }
  }
})

test_that("an overlap too rare to be seen still shows in the standard error", {
  load <- rep(sqrt(0.3), 4)
  runs <- replicate(100, unlist(mvn_prob(6, factor_corr(load))[c("risk", "se")]))
  error <- runs["risk", ] - factor_truth(rep(6, 4), load)$risk
  expect_gte(mean(abs(error) <= 2 * runs["se", ]), 0.9)
})

test_that("a tol that is out of reach is reported", {
  skip_on_cran()
  expect_warning(
    mvn_prob(4, equal(3), control = list(tol = 1e-9)), "work limit",
    class = "chanceopt_warning_tol"
  )
})

test_that("threads and instruction sets do not change a bit", {
  cases <- list(family_case("ar", 41, 0.05), family_case("factor", 13, prob = 1e-3))
  run <- function(threads, bits) {
    old <- options(chanceopt.vector_bits = bits)
    on.exit(options(old))
    control <- chance_control(threads = threads, samples = 4096)
    seeded(
      lapply(
        cases, function(x) mvn_prob(x$upper, x$corr, -4, deriv = 2, control = control)
      )
    )
  }
  reference <- run(1, 512)
  expect_identical(run(2, 512), reference)
  expect_identical(run(1, 256), reference)
  expect_identical(run(2, 128), reference)
})

test_that("a nearly singular covariance gives what the singular one does", {
  angle <- c(0.3, 1.2, 2.9, 4, 5.2)
  sigma <- cos(outer(angle, angle, "-"))
  upper <- c(0.2, 0.1, 0.5, 0.3, 0.4)
  exact <- seeded(mvn_prob(upper, sigma, deriv = 1, control = list(samples = 2^18)))
  for (jitter in c(1e-9, 1e-6)) {
    found <- seeded(mvn_prob(upper, sigma + diag(jitter, 5), deriv = 1))
    expect_within(found$prob, exact$prob, 0.02)
    expect_within(found$gradient, exact$gradient, 0.03)
  }
  load <- c(0.9999, -0.99995, 0.5, 0.9999)
  t <- seq(-1, 1, by = 1e-4)
  held <- colSums(pnorm((0.2 - outer(load, t)) / sqrt(1 - load^2), log.p = TRUE))
  expect_within(
    seeded(mvn_prob(0.2, factor_corr(load)))$prob, sum(1e-4 * dnorm(t) * exp(held)), 0.02
  )
})

test_that("a narrow two-sided row has the right Hessian", {
  load <- c(0.5, 0.7, -0.4)
  lower <- c(0.999, -Inf, -Inf)
  found <- seeded(mvn_prob(1, factor_corr(load), lower, deriv = 2))
  expect_within(found$hessian, factor_truth(rep(1, 3), load, lower, TRUE)$hessian, 0.05)
})

test_that("standard errors cover the truth when correlations are weak", {
  load <- rep(0.1, 4)
  runs <- replicate(500, unlist(mvn_prob(3, factor_corr(load))[c("risk", "se")]))
  error <- runs["risk", ] - factor_truth(rep(3, 4), load)$risk
  expect_gte(mean(abs(error) <= 2 * runs["se", ]), 0.9)
})
