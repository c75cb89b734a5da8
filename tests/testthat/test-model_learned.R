test_that("the reliability problems are within 5%, in hundreds of calls", {
  table <- reliability_table()
  for (case in swept(table[names(table) != "RP63"], 4)) {
    found <- chance_prob(0, reliability(case, rotated = TRUE))
    expect_within(found$risk, case$risk, 0.05)
    expect_near(found$risk, case$risk, 4 * found$se + 0.002 * case$risk)
    expect_lte(found$counts[["g"]], 500)
  }
  expect_identical(c(found$model, found$basis), c("learned", "learned"))
  expect_output(print(found), "stand-in for g")
})

test_that("curved designs are solved on g itself, in few calls", {
  skip_on_cran()
  problems <- list(
    youn_choi(FALSE, 7.27502, 0.036, FALSE), youn_choi(TRUE, 7.54127, 0.037, FALSE),
    sinusoid(), short_column(), bracket()
  )
  for (i in swept(seq_along(problems), 2)) {
    fit <- solve_known(problems[[i]])
    expect_solved(fit, problems[[i]], 0.05)
    expect_identical(fit$basis, "learned")
    expect_lte(fit$counts[["g"]], c(300, 300, 300, 1000, 1000)[i])
  }
})

test_that("a curved design is solved from where its rows are flat", {
  skip_on_cran()
  problem <- youn_choi(FALSE, 7.27502, 0.036)
  expect_solved(seeded(solve_known(problem, par = c(0, 0))), problem, 0.05)
})

test_that("kinks, jumps and discrete noise are solved", {
  for (problem in swept(kinked_table(), 4)) {
    fit <- solve_known(problem)
    expect_identical(fit$convergence, 0L)
    expect_near(fit$value, attr(problem, "value"), attr(problem, "tolerance"))
    expect_lte(attr(problem, "risk")(fit$par), 1.05 * fit$alpha)
    expect_lte(fit$counts[["g"]], 5e4)
  }
})

test_that("a sample of the curved families is solved", {
  skip_on_cran()
  for (seed in swept(test_seed(1:8), 4)) {
    problem <- draw_curved(seed)
    expect_solved(solve_known(problem), problem, 0.1)
  }
})

test_that("a g that bends only near its limit is caught by the last check", {
  g <- function(x, noise) x + noise + 2 * pmax(noise - 2.5, 0)^2
  bent <- chance_constraint(g, standard(1), alpha = 1e-4)
  fit <- seeded(chance_optim(0, identity, bent, maximize = TRUE))
  expect_near(fit$par, -g(0, qnorm(1 - 1e-4)), 0.03)
})

test_that("the gradient is that of g itself", {
  skip_on_cran()
  ring <- chance_constraint(function(x, z) x[1] * sum(z^2) - x[2], standard(2))
  truth <- function(x) pchisq(x[2] / x[1], 2)
  found <- chance_prob(c(2, 15), ring, 2)
  expect_within(found$gradient, slope_of(truth, c(2, 15)), 0.05)
  expect_near(found$gradient, slope_of(truth, c(2, 15)), 4 * max(found$gradient_se))
  expect_within(found$hessian, hessian_of(truth, c(2, 15)), 0.3)
})

test_that("too few calls give code 4, and the calls that are named do", {
  problem <- youn_choi(TRUE, 7.54127, 0.037, FALSE)
  limited <- function(most) seeded(solve_known(problem, control = list(max_calls = most)))
  fit <- expect_code(limited(35), 4, "only an approximation.*About [0-9]+ calls")
  expect_identical(fit$basis, "approximation")
  expect_lte(fit$counts[["g"]], 35)
  named <- as.double(sub(".*About ([0-9]+) calls.*", "\\1", fit$message))
  expect_solved(limited(named), problem, 0.05)
})

test_that("drivers are the importance factors, whatever the model", {
  noise <- noise_normal(c(wind = 0, snow = 0, idle = 0), c(3, 4, 1))
  load <- chance_constraint(function(x, z) z[["wind"]] + z[["snow"]] - x, noise)
  for (model in c("mean", "learned", "sample")) {
    found <- chance_prob(12, load, control = list(model = model))$drivers
    expect_named(found, c("wind", "snow", "idle"))
    expect_near(found, c(0.36, 0.64, 0), if (model == "mean") 1e-6 else 0.03)
  }
  expect_output(print(summary(chance_optim(0, identity, load))), "snow \\(64%\\)")
})

test_that("a marginal may be a constant", {
  noise <- noise_marginals(list(demand = qexp, fee = 2, tax = function(p) 1))
  cover <- chance_constraint(function(x, z) sum(z) - x, noise)
  fit <- seeded(chance_optim(0, identity, cover))
  expect_within(exp(3 - fit$par), 0.05, 0.03)
  expect_near(fit$drivers, c(1, 0, 0), 1e-6)
})

