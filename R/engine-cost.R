# The cost in the master. Each of its squares u^2 / 2 is kept from below by tangents.
# Those are columns, not rows: u is their sum, and each covers the stretch over which its
# tangent is the highest. The simplex method passes many such stretches in one step.

# The first tangents, in a square's typical size.
first_tangents <- c(0, 2^(-4:1), -2^(-4:1))

# New ones lie at a solution, and these shares of the way to the nearest old one. None is
# needed within the last share of the typical size, times the number of squares.
tangent_steps <- c(0, -1 / 2, 1 / 2)
tangent_precision <- 1e-7

#' Put the cost in a master
#' @param plan list from `find_plan()`.
#' @param master environment from `new_master()`.
#' @return A function of a solution, which adds the tangents that it lacks.
#' @noRd
add_cost <- function(plan, master) {
  form <- plan$forms$fn
  master$cost[form$slope$j] <- form$slope$v
  master$offset <- form$value - sparse_times(form$slope, form$at)
  if (has_random_cost(plan$problem)) master$cost[length(plan$unit)] <- 1
  root <- form$root
  own <- seq_along(plan$unit)
  # Near its least value a square's slope is no guide to its size.
  squared <- total_by(as.double(root$v)^2, root$j, length(own)) * plan$unit^2
  spans <- pmin((plan$upper - plan$lower) / plan$unit, test_reach[["corner"]])
  scale_cost(master, abs(master$cost[own]) * plan$unit + squared, spans)
  if (is.null(root) || root$lines == 0) {
    return(function(v) NULL)
  }
  count <- root$lines
  centre <- sparse_times(root, form$at)
  squares <- new_record(
    master = master, size = sqrt(total_by((root$v * plan$unit[root$j])^2, root$i, count)),
    row = add_rows(master, root, centre, centre),
    owner = NULL, at = NULL, column = NULL # by tangent
  )
  owner <- repeat_each(seq_len(count), length(first_tangents))
  add_tangents(squares, owner, first_tangents * squares$size[owner])
  function(v) {
    u <- sparse_times(root, v) - centre
    apart <- -max_by(-abs(squares$at - u[squares$owner]), squares$owner, count)
    far <- which(apart > tangent_precision * count * squares$size)
    owner <- repeat_each(far, length(tangent_steps))
    if (length(owner) > 0) {
      add_tangents(squares, owner, u[owner] + tangent_steps * apart[owner])
    }
  }
}

#' Add some tangents, and shorten the stretches of their neighbours
#' @param squares environment, as `add_cost()` has it.
#' @param owner,at numeric, by tangent: its square, and the u at which it touches.
#' @noRd
add_tangents <- function(squares, owner, at) {
  master <- squares$master
  column <- add_columns(master, squares$size[owner], cost = at)
  add_entries(master, squares$row[owner], column, -1)
  sorted <- order(c(squares$owner, owner), c(squares$at, at))
  owner <- squares$owner <- c(squares$owner, owner)[sorted]
  at <- squares$at <- c(squares$at, at)[sorted]
  column <- squares$column <- c(squares$column, column)[sorted]
  middle <- (at[-1] + at[-length(at)]) / 2
  from <- ifelse(duplicated(owner), c(0, middle), -Inf)
  to <- ifelse(duplicated(owner, fromLast = TRUE), c(middle, 0), Inf)
  # Each counts from the end of its stretch that is nearer to 0.
  origin <- pmin(pmax(from, 0), to)
  master$lower[column] <- from - origin
  master$upper[column] <- to - origin
}
