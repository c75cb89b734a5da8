# The level of a model whose highest probability is sought.

# Levels stay within this index of 0, where a risk is about 1e-12.
highest_index <- 7

# A level need only be near the index that is attained. The loss is about the square of
# their distance, or that distance where a tail has a kink. By measure, it is within:
level_closeness <- c(kernel = 1e-4, draws = 0.005, smoothed = 0.05)

# Draws are aimed again once their level has moved this far.
aimed_distance <- 0.5

#' Can a limit's highest probability be sought?
#'
#' A mean has none, and scenarios that a tree has spared for good have no level.
#' @param model environment from `new_model()`.
#' @noRd
model_can_seek <- function(model) {
  !is_averaged(model) && !identical(model$sample$rounds, Inf)
}

#' Seek a limit's highest probability, from its levels
#' @param model environment from `new_model()`.
#' @return A function that puts the model back as it was.
#' @noRd
model_seek <- function(model) {
  before <- mget(c("seek", "faces", "level", "target", "joined", "system"), model)
  sample <- as.list(model$sample)
  model$seek <- new_seek(model$target, 0)
  function() {
    list2env(before, model)
    if (length(sample) > 0) list2env(sample, model$sample)
  }
}

#' What a search needs to know in order to move those levels
#' @param model environment from `new_model()`.
#' @param point list.
#' @return The `raise` and its `range`; of the worst group, its `base`, its `quantile` and
#'   `rate`; the `closeness` to which a level is wanted; and the least `grain` by which a
#'   risk can change.
#' @noRd
model_level <- function(model, point) {
  seek <- model$seek
  groups <- point$groups
  if (isTRUE(model$sample$lumped)) {
    # One quantile then serves a range of levels, and does not tell how far they may move.
    spare <- pmax(model_attained(model, point) - model$level, -aimed_distance)
    further <- spare * groups$quantile < 0 | spare > 0
    groups$quantile[further] <- (-spare / groups$rate)[further]
  }
  worst <- which.max(groups$quantile)
  scenarios <- model$noise$kind == "sample"
  lightest <- if (scenarios) min(point$draws$weight) else 0
  spared <- scenarios && !is.null(model$sample$spared)
  highest <- min(-stats::qnorm(lightest / 2), highest_index)
  closeness <- level_closeness[[1 + point$kind$measure$drawn + scenarios]] +
    3 * (groups$error * groups$rate)[worst]
  # Where a risk moves in steps, only a level that is missed shows that none is higher.
  grain <- lightest * spared + isTRUE(model$sample$lumped) *
    model$run$control$accuracy * min(model$faces$alpha, 1 - model$faces$alpha)
  list(
    raise = seek$raise, range = c(-highest - min(seek$base), highest - max(seek$base)),
    base = rep_len(seek$base, worst)[worst], quantile = groups$quantile[worst],
    rate = groups$rate[worst], closeness = closeness * (grain == 0), grain = grain
  )
}

#' By group, the index that a point has attained
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
model_attained <- function(model, point) {
  if (!isTRUE(model$sample$lumped)) {
    return(point$groups$attained)
  }
  mass <- gather(failing_mass(model$members, point$excess, point$draws), "mass")
  clamp_scores(-stats::qnorm(pmin(mass, 1)), highest_index + 1)
}

#' Move the levels that are sought
#' @param model environment from `new_model()`.
#' @param point list, at which the search goes on.
#' @param raise numeric(1).
#' @noRd
model_move_level <- function(model, point, raise) {
  model$seek[c("raise", "unit")] <- list(raise, NULL)
  model$faces$alpha[] <- stats::pnorm(-model$seek$base - raise)
  model$level <- model$target <- asked_levels(model)
  sample <- model$sample
  if (is.null(sample)) {
    return(invisible())
  }
  if (model$noise$kind != "sample") {
    release_draws(model)
    sample$depth <- level_depth(model)
    if (abs(raise - model$seek$aimed) > aimed_distance) {
      model$seek$aimed <- raise
      find_tails(model, point$x)
    }
  } else if (!is.null(sample$spared)) {
    list2env(list(spared = NULL, rounds = sample$rounds - 1), sample)
    spare_scenarios(model, point)
  }
}
