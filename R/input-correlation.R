# The correlation of two normal scores that gives their marginals some correlation of
# their own. By Mehler's formula that is a power series in it, whose terms are the
# products of the marginals' coefficients in Hermite's polynomials.

# A marginal is taken as a staircase in its score. It starts on this grid, and a cell is
# halved while its rise times its probability is above the first number, in standard
# deviations, or for so many rounds.
stair_scores <- (-256:256) / 32
stair_limits <- c(error = 1e-6, rounds = 30)

# A series ends when it has all but this share of the variance, or so many terms.
series_limits <- c(rest = 1e-6, terms = 1024)

# A correlation may be this far out of its range, which covers the error of the above.
range_slack <- 1e-4

# Pearson's correlation needs all but this share of a variance to lie within this score.
heavy_tail <- c(share = 1e-3, score = 7.5)

#' The correlations of the scores
#' @param quantiles list of functions.
#' @param corr correlation matrix, of the noises themselves.
#' @param type character(1): `"pearson"` or `"spearman"`.
#' @param labels character, by noise.
#' @noRd
score_correlations <- function(quantiles, corr, type, labels) {
  pairs <- which(corr != 0 & upper.tri(corr), arr.ind = TRUE)
  stairs <- list()
  for (j in unique(c(pairs))) {
    stairs[[j]] <- with_series(marginal_stairs(quantiles[[j]], j, type))
    if (stairs[[j]]$outer > heavy_tail[["share"]]) {
      abort_argument(
        "cor_type", "= \"pearson\" needs variances, but that of noise ", labels[j],
        " is infinite, or too far out in its tail. Use \"spearman\"."
      )
    }
  }
  for (k in seq_len(nrow(pairs))) {
    pair <- pairs[k, ]
    wanted <- corr[rbind(pair)]
    curve <- correlation_curve(stairs[[pair[1]]], stairs[[pair[2]]])
    range <- c(curve(-1), curve(1))
    if (wanted < range[1] - range_slack || wanted > range[2] + range_slack) {
      abort_argument(
        "cor", "has ", signif(wanted, 6), " for the noises ", labels[pair[1]], " and ",
        labels[pair[2]], ", but their marginals allow a ", correlation_names[[type]],
        " correlation only from ", round(range[1], 4), " to ", round(range[2], 4), "."
      )
    }
    corr[rbind(pair, rev(pair))] <- invert_curve(curve, wanted, range)
  }
  out <- .Call(C_covariance, corr)
  corr <- if (out$misfit > factor_misfit) {
    clip_spectrum(corr, range_slack * sqrt(nrow(corr)))
  } else {
    out$corr
  }
  corr %||% abort_argument(
    "cor", "has ", correlation_names[[type]], " correlations that each pair of noises ",
    "can have, but no Gaussian copula gives them all at once. Weaken the strongest, or ",
    "use noise_transform()."
  )
}

correlation_names <- c(pearson = "Pearson", spearman = "Spearman")

#' Where a rising curve on -1 to 1 has some value
#' @param curve function.
#' @param wanted numeric(1).
#' @param range numeric(2), its values at the ends.
#' @noRd
invert_curve <- function(curve, wanted, range) {
  off <- range - wanted
  if (off[1] > -series_limits[["rest"]] || off[2] < series_limits[["rest"]]) {
    return(sign(wanted))
  }
  stats::uniroot(
    function(rho) curve(rho) - wanted, c(-1, 1), f.lower = off[1], f.upper = off[2],
    tol = series_limits[["rest"]]^2
  )$root
}

