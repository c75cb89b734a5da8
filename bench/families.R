# Random curved, multi-modal, kinked and discrete problems with exact risks: see
# draw_curved().

drawn <- by_seed(1:400, function(seed) {
  problem <- draw_curved(seed)
  fit <- solve_known(problem)
  risk <- attr(problem, "risk")(fit$par)
  data.frame(
    family = attr(problem, "family"), solved = fit$convergence == 0,
    ratio = risk / fit$alpha, covered = abs(fit$risk - risk) < 2 * fit$se,
    learned = fit$model == "learned", calls = fit$counts[["g"]]
  )
})
report("Curved families", lapply(split(drawn, drawn$family), function(part) {
  data.frame(
    family = part$family[1], problems = nrow(part), solved = sum(part$solved),
    least_ratio = min(part$ratio[part$solved]), most_ratio = max(part$ratio[part$solved]),
    covered = mean(part$covered), learned = sum(part$learned),
    calls = median(part$calls), most_calls = max(part$calls)
  )
}))
