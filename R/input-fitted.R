#' A normal law fitted to few observations
#'
#' A solution that just meets `alpha` on a fitted law fails more often on new data: the
#' fit has errors, and the search favours the `x` that they flatter. With `noise_fitted()`
#' a solve allows for both. It holds each constraint to the risk on the fitted law at
#' which `alpha` is met on new data, on average over data sets or with some `confidence`.
#' The observations must be independent, and from the normal law that will hold in future.
#'
#' @section What results mean:
#' `prob`, `risk` and `se` are on the fitted law. Fits and [chance_prob()] also have
#' * `new_risk`: the risk to expect on new data;
#' * `risk_bound`: with `confidence`, a risk that the true one is within;
#' * `fitted_alpha`: the risk on the fitted law that meets `alpha` on new data.
#'
#' All three are `NA` if a solve found no feasible point, or was stopped before it knew.
#' [chance_verify()] draws from the fitted law too, and its verdict is on `fitted_alpha`.
#' That and `chance_prob()` take a numeric `x` to have been chosen without these data. To
#' check one that was chosen on them, give `chance_verify()` a solved fit. A fit's map
#' shades the points that meet its `fitted_alpha`. A constraint's plot shades those that
#' meet the level of one row at such an `x`.
#'
#' A [chance_cost()], or a constraint as `fn`, has its `value` on the fitted law, and is
#' likely to do worse on new data. The first has the fit's error in `value_se`. The second
#' has a `new_risk`, which errs high.
#'
#' @section The allowance:
#' For a row whose noise `x` only shifts or scales, it is exact: Student's prediction
#' limit, or with `confidence` the tolerance limit, as far as [stats::qt()] knows that.
#' Otherwise the problem is linearised at the solution, to find how that would move with
#' the fitted moments. By Stein's lemma, this gives the degrees of freedom that the choice
#' has used. The problem is then solved again at the new level. That takes about four
#' times the calls of `g` that [noise_normal()] would. Where no allowance can be found, as
#' beside a random `g` or `cut_sets` that hold the solution back, the code is 4.
#'
#' @section Limits:
#' * Each row is taken to fail in one direction of the noise. Give each way to fail a row
#'   of its own: with `max()` in `g`, the risk on new data is above `alpha`. A sum of
#'   squares errs on the safe side.
#' * A cost from the same data needs a larger allowance. That is seen if `fn` follows the
#'   fitted mean of a row, as `sum(x * colMeans(draws))` follows that of
#'   `sum(x * returns)`. Give any other as a [chance_cost()] with `noise_fitted(draws)`.
#'   `ineq` and `eq` are taken as known, and constraints share their errors only if they
#'   have the same `draws`.
#' * Whole variables get the allowance of their relaxation, which errs on the safe side.
#' * It cannot be in `c()` or [chance_functions()], nor in a constraint with `cut_sets` or
#'   a `measure` other than `"prob"`.
#'
#' @param draws Numeric matrix or data frame with one observation in each row, and more
#'   rows than columns. See "Tables" in [noise_sample()].
#' @param confidence Number between 0 and 1: about the share of data sets on which each
#'   level is to hold. With `NULL`, the mean risk over data sets is `alpha`.
#' @return A list of class `chance_noise`, for [chance_constraint()]. Its `observations`
#'   is their number.
#' @examples
#' # Stock for 19 days in 20, from the demand on 12.
#' demand <- c(96, 118, 104, 87, 109, 121, 93, 101, 112, 84, 107, 99)
#' covers <- function(noise) chance_constraint(function(x, demand) demand - x, noise)
#' chance_optim(100, sum, covers(noise_fitted(demand)))
#' chance_optim(100, sum, covers(noise_fitted(demand, confidence = 0.9)))$par
#' chance_prob(125, covers(noise_fitted(demand)))
#' @export
noise_fitted <- function(draws, confidence = NULL) {
  check_given(draws = missing(draws))
  if (!is.null(confidence)) confidence <- as_scalar(confidence, "confidence", 0, 1)
  given <- as_scenarios(draws, NULL)
  draws <- given$draws
  if (!is.null(given$weights)) {
    abort_argument("draws", "has weights, but observations must count alike.")
  }
  if (nrow(draws) <= ncol(draws)) {
    abort_argument(
      "draws", "has ", counted(nrow(draws), "observation"), " of ",
      counted(ncol(draws), "noise"), ". A covariance can be fitted only to more ",
      "observations than noises, each in a row of its own."
    )
  }
  check_size(ncol(draws), "draws", "noises")
  noise <- normal_like(draws)
  noise[c("format", "observations")] <- list(least_format(TRUE), nrow(draws))
  noise$confidence <- confidence
  noise
}

#' The normal law with the moments of some scenarios
#' @param draws numeric matrix with a line for each.
#' @param weights numeric or `NULL`, their probabilities.
#' @noRd
normal_like <- function(draws, weights = NULL) {
  moments <- if (is.null(weights)) {
    list(center = colMeans(draws), cov = stats::cov(draws))
  } else {
    stats::cov.wt(draws, weights, method = "ML")
  }
  if (!all(is.finite(moments$cov))) {
    abort_argument("draws", "has numbers too large for a covariance. Use other units.")
  }
  noise <- noise_normal(unname(moments$center), cov = unname(moments$cov))
  noise["names"] <- list(colnames(draws))
  noise
}

#' Which of some constraints have such a noise?
#' @param constraints list.
#' @noRd
are_fitted <- function(constraints) {
  vapply(constraints, function(x) is_fitted(x$noise), TRUE, USE.NAMES = FALSE)
}

#' Refuse a constraint whose kind has no allowance for a fitted noise
#' @param constraint list of the checked arguments of `chance_constraint()`.
#' @noRd
check_fitted <- function(constraint) {
  what <- if (!is.null(constraint$cut_sets)) {
    c("`cut_sets`", "Without them all rows must hold, which is safe.")
  } else if (constraint$measure != "prob") {
    c(paste0("`measure = \"", constraint$measure, "\"`"), "Limit a probability instead.")
  }
  if (is_fitted(constraint$noise) && !is.null(what)) {
    abort_argument(
      "noise", "comes from noise_fitted(), which cannot allow for the error of its fit ",
      "with ", what[1], ". ", what[2], " Or take the fitted law as known, by ",
      "`noise_normal(colMeans(draws), cov = cov(draws))`."
    )
  }
}

#' A constraint as a solve takes it: on the fitted law, which is then taken as known
#' @param constraint `chance_constraint` with a fitted noise.
#' @param level numeric: its indices on that law.
#' @param by_group logical(1): are those by group, and not in the order of its `alpha`?
#' @noRd
on_fitted_law <- function(constraint, level, by_group) {
  alpha <- stats::pnorm(-level)
  if (!all(alpha > 0 & alpha < 1)) {
    abort_argument(
      "noise", "has ", counted(constraint$noise$observations, "observation"),
      ", too few for `alpha` = ", min(constraint$alpha),
      if (!is.null(constraint$noise$confidence)) " at that `confidence`",
      ": the limit would be ", signif(max(abs(level)), 2), " standard deviations away."
    )
  }
  constraint$noise$confidence <- NULL
  constraint$alpha[] <- if (by_group) min(alpha) else alpha
  if (by_group) constraint$group_alpha <- alpha
  constraint
}
