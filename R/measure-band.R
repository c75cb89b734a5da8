# A search's sample near an earlier point. Only the draws that could cross a quantile
# are evaluated again; the others move with their faces' mean slopes.

# Samples smaller than this are evaluated whole, as are those whose band would hold
# this share of them.
least_banded <- 2000
most_banded <- 0.6

# The band reaches at least this many standard deviations, and this many times the
# largest error of the predictions. That is also measured on some draws outside it.
least_band <- 0.08
band_safety <- 1.5
audited_draws <- 64

#' A sample's excess at a point
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param from list or `NULL`, an earlier point with slopes.
#' @return The `excess`; and its `staleness`, a bound in standard deviations on the
#'   error of the draws that were only predicted.
#' @noRd
sample_excess <- function(model, x, from) {
  sample <- model$sample
  draws <- sample$draws
  count <- length(draws$weight)
  at <- function(places) drawn_excess(model, x, draws, places)
  if (!can_band(model, from)) {
    return(list(excess = at(seq_len(count)), staleness = 0))
  }
  moved <- from
  moved$excess <- excess <-
    from$excess - repeat_each(drop(from$gap_slope %*% (x - from$x)), count)
  windows <- lapply(model$members, worst_faces, model, moved)
  windows <- windows[lengths(windows) > 0]
  done <- logical(count)
  error <- 0
  wanted <- round(seq(1, count, length.out = audited_draws))
  repeat {
    band <- least_band + band_safety * (from$staleness + error)
    for (window in windows) {
      # A group that stays clear of its limit may keep its predicted quantile.
      if (window$exact > -(band + binding_distance) * window$sd) {
        wanted <- union(
          wanted, which(abs(window$worst - window$exact) < band * window$sd)
        )
      }
    }
    if (length(wanted) > most_banded * count) wanted <- seq_len(count)
    places <- wanted[!done[wanted]]
    if (length(places) == 0) {
      return(
        list(excess = excess, staleness = if (all(done)) 0 else from$staleness + error)
      )
    }
    excess[places, ] <- at(places)
    done[places] <- TRUE
    error <- max(error, prediction_error(windows, from, excess, places) - from$staleness)
  }
}

#' The largest error in a group's worst face at some draws, in standard deviations
#' @param windows list of results of `worst_faces()`.
#' @param point list.
#' @param excess numeric matrix.
#' @param places integer.
#' @noRd
prediction_error <- function(windows, point, excess, places) {
  errors <- vapply(windows, function(window) {
    worst <- worst_scaled(excess[places, , drop = FALSE], point, window)
    if (anyNA(worst)) Inf else max(abs(worst - window$worst[places])) / window$sd
  }, 0)
  max(errors, 0)
}

#' Can an earlier point predict most of a sample?
#' @param model environment from `new_model()`.
#' @param from list or `NULL`.
#' @noRd
can_band <- function(model, from) {
  draws <- model$sample$draws
  identical(from$draws$cache, draws$cache) && all(
    model$solving, !model$is_cost, length(draws$weight) >= least_banded,
    !is.null(draws$scores),
    !(model$sample$lumped && model$sample$surrogate$free), # each value has its own slopes
    !model$sample$jumps, is.null(model$sample$spared), !any(from$censored),
    from$undefined == 0, from$sd > 0
  )
}
