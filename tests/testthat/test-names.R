anything <- chance_constraint(function(x, z) z, noise_normal(sd = 1), 9)
highest <- function(par, ...) {
  chance_optim(par, function(x) sum((x - 7.4)^2), anything, ...)$par
}
plan <- cbind(qty = c(north = 0, south = 0), overtime = 0)

expect_unmatched <- function(code, pattern) {
  testthat::expect_warning(force(code), pattern, class = "chanceopt_warning_names")
  code
}

# The limits that each row ends up with, by the rows' labels.
limits_of <- function(g, ..., x = c(wide = 0, deep = 0)) {
  noise <- noise_normal(c(load = 0, wind = 0), 1)
  rows <- chance_prob(x, chance_constraint(g, noise, ...))$rows
  setNames(round(rows$margin, 6), rows$row)
}

test_that("bounds and `integer` may name a matrix's columns or rows", {
  cells <- function(...) c(highest(plan, ...))
  expect_near(cells(upper = c(overtime = 1)), c(7.4, 7.4, 1, 1), 1e-4)
  expect_near(cells(upper = c(overtime = 1, qty = 5)), c(5, 5, 1, 1), 1e-4)
  expect_near(cells(lower = c(south = 9)), c(7.4, 9, 7.4, 9), 1e-4)
  expect_near(cells(upper = rep(c(qty = 5, overtime = 1), each = 2)), c(5, 5, 1, 1), 1e-4)
  for (integer in list("qty", c(qty = TRUE), c(overtime = 0, qty = 1))) {
    expect_near(cells(integer = integer), c(7, 7, 7.4, 7.4), 1e-4)
  }
  thin <- plan[, 1, drop = FALSE]
  expect_near(expect_silent(highest(thin, upper = c(qty = 5))), 5, 1e-4)
  expect_refused(cells(upper = c(overtim = 1)), "qty, overtime.*mean `overtime`")
  expect_refused(cells(upper = c(qty = 1, south = 2)), "twice")
  expect_refused(cells(upper = rep(c(qty = 5, overtime = 1), 2)), "out of place")
  expect_refused(cells(upper = t(plan)), "transpose")
  flows <- matrix(0, 2, 2, dimnames = list(from = c("a", "b"), to = c("a", "b")))
  expect_refused(highest(flows, upper = t(flows)), "transpose")
  expect_refused(cells(upper = `colnames<-`(plan, c("a", "b"))), "names a, b")
})

test_that("names with gaps or repeats go by position only if they agree with it", {
  start <- c(a = 0, b = 0)
  expect_near(highest(start, upper = c(a = 1, 5)), c(1, 5), 1e-4)
  expect_refused(highest(start, upper = c(b = 1, 5)), "b is out of place")
  expect_refused(highest(start, upper = c(a = 1, a = 5)), "twice")
  expect_near(highest(c(a = 0, 0), upper = c(a = 1)), c(1, 7.4), 1e-4)
  expect_near(highest(c(V1 = 0, V2 = 0), upper = c(V2 = 1)), c(7.4, 1), 1e-4)
  expect_refused(highest(c(co2 = 0, nox = 0), upper = c(co = 1)), "names co")
  expect_refused(highest(c(v1 = 0, v2 = 0), upper = c(V1 = 1)), "names V1")
  expect_refused(noise_normal(start, c(b = 1, 2)), "out of place")
  halves <- factor_corr(c(0.5, 0.5))
  dimnames(halves) <- rep(list(c("b", "")), 2)
  expect_refused(noise_marginals(list(a = qexp, b = qexp), halves), "out of place")
})

test_that("a name that can select nothing is warned of, and its value still serves", {
  most <- c(most = 1)
  expect_near(expect_unmatched(highest(c(0, 0), upper = most), "every variable"), 1, 1e-4)
  expect_identical(
    expect_unmatched(noise_normal(c(a = 0, b = 0), most), "every noise")$sd, c(1, 1)
  )
  expect_near(
    expect_unmatched(highest(c(a = 0, b = 0), upper = c(most, 2)), "position"), 1:2, 1e-4
  )
  expect_equal(
    expect_unmatched(mvn_prob(most, diag(2)), "every row")$prob, pnorm(1)^2
  )
  said <- capture_warnings(fit <- chance_optim(
    c(0, 0), sum, chance_constraint(function(x, z) z - x, noise_normal(1:2, 1), most),
    control = list(starts = 3)
  ))
  expect_match(said, "holds for every row")
  expect_length(said, 1)
  expect_near(fit$par, 0:1 + qnorm(sqrt(0.95)), 1e-3)
})

