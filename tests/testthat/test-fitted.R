demand <- c(96, 118, 104, 87, 109, 121, 93, 101, 112, 84, 107, 99)
covers <- function(noise, ...) chance_constraint(function(x, d) d - x, noise, ...)
portfolio_gain <- function(x, returns) sum(x * returns)

# The stock that Student's prediction limit asks for.
student_limit <- function(draws, alpha) {
  count <- length(draws)
  mean(draws) + sd(draws) * qt(1 - alpha, count - 1) * sqrt(1 + 1 / count)
}

# The mean true risk is within 15% of alpha, if there are enough data sets to show that.
expect_calibrated <- function(runs) {
  error <- sd(runs$true) / sqrt(nrow(runs))
  expect_near(mean(runs$true), 0.05, max(0.15 * 0.05, 3.5 * error))
}

test_that("bad observations are refused with their cause", {
  expect_refused(noise_fitted(matrix(rnorm(20), 4)), "4 observations of 5 noises")
  expect_refused(noise_fitted(matrix(rnorm(9), 3)), "more observations than noises")
  expect_refused(noise_fitted(c(1, Inf, 3)), "draws")
  expect_refused(noise_fitted(demand, confidence = 1), "confidence")
  expect_refused(noise_fitted(demand * 1e200), "too large")
  expect_refused(
    suppressMessages(noise_fitted(cbind(d = demand, .log_weight = 1:12))), "count alike"
  )
  rare <- covers(noise_fitted(1:3), alpha = 1e-6)
  expect_refused(chance_optim(0, sum, rare), "3 observations, too few")
  expect_refused(covers(noise_sample(demand)), "noise_fitted")
})

test_that("what has no allowance is refused, with a way out", {
  noise <- noise_fitted(demand)
  for (measure in c("mean", "cvar")) {
    expect_refused(covers(noise, measure = measure), paste0(measure, ".*noise_normal"))
  }
  expect_refused(covers(noise, cut_sets = list(1:2)), "cut_sets.*noise_normal")
  expect_refused(c(noise, noise_normal(0, 1)), "noise_fitted.*noise_normal")
  expect_refused(chance_functions(covers(noise)), "noise_fitted.*chance_optim")
  expect_refused(chance_cost(`-`, noise_fitted(demand, 0.9)), "confidence")
})

for (engine in c("builtin", "highs")) {
  test_that(paste("a shift gets Student's limits from the engine", engine), {
    if (engine == "highs") skip_if_not_installed("highs")
    solve <- function(...) {
      holds <- covers(noise_fitted(demand, ...))
      chance_optim(100, sum, holds, control = list(engine = engine))
    }
    fit <- solve()
    expect_identical(fit$engine, engine)
    expect_identical(fit$convergence, 0L)
    expect_near(fit$par, student_limit(demand, 0.05), 0.01)
    expect_near(c(fit$alpha, fit$new_risk), 0.05, 1e-4)
    own <- pnorm(mean(demand), fit$par, sd(demand))
    expect_near(c(fit$risk, fit$fitted_alpha), own, 1e-4)
    slope <- slope_of(function(alpha) student_limit(demand, alpha), 0.05)
    expect_near(fit$sensitivity / slope, 1, 0.01)

    # The share of data sets whose mean + k sd is above the true quantile.
    fit <- solve(confidence = 0.9)
    k <- (fit$par - mean(demand)) / sd(demand)
    above <- function(s) {
      dchisq(s, 11) * pnorm(sqrt(12) * (k * sqrt(s / 11) - qnorm(0.95)))
    }
    expect_near(integrate(above, 0, Inf)$value, 0.9, 1e-3)
    expect_near(fit$risk_bound, 0.05, 1e-4)
  })
}

