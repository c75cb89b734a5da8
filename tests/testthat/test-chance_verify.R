shifted <- function(...) {
  chance_constraint(
    function(x, noise) x + noise, noise_normal(sd = c(a = 1, b = 1)), vectorized = TRUE,
    ...
  )
}

test_that("the interval is Clopper and Pearson's, and covers at its rate", {
  truth <- pnorm(1.5)^2
  runs <- replicate(
    400, chance_verify(-1.5, shifted(), n = 1000, conf = 0.9), simplify = FALSE
  )
  covered <- mean(
    vapply(runs, function(x) x$conf_int[1] <= truth && truth <= x$conf_int[2], TRUE)
  )
  expect_near(covered, 0.91, 0.045)
  first <- runs[[1]]
  expect_equal(
    unname(first$conf_int),
    c(binom.test(1000 - first$failures, 1000, conf.level = 0.9)$conf.int)
  )
})

test_that("verdicts tell the plain penalty from the default", {
  plain <- suppressWarnings(
    solve_known(example3(), control = list(penalty = "plain", rho = 100))
  )
  expect_identical(chance_verify(plain, n = 1e4)$verdict, "below")
  check <- chance_verify(solve_known(example3()), n = 1e4, conf = 0.999)
  expect_identical(check$verdict, "consistent")
  expect_near(
    check$rows$risk, pnorm((square(attr(example3(), "at")) - 1) / (0.1 * 1:4)), 0.008
  )
  expect_output(print(check), "consistent with.*row 4")
  expect_identical(
    chance_verify(c(0, 0), example3()$constraints, n = 1e4)$verdict, "above"
  )
})

test_that("too few draws are reported, with the number that would do", {
  expect_warning(
    check <- seeded(chance_verify(-6, shifted(alpha = 1e-6), n = 1000)),
    "needs `n` = 100000000",
    class = "chanceopt_warning_samples"
  )
  expect_identical(check$n_needed, 1e8)
})

test_that("batches are bounded, and rows can be judged one by one", {
  largest <- 0
  constraint <- shifted(joint = FALSE, alpha = c(0.5, 0.01))
  constraint$g <- function(x, noise) {
    largest <<- max(largest, nrow(noise))
    x + noise
  }
  check <- seeded(chance_verify(-1, constraint, n = 3e5))
  expect_lte(largest, 2^16)
  expect_identical(check$verdict, c(a = "above", b = "below"))
  expect_identical(dim(check$conf_int), c(2L, 2L))
  expect_refused(
    chance_verify(0, constraint, control = list(max_calls = 10)), "max_calls", "max_calls"
  )
})

test_that("scenarios are each used once, and NaN is not counted as anything", {
  seen <- chance_constraint(function(x, noise) noise - x, noise_sample(1:200))
  expect_identical(
    chance_verify(150, seen)[c("failures", "n")], list(failures = 50, n = 200)
  )
  holes <- chance_constraint(
    function(x, noise) if (noise > 1) NaN else 0, noise_normal(sd = 1)
  )
  expect_gt(expect_refused(chance_verify(0, holes), "NaN in row 1", "result")$noise, 1)
})

test_that("weighted draws verify risks that plain ones cannot afford", {
  noise <- noise_normal(sd = c(1, 1, 1))
  g <- function(x, z) cbind(abs(z[, 1]), z[, 2]^2 + z[, 3]^2) - rep(x, each = nrow(z))
  x <- c(5.5, 40)
  truth <- c(2 * pnorm(-5.5), exp(-20))
  verify <- function(..., at = x) {
    rare <- chance_constraint(g, noise, ..., vectorized = TRUE)
    chance_verify(at, rare, n = 2e4, method = "importance")
  }
  joint <- verify(alpha = 1e-7)
  expect_near(joint$risk, sum(truth), 4 * joint$se)
  expect_lt(joint$se, 0.04 * joint$risk)
  expect_lt(joint$counts[["g"]], 3e4)
  expect_output(print(joint), "weighted draws.*above the level")
  rows <- verify(alpha = c(1e-2, 1e-9), joint = FALSE)
  expect_within(rows$risk, truth, 0.15)
  expect_identical(unname(rows$verdict), c("above", "below"))
  expect_identical(verify(alpha = 1e-9, at = c(50, 500))$verdict, "above")
  safe <- chance_constraint(g, noise, alpha = 1e-7, vectorized = TRUE)
  expect_warning(chance_verify(2 * x, safe), "importance")
})
