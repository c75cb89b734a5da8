# What proves that a point of the general search is the best of all.

#' Is a problem convex?
#'
#' It is if `g` is linear in `x` and in Gaussian noise, `ineq` and `eq` are linear, and
#' the cost is linear or a convex quadratic; unless faces whose spreads move share a risk.
#' @param search environment from `new_search()`, which has ended.
#' @param outcome list from `new_outcome()`.
#' @noRd
proves_convex <- function(search, outcome) {
  run <- search$run
  parts <- c(outcome$results, if (!is.null(outcome$cost)) list(outcome$cost))
  points <- search$last$points
  shared <- gather(modelled(search$problem), "joint") & vapply(points, function(point) {
    !is.null(point$tensor) && length(unique(point$line)) > 1
  }, TRUE)
  levels <- gather(search$terms, "levels")
  linear <- gather(parts, "affine") & gather(parts, "basis") == "linear"
  if (!all(linear, !shared, levels >= 0)) {
    return(FALSE)
  }
  problem <- search$problem
  problem[c("par", "integer")] <- list(search$last$x, NULL)
  space <- variable_space(problem)
  is_linear <- function() {
    for (smooth in search$smooth) {
      screen_smooth(smooth, space)
      smooth_form(smooth, space, run$counts[["fn"]])
    }
    far <- test_points(space, space$at, 1, run)
    all(unlist(together(run, search$models, function(model, i) {
      model_is_linear(model, points[[i]], far)
    })))
  }
  tryCatch(
    withRestarts(without_warnings(is_linear()), chanceopt_no_plan = function(why) FALSE),
    chanceopt_error = function(e) FALSE
  )
}
