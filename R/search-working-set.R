# A cone whose spread may vanish is dear, since in a joint it brings an unknown. So where
# there are many, all idle faces sleep. A program is solved without them, and again with
# those that its step turns out to need.

# With up to this many such cones, all are awake.
few_tipped_cones <- 64

# With those that are needed wake those that are within this margin of it.
waking_reach <- 0.5

#' Which cones have a say at the end of a step?
#'
#' None does in a group that Boole's inequality shows to hold.
#' @param region list from `new_region()`.
#' @param d numeric, a step in boxes.
#' @param widening numeric by cone, added to its gap.
#' @param nearly logical(1): do those count too that nearly do?
#' @noRd
pressed_cones <- function(region, d, widening, nearly) {
  cones <- region$cones
  terms <- cones$terms$base + region$moves %*% d
  by_cone <- function(x) sum_by(x, cones$terms$cone, length(cones$gap))[, 1]
  spread <- ifelse(cones$round, sqrt(by_cone(terms^2)), pmax(by_cone(terms), 0))
  gap <- region$gap + widening + drop(region$slope %*% d) -
    nearly * active_share * region$change
  margin <- margins(gap, spread) - nearly * waking_reach
  pressed <- margin < cones$level
  for (joint in cones$joints) {
    mine <- which(cones$group == joint$group)
    if (sum(stats::pnorm(-margin[mine])) > stats::pnorm(-joint$level)) {
      pressed[mine] <- margin[mine] < joint$cap
    }
  }
  pressed & !region$implied
}

#' Fix the margin of each class that is the only one awake in an exact joint
#'
#' It has all the risk to itself, so its cones are convex and need no level.
#' @param region list from `new_region()`.
#' @noRd
fix_lone_margins <- function(region) {
  cones <- region$cones
  if (!any(region$asleep)) {
    return(region)
  }
  awake <- tabulate(cones$class[!region$asleep], max(cones$class)) > 0
  margin <- rep(NA_real_, length(awake)) # by class
  for (joint in cones$joints) {
    lone <- which(awake[joint$class])
    if (length(lone) == 1 && joint$resolution == 0 && all(joint$drift == 0)) {
      hazard <- (.Call(C_hazard, joint$level)$log - joint$offset) / joint$power
      margin[joint$class[lone]] <- .Call(C_index, hazard - joint$log_weight[lone])
    }
  }
  fixed <- cones$class %in% which(!is.na(margin))
  region$cones$level[fixed] <- pmax(cones$level[fixed], margin[cones$class[fixed]])
  region$cones$class[fixed] <- 0L
  region
}

#' Solve a task on as few cones as it needs
#' @param region list from `new_region()`.
#' @param task list from `new_task()`.
#' @param solve function of a program, that returns what `solve_program()` does.
#' @return The last `program`, and what was `found`.
#' @noRd
solve_awake <- function(region, task, solve) {
  cones <- region$cones
  pressed <- function(d, left, nearly) {
    widening <- relaxations(cones, task) +
      left * (cones$measure == task$phase) * cones$unit
    pressed_cones(region, d, widening, nearly)
  }
  if (sum(region$tipped) > few_tipped_cones && task$phase != "rules") {
    region$asleep <- cones$face > 0 & cones$measure != "cost" &
      !pressed(0 * region$box, 0, TRUE)
  }
  repeat {
    program <- new_program(fix_lone_margins(region), task)
    found <- solve(program)
    if (!found$compatible || !any(region$asleep)) break
    d <- found$v[program_layout(program)$step]
    left <- task$violation + program$range * found$v[length(found$v)]
    if (!any(region$asleep & pressed(d, left, FALSE))) break
    region$asleep <- region$asleep & !pressed(d, left, TRUE)
  }
  list(program = program, found = found)
}
