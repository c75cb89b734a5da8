# Weighted draws of the noise, and their tails.

# Draws are dropped beyond the radius that holds all but this share of the risk sought.
dropped_share <- 1e-3

# With no level to go by, the search for failure starts at this risk and ends at that.
first_depth <- 1e-3
last_depth <- 1e-16

# A group counts fully if it is near its level or, with no level to go by, has this share
# of the largest risk. Others count this much.
leading_share <- 0.01
idle_importance <- 0.05

# A mean owes much to rare values, so it is sought to this share of its `alpha`, or more.
averaged_depth <- c(share = 0.01, most = 1e-4)

#' What a model that works on draws keeps
#' @param model environment from `new_model()`.
#' @param evaluate function of the model, `x`, draws and the places of some of them.
#'   It returns a matrix of the rows' values with a line for each.
#' @param size numeric(1), the first number of draws.
#' @noRd
new_sample <- function(model, evaluate, size) {
  depth <- if (model$at_level) min(model$faces$alpha) else first_depth
  if (is_averaged(model)) {
    depth <- min(depth * averaged_depth[["share"]], averaged_depth[["most"]])
  }
  new_record(
    evaluate = evaluate, size = size,
    depth = depth, # the least risk that is sought
    mixture = broad_mixture(model$noise$rank, depth),
    draws = NULL, # from `new_draws()`
    final = FALSE, # has the sample its last size?
    jumps = FALSE, # does `g` jump as `x` moves?
    steps = NULL, # by face: does it do so among a few fixed values?
    rounds = 0, # in which scenarios were spared
    lumped = is_lumped(model), # do the draws take few values, each many times?
    spared = NULL # by scenario and face: is it let fail, whatever `x`?
  )
}

#' Fresh draws from a model's mixture
#' @param model environment from `new_model()`.
#' @param size numeric(1).
#' @return As from `mixture_draws()`, with the `noise` at each in a line, and a
#'   `cache` for what else a model derives from them.
#' @noRd
new_draws <- function(model, size = model$sample$size) {
  sample <- model$sample
  mixture <- sample$mixture
  if (is_absent(model$noise)) mixture <- new_mixture(matrix(0, model$noise$rank), 1)
  draws <- mixture_draws(mixture, size, function() next_key(model$run))
  # A heavy tail adds to a mean from much further out than to a risk, and than a
  # surface can follow.
  deep <- is_averaged(model) && is.null(model$surface)
  dropped <- if (deep) last_depth else dropped_share * sample$depth
  reach <- score_radius(model$noise$rank, dropped)
  kept <- which(colSums(draws$scores^2) <= reach^2)
  draws_at(
    model, draws$scores[, kept, drop = FALSE], draws$weight[kept], draws$replicate[kept]
  )
}

#' The draws at some scores
#' @param model environment from `new_model()`.
#' @param scores numeric matrix with a column for each draw.
#' @param weight numeric, by draw.
#' @param replicate integer by draw, or `NULL`.
#' @noRd
draws_at <- function(model, scores, weight, replicate = NULL) {
  list(
    scores = scores, noise = t(noise_at(model$noise, scores)), weight = weight,
    replicate = replicate, seed = model_seeds(model, ncol(scores)),
    cache = new_record(features = NULL, first = NULL)
  )
}

#' Replace a model's draws
#' @param model environment from `new_model()`.
#' @param size numeric(1).
#' @noRd
redraw <- function(model, size = model$sample$size) {
  model$sample$size <- size
  model$sample$draws <- new_draws(model)
  model_release(model)
  revise(model)
}

#' Let any draws fail again, where a search had fixed which may
#' @param model environment from `new_model()`.
#' @noRd
model_release <- function(model) {
  if (!is.null(model$sample$spared)) {
    list2env(list(spared = NULL, rounds = 0), model$sample)
    model$joined <- unname(lengths(model$members) > 1)
    revise(model)
  }
}

#' Each group's tail at a point: that beyond its quantile or, with no level to go by,
#' beyond its limit
#' @param model environment from `new_model()`.
#' @param point list from `empirical_point()`.
#' @return By group, `NULL` if it has no noise; else its window, with which draws are
#'   `beyond`, their `mass` and its relative `error`, and whether the group `counts`.
#' @noRd
group_tails <- function(model, point) {
  tails <- lapply(model$members, function(members) {
    window <- worst_faces(members, model, point)
    if (!is.null(window)) {
      threshold <- if (model$at_level) window$exact else 0
      found <- weighted_mass(window$worst > threshold, point$draws)
      window$beyond <- if (model$at_level) window$worst >= threshold else window$worst > 0
      window$mass <- if (model$at_level) window$mass else found$mass
      smaller <- min(window$mass, 1 - window$mass)
      error <- found$se / max(smaller, found$se, .Machine$double.xmin)
      c(
        window,
        list(
          error = if (is.null(model$measure)) {
            error
          } else {
            cost_error_share(model, point, window)
          }
        )
      )
    }
  })
  largest <- max(gather(tails, "mass"), 0)
  lapply(tails, function(tail) {
    if (!is.null(tail)) {
      tail$counts <- if (model$at_level) {
        is_binding(model, tail)
      } else {
        tail$mass >= leading_share * largest
      }
    }
    tail
  })
}

# A cost's error counts as a risk's relative one in the first share of its spread; or of
# its value, if that is more but within its spread.
cost_error_units <- c(spread = 0.25, value = 0.125)

#' A cost's standard error in that unit
#' @param model environment from `new_model()`.
#' @param point list.
#' @param window list from `worst_faces()`.
#' @noRd
cost_error_share <- function(model, point, window) {
  value <- abs(window$quantile + model$faces$side * model$faces$limit / point$unit)
  rms <- sqrt(sum(window$weight * (window$worst[window$draws] - window$value)^2))
  unit <- max(
    cost_error_units[["spread"]] * window$sd,
    min(cost_error_units[["value"]] * value, max(window$sd, rms))
  )
  measure_error(model, window, window$worst, point$draws) / unit
}

#' The draws that would bring the tails that count to a relative standard error
#' @param model environment from `new_model()`.
#' @param tails list from `group_tails()`.
#' @param wanted numeric(1).
#' @noRd
draws_needed <- function(model, tails, wanted) {
  counted <- gather(tails, "counts") & gather(tails, "mass") > 0
  model$sample$size * (max(gather(tails, "error")[counted], 0) / wanted)^2
}

#' `g` at some draws
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param draws list from `new_draws()`.
#' @param places integer.
#' @noRd
evaluate_g <- function(model, x, draws, places = seq_along(draws$weight)) {
  call_draws(model$caller, x, draws$noise[places, , drop = FALSE], draws$seed[places])
}

#' A seed for each of some draws, if `g` is random
#' @param model environment from `new_model()`.
#' @param count numeric(1).
#' @noRd
model_seeds <- function(model, count) {
  if (model$caller$random) draw_seeds(next_key(model$run), count)
}
