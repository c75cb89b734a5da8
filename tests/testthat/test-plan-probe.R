# The probes that find a linear plan need no highs.

probed_plan <- function(g, noise, par, fn = sum, most = Inf, ...) {
  problem <- list(
    par = par, fn = fn, constraints = list(chance_constraint(g, noise)),
    bounds = list(lower = rep(-Inf, length(par)), upper = rep(Inf, length(par))),
    maximize = FALSE, ...
  )
  run <- new_run(chance_control())
  plan <- withRestarts(
    find_plan(screen_plan(problem, run), most), chanceopt_no_plan = identity
  )
  if (is.list(plan)) plan$calls <- run$counts[["g"]]
  plan
}

# The largest error of a plan's rows at a random point, as a share of their size.
rows_error <- function(plan, g, k) {
  block <- plan$blocks[[1]]
  x <- rnorm(length(plan$unit), 0, 5)
  w <- rnorm(k, 0, 5)
  said <- mean_excess(block, x) + c(moved_excess(block, x, t(w - block$rows$centre)))
  max(abs(said - g(x, w))) / max(abs(said))
}

test_that("sparse matrices agree with dense ones", {
  a <- matrix(rnorm(35) * rbinom(35, 1, 0.4), 5)
  b <- matrix(rnorm(21) * rbinom(21, 1, 0.5), 7)
  draws <- matrix(rnorm(7 * 600), 600)
  sparse <- as_sparse(a)
  expect_equal(sparse_times(sparse, draws), draws %*% t(a))
  expect_equal(sparse_times(sparse, 1:5, turned = TRUE), drop(1:5 %*% a))
  expect_equal(as_dense(sparse_product(sparse, as_sparse(b))), a %*% b)
  expect_equal(as_dense(sparse_lines(sparse, c(4, 2, 4), 1:3)), 1:3 * a[c(4, 2, 4), ])
  expect_equal(as_dense(sparse_join(list(sparse, sparse))), 2 * a)
  expect_equal(as_dense(sparse_join(list(sparse, sparse), TRUE)), rbind(a, a))
  worst <- .Call(C_worst, draws, as.double(1:7), 1 / 1:7)
  scaled <- t((t(draws) + 1:7) / 1:7)
  expect_equal(
    worst, list(value = apply(scaled, 1, max), column = max.col(scaled, "first"))
  )
})

test_that("rows are found in a few calls for each variable and noise", {
  n <- 30
  k <- 24
  a <- matrix(rnorm(4 * n), 4)
  b <- matrix(rnorm(4 * k), 4)
  factors <- matrix(rnorm(2 * n), n)
  forms <- list(
    fixed = list(1, function(x, w) drop(a %*% x + b %*% w) + 3),
    portfolio = list(3, function(x, w) c(sum(x[1:k] * w), x[1] * w[2] + w[5])),
    shared = list(3, function(x, w) drop(a %*% x * sum(w) + b %*% w)),
    factors = list(
      4, function(x, w) sum(x[1:22] * w[1:22]) + sum(x %*% factors * w[23:24])
    )
  )
  for (form in forms) {
    plan <- probed_plan(form[[2]], noise_normal(runif(k), runif(k)), runif(n))
    expect_lt(rows_error(plan, form[[2]], k), 1e-11)
    expect_lte(plan$calls, form[[1]] * (n + k) + 20)
  }
})

test_that("any other products are found pair by pair, unless they are too many", {
  cross <- matrix(rnorm(6 * 5), 6)
  g <- function(x, w) c(drop(x %*% cross %*% w), x[1] * w[1], sum(x) * w[2])
  noise <- noise_normal(sd = rep(1, 5))
  expect_lt(rows_error(probed_plan(g, noise, numeric(6)), g, 5), 1e-11)
  expect_match(probed_plan(g, noise, numeric(6), most = 10), "too many")
})

test_that("a slope that is faint beside its row keeps its digits", {
  g <- function(x, w) 1e9 + 1e-3 * x[1] / 3 + x[2] + w
  slope <- probed_plan(g, noise_normal(sd = 1e6), c(0, 0))$blocks[[1]]$rows$slope
  expect_equal(slope$v, c(1e-3 / 3, 1), tolerance = 1e-9)
})

test_that("a convex quadratic cost is found, and any other is refused", {
  root <- matrix(rnorm(15), 3)
  costs <- list(
    function(x) sum((1:5) * (x - 2)^2), function(x) sum((root %*% x)^2) + x[1],
    function(x) x[2]^2 + sum(x)
  )
  found <- function(fn) {
    probed_plan(function(x, w) w - sum(x), noise_normal(sd = 1), 1:5, fn)
  }
  for (fn in costs) {
    x <- rnorm(5, 0, 10)
    expect_equal(plan_value(found(fn), x), fn(x), tolerance = 1e-10)
  }
  expect_match(found(function(x) sum(x^2) - 3 * x[1] * x[2]), "not convex")
  expect_match(found(function(x) sum(x^2) - 2 * x[4]^2), "not convex")
  expect_match(found(function(x) sum(exp(x / 5))), "neither linear nor quadratic")
})

test_that("what is not linear is refused, mostly in a few calls", {
  noise <- noise_normal(sd = c(1, 1))
  refusal <- function(g, ...) probed_plan(g, noise, c(1, 1), ...)
  expect_match(refusal(function(x, w) sum(x * exp(w))), "not linear in the noise")
  expect_match(refusal(function(x, w) w[1] * w[2] - x), "not linear in the noise")
  expect_match(refusal(function(x, w) x[1] * x[2] + w), "not linear in `x`")
  expect_match(refusal(function(x, w) pmax(w, -1) - x), "only in places")
  expect_match(refusal(`-`, ineq = function(x) sum(x^2)), "`ineq` is not linear")
})

test_that("work in another process comes back, and can be ended, fork or no fork", {
  skip_on_cran()
  for (fork in c(TRUE, FALSE)) {
    apart <- function(work, watch = function() NULL, ...) {
      environment(work) <- list2env(list(...), parent = baseenv())
      in_process(work, watch, fork)
    }
    expect_true(apart(function() list(id = Sys.getpid()))$id != Sys.getpid())
    expect_identical(apart(function() tools::pskill(Sys.getpid())), list())
    ticks <- tempfile()
    endless <- function() {
      repeat {
        cat("+", file = ticks, append = TRUE)
        Sys.sleep(0.02)
      }
    }
    expect_error(
      apart(endless, function() if (file.exists(ticks)) stop("enough"), ticks = ticks),
      "enough"
    )
    Sys.sleep(0.2)
    before <- file.size(ticks)
    Sys.sleep(0.2)
    expect_identical(file.size(ticks), before)
  }
})
