set.seed(1)

test_that("a constraint's plot holds P, on axes with the user's names", {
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
  set.seed(1)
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
  set.seed(2)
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
