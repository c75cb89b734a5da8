# Constraints that are curved in the noise, with default control and a `g` that is not
# vectorised. Even seeds rotate the noise of the reliability problems.

#' One run's result, calls and seconds
#' @param code a call of a verb.
timed <- function(code) {
  seconds <- system.time(found <- suppressWarnings(code), FALSE)[[3]]
  c(found, calls = found$counts[["g"]], seconds = seconds)
}

#' One field of some runs
#' @param runs list from `timed()`.
#' @param name character(1).
field <- function(runs, name) vapply(runs, function(run) run[[name]][[1]], 0)

reliabilities <- reliability_table()
report("Reliability, 10 seeds", Map(function(case, name) {
  runs <- function(verb) {
    lapply(1:10, function(seed) {
      set.seed(seed)
      timed(verb(reliability(case, seed %% 2 == 0)))
    })
  }
  probs <- runs(function(constraint) chance_prob(0, constraint))
  fits <- runs(function(constraint) chance_optim(1, identity, constraint))
  # Near the answer, 0, the log of the true risk is linear in x.
  slope <- chance_prob(0, reliability(case), 1)$gradient / case$risk
  error <- field(probs, "risk") - case$risk
  data.frame(
    problem = name, off = max(abs(error)) / case$risk,
    # The published risks have three to five digits.
    covered = mean(abs(error) < 2 * field(probs, "se") + 1e-4 * case$risk),
    most_calls = max(field(probs, "calls")), seconds = median(field(probs, "seconds")),
    solved = sum(field(fits, "convergence") == 0),
    solve_off = max(abs(expm1(-slope * field(fits, "par")))),
    solve_calls = max(field(fits, "calls"))
  )
}, reliabilities, names(reliabilities)))

designs <- c(
  list(
    youn_choi_by_row = youn_choi(FALSE, 7.27502, 0.036, FALSE),
    youn_choi = youn_choi(TRUE, 7.54127, 0.037, FALSE), sinusoid = sinusoid(),
    short_column = short_column(), bracket = bracket()
  ),
  kinked_table(), list(dose = drug_dose())
)
report("Designs", Map(function(problem, name) {
  fits <- lapply(1:10, function(seed) {
    set.seed(seed)
    fit <- timed(solve_known(problem))
    c(fit, ratio = max(attr(problem, "risk")(fit$par) / fit$alpha))
  })
  data.frame(
    problem = name, runs = length(fits), solved = sum(field(fits, "convergence") == 0),
    value_off = max(abs(field(fits, "value") / attr(problem, "value") - 1)),
    risk_off = max(abs(field(fits, "ratio") - 1)), calls = median(field(fits, "calls")),
    most_calls = max(field(fits, "calls")), seconds = median(field(fits, "seconds"))
  )
}, designs, names(designs)))
