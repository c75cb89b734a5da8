sigma <- rbind(c(4, 1.2, 0.5), c(1.2, 1, -0.3), c(0.5, -0.3, 2))
abc <- c("flow rate", "b", "c")
named <- `dimnames<-`(sigma, list(abc, abc))
below <- function(noise, upper = c(3, 2, 4), g = function(x, noise) noise + x, ...) {
  seeded(
    chance_prob(0, chance_constraint(g, noise, upper, ...), 1)[c("prob", "gradient")]
  )
}

test_that("a covariance may come in any of its usual forms", {
  skip_if_not_installed("Matrix")
  forms <- list(
    as.data.frame(sigma), data.frame(sigma), named, as.data.frame(named), named[, 3:1],
    Matrix::Matrix(sigma), Matrix::Matrix(sigma, sparse = TRUE),
    through_file(named, write.csv, read.csv), through_file(sigma, write.csv, read.csv),
    through_file(named, write.csv2, read.csv2),
    through_file(named, write.csv, read.csv, row.names = FALSE),
    through_file(named, write.csv, function(file) read.csv(file, row.names = 1))
  )
  for (form in forms) {
    expect_identical(below(noise_normal(cov = form)), below(noise_normal(cov = sigma)))
    expect_identical(seeded(mvn_prob(1:3, form)), seeded(mvn_prob(c(1, 2, 3), sigma)))
  }
  expect_equal(
    below(noise_normal(sd = sqrt(diag(sigma)), cor = cov2cor(sigma))),
    below(noise_normal(cov = sigma))
  )
  expect_refused(
    noise_normal(
      cov = through_file(named, write.csv2, function(file) read.csv(file, sep = ";"))
    ),
    "read.csv2"
  )
})

test_that("scenarios may come as read.csv() and read.csv2() give them", {
  draws <- data.frame(a = seeded(round(rnorm(150), 3)), b = 150:1 %% 7L)
  expected <- noise_sample(as.matrix(draws))
  expect_identical(noise_sample(through_file(draws, write.csv, read.csv)), expected)
  expect_identical(
    noise_sample(through_file(draws, write.csv2, read.csv2, row.names = FALSE)), expected
  )
  expect_identical(noise_sample(cbind(draws, X = NA)), expected)
  expect_refused(noise_sample(data.frame(a = c("1.5", "2"))), "check `dec`")
  draws$a[7] <- NA
  expect_refused(noise_sample(draws), "row 7, column a is NA")
  draws$a[7] <- "n/a"
  expect_refused(noise_sample(draws), "column \"a\" holds text: \"n/a\" in row 7")
})

test_that("integers, thin matrices and odd callbacks give the same fit", {
  problem <- example3()
  sides <- rbind(c(-1L, 1L), c(1L, 1L), c(1L, -1L), c(-1L, -1L))
  untidy <- chance_constraint(
    function(x, noise, unused = 1, ...) sides %*% x - noise,
    noise_normal(matrix(0L, 4), t(0.1 * 1:4)), matrix(1L, 4, 1)
  )
  fit <- chance_optim(
    matrix(0L, 2), function(...) t(c(1, 4)) %*% ..1 + 4L, list(untidy),
    gr = function(x) matrix(c(1L, 4L)), lower = -5L, upper = t(c(5L, 5L)),
    control = list(maxit = 50L)
  )
  expect_solved(fit, problem)
  primitive <- chance_optim(
    c(0, 0), sum, chance_constraint(`-`, noise_normal(sd = c(1, 1)), lower = 0)
  )
  expect_near(primitive$par, qnorm(sqrt(0.95)), 1e-4)
  expect_identical(
    chance_prob(data.frame(x = 1, y = 0), untidy)$prob, chance_prob(c(1, 0), untidy)$prob
  )
})

test_that("named arguments are matched by name", {
  mean <- c(c = 0.3, `flow rate` = 0.1, b = 0.2)
  g <- function(x, noise) unname(noise[abc]) + x
  expected <- below(noise_normal(1:3 / 10, cov = sigma))
  expect_equal(below(noise_normal(mean, cov = named), g = g), expected, tolerance = 0.01)
  from_file <- through_file(named, write.csv, read.csv, row.names = FALSE)
  expect_identical(noise_normal(mean, cov = from_file), noise_normal(mean, cov = named))
  expect_identical(noise_normal(c(a = 1, b = 2), c(b = 4, a = 3))$sd, c(3, 4))
  limits <- c(c = 4, `flow rate` = 3, b = 2)
  expect_identical(below(noise_normal(1:3 / 10, cov = named), limits), expected)
  found <- seeded(mvn_prob(limits, named, mean = rev(mean), deriv = 1))
  expect_within(
    found$gradient[abc], mvn_prob(c(3, 2, 4), sigma, mean = 1:3 / 10, deriv = 1)$gradient,
    0.03
  )
  built <- chance_perturbed(
    function(size) size[["a"]], noise_normal(sd = c(b = 1, a = 2)), 2
  )
  expect_equal(chance_prob(c(a = 0, b = 0), built)$prob, pnorm(1))
  expect_refused(noise_normal(c(a = 1, b = 2), c(a = 1, z = 2)), "`sd` names z")
  expect_refused(
    solve_known(example3(), par = c(a = 0, b = 0), lower = c(bb = 0)), "`lower` names bb"
  )
  expect_identical(
    solve_known(example3(), par = c(a = 0, b = 0), lower = c(b = -0.1))$par[["b"]], -0.1
  )
})