#' A marginal, or its rank, as a staircase with a variance of 1
#' @param quantile function.
#' @param j integer(1), its place in the list.
#' @param type character(1), as for `score_correlations()`.
#' @return The `score` of each step and its `rise`; and the `outer` share of its variance.
#' @noRd
marginal_stairs <- function(quantile, j, type) {
  z <- stair_scores
  value <- marginal_values(quantile, j, z)
  for (round in 0:stair_limits[["rounds"]]) {
    steps <- (z[-1] + z[-length(z)]) / 2
    mass <- normal_masses(c(-Inf, steps, Inf))
    height <- if (type == "pearson") cummax(value) else middle_ranks(cummax(value), mass)
    height <- height - height[length(z)] * (height[1] == height[length(z)])
    height <- height - sum(mass * height)
    height <- height * reciprocal(sqrt(sum(mass * height^2)))
    error <- diff(height) * normal_masses(z) * pmax(abs(height[-1]), 1)
    coarse <- which(error > stair_limits[["error"]])
    if (length(coarse) == 0 || round == stair_limits[["rounds"]]) break
    sorted <- order(c(z, steps[coarse]))
    z <- c(z, steps[coarse])[sorted]
    value <- c(value, marginal_values(quantile, j, steps[coarse]))[sorted]
  }
  rise <- diff(height)
  list(
    score = steps[rise > 0], rise = rise[rise > 0],
    outer = sum((mass * height^2)[abs(z) > heavy_tail[["score"]]])
  )
}

#' The probabilities between some rising scores, with their digits in both tails
#' @param z numeric.
#' @noRd
normal_masses <- function(z) {
  ifelse(z[-1] > 0, -diff(stats::pnorm(-z)), diff(stats::pnorm(z)))
}

#' The probability below each of some sorted values, with half of that at it
#' @param value,mass numeric.
#' @noRd
middle_ranks <- function(value, mass) {
  place <- match(value, unique(value))
  own <- c(rowsum(mass, place))
  cummax(cumsum(own) - own / 2)[place]
}

#' A staircase with its coefficients in the orthonormal Hermite polynomials
#'
#' By parts, the k-th is the sum over the steps of the rise, times the density, times the
#' polynomial before it, over the root of k.
#' @param stairs list from `marginal_stairs()`.
#' @return With its `series`, and the `rest` of the variance.
#' @noRd
with_series <- function(stairs) {
  z <- stairs$score
  now <- stairs$rise * stats::dnorm(z)
  before <- 0
  series <- numeric(series_limits[["terms"]])
  rest <- as.double(length(z) > 0)
  for (k in seq_along(series)) {
    series[k] <- sum(now) / sqrt(k)
    rest <- rest - series[k]^2
    if (rest < series_limits[["rest"]]) break
    following <- (z * now - sqrt(k - 1) * before) / sqrt(k)
    before <- now
    now <- following
  }
  c(stairs, list(series = series[seq_len(k)], rest = max(rest, 0)))
}

#' Two staircases' correlation, as a function of that of their scores
#'
#' With jumps, the terms fall only as k^-1.5. What they leave out is known at either end,
#' and fades from there as the sum of such terms does.
#' @param a,b lists from `with_series()`.
#' @noRd
correlation_curve <- function(a, b) {
  k <- seq_len(min(length(a$series), length(b$series)))
  terms <- a$series[k] * b$series[k]
  left <- c(0, 0)
  if (sum(a$series[-k]^2, a$rest) * sum(b$series[-k]^2, b$rest) >
        (range_slack / 10)^2) {
    mirrored <- list(score = -rev(b$score), rise = rev(b$rise))
    left <- c(-joined_covariance(a, mirrored), joined_covariance(a, b)) -
      c(sum(terms * (-1)^k), sum(terms))
  }
  function(rho) {
    x <- -length(k) * log(max(abs(rho), tiny_divisor))
    fade <- exp(-x) - 2 * sqrt(pi * x) * stats::pnorm(-sqrt(2 * x))
    sum(terms * cumprod(rep(rho, length(k)))) + left[1 + (rho > 0)] * fade
  }
}

#' The covariance of two staircases in one score
#' @param a,b lists with each step's `score` and `rise`.
#' @noRd
joined_covariance <- function(a, b) {
  place <- findInterval(a$score, b$score) + 1
  below <- c(0, cumsum(b$rise * stats::pnorm(b$score)))
  above <- c(rev(cumsum(rev(b$rise * stats::pnorm(-b$score)))), 0)
  sum(a$rise * (
    stats::pnorm(-a$score) * below[place] + stats::pnorm(a$score) * above[place]
  ))
}
