# The search of a master: as a linear program, or by trees over its whole columns in turn
# with cuts (Duran and Grossmann, 1986).

# For each of `maxit`, a search gets nodes whose masters have this many entries in all,
# within a range. A tree counts as at least so many nodes.
node_budget <- c(entries = 5e5, least = 1, most = 300, root = 100)

# While cuts are still being found, trees stop at the first gap. It shrinks by the factor.
# From the last down, cuts are as fine as they can be.
early_gaps <- c(first = 1e-2, factor = 10, fine = 3e-4)

# The presolve of HiGHS can take minutes over longer ladders, and gains nothing on them.
most_presolved_rungs <- 300

#' Raise the bound, if the master is still a relaxation
#' @param engine environment from `new_engine()`.
#' @param bound numeric(1) or `NULL`.
#' @noRd
raise_bound <- function(engine, bound) {
  if (engine$proves) {
    engine$bound <- max(engine$bound, bound - engine$master$blur, na.rm = TRUE)
  }
}

#' Search a master that has no whole column
#' @param engine environment from `new_engine()`.
#' @return Its status.
#' @noRd
search_fractions <- function(engine) {
  found <- settle(engine)
  first <- found$first
  if (first$status != "optimal") {
    return(first$status)
  }
  raise_bound(engine, first$value)
  keep_point(engine, found$last)
  if (is.null(found$last)) "failed" else if (first$limited) "limit" else "solved"
}

#' Search one that has
#' @param engine environment from `new_engine()`.
#' @param share numeric(1), of the nodes.
#' @return Its status.
#' @noRd
search_trees <- function(engine, share) {
  master <- engine$master
  control <- engine$run$control
  size <- master_size(master)
  follow_gap(master, max(control$gap, early_gaps[["first"]]))
  if (awaits_cuts(engine)) {
    relaxed <- cut_master(engine)
    if (relaxed$status != "optimal") {
      return(relaxed$status)
    }
    raise_bound(engine, relaxed$value)
  }
  gap <- max(control$gap, if (master_size(master) > size) early_gaps[["first"]])
  nodes <- share * control$maxit * min(
    max(node_budget[["entries"]] / master_size(master), node_budget[["least"]]),
    node_budget[["most"]]
  )
  tried <- utils::hashtab()
  repeat {
    follow_gap(master, gap)
    found <- grow_tree(engine, gap, nodes, tried)
    nodes <- nodes - max(found$nodes, node_budget[["root"]])
    if (!found$status %in% c("optimal", "limit")) {
      return(found$status)
    }
    closed <- is_closed(engine$best$value, engine$bound, control$gap, engine)
    if (closed || all(found$status == "optimal", found$stands, gap <= control$gap)) {
      return("solved")
    }
    if (found$status == "limit" || nodes <= 0) {
      return("limit")
    }
    if (found$stands || is_closed(engine$best$value, found$bound, 2 * gap, engine)) {
      gap <- max(gap / early_gaps[["factor"]], control$gap)
    }
  }
}

#' Let the cuts be as coarse as a gap allows
#' @param master environment from `new_master()`.
#' @param gap numeric(1).
#' @noRd
follow_gap <- function(master, gap) master$coarse <- max(gap / early_gaps[["fine"]], 1)

#' May a master gain cuts from its relaxation?
#' @param engine environment from `new_engine()`.
#' @noRd
awaits_cuts <- function(engine) {
  asleep <- vapply(engine$limits, function(x) anyNA(x$column[x$ceiling < Inf]), TRUE)
  any(
    gather(engine$parts, "slack") > 0, asleep, !is.null(engine$plan$forms$fn$root),
    has_random_cost(engine$plan$problem)
  )
}

#' Is a value within a gap of a bound?
#' @param value numeric(1) or `NULL`.
#' @param bound,gap numeric(1).
#' @param engine environment from `new_engine()`, whose costs say what is rounding.
#' @noRd
is_closed <- function(value, bound, gap, engine) {
  x <- engine$best$x
  terms <- engine$master$worth + sum(abs(engine$master$cost[seq_along(x)] * x))
  rounding <- least_cut * terms
  !is.null(value) && isTRUE(value - bound <= gap * abs(value) + rounding)
}

