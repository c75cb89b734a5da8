# A learned model for a picture, which must serve all along the level in a box.

# For a picture, the surfaces are learned in this many rounds. Each looks at this many
# points of the box, and calls `g` at the nearest third of them to the level. A
# point has this many draws.
cover_rounds <- 12
cover_points <- 30
cover_draws <- 1024

# A surface may also be sure of a wrong side, so this many other points get calls too.
cover_others <- 3

#' Learn the surfaces wherever the level is met in a box
#' @param model environment from `new_model()`.
#' @param bounds list with `lower` and `upper`.
#' @return The upper quartile of their errors there, in standard deviations.
#' @noRd
cover_box <- function(model, bounds) {
  sample <- model$sample
  surface <- model$surface
  surface$centre <- (bounds$lower + bounds$upper) / 2
  surface$box <- (bounds$upper - bounds$lower) / 2
  surface$pictured <- TRUE
  k <- model$noise$rank
  count <- survey_size(model) + cover_points
  spread <- survey_radius(model) * inner_share / sqrt(k)
  scores <- spread * normals(next_key(model$run), k, count, TRUE)
  learn_points(model, box_points(model, count), scores)
  mixtures <- list(broad_mixture(k, sample$depth), sample$mixture)
  surface$fits <- vector("list", length(surface$fits))
  sample$audit <- new_audit(model)
  model$level <- model$target <- asked_levels(model)
  fit_response(model, count)
  for (round in seq_len(cover_rounds)) {
    sample$mixture <- join_mixtures(mixtures, 1 + 0 * seq_along(mixtures))
    redraw(model, cover_draws)
    points <- lapply(
      asplit(box_points(model, cover_points), 2),
      function(x) empirical_point(model, c(x), NULL)
    )
    tails <- lapply(points, function(point) {
      tails <- Filter(length, group_tails(model, point))
      tails[which.max(vapply(tails, function(tail) tail$quantile / tail$sd, 0))]
    })
    distance <- vapply(
      tails, function(x) if (length(x) > 0) abs(x[[1]]$quantile / x[[1]]$sd) else Inf, 0
    )
    near <- utils::head(order(distance), min(cover_points / 3, sum(is.finite(distance))))
    if (length(near) == 0) {
      return(0)
    }
    near <- c(near, utils::head(setdiff(which(is.finite(distance)), near), cover_others))
    places <- unlist(
      lapply(near, function(i) typical_picks(model, points[[i]], tails[[i]][[1]], 2))
    )
    x <- matrix(gather(points[repeat_each(near, 2)], "x"), ncol = length(places))
    said <- excesses(
      model, predict_response(model, x, draw_features(model, sample$draws, places))$value
    )
    true <- excesses(
      model, t(learn_points(model, x, sample$draws$scores[, places, drop = FALSE]))
    )
    sd <- stack_lines(points[repeat_each(near, 2)], "sd")
    error <- abs(true - said) / pmax(sd, abs(said))
    misfits <- line_max(replace(error, !is.finite(error), 0))
    adapt_mixture(model, points[[near[1]]], group_tails(model, points[[near[1]]]))
    mixtures <- c(mixtures, list(sample$mixture))
    if (sqrt(mean(misfits^2)) < audit_aim(model)) break
    fit_response(model, count)
  }
  sample$mixture <- join_mixtures(mixtures, 1 + 0 * seq_along(mixtures))
  stats::quantile(misfits, 0.75, names = FALSE)
}
