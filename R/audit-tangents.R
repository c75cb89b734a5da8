# How far off a linear model is for a curved `g`, where no other kind may take over.

# A curved `g` is weighed to this relative error, within this range of calls. Its tangents
# know nothing of where else it fails, so this share of the picks does not go by them.
weighed_error <- 0.04
weighed_calls <- c(least = 32, most = 256)
weighed_defence <- 0.5

#' The risks of `g` itself, where its tangents are only an approximation
#' @param model environment from `new_model()`.
#' @param picks list from `linear_picks()`.
#' @param error numeric, by face: that of its tangent at typical failures.
#' @return By group, the risks that they have `said`, the `true` ones and their `se`; the
#'   `cause` in words; and any `doubt`.
#' @noRd
weigh_tangents <- function(model, picks, error) {
  point <- picks$point
  stakes <- picks$stakes
  depth <- min(stakes$size)
  mixture <- broad_mixture(model$noise$rank, depth)
  centres <- design_scores(picks$near$load, picks$near$margin)
  if (ncol(centres) > 0) {
    share <- exp(-sqrt(colSums(centres^2)))
    mixture <- join_mixtures(list(new_mixture(centres, share), mixture), c(2, 1))
  }
  mixture <- with_places(model, mixture)
  pool <- draws_from(model, mixture, pool_draws, dropped_share * depth)
  said <- foresee_tangents(model, point, pool)
  said$error <- repeat_each(error, length(pool$weight)) + 0 * said$excess
  doubt <- doubts(model, stakes, pool, said)
  needed <- picks_needed(doubt, weighed_error) / (1 - weighed_defence)
  # A surprise shows that the error at typical failures is not all.
  if (is_refuted(model)) needed <- Inf
  count <- min(max(needed, weighed_calls[["least"]]), weighed_calls[["most"]])
  chosen <- pick_draws(model, pool, doubt, count, weighed_defence)
  scores <- pool$scores[, chosen$places, drop = FALSE]
  true <- excesses(model, t(g_at(model, point$x, scores)))
  found <- weigh_picks(model, stakes, pool, chosen, said, true)
  risk <- drop(pool$weight %*% outcomes(model, stakes, said$excess))
  flat <- point$sd < symmetry * error
  cause <- if (any(flat)) {
    paste("row", face_labels(model, flat), "has no slope at the noise's centre")
  } else {
    "`g` has curvature, or fails on more than one side of the noise's centre"
  }
  list(
    said = risk, true = risk + found$bias, se = found$se, cause = cause,
    doubt = if (undefined_mass(pool, chosen, true) > undefined_share * depth) {
      undefined_doubt(model)
    }
  )
}
