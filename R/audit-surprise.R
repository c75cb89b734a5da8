# A surprise at a wide draw is only a hint, since that point is very unlikely. It is
# walked back to its likeliest place. If the places hold enough probability, they get a
# share of the draws, and the audit weighs them.

# A walk tries these shares of its hint, and then this many points along a ray.
inward_shares <- 0.72^(1:6)
ray_points <- 6

# The most hints that a batch keeps, and that a surrogate has walked. For `g` itself, the
# walks end once the last number of them have led to nothing new.
most_hints <- c(kept = 300, walked = 4, idle = 6)

#' Draws at some scores, all with one seed or each with its own
#' @param gauge list from `new_gauge()`.
#' @param scores numeric matrix with a column for each.
#' @param seed numeric or `NULL`.
#' @noRd
seeded_draws <- function(gauge, scores, seed) {
  seed <- if (!is.null(seed)) rep_len(seed, ncol(scores))
  replace(draws_at(gauge$model, scores), "seed", list(seed))
}

#' The draws at which `g` has surprised, the greatest surprise first
#' @param gauge list from `new_gauge()`.
#' @param draws list from `draws_at()`.
#' @param values numeric matrix, `g` there.
#' @param chosen logical, by draw: is it to be looked at?
#' @param weight numeric(1), the probability that each stands for: 0 for a wide one.
#' @return By hint: its `score`, `seed`, `face` and `miss`; whether its run was `lost`;
#'   whether no surrogate stood in (`blind`); the probability that it stands for, its
#'   `chance`; and the `mass` that it shows by itself, as a share of the stakes.
#' @noRd
find_hints <- function(gauge, draws, values, chosen, weight) {
  some <- function(places) {
    seeded_draws(gauge, draws$scores[, places, drop = FALSE], draws$seed[places])
  }
  places <- which(chosen)
  if (weight > 0 && length(places) > 0) {
    places <- places[is_unexpected(gauge, some(places), values[places, , drop = FALSE])]
  }
  if (length(places) == 0) {
    return(list())
  }
  found <- read_gauge(gauge, some(places), values[places, , drop = FALSE])
  size <- found$surprises * abs(found$miss) / repeat_each(gauge$unit, length(places))
  face <- max.col(size, "first")
  cell <- cbind(seq_along(places), face)
  kept <- utils::head(order(-size[cell]), min(sum(size[cell] > 0), most_hints[["kept"]]))
  lapply(kept, function(i) {
    f <- face[i]
    worth <- if (is_averaged(gauge$model)) found$worth[i, f] else 1 / gauge$size[f]
    list(
      score = draws$scores[, places[i]], seed = draws$seed[places[i]], face = f,
      miss = found$miss[i, f], lost = found$lost[i, f], blind = found$blind[i, f],
      chance = weight, mass = weight * worth
    )
  })
}

#' Walk a hint back to the likeliest place at which its face surprises
#'
#' Secants to each axis give the direction: the normal of a half-space, or the diagonal of
#' a corner. They are taken where half of the surprise is left, so that they cross a jump.
#' Any point that is called on the way may be the place.
#' @param gauge list from `new_gauge()`.
#' @param hint list from `find_hints()`.
#' @return A place like a hint, with its `true` excess, and a function that tells if it
#'   `explains` another hint.
#' @noRd
walk_back <- function(gauge, hint) {
  seen <- list()
  at <- function(scores) {
    found <- read_gauge(gauge, seeded_draws(gauge, scores, hint$seed))
    found <- c(lapply(found, function(x) x[, hint$face]), list(z = scores))
    seen <<- c(seen, list(found))
    found
  }
  mass <- function(found) stats::pnorm(-sqrt(colSums(found$z^2))) * found$worth
  inward <- at(outer(hint$score, inward_shares))
  miss <- c(hint$miss, inward$miss)
  kept <- max(which(miss / hint$miss >= 1 / 2))
  z <- hint$score * c(1, inward_shares)[kept]
  moved <- busy_scores(gauge$model$caller, function(scores) at(scores)$true, z)
  slope <- secant_slopes(function(scores) at(scores)$miss / miss[kept], z, moved)
  direction <- drop(unit_columns(cbind(if (any(slope != 0)) slope else z)))
  step <- gauge$stakes$reach / ray_points
  ray <- at(outer(direction, step * seq_len(ray_points)))
  line <- list(ray)
  if (any(ray$worth > 0)) {
    line[[2]] <- at(outer(direction, step * (which.max(mass(ray)) - 1:3 / 4)))
  }
  best <- seen[[which.max(vapply(seen, function(found) max(mass(found)), 0))]]
  i <- which.max(mass(best))
  # The ray stands for the half-spaces that it crosses: the trapezoidal rule over those.
  beyond <- stats::pnorm(-c(direction %*% do.call(cbind, lapply(line, `[[`, "z"))))
  worth <- c(0, gather(line, "worth")[order(beyond)])
  total <- sum(diff(c(0, sort(beyond))) * (worth[-1] + worth[-length(worth)]) / 2)
  explains <- function(other) {
    along <- sum(direction * other$score) / step
    from <- min(max(floor(along), 1), ray_points - 1)
    foreseen <- ray$miss[from] + (along - from) * diff(ray$miss[from + 0:1])
    other$face == hint$face && foreseen / other$miss > 1 - leading_share
  }
  changes <- list(
    score = best$z[, i], true = best$true[i], lost = best$lost[i], explains = explains,
    mass = max(mass(best)[i], total), chance = stats::pnorm(-sqrt(sum(best$z[, i]^2)))
  )
  replace(hint, names(changes), changes)
}

#' A bound on the calls of such a walk, and of an audit after it
#' @param gauge list from `new_gauge()`.
#' @noRd
walk_calls <- function(gauge) 2 * gauge$model$noise$rank + 4 * ray_points

#' The scores that may matter at a draw
#'
#' Two calls show whether all that were idle at the centre are so here too.
#' @param caller environment from `new_caller()`.
#' @param true function of a matrix of scores, a face's excess.
#' @param z numeric, the draw's scores.
#' @noRd
busy_scores <- function(caller, true, z) {
  idle <- idle_scores(caller)
  busy <- setdiff(seq_along(z), idle)
  pays <- length(idle) > 2 && length(busy) > 0
  if (pays && diff(true(cbind(z, replace(z, idle, 0)))) == 0) busy else seq_along(z)
}

#' The slopes of a miss, from setting each score to 0 in turn
#'
#' Where scores stand in for each other, as in a maximum, none seems to matter. Those that
#' do not help are then set to 0 for good.
#' @param miss function of a matrix of scores.
#' @param z numeric, the scores at which it is 1.
#' @param moved integer, the scores that may matter.
#' @noRd
secant_slopes <- function(miss, z, moved) {
  if (length(z) == 1) {
    return(z)
  }
  without <- function(places) z * (1 - diag(length(z)))[, places, drop = FALSE]
  effect <- replace(0 * z, moved, 1 - miss(without(moved)))
  helps <- which(effect > 0)
  if (length(helps) > 0 && sum(effect[helps]) < 1) {
    z[-helps] <- 0
    left <- miss(cbind(z, without(helps)))
    effect <- replace(0 * z, helps, left[1] - left[-1])
  }
  ifelse(z == 0, 0, effect / z)
}
