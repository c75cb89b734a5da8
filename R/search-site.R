# A *site* is a solution with the problem linearised around it. Slopes are in the free
# variables, in units of their scales. It has a *part* for each of `modelled()`.

# In scales: the step of a difference, which is long so that `g` may round; and the
# distance within which a bound or a rule is active.
site_steps <- c(difference = 0.01, active = 1e-5)

# So many variables on their bounds get slopes too, as evidence for `shared_cost()`.
bound_witnesses <- 6

# A group binds above the first share of its level's risk, and a face is near above the
# second.
site_shares <- c(binds = 0.8, near = 1e-4)

# A unit normal turns if it moves by this much in a step.
least_turn <- 1e-6

#' Give up the allowance for a choice
#' @param ... character or numeric: why.
#' @noRd
refuse_choice <- function(...) abort("choice", ...)

#' A solution's variables
#' @param problem list of the checked arguments of `chance_optim()`.
#' @param run environment from `new_run()`.
#' @param x,scale numeric.
#' @return Also the places of those that are `free`, and of all that are `seen` to move,
#'   where those come first; and each one's `step`, which stays within the bounds.
#' @noRd
new_site <- function(problem, run, x, scale) {
  bounds <- problem$bounds
  room <- pmin(x - bounds$lower, bounds$upper - x)
  free <- which(room > site_steps[["active"]] * scale)
  held <- setdiff(which(bounds$lower < bounds$upper), free)
  step <- off_grid * site_steps[["difference"]] * scale
  list(
    problem = problem, run = run, x = x, scale = scale, free = free,
    seen = c(free, utils::head(held, bound_witnesses)),
    step = fit_steps(x, step, bounds, TRUE)$a - x
  )
}

#' Each constraint's outline at a solution
#' @param site list from `new_site()`.
#' @param outcome list from `new_outcome()` or `plan_outcome()`.
#' @param places integer, those of `modelled()` that are wanted.
#' @param key numeric(3), from `next_key()`.
#' @return By part: its `caller`, `noise` and `outline`; whether it `is_cost` or
#'   `is_sought`; the faces that are `near`, and whether the group of each `binds`; and the
#'   `anchor`, the scores at which they mostly fail.
#' @noRd
site_parts <- function(site, outcome, places, key) {
  named <- stats::setNames(site$x, names(site$problem$par))
  results <- Map(
    level_result, modelled(site$problem), outcome$results[seq_along(modelled(site$problem))]
  )
  owner <- rep(seq_along(results), lengths(lapply(results, `[[`, "risk")))
  unpriced <- seq_along(owner) %in% which(outcome$sensitivity == 0)
  Map(function(constraint, i) {
    noise <- constraint$noise
    if (noise$kind == "sample") constraint$noise <- normal_like(noise$draws, noise$weights)
    caller <- quiet_caller(constraint, named, site$run)
    result <- results[[i]]
    outline <- outline_faces(caller, site$x, result, key)
    load <- stats::pnorm(-outline$margin) / result$alpha[outline$group]
    near <- which(load > site_shares[["near"]] & is.finite(outline$margin))
    binds <- result$risk > site_shares[["binds"]] * result$alpha & !unpriced[owner == i]
    weight <- load[near] / sum(load[near])
    list(
      caller = caller, noise = noise, outline = outline, near = near,
      is_cost = is_cost(constraint), is_sought = identical(constraint$role, "sought"),
      binds = !is_cost(constraint) & binds[outline$group[near]],
      anchor = drop(
        (weight * outline$margin[near]) %*% outline$direction[near, , drop = FALSE]
      )
    )
  }, modelled(site$problem)[places], places)
}

#' A report as that of a limit on a probability: by group its `risk` and `alpha`, and the
#' risk of its `rows`
#' @param constraint list from `modelled()`.
#' @param result list, its report; `NULL` for a cost.
#' @noRd
level_result <- function(constraint, result) {
  if (is_cost(constraint)) {
    return(cost_result(constraint))
  }
  if (limits_mean(constraint)) {
    judged <- result$judged
    risk <- sum_by(judged$risk, judged$row, length(result$risk))[, 1]
    return(c(judged[c("risk", "alpha")], list(rows = list(risk = risk))))
  }
  if (identical(constraint$role, "sought")) result$alpha[] <- max(result$risk)
  result
}

#' A random cost as a constraint that is on the level at which a normal one is measured
#' @param cost list from `modelled()`.
#' @noRd
cost_result <- function(cost) {
  level <- -stats::qnorm(cost$alpha)
  if (cost$measure == "cvar") level <- stats::dnorm(level) / cost$alpha
  risk <- stats::pnorm(-level)
  list(risk = risk, alpha = risk, rows = list(risk = risk))
}

