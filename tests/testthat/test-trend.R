# A trend's data from plain inputs, all of them noises.
plain_data <- function(u, value) {
  size <- nrow(u)
  inputs <- list2DF(list(
    role = c("one", rep("value", size)), owner = 0:size, of_x = logical(size + 1),
    axis = 0:size > 0, directed = 0:size > 0
  ))
  sites <- list(z = rbind(1, u), inputs = inputs, base = seq_along(value), weight = 1)
  c(trend_data(sites, value, 1 + 0 * value, 2), enough = 1e-6)
}

# The root mean square error, at fresh points, of the trend that is fitted to a function.
learning_error <- function(f, size, count) {
  u <- matrix(rnorm(size * count), size)
  data <- plain_data(u, f(u))
  trend <- choose_terms(new_trend(size + 1), data, as_terms(seq_len(size + 1)))
  trend <- fit_units(grow_trend(trend, data), data, TRUE)
  fresh <- matrix(rnorm(size * 2000), size)
  said <- surfaces_at(list(trend), whole_points(rbind(1, fresh)), 1)$value + data$level
  sqrt(mean((said - f(fresh))^2))
}

test_that("the chosen terms have the coefficients of weighted least squares", {
  z <- rbind(1, matrix(rnorm(5 * 70), 5))
  terms <- cbind(as_terms(1:6), as_terms(2L, 3L), as_terms(4L, 4L, 5L))
  design <- cbind(t(z), z[2, ] * z[3, ], z[4, ]^2 * z[5, ])
  value <- drop(design %*% c(1, 2, 0, 0, -1, 0, 3, 0.5)) + rnorm(70, sd = 0.01)
  weight <- runif(70)
  data <- list(input = z, value = value, weight = weight, base = 1:70, threads = 2)
  found <- .Call(C_select, terms, c(0, rep(25, 7)), rep(1:0, c(6, 2)) + 0, data)
  expect_identical(which(found$chosen > 0), c(1L, 2L, 5L, 7L, 8L))
  plain <- lm.wfit(design[, found$chosen > 0], value, weight)
  expect_near(found$coefficients[found$chosen > 0], unname(plain$coefficients), 1e-9)
  expect_near(found$residual, plain$residuals, 1e-9)
})

test_that("a surface has the values and slopes of its formula", {
  units <- matrix(rnorm(12), 4)
  terms <- cbind(as_terms(c(1L, 3L, 6L)), as_terms(2L, 5L, 5L), as_terms(4L, 7L))
  process <- list(
    directions = matrix(rnorm(8), 4), input = matrix(rnorm(18), 2), weight = rnorm(9),
    rough = 0
  )
  surface <- list(
    terms = terms, coefficients = 1:5 / 2, units = units, floor = c(-Inf, 0, 0),
    ceiling = c(Inf, Inf, 1), process = process
  )
  formula <- function(u) {
    z <- c(1, u)
    unit <- pmin(pmax(drop(z %*% units), surface$floor), surface$ceiling)
    s <- sqrt(5 * colSums((process$input - drop(z %*% process$directions))^2))
    sum(1:5 / 2 * c(1, u[2], unit[2], u[1] * unit[1]^2, u[3] * unit[3])) +
      sum(process$weight * (1 + s + s^2 / 3) * exp(-s))
  }
  u <- matrix(rnorm(3 * 37), 3)
  u[1, ] <- 0.3
  points <- list(shift = c(1, 0.3, 0, 0), last = u[-1, ])
  found <- surfaces_at(list(surface), points, 2, TRUE)
  expect_near(c(found$value), apply(u, 2, formula), 1e-7)
  expect_near(found$slope[2:4, ], apply(u, 2, slope_of, f = formula, 1e-6), 1e-4)
})

test_that("a few products among many idle inputs are found from fewer data than inputs", {
  f <- function(u) 2 * u[3, ] + u[50, ] + u[3, ] * u[50, ] + 0.5 * u[120, ]^2
  expect_lt(learning_error(f, 150, 120), 1e-5)
})

test_that("an oblique kink gets a unit of its own", {
  axes <- random_axes(2, 15)
  f <- function(u) drop(axes[1, ] %*% u + 2 * pmax(axes[2, ] %*% u - 0.5, 0))
  expect_lt(learning_error(f, 15, 300), 0.01)
})

test_that("a window is the same with the draws below it left out", {
  for (mass in c(1e-3, 0.05, 0.4, 0.9)) {
    u <- rnorm(3000, 1)
    weight <- dnorm(u) / dnorm(u, 1) / 3000
    whole <- .Call(C_window, u, weight, order(u, decreasing = TRUE) - 1L, mass)
    expect_identical(tail_window(u, weight, mass), whole)
  }
})
