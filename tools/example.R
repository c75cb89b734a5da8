# Installs chanceopt from this checkout, and solves the paper's Example 3.
source("tools/setup.R")
install_checkout(writable_library())

library(chanceopt)
g <- function(x, noise) {
  c(-x[1] + x[2], x[1] + x[2], x[1] - x[2], -x[1] - x[2]) - noise
}
safe <- chance_constraint(g, noise_normal(sd = 0.1 * 1:4), upper = 1, alpha = 0.05)
print(chance_optim(c(0, 0), function(x) x[1] + 4 * x[2] + 4, safe))
