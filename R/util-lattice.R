# Whole points, listed.

# The most that are listed.
most_listed <- 4096

# Few variables all move at once, as far as keeps the neighbours within this many.
most_neighbours <- 400
longest_move <- 4

#' Every choice of the whole variables that the bounds allow, as columns; `NULL` if too
#' many
#' @param bounds list with `lower` and `upper`.
#' @param whole logical, by variable.
#' @noRd
whole_grid <- function(bounds, whole) {
  if (prod(1 + bound_ranges(bounds)[whole]) <= most_listed) {
    unname(t(expand.grid(Map(seq, bounds$lower[whole], bounds$upper[whole])))) + 0
  }
}

#' The moves to a whole point's neighbours, as columns: of every variable if they are few,
#' and otherwise of one, or of two against each other
#' @param n integer(1), the variables.
#' @noRd
neighbour_moves <- function(n) {
  reach <- min((most_neighbours^(1 / n) - 1) %/% 2, longest_move)
  if (reach > 0) {
    return(unname(t(expand.grid(rep(list(-reach:reach), n)))))
  }
  units <- cbind(0, diag(n))
  units[, rep(0:n, n + 1) + 1] - units[, repeat_each(0:n, n + 1) + 1]
}
