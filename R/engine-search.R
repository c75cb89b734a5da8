# The search of a plan: which of the local search, the linear program and the trees it
# gets.

# A tree in which none of the user's variables is whole gets this share of the nodes.
scenario_share <- 0.1

# For each of `maxit`, the entries of scenarios in the coefficients up to which a tree
# over them alone is grown; up to which its relaxation still gives a bound; and up to
# which a tree over whole variables takes them on.
sparing_tree <- c(grown = 15, relaxed = 100, beside = 1000)

#' Search a plan
#' @param engine environment from `new_engine()`. Its `status` becomes "solved", "limit",
#'   "infeasible", "unbounded" or "failed".
#' @param share numeric(1), of the nodes.
#' @noRd
search_plan <- function(engine, share = 1) {
  states <- Filter(length, lapply(engine$parts, `[[`, "state"))
  chosen <- any(engine$plan$whole)
  if (!chosen) share <- share * scenario_share
  engine$status <- if (length(states) > 0) {
    search_choices(engine, states, share)
  } else if (any(engine$master$whole)) {
    search_trees(engine, share)
  } else {
    search_fractions(engine)
  }
  # With the choice of scenarios held, the point is an optimum.
  trees <- !chosen && any(engine$master$whole)
  if (trees && engine$status == "limit" && !is.null(engine$best)) {
    engine$status <- "solved"
  }
  # Cuts that have cut off a point that holds were not true.
  value <- engine$best$value %||% Inf
  refuted <- value < engine$bound - cut_tolerance * (abs(value) + engine$master$worth) ||
    engine$status == "infeasible" && (value < Inf || !engine$proves)
  if (isTRUE(refuted)) list2env(list(status = "failed", bound = -Inf), engine)
  engine$status
}

#' Search a master that has scenarios in its coefficients
#' @param engine environment from `new_engine()`.
#' @param states list, from `sparing_part()`.
#' @param share numeric(1), of the nodes.
#' @return Its status.
#' @noRd
search_choices <- function(engine, states, share) {
  whole <- any(engine$master$whole)
  room <- sparing_tree * engine$run$control$maxit
  x <- search_sparings(engine, states)
  opened <- open_sparings(engine, states, x, room[[if (whole) "beside" else "relaxed"]])
  engine$proves <- engine$proves && opened
  worth <- is.null(engine$best) || sparing_entries(states) <= room[["grown"]]
  if (whole) {
    return(search_trees(engine, share))
  }
  status <- "failed"
  if (opened && worth) {
    status <- search_trees(engine, share)
  } else if (opened) {
    relaxed <- cut_master(engine)
    if (relaxed$status == "optimal") raise_bound(engine, relaxed$value)
  }
  if (is.null(engine$best) || status == "unbounded") status else "solved"
}

#' The entries of the scenarios' rows; once a tree chooses, of those that may fail
#' @param states list, from `sparing_part()`.
#' @noRd
sparing_entries <- function(states) {
  sum(vapply(states, function(state) {
    block <- state$limit$block
    own <- block$rows$owner %in% block$faces$row[state$faces]
    count <- if (is.null(state$z)) {
      nrow(state$rows)
    } else {
      sum(state$limit$master$upper[state$z])
    }
    count * (length(state$faces) + sum(block$rows$by_x$count[own]))
  }, 0))
}

#' Let the tree choose the spared scenarios if it can; else keep those of a point
#' @param engine environment from `new_engine()`.
#' @param states list, from `sparing_part()`.
#' @param x numeric.
#' @param most numeric(1), as from `sparing_entries()`.
#' @return Whether it can.
#' @noRd
open_sparings <- function(engine, states, x, most) {
  small <- sparing_entries(states) <= most
  reach <- if (small) lapply(states, scenario_reach, plan = engine$plan, x = x)
  opened <- small && all(is.finite(unlist(reach)))
  for (i in seq_along(states)) {
    if (opened) {
      branch_on_scenarios(states[[i]], reach[[i]])
    } else {
      spare(states[[i]], worst_choice(states[[i]], x))
    }
  }
  opened
}
