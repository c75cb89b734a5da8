# Scenarios that leave the variables' coefficients alone. Each face then fails only in its
# own few worst, and climbs down those one by one as they are let fail: the extended
# formulation of Luedtke, Ahmed and Nemhauser (2010).

#' The most weight that may fail, with room for the rounding of a sum
#' @param alpha numeric.
#' @noRd
allowed_weight <- function(alpha) alpha * (1 + sqrt(.Machine$double.eps))

#' The scenarios that may fail, if the worst go first
#' @param worst,weight numeric, by scenario.
#' @param alpha numeric(1).
#' @return Their places, and then that of the first which must hold.
#' @noRd
worst_scenarios <- function(worst, weight, alpha) {
  ranked <- order(worst, decreasing = TRUE)
  spared <- sum(cumsum(weight[ranked]) <= allowed_weight(alpha))
  ranked[seq_len(min(spared + 1, length(ranked)))]
}

#' Give each of some such faces the ceiling of its own quantile
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @return By face, its worst scenarios as from `worst_scenarios()`, and its `rise` in
#'   them.
#' @noRd
set_quantiles <- function(limit, faces) {
  block <- limit$block
  loads <- sparse_lines(block$rows$load, block$faces$row[faces], block$faces$side[faces])
  rises <- sparse_times(loads, block$moves)
  ladders <- lapply(seq_along(faces), function(k) {
    worst <- worst_scenarios(rises[, k], block$weight, limit$alpha[faces[k]])
    list(worst = worst, rise = rises[worst, k])
  })
  limit$ceiling[faces] <- -vapply(ladders, function(x) x$rise[length(x$rise)], 0)
  ladders
}

#' Add a column for each of some scenarios, which is 1 if it may fail
#' @param limit environment from `new_limit()`.
#' @param scenarios integer.
#' @param alpha numeric(1).
#' @return The columns.
#' @noRd
add_choices <- function(limit, scenarios, alpha) {
  count <- length(scenarios)
  z <- add_columns(limit$master, rep(1, count), 0, 1, whole = TRUE)
  weight <- limit$block$weight[scenarios] / max(limit$block$weight)
  a <- new_sparse(rep(1, count), z, weight, 1, max(z, 0))
  most <- allowed_weight(alpha) / max(limit$block$weight)
  add_rows(limit$master, a, if (all(weight == 1)) floor(most) else most)
  z
}

#' The scenarios that a solution lets fail
#'
#' If the tolerance of a tree has let in too many, they are cut off together.
#' @param limit environment from `new_limit()`.
#' @param scenarios,z integer: as for `add_choices()`, and from it.
#' @param alpha numeric(1).
#' @param v numeric, the solution.
#' @return Logical, by scenario of the block.
#' @noRd
chosen_scenarios <- function(limit, scenarios, z, alpha, v) {
  chosen <- v[z] > 1 / 2
  if (sum(limit$block$weight[scenarios[chosen]]) > allowed_weight(alpha)) {
    a <- new_sparse(rep(1, sum(chosen)), z[chosen], 1, 1, max(z))
    add_rows(limit$master, a, sum(chosen) - 1)
  }
  seq_along(limit$block$weight) %in% scenarios[chosen]
}

#' The part that holds a group of such faces
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @param ladders list from `set_quantiles()`.
#' @noRd
ladder_part <- function(limit, faces, ladders) {
  master <- limit$master
  alpha <- limit$alpha[faces[1]]
  rungs <- lapply(ladders, function(ladder) {
    above <- which(ladder$rise > ladder$rise[length(ladder$rise)])
    list(
      scenario = ladder$worst[above], rise = ladder$rise[above],
      drop = -diff(ladder$rise)[above]
    )
  })
  face <- rep(seq_along(faces), lengths(lapply(rungs, `[[`, "drop")))
  scenario <- gather(rungs, "scenario")
  scenarios <- sort(unique(scenario))
  z <- add_choices(limit, scenarios, alpha)
  # A rung is 1 if its scenario and all the worse ones of its face may fail.
  rung <- add_columns(master, rep(1, length(face)), 0, 1)
  keep_in_order(master, z[match(scenario, scenarios)], rung)
  lower <- which(duplicated(face))
  keep_in_order(master, rung[lower - 1], rung[lower])
  drops <- list(i = face, j = rung, v = -as.double(gather(rungs, "drop")))
  tops <- vapply(ladders, function(x) x$rise[1], 0)
  add_rows(
    master, rows_from(length(faces), list(face_columns(limit, faces), 1), drops), -tops
  )
  rise <- as.double(gather(rungs, "rise"))
  review <- function(at) {
    if (at$relaxed) {
      return(-Inf)
    }
    held <- !chosen_scenarios(limit, scenarios, z, alpha, at$v)[scenario]
    at$y[faces] + max_by(rise[held], face[held], length(faces))
  }
  new_part(faces, review, slack = 0, rungs = max(tabulate(face)))
}
