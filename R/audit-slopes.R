# Calls at other `x`, which teach a surface its slopes or show that those are wrong.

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
      leads <- tail$counts || !any(counts)
      moved <- if (leads) ceiling(shared / max(sum(counts), 1)) else 1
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
  to <- stepped(model, x, to - x)
  one <- which(variable > 0)
  step <- (base[one] - 1) %% ncol(to) + 1
  out[cbind(variable[one], one)] <- to[cbind(variable[one], step)]
  out
}

#' The relative error of a tail's slopes in `x`
#'
#' A slope that is off by a share s of its size costs about s^2 of that, so this is the
#' root of the cost that the errors may hide.
#' @param model environment from `new_model()`.
#' @param point,tail lists.
#' @param calls list: that tail's part of `slope_calls()`; and by base its worst `face`,
#'   and the `limit` that decides that, from `deciding_limits()`.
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
  own <- calls$weight[bases] / sum(calls$weight[bases])
  share <- drop(rowsum(own, step))
  # Draws differ in their errors, so a mean's square counts without their own squares.
  parts <- weight * (changes$true - changes$said)
  pairs <- share^2 - drop(rowsum(own^2, step))
  whole <- colSums(rowsum(parts, step)^2 / share)
  misses <- colSums(
    (rowsum(parts, step)^2 - rowsum(parts^2, step)) * share * reciprocal(pairs)
  )
  least <- tail$sd * final_effect[[1 + model$solving]] / 3
  total <- max(sum(size, na.rm = TRUE), least)
  # A limit's slopes are balanced by the cost's, and a cost's own only by themselves.
  against <- if (model$is_cost) size else pmax(size, total / length(free))
  faces <- model$caller$faces
  face <- calls$limit$place
  by_row <- function(x) sum_by(calls$weight[bases] * x, faces$row[face], faces$rows)
  lack <- (changes$true - changes$said) *
    (faces$side[face] * point$unit[calls$face] * calls$limit$ratio)
  tilt <- matrix(0, faces$rows, length(box))
  tilt[, free] <- by_row(replace(lack, !is.finite(lack), 0)) * c(reciprocal(by_row(1)))
  cost <- function(x) replace(x * reciprocal(against), is.na(x), 0)
  # Only what those squares could not give by chance counts.
  chance <- level_errors * sqrt(2 * sum(cost(whole - misses)^2))
  shown <- max(sum(cost(misses)) - chance, 0)
  sure <- min(shown * reciprocal(sum(cost(whole))), 1)
  # A cost's slopes alone place its optimum, so they must be shown to be right.
  if (model$is_cost) shown <- sum(cost(whole))
  list(error = sqrt(shown / total), tilt = sure * tilt)
}

#' The first of some calls that teach slopes, taken from each tail in turn
#' @param moves list from `slope_calls()`.
#' @param most numeric(1).
#' @noRd
first_moves <- function(moves, most) {
  kept <- sort(utils::head(order(moves$base), min(most, length(moves$base))))
  lapply(moves, function(x) if (is.matrix(x)) x[, kept, drop = FALSE] else x[kept])
}
