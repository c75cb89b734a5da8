# Whole points that are tried one by one, which takes no call of `g`. That is how a start
# is kept, and how the search goes on where cuts prove nothing.

#' Those of some points that keep `ineq`, `eq` and the bounds, the cheapest first
#' @param plan list from `find_plan()`.
#' @param points numeric matrix with a column for each.
#' @param below numeric(1): they must cost less.
#' @return A list of them, each with any random cost as its last variable.
#' @noRd
allowed_points <- function(plan, points, below = Inf) {
  points <- lapply(asplit(points, 2), as.vector)
  points <- Filter(function(x) {
    identical(clamp(x, plan$space), x) && plan_violation(plan, x) <= feasibility_tolerance
  }, points)
  values <- vapply(points, plan_value, 0, plan = plan)
  if (has_random_cost(plan$problem)) points <- Map(c, points, values)
  points[order(values)][seq_len(sum(values < below))]
}

#' Does a point meet the levels?
#' @param engine environment from `new_engine()`.
#' @param x numeric.
#' @return `NA` if draws cannot tell.
#' @noRd
meets_levels <- function(engine, x) {
  holds <- TRUE
  for (quick in c(TRUE, if (any(gather(engine$parts, "drawn"))) FALSE)) {
    for (limit in engine$limits[seq_along(engine$plan$problem$constraints)]) {
      found <- assess_limit(limit, x, quick)
      group <- limit$block$faces$group
      over <- found$risk[group] - allowed_weight(limit$alpha)
      if (any(over > cut_errors * found$se[group])) {
        return(FALSE)
      }
      if (any(over > -whole_errors * found$se[group])) holds <- NA
    }
    if (quick && any(gather(engine$parts, "drawn"))) holds <- TRUE
  }
  holds
}

#' Keep the cheapest of some points that meets the levels, if it is the best
#' @param engine environment from `new_engine()`.
#' @param points numeric matrix with a column for each.
#' @return The least cost that one of them, or the best point, may have.
#' @noRd
try_points <- function(engine, points) {
  plan <- engine$plan
  least <- Inf
  for (x in allowed_points(plan, points, engine$best$value %||% Inf)) {
    holds <- meets_levels(engine, x)
    if (!isFALSE(holds)) least <- min(least, plan_value(plan, x))
    if (isTRUE(holds)) {
      keep_point(engine, list(x = x))
      break
    }
    watch_engine(engine)
  }
  min(least, engine$best$value)
}

#' Every point of a plan whose cuts prove nothing, if those are whole and few; or `NULL`
#' @param engine environment from `new_engine()`.
#' @noRd
listed_points <- function(engine) {
  space <- engine$plan$space
  if (any(gather(engine$parts, "drawn")) && all(space$whole)) {
    whole_grid(space, space$whole)
  }
}

# The most neighbours of a point that are tried, and the most moves to one.
lattice_moves <- c(neighbours = 2000, most = 50)

#' Move the best point to a cheaper whole one next to it, for as long as there is one
#' @param engine environment from `new_engine()`, whose variables are all whole.
#' @noRd
descend_lattice <- function(engine) {
  n <- length(engine$plan$space$at)
  if ((n + 1)^2 > lattice_moves[["neighbours"]]) {
    return(invisible())
  }
  for (move in seq_len(lattice_moves[["most"]])) {
    x <- engine$best$x
    if (!is.null(x)) try_points(engine, x[seq_len(n)] + neighbour_moves(n))
    if (identical(engine$best$x, x)) break
  }
}