test_that("rows that stand apart get a limit each, as do whole variables", {
  draws <- cbind(a = demand, b = rev(demand)^2 / 100)
  apart <- covers(noise_fitted(draws), alpha = c(0.1, 0.01), joint = FALSE)
  limits <- c(student_limit(draws[, 1], 0.1), student_limit(draws[, 2], 0.01))
  expect_near(chance_optim(c(100, 100), sum, apart)$par, limits, 0.02)
  whole <- chance_optim(
    c(100, 100), sum, apart, integer = TRUE, control = list(engine = "builtin")
  )
  expect_equal(whole$par, ceiling(limits))
})

test_that("a row that is curved in the noise gets the limit of its inverse", {
  skip_on_cran()
  grows <- chance_constraint(function(x, d) exp(d / 20) - x, noise_fitted(demand))
  fit <- chance_optim(100, sum, grows)
  expect_identical(fit$convergence, 0L)
  expect_near(20 * log(fit$par), student_limit(demand, 0.05), 0.3)
})

test_that("a given x has Student's risk, and its check has Student's level", {
  holds <- covers(noise_fitted(demand))
  x <- student_limit(demand, 0.02)
  expect_near(chance_prob(x, holds)$new_risk, 0.02, 1e-6)
  expect_output(print(chance_prob(x, holds)), "not chosen on these")
  expect_identical(chance_verify(x, holds, 2e4)$verdict, "above")
  # This would do if the law were known.
  x <- qnorm(0.955, mean(demand), sd(demand))
  expect_identical(chance_verify(x, holds, 2e4)$verdict, "below")
})

test_that("the allowance for five chosen slopes meets alpha over many data sets", {
  # The least t that bounds y - b z, where all six are independent standard normals.
  bound <- function(x, z) z[6] - sum(x[1:5] * z[1:5]) - x[6]
  true_risk <- function(draws, k) {
    spread <- cov(draws)
    mean <- colMeans(draws)
    b <- solve(spread[1:5, 1:5], cbind(spread[1:5, 6], mean[1:5]))
    left <- spread[6, 6] - sum(b[, 1] * spread[1:5, 6])
    sd <- sqrt(left / (1 - sum(b[, 2] * mean[1:5]) / k^2))
    b <- b[, 1] + b[, 2] * sd / k
    pnorm(-(mean[6] - sum(b * mean[1:5]) + k * sd) / sqrt(1 + sum(b^2)))
  }
  draw <- function() matrix(rnorm(40 * 6), 40)
  holds <- chance_constraint(bound, noise_fitted(draw()))
  fit <- chance_optim(numeric(6), function(x) x[6], holds)
  expect_identical(fit$convergence, 0L)
  mean_risk <- function(k) mean(replicate(2000, true_risk(draw(), k)))
  expect_near(mean_risk(-qnorm(fit$risk)), 0.05, 0.15 * 0.05)
  expect_gt(mean_risk(qt(0.95, 39) * sqrt(41 / 40)), 0.08)
})

test_that("Few observations meets alpha on average", {
  skip_on_cran()
  runs <- over_data_sets(swept(1:200, 25), few_observations)
  expect_gte(mean(runs$code == 0), 0.9)
  expect_calibrated(runs)
  expect_lte(max(runs$new_risk[runs$code == 0]), 0.05 + 1e-5)
  expect_lte(median(runs$calls), 1200)
})

test_that("and with the confidence that is asked", {
  skip_on_cran()
  runs <- over_data_sets(swept(1:200, 15), function() few_observations(confident_fit))
  expect_gte(sum(runs$true <= 0.05), qbinom(0.01, nrow(runs), 0.9))
  expect_gt(median(runs$true), 0.05 / 3)
  expect_lte(max(runs$bound[runs$code == 0]), 0.05 + 1e-5)
})

test_that("so do rows that must hold together", {
  skip_on_cran()
  runs <- over_data_sets(swept(1:200, 15), few_demands)
  expect_true(all(runs$code == 0))
  expect_calibrated(runs)
})

