test_that("the difference estimator is unbiased and honest, whatever the surrogate", {
  use <- list(deriv = FALSE, solving = FALSE, at_level = TRUE)
  constraint <- chance_constraint(function(x, z) z[1] - x, standard(2), alpha = pnorm(-2))
  model <- open_model(constraint, 2, new_run(chance_control()), use)
  stakes <- level_stakes(model, first_point(model, 2))
  mixture <- join_mixtures(
    list(new_mixture(cbind(c(2, 0)), 1), broad_mixture(2, 0.01)), c(1, 1)
  )
  for (tilt in c(0.05, 1)) {
    found <- replicate(150, {
      pool <- draws_from(model, mixture, 1024, 1e-9)
      u <- pool$scores
      said <- list(excess = cbind(u[1, ] + tilt * (u[2, ] + 1) - 2))
      said$error <- 0 * said$excess + tilt
      picks <- pick_draws(model, pool, doubts(model, stakes, pool, said), 60)
      true <- cbind(u[1, picks$places] - 2)
      unlist(weigh_picks(model, stakes, pool, picks, said, true))
    })
    bias <- pnorm(-2) - pnorm((tilt - 2) / sqrt(1 + tilt^2))
    expect_near(mean(found["bias", ]), bias, 4 * sd(found["bias", ]) / sqrt(150))
    expect_gt(mean(abs(found["bias", ] - bias) < 2 * found["se", ]), 0.9)
    expect_lt(mean(found["se", ]), 2 * sd(found["bias", ]))
  }
})

test_that("`accuracy` buys a smaller error with more calls", {
  skip_on_cran()
  case <- reliability_table()$RP33
  for (model in c("auto", "sample")) {
    found <- lapply(c(0.1, 0.005), function(accuracy) {
      control <- list(accuracy = accuracy, model = model)
      out <- chance_prob(0, reliability(case), 0, control)
      expect_lt(out$se, 1.2 * accuracy * case$risk)
      expect_near(out$risk, case$risk, 4 * out$se + 0.002 * case$risk)
      out$counts[["g"]]
    })
    expect_lt(found[[1]], found[[2]])
  }
  expect_refused(chance_control(accuracy = 0), "`accuracy`")
})

test_that("a surface that is only nearly right is kept, and its level is corrected", {
  skip_on_cran()
  # No process can follow the ripple, which has a variance of 0.003.
  g <- function(x, z) z[1] + 0.08 * sin(1e4 * z[2]) - x
  phases <- seq_len(200) * pi / 100
  fit <- chance_optim(0, identity, chance_constraint(g, standard(2), alpha = 0.01))
  expect_identical(list(fit$convergence, fit$model), list(0L, "learned"))
  expect_within(mean(pnorm(0.08 * sin(phases) - fit$par)), 0.01, 0.05)
  expect_lt(fit$counts[["g"]], 6000)
})

test_that("a probability that is itself tiny is measured as well as a risk", {
  skip_on_cran()
  for (model in c("auto", "sample")) {
    expect_silent(found <- chance_prob(0, small_chance(), 1, list(model = model)))
    expect_within(found$prob, small_truth(), 0.06)
    expect_lt(found$se, 0.03 * found$prob)
    expect_within(found$gradient, slope_of(small_truth, 0, 1e-3), 0.15)
  }
  expect_warning(unlikely <- small_chance(alpha = 1 - 1e-5), "more often than not")
  check <- chance_verify(0, unlikely, 4e4, method = "importance")
  expect_near(check$prob, small_truth(), 4 * check$se)
  expect_identical(check$verdict, "below")
  fit <- chance_optim(2, identity, unlikely)
  expect_identical(fit$convergence, 0L)
  expect_within(small_truth(fit$par), 1e-5, 0.06)
})

test_that("a tail that draws cannot settle shows in the error, or in a warning", {
  skip_on_cran()
  light <- chance_optim(0, pareto_cost(3))
  expect_identical(light$convergence, 0L)
  expect_near(light$value, 1.5, 0.01)
  heavy <- suppressWarnings(chance_optim(0, pareto_cost(1.1)))
  expect_near(heavy$value, 11, 2 * heavy$value_se)
  expect_code(chance_optim(0, pareto_cost(1)), 4, "too heavy")
})

test_that("the tail beyond some draws is a Pareto's own, and nothing after a jump", {
  mass <- 10^-seq(0.005, 9, 0.01)
  draws <- list(weight = mass * log(10) / 100, dropped = 1e-9)
  values <- mass^-0.8
  expect_within(unseen_tail(values, draws), 5 - sum(draws$weight * values), 0.25)
  expect_identical(unseen_tail(mass^-1.2, draws), Inf)
  expect_lt(unseen_tail(1 + 1e6 * (mass < 1e-7), draws), 1e-3)
})

