# A face that is linear in t noise is itself t. So tangents are exact for it too, if no
# other row shares its risk. They are taken in the straight scores (R/input-t.R), and each
# face is then restated as a normal one, which is all that the later layers know: its `sd`
# is its spread times a `widening`, and its gap is short by a `lead` of so many spreads.

#' Do rows that have some t noise share a risk?
#'
#' They then fail together more often than their normal faces do.
#' @param model environment from `new_model()`, whose faces are known.
#' @param spread numeric, by row.
#' @noRd
shares_stretch <- function(model, spread) {
  !is.null(model$tangent$df) && model$caller$constraint$joint &&
    sum(spread[model$limited] > 0) > 1
}

#' The law of such a face's margin in its spreads, as from `line_law()`
#' @param df numeric(1).
#' @return Also the `slope` of `at`, and its `ratio` to the score.
#' @noRd
spread_law <- function(df) {
  law <- line_law(df, core_share(df))
  law$slope <- function(z) stats::dnorm(z) / law$density(law$at(z))
  law$ratio <- function(z) ifelse(abs(z) > least_ratio_score, law$at(z) / z, law$slope(z))
  law
}

# Nearer to 0, that ratio is the slope to rounding.
least_ratio_score <- 1e-6

# Beyond this score a t's density may underflow.
farthest_anchor <- 20

#' A point of tangents, with its faces restated
#'
#' As a rule the normal has the face's risk and density. A search needs to know only
#' where a level is met: a face that has one to itself keeps its centre, and so its cone.
#' @param model environment from `new_model()`.
#' @param point list from `gaussian_point()`, or from this.
#' @param searching logical(1): is it for a search on cones?
#' @noRd
restated_faces <- function(model, point, searching = searches_cones(model)) {
  df <- model$tangent$df
  if (is.null(df) || !is.null(point$draws)) {
    return(point)
  }
  law <- spread_law(df)
  spread <- point$spread[point$line]
  gap <- point$side * (model$faces$limit - point$value[point$line])
  margin <- gap * reciprocal(spread)
  index <- -sign(margin) * stats::qnorm(law$risk(abs(margin), log = TRUE), log.p = TRUE)
  level <- model$level[model$faces$group]
  alone <- searching & !model$joined[model$faces$group]
  anchor <- if (is_valued(model)) level else clamp_scores(index, farthest_anchor)
  if (searching) anchor <- pmax(clamp_scores(anchor, farthest_point), level)
  widening <- ifelse(alone, law$ratio(level), law$slope(anchor))
  lead <- ifelse(alone, 0, law$at(anchor) - anchor * widening)
  if (model$measure == "cvar") {
    alpha <- model$faces$alpha[model$faces$group]
    own <- list(mean = law$beyond(alpha), quantile = law$margin(alpha) * !alone)
    at <- -stats::qnorm(alpha)
    normal <- list(mean = stats::dnorm(at) / alpha, quantile = at * !alone)
    widening <- (own$mean - own$quantile) / (normal$mean - normal$quantile)
    lead <- ifelse(alone, 0, own$mean - normal$mean * widening)
  }
  point[c("gap", "sd", "widening", "lead")] <- list(
    gap - lead * spread, widening * spread, widening, lead
  )
  if (searching) index <- ifelse(alone, index, point$gap * reciprocal(point$sd))
  point$margin[spread > 0] <- index[spread > 0]
  point
}

#' Scores that are no further from 0 than some distance
#' @param z numeric.
#' @param most numeric(1).
#' @noRd
clamp_scores <- function(z, most) pmin(pmax(z, -most), most)

#' Does a model serve a search on cones?
#' @param model environment from `new_model()`.
#' @noRd
searches_cones <- function(model) model$solving && model$run$control$penalty != "plain"

#' Such a point's slopes, restated likewise
#' @param point list with the slopes of its tangents.
#' @noRd
restated_slopes <- function(point) {
  if (!is.null(point$lead) && !is.null(point$sd_slope)) {
    point$gap_slope <- point$gap_slope - point$lead * point$sd_slope
    point$sd_slope <- point$widening * point$sd_slope
  }
  point
}

#' By group, how many times faster its limit moves with its level than its cone does
#' @param model environment from `new_model()`.
#' @noRd
level_steepness <- function(model) {
  df <- if (!model$kind$measure$drawn) model$tangent$df
  if (is.null(df) || !searches_cones(model) || is_averaged(model)) {
    return(1 + 0 * model$level)
  }
  law <- spread_law(df)
  ifelse(model$joined, 1, law$slope(model$level) / law$ratio(model$level))
}

#' Scores with the stretch that takes restated faces' margins to their limits
#' @param model environment from `new_model()`.
#' @param scores numeric matrix with a column for each margin.
#' @param margin numeric.
#' @noRd
with_stretches <- function(model, scores, margin) {
  df <- model$tangent$df
  if (!is.null(df)) {
    stretch <- spread_law(df)$ratio(clamp_scores(margin, farthest_point))
    scores[nrow(scores), ] <- stretch_scores(df, stretch)
  }
  scores
}

#' How the spreads of restated faces move
#' @param point,sloped lists, as for `model_cones()`.
#' @param find function of those, as `face_spreads()`. It gets the tangents' own spreads.
#' @noRd
restated_spreads <- function(point, sloped, find) {
  widening <- point$widening
  if (is.null(widening)) {
    return(find(point, sloped))
  }
  point$sd <- point$sd / widening
  if (!is.null(sloped$sd_slope)) sloped$sd_slope <- sloped$sd_slope / sloped$widening
  out <- find(point, sloped)
  by_term <- widening[out$face[out$terms$cone]]
  out$sd <- out$sd * widening[out$face]
  out$terms[c("base", "slope")] <- lapply(out$terms[c("base", "slope")], `*`, by_term)
  out
}