test_that("names that R makes up, or that have one thing to go to, raise no alarm", {
  known <- c(mu = 3, sigma = 2)
  expect_identical(expect_silent(noise_normal(known[1], known[2]))$sd, 2)
  expect_near(expect_silent(highest(0, lower = known[2], upper = known[1])), 3, 1e-4)
  middle <- quantile(1:3, 0.5)
  expect_near(expect_silent(highest(c(a = 0, b = 0), upper = middle)), 2, 1e-4)
  expect_identical(
    expect_silent(limits_of(function(x, z) c(stress = z[[1]]), upper = known[1])),
    c(mu = 3)
  )
})

test_that("limits are matched to the rows that `g` names, or refused", {
  named <- function(x, z) c(stress = z[[1]], sag = z[[2]])
  expect_identical(
    limits_of(named, upper = c(sag = 2, stress = 3)), c(stress = 3, sag = 2)
  )
  expect_refused(limits_of(named, upper = c(Sag = 2, Stress = 3)), "names Sag, Stress")
  expect_refused(limits_of(named, upper = c(stres = 3)), "names stres")
  expect_refused(limits_of(named, upper = 1, alpha = c(sag = 0.1)), "joint = FALSE")
  expect_refused(
    limits_of(named, upper = 1, alpha = c(sag = 0.1), joint = FALSE), "no value.*stress"
  )
  # As c() and sapply() extend them.
  extended <- function(x, z) c(stress = z["load"], sag = z["wind"])
  expect_identical(
    limits_of(extended, upper = c(sag = 2, stress = 3)), c(stress = 3, sag = 2)
  )
  expect_identical(
    limits_of(extended, upper = c(sag = c(most = 2), stress = c(yield = 3))),
    c(stress.yield = 3, sag.most = 2)
  )
  expect_identical(
    limits_of(named, upper = sapply(list(sag = 1:3, stress = 2:4), quantile, 0.5)),
    c("stress.50%" = 3, "sag.50%" = 2)
  )
  expect_identical(
    limits_of(function(x, z) c(level = unname(z)), upper = c(level = 2)),
    c(level1 = 2, level2 = 2)
  )
  expect_refused(limits_of(named, upper = c(sag.max = 2)), "names sag.max")
  table <- function(x, z) cbind(stress = unname(z), sag = unname(z))
  expect_identical(unname(limits_of(table, upper = c(sag = 2))), c(Inf, Inf, 2, 2))
})

test_that("the names that a row takes over from its inputs give way", {
  expect_identical(limits_of(function(x, z) z["load"] - x[1], upper = 2), c("1" = 2))
  expect_identical(limits_of(function(x, z) x[1] + z[1], upper = 2), c("1" = 2))
  both <- function(x, z) z - x
  expect_identical(limits_of(both, upper = c(wind = 2, load = 3)), c(load = 3, wind = 2))
  expect_identical(
    expect_unmatched(limits_of(both, upper = c(Wind = 2, Load = 3)), "by position"),
    c(Wind = 2, Load = 3)
  )
  expect_identical(
    expect_unmatched(limits_of(both, upper = c(load.max = 2)), "every row"),
    c(load = 2, wind = 2)
  )
  bare <- function(x, z) unname(z)
  expect_unmatched(limits_of(bare, c(a = 1, b = 2), c(c = -1, d = -2)), "`lower` names c")
  one <- chance_constraint(function(x, z) z["load"] - x, noise_normal(c(load = 1), 1))
  expect_no_match(capture.output(print(chance_optim(0, identity, one))), "by: load")
})

test_that("weights are matched to their scenarios", {
  demand <- c(lo = 10, mid = 20, hi = 30)
  chance <- c(hi = 0.1, mid = 0.2, lo = 0.7)
  forms <- list(
    demand, cbind(demand), data.frame(demand), cbind(demand, other = 1),
    through_file(data.frame(demand), write.csv, read.csv)
  )
  for (form in forms) {
    expect_equal(expect_silent(noise_sample(form, chance))$weights, c(0.7, 0.2, 0.1))
    expect_refused(noise_sample(form, c(a = 1, b = 2, c = 3)), "names a, b, c")
  }
  cover <- chance_constraint(function(x, d) d - x, noise_sample(cbind(demand), chance))
  expect_equal(chance_verify(25, cover)$risk, 0.1)
  gaps <- data.frame(a = c(1, NA, 2), b = c(1, NA, 2), row.names = names(demand))
  expect_equal(noise_sample(gaps, chance)$weights, c(7, 1) / 8)
  expect_equal(noise_sample(gaps, chance[-2])$weights, c(7, 1) / 8)
  seen <- c(3, 1, 1, 2, 1, 3)
  expect_equal(noise_sample(unique(seen), table(seen))$weights, c(2, 3, 1) / 6)
  by_row <- c("1" = 0.1, "2" = 0.2, "3" = 0.7)
  expect_equal(noise_sample(c(2, 3, 1), by_row)$weights, unname(by_row))
  twice <- c(3, 1, 3)
  pairs <- data.frame(a = c(2.5, 3, 1), b = 1)
  for (table in list(pairs[twice, ], `rownames<-`(pairs[twice, ], NULL))) {
    noise <- expect_silent(noise_sample(table, by_row[twice]))
    expect_equal(noise$weights, c(7, 1, 7) / 15)
  }
  expect_equal(noise_sample(pairs, by_row[3:1])$weights, c(0.7, 0.2, 0.1))
  expect_equal(noise_sample(pairs[3:1, ], by_row)$weights, c(0.7, 0.2, 0.1))
  expect_equal(noise_sample(1:40, rep(1e307, 40))$weights, rep(1 / 40, 40))
})