test_that("linear rows stay exact beside a curved one", {
  skip_on_cran()
  g <- function(x, z) {
    c(z[1] + z[2] - x[1], (z[1] - z[3]) / x[2], z[2]^2 + z[3]^2 - x[3])
  }
  rows <- function(size, ...) {
    chance_constraint(g, standard(size), c(0, 1, 0), c(-Inf, -1, -Inf), 0.01, ...)
  }
  best <- c(sqrt(2) * qnorm(c(0.99, 0.995)), qchisq(0.99, 2))
  truth <- function(x) c(c(1, 2) * pnorm(-x[1:2] / sqrt(2)), exp(-x[3] / 2))
  for (size in c(3, 30)) {
    fit <- chance_optim(c(5, 5, 12), sum, rows(size, joint = FALSE), lower = 1)
    expect_identical(fit$convergence, 0L)
    expect_identical(fit$model, "learned")
    expect_identical(fit$rows$model[1:2], c("linear", "linear"))
    expect_identical(unname(fit$se > 0), c(FALSE, FALSE, TRUE))
    expect_within(fit$risk[1:2], truth(fit$par)[1:2], 1e-8)
    expect_near(fit$par / best, 1, 0.01)
    expect_near(fit$par[1], best[1], 1e-4)
    joint <- chance_prob(best, rows(size))
    expect_within(joint$rows$risk[1:2], 0.01, 1e-8)
  }
})

test_that("every model takes its slopes from a Jacobian", {
  skip_on_cran()
  g <- function(x, z) sum(x * z)
  right <- function(x, z) list(x = z, noise = x)
  solve <- function(noise, jacobian, ...) {
    limit <- chance_constraint(g, noise, 10, jacobian = jacobian)
    seeded(chance_optim(
      rep(0.5, 4), function(x) sum(sqrt(x)), limit, lower = 0.01, maximize = TRUE,
      control = list(...)
    ))
  }
  skewed <- noise_marginals(rep(list(qexp), 4))
  observed <- noise_sample(matrix(rexp(2000), 500))
  for (case in list(list(observed), list(skewed, model = "sample"), list(skewed))) {
    fits <- lapply(list(NULL, right), function(jacobian) {
      do.call(solve, c(case[1], list(jacobian), case[-1]))
    })
    expect_identical(fits[[2]]$convergence, 0L)
    expect_within(fits[[2]]$value, fits[[1]]$value, 0.01)
    expect_gt(fits[[2]]$counts[["jacobian"]], 1)
  }
  expect_warning(
    wrong <- solve(observed, function(x, z) list(x = 2 * z)), "`jacobian` is not used",
    class = "chanceopt_warning_model"
  )
  expect_within(wrong$value, solve(observed, NULL)$value, 0.01)
})

test_that("a point that is all but on a side of its box is held back by it", {
  use <- list(deriv = TRUE, solving = TRUE, at_level = TRUE)
  cover <- chance_constraint(function(x, z) z - x, noise_marginals(list(qexp)))
  model <- open_model(cover, 3, new_run(chance_control()), use)
  sides <- 3 + model$surface$box * c(-1 + 1e-5, 0.5, 1 - 1e-5)
  expect_equal(vapply(sides, pressed_sides, 0, learned_box(model), NULL), c(-1, 0, 1))
})

test_that("an audit finds the slopes that a surface lacks, and a tilt mends them", {
  use <- list(deriv = TRUE, solving = TRUE, at_level = TRUE)
  g <- function(x, z) c(z[1] - x[1] - 2 * x[2], z[2] + 3 * x[1])
  cover <- chance_constraint(
    g, noise_marginals(list(qexp, qexp)), lower = c(-Inf, 3), upper = c(0, Inf),
    joint = FALSE
  )
  model <- open_model(cover, c(1, 1), new_run(chance_control()), use)
  spoilt <- rbind(c(0.5, 0), c(-1, 0.3))
  tilt_response(model, c(1, 1), spoilt)
  model$sample$final <- TRUE
  audit <- function() {
    judge_surface(model, learned_picks(model, first_point(model, c(1, 1))))
  }
  found <- audit()
  expect_gt(found$slope, 0.1)
  expect_equal(found$tilt, -spoilt, tolerance = 1e-6)
  tilt_response(model, c(1, 1), found$tilt)
  expect_lt(audit()$slope, 1e-6)
})
