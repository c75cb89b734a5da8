# The review of a group that is followed by tangents of its quantile. The master's
# solutions jump from vertex to vertex, so a tangent is first taken nearer to their
# running mean, where it says more about the optimum (Ben-Ameur and Neto, 2007).

# The share of the way from that mean to a solution.
steadying_share <- 0.3

#' Such a review: see `new_part()`
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @param tangent function of `at`. In the faces' units, it returns how far they are
#'   `short`; by how much a cut may ask a weighted sum of their y to `fall`; and what is
#'   too little to ask, the `slack`. It also returns each one's `weight`, and as `turn`
#'   any slopes in the variables that the sum has beside those of the y.
#' @noRd
tangent_review <- function(limit, faces, tangent) {
  centre <- NULL
  cut_off <- function(at, from, found) {
    own <- seq_along(found$turn)
    sum_at <- function(at) sum(found$weight * at$y[faces], found$turn * at$x[own])
    most <- sum_at(from) - found$fall
    depth <- sum_at(at) - most
    if (depth > found$slack * limit$master$coarse) {
      used <- found$weight > 0
      j <- c(face_columns(limit, faces[used]), own)
      a <- new_sparse(rep(1, length(j)), j, c(found$weight[used], found$turn), 1, max(j))
      add_cuts(limit$master, a, most, at$v)
      depth
    }
  }
  function(at) {
    # Once there is room, the solution itself must be judged.
    if (!is.null(centre) && !at$fixed && all(limit$room[faces] == 0)) {
      mix <- function(name) {
        centre[[name]] + steadying_share * (at[[name]] - centre[[name]])
      }
      centre <<- replace(at, c("x", "y"), list(mix("x"), mix("y")))
      found <- tangent(centre)
      depth <- cut_off(at, centre, found)
      if (!is.null(depth)) {
        return(depth * limit$unit[faces])
      }
    }
    centre <<- centre %||% at
    found <- tangent(at)
    cut_off(at, at, found)
    found$short * limit$unit[faces]
  }
}
