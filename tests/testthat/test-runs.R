curved <- function(x, z) {
  c(stress = exp(z[[1]] / 4) * 3 / x[[1]], sag = sin(z[[2]] / 2) + 4 / (x[[1]] * x[[2]]))
}
loads <- noise_normal(c(wind = 1, snow = 0), c(1, 0.5))
design <- c(width = 3, depth = 3)

earlier_runs <- function(count = 60, g = curved) {
  x <- cbind(width = runif(count, 2, 4), depth = runif(count, 2, 4))
  z <- cbind(wind = rnorm(count, 1, 1.5), snow = rnorm(count))
  data.frame(x, z, t(sapply(seq_len(count), function(i) g(x[i, ], z[i, ]))))
}

limited <- function(runs, g = curved, noise = loads) {
  chance_constraint(g, noise, upper = c(2, 1), runs = runs)
}

# What a constraint's runs teach, and the calls of `g` that it takes.
imported <- function(constraint, x = design) {
  run <- new_run(chance_control())
  caller <- new_caller(constraint, x, run)
  call_g(caller, unname(x), numeric(constraint$noise$rank))
  import_runs(caller)
  import_runs(new_caller(constraint, x, run))
  taught <- mget(c("x", "scores", "values"), caller$memory$taught)
  c(taught, calls = run$counts[["g"]] - 1)
}

lines_of <- function(table) unname(t(as.matrix(table)))

test_that("scores give a noise's values back", {
  ones <- matrix(1, 2, 2)
  laws <- list(
    loads, noise_normal(1:3, c(1, 0, 2), cor = factor_corr(c(0.5, 0.6, 0.7))),
    noise_normal(1:3, cov = tcrossprod(matrix(c(1, 2, 3, 1, 0, -1), 3))),
    noise_marginals(list(qexp, qunif, qcauchy, 3, function(p) pmax(qnorm(p), 0))),
    noise_marginals(
      list(qlnorm, function(p) qpois(p, 3), 2), factor_corr(c(0.5, 0.6, 0.7))
    ),
    noise_marginals(list(qexp, function(p) qbinom(p, 4, 0.3)), ones)
  )
  for (noise in laws) {
    values <- noise_at(noise, matrix(1.3 * rnorm(200 * noise$rank), noise$rank))
    found <- noise_at(noise, noise_scores(noise, values))
    expect_lt(max(abs(found - values) / (1 + abs(values))), 1e-10)
  }
  counts <- noise_marginals(function(p) qpois(p, 3) / 3)
  expect_equal(
    drop(noise_scores(counts, t(c(signif(0:4 / 3, 5), 0.5, -1)))),
    c(qnorm(ppois(0:4, 3) - dpois(0:4, 3) / 2), NaN, NaN)
  )
  twins <- noise_normal(0, 1, cor = ones)
  expect_equal(abs(noise_scores(twins, cbind(1, 1:2, 30))), t(c(1, NaN, NaN)))
})

test_that("runs are matched by name, taught once, and checked by two calls", {
  runs <- earlier_runs()
  runs[5, c("stress", "sag")] <- NA
  found <- imported(limited(cbind(note = "fine", rev(runs), when = Sys.Date())))
  expect_identical(found$x, lines_of(runs[1:2]))
  expect_equal(found$scores, (lines_of(runs[3:4]) - c(1, 0)) / c(1, 0.5))
  expect_identical(found$values[, -5], lines_of(runs[-5, 5:6]))
  expect_true(all(is.nan(found$values[, 5])))
  expect_identical(found$calls, 2)
  prefixes <- rep(c("x.", "noise.", "g."), each = 2)
  for (labels in list(names(runs), 1:2)) {
    renamed <- setNames(runs, paste0(prefixes, labels))
    expect_identical(imported(limited(renamed)), found)
    expect_identical(imported(limited(renamed), unname(design)), found)
  }
  expect_identical(imported(limited(as.matrix(runs))), found)
  expect_identical(imported(limited(runs[0, ]))$calls, 0)
})

test_that("names that clash need their prefixes, and mended ones are found", {
  x <- c(`a b` = 1, c = 2)
  cover <- function(runs) {
    chance_constraint(function(x, z) x - z^2, noise_normal(x, 1), runs = runs)
  }
  runs <- data.frame(x = rbind(x, 2 * x), noise = rbind(x, x), g = rbind(0:-1 * 2, 1:0))
  expect_identical(imported(cover(runs), x)$values, cbind(c(0, -2), c(1, 0)))
  names(runs)[2] <- "c"
  expect_refused(imported(cover(runs), x), "\"x.c\" .* also that of something else")
})

test_that("a perturbed design takes the built point, or x and the noise", {
  errors <- noise_marginals(list(depth = qunif, width = qexp))
  f <- function(point) c(area = prod(point), ratio = point[[1]] / point[[2]])
  x <- cbind(width = 2:6, depth = 3)
  noise <- cbind(depth = c(1:4 / 5, 7), width = 1)
  built <- x + noise[, 2:1]
  values <- t(apply(built, 1, f))
  apart <- data.frame(x = x, noise = noise, values)
  for (runs in list(data.frame(built, values), apart)) {
    found <- imported(chance_perturbed(f, errors, runs = runs))
    expect_equal(found$x + noise_at(errors, found$scores)[2:1, ], lines_of(built))
    expect_identical(found$values, lines_of(values))
  }
})

