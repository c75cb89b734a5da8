# The audit of a learned model: what `g` adds to its measure, and whether its slopes in
# `x` are those of `g`. Every call first audits, and then teaches.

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

# Typical draws on each limit that counts, at which `x` moves too: while a search travels,
# at its end, and for a mean, whose slopes differ more from draw to draw.
slope_bases <- c(travel = 3, end = 2, averaged = 12)

# An audit refutes a level or a slope beyond this many standard errors.
level_errors <- 2.5

#' The shares of its box by which one variable moves to either side, in turn
#'
#' The first is far enough to cross jumps and ripples. A cost's box may be far wider than
#' a kink in it, so a second stays short of that.
#' @param model environment from `new_model()`.
#' @noRd
lone_shares <- function(model) c(2 / 3, if (model$is_cost) 1 / 30)

# The range of the factor by which fresh errors correct the processes' deviations.
calibration_range <- c(1, 30)

# It moves half way to what they show, and further once they are so many.
calibration_points <- 6

#' The calls that audit a learned model
#' @param model environment from `new_model()`.
#' @param point list.
#' @param plan list: whether the point is `settled`, the budget `exhausted`, and its
#'   surroundings `known` from earlier calls; the number of `data`; the `least` and the
#'   `most` picks with which an audit may end a search, and those that it makes
#'   `blind`; and the `room` for its calls.
#' @return See `new_kind()`. It tells the picks that it would `need`; if it `ends` a search
#'   should it pass; if it is the `last` that there is room for; and if the surfaces stay
#'   `frozen`.
#' @noRd
surface_picks <- function(model, point, plan) {
  surface <- model$surface
  tails <- group_tails(model, point)
  stakes <- tail_stakes(model, point, tails)
  may_end <- plan$settled && model$sample$final || plan$exhausted
  pool <- if (model$sample$size > pool_draws) new_draws(model, pool_draws) else point$draws
  pool <- doubted_pool(model, point, stakes, pool)
  if (may_end) {
    expected <- min(max(pool$need, surface$need, plan$blind), plan$most, plan$room)
    size <- max(pool_draws, min(pool_per_pick * expected, largest_sample(model)))
    pool <- doubted_pool(model, point, stakes, new_draws(model, size, doubt_mixture(model, pool)))
  }
  need <- max(pool$need, surface$frozen * surface$need)
  ends <- may_end && need <= plan$most
  # A group with no noise here has no tail, but its slopes count all the same.
  quiet <- lengths(tails) == 0
  if (any(quiet) && model$solving) {
    tails[quiet] <- group_tails(model, replace(point, "sd", list(point$unit)))[quiet]
  }
  out <- c(plan, list(point = point, tails = tails, stakes = stakes, need = need))
  # No call is needed where earlier ones serve, or where only the draws are too few to end.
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
    moves <- first_moves(moves, plan$room - 1)
    count <- min(count - scattered, plan$room - 1 - length(moves$base))
  }
  chosen <- pick_draws(model, pool, pool$doubt, max(count, 1), if (ends) 1 - aimed / count else defensive_share)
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

#' Some draws, with what the surfaces have `said` there, their `doubt` and its `need`
#' @param model environment from `new_model()`.
#' @param point list.
#' @param stakes list from `new_stakes()`.
#' @param pool list from `new_draws()`.
#' @noRd
doubted_pool <- function(model, point, stakes, pool) {
  said <- foresee_response(model, point, pool, stakes$threshold)
  said$error <- tail_allowance * said$error
  doubt <- doubts(model, stakes, pool, said)
  c(pool, list(said = said, doubt = doubt, need = picks_needed(doubt, audit_aim(model))))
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
  fitted <- fit_mixture(pool$scores[, weight > 0, drop = FALSE], weight[weight > 0], list(own))
  doubted <- replace(pool, "weight", list(share))
  cover_strays(doubted, list(list(beyond = share > 0)), join_mixtures(list(own, with_places(model, fitted)), c(1, 1)))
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
    max(min(need, pick_shares[["teach"]] * plan$data), least_picks[["end"]] / 2 + beyond)
  } else {
    least_picks[["travel"]] + beyond / 2
  }
}

