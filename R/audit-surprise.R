# A surprise at a wide draw is only a hint, since that point is very unlikely. It is walked
# back to its likeliest place. If the places hold enough probability, they get a share of
# the draws, and the audit weighs them.

# A surface that is not exact is surprised beyond this many of its errors, and this many
# spreads.
surprise <- c(errors = 3, spreads = 0.25)

# Where `g` is not finite, it counts as this many times its size past its limit.
undefined_excess <- 1e3

# A walk tries these shares of its hint, and then this many points along a ray.
inward_shares <- 0.72^(1:6)
ray_points <- 6

# The most hints that a batch keeps, and that a surrogate has walked. For `g` itself, the
# walks end once the last number of them have led to nothing new.
most_hints <- c(kept = 300, walked = 4, idle = 6)

#' How to compare `g` with what a model expects of it, at one point
#'
#' Where no surrogate stands in, what surprises is the rarer outcome itself.
#' @param model environment from `new_model()`.
#' @param point list.
#' @param stakes list from `new_stakes()`.
#' @return The `stakes`; by face, a `unit`; and three functions of some draws. `call` gives
#'   `g` there. Given that, `differs` tells at which an outcome is not the one expected,
#'   and `read` gives matrices with a column for each face: the `true` excess over its
#'   threshold, the `miss`, whether that `surprises`, whether the run was `lost`, and what
#'   it is `worth` for each unit of probability, as a share of the stakes.
#' @noRd
new_gauge <- function(model, point, stakes) {
  caller <- lenient_caller(model$caller)
  group <- model$faces$group
  sd <- pmax(point$sd, tiny_size)
  unit <- pmax(sd, abs(point$gap + stakes$threshold) / stakes$radius)
  allowance <- exact_allowance(model, point, stakes)
  read <- function(draws, values) {
    by_face <- function(x) repeat_each(x, nrow(values))
    said <- point$kind$foresee(model, point, draws, stakes$threshold)
    blind <- is.na(said$excess)
    guess <- replace(said$excess - by_face(stakes$threshold), blind, 0)
    true <- excesses(model, values) - by_face(stakes$threshold)
    lost <- !is.finite(true)
    far <- undefined_excess * (by_face(unit) + abs(guess))
    true[lost] <- ifelse(true %in% -Inf, -far, far)[lost]
    for (faces in model$members[stakes$sign < 0]) { # all of which must hold
      faces <- faces[blind[1, faces]]
      worst <- line_max(true[, faces, drop = FALSE] / by_face(unit[faces]))
      true[, faces] <- outer(worst, unit[faces])
    }
    sign <- by_face(stakes$sign[group])
    miss <- true - guess
    exact <- abs(miss) > linear_misfit * abs(guess) +
      outer(pmax(sqrt(colSums(draws$scores^2)) / probe_distance, 1), allowance)
    allowed <- surprise[["errors"]] * (said$error %||% 0) +
      by_face(surprise[["spreads"]] * sd)
    surprises <- ifelse(by_face(said$exact), exact, sign * miss > allowed * !blind)
    # Off its limit, a point stands for the draws that the other noises carry over it.
    moved <- abs(stats::pnorm(true / by_face(sd)) - stats::pnorm(guess / by_face(sd)))
    worth <- replace(moved * (sign * true <= 0 | sign * guess <= 0), blind, 1)
    if (is_averaged(model)) worth <- abs(miss) / averaged_mass(model)
    list(
      true = true, miss = miss, surprises = array(surprises, dim(true)), blind = blind,
      worth = worth * surprises / by_face(stakes$size[group]),
      lost = is.na(values[, model$faces$row, drop = FALSE])
    )
  }
  differs <- function(draws, values) {
    said <- point$kind$foresee(model, point, draws)$excess
    blind <- which(is.na(said[1, ]))
    said[, blind] <- repeat_each(-Inf * stakes$sign[group[blind]], nrow(said))
    true <- outcomes(model, stakes, excesses(model, values))
    !rowSums(true != outcomes(model, stakes, said)) %in% 0
  }
  call <- function(draws) {
    without_warnings(call_draws(caller, point$x, draws$noise, draws$seed))
  }
  list(
    stakes = stakes, unit = unit, call = call, differs = differs, read = read,
    at = function(scores, seed) {
      draws <- draws_at(model, scores)
      draws$seed <- rep(seed, ncol(scores))
      read(draws, call(draws))
    },
    subset = function(draws, places) {
      replace(
        draws_at(model, draws$scores[, places, drop = FALSE]), "seed",
        list(draws$seed[places])
      )
    },
    averaged = is_averaged(model), group = group
  )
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
  places <- which(chosen)
  if (weight > 0 && length(places) > 0) {
    part <- gauge$subset(draws, places)
    places <- places[gauge$differs(part, values[places, , drop = FALSE])]
  }
  if (length(places) == 0) {
    return(list())
  }
  found <- gauge$read(gauge$subset(draws, places), values[places, , drop = FALSE])
  size <- found$surprises * abs(found$miss) / repeat_each(gauge$unit, length(places))
  face <- max.col(size, "first")
  cell <- cbind(seq_along(places), face)
  kept <- utils::head(order(-size[cell]), min(sum(size[cell] > 0), most_hints[["kept"]]))
  lapply(kept, function(i) {
    f <- face[i]
    worth <- 1 / gauge$stakes$size[gauge$group[f]]
    if (gauge$averaged) worth <- found$worth[i, f]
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
#' @param gauge list from `new_gauge()`.
#' @param hint list from `find_hints()`.
#' @return A place like a hint, with its `true` excess, and a function that tells if it
#'   `explains` another hint.
#' @noRd
walk_back <- function(gauge, hint) {
  at <- function(scores) {
    c(lapply(gauge$at(scores, hint$seed), function(x) x[, hint$face]), list(z = scores))
  }
  mass <- function(found) stats::pnorm(-sqrt(colSums(found$z^2))) * found$worth
  inward <- at(outer(hint$score, inward_shares))
  miss <- c(hint$miss, inward$miss)
  kept <- max(which(miss / hint$miss >= 1 / 2))
  z <- hint$score * c(1, inward_shares)[kept]
  slope <- secant_slopes(function(scores) at(scores)$miss / miss[kept], z)
  direction <- drop(unit_columns(cbind(if (any(slope != 0)) slope else z)))
  step <- gauge$stakes$reach / ray_points
  ray <- at(outer(direction, step * seq_len(ray_points)))
  tried <- list(inward, ray)
  if (any(ray$worth > 0)) {
    tried[[3]] <- at(outer(direction, step * (which.max(mass(ray)) - 1:3 / 4)))
  }
  best <- tried[[which.max(vapply(tried, function(found) max(mass(found)), 0))]]
  i <- which.max(mass(best))
  # The ray stands for the half-spaces that it crosses: the trapezoidal rule over those.
  beyond <- stats::pnorm(-c(direction %*% do.call(cbind, lapply(tried[-1], `[[`, "z"))))
  worth <- c(0, gather(tried[-1], "worth")[order(beyond)])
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

#' The slopes of a miss, from setting each score to 0 in turn
#'
#' Where scores stand in for each other, as in a maximum, none seems to matter. Those that
#' do not help are then set to 0 for good.
#' @param miss function of a matrix of scores.
#' @param z numeric, the scores at which it is 1.
#' @noRd
secant_slopes <- function(miss, z) {
  if (length(z) == 1) {
    return(z)
  }
  effect <- 1 - miss(z * (1 - diag(length(z))))
  helps <- which(effect > 0)
  if (length(helps) > 0 && sum(effect[helps]) < 1) {
    z[-helps] <- 0
    left <- miss(cbind(z, z * (1 - diag(length(z)))[, helps, drop = FALSE]))
    effect <- replace(0 * z, helps, left[1] - left[-1])
  }
  ifelse(z == 0, 0, effect / z)
}

#' The point at which a place's face reaches its limit, by its slopes there
#' @param gauge list from `new_gauge()`.
#' @param place list from `walk_back()`.
#' @return `NULL` if it is there already.
#' @noRd
failure_beside <- function(gauge, place) {
  sign <- gauge$stakes$sign[gauge$group[place$face]]
  if (is.null(place$true) || sign * place$true > 0 || gauge$averaged) {
    return(NULL)
  }
  # Outwards, so as to stay within a corner.
  step <- ifelse(place$score < 0, -1, 1) / 2
  moved <- gauge$at(place$score + diag(step, length(step)), place$seed)
  slope <- (moved$true[, place$face] - place$true) / step
  move <- -place$true * slope * reciprocal(sum(slope^2))
  if (any(move != 0)) place$score + move * min(gauge$stakes$reach / sqrt(sum(move^2)), 1)
}

#' Is a place one that a sample of `g` itself would see anyway?
#' @param model environment from `new_model()`.
#' @param place list, as from `walk_back()`.
#' @param known numeric matrix or `NULL`, the places so far.
#' @noRd
is_covered <- function(model, place, known) {
  weight <- mixture_weights(model$sample$mixture, cbind(place$score))
  max(model$sample$size, cheap_draws) * place$chance / 2 >= weight ||
    !is.null(known) && any(colSums((known - place$score)^2) < 1)
}

#' Walk some hints back, and keep their places if they could matter
#' @param model environment from `new_model()`.
#' @param gauge list from `new_gauge()`.
#' @param hints list from `find_hints()`.
#' @return Whether they could.
#' @noRd
follow_hints <- function(model, gauge, hints) {
  findings <- model$findings
  scores <- function(places) do.call(cbind, lapply(places, `[[`, "score"))
  is_new <- function(place, others) {
    known <- cbind(findings$places, scores(others))
    place$mass > 0 && !(place$blind && is_covered(model, place, known))
  }
  plain <- Filter(function(hint) is_new(hint, NULL), hints)
  hints <- c(plain, Filter(function(hint) hint$mass == 0, hints))
  places <- list()
  walked <- NULL
  left <- most_hints[c("walked", "idle")]
  calls <- model$noise$rank + 3 * ray_points
  while (length(hints) > 0 && all(left > 0)) {
    if (hints[[1]]$blind && !can_afford(model$run, calls)) break
    place <- walk_back(gauge, hints[[1]])
    hints <- Filter(Negate(place$explains), hints[-1])
    # Those that lie least towards any place so far are the likeliest to show another.
    walked <- cbind(walked, unit_columns(cbind(place$score)))
    along <- vapply(hints, function(hint) max(hint$score %*% walked), 0)
    hints <- hints[order(along)]
    new <- is_new(place, places)
    if (new) places <- c(places, list(place))
    left <- left - c(!place$blind, !new)
  }
  mass <- gather(c(places, plain), "mass")
  if (sum(mass) <= model$run$control$accuracy / 2) {
    return(FALSE)
  }
  places <- c(places, utils::head(plain, most_hints[["walked"]]))
  places <- places[gather(places, "mass") >= leading_share * max(mass)]
  beside <- do.call(cbind, lapply(places, failure_beside, gauge = gauge))
  findings$places <- cbind(findings$places, scores(places), beside)
  findings$rows <- union(findings$rows, model$faces$row[gather(places, "face")])
  if (model$caller$tolerant && any(gather(places, "lost"))) findings$failed <- TRUE
  TRUE
}

#' Evaluate calls of `g` at unlikely points, where its warnings are of no account
#' @param calls expression.
#' @noRd
without_warnings <- function(calls) {
  withCallingHandlers(calls, warning = function(w) {
    if (!inherits(w, "chanceopt_warning")) tryInvokeRestart("muffleWarning")
  })
}
