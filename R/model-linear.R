# The linear models: the paper's tangent at the centre of the noise, and tangents at the
# design points.

#' The paper's kind
#' @noRd
mean_kind <- function() {
  open <- function(model, x) open_linear(model, x) && !is_refuted(model)
  review <- function(model, point, picks, improve) {
    out <- linear_review(model, point, picks, improve)
    out$affine <- model$tangent$affine
    if (model$tangent$moving && model$run$control$derivatives == "simplified") {
      out$blind <- paste(
        "The noise's effect changes with `x`, which `derivatives = \"simplified\"`",
        "cannot see: use \"auto\"."
      )
    }
    out
  }
  new_kind(
    "mean", gaussian_measure(), open, foresee_tangents, review,
    function(model, point, room) linear_picks(model, point),
    point = mean_point, slopes = mean_slopes, sees_spread = TRUE
  )
}

#' The kind with design points
#'
#' A search holds those near the level, so they are found again before they are audited.
#' @noRd
design_kind <- function() {
  picks <- function(model, point, room) {
    if (model$solving) point <- design_point(model, point$x, point, FALSE) %||% point
    linear_picks(model, point)
  }
  new_kind(
    "design", gaussian_measure(), open_linear, foresee_tangents, linear_review, picks,
    point = design_point, slopes = design_slopes
  )
}
