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

#' How far a point's draws may be from their true values
#'
#' @param base numeric matrix: the excess as predicted from the last whole evaluation.
#' @param bound numeric matrix by draw: by how many standard deviations it may be higher,
#'   and lower.
#' @param renewed logical by draw: has it been evaluated since?
#' @noRd
new_staleness <- function(base, bound = matrix(0, nrow(base), 2),
                          renewed = logical(nrow(base))) {
  list(base = base, bound = bound, renewed = renewed)
}

#' A sample's excess at a point
#'
#' Each draw has a band of its own, so a long step does not make all later ones dear.
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param from list or `NULL`, an earlier point with slopes.
#' @return The `excess`; and its `staleness`, which is `NULL` if no draw was predicted.
#' @noRd
sample_excess <- function(model, x, from) {
  draws <- model$sample$draws
  count <- length(draws$weight)
  at <- function(places) drawn_excess(model, x, draws, places)
  if (!can_band(model, from)) {
    return(list(excess = at(seq_len(count))))
  }
  stale <- from$staleness %||% new_staleness(from$excess)
  shift <- repeat_each(drop(from$gap_slope %*% (x - from$x)), count)
  base <- stale$base - shift
  moved <- from
  moved$excess <- from$excess - shift
  done <- logical(count)
  # The largest errors: of this step, and since the last whole evaluation.
  step <- c(0, 0)
  drift <- column_max(rbind(stale$bound[!stale$renewed, , drop = FALSE], 0))
  wanted <- replace(done, round(seq(1, count, length.out = audited_draws)), TRUE)
  repeat {
    bound <- stale$renewed * (stale$bound + repeat_each(step, count)) +
      outer(!stale$renewed, drift)
    windows <- Filter(length, lapply(model$members, worst_faces, model, moved))
    for (window in windows) wanted <- wanted | may_cross(window, bound)
    places <- which(!done & (wanted | mean(wanted) > most_banded))
    if (length(places) == 0) break
    found <- at(places)
    if (!all(is.finite(found))) { # which nothing predicts
      done[places] <- TRUE
      moved$excess[places, ] <- found
      if (!all(done)) moved$excess[!done, ] <- at(which(!done))
      return(moved["excess"])
    }
    off <- function(guess) {
      prediction_errors(windows, from, found, guess[places, , drop = FALSE])
    }
    step <- pmax(step, column_max(off(moved$excess) - stale$bound[places, ]))
    drift <- pmax(drift, column_max(off(base)))
    moved$excess[places, ] <- found
    done[places] <- TRUE
  }
  list(excess = moved$excess, staleness = if (!all(done)) {
    new_staleness(base, bound * !done, stale$renewed | done)
  })
}

#' Which draws could be on the other side of a group's quantile?
#'
#' A group that stays clear of its limit may keep its predicted quantile.
#' @param window list from `worst_faces()`.
#' @param bound numeric matrix, as for `new_staleness()`.
#' @noRd
may_cross <- function(window, bound) {
  band <- (least_band + band_safety * bound) * window$sd
  above <- window$worst - window$exact
  window$exact > -max(band) - binding_distance * window$sd &
    above > -band[, 1] & above < band[, 2]
}

#' How much higher and lower than a guess some group's worst face is, by draw
#' @param windows list of results of `worst_faces()`.
#' @param point list.
#' @param excess,guess numeric matrices with a line for each draw.
#' @return A matrix like the `bound` of `new_staleness()`.
#' @noRd
prediction_errors <- function(windows, point, excess, guess) {
  Reduce(function(errors, window) {
    off <- worst_scaled(excess, point, window) - worst_scaled(guess, point, window)
    pmax(errors, cbind(off, -off) / window$sd)
  }, windows, matrix(0, nrow(excess), 2))
}

#' Can an earlier point predict most of a sample?
#' @param model environment from `new_model()`.
#' @param from list or `NULL`.
#' @noRd
can_band <- function(model, from) {
  draws <- model$sample$draws
  identical(from$draws$cache, draws$cache) && all(
    model$solving, !is_valued(model), length(draws$weight) >= least_banded,
    !is.null(draws$scores), is.null(model$system),
    !(model$sample$lumped && model$sample$surrogate$free), # each value has its own slopes
    !model$sample$jumps, is.null(model$sample$spared), !any(from$censored),
    from$undefined == 0, from$sd > 0
  )
}
