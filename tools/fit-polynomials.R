# Prints the coefficients in src/simd_math.h, lowest power first, with each
# fit's largest relative error. Run: Rscript tools/fit-polynomials.R

#' Least-squares fit in relative error on Chebyshev nodes
#' @param name character(1), the C array's name.
#' @param f function of a numeric vector.
#' @param from,to numeric(1), the range.
#' @param degree integer(1).
fit <- function(name, f, from, to, degree) {
  t <- (from + to) / 2 + (to - from) / 2 * cos(pi * (1:2000 - 0.5) / 2000)
  basis <- outer(t, 0:degree, "^") / f(t)
  coefs <- qr.solve(basis, rep(1, length(t)), tol = 1e-14)
  cat(sprintf("/* error %.1e */\n", max(abs(basis %*% coefs - 1))))
  cat(sprintf(
    "static const float %s[] = {%s};\n",
    name, toString(sprintf("%.9ef", coefs))
  ))
}

fit("EXP2_FIT", function(t) 2^t, -0.5, 0.5, 5)
fit("LOG1P_FIT", function(t) log1p(t) / t, sqrt(0.5) - 1, sqrt(2) - 1, 8)

# Phi(-z) exp(z^2 / 2) (z + 3), in t = (z - 3) / (z + 3).
fit("TAIL_FIT", function(t) {
  z <- 3 * (1 + t) / (1 - t)
  exp(pnorm(-z, log.p = TRUE) + z^2 / 2) * (z + 3)
}, -1, 0.9, 9)

# qnorm(u) / (2u - 1), in t = (w - 7) / (w + 7) with w = -log(4u(1 - u)).
fit("QUANTILE_FIT", function(t) {
  w <- 7 * (1 + t) / (1 - t)
  x <- sqrt(-expm1(-w))
  -qnorm(exp(-w) / (2 * (1 + x))) / x
}, -1, 0.41, 11)
