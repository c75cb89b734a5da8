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
  set.seed(test_seed())
  fit <- solve_known(example3(), constraints = constraint, control = list(map = map))
  list(results_of(fit), chance_verify(fit, n = 3000, control = list(map = map)))
}

# Interrupts a batch on workers, and then gives them others.
expect_own_results <- function(map) {
  solver <- Sys.getpid()
  flag <- tempfile()
  g <- carrying(function(x, noise) {
    if (x < -1 && dir.create(flag, FALSE)) {
      Sys.sleep(2) # until the solver waits: future cannot be stopped while it sends
      tools::pskill(solver, tools::SIGINT)
      Sys.sleep(1)
    }
    x + noise
  }, solver = solver, flag = flag)
  holds <- chance_constraint(g, noise_normal(sd = 1))
  verify <- function(x) chance_verify(x, holds, 400, control = list(map = map))$prob
  expect_identical(tryCatch(verify(-9), interrupt = function(e) "stopped"), "stopped")
  expect_identical(c(verify(9), verify(-9)), c(0, 1))
  environment(holds$g)$flag <- tempfile()
  solve <- function(par) {
    chance_optim(par, function(x) -x, holds, control = list(map = map))
  }
  fit <- expect_code(solve(0), 1, "Interrupted")
  expect_near(solve(fit$par)$par, qnorm(0.05), 1e-4)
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

test_that("a cluster of mirai's gives the serial result, also after an interrupt", {
  skip_if_not_installed("mirai")
  skip_on_os("windows")
  skip_on_cran()
  workers <- mirai::make_cluster(2)
  on.exit(parallel::stopCluster(workers))
  expect_identical(everything(workers), everything(lapply))
  expect_own_results(workers)
})

test_that("a cluster with no sockets gets its calls through clusterApply()", {
  registerS3method("sendData", "own_node", function(node, data) {
    node$answer <- list(value = do.call(data$data$fun, data$data$args))
  }, asNamespace("parallel"))
  registerS3method("recvData", "own_node", function(node) {
    node$answer
  }, asNamespace("parallel"))
  nodes <- replicate(3, structure(new.env(), class = "own_node"))
  expect_identical(everything(structure(nodes, class = "cluster")), everything(lapply))
})

test_that("an empty cluster, and the results of other calls, are refused", {
  expect_refused(chance_control(map = structure(list(), class = "cluster")), "no workers")
  reversed <- function(tasks, f) rev(lapply(tasks, f))
  expect_refused(everything(reversed), "other calls", "map")
  earlier <- NULL
  late <- function(tasks, f) earlier <<- earlier %||% lapply(tasks, f)
  holds <- chance_constraint(`+`, noise_normal(sd = 1))
  verify <- function(x) chance_verify(x, holds, 400, control = list(map = late))
  expect_identical(verify(9)$prob, 0)
  expect_refused(verify(-9), "other calls", "map")
})

test_that("a map that loses results is an error", {
  expect_refused(
    everything(function(tasks, f) lapply(tasks, function(task) NULL)), "missing", "map")
  expect_refused(everything(sapply), "not simplify")
})

test_that("warnings come back from workers, and a missing helper is named", {
  skip_on_cran()
  warning_g <- portable(function(x) if (x[2] < -0.2) warning("coarse mesh"))
  said <- function(map) {
    capture_warnings(seeded(
      solve_known(example3(), constraints = warning_g, control = list(map = map))
    ))
  }
  serial <- said(lapply)
  expect_gt(length(serial), 0)
  on_workers(function(map) expect_identical(said(map), serial))
  workspace <- globalenv()
  workspace$left_behind <- identity
  on.exit(rm("left_behind", envir = workspace))
  g <- carrying(function(x, noise) get("left_behind")(x + noise))
  on_workers(function(map) {
    for (failed in c("stop", "violation")) {
      lacking <- chance_constraint(g, noise_normal(sd = 1), failed = failed)
      expect_refused(
        chance_prob(0, lacking, 0, list(map = map)), "lacks `left_behind`.*clusterExport",
        "callback"
      )
    }
  })
})

test_that("a map that returns before its results, as mirai's does, is waited for", {
  registerS3method("[", "pending_map", function(x, ...) attr(x, "collect")())
  later <- function(tasks, f) {
    structure(list(), collect = function() lapply(tasks, f), class = "pending_map")
  }
  expect_identical(everything(later), everything(lapply))
})

test_that("after an interrupt, workers give each batch its own results", {
  skip_on_os("windows")
  skip_on_cran()
  on_workers(expect_own_results)
})

test_that("a vectorised batch is split, and uneven calls are balanced", {
  skip_on_cran()
  on_workers(function(map) {
    notes <- new_notes()
    g <- carrying(function(x, z) {
      file.create(file.path(notes, Sys.getpid()))
      z
    }, notes = notes)
    split <- chance_constraint(g, noise_normal(sd = 1), -9, vectorized = TRUE)
    chance_verify(0, split, 400, control = list(map = map))
    expect_length(list.files(notes), 2)
  })
  # The first call ends only once the other worker has made all the rest.
  workers <- quick_cluster()
  on.exit(parallel::stopCluster(workers))
  g <- carrying(function(x, z) {
    for (wait in seq_len(600 * (z == 1))) {
      if (length(list.files(notes)) < 99) Sys.sleep(0.1)
    }
    file.create(file.path(notes, z))
    length(list.files(notes)) * (z == 1)
  }, notes = new_notes())
  last <- chance_constraint(g, noise_sample(1:100), 99.5)
  expect_identical(
    suppressWarnings(chance_verify(0, last, control = list(map = workers)))$failures, 1
  )
})
