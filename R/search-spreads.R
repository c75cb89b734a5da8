# The root of a linear variance V is concave, so a steady plan and a risky one may each be
# a local optimum. But sqrt(V) is the least of its tangents (V / t + t) / 2, and each of
# those gives a convex part of the feasible set. So before a search ends, other t are
# tried on the cones, which needs no call of `g`.

#' The best step that other tangents lead to, or `NULL` if there are none
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @noRd
respread_step <- function(search, here) {
  cones <- here$cones
  concave <- which(cones$concave)
  if (length(concave) == 0) {
    return(NULL)
  }
  terms <- match(concave, cones$terms$cone)
  sd <- cones$sd[concave]
  slope <- cones$terms$slope[terms, , drop = FALSE]
  best <- NULL
  tried <- matrix(0, length(sd), 0)
  is_new <- function(factor) all(colSums(abs(log(tried / factor)) > log(same_spread)) > 0)
  for (factor in c(1, respread_factors)) {
    factor <- rep(factor, length(sd))
    while (is_new(factor)) {
      tried <- cbind(tried, factor)
      cones$sd[concave] <- cones$terms$base[terms] <- sd * (factor + 1 / factor) / 2
      cones$terms$slope[terms, ] <- slope / factor
      region <- new_region(search, here$x, cones, respread_radius)
      task <- new_task(search, here, region, "cost")
      # What was learnt of the spreads' curvature belongs to their present tangents.
      task$quadratic <- task$quadratic -
        learnt_curvature(search, "cost") * outer(region$box, region$box)
      step <- solve_task(search, region, task, NULL)
      if (!step$compatible) break
      if (step$solved && (is.null(best) || step$gain > best$gain)) best <- step
      growth <- 1 + 2 * drop(slope %*% step$move) / sd
      factor <- sqrt(pmax(growth, min(respread_factors)^4))
    }
  }
  best
}