test_that("degenerate noise, rows and bounds give the closed form", {
  solve <- function(g, noise, ..., par = 0, lower = -Inf, upper = Inf) {
    fit <- chance_optim(
      par, function(x) -x[1], chance_constraint(g, noise, ...), lower = lower,
      upper = upper
    )
    expect_near(fit$par[1], qnorm(0.05), 1e-4)
    fit
  }
  first <- function(x, noise) x[1] + noise[1]
  solve(first, noise_normal(sd = 1))
  solve(first, noise_normal(sd = c(1, 5, 0)))
  solve(
    function(x, noise) x + noise[1] * 1e6 + noise[2] * 0,
    noise_normal(cov = diag(c(1e-12, 1)))
  )
  solve(
    function(x, noise) c(x + noise[1] / 1e3, noise[2] * 1e3 - 9),
    noise_normal(cov = diag(c(1e6, 1e-6)))
  )
  solve(function(x, noise) rep(x + noise, 3), noise_normal(sd = 1))
  solve(
    function(x, noise) x + noise * c(1, -1),
    noise_normal(sd = 1, cor = rbind(c(1, -1), c(-1, 1)))
  )
  solve(function(x, noise) c(x + noise, NaN), noise_normal(sd = 1), c(0, Inf), -Inf)
  solve(first, noise_normal(sd = 1), par = 99, upper = 5)
  fixed <- solve(
    function(x, noise) x[1] + x[2] - 2 + noise, noise_normal(sd = 1), par = c(0, 0),
    lower = c(-9, 2), upper = c(9, 2)
  )
  expect_identical(fixed$par[2], 2)
  certain <- chance_optim(
    0, identity, chance_constraint(first, noise_normal(1, 0), 3), maximize = TRUE
  )
  expect_near(c(certain$par, certain$prob), c(2, 1), 1e-6)
  free <- chance_optim(
    3, function(x) x^2, chance_constraint(first, noise_normal(sd = 1), Inf)
  )
  expect_near(c(free$par, free$prob), c(0, 1), 1e-6)
})

test_that("a covariance that was rounded to six digits is accepted", {
  for (size in c(0.03, 1, 1e4)) {
    exact <- tcrossprod(matrix(rnorm(24, sd = size), 8))
    limit <- 2 * sqrt(diag(exact))
    truth <- mvn_prob(limit, exact)$risk
    skewed <- signif(exact * (1 + 4e-7 * upper.tri(exact)), 6)
    for (rounded in list(skewed, round(exact, 6))) {
      expect_within(mvn_prob(limit, rounded)$risk, truth, 0.03)
      expect_within(1 - below(noise_normal(cov = rounded), limit)$prob, truth, 0.03)
    }
  }
})

