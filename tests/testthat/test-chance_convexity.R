test_that("section 5.4's set has a dent at 0.95, and none from 0.98 up", {
  skip_on_cran()
  risk <- product_risk(bitten, 0.3)
  for (seed in swept(1:3, 1)) {
    found <- seeded(
      chance_convexity(additive(bitten, rep(0.3, 5)), c(a = -1.5, b = -1.5), 1.5), seed
    )
    expect_true(found$found)
    expect_identical(apply(found$points, 1, risk) > 0.05, c(FALSE, TRUE, FALSE))
    expect_equal(found$points[2, ], colMeans(found$points[-2, ]))
  }
  expect_output(print(found), "not convex")
  none <- chance_convexity(additive(bitten, rep(0.3, 5), 0.015), c(-1.5, -1.5), 1.5)
  expect_false(none$found)
  expect_output(print(none), "not a proof")
})

test_that("sampling error is not taken for a dent", {
  skip_on_cran()
  noise <- noise_normal(sd = 0.1 * 1:4, cor = factor_corr(rep(0.7, 4)))
  convex <- chance_constraint(function(x, noise) square(x) - noise, noise, 1)
  expect_false(seeded(chance_convexity(convex, c(-1, -1), 1))$found)
})

test_that("a set in two pieces is found, and an empty one is said to be", {
  expect_true(chance_convexity(additive(function(x) 2 - x^2, 0.1), -2, 2)$found)
  expect_true(chance_convexity(additive(function(x) 1 / x^2, 0.1), -2, 2)$found)
  expect_output(print(chance_convexity(additive(identity, 0.1), 5, 6)), "No admissible")
  expect_refused(chance_convexity(additive(identity, 0.1), -Inf, 6), "finite")
})