#' The first of some calls that teach slopes, taken from each tail in turn
#' @param moves list from `slope_calls()`.
#' @param most numeric(1).
#' @noRd
first_moves <- function(moves, most) {
  kept <- sort(utils::head(order(moves$base), min(most, length(moves$base))))
  lapply(moves, function(x) if (is.matrix(x)) x[, kept, drop = FALSE] else x[kept])
}

#' By group, the error of a measure that no audit has corrected
#'
#' It is as if the surfaces erred to one side at all the draws.
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
unaudited_error <- function(model, point) {
  stakes <- level_stakes(model, point)
  said <- foresee_response(model, point, point$draws, stakes$threshold)
  wrong <- wrong_outcomes(model, stakes, said)
  if (is_averaged(model)) wrong <- wrong * said$error / averaged_mass(model)
  colSums(point$draws$weight * wrong, na.rm = TRUE)
}

#' By group, has an audit moved its level?
#' @param model environment from `new_model()`.
#' @noRd
is_corrected <- function(model) model$target != asked_levels(model)

#' Calls at typical draws of each limit, at `x` and about it
#'
#' To teach, all variables move at once. To end, each moves alone on the same draws, so
#' that one with a small effect is not lost.
#' @param model environment from `new_model()`.
#' @param point list.
#' @param tails list from `group_tails()`.
#' @param picks numeric(1), those of an audit that may end a search; else `NULL`.
#' @param scattered numeric(1), the calls that teach at other `x`, if more than usual.
#' @return By call: `x`, `scores`, its `tail`, the call that is its `base`, the `variable`
#'   that has moved (0 for none, -1 for all), and its base's `weight`.
#' @noRd
slope_calls <- function(model, point, tails, picks, scattered = 0) {
  free <- which(model$surface$box > 0)
  live <- which(lengths(tails) > 0)
  counts <- gather(tails, "counts")
  effort <- learning_effort(model)
  parts <- Map(function(tail, i) {
    alone <- tail$counts && length(free) > 0 && !is.null(picks)
    bases <- if (alone) {
      least <- slope_bases[[if (is_averaged(model)) "averaged" else "end"]]
      max(least, 2 * floor(sqrt(picks / length(free) / sum(counts)) / 3)) *
        2^model$surface$tilt$times
    } else {
      ceiling(tail$counts * is.null(picks) * slope_bases[["travel"]] * effort + tiny_size)
    }
    # A mean may owe its slope to a few draws that are far from it.
    chance <- abs(tail$worst[tail$draws] - tail$value) * is_averaged(model) + tail$sd
    tail$weight <- tail$weight * chance
    places <- typical_picks(model, point, tail, bases)
    base <- seq_len(bases)
    variable <- 0 * base
    if (alone && is.null(model$caller$jacobian)) {
      variable <- c(variable, repeat_each(free, bases))
      base <- rep(base, 1 + length(free))
    } else if (length(free) > 0 && is.null(picks)) {
      shared <- max(length(free)^(1 - model$sloped / 2) + 2 * effort, scattered)
      moved <- if (tail$counts || !any(counts)) ceiling(shared / max(sum(counts), 1)) else 1
      places <- c(places, typical_picks(model, point, tail, moved))
      variable <- c(variable, rep(-1, moved))
      base <- seq_along(places)
    }
    list(
      place = places[base], tail = i + 0 * base, base = base, variable = variable,
      weight = 1 / chance[match(places[base], tail$draws)]
    )
  }, tails[live], live)
  fields <- c("place", "tail", "base", "variable", "weight")
  out <- lapply(stats::setNames(fields, fields), function(x) as.double(gather(parts, x)))
  out$scores <- point$draws$scores[, out$place, drop = FALSE]
  out$x <- moved_copies(model, point$x, out$variable, out$base)
  out
}

