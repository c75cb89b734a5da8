set.seed(1)

# Everything that this g needs travels with it.
portable <- function(body = function(x) NULL) {
  g <- local(
    function(x, noise) {
      body(x)
      c(x[2] - x[1], sum(x), x[1] - x[2], -sum(x)) - noise
    },
    list2env(list(body = `environment<-`(body, baseenv())), parent = baseenv())
  )
  chance_constraint(g, noise_normal(sd = 0.1 * 1:4, cor = factor_corr(rep(0.6, 4))), 1)
}

everything <- function(map, constraint = portable()) {
  set.seed(1)
  fit <- solve_known(example3(), constraints = constraint, control = list(map = map))
  list(results_of(fit), chance_verify(fit, n = 3000, control = list(map = map)))
}

test_that("a cluster gives the serial result, and passes on errors and deaths", {
  workers <- parallel::makeCluster(2)
  on.exit(for (i in 1:2) try(parallel::stopCluster(workers[i]), silent = TRUE))
  expect_identical(everything(workers), everything(lapply))
  where <- chance_constraint(
    function(x, noise) Sys.getpid() + 0 * noise, noise_normal(sd = 1), Sys.getpid(),
    Sys.getpid()
  )
  environment(where$g) <- baseenv()
  expect_identical(chance_verify(0, where, n = 10, control = list(map = workers))$prob, 0)
  error <- expect_refused(
    everything(workers, portable(function(x) if (x[2] < -0.2) stop("far"))), "far",
    "callback"
  )
  expect_lt(error$x[2], -0.2)
  expect_identical(error$fit$problem$control$map, lapply)
  dead <- expect_refused(
    everything(workers, portable(function(x) if (x[2] < -0.2) quit("no"))), "worker",
    "map"
  )
  expect_s3_class(dead$fit, "chance_fit")
})

test_that("future_lapply gives the serial result", {
  skip_if_not_installed("future.apply")
  skip_on_cran()
  old <- future::plan(future::multisession, workers = 2)
  on.exit(future::plan(old))
  expect_identical(everything(future.apply::future_lapply), everything(lapply))
})

test_that("a map that loses results is an error", {
  expect_refused(
    everything(function(tasks, f) lapply(tasks, function(task) NULL)), "missing", "map")
  expect_refused(everything(sapply), "not simplify")
})
