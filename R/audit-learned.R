# The audit of a learned model: what `g` adds to its measure, and whether its slopes in
# `x` are those of `g`. Every call first audits, and then teaches.

# The picks of an audit, beside one for each noise: while a search travels, and the
# fewest before it ends. They grow to these shares of the data: to teach, and to end.
least_picks <- c(travel = 1, end = 8)
pick_shares <- c(teach = 0.2, end = 0.5)

# At most this share of those that teach are scattered over the box.
most_scattered <- 0.6

# An audit that may end a search takes this many times the picks that it seems to need,
# from a pool that has this many draws for each. One that only has to bear out a corrected
# level needs fewer.
spare_picks <- c(first = 1.6, corrected = 0.7)
pool_per_pick <- 10

# Typical draws on each limit that counts, at which `x` moves too: while a search travels,
# at its end, and for a mean, whose slopes differ more from draw to draw.
slope_bases <- c(travel = 3, end = 2, averaged = 12)

#' The shares of its box by which one variable moves to either side, in turn
#'
#' The first is far enough to cross jumps and ripples. A cost's box may be far wider than
#' a kink in it, so a second stays short of that.
#' @param model environment from `new_model()`.
#' @noRd
lone_shares <- function(model) c(2 / 3, if (model$is_cost) 1 / 30)

# The range of the factor by which fresh errors correct the processes' deviations.
calibration_range <- c(1, 30)

#' The calls that audit a learned model
#' @param model environment from `new_model()`.
#' @param point list.
#' @param plan list: whether the point is `settled`, and the budget `exhausted`; the
#'   number of `data`; and the `most` picks with which an audit may end a search.
#' @return See `new_kind()`. It tells if the audit `ends` a search should it pass, and if
#'   the surfaces stay `frozen`.
#' @noRd
surface_picks <- function(model, point, plan) {
  surface <- model$surface
  tails <- group_tails(model, point)
  stakes <- tail_stakes(model, point, tails)
  may_end <- plan$settled && model$sample$final || plan$exhausted
  pool <- if (may_end || model$sample$size > pool_draws) {
    expected <- if (surface$need <= plan$most) surface$need else 0
    new_draws(model, max(pool_draws, pool_per_pick * expected))
  } else {
    point$draws
  }
  said <- foresee_response(model, point, pool, stakes$threshold)
  doubt <- doubts(model, stakes, pool, said)
  need <- max(picks_needed(doubt, audit_aim(model)), surface$frozen * surface$need)
  ends <- may_end && need <= plan$most
  k <- model$noise$rank
  count <- if (ends) {
    spare <- spare_picks[[1 + any(is_corrected(model))]]
    max(min(spare * need, plan$most), least_picks[["end"]] + k)
  } else if (plan$settled) {
    max(min(need, pick_shares[["teach"]] * plan$data), least_picks[["end"]] / 2 + k)
  } else {
    least_picks[["travel"]] + k / 2
  }
  # The further a search has just moved, the less is taught by calls at its end alone.
  moved <- max(abs(point$x - surface$centre) * reciprocal(surface$box), 0)
  scattered <- (!ends && plan$settled) * count * min(moved, most_scattered)
  chosen <- pick_draws(model, pool, doubt, count - scattered)
  # A group with no noise here has no tail, but its slopes count all the same.
  quiet <- lengths(tails) == 0
  if (any(quiet) && model$solving) {
    tails[quiet] <- group_tails(model, replace(point, "sd", list(point$unit)))[quiet]
  }
  moves <- slope_calls(model, point, tails, if (ends) count, scattered)
  scores <- pool$scores[, chosen$places, drop = FALSE]
  c(plan, list(
    x = cbind(matrix(point$x, length(point$x), ncol(scores)), moves$x),
    scores = cbind(scores, moves$scores), point = point, tails = tails, stakes = stakes,
    pool = pool, said = said, chosen = chosen, moves = moves, ends = ends,
    frozen = plan$exhausted && ends
  ))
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
slope_calls <- function(model, point, tails, picks, scattered) {
  free <- which(model$surface$box > 0)
  live <- which(lengths(tails) > 0)
  counts <- gather(tails, "counts")
  parts <- Map(function(tail, i) {
    alone <- tail$counts && length(free) > 0 && !is.null(picks)
    bases <- if (alone) {
      least <- slope_bases[[if (is_averaged(model)) "averaged" else "end"]]
      max(least, 2 * floor(sqrt(picks / length(free) / sum(counts)) / 3)) *
        2^model$surface$tilt$times
    } else {
      if (tail$counts && is.null(picks)) slope_bases[["travel"]] else 1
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
      shared <- max(length(free) + 2, scattered)
      moved <- if (tail$counts) ceiling(shared / sum(counts)) else 1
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
  found <- predict_response(model, picks$x, noise_features(model, picks$scores), TRUE)
  guess <- excesses(model, found$value)
  said <- picks$said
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
  misses <- colSums(rowsum(weight * (changes$true - changes$said), step)^2 / share)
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
  list(error = sqrt(sum(misses * reciprocal(against), na.rm = TRUE) / total), tilt = tilt)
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
  found <- typical_miss(((warped - said$mean) / said$sd)[used, , drop = FALSE])
  within <- function(x) pmin(pmax(x, calibration_range[1]), calibration_range[2])
  before <- surface$calibration
  surface$calibration <- within(sqrt(found * before))
  pmax(within(found), surface$calibration) / before
}