#' Copies of `x` that have moved within the box
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param variable,base numeric, by copy: as from `slope_calls()`.
#' @noRd
moved_copies <- function(model, x, variable, base) {
  out <- array(x, c(length(x), length(variable)))
  out[, variable < 0] <- box_points(model, sum(variable < 0), x, corners = TRUE)
  to <- do.call(cbind, do.call(c, lapply(lone_shares(model), function(share) {
    fit_steps(x, share * model$surface$box, model$bounds, TRUE)
  })))
  one <- which(variable > 0)
  step <- (base[one] - 1) %% ncol(to) + 1
  out[cbind(variable[one], one)] <- to[cbind(variable[one], step)]
  out
}

#' What those calls show
#' @param model environment from `new_model()`.
#' @param picks list from `surface_picks()`.
#' @return `NULL` if `g` is not finite where that matters. Else by group the `bias` and
#'   its `se`; the relative error of the `slope`, and the `tilt` that would mend it; and
#'   the `misfit` at typical draws, in standard deviations.
#' @noRd
judge_surface <- function(model, picks) {
  values <- t(g_at(model, picks$x, picks$scores))
  own <- seq_len(nrow(values)) <= length(picks$chosen$places)
  true <- excesses(model, values)
  moves <- picks$moves
  lost <- undefined_mass(picks$pool, picks$chosen, true[own, , drop = FALSE])
  if (lost > undefined_share * min(picks$stakes$size) * !is_averaged(model) ||
        !all(is.finite(true[!own, , drop = FALSE][moves$variable == 0, ]))) {
    return(NULL)
  }
  found <- predict_response(model, picks$x, noise_features(model, picks$scores))
  found$sd <- response_deviations(model, found, picks$scores)
  guess <- excesses(model, found$value)
  said <- picks$pool$said
  cut <- which(true == 0 & repeat_each(said$censored, nrow(true)), arr.ind = TRUE)
  true <- with_room(true, guess, said$censored)
  values[cbind(cut[, 1], model$faces$row[cut[, 2]])] <-
    model$faces$limit[cut[, 2]] + model$faces$side[cut[, 2]] * true[cut]
  # What an exact fit misses by rounding decides no outcome.
  same <- abs(true - guess) <= repeat_each(
    said$exact * exact_misfit * picks$point$size[model$faces$row], nrow(true)
  )
  true[which(same)] <- guess[which(same)]
  still <- c(own[own], moves$variable == 0)
  factor <- calibrate(model, found, values, still)[model$faces$row]
  refuted <- said$exact * typical_miss((true - guess)[still, , drop = FALSE])
  by_face <- function(x) repeat_each(x, nrow(said$error))
  said$error <- said$error * by_face(factor) + by_face(refuted)
  said$excess[picks$chosen$places, ] <- guess[own, ]
  out <- weigh_picks(
    model, picks$stakes, picks$pool, picks$chosen, said, true[own, , drop = FALSE]
  )
  by_tail <- lapply(unique(moves$tail), function(i) {
    mine <- sum(own) + which(moves$tail == i)
    tail <- picks$tails[[i]]
    worst <- lapply(list(true = true, said = guess), function(excess) {
      worst_scaled(excess[mine, , drop = FALSE], picks$point, tail)
    })
    calls <- lapply(moves[c("place", "base", "variable", "weight")], `[`, moves$tail == i)
    calls$x <- picks$x[, mine, drop = FALSE]
    miss <- (worst$true - worst$said)[calls$variable == 0]
    c(
      list(misfit = sqrt(mean(miss^2)) / max(tail$sd, abs(tail$quantile))),
      if (picks$ends && tail$counts) slope_error(model, picks$point, tail, calls, worst)
    )
  })
  c(out, list(
    misfit = max(gather(by_tail, "misfit"), 0), slope = max(gather(by_tail, "error"), 0),
    tilt = Reduce(`+`, Filter(length, lapply(by_tail, `[[`, "tilt")), 0)
  ))
}

