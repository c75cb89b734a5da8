test_that("a fit and its summary read as they should", {
  local_reproducible_output(80)
  set.seed(1) # that of the snapshots
  fit <- solve_known(example3(), par = c(wide = 0, deep = 0))
  calls <- function(text) sub("[0-9]+ calls", "N calls", text)
  expect_snapshot(print(fit, digits = 3), transform = calls)
  expect_snapshot(print(summary(fit), digits = 3), transform = calls)
  expect_snapshot(print(fit$problem$constraints[[1]]))
})

test_that("shares of the risk and the trace agree with the problem", {
  problem <- example4()
  fit <- seeded(solve_known(problem, par = c(0.5, 0.5)))
  own <- pnorm((bitten(fit$par) - 1) / (0.1 * 1:5))
  expect_equal(summary(fit)$rows$share, own / sum(own))
  expect_equal(fit$trace$value, apply(fit$path, 1, problem$fn))
  expect_equal(
    fit$trace$risk, apply(fit$path, 1, attr(problem, "risk")), tolerance = 1e-6
  )
})

test_that("slow work shows a progress line, if asked", {
  skip_on_cran()
  slow <- additive(function(x) {
    Sys.sleep(0.05)
    square(x)
  }, 0.1 * 1:4)
  lines <- capture_messages(
    solve_known(example3(), constraints = slow, control = list(progress = TRUE))
  )
  expect_match(lines[1], "calls of g")
  expect_silent(solve_known(example3(), control = list(progress = FALSE)))
})

test_that("printouts of 100 variables and rows fit on a screen", {
  local_reproducible_output(80)
  each <- chance_constraint(function(x, d) d - x, noise_normal(1:100, 1), joint = FALSE)
  fit <- chance_optim(numeric(100), sum, each)
  shown <- list(
    fit, summary(fit), chance_prob(fit$par, each, 1), chance_verify(fit, n = 2000)
  )
  for (x in shown) expect_lte(length(capture.output(print(x))), 40)
})

test_that("a probability next to 1 is printed by its risk", {
  far <- chance_constraint(function(x, z) z - x, noise_normal(sd = 1))
  fit <- chance_optim(9, identity, far, lower = 9)
  expect_output(print(fit), "Probability: 1 - 1.13e-19", fixed = TRUE)
})

test_that("a sparse plan shows what is not 0, and separate levels come as a table", {
  local_reproducible_output(80)
  price <- outer(1:12, 1:12, function(i, j) 1 + abs(i + j - 13))
  dimnames(price) <- list(letters[1:12], LETTERS[1:12])
  served <- chance_constraint(
    function(x, d) d - colSums(x), noise_normal(rep(10, 12), 1), joint = FALSE
  )
  fit <- chance_optim(0 * price, function(x) sum(price * x), served, lower = 0)
  lines <- capture.output(print(fit))
  expect_match(lines, "l,A +k,B", all = FALSE)
  expect_match(lines, "The other 132 are 0", all = FALSE)
  expect_match(lines, "^ +row +prob +risk +alpha$", all = FALSE)
  expect_length(grep("^ +[A-L] +0.95", lines), 10)
  lone <- chance_optim(0, identity, chance_constraint(`-`, standard(1), lower = 0))
  expect_length(grep("Held back|Basis", capture.output(print(lone))), 0)
})

test_that("a solve that is cut short is not called worse than it is", {
  skip_on_cran()
  words <- function(fit) paste(capture.output(print(fit)), collapse = " ")
  linear <- expect_code(solve_known(example3(), control = list(max_calls = 15)), 1, "max")
  expect_identical(linear$basis, "linear")
  expect_false(grepl("approximation", words(linear)))
  curved <- chance_constraint(function(x, z) exp(sum(z) / 4) - x, standard(3))
  solve <- function(most) {
    expect_code(
      chance_optim(2, identity, curved, control = list(max_calls = most)), 4, "max_calls"
    )
  }
  good <- solve(45)
  expect_within(pnorm(-4 * log(good$par) / sqrt(3)), 0.05, 0.1)
  expect_match(words(good), "before its last check.*Estimated probability")
  held <- expect_code(
    chance_optim(2, identity, curved, control = list(model = "mean")), 4, "cannot be"
  )
  expect_match(words(held), "not to be trusted.*far +off")
})
