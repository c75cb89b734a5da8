# Each group's tail on weighted draws: the rarer of its failing and its holding.

# A group counts fully if it is near its level or, with no level to go by, has this share
# of the largest risk.
leading_share <- 0.01

#' Each group's tail at a point: that beyond its quantile or, with no level to go by,
#' beyond its limit
#' @param model environment from `new_model()`.
#' @param point list.
#' @return By group, `NULL` if it has no noise. Else its window, with the `mass` that
#'   fails; the `sign`, which is -1 if holding is rarer; which draws are `beyond`, on that
#'   side, their mass `rare` and its relative `error`; and whether the group `counts`.
#' @noRd
group_tails <- function(model, point) {
  tails <- lapply(model$members, function(members) {
    window <- worst_faces(members, model, point)
    if (is.null(window)) {
      return(NULL)
    }
    threshold <- if (model$at_level) window$exact else 0
    found <- weighted_mass(window$worst > threshold, point$draws)
    if (model$at_level) found[c("mass", "rest")] <- list(window$mass, 1 - window$mass)
    sign <- if (found$mass > larger_tail && !is_averaged(model)) -1 else 1
    rare <- min(found$mass, found$rest)
    error <- found$se / max(rare, found$se, .Machine$double.xmin)
    if (any(is_swamped(model, point$infinite)[members])) {
      # The quantile is then one of an arbitrary order, and only the risk says anything.
      failing <- weighted_mass(window$worst > 0, point$draws)
      error <- failing$se / failing$mass
    }
    if (is_valued(model)) {
      alpha <- model$faces$alpha[members]
      error <- measure_error(model$measure, alpha, window, window$worst, point$draws) /
        cost_unit(window)
    }
    beyond <- sign * (window$worst - threshold) > 0 |
      window$worst == threshold & (model$at_level || sign < 0)
    c(
      replace(window, "mass", found$mass),
      list(sign = sign, beyond = beyond, rare = rare, error = error)
    )
  })
  largest <- max(gather(tails, "rare"), 0)
  lapply(tails, function(tail) {
    if (!is.null(tail)) {
      near <- if (model$at_level) {
        is_binding(model, tail)
      } else {
        tail$rare >= leading_share * largest
      }
      # A linear row needs draws only for the density in a gradient.
      drawn <- !all(tail$members %in% point$linear$faces) || model$deriv && !model$solving
      tail$counts <- near && drawn
    }
    tail
  })
}

# A cost's error counts as a risk's relative one in the first share of its spread; or of
# its value, if that is more but within its spread.
cost_error_units <- c(spread = 0.25, value = 0.125)

#' That unit, in those of a cost's window
#' @param window list from `worst_faces()`.
#' @noRd
cost_unit <- function(window) {
  rms <- sqrt(sum(window$weight * (window$worst[window$draws] - window$value)^2))
  max(
    cost_error_units[["spread"]] * window$sd,
    min(cost_error_units[["value"]] * abs(window$quantile), max(window$sd, rms))
  )
}

#' The draws that would bring the tails that count to a relative standard error
#' @param model environment from `new_model()`.
#' @param tails list from `group_tails()`.
#' @param wanted numeric(1).
#' @noRd
draws_needed <- function(model, tails, wanted) {
  counted <- gather(tails, "counts") & gather(tails, "rare") > 0
  model$sample$size * (max(gather(tails, "error")[counted], 0) / wanted)^2
}

#' Draws of a tail's window, by their weights and spread over its ways to fail
#' @param model environment from `new_model()`.
#' @param point list.
#' @param tail list from `group_tails()`.
#' @param count numeric(1).
#' @noRd
typical_picks <- function(model, point, tail, count) {
  z <- normals(next_key(model$run), model$noise$rank + 1)
  sorted <- order(tail$face, z[-1] %*% point$draws$scores[, tail$draws, drop = FALSE])
  tail$draws[sorted][resample(tail$weight[sorted], count, stats::pnorm(z[1]))]
}

# The rounds in which draws seek the tails.
most_adaptations <- 12

#' Adapt a model's mixture at one `x` until it reaches the tails, and draw from it
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @return The last point before those draws.
#' @noRd
find_tails <- function(model, x) {
  sample <- model$sample
  for (round in seq_len(most_adaptations)) {
    redraw(model)
    exhausted <- sample$depth == last_depth
    point <- first_point(model, x)
    if (adapt_mixture(model, point, group_tails(model, point)) || exhausted) break
  }
  redraw(model)
  invisible(point)
}

#' Find the scales again, where draws show some row to be far larger than it had seemed
#'
#' A few calls can miss nearly all of a row, as at the centre of `(x - noise)^2`. Its
#' scales are then as small as `x`, and over those no sample resolves a gain.
#' @param model environment from `new_model()`.
#' @param point list from `empirical_point()`.
#' @return Whether some scale has grown by much.
#' @noRd
rescale <- function(model, point) {
  rows <- model$faces$row
  growth <- (point$size / model$scaled_size)[rows] * (point$sd > 0)
  if (!model$solving || !any(growth > unit_drift, na.rm = TRUE)) {
    return(FALSE)
  }
  face <- which.max(growth)
  window <- point$windows[[face]]
  place <- window$draws[which.max(window$weight * abs(point$excess[window$draws, face]))]
  draw <- list(
    noise = point$draws$noise[place, , drop = FALSE], seed = point$draws$seed[place]
  )
  before <- mget(c("scale", "natural_scale", "magnification"), model)
  value <- g_along(model, draw)(matrix(point$x))[, 1]
  if (all(is.finite(value))) {
    # A surface's spread counts only as far as `g` bears it out.
    sd <- pmax(max_by(point$sd, rows, length(value)), 0)
    sd <- pmin(sd, abs(value) + model$scaled_size)
    probe_scale(model, point$x, value, sd, draw)
  }
  grown <- model$scale > unit_drift * before$scale
  for (name in names(before)) {
    model[[name]] <- ifelse(grown, model[[name]], before[[name]])
  }
  any(grown)
}
