# The highest probability, limits on tails and redundant systems: see helper-wishes.R.

#' Five seeds of a solve, summed up in a line
#' @param name character(1).
#' @param problem list of arguments for `chance_optim()`.
#' @param truth numeric(1), its best value.
wish_line <- function(name, problem, truth = attr(problem, "value")) {
  runs <- by_seed(1:5, function(seed) {
    took <- system.time(fit <- solve_known(problem))[["elapsed"]]
    data.frame(
      code = fit$convergence, off = abs(fit$value / truth - 1), calls = fit$counts[["g"]],
      seconds = took
    )
  })
  data.frame(
    problem = name, code_0 = sum(runs$code == 0), most_off_percent = 100 * max(runs$off),
    median_calls = median(runs$calls), most_calls = max(runs$calls),
    median_seconds = median(runs$seconds)
  )
}

set.seed(1)
tails <- cvar_limit()
report("Solves", list(
  wish_line("Flexibility", flexibility(), 0.9895), wish_line("Line-up", line_up()),
  wish_line("Best yield of the bracket", turned_round(bracket())),
  wish_line("Best yield of the stepped beam", turned_round(stepped_beam())),
  wish_line("CVaR limit", tails, attr(tails, "by_hand")()),
  wish_line("Two out of three", two_of_three())
))

shell <- thin_shell()
report("Thin shell", list(by_seed(1:5, function(seed) {
  took <- system.time(found <- chance_prob(0, shell$constraint))[["elapsed"]]
  data.frame(
    risk_over_truth = found$risk / shell$risk, se_over_truth = found$se / shell$risk,
    calls = found$counts[["g"]], seconds = took
  )
})))
