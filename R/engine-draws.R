# A group under any other noise, on weighted draws that take no call of `g`. Tangents to
# the quantile of its worst face serve as cuts. Nothing shows that they hold, so they
# prove nothing.

# Draws: while the faces that matter are not known, and then. They may take this many
# doubles, and a report takes at most this many sets of them.
plan_draws <- c(first = 4096, later = 32768, doubles = 1e7, sets = 16)

# The share of the draws that is not aimed at any face.
unaimed_share <- 0.2

# The share of a face's spread to which cuts follow the quantile.
draws_tolerance <- c(first = 0.02, later = 3e-3)

#' Weighted draws, most of which are aimed at some faces' likeliest failures
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @param aim list: a point `x`, and the `own` risk of each of those there.
#' @param stage character(1), `"first"` or `"later"`.
#' @return Their `moves` from the centre, with a line for each; `weight` and `replicate`.
#' @noRd
aimed_draws <- function(limit, faces, aim, stage) {
  block <- limit$block
  noise <- block$noise
  alpha <- limit$alpha[faces[1]]
  risk <- pmin(aim$own + alpha / length(faces) / 4, alpha)
  count <- min(
    plan_draws[[stage]], plan_draws[["doubles"]] / (length(faces) + noise$size)
  )
  key <- function() next_key(block$caller$run)
  loads <- sparse_lines(
    row_loads(block$rows, aim$x), block$faces$row[faces], block$faces$side[faces]
  )
  distance <- pmax(-stats::qnorm(risk), 0)
  shifts <- cbind(
    0, unit_columns(score_loads(block, loads)) * repeat_each(distance, noise$rank)
  )
  share <- c(unaimed_share, (1 - unaimed_share) * risk / sum(risk))
  if (!is_copula(noise)) { # whose root need not point at its failures
    return(adapted_draws(block, loads, risk, new_mixture(shifts, share), count))
  }
  each <- ceiling(count / replicates)
  z <- do.call(
    cbind, replicate(replicates, normals(key(), noise$rank + 1, each, TRUE), FALSE)
  )
  chosen <- findInterval(stats::pnorm(z[1, ]), cumsum(share)[-length(share)]) + 1
  scores <- z[-1, , drop = FALSE] + shifts[, chosen, drop = FALSE]
  logs <- .Call(C_product, t(shifts), scores) - colSums(shifts^2) / 2
  list(
    moves = noise_moves(block, scores),
    weight = 1 / drop(share %*% exp(logs)) / ncol(z),
    replicate = repeat_each(seq_len(replicates), each)
  )
}

# A mixture is adapted in so many rounds. It has these shares: its first aim, what is
# fitted to the tails, and broad draws.
aiming_rounds <- 3
aiming_shares <- c(first = 0.3, fitted = 0.5, broad = 0.2)

#' Such draws from a mixture that is adapted to the faces' tails, by the cross-entropy
#' method
#' @param block list from `new_block()`.
#' @param loads list from `new_sparse()`, with a line for each face.
#' @param risk numeric, by face: the mass of its tail.
#' @param first list from `new_mixture()`, the first aim.
#' @param count numeric(1).
#' @noRd
adapted_draws <- function(block, loads, risk, first, count) {
  rank <- block$noise$rank
  draw <- function(mixture, count) {
    draws <- mixture_draws(mixture, count, function() next_key(block$caller$run))
    c(draws, list(moves = noise_moves(block, draws$scores)))
  }
  broad <- broad_mixture(rank, min(risk))
  mixture <- join_mixtures(list(first, broad), aiming_shares[c("first", "fitted")])
  for (round in seq_len(aiming_rounds)) {
    draws <- draw(mixture, min(count, plan_draws[["first"]]))
    moved <- sparse_times(loads, draws$moves)
    target <- 0 * draws$weight
    for (f in seq_along(risk)) {
      ranked <- order(moved[, f], decreasing = TRUE)
      ranked <- ranked[draws$weight[ranked] > 0]
      held <- sum(cumsum(draws$weight[ranked]) <= risk[f])
      tail <- utils::head(ranked, max(held + 1, least_failures))
      share <- tempered(draws$weight[tail], least_failures)
      target[tail] <- target[tail] + risk[f] * share
    }
    weight <- tabulate(resample(target, fitted_draws), length(target))
    fitted <- fit_mixture(draws$scores[, weight > 0, drop = FALSE], weight[weight > 0])
    mixture <- cover_strays(
      draws, list(list(beyond = target > 0)),
      join_mixtures(list(first, fitted, broad), aiming_shares)
    )
  }
  draw(mixture, count)[c("moves", "weight", "replicate")]
}

#' The moves of a block's noise at some scores, with a line for each column of those
#'
#' The quantile function of a discrete noise is slow. Between two scores of a grid at
#' which it has one value, it need not be asked.
#' @param block list from `new_block()`.
#' @param scores numeric matrix.
#' @noRd
noise_moves <- function(block, scores) {
  noise <- block$noise
  if (!any(block$shape$discrete) || !is_copula(noise)) {
    return(t(noise_at(noise, scores) - block$rows$centre))
  }
  z <- t(if (is.null(noise$root)) scores else .Call(C_product, noise$root, scores))
  for (j in seq_len(noise$size)) {
    at <- own_values(noise, j)
    grid <- c(NA, at(table_scores), NA)
    cell <- findInterval(z[, j], table_scores) + 1
    values <- grid[cell]
    open <- which(!(values == grid[cell + 1]) %in% TRUE)
    if (length(open) > 0) values[open] <- at(z[open, j])
    z[, j] <- values - block$rows$centre[j]
  }
  z
}