#' A point with some variables moved by unlike shares of their steps
#' @param site list from `new_site()`.
#' @param places integer, the variables.
#' @param times numeric(1).
#' @noRd
oblique_point <- function(site, places, times = 1) {
  share <- 1 / 4 + (seq_along(places) * golden_ratio) %% 1 * 3 / 4
  x <- replace(site$x, places, site$x[places] + times * share * site$step[places])
  clamp(x, site$problem$bounds)
}

#' Do the loads of a part's near faces change as some variables move?
#' @param part list from `site_parts()`.
#' @param site list from `new_site()`.
#' @param places integer, the variables.
#' @return Whether some `moves` at all, and whether some `turns`.
#' @noRd
load_changes <- function(part, site, places) {
  rows <- part$caller$faces$row[part$near]
  if (length(rows) == 0 || length(places) == 0) {
    return(c(moves = FALSE, turns = FALSE))
  }
  at <- loads_at(part$caller, cbind(site$x, oblique_point(site, places)), part$anchor)
  loads <- lapply(1:2, function(k) matrix(at$load[rows, , k], length(rows)))
  check_slopes(c(loads, recursive = TRUE))
  sd <- lapply(loads, line_lengths)
  if (any(sd[[1]] == 0) && !part$is_cost) {
    refuse_choice("`g` is flat in the noise where it fails")
  }
  turn <- loads[[2]] * reciprocal(sd[[2]]) - loads[[1]] * reciprocal(sd[[1]])
  c(
    moves = any(line_lengths(loads[[2]] - loads[[1]]) > least_turn * sd[[1]]),
    turns = any(line_lengths(turn) > least_turn)
  )
}

#' Give up unless some slopes are finite
#' @param x numeric.
#' @noRd
check_slopes <- function(x) {
  if (!all(is.finite(x))) refuse_choice("a function is not finite next to `par`")
  x
}

#' A function's `value` at a site, and its `slope` in the variables that are seen
#' @param f function of a matrix with a column for each point.
#' @param site list from `new_site()`.
#' @noRd
site_slopes <- function(f, site) {
  value <- f(matrix(site$x))[, 1]
  step <- abs(site$step) * (seq_along(site$x) %in% site$seen)
  slope <- differences(f, site$x, value, step, site$problem$bounds)$slope
  list(value = value, slope = t(t(slope) * site$scale)[, site$seen, drop = FALSE])
}

#' The Hessian of a weighted sum of a function's rows, at two calls if it is 0
#' @param f function of a matrix with a column for each point.
#' @param weight numeric by row.
#' @param site list from `new_site()`.
#' @noRd
site_hessian <- function(f, weight, site) {
  free <- site$free
  out <- matrix(0, length(free), length(free))
  used <- weight != 0
  if (!any(used)) {
    return(out)
  }
  terms <- function(x) check_slopes(weight[used] * f(x)[used, , drop = FALSE])
  x <- site$x
  line <- terms(cbind(x, oblique_point(site, free, 1 / 2), oblique_point(site, free)))
  if (abs(sum(line %*% c(1, -2, 1))) <= outline_rounding * sum(abs(line))) {
    return(out)
  }
  # Two half steps, along one variable or two.
  half <- site$step[free] / 2
  single <- moved_points(x, free, x[free] + half)
  pairs <- which(upper.tri(out, TRUE), TRUE)
  if (nrow(pairs) * length(x) > choice_sizes[["numbers"]]) {
    refuse_choice("there are too many free variables for a curved function")
  }
  double <- single[, pairs[, 1], drop = FALSE] + single[, pairs[, 2], drop = FALSE] - x
  rise <- colSums(terms(clamp(cbind(single, double), site$problem$bounds)) - line[, 1])
  out[pairs] <- out[pairs[, 2:1, drop = FALSE]] <-
    rise[-seq_along(free)] - rise[pairs[, 1]] - rise[pairs[, 2]]
  out / tcrossprod(half / site$scale[free])
}

#' Which of some limits are active at a site?
#' @param excess numeric.
#' @param slope numeric matrix with a line for each.
#' @noRd
are_active <- function(excess, slope) {
  which(excess > -site_steps[["active"]] * rowSums(abs(slope)))
}

#' The deterministic functions at a site
#' @param site list from `new_site()`.
#' @return For `fn`, and any `ineq` and `eq`: the slopes of their active rows, as
#'   `normals` and in all that is `seen`; and their `hessian`, given weights for those.
#' @noRd
site_smooths <- function(site) {
  functions <- Filter(Negate(is.null), site$problem[c("fn", "ineq", "eq")])
  Map(function(f, name) {
    smooth <- new_smooth(f, name, site$problem, site$run)
    at <- function(x) smooth_at(smooth, x)
    found <- site_slopes(at, site)
    active <- seq_along(found$value)
    if (name == "ineq") active <- are_active(found$value, found$slope)
    seen <- check_slopes(found$slope[active, , drop = FALSE])
    list(
      seen = seen, normals = seen[, seq_along(site$free), drop = FALSE],
      hessian = function(weight) {
        site_hessian(at, replace(numeric(smooth$size), active, weight), site)
      }
    )
  }, functions, names(functions))
}

