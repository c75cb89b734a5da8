# A site has a *part* for each of `modelled()`: the faces that are near their level, as
# half spaces of the scores which move and turn with `x`.

# A group binds above the first share of its level's risk, and a face is near above the
# second.
site_shares <- c(binds = 0.8, near = 1e-4)

# A unit normal turns if it moves by this much in a step.
least_turn <- 1e-6

#' Each constraint's outline at a solution
#' @param site list from `new_site()`.
#' @param outcome list from `new_outcome()` or `plan_outcome()`.
#' @param places integer, those of `modelled()` that are wanted.
#' @param key numeric(3), from `next_key()`.
#' @return By part: its `caller`, `noise` and `outline`; whether it `is_cost` or
#'   `is_sought`; the faces that are `near`, and whether the group of each `binds`; and
#'   the `anchor`, the scores at which they mostly fail.
#' @noRd
site_parts <- function(site, outcome, places, key) {
  named <- stats::setNames(site$x, names(site$problem$par))
  constraints <- modelled(site$problem)
  results <- Map(level_result, constraints, outcome$results[seq_along(constraints)])
  owner <- rep(seq_along(results), lengths(lapply(results, `[[`, "risk")))
  unpriced <- seq_along(owner) %in% which(outcome$sensitivity == 0)
  Map(function(constraint, i) {
    noise <- constraint$noise
    if (noise$kind == "sample") {
      constraint$noise <- normal_like(noise$draws, noise$weights)
    }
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
  }, constraints[places], places)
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
  risk <- stats::pnorm(-normal_level(cost$measure, cost$alpha))
  list(risk = risk, alpha = risk, rows = list(risk = risk))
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
    aim <- shares[1, ]
    return(list(aim = aim, shares = t(t(shares[-1, , drop = FALSE]) - aim)))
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
    if (any(abs(change) > least_turn / size)) {
      t(t(change) * (site$scale / site$step)[seen])
    }
  }))
}