test_that("`integer` takes zeros and ones as flags", {
  start <- c(a = 0, b = 0)
  expect_identical(highest(start, integer = c(1, 1)), c(a = 7, b = 7))
  expect_near(highest(start, integer = c(0, 1)), c(7.4, 7), 1e-4)
  expect_near(highest(start, integer = which(c(a = FALSE, b = TRUE))), c(7.4, 7), 1e-4)
  expect_refused(highest(numeric(3), integer = c(1, 1)), "length 2")
  expect_refused(highest(start, integer = c(b = 1)), "b = TRUE")
  expect_refused(highest(start, integer = c(B = 1)), "another name")
  expect_refused(highest(c(0, 0), integer = "a"), "no names")
})

test_that("a perturbed design's noise is matched to its variables, or refused", {
  first <- function(noise, x) chance_prob(x, chance_perturbed(function(x) x[1], noise, 2))
  expect_refused(first(noise_normal(sd = c(B = 1, A = 2)), c(a = 0, b = 0)), "names B, A")
  spread <- (plan + 1:4)[, 2:1]
  expect_equal(first(noise_normal(0, spread), plan)$prob, pnorm(2))
  expect_identical(noise_normal(plan, c(overtime = 2, qty = 1))$sd, c(1, 1, 2, 2))
})

test_that("no option or risk is given for a name that does not get it", {
  expect_refused(mvn_prob(0, 1, control = list(tol = 0.1, tol = 0.2)), "two values")
  each <- chance_constraint(
    function(x, z) z - x, noise_normal(c(a = 0, b = 0), 1), joint = FALSE
  )
  fit <- chance_optim(c(0, 0), sum, each)
  expect_refused(chance_frontier(fit, c(a = 0.1, b = 0.01)), "applies to all")
  expect_identical(rownames(chance_frontier(fit, c(lax = 0.1))), "lax")
})

test_that("held-out scenarios in another order than the fit's are pointed out", {
  draws <- data.frame(a = rnorm(100), b = rnorm(100, 9))
  cover <- function(draws) chance_constraint(function(x, d) d - x, noise_sample(draws))
  fit <- chance_optim(c(0, 0), sum, cover(draws))
  expect_message(
    chance_verify(fit, cover(draws[2:1])), "order b, a", class = "chanceopt_message_names"
  )
})

test_that("random names in a random order reach their variables", {
  for (i in 1:50) {
    labels <- paste0(sample(c("a", "a b", "a.", "a1", "1"), 8, TRUE), sample(20, 8))
    labels <- unique(labels)
    upper <- setNames(runif(length(labels)), labels)
    given <- sample(labels, sample(length(labels), 1))
    expect_identical(
      as_bounds(-Inf, upper[given], 0 * upper)$upper,
      unname(replace(upper, !labels %in% given, Inf))
    )
  }
})

test_that("names in an older encoding are read", {
  skip_if_not(l10n_info()[["UTF-8"]])
  latin <- c("caf\xe9", "th\xe9")
  expect_identical(
    expect_silent(noise_normal(setNames(1:2, latin), setNames(4:3, rev(latin))))$sd,
    c(3, 4)
  )
  expect_identical(
    limits_of(function(x, z) setNames(z, latin), upper = setNames(2:3, rev(latin))),
    c("caf\u00e9" = 3, "th\u00e9" = 2)
  )
  expect_silent(noise_sample(data.frame(a = c(1.5, 2), b = 3:4, row.names = latin)))
})

test_that("what cannot serve is refused for what it is", {
  expect_refused(highest(as.data.frame(plan)), "vector or matrix, not a 2 x 2 data.frame")
  refusal <- expect_refused(chance_cost(`+`, NULL), "plain function")
  expect_no_match(conditionMessage(refusal), "random = TRUE")
})
