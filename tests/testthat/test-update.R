demand <- noise_normal(c(bread = 100, milk = 60), c(15, 20))
stock <- function(...) chance_constraint(function(x, d) d - x, demand, joint = FALSE, ...)
order_at <- function(alpha) qnorm(1 - alpha, c(100, 60), c(15, 20))

test_that("any argument may change, and the others stay", {
  fit <- chance_optim(
    c(bread = 0, milk = 0), sum, stock(), gr = function(x) c(1, 1), lower = c(0, 100.5),
    control = list(maxit = 77)
  )
  whole <- update(fit, integer = TRUE, control = list(engine = "builtin"))
  expect_identical(whole$par, c(bread = 125, milk = 101))
  expect_identical(whole$problem$control$maxit, 77)
  expect_near(update(whole, integer = NULL)$par, fit$par, 1e-5)
  expect_near(update(fit, lower = NULL)$par, order_at(0.05), 1e-4)
  expect_near(update(fit, fn = function(x) sum((x - 200)^2))$par, 200, 1e-3)
  usual <- chance_control()
  expect_identical(update(fit, control = usual)$problem$control$maxit, usual$maxit)
  expect_identical(update(fit, alpha = 0.01)$path[1, ], fit$par)
  expect_refused(update(fit, uper = 3), "uper.*upper")
  expect_refused(update(fit, 3), "must name")
  expect_refused(update(fit, control = list(maxti = 3)), "maxit")
  expect_code(update(fit, upper = 110), 2, "No feasible")
})

test_that("`alpha` goes to all constraints, to some, to rows or to a cost", {
  fit <- chance_optim(c(bread = 0, milk = 0), sum, stock())
  expect_near(update(fit, alpha = 0.01)$par, order_at(0.01), 1e-4)
  by_row <- update(fit, alpha = c(milk = 0.2, bread = 0.1))
  expect_near(by_row$par, order_at(c(0.1, 0.2)), 1e-4)
  one <- function(i) chance_constraint(function(x, d) d[[i]] - x[[i]], demand)
  two <- update(fit, constraints = list(a = one(1), b = one(2)))
  expect_near(update(two, alpha = c(b = 0.2))$par, order_at(c(0.05, 0.2)), 1e-4)
  expect_near(update(two, alpha = 0.2)$par, order_at(0.2), 1e-4)
  expect_refused(update(two, alpha = c(0.1, 0.2)), "name each constraint")
  expect_refused(update(two, alpha = c(z = 0.1)), "a, b")
  expect_refused(update(two, alpha = 2), "between 0 and 1")
  loss <- function(...) chance_cost(function(x, z) x^2 + z, standard(1), ...)
  quantile <- update(chance_optim(1, loss("quantile")), alpha = 0.01)
  expect_near(quantile$value, qnorm(0.99), 1e-5)
  expect_refused(update(chance_optim(1, loss()), alpha = 0.01), "used neither")
})

test_that("what was learnt saves calls, and is dropped if g has changed", {
  skip_on_cran()
  shift <- 0
  load <- function(x, z) exp(sum(z * 1:5) / 20) / x[1] + x[2]^2 + shift
  curved <- chance_constraint(load, standard(5), upper = 1)
  best <- function(alpha) exp(qnorm(1 - alpha) * sqrt(55) / 20) / (1 - shift)
  fit <- chance_optim(c(3, 0.3), function(x) x[1], curved, lower = c(0.5, -1), upper = 9)
  expect_equal(fit$runs[[1]]$g.1[1], load(
    unlist(fit$runs[[1]][1, 1:2], use.names = FALSE), unlist(fit$runs[[1]][1, 3:7])
  ))
  again <- update(fit, alpha = 0.03)
  expect_within(again$value, best(0.03), 0.01)
  expect_gt(nrow(again$runs[[1]]), nrow(fit$runs[[1]]))
  expect_null(again$problem$constraints[[1]]$runs)
  beam <- solve_known(stepped_beam())
  looser <- update(beam, alpha = 2 * beam$alpha[[1]])
  expect_lt(looser$counts[["g"]], 0.7 * beam$counts[["g"]])
  shift <- 0.3
  expect_silent(changed <- update(fit))
  expect_within(changed$value, best(0.05), 0.01)
})

test_that("names change only their own bounds and risks, and reach no new variable", {
  fit <- chance_optim(c(bread = 0, milk = 0), sum, stock(), lower = c(bread = 130))
  expect_near(update(fit, lower = c(milk = 99))$par, c(130, 99), 1e-6)
  expect_near(update(fit, lower = c(bread = -Inf))$par, order_at(0.05), 1e-4)
  expect_near(update(fit, alpha = c(milk = 0.2))$par, c(130, order_at(0.2)[2]), 1e-4)
  covered <- list(stock = chance_constraint(function(x, z) z - x$a, standard(1)))
  one <- chance_optim(
    list(a = 5), function(x) x$a, covered, lower = list(a = 3), integer = "a"
  )
  two <- update(one, par = list(a = 5, b = 5), fn = function(x) x$a + (x$b - 0.5)^2)
  expect_near(unlist(two$par), c(3, 0.5), 1e-4)
  expect_near(unlist(update(two, lower = list(b = 2))$par), c(3, 2), 1e-4)
  expect_refused(update(one, alpha = c(stokc = 0.01)), "stock")
  expect_refused(update(one, max_calls = 10), "control = list")
})

test_that("a start that meets a limit on its scenarios is not given up for a dearer", {
  skip_on_cran()
  draws <- matrix(rnorm(200 * 30, 50, 10), 200)
  covered <- chance_constraint(
    function(x, d) t(t(d) - x), noise_sample(draws), vectorized = TRUE
  )
  fit <- chance_optim(numeric(30), sum, covered, control = list(engine = "builtin"))
  for (alpha in c(0.05, 0.055)) {
    again <- update(fit, alpha = alpha)
    expect_lte(again$value, fit$value * (1 + 1e-7))
    expect_lte(mean(colSums(t(draws) > again$par) > 0), alpha)
  }
})
