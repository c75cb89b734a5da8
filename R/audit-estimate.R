# The difference estimator of survey sampling. A surrogate is measured on weighted draws,
# which are free. A few are picked, most of them where it is unsure, and `g` there gives
#   bias = the sum over the picks of weight * (g's outcome - the surrogate's) / chance.
# Whatever the surrogate, its measure plus that is an unbiased estimate of that of `g`.

# Below about this probability of a wrong outcome, a draw counts by that probability and
# not by its root. Otherwise the bulk of the draws would outweigh a rare tail.
sure_outcome <- 1e-3

#' Each draw's part in each group's measure, before its weight
#' @param model environment from `new_model()`.
#' @param stakes list from `new_stakes()`.
#' @param excess numeric matrix with a line for each draw.
#' @noRd
outcomes <- function(model, stakes, excess) {
  over <- excess - repeat_each(stakes$threshold, nrow(excess))
  if (is_averaged(model)) {
    if (model$measure != "mean") over <- pmax(over, 0)
    return(over / averaged_mass(model, nrow(over)))
  }
  1 * (group_sums(model, is.na(over) | over > 0) > 0)
}

#' The probability that a surrogate has each draw's part wrong, in each group
#' @param model environment from `new_model()`.
#' @param stakes list from `new_stakes()`.
#' @param said list: the `excess` at some draws, and its `error`.
#' @noRd
wrong_outcomes <- function(model, stakes, said) {
  over <- said$excess - repeat_each(stakes$threshold, nrow(said$excess))
  margin <- margins(-over, said$error)
  unsure <- which(margin < farthest_point | is.na(margin))
  logs <- replace(array(0, dim(over)), unsure, stats::pnorm(margin[unsure], log.p = TRUE))
  holds <- group_sums(model, logs)
  wrong <- -expm1(holds)
  if (!is_averaged(model)) wrong <- pmin(wrong, exp(holds))
  if (model$measure == "mean") wrong[] <- 1
  wrong
}

#' Sum the columns of each group's faces
#' @param model environment from `new_model()`.
#' @param x numeric or logical matrix.
#' @noRd
group_sums <- function(model, x) {
  sum_of <- function(faces) rowSums(x[, faces, drop = FALSE])
  matrix(vapply(model$members, sum_of, numeric(nrow(x))), nrow(x))
}

#' How far a surrogate may be off in each draw's part, as a share of its group's size
#' @param model,stakes,said as for `wrong_outcomes()`.
#' @param pool list of those draws.
#' @noRd
doubts <- function(model, stakes, pool, said) {
  wrong <- wrong_outcomes(model, stakes, said)
  doubt <- wrong / sqrt(wrong + sure_outcome)
  if (is_averaged(model)) doubt <- doubt * said$error / averaged_mass(model, nrow(doubt))
  pool$weight * replace(doubt, is.na(doubt), 0) / repeat_each(stakes$size, nrow(doubt))
}

#' The picks that would bring every group to a relative standard error
#' @param doubt numeric matrix from `doubts()`.
#' @param aim numeric(1).
#' @noRd
picks_needed <- function(doubt, aim) sum(colSums(doubt)^2) / aim^2

#' Each draw's share of those picks
#' @param doubt numeric matrix from `doubts()`.
#' @noRd
doubt_shares <- function(doubt) {
  unsure <- drop(doubt %*% colSums(doubt))
  if (sum(unsure) > tiny_divisor) unsure / sum(unsure) else 0 * unsure
}

#' Pick draws at which to call `g`
#'
#' They are evenly spaced along a random direction, from a random start.
#' @param model environment from `new_model()`.
#' @param pool list of draws.
#' @param doubt numeric matrix from `doubts()`.
#' @param count numeric(1).
#' @param defensive numeric(1), the share that goes to all draws alike, and to any
#'   `wary` shares of the pool's.
#' @return Their `places`; each draw's `chance` to be one; and how many are `aimed`.
#' @noRd
pick_draws <- function(model, pool, doubt, count, defensive = defensive_share) {
  k <- nrow(pool$scores)
  # Further out, `g` may be undefined at no cost to anyone.
  likely <- colSums(pool$scores^2) <=
    score_radius(k, harmless_share * (model$sample$depth %||% level_depth(model)))^2
  alike <- proportions(likely / sum(likely) + pool$wary %||% 0)
  chance <- defensive * alike + (1 - defensive) * doubt_shares(doubt)
  chance <- pmin(count * chance / sum(chance), 1)
  z <- normals(next_key(model$run), k + 1)
  sorted <- order(z[-1] %*% pool$scores)
  ends <- floor(cumsum(c(stats::pnorm(z[1]), chance[sorted])))
  list(places = sorted[diff(ends) > 0], chance = chance, aimed = (1 - defensive) * count)
}

#' What `g` at the picks adds to a surrogate's measure
#'
#' A few picks may all agree with it by luck, so the error is at least what its doubts
#' foretell.
#' @param model environment from `new_model()`.
#' @param stakes list from `new_stakes()`.
#' @param pool,picks lists: the draws, and those from `pick_draws()`.
#' @param said list, as for `doubts()`.
#' @param true numeric matrix, the excess of `g` at the picks.
#' @return By group, the `bias`, its `se` and the part of that which the picks have
#'   `shown`; and the picks that its doubts would `need`.
#' @noRd
weigh_picks <- function(model, stakes, pool, picks, said, true) {
  places <- picks$places
  guess <- said$excess[places, , drop = FALSE]
  terms <- (outcomes(model, stakes, true) - outcomes(model, stakes, guess)) *
    (pool$weight / picks$chance)[places]
  doubt <- doubts(model, stakes, pool, said)
  chance <- pmin(picks$aimed * doubt_shares(doubt), 1)
  foretold <- colSums(doubt^2 / pmax(chance, tiny_size))
  list(
    bias = colSums(terms), se = sqrt(pmax(colSums(terms^2), foretold * stakes$size^2)),
    shown = sqrt(colSums(terms^2)), need = picks_needed(doubt, audit_aim(model))
  )
}

#' By face, the root mean square of the finite ones among some misses
#' @param miss numeric matrix with a line for each point.
#' @param weight numeric, like that.
#' @noRd
typical_miss <- function(miss, weight = 1) {
  finite <- is.finite(miss)
  weight <- replace(finite * weight, !finite, 0)
  sqrt(colSums(weight * replace(miss, !finite, 0)^2) * reciprocal(colSums(weight)))
}

# Picks are made among at least this many draws.
pool_draws <- 4096

# `g` may be NaN for this share of a risk.
undefined_share <- 0.01

#' The probability that `g` is not finite, as some picks show it
#' @param pool,picks,true as for `weigh_picks()`.
#' @noRd
undefined_mass <- function(pool, picks, true) {
  sum((pool$weight / picks$chance)[picks$places][!is.finite(rowSums(true))])
}

#' Why that leaves a probability in doubt
#' @param model environment from `new_model()`.
#' @noRd
undefined_doubt <- function(model) {
  paste0("`", model$caller$name, "` is NaN at values of the noise that matter")
}
