# What the hints of a wide batch come to: places that could matter, or nothing.

#' Follow a batch's hints, and keep their places if they could matter
#'
#' A harmless surprise far out may mask another at the same draw, or use up the walks. So
#' while nothing matters, the draws that surprised are tried again nearer to the centre.
#' @param gauge list from `new_gauge()`.
#' @param hints list from `find_hints()`.
#' @param last logical(1), as for `is_known()`.
#' @return Whether they could; `NA` if `max_calls` leaves that open.
#' @noRd
follow_hints <- function(gauge, hints, last) {
  run <- gauge$model$run
  least <- run$control$accuracy / 2
  wide <- Filter(function(hint) hint$mass == 0, hints)
  plain <- Filter(function(hint) hint$mass > 0 && !is_known(gauge, hint, last), hints)
  found <- list(walked = list(), places = list(), starved = FALSE)
  for (round in seq_along(inward_shares)) {
    found <- walk_hints(gauge, c(if (round == 1) plain, wide), found, last)
    mass <- gather(c(found$places, plain), "mass")
    if (sum(mass) > least) {
      places <- c(found$places, utils::head(plain, most_hints[["walked"]]))
      keep_places(gauge, places[gather(places, "mass") >= leading_share * max(mass)])
      return(TRUE)
    }
    # A sample of `g` itself sees the places that matter, so those are not tried again.
    harmless <- gather(found$walked, "mass") <= least
    for (place in found$walked[!harmless]) wide <- Filter(Negate(place$explains), wide)
    if (length(wide) == 0 || !any(harmless)) break
    if (!can_afford(run, length(wide))) {
      return(if (all(gather(wide, "blind"))) FALSE else NA)
    }
    scores <- inward_shares[1] * place_scores(wide)
    draws <- seeded_draws(gauge, scores, gather(wide, "seed"))
    values <- gauge_values(gauge, draws)
    wide <- find_hints(gauge, draws, values, rep(TRUE, length(wide)), 0)
  }
  if (found$starved) NA else FALSE
}

#' The scores of some hints or places, with a column for each
#'
#' @param places list.
#' @noRd
place_scores <- function(places) do.call(cbind, lapply(places, `[[`, "score"))

#' Walk back some of the hints that no earlier walk explains
#'
#' @param gauge,hints,last as for `follow_hints()`.
#' @param found list: all the places that were `walked` to, the new `places` among those,
#'   and whether `max_calls` has `starved` a surrogate of a walk.
#' @return The same, with those walks.
#' @noRd
walk_hints <- function(gauge, hints, found, last) {
  run <- gauge$model$run
  left <- most_hints[c("walked", "idle")]
  for (place in found$walked) hints <- Filter(Negate(place$explains), hints)
  while (length(hints) > 0 && all(left > 0)) {
    if (!can_afford(run, walk_calls(gauge))) {
      return(replace(found, "starved", found$starved || !hints[[1]]$blind))
    }
    place <- walk_back(gauge, hints[[1]])
    found$walked <- c(found$walked, list(place))
    hints <- Filter(Negate(place$explains), hints[-1])
    # Those that lie least towards any place so far are the likeliest to show another.
    towards <- unit_columns(place_scores(found$walked))
    hints <- hints[order(vapply(hints, function(hint) max(hint$score %*% towards), 0))]
    new <- place$mass > leading_share * run$control$accuracy &&
      !is_known(gauge, place, last, found$places)
    if (new) found$places <- c(found$places, list(place))
    left <- left - c(!place$blind, !new)
  }
  found
}

# While a sample can still be aimed, it misses a place whose draws would each weigh this
# many times the stakes. The last one misses a place from which it has so few draws.
missed_place <- c(weight = 30, draws = 4)

#' Is a place one that a sample of `g` itself sees anyway?
#'
#' @param gauge list from `new_gauge()`.
#' @param place list, as from `walk_back()`.
#' @param last logical(1): is the sample the last?
#' @param others list of the places that the same batch has found.
#' @noRd
is_known <- function(gauge, place, last, others = NULL) {
  if (!place$blind) {
    return(FALSE)
  }
  known <- cbind(gauge$model$findings$places, place_scores(others))
  sample <- gauge$model$sample
  # Among many scores, no draw comes near the place itself.
  along <- unit_columns(cbind(place$score))
  z <- normals(next_key(gauge$model$run), length(along), replicates)
  inside <- place$score + drop(along) / (1 + sqrt(sum(place$score^2)))
  about <- inside + z - along %*% crossprod(along, z)
  weight <- mean(mixture_weights(sample$mixture, about))
  most <- if (last) {
    max(sample$size, cheap_draws) * place$chance / missed_place[["draws"]]
  } else {
    missed_place[["weight"]] * gauge$stakes$rare[gauge$model$faces$group[place$face]]
  }
  weight <= most || !is.null(known) && any(colSums((known - place$score)^2) < 1)
}

#' Add some places to what is known of a constraint
#'
#' @param gauge list from `new_gauge()`.
#' @param places list of those from `walk_back()`.
#' @noRd
keep_places <- function(gauge, places) {
  model <- gauge$model
  findings <- model$findings
  beside <- do.call(cbind, lapply(places, failure_beside, gauge = gauge))
  # The next model must not lose the ways to fail that this one knew.
  known <- if (!model$kind$measure$drawn) {
    near <- near_tangents(gauge$point, gauge$stakes, most_hints[["walked"]])
    design_scores(near$load, near$margin)
  }
  findings$places <- cbind(findings$places, place_scores(places), beside, known)
  findings$rows <- union(findings$rows, model$faces$row[gather(places, "face")])
  model$linear_rows[findings$rows] <- FALSE
  if (model$caller$tolerant && any(gather(places, "lost"))) findings$failed <- TRUE
}

#' The point at which a place's face reaches its limit, by its slopes there
#' @param gauge list from `new_gauge()`.
#' @param place list from `walk_back()`.
#' @return `NULL` if it is there already.
#' @noRd
failure_beside <- function(gauge, place) {
  model <- gauge$model
  short <- isTRUE(gauge$sign[place$face] * place$true <= 0)
  if (!short || is_averaged(model) || !can_afford(model$run, walk_calls(gauge))) {
    return(NULL)
  }
  # Outwards, so as to stay within a corner.
  step <- ifelse(place$score < 0, -1, 1) / 2
  scores <- place$score + diag(step, length(step))
  moved <- read_gauge(gauge, seeded_draws(gauge, scores, place$seed))
  slope <- (moved$true[, place$face] - place$true) / step
  move <- -place$true * slope * reciprocal(sum(slope^2))
  if (any(move != 0)) place$score + move * min(gauge$stakes$reach / sqrt(sum(move^2)), 1)
}