test_that("bad arguments are named, with the cause", {
  one <- noise_normal(sd = 1)
  ok <- chance_constraint(`+`, one)
  indefinite <- rbind(c(1, 0.9, -0.9), c(0.9, 1, 0.9), c(-0.9, 0.9, 1))
  expect_refused(noise_normal(c(1, NA), 1), "`mean`.*entry 2 is NA")
  expect_refused(noise_normal(sd = -1), "`sd`.*negative")
  expect_refused(noise_normal(sd = "1"), "`sd`.*text")
  expect_refused(noise_normal(), "`sd` alone")
  expect_refused(noise_normal(sd = 1, cov = 1), "`sd` alone")
  expect_refused(noise_normal(1:3, 1:2), "`sd` has length 2")
  expect_refused(noise_normal(1:2, cov = sigma), "`mean` has length 2")
  expect_refused(noise_normal(cov = indefinite), "`cov` is indefinite")
  expect_refused(noise_normal(cov = rbind(c(0, 0.1), c(0.1, 1))), "`cov` is indefinite")
  expect_refused(noise_normal(cov = rbind(c(1, 0.5), c(0.1, 1))), "not symmetric")
  expect_refused(noise_normal(cov = -diag(2)), "negative variance")
  expect_refused(noise_normal(sd = 1, cor = sigma), "`cor` must have ones")
  expect_refused(noise_marginals(list(qnorm, "3")), "quantiles\\[\\[2")
  expect_refused(noise_marginals(list(dnorm)), "must not decrease")
  expect_refused(noise_marginals(list(function(p) max(p))), "for each of")
  expect_refused(mvn_prob(1, indefinite), "`sigma` is indefinite")
  expect_refused(mvn_prob(1, replace(sigma, 2, NA)), "`sigma`.*NA")
  expect_refused(mvn_prob(1, sigma[, -1]), "square")
  expect_refused(mvn_prob(1:2, sigma), "`upper` has length 2")
  expect_refused(mvn_prob(0, sigma, 1), "`lower` must not exceed")
  expect_refused(mvn_prob(0, sigma, deriv = 3), "`deriv`")
  expect_refused(chance_constraint(1, one), "`g` must be a function")
  expect_refused(chance_constraint(function(x) x, one), "`g` must take")
  expect_refused(chance_constraint(`+`, 1), "`noise`")
  expect_refused(chance_constraint(`+`), "`noise` is missing")
  expect_refused(chance_constraint(`+`, one, 0, 1), "`lower` must not exceed")
  expect_refused(chance_constraint(`+`, one, joint = NA), "`joint`")
  expect_refused(chance_constraint(`+`, one, alpha = c(0.1, 0.2)), "joint = FALSE")
  for (alpha in list(0, 1, -1, NA, "a")) {
    expect_refused(chance_constraint(`+`, one, alpha = alpha), "`alpha`")
  }
  expect_warning(
    chance_constraint(`+`, one, alpha = 0.95), "alpha = 0.05", class = "chanceopt_warning"
  )
  expect_refused(chance_perturbed(sum, one, uper = 1), "`uper`")
  expect_refused(chance_prob(1:2, chance_perturbed(sum, one)), "each of the 2 variables")
  expect_refused(
    chance_prob(1:2, chance_constraint(`+`, one, 1:3)), "`upper` has length 3"
  )
  expect_refused(chance_prob(NA, ok), "`x`")
  expect_refused(chance_prob(0, one), "`constraint`")
  expect_refused(chance_optim(Inf, sum, ok), "`par`")
  expect_refused(chance_optim(0, sum, list(ok, 1)), "constraints\\[\\[2")
  expect_refused(chance_optim(0, sum, ok, lower = 1, upper = 0), "`lower`")
  expect_refused(chance_verify(0, ok, n = 0), "`n`")
  expect_refused(chance_verify(0, ok, conf = 95), "`conf`")
  expect_refused(chance_verify(0), "`constraint` is missing")
})

test_that("options are checked, wherever they are given", {
  expect_refused(chance_control(sample = 10), "Did you mean `samples`")
  expect_refused(mvn_prob(0, 1, control = list(Tol = 0.1)), "Did you mean `tol`")
  expect_refused(chance_control(model = "desing"), "`model` must be one of")
  expect_refused(chance_control(q = 1), "`q`")
  expect_refused(
    chance_control(optim = list(control = list(fnscale = -1))), "optim\\$control"
  )
  changed <- chance_control()
  changed$threads <- 0
  expect_refused(mvn_prob(0, 1, control = changed), "`threads`")
  expect_identical(chance_control(tol = 0.005), chance_control())
})

test_that("a size past the limit is refused at once", {
  expect_refused(noise_normal(sd = rep(1, 1e6)), "limit is 20000", "size")
  expect_refused(
    chance_prob(
      0, chance_constraint(function(x, noise) numeric(1e5), noise_normal(sd = 1))
    ),
    "100000 rows", "size"
  )
  skip_if_not_installed("Matrix")
  expect_refused(mvn_prob(0, Matrix::Diagonal(1e6)), "`sigma`", "size")
})

test_that("names order only what has them", {
  zero <- c(c = 0, b = 0, `flow rate` = 0)
  expect_identical(
    seeded(mvn_prob(1:3, named, mean = zero)), seeded(mvn_prob(1:3, named))
  )
  roomy <- chance_constraint(function(x, noise) noise, noise_normal(sd = 1), 9)
  fit <- chance_optim(
    c(0, 0), function(x) -sum(x), roomy, lower = c(a = 0, b = 2), upper = c(b = 5, a = 1)
  )
  expect_identical(fit$par, c(1, 5))
  expect_identical(noise_normal(data.frame(X = 1L, Y = 2L), 1)$mean, c(1, 2))
  expect_solved(
    solve_known(example3(), par = c(a = 0, b = 0), gr = function(x) c(b = 4, a = 1)),
    example3()
  )
  years <- `dimnames<-`(sigma, list(2020:2022, 2020:2022))
  expect_equal(
    noise_normal(cov = through_file(years, write.csv, read.csv))$sd, sqrt(diag(sigma))
  )
  expect_identical(noise_sample(ts(1:200)), noise_sample(1:200))
})

test_that("a large covariance that was rounded is accepted, and an indefinite one not", {
  load <- seeded(matrix(rnorm(1200), 600))
  rounded <- signif(tcrossprod(load), 6)
  expect_near(tcrossprod(noise_normal(cov = rounded)$root), cov2cor(rounded), 1e-4)
  expect_refused(noise_normal(cov = rounded - diag(0.01 * diag(rounded))), "indefinite")
})