test_that("a cost from the same observations is allowed for, however it is given", {
  skip_on_cran()
  plain <- solve_known(seeded(few_observations()))
  random <- solve_known(seeded(few_observations(means = "cost")))
  expect_near(random$risk / plain$risk, 1, 0.05)
  draws <- seeded(observe(60, ten_assets$mean, ten_assets$cov))
  expect_near(random$value_se / (sd(draws %*% random$par) / sqrt(60)), 1, 1e-3)
  expect_output(print(random), "likely to be worse")
})

test_that("the engines agree", {
  skip_on_cran()
  skip_if_not_installed("highs")
  for (job in list(few_observations(), few_demands(), few_for_two(), few_for_safety())) {
    fits <- lapply(c("builtin", "highs"), function(engine) {
      solve_known(job, control = list(engine = engine))
    })
    expect_identical(fits[[2]]$engine, "highs")
    expect_near(fits[[2]]$new_risk / fits[[1]]$new_risk, 1, 0.05)
    expect_near(fits[[2]]$value / fits[[1]]$value, 1, 0.01)
  }
})

test_that("whole variables that nothing holds back need no allowance for their choice", {
  job <- few_weighings(size = 4)
  job$constraints$upper <- 200
  fit <- solve_known(job, control = list(engine = "builtin"))
  expect_identical(fit$convergence, 0L)
  expect_equal(fit$par, rep(1, 4))
})

test_that("a sought probability is on the fitted law, and has its risk on new data", {
  most <- student_limit(demand, 0.02)
  fit <- chance_optim(100, covers(noise_fitted(demand)), upper = most)
  expect_near(fit$value, pnorm(mean(demand), fit$par, sd(demand)), 1e-6)
  expect_near(fit$new_risk, 0.02, 1e-5)
  expect_identical(fit$fitted_alpha, NA_real_)
  expect_output(print(fit), "on the fitted law; expect 0.02 on new data", width = 200)
  expect_equal(chance_verify(fit, n = 2e4)$fitted_alpha, fit$value)
})

test_that("pictures shade the points that a solve would admit", {
  both <- chance_constraint(function(x, d) d - sum(x), noise_fitted(demand))
  edge <- c(0.5, 0.5) * student_limit(demand, 0.05)
  box <- list(lower = c(0, 0), upper = c(200, 200))
  short <- function(...) {
    surface <- new_surface(both, edge, box, new_run(chance_control()), ...)
    surface$at(matrix(edge))[["short", 1]]
  }
  expect_near(short(), 0, 1e-6)
  fit <- chance_optim(c(50, 50), function(x) sum(x^2), both)
  expect_near(short(held = fit$fitted_alpha), 0, 1e-4)
  expect_true("optimum" %in% no_device(plot(fit, n = 5))$words)
})

test_that("the choice of the safest x counts against it", {
  skip_on_cran()
  job <- few_for_safety(confident_fit)
  fit <- solve_known(job)
  expect_gt(fit$new_risk, 1.2 * chance_prob(fit$par, job$fn)$new_risk)
  runs <- over_data_sets(swept(1:200, 10), function() few_for_safety(confident_fit))
  expect_gte(sum(runs$true <= runs$bound), qbinom(0.01, nrow(runs), 0.9))
})

test_that("a sought probability or a mean beside it acts as its plain equivalent does", {
  skip_on_cran()
  job <- few_observations(means = "true")
  plain <- solve_known(job)
  # The likeliest to reach a return, if that has a spread which x cannot change.
  reaches <- chance_constraint(
    function(x, z) sum(x * ten_assets$mean) + z, noise_normal(0, 0.01), lower = 0
  )
  sought <- solve_known(job, fn = reaches)
  expect_identical(sought$convergence, 0L)
  expect_near(sought$risk[[1]] / plain$risk, 1, 0.05)
  expect_near(sought$value, pnorm(plain$value / 0.01), 0.005)
  expect_identical(is.na(sought$sensitivity), c(`1` = FALSE, fn = TRUE))

  cap <- max(plain$par) / 2
  ruled <- solve_known(job, ineq = function(x) x[which.max(plain$par)] - cap)
  capped <- chance_constraint(
    function(x, z) x[which.max(plain$par)] + z, noise_normal(0, 0.1), cap,
    measure = "mean"
  )
  averaged <- solve_known(job, constraints = list(job$constraints, capped))
  expect_identical(averaged$convergence, 0L)
  expect_near(averaged$risk[[1]] / ruled$risk, 1, 0.05)
})

