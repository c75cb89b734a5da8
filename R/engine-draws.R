# A group under any other noise, on weighted draws that take no call of `g`. Tangents to the
# quantile of its worst face serve as cuts. Nothing shows that they hold, so they prove
# nothing.

# Draws: while the faces that matter are not known, and then. They may take this many
# doubles, and a report takes at most this many sets of them.
plan_draws <- c(first = 4096, later = 32768, doubles = 1e7, sets = 16)

# The share of the draws that is not aimed at any face.
unaimed_share <- 0.2

# The share of a face's spread to which cuts follow the quantile.
draws_tolerance <- 2e-3

#' Weighted draws, most of which are aimed at some faces' likeliest failures
#' @param block list from `new_block()`.
#' @param faces integer.
#' @param aim list: the point `x`, and the `risk` that each face has there.
#' @param count numeric(1).
#' @return Their `moves` from the centre, with a line for each; `weight` and `replicate`.
#' @noRd
aimed_draws <- function(block, faces, aim, count) {
  noise <- block$noise
  key <- function() next_key(block$caller$run)
  loads <- sparse_lines(row_loads(block$rows, aim$x), block$faces$row[faces], block$faces$side[faces])
  distance <- pmax(-stats::qnorm(pmin(aim$risk, 1)), 0)
  shifts <- cbind(0, unit_columns(score_loads(block, loads)) * repeat_each(distance, noise$rank))
  share <- c(unaimed_share, (1 - unaimed_share) * aim$risk / sum(aim$risk))
  each <- ceiling(count / replicates)
  z <- do.call(cbind, replicate(replicates, normals(key(), noise$rank + 1, each, TRUE), FALSE))
  chosen <- findInterval(stats::pnorm(z[1, ]), cumsum(share)[-length(share)]) + 1
  scores <- z[-1, , drop = FALSE] + shifts[, chosen, drop = FALSE]
  logs <- .Call(C_product, t(shifts), scores) - colSums(shifts^2) / 2
  list(
    moves = t(noise_at(noise, scores) - block$rows$centre),
    weight = 1 / drop(share %*% exp(logs)) / ncol(z), replicate = repeat_each(seq_len(replicates), each)
  )
}

#' The part that holds such a group
#' @param plan list from `find_plan()`.
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @param aim list or `NULL`: an earlier answer `x`, and the `own` risk of all faces there.
#' @noRd
draws_part <- function(plan, limit, faces, aim) {
  block <- limit$block
  alpha <- limit$alpha[faces[1]]
  moving <- any(block$moving[block$faces$row[faces]])
  x <- aim$x %||% clamp(plan$unit, plan)
  own <- aim$own[faces] %||% numeric(length(faces))
  aimed <- list(x = x, risk = pmin(own + alpha / length(faces) / 4, alpha))
  count <- min(
    plan_draws[[if (is.null(aim)) "first" else "later"]],
    plan_draws[["doubles"]] / (length(faces) + block$noise$size)
  )
  draws <- aimed_draws(block, faces, aimed, count)
  moved <- moved_excess(block, x, draws$moves, faces)
  spread <- row_spreads(block, x)[block$faces$row[faces]]
  unit <- limit$unit[faces] <- ifelse(spread > 0, spread, limit$unit[faces])
  worst_at <- function(at, moved) {
    .Call(C_worst, moved, (at$y - at$error)[faces], 1 / unit)
  }
  review <- function(at) {
    if (moving) moved <- moved_excess(block, at$x, draws$moves, faces)
    worst <- worst_at(at, moved)
    found <- drawn_shortfall(worst$value, draws, alpha, any(plan$whole))
    if (found$cut > draws_tolerance || found$cut > 0 && all(plan$whole) && !at$relaxed) {
      face <- worst$column[found$draws]
      weight <- found$weight / unit[face]
      turn <- if (moving) {
        moved_slopes(block, faces[face], draws$moves[found$draws, , drop = FALSE] * weight)
      }
      cut_faces(limit, faces, total_by(weight, face, length(faces)), at, found$cut, turn)
    }
    found$short * unit
  }
  assess <- function(at) {
    sets <- list()
    repeat {
      fresh <- aimed_draws(block, faces, aimed, count)
      moved <- moved_excess(block, at$x, fresh$moves, faces)
      worst <- worst_at(at, moved)
      window <- tail_window(worst$value, fresh$weight, alpha)
      sets[[length(sets) + 1]] <- c(weighted_mass(worst$value > 0, fresh), list(
        own = drop(fresh$weight %*% (moved > repeat_each((at$error - at$y)[faces], nrow(moved)))),
        density = total_by(window$weight, worst$column[window$draws], length(faces)) / unit *
          stats::dnorm(stats::qnorm(alpha)) * reciprocal(window$spread)
      ))
      mean_of <- function(name) rowMeans(do.call(cbind, lapply(sets, `[[`, name)))
      se <- sqrt(sum(gather(sets, "se")^2)) / length(sets)
      enough <- se <= limit$run$control$accuracy / 2 * max(mean_of("mass"), alpha)
      if (enough || is.null(aim) || limit$run$stopped || length(sets) == plan_draws[["sets"]]) break
    }
    list(own = mean_of("own"), density = mean_of("density"), risk = mean_of("mass"), se = se)
  }
  new_part(faces, review, assess, draws_tolerance, proves = FALSE, quick = !moving, drawn = TRUE)
}

# With whole variables, which cannot move back onto a level, the draws' risk must be below
# it by this many standard errors.
whole_errors <- 2

#' How far the worst face's quantile is beyond its limit
#'
#' A discrete noise makes that jump. The risk itself shows how little may be lacking, and
#' the cut asks for no more.
#' @param worst numeric, by draw.
#' @param draws list from `aimed_draws()`.
#' @param alpha numeric(1).
#' @param whole logical(1): are some variables whole?
#' @return That as `short`, and as the `cut`; and the `draws` near it, with their `weight`.
#' @noRd
drawn_shortfall <- function(worst, draws, alpha, whole) {
  found <- weighted_mass(worst > 0, draws)
  alpha <- alpha * max(1 - whole * whole_errors * found$se / max(found$mass, alpha), 1 / 2)
  window <- tail_window(worst, draws$weight, alpha)
  spread <- if (isTRUE(window$spread > 0)) window$spread else 1
  by_risk <- spread * (stats::qnorm(found$mass) - stats::qnorm(alpha))
  c(window, list(short = window$exact, cut = min(window$exact, max(by_risk, window$exact / 4))))
}

#' The slope in `x` of a sum of some faces, beside that of their y
#' @param block list from `new_block()`.
#' @param faces integer, by draw.
#' @param moves numeric matrix: each draw's move times its weight.
#' @noRd
moved_slopes <- function(block, faces, moves) {
  rows <- block$rows
  sums <- sum_by(moves * block$faces$side[faces], block$faces$row[faces], length(rows$base))
  by_noise <- rows$by_noise
  terms <- by_noise$v * sums[cbind(rows$owner[by_noise$i], by_noise$j)]
  sparse_times(rows$by_x, total_by(terms, by_noise$i, by_noise$lines), turned = TRUE)
}