#' The part that holds such a group
#' @param plan list from `find_plan()`.
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @param aim list or `NULL`: an earlier answer `x`, and the `own` risk of all faces
#'   there.
#' @noRd
draws_part <- function(plan, limit, faces, aim) {
  block <- limit$block
  alpha <- limit$alpha[faces[1]]
  moving <- any(block$moving[block$faces$row[faces]])
  x <- aim$x %||% clamp(plan$unit, plan)
  own <- aim$own[faces] %||% numeric(length(faces))
  draws <- aimed_draws(
    limit, faces, list(x = x, own = own), if (is.null(aim)) "first" else "later"
  )
  moved <- moved_excess(block, x, draws$moves, faces)
  spread <- row_spreads(block, x)[block$faces$row[faces]]
  unit <- limit$unit[faces] <- ifelse(spread > 0, spread, limit$unit[faces])
  slack <- draws_tolerance[[if (is.null(aim)) "first" else "later"]]
  worst_at <- function(at, moved) {
    .Call(C_worst, moved, (at$y - at$error)[faces], 1 / unit)
  }
  tangent <- function(at) {
    if (moving) moved <- moved_excess(block, at$x, draws$moves, faces)
    worst <- worst_at(at, moved)
    found <- drawn_shortfall(worst$value, draws, alpha, any(plan$whole))
    face <- worst$column[found$near]
    weight <- found$weight / unit[face]
    list(
      short = found$short, fall = found$fall, slack = if (at$fixed) 0 else slack,
      weight = total_by(weight, face, length(faces)),
      turn = if (moving) {
        moved_slopes(block, faces[face], draws$moves[found$near, , drop = FALSE] * weight)
      }
    )
  }
  # On some draws, which give the faces what they have `moved`.
  tally <- function(at, draws, moved) {
    worst <- worst_at(at, moved)
    found <- weighted_mass(worst$value > 0, draws)
    fails <- moved > repeat_each((at$error - at$y)[faces], nrow(moved))
    window <- tail_window(worst$value, draws$weight, alpha)
    list(
      risk = found$mass, se = found$se, own = drop(draws$weight %*% fails),
      density = total_by(window$weight, worst$column[window$draws], length(faces)) /
        unit *
        stats::dnorm(stats::qnorm(alpha)) *
          max(reciprocal(window$spread), 0, na.rm = TRUE)
    )
  }
  assess <- function(at) {
    found <- tally(
      at, draws, if (moving) moved_excess(block, at$x, draws$moves, faces) else moved
    )
    if (at$quick) {
      return(found)
    }
    fresh_tally(limit$run, alpha, function() {
      fresh <- aimed_draws(limit, faces, list(x = at$x, own = found$own), "later")
      tally(at, fresh, moved_excess(block, at$x, fresh$moves, faces))
    })
  }
  new_part(
    faces, tangent_review(limit, faces, tangent), assess, slack, proves = FALSE,
    helps = !moving, drawn = TRUE
  )
}

#' The mean of some tallies: as many as bring its error to half of `accuracy`
#' @param run environment from `new_run()`.
#' @param alpha numeric(1).
#' @param tally function of no argument, which returns one on fresh draws.
#' @noRd
fresh_tally <- function(run, alpha, tally) {
  sets <- list()
  for (count in seq_len(if (run$stopped) 1 else plan_draws[["sets"]])) {
    sets[[count]] <- tally()
    found <- lapply(do.call(Map, c(cbind, sets)), rowMeans)
    found$se <- sqrt(sum(gather(sets, "se")^2)) / count
    if (found$se <= run$control$accuracy / 2 * max(found$risk, alpha)) break
  }
  found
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
#' @return That as `short`, and as the cut's `fall`; and the draws `near` it, with their
#'   `weight`. Their window is as wide as the tail, which steadies the slopes.
#' @noRd
drawn_shortfall <- function(worst, draws, alpha, whole) {
  found <- weighted_mass(worst > 0, draws)
  alpha <- alpha *
    max(1 - whole * whole_errors * found$se / max(found$mass, alpha), 1 / 2)
  ranked <- order(worst, decreasing = TRUE, method = "radix")
  mass <- cumsum(draws$weight[ranked])
  reach <- min(alpha, 1 - alpha)
  masses <- alpha + reach * c(0, -1, 1) / 2
  quantiles <- worst[ranked[pmin(findInterval(masses, mass) + 1, length(mass))]]
  spread <- -diff(quantiles[-1]) / diff(stats::qnorm(masses[-1]))
  by_risk <- (if (spread > 0) spread else 1) *
    (stats::qnorm(found$mass) - stats::qnorm(alpha))
  weight <- draws$weight[ranked] * pmax(1 - abs(mass - alpha) / reach, 0)
  list(
    short = quantiles[1], fall = min(quantiles[1], max(by_risk, quantiles[1] / 4)),
    near = ranked[weight > 0], weight = weight[weight > 0] / sum(weight)
  )
}

#' The slope in `x` of a sum of some faces, beside that of their y
#' @param block list from `new_block()`.
#' @param faces integer, by draw.
#' @param moves numeric matrix: each draw's move times its weight.
#' @noRd
moved_slopes <- function(block, faces, moves) {
  rows <- block$rows
  sums <- sum_by(
    moves * block$faces$side[faces], block$faces$row[faces], length(rows$base)
  )
  by_noise <- rows$by_noise
  terms <- by_noise$v * sums[cbind(rows$owner[by_noise$i], by_noise$j)]
  sparse_times(rows$by_x, total_by(terms, by_noise$i, by_noise$lines), turned = TRUE)
}