test_that("a learned result depends on the seed alone", {
  run <- function(threads, bits) {
    old <- options(chanceopt.vector_bits = bits)
    on.exit(options(old))
    constraint <- reliability(reliability_table()$RP53)
    seeded(chance_prob(0, constraint, 1, list(threads = threads)))
  }
  reference <- run(1, 512)
  expect_identical(run(2, 256), reference)
  expect_identical(run(2, 128), reference)
})

test_that("the other verbs do not learn afresh at each point", {
  skip_on_cran()
  calls <- 0
  g <- function(x, z) {
    calls <<- calls + 1
    sum(z^2) - x[1] * x[2]
  }
  spent <- function(code) {
    before <- calls
    force(code)
    calls - before
  }
  ring <- chance_constraint(g, standard(2))
  fit <- chance_optim(c(3, 3), sum, ring, lower = 1, upper = 6)
  alpha <- c(0.04, 0.03, 0.02, 0.01)
  apart <- sum(vapply(alpha, function(alpha) {
    level <- chance_constraint(g, standard(2), alpha = alpha)
    spent(chance_optim(fit$par, sum, level, lower = 1, upper = 6))
  }, 0))
  expect_lt(spent(frontier <- chance_frontier(fit, alpha)), apart)
  expect_within(frontier$value, 2 * sqrt(-2 * log(alpha)), 0.005)
  expect_lt(spent(no_device(plot(fit, lower = 1.5, upper = 4, n = 15))), 600)
  safe <- chance_functions(ring)
  sides <- seq(2.4, 2.5, length.out = 10)
  expect_lt(spent(found <- sapply(sides, function(x) safe$fn(c(x, x)))), 400)
  expect_near(found, qnorm(0.95) - qnorm(pchisq(sides^2, 2)), 0.02)
})

test_that("the largest of many loads is not taken for the one that leads at the centre", {
  loads <- noise_normal(c(3, numeric(29)), c(0.4, rep(1, 29)))
  largest <- function(x, z) z[cbind(seq_len(nrow(z)), max.col(z, "first"))] - x
  peak <- chance_constraint(largest, loads, alpha = 1e-6, vectorized = TRUE)
  truth <- 1 - pnorm(4.9)^29 * pnorm(4.9, 3, 0.4)
  expect_within(chance_prob(4.9, peak)$risk, truth, 0.06)
  expect_identical(chance_verify(4.9, peak, 1e4, method = "importance")$verdict, "below")
})

test_that("a queue whose wait may be infinite is solved", {
  wait <- function(x, z) ifelse(z < x, 1 / (x - z), Inf)
  arrivals <- noise_marginals(list(function(p) qgamma(p, 25, 2.5)))
  queue <- chance_constraint(wait, arrivals, 0.5, alpha = 0.01, vectorized = TRUE)
  for (start in c(12, 20)) {
    fit <- chance_optim(start, identity, queue, lower = 0)
    expect_within(pgamma(fit$par - 2, 25, 2.5, lower.tail = FALSE), 0.01, 0.05)
  }
})

test_that("a beam is solved from where it always fails, and its map is right", {
  skip_on_cran()
  set.seed(test_seed(9))
  noise <- noise_marginals(
    list(function(p) qlnorm(p, 5, 0.3), function(p) qlnorm(p, 3, 0.1))
  )
  beam <- chance_constraint(
    function(x, z) z[1] / (x[1] * x[2]^2) - z[2], noise, alpha = 1e-3
  )
  section <- exp(2 + sqrt(0.1) * qnorm(0.999))
  fit <- chance_optim(c(1, 1), sum, beam, lower = 0.1)
  expect_identical(list(fit$convergence, fit$model), list(0L, "learned"))
  expect_within(fit$value, 3 * (section / 4)^(1 / 3), 0.005)
  map <- no_device(plot(beam, c(0.1, 0.1), c(4, 6), n = 15))$value
  margin <- log(outer(map$x, map$y^2) / section)
  clear <- abs(margin) > 0.2
  expect_identical((map$prob > 0.999)[clear], (margin > 0)[clear])
})

test_that("a few starts get past the far side of an obstacle", {
  skip_on_cran()
  clear <- chance_constraint(
    function(x, w) sum((x + w)^2), standard(2), lower = 4, alpha = 0.01
  )
  radius <- uniroot(function(r) pchisq(4, 2, r^2) - 0.01, c(2, 6), tol = 1e-8)$root
  distance <- function(x) sum((x - c(0.5, 0))^2)
  for (seed in swept(1:2, 1)) {
    set.seed(test_seed(seed))
    fit <- chance_optim(c(-6, 1), distance, clear, control = list(starts = 3))
    expect_within(fit$value, (radius - 0.5)^2, 0.01)
  }
})

test_that("joint discrete demands are covered with nothing to spare", {
  skip_on_cran()
  means <- c(3, 8, 20, 1)
  demands <- noise_marginals(lapply(means, function(m) function(p) qpois(p, m)))
  cover <- chance_constraint(function(x, d) d - x, demands)
  fit <- chance_optim(means, function(x) sum(c(1, 3, 8, 2) * x), cover, lower = 0)
  expect_gte(prod(ppois(fit$par, means)), 0.949)
  expect_lt(max(fit$par %% 1), 0.05)
})
