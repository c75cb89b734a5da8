# A mean of kinked costs, such as of `max(demand - x, 0)` over scenarios, is itself
# kinked, and so is a CVaR. So a search keeps their tangents at other points as *cuts*,
# under which no step may promise to go: a bundle method (Schramm and Zowe, SIAM Journal
# on Optimization 2, 1992).

#' Keep the tangents of the kinked models at an iterate
#' @param search environment from `new_search()`.
#' @param here iterate with slopes.
#' @noRd
add_cut <- function(search, here) {
  if (any(gather(search$terms, "kinked"))) {
    tangents <- lapply(seq_along(here$points), function(i) {
      list(value = face_values(search, here, i), slope = -here$points[[i]]$gap_slope)
    })
    most <- sum(kept_cuts * c(length(here$x), 1))
    cut <- list(x = here$x, tangents = tangents)
    search$cuts <- utils::head(c(list(cut), search$cuts), most)
  }
}

#' By face, how far one model's mean is past its limit
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param i integer(1), the model.
#' @noRd
face_values <- function(search, here, i) {
  if (search$terms[[i]]$kinked) model_cost(search$models[[i]], here$points[[i]])
}

#' By face, how far a cut lies below one model's mean at an iterate
#'
#' A cut from afar may cross a mean that is not convex. So it is never taken to be nearer
#' than its distance allows (Kiwiel's locality measure).
#' @param cut list, from `add_cut()`.
#' @param search,here,i as for `face_values()`.
#' @noRd
cut_gaps <- function(cut, search, here, i) {
  move <- here$x - cut$x
  tangent <- cut$tangents[[i]]
  terms <- tangent$slope * repeat_each(move, nrow(tangent$slope))
  gap <- abs(face_values(search, here, i) - tangent$value - rowSums(terms))
  pmax(gap, cut_locality * rowSums(abs(terms)) * max(abs(move) / search$scale))
}

#' A model's cones, with one more for each face and cut if it is kinked
#' @param search,here,i as for `face_values()`.
#' @param cones list from `model_cones()`.
#' @noRd
with_cuts <- function(search, here, cones, i) {
  if (length(search$cuts) == 0 || !search$terms[[i]]$kinked) {
    return(cones)
  }
  faces <- seq_along(cones$gap)
  copies <- rep(faces, length(search$cuts) + 1)
  tangents <- lapply(search$cuts, function(cut) cut$tangents[[i]])
  slope <- rbind(cones$slope, -stack_lines(tangents, "slope"))
  own <- setdiff(names(cones), c("gap", "slope", "terms", "joints"))
  cones[own] <- lapply(cones[own], `[`, copies)
  gaps <- unlist(lapply(search$cuts, cut_gaps, search, here, i))
  cones$gap <- cones$gap + c(0 * faces, gaps)
  cones$slope <- slope
  cones$terms <- list(cone = seq_along(copies), base = cones$sd, slope = 0 * slope)
  cones
}

#' The merit that the kinked models' cones foresee at a point near an iterate
#' @param search environment from `new_search()`.
#' @param here iterate, with its cones.
#' @param x numeric.
#' @param weights numeric(3), from `merit_weights()`.
#' @noRd
kinked_merit <- function(search, here, x, weights) {
  cones <- here$cones
  excess <- cones$level * cones$sd - cones$gap - drop(cones$slope %*% (x - here$x))
  kinked <- cones$source %in% which(gather(search$terms, "kinked"))
  cost <- excess[kinked & cones$measure == "cost"]
  weights[2] * max((excess / cones$unit)[kinked & cones$measure == "level"], 0) +
    weights[3] * if (length(cost) > 0) max(cost) else 0
}
