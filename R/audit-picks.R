# The calls with which a learned model is audited. Each first audits, and then teaches.

# The picks of an audit, beside one for each noise: while a search travels, and the
# fewest before it ends. They grow to these shares of the data: to teach, and to end.
least_picks <- c(travel = 2, end = 8)
pick_shares <- c(teach = 0.3, end = 0.5)

# The least and the largest share of those that teach which are scattered over the box.
scattered_shares <- c(0.3, 0.6)

# An audit that may end a search takes this many times the picks that it seems to need,
# and the last number of times their root, for luck. A probability, or a level that has
# been corrected, needs fewer. Its pool has so many draws for each.
spare_picks <- c(search = 1, point = 0.7, luck = 5)
pool_per_pick <- 8

#' The calls that audit a learned model
#' @param model environment from `new_model()`.
#' @param point list.
#' @param plan list: whether the point is `settled`, the budget `exhausted`, and its
#'   surroundings `known` from earlier calls; the number of `data`, and the `aimed_data`
#'   that they are worth; the `least` and the `most` picks with which an audit may end a
#'   search, and those that it makes `blind`; and the `room` for its calls.
#' @return See `new_kind()`. It tells the picks that it would `need`; if it `ends` a
#'   search should it pass; if it is the `last` that there is room for; and if the
#'   surfaces may stay `frozen`.
#' @noRd
surface_picks <- function(model, point, plan) {
  surface <- model$surface
  tails <- group_tails(model, point)
  stakes <- tail_stakes(model, point, tails)
  may_end <- plan$settled && model$sample$final
  pool <- audit_pool(model, point, stakes, if (may_end) plan)
  need <- max(pool$need, surface$frozen * surface$need, surface$proven_need)
  ends <- may_end && need <= plan$most
  # A group with no noise here has no tail, but its slopes count all the same.
  quiet <- lengths(tails) == 0
  if (any(quiet) && model$solving) {
    tails[quiet] <- group_tails(model, replace(point, "sd", list(point$unit)))[quiet]
  }
  out <- c(plan, list(point = point, tails = tails, stakes = stakes, need = need))
  # No call is needed where earlier ones serve, or where only the draws are too few.
  if (!ends && if (plan$settled) plan$tried && need <= plan$most else plan$known) {
    return(c(out, list(ends = FALSE, last = FALSE, frozen = FALSE)))
  }
  count <- pick_count(model, plan, need, ends)
  aimed <- (1 - defensive_share) * count
  if (ends) count <- max(count, min(aimed + plan$blind, plan$room / 2))
  moves <- slope_calls(model, point, tails, if (ends) count)
  # A probability keeps half of its calls for its last audit. A search gains more by the
  # teaching, until too few are left for a round.
  left <- plan$room - count - length(moves$base)
  last <- left < if (ends) design_orders[1] else max(count, (!model$solving) * plan$data)
  if (last) count <- plan$room - 1
  ends <- ends && !last
  if (!ends) {
    # The further a search has just moved, the less is taught by calls at its end alone.
    moved <- max(abs(point$x - surface$centre) * reciprocal(surface$box), 0)
    share <- min(max(moved, scattered_shares[1]), scattered_shares[2])
    scattered <- (plan$settled || last) * any(surface$box > 0) * count * share
    moves <- slope_calls(model, point, tails, NULL, scattered)
    moves <- first_moves(moves, plan$room - 2)
    count <- min(count - scattered, plan$room - 1 - length(moves$base))
  }
  defensive <- if (ends) 1 - aimed / count else defensive_share
  chosen <- pick_draws(model, pool, pool$doubt, max(count, 1), defensive)
  scores <- pool$scores[, chosen$places, drop = FALSE]
  c(out, list(
    x = cbind(matrix(point$x, length(point$x), ncol(scores)), moves$x),
    scores = cbind(scores, moves$scores), pool = pool, chosen = chosen,
    moves = moves, ends = ends, last = last, frozen = plan$exhausted && ends
  ))
}

# Errors count as this many times larger, since kinks give them longer tails than a
# normal's.
tail_allowance <- 1.25

# Half of the defensive picks go where errors this many times as large would matter.
wary_errors <- 2.5

#' The draws among which an audit picks
#' @param model,point,stakes as for `doubted_pool()`.
#' @param plan list, as for `surface_picks()`, if it may end a search; else `NULL`.
#' @noRd
audit_pool <- function(model, point, stakes, plan) {
  few <- if (model$sample$size > pool_draws) new_draws(model, pool_draws) else point$draws
  pool <- doubted_pool(model, point, stakes, few)
  if (is.null(plan)) {
    return(pool)
  }
  picks <- min(max(pool$need, model$surface$need, plan$blind), plan$most, plan$room)
  size <- max(pool_draws, min(pool_per_pick * picks, largest_sample(model)))
  doubted_pool(model, point, stakes, new_draws(model, size, doubt_mixture(model, pool)))
}

#' Some draws, with what the surfaces have `said` there, their `doubt` and its `need`
#'
#' Each also has its share of the `wary` picks.
#' @param model environment from `new_model()`.
#' @param point list.
#' @param stakes list from `new_stakes()`.
#' @param pool list from `new_draws()`.
#' @noRd
doubted_pool <- function(model, point, stakes, pool) {
  said <- foresee_response(model, point, pool, stakes$threshold)
  said$error <- tail_allowance * said$error
  doubt <- doubts(model, stakes, pool, said)
  wider <- replace(said, "error", list(wary_errors * said$error))
  c(pool, list(
    said = said, doubt = doubt, need = picks_needed(doubt, audit_aim(model)),
    wary = doubt_shares(doubts(model, stakes, pool, wider))
  ))
}

#' A model's mixture, with as much again where a pool is in doubt
#'
#' The surfaces may come near a limit where they never fail, and a draw there would weigh
#' too much.
#' @param model environment from `new_model()`.
#' @param pool list from `doubted_pool()`.
#' @noRd
doubt_mixture <- function(model, pool) {
  own <- model$sample$mixture
  share <- doubt_shares(pool$doubt)
  if (sum(share > 0) < least_failures) {
    return(with_places(model, own))
  }
  weight <- tabulate(resample(share, fitted_draws), length(share))
  scores <- pool$scores[, weight > 0, drop = FALSE]
  fitted <- with_places(model, fit_mixture(scores, weight[weight > 0], list(own)))
  cover_strays(
    replace(pool, "weight", list(share)), list(list(beyond = share > 0)),
    join_mixtures(list(own, fitted), c(1, 1))
  )
}

#' How many picks an audit takes
#' @param model,plan as for `surface_picks()`.
#' @param need numeric(1), those that would bring it to its aim.
#' @param ends logical(1): may it end a search?
#' @noRd
pick_count <- function(model, plan, need, ends) {
  beyond <- plan$least - least_picks[["end"]] # those for the noises
  if (ends) {
    spare <- spare_picks[[1 + (!model$solving || any(is_corrected(model)))]]
    max(spare * need + spare_picks[["luck"]] * sqrt(need), plan$least)
  } else if (plan$settled) {
    teaching <- pick_shares[["teach"]] * plan$aimed_data
    max(min(need, teaching), least_picks[["end"]] / 2 + beyond)
  } else {
    least_picks[["travel"]] + beyond / 2
  }
}

#' By group, has an audit moved its level?
#' @param model environment from `new_model()`.
#' @noRd
is_corrected <- function(model) {
  model$target != asked_levels(model) | model$sample$offset != 0
}
