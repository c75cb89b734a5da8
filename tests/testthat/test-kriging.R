# The same process, by dense algebra.
plain_covariance <- function(one, other, rough) {
  s <- sqrt(5 * pmax(
    outer(colSums(one$input^2), colSums(other$input^2), "+") -
      2 * crossprod(one$input, other$input), 0
  ))
  (1 + s + (1 - rough) * s^2 / 3) * exp(-s) + crossprod(one$trend, other$trend)
}

random_sites <- function(count, rough) {
  input <- matrix(rnorm(3 * count), 3)
  list(input = input, trend = rbind(1, input), rough = rough)
}

test_that("a process has the likelihood, slopes and predictions of dense algebra", {
  for (rough in c(0, 1)) {
    sites <- random_sites(37, rough)
    value <- sin(colSums(sites$input))
    misfit <- function(logs) {
      moved <- replace(sites, "input", list(sites$input * exp(-logs[1:3])))
      cov <- plain_covariance(moved, moved, rough) + diag(exp(logs[4]), 37)
      37 * log(sum(value * solve(cov, value)) / 37) / 2 + determinant(cov)$modulus[1] / 2
    }
    fit <- .Call(C_kriging, sites, value, rep(1e-3, 37), TRUE)
    expect_near(fit$misfit, misfit(c(0, 0, 0, log(1e-3))), 1e-6)
    expect_near(fit$gradient, slope_of(misfit, c(0, 0, 0, log(1e-3))), 1e-4)
    points <- random_sites(600, rough)
    process <- c(fit, sites, list(directions = rbind(0, diag(3))))
    linear <- new_trend(4, as_terms(1:4), drop(sites$trend %*% fit$weight))
    surface <- c(linear, list(process = process))
    mean <- surfaces_at(list(surface), whole_points(points$trend), 2)
    across <- plain_covariance(sites, points, rough)
    solved <- solve(plain_covariance(sites, sites, rough) + diag(1e-3, 37), across)
    expect_near(c(mean$value), drop(value %*% solved), 1e-7)
    left <- 1 + colSums(points$trend^2) - colSums(across * solved)
    expect_near(.Call(C_deviation, process, points, 2), sqrt(fit$variance * left), 1e-6)
  }
})

test_that("a mixture's weights give the probabilities of the standard normal", {
  mixture <- new_mixture(cbind(c(3, 0, 0), c(0, -2, 2), 0), c(2, 1, 1), c(1, 1.3, 1), 0.9)
  draws <- mixture_draws(mixture, 2^15, function() c(runif(2), 1))
  for (case in list(c(score = 1, beyond = 3), c(score = 3, beyond = 2))) {
    found <- weighted_mass(draws$scores[case[["score"]], ] > case[["beyond"]], draws)
    expect_near(found$mass, pnorm(-case[["beyond"]]), 4 * found$se)
    expect_lt(found$se, 0.05 * found$mass)
  }
})

test_that("spreading out the steps of a face changes no sign", {
  for (limit in c(2, 2.5, -1, 30)) {
    excess <- rpois(500, 2) - limit
    spread <- unstepped(excess)
    expect_identical(spread > 0, excess > 0)
    expect_identical(anyDuplicated(spread), 0L)
  }
})

test_that("a component that is on the first axis but for rounding is drawn there", {
  for (along in c(1, 1 - 1e-16, -1)) {
    mixture <- new_mixture(cbind(c(4, 0)), 1)
    mixture$direction[1] <- along
    draws <- mixture_draws(mixture, 256, function() c(runif(2), 1))
    expect_near(rowMeans(draws$scores), c(4 * along, 0), 0.1)
  }
})
