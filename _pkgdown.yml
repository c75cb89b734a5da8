template:
  bootstrap: 5

reference:
- title: Start here
  contents:
  - chanceopt-package
- title: Describe the noise
  contents:
  - noise_normal
  - noise_marginals
  - noise_sample
  - noise_t
  - noise_transform
  - noise_fitted
  - c.chance_noise
- title: State the problem
  contents:
  - chance_constraint
  - chance_perturbed
  - chance_cost
- title: Solve it
  contents:
  - chance_optim
  - chance_control
  - update.chance_fit
  - chance_frontier
- title: Read a fit
  contents:
  - print.chance_fit
  - as.data.frame.chance_fit
  - plot.chance_fit
- title: Check a fit
  contents:
  - chance_verify
  - simulate.chance_noise
  - chance_convexity
- title: Probabilities by themselves
  contents:
  - chance_prob
  - plot.chance_constraint
  - mvn_prob
  - chance_functions