#' A part with its slopes
#' @param part list from `site_parts()`.
#' @param site list from `new_site()`.
#' @return By near face: its `margin`, `sd` and unit `direction` at the anchor; and in
#'   units of that `sd`, the `slope` of its margin, the `growth` of its spread and the
#'   `turn` of its direction, or `NULL`. Its `mean_slope` and the `tensor` of its load's
#'   slopes are in all that is seen. The cost falls by `aim` times each margin, and the
#'   lines of `shares` weigh margins whose sums are held. The faces with no noise that are
#'   active are `rules`, with `normals`.
#' @noRd
sloped_part <- function(part, site) {
  caller <- part$caller
  if (caller$random) refuse_choice("`g` is random")
  if (!is.null(caller$faces$sets) && any(part$binds)) {
    refuse_choice("a constraint with `cut_sets` holds it back")
  }
  faces <- caller$faces
  near <- part$near
  free <- seq_along(site$free)
  moves <- load_changes(part, site, site$free)[["moves"]]
  found <- site_slopes(function(x) call_g(caller, x, part$anchor), site)
  slope <- faces$side * found$slope[faces$row, , drop = FALSE]
  rules <- are_active(faces$side * (found$value[faces$row] - faces$limit), slope)
  rules <- setdiff(rules[part$outline$sd[rules] == 0], near)
  check_slopes(slope[c(near, rules), ])
  part <- c(part, near_loads(part, site, moves))
  part$margin <- part$outline$margin[near]
  part$mean_slope <- slope[near, , drop = FALSE] / part$sd
  part$growth <- matrix(0, length(near), length(free))
  part$turn <- part$tensor
  for (i in which(lengths(part$tensor) > 0)) {
    tensor <- part$tensor[[i]]
    part$mean_slope[i, ] <- part$mean_slope[i, ] - part$anchor %*% tensor
    part$growth[i, ] <- part$direction[i, ] %*% tensor[, free, drop = FALSE]
    part$turn[[i]] <- tensor[, free, drop = FALSE] -
      outer(part$direction[i, ], part$growth[i, ])
  }
  c(part, part_roles(part), list(
    slope = -part$mean_slope[, free, drop = FALSE] - part$margin * part$growth,
    rules = rules, normals = slope[rules, free, drop = FALSE], cost_error = 0
  ))
}

#' A part's `aim` and `shares`: see `sloped_part()`
#' @param part list from `site_parts()`, with its `sd`.
#' @noRd
part_roles <- function(part) {
  share <- rep(1, length(part$outline$group))
  for (joint in part$outline$joints) share[joint$members] <- joint$share
  group <- part$outline$group[part$near]
  shares <- t(outer(group, unique(group[part$binds]), "==") * share[part$near])
  if (part$is_sought && nrow(shares) > 0) {
    # One of the worst groups is raised, and the others keep level with it.
    return(list(aim = shares[1, ], shares = t(t(shares[-1, , drop = FALSE]) - shares[1, ])))
  }
  list(aim = part$is_cost * part$sd, shares = shares)
}

#' The `sd`, `direction` and `tensor` of a part's near faces: see `sloped_part()`
#' @param part list from `site_parts()`.
#' @param site list from `new_site()`.
#' @param moves logical(1): do their loads change?
#' @noRd
near_loads <- function(part, site, moves) {
  faces <- part$caller$faces
  near <- part$near
  size <- length(part$anchor)
  seen <- if (moves) site$seen else integer()
  if (max(faces$rows, length(site$x)) * size * length(seen) > choice_sizes[["numbers"]]) {
    refuse_choice("there are too many noises for so many rows and free variables")
  }
  x <- cbind(site$x, moved_points(site$x, seen, (site$x + site$step)[seen]))
  loads <- loads_at(part$caller, clamp(x, site$problem$bounds), part$anchor)$load
  loads <- check_slopes(faces$side[near] * loads[faces$row[near], , , drop = FALSE])
  load <- matrix(loads[, , 1], length(near), size)
  sd <- line_lengths(load)
  sd[sd == 0] <- 1 # as only a cost's can be
  list(sd = sd, direction = load / sd, tensor = lapply(seq_along(near), function(i) {
    change <- (matrix(loads[i, , -1], size) - load[i, ]) / sd[i]
    if (any(abs(change) > least_turn / size)) t(t(change) * (site$scale / site$step)[seen])
  }))
}
