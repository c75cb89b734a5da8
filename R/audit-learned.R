# What an audit's calls show of a learned model: what `g` adds to its measure, and how
# large its errors are.

# The range of the factor by which fresh errors correct the surfaces' deviations.
calibration_range <- c(1, 30)

# It moves half way to what they show, and further once they are so many.
calibration_points <- 6

#' What the calls of `surface_picks()` show
#' @param model environment from `new_model()`.
#' @param picks list from `surface_picks()`.
#' @return `NULL` if `g` is not finite where that matters. Else by group the `bias` and
#'   its `se`; the relative error of the `slope`, and the `tilt` that would mend it; and
#'   the `misfit` at typical draws, in standard deviations.
#' @noRd
judge_surface <- function(model, picks) {
  values <- t(g_at(model, picks$x, picks$scores))
  own <- seq_len(nrow(values)) <= length(picks$chosen$places)
  true <- excesses(model, values)
  moves <- picks$moves
  lost <- undefined_mass(picks$pool, picks$chosen, true[own, , drop = FALSE])
  if (lost > undefined_share * min(picks$stakes$size) * !is_averaged(model) ||
        !all(is.finite(true[!own, , drop = FALSE][moves$variable == 0, ]))) {
    return(NULL)
  }
  found <- predict_response(model, picks$x, noise_features(model, picks$scores))
  found$sd <- response_deviations(model, found, picks$scores)
  guess <- excesses(model, found$value)
  said <- picks$pool$said
  values <- uncut_values(model, values, found$value)
  true <- with_room(true, guess, said$censored)
  # What an exact fit misses by rounding decides no outcome.
  same <- abs(true - guess) <= repeat_each(
    said$exact * exact_misfit * picks$point$size[model$faces$row], nrow(true)
  )
  true[which(same)] <- guess[which(same)]
  still <- c(own[own], moves$variable == 0)
  factor <- lapply(calibrate(model, found, values, still), face_max, model = model)
  # No factor mends an error that was taken for next to none.
  refuted <- (said$exact | factor$short) *
    typical_miss((true - guess)[still, , drop = FALSE])
  by_face <- function(x) repeat_each(x, nrow(said$error))
  said$error <- said$error * by_face(factor$times) + by_face(refuted)
  said$excess[picks$chosen$places, ] <- guess[own, ]
  out <- weigh_picks(
    model, picks$stakes, picks$pool, picks$chosen, said, true[own, , drop = FALSE]
  )
  by_tail <- lapply(unique(moves$tail), function(i) {
    mine <- sum(own) + which(moves$tail == i)
    tail <- picks$tails[[i]]
    worst <- lapply(list(true = true, said = guess), function(excess) {
      worst_scaled(excess[mine, , drop = FALSE], picks$point, tail)
    })
    calls <- lapply(moves[c("place", "base", "variable", "weight")], `[`, moves$tail == i)
    calls$x <- picks$x[, mine, drop = FALSE]
    bases <- calls$variable == 0
    calls$face <- tail$face[match(calls$place[bases], tail$draws)]
    calls$limit <- deciding_limits(model, guess, mine[bases], calls$face)
    miss <- (worst$true - worst$said)[bases]
    c(
      list(misfit = sqrt(mean(miss^2)) / max(tail$sd, abs(tail$quantile))),
      if (picks$ends && tail$counts) slope_error(model, picks$point, tail, calls, worst)
    )
  })
  c(out, list(
    misfit = max(gather(by_tail, "misfit"), 0), slope = max(gather(by_tail, "error"), 0),
    tilt = Reduce(`+`, Filter(length, lapply(by_tail, `[[`, "tilt")), 0)
  ))
}

#' Correct the surfaces' standard deviations by their errors at fresh points
#' @param model environment from `new_model()`.
#' @param said list from `predict_response()`, with `sd`.
#' @param values numeric matrix, those of `g` there.
#' @param used logical, by point.
#' @return By row: how many `times` the earlier ones those points alone make them, and
#'   whether the largest factor falls `short`.
#' @noRd
calibrate <- function(model, said, values, used) {
  surface <- model$surface
  warped <- weight <- 0 * said$mean
  for (row in which(model$limited)) {
    warp <- surface$fits[[row]]$warp
    warped[, row] <- warp_values(warp, values[, row])
    # What counts is the error where outcomes are decided.
    focus <- row_focus(model, row, values[, row])
    weight[, row] <- focus_weights(focus, warp, warped[, row], said$mean[, row])^2
  }
  found <- typical_miss((warped - said$mean) / said$sd, used * weight)
  within <- function(x) pmin(pmax(x, calibration_range[1]), calibration_range[2])
  before <- surface$calibration
  trust <- 1 - 1 / (2 + colSums(used * weight) / calibration_points)
  surface$calibration <- within(found^trust * before^(1 - trust))
  list(
    times = pmax(within(found), surface$calibration) / before,
    short = found > calibration_range[2]
  )
}

#' By group, the error of a measure that no audit has corrected
#'
#' It is as if the surfaces erred to one side at all the draws.
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
unaudited_error <- function(model, point) {
  stakes <- level_stakes(model, point)
  said <- foresee_response(model, point, point$draws, stakes$threshold)
  wrong <- wrong_outcomes(model, stakes, said)
  if (is_averaged(model)) wrong <- wrong * said$error / averaged_mass(model, nrow(wrong))
  colSums(point$draws$weight * wrong, na.rm = TRUE)
}
