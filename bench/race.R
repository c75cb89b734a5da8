# The time, on one thread, to get the risk within 1% and the gradient within 3%.

#' The cheapest time at which a method's RMS error reaches its aim
#'
#' Past the budget for one call, the error is taken to fall as 1 / time.
#' @param method function of a size that returns a function of no argument.
#' @param error function of that one's result: its errors over their aims.
#' @param sizes numeric, rising.
#' @param budget numeric(1), seconds.
#' @return The `time`, and whether it is `extrapolated`.
time_to_aim <- function(method, error, sizes, budget = 0.1) {
  least <- 0
  for (size in sizes) {
    if (size < least) next
    once <- method(size)
    time <- seconds(once, 0.02)
    squares <- sapply(seq_len(min(40, max(2, 1 / time))), function(seed) {
      set.seed(seed)
      error(once())^2
    })
    short <- sqrt(max(rowMeans(rbind(squares))))
    if (short <= 1 || time > budget) break
    # No error falls faster than 1 / size, so the sizes before this cannot do.
    least <- min(size * min(short / 2, budget / time), max(sizes))
  }
  c(time = time * max(short, 1), extrapolated = short > 1)
}

#' The peers' ways to a probability, each a function of a number of points
peers <- function() {
  out <- list(pmvnorm = function(points) {
    rule <- mvtnorm::GenzBretz(points, abseps = 0)
    function(lower, upper, mean, cov) {
      mvtnorm::pmvnorm(
        lower, upper, mean, sigma = cov, algorithm = rule, keepAttr = FALSE
      )
    }
  })
  if (with_pedmod) {
    out$mvndst <- function(points) function(...) pedmod_call("mvndst", points, ...)[[1]]
  }
  out
}

#' Call pedmod on a fixed number of points
#' @param name character(1), its function.
#' @param points numeric(1).
#' @param ... numeric: the limits, the mean and the covariance.
pedmod_call <- function(name, points, ...) {
  getExportedValue("pedmod", name)(
    ..., maxvls = points, minvls = points, abs_eps = 0, rel_eps = 1e-12, use_aprx = TRUE
  )
}

#' The peers' best way to the risk plus their best way to the gradient
#' @param case list from `family_case()`.
peer_time <- function(case) {
  lower <- rep(-Inf, length(case$upper))
  zero <- 0 * case$upper
  best <- function(methods, truth, aim) {
    times <- vapply(methods, time_to_aim, c(0, 0),
      error = function(found) relative_error(found, truth) / aim, sizes = 25 * 2^(0:20)
    )
    times[, which.min(times[1, ])]
  }
  to_risk <- lapply(peers(), function(peer) {
    function(points) {
      prob <- peer(points)
      function() 1 - prob(lower, case$upper, zero, case$corr)
    }
  })
  to_gradient <- lapply(peers(), function(peer) {
    function(points) {
      prob <- peer(points)
      function() conditional_gradient(lower, case$upper, case$corr, prob)
    }
  })
  if (with_pedmod) {
    to_gradient$own <- function(points) {
      function() {
        -c(pedmod_call("mvndst_grad", points, lower, case$upper, zero, case$corr)$d_mu)
      }
    }
  }
  best(to_risk, case$risk, 0.01) + best(to_gradient, case$gradient, 0.03)
}

#' One line of the race
#' @param name character(1), the family.
#' @param n integer(1).
#' @param risk numeric(1).
race_case <- function(name, n, risk) {
  case <- family_case(name, n, risk)
  error <- function(found) {
    c(
      relative_error(found$risk, case$risk) / 0.01,
      relative_error(found$gradient, case$gradient) / 0.03
    )
  }
  ours <- time_to_aim(function(samples) {
    control <- chance_control(samples = samples, threads = 1)
    function() mvn_prob(case$upper, case$corr, deriv = 1, control = control)
  }, error, 256 * 2^(0:12), Inf)
  untuned <- time_to_aim(function(draws) {
    function() {
      .C(
        "untuned", as.integer(n), as.integer(draws), chol(case$corr),
        1 / (1 + diag(n) - case$corr),
        case$upper, risk = 0, gradient = numeric(n)
      )
    }
  }, error, 8 * 2^(0:34 / 2), Inf)
  peer <- peer_time(case)
  data.frame(
    risk = risk, n = n, family = name, ours_ms = 1e3 * ours[[1]],
    untuned_ms = 1e3 * untuned[[1]],
    peer_ms = 1e3 * peer[[1]], extrapolated = peer[[2]] > 0
  )
}

with_pedmod <- requireNamespace("pedmod", quietly = TRUE)
if (!with_pedmod) cat("pedmod is not installed, so the peer is mvtnorm alone.\n")
yardstick <- file.path(tempdir(), c("untuned.c", paste0("untuned", .Platform$dynlib.ext)))
file.copy("bench/untuned.c", yardstick[1])
run(file.path(R.home("bin"), "R"), c("CMD", "SHLIB", "-o", yardstick[2:1]))
dyn.load(yardstick[2])

cases <- expand.grid(
  name = c("walk", "ar", "factor"), n = c(5, 20, 100), risk = c(0.05, 1e-4),
  stringsAsFactors = FALSE
)
lines <- Map(race_case, cases$name, cases$n, cases$risk)
report("The race", lines)
lines <- do.call(rbind, lines)
report("Our time, and theirs over it: geometric means over the families", list(aggregate(
  cbind(ours_ms, peer = peer_ms / ours_ms, untuned = untuned_ms / ours_ms) ~ n + risk,
  lines, function(x) exp(mean(log(x)))
)))
