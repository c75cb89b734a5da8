# Whole variables against enumeration, and fitted scenarios against their true risk.

#' Solve a problem in whole variables
#' @param problem list of arguments for `chance_optim()`.
#' @param engine character(1).
whole_run <- function(problem, engine) {
  problem$control <- list(engine = engine)
  took <- system.time(fit <- suppressWarnings(do.call(chance_optim, problem)))
  best <- c(attr(problem, "value"), fit$bound)[1]
  gap <- 1e-4 * abs(best)
  c(
    right = if (is.finite(best)) abs(fit$value - best) <= gap else fit$convergence == 2,
    code = fit$convergence, gap = abs(fit$bound / fit$value - 1),
    calls = fit$counts[["g"]], seconds = took[["elapsed"]]
  )
}

set.seed(1)
families <- list(
  knapsacks = replicate(50, random_knapsack(), FALSE),
  lots = replicate(50, random_lots(), FALSE),
  "30 binary" = replicate(10, random_knapsack(30, 1), FALSE)
)
report("Whole variables", Map(function(name, problems, engine) {
  runs <- sapply(problems, whole_run, engine)
  data.frame(
    family = name, engine = engine, drawn = ncol(runs), right = sum(runs["right", ]),
    code_0 = sum(runs["code", ] == 0), largest_gap = max(runs["gap", ], na.rm = TRUE),
    median_calls = median(runs["calls", ]), median_seconds = median(runs["seconds", ]),
    most_seconds = max(runs["seconds", ])
  )
}, names(families), families, rep(c("builtin", "highs"), each = length(families))))

report("Fitted scenarios, at alpha = 0.05", lapply(list(NULL, 0.9), function(confidence) {
  runs <- replicate(100, unlist(fitted_portfolio(confidence)))
  data.frame(
    confidence = c(confidence, NA)[1], code_0 = sum(runs["code", ] == 0),
    within_alpha = sum(runs["true", ] <= 0.05), median_true = median(runs["true", ]),
    mean_true = mean(runs["true", ]), mean_new_risk = mean(runs["new", ])
  )
}))
