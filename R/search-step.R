# One step of the search, found on the cones within the trust region. Its *phase* is
# the first of these that the region leaves open:
# * "rules": come closer to the deterministic constraints;
# * "level": keep those, and come closer to the levels;
# * "cost": keep all, and lower the cost.

#' What a phase asks of a step
#' @param search environment from `new_search()`.
#' @param here iterate with slopes.
#' @param region list from `new_region()`.
#' @param phase character(1).
#' @param relaxed numeric, the violations that an earlier phase has left.
#' @noRd
new_task <- function(search, here, region, phase, relaxed = c(rules = 0, level = 0)) {
  quadratic <- lagrangian_hessian(search, here, phase) * outer(region$box, region$box)
  linear <- (phase == "cost") * here$smooth$fn$slope[1, ] * region$box
  list(
    phase = phase, relaxed = relaxed, linear = linear, quadratic = quadratic,
    violation = if (phase == "cost") 0 else here$violation[[phase]], # to be lowered
    measures = phases[seq_len(match(phase, phases))], # of the cones that take part
    size = NULL # of the objective, unless the program is to choose it
  )
}

#' Find the best step in a region
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @noRd
propose_step <- function(search, here) {
  region <- new_region(search, here$x, here$cones, search$radius)
  if (here$feasible || identical(search$multipliers$phase, "cost")) {
    step <- cost_step(search, here, region, c(rules = 0, level = 0))
    if (step$compatible) {
      return(step)
    }
  }
  relaxed <- c(rules = 0, level = 0)
  step <- NULL
  needed <- c(here$violation[["rules"]] > 0, any(region$cones$measure == "level"))
  for (phase in names(relaxed)[needed]) {
    found <- solve_task(search, region, new_task(search, here, region, phase, relaxed))
    if (!found$compatible) {
      return(step %||% found)
    }
    if (found$left > found$negligible) {
      return(found)
    }
    if (found$gain > found$negligible) step <- found
    relaxed[[phase]] <- min(2 * found$left, (found$left + found$negligible) / 2)
  }
  found <- cost_step(search, here, region, relaxed)
  if (found$compatible) found else step %||% found
}

#' The step of the phase "cost"
#'
#' A slope that only presses a variable onto its bound need not drown the others. Cut
#' down, it gives the same step as long as the variable stays there.
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param region list from `new_region()`.
#' @param relaxed numeric, as for `new_task()`.
#' @noRd
cost_step <- function(search, here, region, relaxed) {
  task <- cut <- new_task(search, here, region, "cost", relaxed)
  pinned <- pinned_variables(search, here)
  most <- steepest_pinned * sqrt(sum(task$linear[!pinned]^2))
  steep <- pinned & abs(task$linear) > most & most > 0
  cut$linear[steep] <- most * sign(task$linear[steep])
  step <- solve_task(search, region, cut)
  if (any(step$x[steep] != here$x[steep])) {
    return(solve_task(search, region, task))
  }
  c(step, list(cut_slope = (task$linear - cut$linear) * reciprocal(region$box)))
}

#' The step that a task asks for
#' @param search environment from `new_search()`.
#' @param region list from `new_region()`.
#' @param task list from `new_task()`.
#' @param warm list from `new_multipliers()` to start from, or `NULL`.
#' @noRd
solve_task <- function(search, region, task, warm = search$multipliers) {
  last <- solve_awake(region, task, function(program) {
    force <- warm_forces(warm, region, task, program)
    solve_program(program, first_state(program, force, search$control), search$control)
  })
  new_step(search, region, task, last$program, last$found)
}

#' The last step's multipliers in a program's units, if they are of its phase
#' @param last list from `new_multipliers()`, or `NULL`.
#' @param region list from `new_region()`.
#' @param task list from `new_task()`.
#' @param program list from `new_program()`.
#' @noRd
warm_forces <- function(last, region, task, program) {
  place <- program_layout(program)
  force <- numeric(place$count)
  if (identical(last$phase, task$phase) && length(last$row) == length(region$gap)) {
    force[place$rows] <- last$row[program$cone] * program$change
    force[place$levels] <- last$joint[gather(program$levels, "group")] /
      gather(program$levels, "scale")
    pushed <- function(side, end) pmax(side * last$bound, 0) * region$box * (end == 0)
    force[place$lower[place$step]] <- pushed(-1, region$lower)
    force[place$upper[place$step]] <- pushed(1, region$upper)
  }
  force / program$size
}

