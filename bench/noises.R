# Each noise against its known tail, and the calls that a linear `g` takes under it.

cases <- present_tail_cases()
report("A risk of 1e-4, over 20 seeds", Map(function(name, case) {
  constraint <- tail_constraint(case)
  x <- tail_limit(case)
  runs <- sapply(1:20, function(seed) {
    set.seed(seed)
    found <- chance_prob(x, constraint)
    c(error = found$risk / 1e-4 - 1, se = found$se / 1e-4, calls = found$counts[["g"]])
  })
  data.frame(
    noise = name, bias_percent = round(100 * mean(runs["error", ]), 2),
    sd_percent = round(100 * sd(runs["error", ]), 2),
    se_percent = round(100 * sqrt(mean(runs["se", ]^2)), 2),
    within_2_se = sum(abs(runs["error", ]) <= pmax(2 * runs["se", ], 1e-5)),
    calls = median(runs["calls", ])
  )
}, names(cases), cases))

size <- 40
noises <- list(
  normal = noise_normal(numeric(size), 1), t = noise_t(numeric(size), 1, df = 4),
  marginals = noise_marginals(rep(list(qexp), size)),
  transform = noise_transform(function(u) qexp(u[, -1]) / qgamma(u[, 1], 5), size + 1),
  blocks = c(noise_t(numeric(size / 2), 1, df = 4), noise_normal(numeric(size / 2), 1))
)
report("Calls of a linear g of 40 variables and 40 noises", Map(function(name, noise) {
  covered <- chance_constraint(function(x, z) sum(z) - sum(x), noise, alpha = 1e-4)
  calls <- sapply(c("auto", "builtin", "highs"), function(engine) {
    set.seed(1)
    chance_optim(
      rep(1, size), function(x) sum(x * seq_len(size)), covered, lower = 0, upper = 100,
      control = list(engine = engine)
    )$counts[["g"]]
  })
  data.frame(noise = name, as.list(calls))
}, names(noises), noises))
