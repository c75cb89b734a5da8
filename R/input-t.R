# A t noise is a Gaussian *core* times a *stretch*, which its last score sets. The stretch
# is 1 where that score is 0. The other scores times the stretch are the *straight* ones,
# in which the noise is linear.

#' Noise with heavy tails
#'
#' A multivariate t: Gaussian noise whose whole spread is random, so that extremes are
#' likelier, and come together even where `cor` is 0. For independent t variables, use
#' [noise_marginals()].
#'
#' If `g` is linear in the noise, and has one row or `joint = FALSE`, probabilities,
#' quantiles, CVaRs and solutions are exact, and take about as many calls as under
#' Gaussian noise. Anything else is measured on weighted draws. Leave `model` to its
#' default: `"design"` is an approximation here.
#'
#' @param mean,sd Numeric vectors, as for [noise_normal()]. `sd` is the true standard
#'   deviation, which is `sqrt(df / (df - 2))` times the t's scale.
#' @param cov The true covariance matrix, in place of `sd` and `cor`.
#' @param cor Correlation matrix, or `NULL` for no correlation.
#' @param df Number above 2: the degrees of freedom.
#' @return A list of class `chance_noise`, for [chance_constraint()].
#' @examples
#' losses <- noise_t(mean = c(10, 20), sd = c(3, 4), df = 4)
#' reserve <- chance_constraint(function(x, loss) sum(loss) - x, losses, alpha = 1e-4)
#' chance_optim(0, identity, reserve)$value
#' 30 + 5 * sqrt(2 / 4) * qt(1 - 1e-4, 4)
#' @export
noise_t <- function(mean = 0, sd = NULL, cov = NULL, cor = NULL, df) {
  check_given(df = missing(df))
  df <- as_scalar(df, "df", 2)
  noise <- noise_normal(mean, sd, cov, cor)
  check_size(noise$size, "mean", "noises")
  noise[c("format", "kind", "df")] <- list(least_format(TRUE), "t", df)
  with_root(noise, cbind(noise$root %||% diag(noise$size), 0))
}

#' The standard deviation of a t noise's core, as a share of its own
#' @param df numeric(1).
#' @noRd
core_share <- function(df) sqrt((df - 2) / stats::qchisq(0.5, df))

#' The Gaussian noise that a noise is where it is not stretched
#' @param noise `chance_noise`, Gaussian or t.
#' @noRd
gaussian_core <- function(noise) {
  if (is.null(noise$df)) {
    return(noise)
  }
  noise$kind <- "normal"
  noise$sd <- noise$sd * core_share(noise$df)
  noise$df <- NULL
  with_root(noise, noise$root[, -noise$rank, drop = FALSE])
}

#' The stretches at some last scores
#' @param df numeric(1).
#' @param last numeric.
#' @noRd
stretches <- function(df, last) {
  tail <- stats::pnorm(-pmin(abs(last), farthest_index))
  square <- rep(stats::qchisq(0.5, df), length(last))
  square[last > 0] <- stats::qchisq(tail[last > 0], df)
  square[last < 0] <- stats::qchisq(tail[last < 0], df, lower.tail = FALSE)
  sqrt(stats::qchisq(0.5, df) / square)
}

#' The last scores that give some stretches
#' @param df numeric(1).
#' @param stretch numeric.
#' @noRd
stretch_scores <- function(df, stretch) {
  logs <- stats::pchisq(stats::qchisq(0.5, df) / stretch^2, df, log.p = TRUE)
  -stats::qnorm(logs, log.p = TRUE)
}

#' The median last score, given the straight ones
#' @param df numeric(1).
#' @param straight numeric matrix with a column for each point.
#' @noRd
typical_stretch_scores <- function(df, straight) {
  squares <- stats::qchisq(0.5, df) + colSums(straight^2)
  stretch_scores(df, sqrt(squares / stats::qchisq(0.5, df + nrow(straight))))
}

#' The straight scores at some points, with 0 for the last
#' @param df numeric(1), or `NULL` to leave them as they are.
#' @param scores numeric matrix with a column for each point.
#' @noRd
straight_scores <- function(df, scores) {
  if (is.null(df)) {
    return(scores)
  }
  last <- nrow(scores)
  scores <- scores * repeat_each(stretches(df, scores[last, ]), last)
  scores[last, ] <- 0
  scores
}

#' The law of a row that is linear in a Gaussian or a t noise, about its mean
#' @param df numeric(1), or `NULL` for a Gaussian.
#' @param unit numeric(1): that of its margins, in standard deviations.
#' @return Functions: the `risk` beyond a margin and the `density` there; the `margin`
#'   that leaves some risk; and the margin `at` which the risk is that of a normal score.
#'   A t also has its mean `beyond` the margin of some risk.
#' @noRd
line_law <- function(df, unit = 1) {
  if (is.null(df)) {
    return(list(
      risk = function(margin) stats::pnorm(-margin), density = stats::dnorm,
      margin = function(risk) -stats::qnorm(risk), at = identity
    ))
  }
  scale <- sqrt((df - 2) / df) / unit
  margin <- function(risk) -scale * stats::qt(risk, df)
  list(
    risk = function(margin, log = FALSE) stats::pt(-margin / scale, df, log.p = log),
    beyond = function(risk) {
      q <- stats::qt(risk, df)
      scale * stats::dt(q, df) * (df + q^2) / ((df - 1) * risk)
    },
    density = function(margin) stats::dt(margin / scale, df) / scale, margin = margin,
    at = function(z) sign(z) * margin(stats::pnorm(-pmin(abs(z), farthest_index)))
  )
}

#' A t noise at some scores
#' @param noise,scores as for `noise_at()`.
#' @noRd
t_at <- function(noise, scores) {
  moves <- .Call(C_product, noise$root, straight_scores(noise$df, scores))
  noise$mean + noise$sd * core_share(noise$df) * moves
}

#' Its shape
#' @param noise `chance_noise`.
#' @noRd
t_shape <- function(noise) {
  none <- logical(noise$size)
  list(
    centre = noise$mean, spread = noise$sd, affine = noise$sd == 0, discrete = none,
    flat = none, positive = none, scored = none
  )
}

#' Its ends
#' @param noise,score as for `noise_ends()`.
#' @noRd
t_ends <- function(noise, score) {
  noise$mean + outer(noise$sd, line_law(noise$df)$at(c(-score, score)))
}