#' Grow one tree, and settle the points that it finds
#' @param engine environment from `new_engine()`.
#' @param gap,nodes numeric(1).
#' @param tried hash table of the whole points that have been settled.
#' @return As from `solve_master()`; and whether its best point `stands`: it meets the
#'   levels, and has brought no cut.
#' @noRd
grow_tree <- function(engine, gap, nodes, tried) {
  master <- engine$master
  columns <- which(master$whole)
  start <- replace(rep(NA, length(master$unit)), columns, start_columns(engine)[columns])
  found <- solve_master(
    master, master, function(...) watch_engine(engine, ...),
    list(
      gap = gap * (1 - sqrt(plan_misfit)), nodes = ceiling(nodes), start = start,
      presolve = all(gather(engine$parts, "rungs") <= most_presolved_rungs)
    )
  )
  if (found$status %in% c("optimal", "limit")) raise_bound(engine, found$bound)
  if (!is.null(found$stopped)) stop_run(engine$run)
  found$stands <- FALSE
  for (i in seq_along(found$points)) {
    values <- round(found$points[[i]][columns]) + 0
    if (i > 1 && (found$stands || !is.null(utils::gethash(tried, values)))) next
    size <- master_size(master)
    again <- !is.null(utils::gethash(tried, values))
    utils::sethash(tried, values, TRUE)
    settled <- settle(engine, list(columns = columns, values = values))
    keep_point(engine, settled$last)
    if (i == 1 && (again || master_size(master) == size)) {
      found <- judge_tree(engine, found, settled, gap)
    }
    if (!is.null(found$stopped) && !is.null(settled$last)) break
  }
  if (!is.null(found$stopped)) pass_on(found$stopped)
  found
}

#' Does a tree's best point stand, now that it brings no cut? If not, change the master
#'
#' It may also have been cheaper than it truly is, by a column that has a large factor and
#' is whole only to the tolerance.
#' @param engine environment from `new_engine()`.
#' @param found list from `solve_master()`.
#' @param settled list from `settle()`, for that point.
#' @param gap numeric(1).
#' @return As for `grow_tree()`.
#' @noRd
judge_tree <- function(engine, found, settled, gap) {
  v <- found$points[[1]]
  value <- engine$master$offset + sum(engine$master$cost[seq_along(v)] * v)
  holds <- !is.null(settled$last)
  found$stands <- holds &&
    is_closed(settled$first$value, value, max(gap, cut_tolerance), engine)
  goes_on <- found$stands || !holds && exclude_by_room(engine, settled$room) ||
    box_in(engine)
  if (!goes_on) found$status <- "failed"
  found
}

#' Keep the variables in a box, so that HiGHS can shrink such factors
#'
#' The master is then no relaxation.
#' @param engine environment from `new_engine()`.
#' @return Whether that has changed a bound.
#' @noRd
box_in <- function(engine) {
  master <- engine$master
  box <- boxed_bounds(
    engine$plan, list(lower = master$lower, upper = master$upper), trial_boxes[1]
  )
  changed <- !identical(box, mget(c("lower", "upper"), master))
  list2env(box, master)
  engine$proves <- FALSE
  changed
}

#' Exclude a point that no cut can tell from those that hold, by keeping some room
#'
#' The master is then no relaxation.
#' @param engine environment from `new_engine()`.
#' @param room list, by limit.
#' @return Whether there was any to keep.
#' @noRd
exclude_by_room <- function(engine, room) {
  engine$proves <- FALSE
  more <- !identical(room, lapply(engine$limits, `[[`, "room"))
  Map(function(limit, room) {
    least <- highs_tolerances[["tree"]] * limit$unit * (room > 0)
    set_room(limit, room_steps[["growth"]] * least + 2 * room - limit$room)
  }, engine$limits, room)
  more
}

#' The best point's columns, as far as they are known
#' @param engine environment from `new_engine()`.
#' @noRd
start_columns <- function(engine) {
  best <- engine$best
  v <- as.double(best$v %||% best$x)[seq_along(engine$master$unit)]
  for (state in if (!is.null(best)) lapply(engine$parts, `[[`, "state")) {
    z <- state$z
    if (!is.null(z)) v[z] <- worst_choice(state, best$x) * engine$master$upper[z]
  }
  v
}
