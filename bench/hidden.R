# Ways to fail that no slope at the centre shows: see helper-hidden.R.

#' Solve some problems, and sum up how right they are
#' @param name character(1).
#' @param seeds numeric.
#' @param build function of a seed, which gives a problem.
hidden_summary <- function(name, seeds, build) {
  runs <- by_seed(seeds, function(seed) {
    problem <- build(seed)
    fit <- solve_known(problem, control = unaided)
    risk <- attr(problem, "risk")(fit$par)
    data.frame(
      solved = fit$convergence == 0, ratio = risk / fit$alpha, calls = fit$counts[["g"]],
      covered = abs(fit$risk - risk) < 2 * fit$se, learned = fit$model == "learned"
    )
  })
  ratio <- runs$ratio[runs$solved]
  data.frame(
    problem = name, runs = nrow(runs), solved = length(ratio),
    within_5 = sum(abs(ratio - 1) <= 0.05), over_10 = sum(ratio > 1.1),
    least_ratio = min(ratio), most_ratio = max(ratio), covered = mean(runs$covered),
    learned = sum(runs$learned), calls = median(runs$calls), most_calls = max(runs$calls)
  )
}

report("Hidden ways to fail, 50 seeds", Map(function(build, name) {
  hidden_summary(name, 1:50, function(seed) build())
}, hidden_table(), names(hidden_table())))

report("Hidden families", lapply(1:4, function(i) {
  hidden_summary(attr(draw_hidden(i), "family"), seq(i, 400, by = 4), draw_hidden)
}))

# Each gives what it found over the truth, and whether that is right.
honest <- list(
  small_p = function() {
    ratio <- chance_prob(0, small_chance(), 0, unaided)$prob / small_truth()
    c(ratio, abs(ratio - 1) <= 0.05)
  },
  weighted_check = function() {
    problem <- hidden_table()$second_mode()
    check <- chance_verify(4.75, problem$constraints, 2e4, method = "importance")
    truth <- attr(problem, "risk")(4.75)
    c(check$risk / truth, abs(check$risk - truth) <= 3 * check$se)
  },
  heavy_tail = function() {
    fit <- chance_optim(0, pareto_cost(1.1))
    c(fit$value / 11, abs(fit$value - 11) <= 2 * fit$value_se)
  },
  no_mean = function() c(NA, chance_optim(0, pareto_cost(1))$convergence == 4),
  # Rounding Example 3 to tenths moves its limit from 1 to 1.05.
  coarse = function() {
    g <- function(x, z) signif(t(square(x) - t(z)) + 5e4, 6) - 5e4
    sd <- 0.1 * 1:4
    rounded <- chance_constraint(g, noise_normal(sd = sd), 1, vectorized = TRUE)
    fit <- solve_known(example3(), constraints = rounded, control = unaided)
    ratio <- (1 - prod(pnorm((1.05 - square(fit$par)) / sd))) / 0.05
    c(ratio, fit$convergence == 0 && abs(ratio - 1) <= 0.05)
  }
)
report("Honest errors, 100 seeds", Map(function(run, name) {
  runs <- by_seed(1:100, function(seed) rbind(run()))
  data.frame(
    problem = name, right = sum(runs[, 2]), least_ratio = min(runs[, 1]),
    most_ratio = max(runs[, 1])
  )
}, honest, names(honest)))