test_that("where the choice cannot be allowed for, the code is 4", {
  skip_on_cran()
  job <- few_observations(means = "true")
  system <- chance_constraint(
    function(x, z) sum(x * ten_assets$mean) + z, noise_normal(c(0, 0), 0.001), 0.009,
    cut_sets = list(1:2)
  )
  job$constraints <- list(job$constraints, system)
  job$fn <- function(x) sum(x * ten_assets$mean) - sum(x^2) / 1000
  expect_code(solve_known(job), 4, "chosen on the observations.*cut_sets")
})

test_that("a level that cannot be met on new data is infeasible", {
  # This bound would do if the law were known.
  most <- qnorm(0.955, mean(demand), sd(demand))
  fit <- expect_code(
    chance_optim(100, sum, covers(noise_fitted(demand)), upper = most), 2,
    "more observations"
  )
  expect_identical(fit$new_risk, NA_real_)
})

test_that("a frontier has the allowance at each alpha", {
  fit <- chance_optim(100, sum, covers(noise_fitted(demand)))
  alpha <- c(0.01, 0.1)
  expect_near(chance_frontier(fit, alpha)$value, student_limit(demand, alpha), 0.02)
})

test_that("a fit is repeated by its seed, and stored, checked and drawn", {
  skip_on_cran()
  job <- few_observations()
  fit <- seeded(solve_known(job))
  expect_identical(results_of(seeded(solve_known(job))), results_of(fit))
  path <- tempfile()
  on.exit(unlink(path))
  saveRDS(fit, path)
  stored <- readRDS(path)
  expect_identical(capture.output(summary(stored)), capture.output(summary(fit)))
  expect_output(print(stored$problem$constraints[[1]]), "fitted to 60 observations")
  # A fit keeps the allowance for its choice, which a bare x has not.
  expect_identical(chance_verify(stored, n = 1e4)$fitted_alpha, fit$fitted_alpha)
  expect_gt(chance_verify(fit$par, job$constraints, 1e4)$fitted_alpha, fit$fitted_alpha)
  pdf(NULL)
  on.exit(dev.off(), add = TRUE)
  expect_silent(plot(stored))
})

test_that("a solve that is cut short claims no allowance that it has not made", {
  skip_on_cran()
  job <- few_observations()
  full <- seeded(solve_known(job))
  expect_honest <- function(fit) {
    expect_true(is.na(fit$new_risk) || fit$new_risk > 1.1 * fit$risk)
    expect_identical(is.na(fit$fitted_alpha), is.na(fit$new_risk))
    if (!is.na(fit$new_risk)) {
      expect_identical(fit$risk > fit$fitted_alpha, fit$new_risk > 0.05)
    }
  }
  for (most in round(c(0.01, 0.3, 0.6, 0.9) * full$counts[["g"]])) {
    fit <- expect_code(
      seeded(solve_known(job, control = list(max_calls = most))), 1, "max_calls"
    )
    expect_lte(fit$counts[["g"]], most)
    expect_honest(fit)
  }
  calls <- 0
  job$constraints$g <- function(x, returns) {
    calls <<- calls + 1
    if (calls == full$counts[["g"]] - 5) {
      signalCondition(structure(list(), class = c("interrupt", "condition")))
    }
    portfolio_gain(x, returns)
  }
  expect_honest(expect_code(seeded(solve_known(job)), 1, "Interrupted"))
})
