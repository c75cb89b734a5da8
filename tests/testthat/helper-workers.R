# A function that carries the given objects and nothing else, as workers need.
carrying <- function(f, ...) {
  `environment<-`(f, list2env(list(...), parent = globalenv()))
}

# Two workers whose sockets do not hold back small messages.
quick_cluster <- function() {
  old <- options(socketOptions = "no-delay")
  on.exit(options(old))
  setting <- shQuote("options(socketOptions = 'no-delay')")
  # Without a name of its own, it inherits the futures that an earlier one left.
  structure(parallel::makeCluster(2, rscript_args = c("-e", setting)), name = tempfile())
}

# Runs a check of a `map` on two worker processes of each kind.
on_workers <- function(check) {
  workers <- quick_cluster()
  on.exit(parallel::stopCluster(workers))
  check(workers)
  if (requireNamespace("future.apply", quietly = TRUE) &&
    nzchar(Sys.getenv("NOT_CRAN"))) {
    old <- future::plan(future::cluster, workers = workers)
    on.exit(future::plan(old), add = TRUE, after = FALSE)
    check(future.apply::future_lapply)
  }
}

# Example 3, whose g notes each call in a directory, and does `mishap` before it returns.
noted_problem <- function(notes, mishap = function(calls) NULL, shift = 0) {
  g <- carrying(function(x, noise) {
    mishap(length(list.files(notes)))
    writeLines(sprintf("%a", c(x, noise)), tempfile("call", notes))
    c(x[2] - x[1], sum(x), x[1] - x[2], -sum(x)) - noise + shift
  }, notes = notes, mishap = mishap, shift = shift)
  problem <- example3()
  problem$constraints$g <- g
  problem
}

new_notes <- function() {
  notes <- tempfile()
  dir.create(notes)
  notes
}

noted_calls <- function(notes) {
  vapply(list.files(notes, full.names = TRUE), function(x) toString(readLines(x)), "")
}

# Least x >= z1, where a run fails if z2 is in its top 1%.
failing_runs <- function(fail = function() stop("no convergence"), ...) {
  g <- carrying(
    function(x, z) if (z[2] > stats::qnorm(0.99)) fail() else z[1] - x,
    fail = carrying(fail)
  )
  known(
    par = 0, fn = identity,
    constraints = chance_constraint(
      g, noise_normal(sd = c(1, 1)), failed = "violation", ...
    ),
    risk = function(x) 1 - 0.99 * pnorm(x), value = qnorm(0.95 / 0.99), tolerance = 0.03
  )
}

own_randomness <- function() {
  g <- carrying(function(x) sum(stats::rexp(4)) - x)
  known(
    par = 4, fn = identity, constraints = chance_constraint(g, NULL, random = TRUE),
    risk = function(x) pgamma(x, 4, lower.tail = FALSE), value = qgamma(0.95, 4),
    tolerance = 0.08
  )
}
