# A mean of kinked costs, such as of `max(demand - x, 0)` over scenarios, is itself
# kinked. So a search keeps its tangents at other points as *cuts*, under which no step
# may promise to go: a bundle method (Schramm and Zowe, SIAM Journal on Optimization 2,
# 1992).

#' Keep the cost's tangent at an iterate
#' @param search environment from `new_search()`.
#' @param here iterate with slopes.
#' @noRd
add_cut <- function(search, here) {
  for (i in which(gather(search$terms, "kinked"))) {
    cut <- list(x = here$x, cost = here$cost, slope = -here$points[[i]]$gap_slope[1, ])
    most <- sum(kept_cuts * c(length(here$x), 1))
    search$cuts <- utils::head(c(list(cut), search$cuts), most)
  }
}

#' By how much each cut lies below the cost at an iterate
#'
#' A cut from afar may cross a cost that is not convex. So it is never taken to be nearer
#' than its distance allows (Kiwiel's locality measure).
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @noRd
cut_gaps <- function(search, here) {
  vapply(search$cuts, function(cut) {
    move <- here$x - cut$x
    gap <- abs(here$cost - cut$cost - sum(cut$slope * move))
    max(gap, cut_locality * sum(abs(cut$slope * move)) * max(abs(move) / search$scale))
  }, 0)
}

#' A cost's cones, with one more for each cut
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param cones list from `model_cones()`.
#' @noRd
with_cuts <- function(search, here, cones) {
  if (length(search$cuts) == 0) {
    return(cones)
  }
  copies <- rep(1, length(search$cuts) + 1)
  slope <- rbind(cones$slope, -stack_lines(search$cuts, "slope"))
  own <- setdiff(names(cones), c("gap", "slope", "terms", "joints"))
  cones[own] <- lapply(cones[own], `[`, copies)
  cones$gap <- cones$gap + c(0, cut_gaps(search, here))
  cones$slope <- slope
  cones$terms <- list(cone = seq_along(copies), base = cones$sd, slope = 0 * slope)
  cones
}
