test_that("a constraint's plot holds P, on axes with the user's names", {
  skip_on_cran()
  constraint <- additive(function(x) square(x[c("a", "c")]) + x[["b"]], 0.1 * 1:4)
  for (arrows in c("gradient", "hessian")) {
    drawn <- no_device(
      plot(
        constraint, c(a = -1, b = 0, c = -1), c(1, 0.2, 1), c("a", "c"), arrows = arrows,
        n = 5, main = "Title"
      )
    )
    expect_true(all(c("a", "c", "Title") %in% drawn$words))
    expect_match(drawn$words, arrows, ignore.case = TRUE, all = FALSE)
  }
  truth <- apply(
    expand.grid(drawn$value[c("x", "y")]), 1,
    product_risk(function(x) square(x) + 0.1, 0.1 * 1:4)
  )
  expect_near(drawn$value$prob, 1 - truth, 1e-9)
  expect_refused(plot(constraint, c(0, 0), 1, which = c(1, 3)), "which")
  expect_refused(plot(constraint, c(0, 0)), "upper")
})

test_that("a fit of two variables is a map, and any other shows its risks", {
  fit <- solve_known(
    example4(), par = c(wide = 3, deep = 3), ineq = function(x) x[2] - 0.2
  )
  expect_true(all(c("wide", "deep", "optimum") %in% no_device(plot(fit, n = 9))$words))
  cash <- solve_known(cash_matching())
  drawn <- no_device({
    before <- par("mfrow", "mar")
    plot(cash)
    expect_identical(par("mfrow", "mar"), before)
  })
  expect_true(all(c("share of the risk (%)", "iteration") %in% drawn$words))
  expect_refused(plot(cash, type = "map"), "two variables")
})

test_that("maps work for each model, and keep within the bounds", {
  skip_on_cran()
  problem <- youn_choi(TRUE, 0, 0)
  for (model in c("design", "sample")) {
    fit <- solve_known(
      problem, lower = 3.2, control = list(model = model), fn = function(x) {
        stopifnot(x >= 3.2)
        sum(x)
      }
    )
    expect_true("admissible" %in% no_device(plot(fit, n = 5))$words)
  }
})

test_that("the tallest bar has its label, and each row its own alpha", {
  cash <- solve_known(reservoir(100))
  tallest <- cash$rows$row[which.max(cash$rows$share)]
  expect_true(tallest %in% no_device(plot(cash))$words)
  each <- chance_optim(
    numeric(3), sum,
    chance_constraint(function(x, d) d - x, noise_normal(1:3, 1), joint = FALSE)
  )
  expect_true(all(c("alpha", "risk") %in% no_device(plot(each))$words))
  expect_true("noise3" %in% no_device(plot(each, "drivers"))$words)
  expect_refused(plot(each, "calls"), "learned")
  expect_refused(plot(each, "rows", constraint = 2), "`constraint`")
})

test_that("the bands of the rows are their quantiles", {
  walk <- chance_constraint(function(x, z) x + cumsum(z), noise_normal(numeric(4), 1), 9)
  truth <- 1 + outer(qnorm(c(0.05, 0.5)), sqrt(1:4))
  for (linear in c(TRUE, FALSE)) {
    found <- row_quantiles(walk, 1, new_run(chance_control()), c(0.05, 0.5), linear)
    expect_near(found$quantiles, truth, if (linear) 1e-9 else 0.15)
  }
})

test_that("a learned fit keeps its calls, and a limit that is that of g", {
  g <- function(x, z) z[1]^2 + exp(z[2]) - x
  fit <- chance_optim(
    9, identity, chance_constraint(g, noise_normal(c(a = 1, b = 0), 0.5))
  )
  learned <- fit$learned[[1]]
  order <- match(c("a", "b"), learned$labels)
  fails <- apply(expand.grid(learned[c("x", "y")])[order], 1, g, x = fit$par) > 0
  expect_gt(mean(fails == (learned$excess > 0)), 0.97)
  expect_true(all(c("a", "learnt limit") %in% no_device(plot(fit, "calls"))$words))
})

test_that("a cost with a pole has contours near its optimum", {
  skip_on_cran()
  stack <- chance_constraint(
    function(x, z) sum(x * z), noise_normal(sd = c(0.5, 0.5)),
    lower = -0.05, upper = 0.05, alpha = 0.01
  )
  fit <- chance_optim(c(0.1, 0.1), function(x) sum(1 / x), stack, lower = 1e-4)
  levels <- suppressWarnings(as.numeric(no_device(plot(fit))$words))
  expect_true(any(abs(log(levels[which(levels > 0)] / fit$value)) < log(2)))
})

test_that("a map's edge passes through an optimum that lies in a corner", {
  corner <- chance_constraint(
    function(x, z) c(4 * x[1] - x[2], x[2] - 5 * x[1]) + z, noise_normal(sd = c(1, 1)),
    joint = FALSE
  )
  fit <- chance_optim(c(9, 40), sum, corner)
  box <- list(lower = fit$par - c(2.3, 9), upper = fit$par + c(3, 11))
  grid <- new_grid(box, fit$par, 1:2, 35, fit$par)
  short <- apply(grid$points, 2, function(x) max(corner$g(x, qnorm(0.95))))
  edge <- contourLines(grid$x, grid$y, matrix(short, 35), levels = 0)
  apart <- abs(gather(edge, "x") - fit$par[1]) / 5.3 +
    abs(gather(edge, "y") - fit$par[2]) / 20
  expect_lt(min(apart), 0.02)
})