#' A solved program's multipliers, in units that outlive its region
#' @param search environment from `new_search()`.
#' @param region list from `new_region()`.
#' @param phase character(1).
#' @param program list from `new_program()`.
#' @param found list from `solve_program()`.
#' @noRd
new_multipliers <- function(search, region, phase, program, found) {
  cones <- region$cones
  place <- program_layout(program)
  force <- found$force * program$size
  groups <- length(gather(search$terms, "levels"))
  by_cone <- function(x) replace(0 * cones$gap, program$cone, x / program$change)
  row <- by_cone(force[place$rows])
  on_gap <- by_cone(found$on_gap * program$size)
  joint <- replace(
    numeric(groups), gather(program$levels, "group"),
    force[place$levels] * gather(program$levels, "scale")
  )
  steep <- replace(
    1 + 0 * joint, gather(cones$joints, "group"), gather(cones$joints, "steepness")
  )
  by_phase <- sum_by(on_gap * cones$unit, match(cones$measure, phases), 3)[, 1]
  free <- program$free
  fixed <- cones$measure != "rules" & !cones$class %in% free$class
  list(
    phase = phase,
    row = row, on_gap = on_gap, # by cone: its own, and with its joint's share
    source = cones$source, face = cones$face, # by cone, as in `iterate_cones()`
    joint = joint, # by group
    bound = (force[place$upper] - force[place$lower])[place$step] *
      reciprocal(region$box),
    # By group, the objective's slope in its level; and in the two violations.
    level = joint * steep + sum_by(
      c((row * abs(cones$sd))[fixed], force[place$lower[place$margins]] / free$range),
      c(cones$group[fixed], cones$group[match(free$class, cones$class)]), groups
    )[, 1] * gather(search$terms, "steepness"),
    violation = stats::setNames(by_phase[1:2], phases[1:2]), mass = sum(by_phase)
  )
}

#' A step, and what the cones predict of it
#' @param search environment from `new_search()`.
#' @param region list from `new_region()`.
#' @param task list from `new_task()`.
#' @param program list from `new_program()`.
#' @param found list from `solve_program()`.
#' @noRd
new_step <- function(search, region, task, program, found) {
  cones <- region$cones
  place <- program_layout(program)
  if (!found$compatible) {
    return(list(
      phase = task$phase, compatible = FALSE, solved = FALSE, length = region$radius
    ))
  }
  v <- found$v
  d <- clamp(v[place$step], region)
  left <- task$violation + program$range * v[length(v)]
  if (task$phase != "cost") left <- max(left, 0)
  multipliers <- new_multipliers(search, region, task$phase, program, found)
  on_level <- multipliers$joint[gather(program$levels, "group")]
  sampling <- sum(on_level * gather(program$levels, "resolution"))
  margin <- replace(cones$level, program$cone, found$margin)
  steepest <- function(phase) max((region$change / cones$unit)[cones$measure == phase], 0)
  list(
    phase = task$phase, relaxed = task$relaxed, compatible = found$compatible,
    solved = found$solved,
    move = d * region$box, x = snapped_end(region, d, margin),
    length = max(abs(d)) * region$radius, cut = max(abs(d)) > boundary_share,
    left = left, # of the phase's violation, or the change of a random cost
    gain = task$violation - left - sum(d * (task$linear + task$quadratic %*% d / 2)),
    multipliers = multipliers,
    # How fast the objective and the two violations change across the box.
    size = program$size, ranges = vapply(phases[1:2], steepest, 0),
    # In the objective's units: what is too little to tell from nothing in this box,
    # how far the program's own errors could hide a gain, and the models' errors.
    negligible = incompatible_residual * program$size +
      sum(multipliers$on_gap * (cones$error + region$room)) + sampling,
    unsure = program$size * sum(found$gradient^2) +
      sum(multipliers$on_gap * region$room) +
      sum(found$force) * found$residual * program$size,
    pressure = sum(multipliers$on_gap * region$change) / region$radius,
    resolution = sum(multipliers$on_gap * cones$resolution) + sampling +
      least_back_off * sum(multipliers$level)
  )
}

#' Move onto their bounds, or 0, the variables that all but reach them
#'
#' A spread may vanish only there, as for a portfolio that is all cash. A face that
#' this would rob of its room keeps its variables where they were.
#' @param region list from `new_region()`.
#' @param d numeric, a step in boxes.
#' @param margin numeric by cone, as the program has them.
#' @return The point at which the step ends.
#' @noRd
snapped_end <- function(region, d, margin) {
  bounds <- region$bounds
  cones <- region$cones
  excess <- function(x) {
    d <- (x - region$x) * reciprocal(region$box)
    terms <- cones$terms$base + region$moves %*% d
    spread <- sqrt(sum_by(terms^2, cones$terms$cone, length(margin))[, 1])
    (margin - least_back_off) * spread - cones$gap - drop(region$slope %*% d)
  }
  snapped <- x <- clamp(region$x + d * region$box, bounds)
  exact <- region$box == 0
  for (target in list(clamp(0 * x, bounds), bounds$lower, bounds$upper)) {
    near <- abs(x - target) < snap_distance * region$box
    snapped[near] <- target[near]
    exact <- exact | near
  }
  half <- region$room / 2
  allowed <- ifelse(region$uses %*% !exact > 0, -half, half + cones$error)
  robbed <- cones$face > 0 & cones$measure != "cost" &
    excess(snapped) > pmax(excess(x), allowed)
  change <- region$slope[robbed, , drop = FALSE] * rep(snapped - x, each = sum(robbed))
  ifelse(colSums(change < 0) > 0, x, snapped)
}

#' The shortest step from a trial point that undoes what curvature did to its
#' constraints: a second-order correction
#' @param search environment from `new_search()`.
#' @param here,there iterates; the first has slopes.
#' @param step list from `new_step()`, from one to the other.
#' @noRd
correct_step <- function(search, here, there, step) {
  cones <- iterate_cones(search, there, here)
  region <- new_region(search, there$x, cones, step$length / 2)
  task <- new_task(search, here, region, "cost", step$relaxed)
  task[c("linear", "quadratic", "size")] <- list(0 * here$x, diag(length(here$x)), 1)
  task$measures <- phases[1:2]
  solve_task(search, region, task, NULL)
}
