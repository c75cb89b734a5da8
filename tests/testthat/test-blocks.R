# Variables as a named list.

depots <- c("north", "south")
shops <- c("a", "b", "c")
freight <- matrix(c(1, 4, 3, 2, 5, 1), 2, dimnames = list(depots, shops))
start <- list(ship = 0 * freight, open = c(north = 1, south = 1), spare = 0)
demand <- noise_normal(c(a = 20, b = 30, c = 10), 2)
served <- chance_constraint(function(x, d) d - colSums(x$ship), demand, joint = FALSE)
network <- function(...) {
  chance_optim(
    start, function(x) sum(freight * x$ship) + sum(c(300, 10) * x$open) + 9 * x$spare,
    served, ineq = function(x) rowSums(x$ship) - 60 * x$open - c(0, x$spare), ...
  )
}

test_that("functions and the result get the blocks, from either engine", {
  need <- qnorm(0.95, c(20, 30, 10), 2)
  for (engine in c("builtin", if (has_highs()) "highs")) {
    fit <- network(
      lower = 0, upper = c(open = 1), integer = "open", control = list(engine = engine)
    )
    expect_identical(fit$convergence, 0L)
    expect_identical(lapply(coef(fit), attributes), lapply(start, attributes))
    expect_identical(fit$par$open, c(north = 0, south = 1))
    expect_near(fit$par$ship["south", ], need, 1e-4)
    expect_near(fit$value, sum(freight[2, ] * need) + 10 + 9 * (sum(need) - 60), 1e-3)
  }
  table <- as.data.frame(fit)
  expect_identical(table$variable[c(2, 7, 9)], c("ship[south,a]", "open[north]", "spare"))
  expect_identical(table$integer, table$block == "open")
  expect_identical(table$column[1:6], rep(shops, each = 2))
  expect_named(chance_frontier(fit, 0.1)[-(1:3)], table$variable)
  expect_output(print(fit), "spare.*ship:.*open:")
})

test_that("bounds and `integer` name blocks, sides or single variables", {
  problem <- function(lower = -Inf, upper = Inf, integer = NULL) {
    new_problem(start, sum, served, NULL, NULL, NULL, lower, upper, FALSE, integer)
  }
  upper <- function(given) problem(upper = given)$bounds$upper
  at <- function(places, values) replace(rep(Inf, 9), places, values)
  expect_identical(upper(c(spare = 2, open = 1)), at(7:9, c(1, 1, 2)))
  expect_identical(upper(c(b = 5)), at(3:4, 5))
  expect_identical(upper(c(south = 5)), at(c(2, 4, 6, 8), 5))
  expect_identical(upper(c(`ship[north,c]` = 5)), at(5, 5))
  by_list <- list(open = c(south = 3), ship = c(c = 7))
  expect_identical(upper(by_list), at(c(5, 6, 8), c(7, 7, 3)))
  expect_identical(upper(list(ship = freight[2:1, 3:1])), at(1:6, c(freight)))
  expect_identical(which(problem(integer = c("spare", "a"))$integer), c(1L, 2L, 9L))
  by_list <- list(open = TRUE, ship = "c")
  expect_identical(which(problem(integer = by_list)$integer), 5:8)
  expect_refused(upper(list(opne = 1)), "opne.*open")
  expect_refused(upper(c(opne = 1)), "opne.*open")
  expect_refused(upper(list(1)), "must name")
  expect_refused(upper(list(open = 1:3)), "upper\\$open.*length 3")
  expect_refused(upper(list(ship = t(freight))), "upper\\$ship.*shape")
  expect_refused(chance_optim(list(1, b = 2), sum, served), "name of its own")
  expect_refused(chance_optim(list(a = 1, b = "2"), sum, served), "par\\$b")
})

test_that("a gradient may come as blocks, and the other verbs take them", {
  cover <- chance_constraint(function(x, z) z - x$size - sum(x$extra), standard(1))
  fit <- chance_optim(
    list(size = 0, extra = c(0, 0)), function(x) x$size^2 + sum(c(2, 4) * x$extra^2),
    cover, gr = function(x) list(extra = c(4, 8) * x$extra, size = 2 * x$size)
  )
  expect_near(unlist(fit$par), qnorm(0.95) * c(4, 2, 1) / 7, 1e-4)
  found <- chance_prob(fit$par, cover, 1)
  density <- dnorm(qnorm(0.95))
  expect_equal(
    found$gradient, list(size = density, extra = c(density, density)), tolerance = 1e-4
  )
  expect_output(print(found), "extra:")
  expect_identical(chance_verify(fit, n = 1e4, conf = 0.9999)$verdict, "consistent")
  expect_near(chance_functions(cover)$fn(fit$par), 0, 1e-4)
  drawn <- no_device(plot(cover, list(size = 0, extra = 0), 2, n = 3))$value
  expect_equal(drawn$prob, pnorm(outer(0:2, 0:2, "+")))
  broken <- function(x) stop("no")
  expect_refused(chance_optim(fit$par, broken, cover), "At x = ", "callback")
})
