# noise_fitted() over many data sets, against the true risk of each solution. The means
# and medians are of all solves, whatever their code.

#' The solves of one problem on many data sets, summed up in a line
#' @param name,noise,engine character(1); the second is "known", "mean" or "0.9".
#' @param sets numeric(1), how many.
#' @param job function of a noise's constructor, which draws a problem.
fitted_line <- function(name, sets, job, noise, engine = "builtin") {
  fit <- list(known = plugged_in, mean = noise_fitted, `0.9` = confident_fit)[[noise]]
  runs <- over_data_sets(
    seq_len(sets), function() job(fit), control = list(engine = engine)
  )
  data.frame(
    problem = name, allowance = noise, engine = engine, sets = sets,
    code_0 = sum(runs$code == 0), mean_true = mean(runs$true),
    se = sd(runs$true) / sqrt(sets), median_true = median(runs$true),
    within_alpha = sum(runs$true <= 0.05), mean_said = mean(runs$new_risk, na.rm = TRUE),
    median_calls = median(runs$calls)
  )
}

report("Few observations, at alpha = 0.05", Map(
  fitted_line, "ten assets", 200, list(few_observations),
  c("known", "mean", "0.9", "mean", "0.9"), rep(c("builtin", "highs"), c(3, 2))
))

fitted_kinds <- list(
  `one demand` = list(200, function(fit) few_demands(fit, size = 1)),
  `six joint demands` = list(100, few_demands),
  `exp() of six loads` = list(30, few_loads),
  `sum of three squares` = list(30, few_distances)
)
report("Other kinds on 20 observations, at alpha = 0.05", do.call(c, Map(
  function(name, kind) {
    lapply(c("known", "mean", "0.9"), fitted_line, name = name, sets = kind[[1]],
           job = kind[[2]])
  }, names(fitted_kinds), fitted_kinds
)))

report("Twelve whole items on 20 observations, at alpha = 0.05", lapply(
  c("known", "mean"), fitted_line,
  name = "knapsack", sets = 20, job = few_weighings, engine = "highs"
))
