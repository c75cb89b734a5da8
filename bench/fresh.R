# Designs that no test has, and on which nothing was tuned. Each is drawn at random, and
# the true risk of its solution comes from plain draws that this script makes itself.

#' A random demand: a function of a matrix of noise, which is about 1 at its centre
#' @param kind character(1): "smooth" or "kinked"; or "linear" and "scaled", which are
#'   linear in Gaussian noise. Only the first is linear in the variables too.
#' @param noises numeric(1), how many there are.
fresh_demand <- function(kind, noises) {
  mix <- function() {
    weight <- rexp(noises) * (seq_len(noises) %in% sample(noises, ceiling(noises / 2)))
    weight / sum(weight)
  }
  weights <- replicate(3, mix())
  power <- runif(1, 1.2, 2.5)
  form <- switch(kind,
    linear = , scaled = function(a, b, c) a,
    smooth = sample(c(
      function(a, b, c) a * b, function(a, b, c) abs(a)^power / sqrt(abs(b)),
      function(a, b, c) sqrt(a^2 + 3 * (b * c)^2) / 2,
      function(a, b, c) exp(a - b) * (1 + c) / 2
    ), 1)[[1]],
    kinked = sample(c(
      function(a, b, c) pmax(a, b) * c, function(a, b, c) a + 2 * abs(b - c),
      function(a, b, c) a * (1 + 3 * pmax(b - 1.05, 0))
    ), 1)[[1]]
  )
  function(z) {
    sums <- z %*% weights
    form(sums[, 1], sums[, 2], sums[, 3])
  }
}

#' The least sizes whose capacities carry some demands, as arguments of `chance_optim()`
#' @param kind character(1), as for `fresh_demand()`.
#' @param variables,noises numeric(1).
#' @return With its true `risk` as an attribute, which has an error of 1%.
fresh_design <- function(kind, variables, noises) {
  rows <- sample(ceiling(variables / 2), 1) + 1
  demands <- replicate(rows, fresh_demand(kind, noises))
  powers <- matrix(runif(rows * variables) * rbinom(rows * variables, 1, 0.6), rows)
  powers[cbind(seq_len(rows), sample(variables, rows, TRUE))] <- 1
  capacity <- function(x) exp(drop(powers %*% log(x)) * 2 / rowSums(powers))
  if (kind == "linear") capacity <- function(x) drop(powers %*% x) / rowSums(powers)
  gaussian <- kind %in% c("linear", "scaled")
  laws <- list(
    function(p, s) qnorm(p, 1, s), function(p, s) qlnorm(p, 0, s),
    function(p, s) 1 - 0.8 * s * log(-log(p)), function(p, s) 1 + 3.4 * s * (p - 0.5)
  )
  spread <- runif(noises, 0.05, 0.2)
  quantiles <- Map(
    function(law, s) function(p) law(p, s),
    laws[sample(if (gaussian) 1 else 4, noises, TRUE)], spread
  )
  noise <- if (gaussian) noise_normal(1, spread) else noise_marginals(quantiles)
  alpha <- exp(runif(1, log(0.003), log(0.1)))
  price <- runif(variables, 1, 3)
  g <- function(x, z) {
    demand <- vapply(demands, function(f) f(t(z)), 0)
    if (kind == "linear") demand - capacity(x) else demand / capacity(x) - 1
  }
  structure(list(
    par = rep(2, variables), fn = function(x) sum(price * x), lower = 0.2, upper = 10,
    constraints = chance_constraint(g, noise, alpha = alpha)
  ), risk = function(x) {
    mean(replicate(ceiling(0.1 / alpha), {
      z <- vapply(quantiles, function(q) q(runif(1e5)), numeric(1e5))
      mean(Reduce(`|`, Map(function(f, most) f(z) > most, demands, capacity(x))))
    }))
  })
}

cells <- expand.grid(
  kind = c("linear", "scaled", "smooth", "kinked"), variables = c(3, 10),
  stringsAsFactors = FALSE
)
options(width = 150)
report("Fresh designs", Map(function(kind, variables, cell) {
  small <- variables == 3
  noises <- if (small) 6 else 30
  runs <- by_seed(1000 * cell + seq_len(if (small) 40 else 12), function(seed) {
    problem <- fresh_design(kind, variables, noises)
    took <- system.time(fit <- do.call(chance_optim, problem))[["elapsed"]]
    data.frame(
      code = fit$convergence, ratio = attr(problem, "risk")(fit$par) / fit$alpha,
      calls = fit$counts[["g"]], seconds = took
    )
  })
  ratio <- runs$ratio[runs$code == 0]
  data.frame(
    kind, variables, noises, drawn = nrow(runs), code_0 = length(ratio),
    least_ratio = min(ratio), most_ratio = max(ratio), calls = median(runs$calls),
    most_calls = max(runs$calls), seconds = median(runs$seconds),
    most_seconds = max(runs$seconds)
  )
}, cells$kind, cells$variables, seq_len(nrow(cells))))