test_that("a bad table is refused by its column, as early as can be, in any model", {
  runs <- earlier_runs(9)
  calls <- 0
  g <- function(x, z) {
    calls <<- calls + 1
    curved(x, z)
  }
  refused <- function(runs, pattern, made = 0) {
    for (noise in list(loads, noise_sample(earlier_runs(100)[3:4]))) {
      calls <<- 0
      expect_refused(chance_prob(design, limited(runs, g, noise)), pattern)
      expect_identical(calls, made)
    }
  }
  refused(runs[-2], "no column \"depth\" for the variable")
  refused(setNames(runs, sub("snow", "Snow", names(runs))), "Did you mean `Snow`")
  refused(runs[-6], "no column \"sag\" for the row", 1)
  refused(cbind(runs, wind = 1), "\"wind\" twice")
  refused(data.frame(runs, wind = 1), "\"wind\" twice")
  refused(transform(runs, wind = sub(".", ",", wind, fixed = TRUE)), "\"wind\".*csv2")
  refused(transform(runs, sag = replace(sag, 8, "crash")), "\"sag\".*row 8", 1)
  refused(through_file(round(runs), write.csv2, read.csv, row.names = FALSE), "csv2")
  refused(1:3, "data frame or the path of a log")
  calls <- 0
  both <- list(limited(NULL, g), limited(runs[-1]))
  expect_refused(chance_verify(design, both), "\"width\"")
  expect_refused(chance_optim(design, sum, both), "\"width\"")
  expect_identical(calls, 0)
})

test_that("runs that cannot be are left out, with a warning if that is surprising", {
  runs <- earlier_runs()
  runs$snow <- abs(runs$snow) * rep(c(-1, 1), c(10, 50))
  runs$sag <- sin(runs$snow / 2) + 4 / (runs$width * runs$depth)
  law <- function(snow) noise_marginals(list(wind = qlogis, snow = snow))
  expect_no_warning(found <- imported(limited(rbind(runs, NA), noise = law(qexp))))
  expect_identical(found$x, lines_of(runs[-(1:10), 1:2]))
  warned <- function(constraint, pattern) {
    expect_warning(
      found <- imported(constraint), pattern, class = "chanceopt_warning_runs"
    )
    length(found$x) / 2
  }
  negative <- law(function(p) -qexp(1 - p))
  expect_identical(warned(limited(runs, noise = negative), "50 of 60 runs"), 10)
  expect_identical(warned(limited(runs, noise = law(9)), "not used.*60 of 60"), 0)
  expect_identical(warned(limited(transform(runs, sag = NA)), "no result in row sag"), 0)
  runs$depth[3] <- Inf
  expect_identical(warned(limited(runs), "1 run with results"), 59)
})

test_that("runs of another g are not used, and rounded ones are", {
  runs <- earlier_runs()
  expect_no_warning(found <- imported(limited(signif(runs, 5))))
  expect_identical(ncol(found$x), 60L)
  edits <- list(
    function(x, z) curved(x, z) * c(1, 1.02),
    function(x, z) if (identical(x, design)) curved(x, z) else stop("out of range")
  )
  for (g in edits) {
    expect_warning(
      found <- imported(limited(runs, g)), "another `g`", class = "chanceopt_warning_runs"
    )
    expect_null(found$x)
  }
})

test_that("a solve with runs counts its own calls, and meets its level", {
  skip_on_cran()
  calls <- 0
  g <- function(x, z) {
    calls <<- calls + 1
    curved(x, z)
  }
  stored <- through_file(limited(earlier_runs()), saveRDS, readRDS)
  stored$g <- g
  fit <- chance_optim(design, sum, stored, lower = 1, control = list(model = "learned"))
  expect_identical(fit$convergence, 0L)
  expect_identical(fit$counts[["g"]], calls)
  x <- coef(fit)
  holds <- pnorm(4 * log(2 * x[[1]] / 3), 1) * pnorm(2 * asin(1 - 4 / prod(x)), 0, 0.5)
  expect_equal(1 - holds, 0.05, tolerance = 0.08)
})

test_that("a log gives the section that fits, and is read when the constraint is built", {
  log <- tempfile()
  twice <- function(x, z) 2 * curved(x, z)
  other <- chance_constraint(function(x, z) z - sum(x), noise_normal(sd = 1:3))
  chance_verify(
    design, list(other, limited(NULL, twice), limited(NULL)), 2000,
    control = list(log = log)
  )
  table <- read.csv(log)
  before <- tools::md5sum(log)
  built <- list(limited(log), limited(log, twice), limited(table))
  expect_identical(tools::md5sum(log), before)
  unlink(log)
  found <- lapply(built, imported)
  own <- function(k) {
    lines_of(table[table$constraint == k, paste0("g", k, c(".stress", ".sag"))])
  }
  expect_equal(lapply(found, `[[`, "values"), list(own(3), own(2), own(3)))
  expect_identical(gather(found, "calls"), c(4, 2, 4))
  expect_refused(imported(built[[1]], c(width = 1, height = 1)), "\"height\"")
  expect_refused(limited(log), "does not exist")
  expect_refused(limited(tempdir()), "directory")
  file.create(log)
  expect_identical(imported(limited(log))$calls, 0)
  write.csv(earlier_runs(), log)
  expect_refused(limited(log), "not a log.*read.csv")
})

test_that("a log that is also the runs still replays, and the fit outlives it", {
  skip_on_cran()
  log <- tempfile()
  calls <- 0
  g <- function(x, z) {
    calls <<- calls + 1
    curved(x, z)
  }
  solve <- function(constraint, stream) {
    control <- list(model = "learned", log = log)
    seeded(chance_optim(design, sum, constraint, lower = 1, control = control), stream)
  }
  solve(limited(NULL, g), 1)
  informed <- limited(log, g)
  fit <- solve(informed, 2)
  calls <- 0
  expect_identical(results_of(solve(informed, 2)), results_of(fit))
  expect_lte(calls, 3)
  unlink(log)
  stored <- through_file(fit, saveRDS, readRDS)
  expect_gt(ncol(imported(stored$problem$constraints[[1]])$x), 10)
})