#' The relative error of a tail's slopes in `x`
#'
#' A slope that is off by a share s of its size costs about s^2 of that, so this is the
#' root of the cost that the errors may hide.
#' @param model environment from `new_model()`.
#' @param point,tail lists.
#' @param calls list: that tail's part of `slope_calls()`.
#' @param worst list: its worst face there, `true` and `said`.
#' @return That `error`; and by row and variable, the `tilt` that the slopes lack. `NULL`
#'   if no variable is free.
#' @noRd
slope_error <- function(model, point, tail, calls, worst) {
  box <- model$surface$box
  free <- which(box > 0)
  bases <- which(calls$variable == 0)
  if (length(free) == 0) {
    return(NULL)
  }
  changes <- if (is.null(model$caller$jacobian)) {
    step <- colSums(calls$x - point$x)[-bases]
    lapply(worst, function(x) {
      matrix((x[-bases] - x[calls$base[-bases]]) / step, length(bases))
    })
  } else {
    both <- paired_slopes(model, point, tail, calls$place, model$surface$frame$step)
    lapply(both, function(slope) slope[, free, drop = FALSE])
  }
  span <- if (model$is_cost) model$scale else box
  weight <- outer(calls$weight[bases] / sum(calls$weight[bases]), span[free])
  size <- pmax(colSums(weight * abs(changes$true)), colSums(weight * abs(changes$said)))
  # Long and short steps are judged apart, since no tilt mends the one by the other.
  step <- (seq_along(bases) - 1) %/% 2 %% length(lone_shares(model))
  share <- drop(rowsum(calls$weight[bases], step)) / sum(calls$weight[bases])
  # Draws differ in their errors, so a mean's square counts without their own squares.
  parts <- weight * (changes$true - changes$said)
  pairs <- share^2 - drop(rowsum((calls$weight[bases] / sum(calls$weight[bases]))^2, step))
  whole <- colSums(rowsum(parts, step)^2 / share)
  misses <- colSums(
    (rowsum(parts, step)^2 - rowsum(parts^2, step)) * share * reciprocal(pairs)
  )
  least <- tail$sd * final_effect[[1 + model$solving]] / 3
  total <- max(sum(size, na.rm = TRUE), least)
  # A limit's slopes are balanced by the cost's, and a cost's own only by themselves.
  against <- if (model$is_cost) size else pmax(size, total / length(free))
  faces <- model$faces
  face <- tail$face[match(calls$place[bases], tail$draws)]
  by_row <- function(x) sum_by(calls$weight[bases] * x, faces$row[face], faces$rows)
  lack <- (changes$true - changes$said) * (faces$side * point$unit)[face]
  tilt <- matrix(0, faces$rows, length(box))
  tilt[, free] <- by_row(replace(lack, !is.finite(lack), 0)) * c(reciprocal(by_row(1)))
  cost <- function(x) replace(x * reciprocal(against), is.na(x), 0)
  # Only what those squares could not give by chance counts.
  shown <- max(sum(cost(misses)) - level_errors * sqrt(2 * sum(cost(whole - misses)^2)), 0)
  list(error = sqrt(shown / total), tilt = tilt * min(shown * reciprocal(sum(cost(whole))), 1))
}

#' Correct the processes' standard deviations by their errors at fresh points
#' @param model environment from `new_model()`.
#' @param said list from `predict_response()`, with `sd`.
#' @param values numeric matrix, those of `g` there.
#' @param used logical, by point.
#' @return By row, the factor by which those points alone correct the earlier ones.
#' @noRd
calibrate <- function(model, said, values, used) {
  surface <- model$surface
  warped <- vapply(seq_len(ncol(values)), function(row) {
    warp_values(surface$fits[[row]]$warp %||% list(kind = "none"), values[, row])
  }, values[, 1])
  # What counts is the error where outcomes are decided.
  weight <- vapply(seq_len(ncol(values)), function(row) {
    if (!model$limited[row]) {
      return(0 * used)
    }
    focus <- row_focus(model, row, values[, row])
    focus_weights(focus, surface$fits[[row]]$warp, matrix(warped, length(used))[, row], said$mean[, row])^2
  }, values[, 1])
  found <- typical_miss((warped - said$mean) / said$sd, used * weight)
  within <- function(x) pmin(pmax(x, calibration_range[1]), calibration_range[2])
  before <- surface$calibration
  trust <- 1 - 1 / (2 + colSums(used * weight) / calibration_points)
  surface$calibration <- within(found^trust * before^(1 - trust))
  pmax(within(found), surface$calibration) / before
}
