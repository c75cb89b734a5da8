# Ways to fail that no slope at the centre shows: see helper-hidden.R. Each solve has
# its own seed, so two processes share them.

#' Solve some problems, and sum up how right they are
#' @param name character(1).
#' @param seeds numeric.
#' @param build function of a seed, which gives a problem.
hidden_summary <- function(name, seeds, build) {
  cores <- if (.Platform$OS.type == "unix") 2 else 1
  runs <- parallel::mclapply(seeds, mc.cores = cores, function(seed) {
    problem <- build(seed)
    fit <- suppressWarnings(solve_known(problem, control = unaided))
    risk <- attr(problem, "risk")(fit$par)
    data.frame(
      solved = fit$convergence == 0, ratio = risk / fit$alpha, calls = fit$counts[["g"]],
      covered = abs(fit$risk - risk) < 2 * fit$se, learned = fit$model == "learned"
    )
  })
  runs <- do.call(rbind, runs)
  ratio <- runs$ratio[runs$solved]
  data.frame(
    problem = name, runs = nrow(runs), solved = length(ratio),
    within_5 = sum(abs(ratio - 1) <= 0.05), over_10 = sum(ratio > 1.1),
    least_ratio = min(ratio), most_ratio = max(ratio), covered = mean(runs$covered),
    learned = sum(runs$learned), calls = median(runs$calls), most_calls = max(runs$calls)
  )
}

report("Hidden ways to fail, 100 seeds", Map(function(build, name) {
  hidden_summary(name, 1:100, function(seed) {
    set.seed(seed)
    build()
  })
}, hidden_table(), names(hidden_table())))

report("Hidden families", lapply(1:4, function(i) {
  hidden_summary(attr(draw_hidden(i), "family"), seq(i, 1000, by = 4), draw_hidden)
}))
