# Where spreads move with `x`, the cost is not convex in how a joint shares its risk
# among its faces: either tail may deserve most of it. The cones need no call of `g`,
# so before a search ends, other shares are tried on them.

#' The best step that other shares of the risk lead to, or `NULL` if there are none
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @noRd
reallocated_step <- function(search, here) {
  joints <- sharing_joints(here$cones)
  if (length(joints) == 0) {
    return(NULL)
  }
  region <- new_region(search, here$x, here$cones, first_radius)
  task <- new_task(search, here, region, "cost")
  program <- new_program(region, task)
  free <- program$free
  contested <- contested_margins(region, program, joints)
  if (length(contested$place) == 0) {
    return(NULL)
  }
  logs <- allocation_spread *
    normals(next_key(search$run), length(contested$place), allocation_pairs, TRUE)
  cold <- numeric(program_layout(program)$count)
  best <- NULL
  for (weight in asplit(exp(cbind(0, logs, -logs)), 2)) {
    share <- c(weight) / stats::ave(c(weight), contested$group, FUN = sum)
    margin <- -stats::qnorm(share * contested$risk)
    # The margins are first held above those shares, and then set free.
    held <- program
    held$lower[contested$place] <- held$upper[contested$place] <-
      (pmin(margin, free$most[contested$place]) - free$start[contested$place]) /
      free$range[contested$place]
    state <- first_state(program, cold, search$control)
    start <- replace(state, "v", list(clamp(state$v, held)))
    state$v <- solve_program(held, start, search$control)$v
    step <- new_step(
      search, region, task, program,
      solve_program(program, replace(state, "rho", first_rho[["warm"]]), search$control)
    )
    if (step$solved && (is.null(best) || step$gain > best$gain)) best <- step
  }
  best
}

#' The joints whose shares of the risk may not be convex
#'
#' One row between two limits is convex, and so are faces whose spreads stay.
#' @param cones list from `iterate_cones()`.
#' @noRd
sharing_joints <- function(cones) {
  turning <- cones$group[cones$terms$cone[rowSums(cones$terms$slope != 0) > 0]]
  faces <- function(joint) length(unique(cones$face[cones$group == joint$group]))
  Filter(function(joint) faces(joint) > 2 && joint$group %in% turning, cones$joints)
}

#' The free margins that compete for a joint's risk, or would if they woke
#' @param region list from `new_region()`.
#' @param program list from `new_program()`.
#' @param joints list from `sharing_joints()`.
#' @return By margin: its `place` among the free ones, its `group`, and the `risk`
#'   that those of its group have between them.
#' @noRd
contested_margins <- function(region, program, joints) {
  cones <- region$cones
  free <- program$free
  at_tip <- region$turning > 0 & abs(cones$gap) < active_share * region$change
  parts <- lapply(joints, function(joint) {
    place <- match(joint$class, free$class)
    allowed <- stats::pnorm(-joint$level)
    own <- stats::pnorm(-free$start[place])
    active <- !is.na(place) &
      (own > active_share * allowed | joint$class %in% cones$class[at_tip])
    count <- sum(active)
    if (count > 1 && any(region$turning[cones$group == joint$group] > 0)) {
      risk <- rep(min(sum(own[active]), allowed), count)
      list(place = place[active], group = rep(joint$group, count), risk = risk)
    }
  })
  lapply(c(place = "place", group = "group", risk = "risk"), gather, parts = parts)
}
