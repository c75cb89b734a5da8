# Typical failures of Gaussian faces.

# A face this much beyond the stakes' radius has too little risk to matter. Each other
# gets a typical failure, within this range of calls in all.
near_margin <- 1.5
typical_calls <- c(least = 4, most = 40)

#' The faces that matter, the tightest first
#' @param margin numeric, by face; infinite where there is no noise.
#' @param stakes list from `new_stakes()`.
#' @noRd
near_faces <- function(margin, stakes) {
  near <- which(is.finite(margin) & margin < stakes$radius + near_margin)
  utils::head(near[order(margin[near])], typical_calls[["most"]])
}

#' Those of a linear model's point
#' @param point list.
#' @param stakes list from `new_stakes()`.
#' @param most numeric(1).
#' @return The `faces`, with each one's `margin` and its `load` towards failure.
#' @noRd
near_tangents <- function(point, stakes, most = Inf) {
  margin <- margins(point$gap + stakes$threshold, point$sd)
  faces <- utils::head(near_faces(margin, stakes), most)
  list(
    faces = faces, margin = margin[faces],
    load = point$side[faces] * point$load[point$line[faces], , drop = FALSE]
  )
}

#' The most probable failure points of some Gaussian faces, with a column for each
#' @param load numeric matrix with a line for each face, towards failure.
#' @param margin numeric.
#' @noRd
design_scores <- function(load, margin) {
  unit_columns(t(load)) *
    repeat_each(pmin(pmax(margin, -farthest_point), farthest_point), ncol(load))
}

#' Random scores about those points
#' @param model environment from `new_model()`.
#' @param load,margin as for `design_scores()`.
#' @param least numeric(1), the fewest.
#' @noRd
typical_scores <- function(model, load, margin, least = typical_calls[["least"]]) {
  count <- max(length(margin), least)
  z <- normals(next_key(model$run), model$noise$rank, count)
  if (length(margin) == 0) {
    return(z)
  }
  each <- rep_len(seq_along(margin), count)
  normal <- unit_columns(t(load))[, each, drop = FALSE]
  scores <- design_scores(load, margin)[, each, drop = FALSE] + z -
    normal * repeat_each(colSums(normal * z) / 2, nrow(z))
  with_stretches(model, scores, margin[each])
}
