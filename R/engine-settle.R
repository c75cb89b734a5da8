# Outer approximation (Kelley, 1960): solve the master, add the cuts that its solution
# breaks, and repeat. Where cuts no longer help, the faces that are still short get room.

# While the master is unbounded, the variables stay within these many units of the start.
trial_boxes <- c(1e3, 1e6)

# The rounds of cuts for each of `maxit`, or in all once a solve is stopped; and those in
# which room is added.
settling_rounds <- c(cuts = 3, hasty = 4, room = 10)

# The share of a unit that a face gains in its first room, and how fast that grows.
room_steps <- c(first = 1e-10, growth = 4)

#' A plan as a master with its limits, and what a search of it has found
#' @param plan list from `find_plan()`.
#' @param run environment from `new_run()`.
#' @param alphas list, by block; `NULL` leaves one out.
#' @param aims list or `NULL`: by block, as for `draws_part()`.
#' @param costed logical(1): does the cost count, or will any feasible point do?
#' @noRd
new_engine <- function(plan, run, alphas, aims = NULL, costed = TRUE) {
  master <- new_master(plan)
  cut_cost <- if (costed) add_cost(plan, master) else function(v) NULL
  kept <- which(lengths(alphas) > 0)
  limits <- lapply(kept, function(i) {
    formulate(plan, master, plan$blocks[[i]], alphas[[i]], aims[[i]])
  })
  parts <- unlist(lapply(limits, `[[`, "parts"), recursive = FALSE)
  new_record(
    plan = plan, run = run, master = master, limits = limits, parts = parts,
    cut_cost = cut_cost, costed = costed,
    best = NULL, # from `keep_point()`
    trace = list(),
    bound = -Inf, # below which no point meets the levels
    proves = all(gather(parts, "proves")), # is the master still a relaxation?
    status = NULL # once the search has ended: see `search_plan()`
  )
}

#' Show how far a search has come, and end it if its time is up
#' @param engine environment from `new_engine()`.
#' @param bound,value numeric(1), from a tree that is under way.
#' @noRd
watch_engine <- function(engine, bound = -Inf, value = Inf) {
  exact <- length(Filter(function(part) part$slack > 0, engine$parts)) == 0
  value <- min(engine$best$value, if (exact) value, Inf)
  bound <- max(engine$bound, if (engine$proves) bound)
  status <- if (engine$costed) gap_status(engine$plan$problem, value, bound)
  set_status(engine$run, status %||% "Seeking the highest probability, ")
  show_progress(engine$run)
  check_time(engine$run)
}

#' Bounds that keep the variables within a box about the start
#' @param plan list from `find_plan()`.
#' @param bounds list: `lower` and `upper`, by column.
#' @param box numeric(1), one of `trial_boxes`.
#' @noRd
boxed_bounds <- function(plan, bounds, box) {
  own <- seq_along(plan$unit)
  start <- clamp(c(plan$space$at, 0)[own], lapply(bounds, `[`, own))
  reach <- box * (plan$unit + abs(start))
  bounds$lower[own] <- pmax(bounds$lower[own], start - reach)
  bounds$upper[own] <- pmin(bounds$upper[own], start + reach)
  bounds
}

#' Solve the master as a linear program, within a box if it needs one
#' @param engine environment from `new_engine()`.
#' @param held list: the `columns` that are held, and their `values`.
#' @param box numeric(1), one of `trial_boxes`.
#' @return As from `solve_master()`, and whether it was `boxed`.
#' @noRd
solve_boxed <- function(engine, held, box) {
  master <- engine$master
  watch <- function(...) watch_engine(engine)
  bounds <- lapply(
    list(lower = master$lower, upper = master$upper), replace, held$columns, held$values
  )
  found <- solve_master(master, bounds, watch)
  if (found$status != "unbounded") {
    return(c(found, boxed = FALSE))
  }
  found <- solve_master(master, boxed_bounds(engine$plan, bounds, box), watch)
  if (found$status == "infeasible") found$status <- "failed"
  c(found, boxed = TRUE)
}

#' Add cuts until the master's solution breaks none
#' @param engine environment from `new_engine()`.
#' @param held list or `NULL`, as for `solve_boxed()`.
#' @param relaxed logical(1), as for `review_limit()`.
#' @return As from `solve_boxed()`, with the variables `x`, the limits' `reviews`, and
#'   whether the rounds were `limited`.
#' @noRd
cut_master <- function(engine, held = NULL, relaxed = TRUE) {
  master <- engine$master
  boxes <- trial_boxes
  rounds <- settling_rounds[["cuts"]] * engine$run$control$maxit
  for (round in seq_len(if (engine$run$stopped) settling_rounds[["hasty"]] else rounds)) {
    found <- solve_boxed(engine, held, boxes[1])
    if (found$status != "optimal") {
      return(found)
    }
    size <- master_size(master)
    found$x <- found$point[seq_along(engine$plan$unit)]
    found$reviews <- lapply(engine$limits, review_limit, found$x, found$point, relaxed)
    engine$cut_cost(found$point)
    found$limited <- master_size(master) > size
    if (!found$limited && !found$boxed) break
    if (!found$limited) boxes <- boxes[-1]
    if (length(boxes) == 0) break
  }
  if (found$boxed) found$status <- if (found$limited) "failed" else "unbounded"
  found
}

#' By face, does a point leave it without the room that rounding in `g` could take?
#'
#' One that has only whole variables, or ones that are 0 or on a bound, is taken to be
#' exact. So is one whose row has no room between its limits.
#' @param limit environment from `new_limit()`.
#' @param review list from `review_limit()`.
#' @param loose logical, by variable: is it none of those?
#' @noRd
lacking_room <- function(limit, review, loose) {
  block <- limit$block
  faces <- block$faces
  rows <- block$rows
  moved <- sparse_terms(rows$slope, loose) +
    total_by(sparse_terms(rows$by_x, loose), rows$owner, faces$rows)
  width <- total_by(faces$side * faces$limit, faces$row, faces$rows)
  pinned <- tabulate(faces$row, faces$rows) == 2 & width == 0
  inexact <- (moved > 0 & !pinned)[faces$row] & !is_cost(block$caller$constraint)
  review$short > ifelse(inexact, -review$error, review$error)
}

#' The best point that meets the levels while some columns are held
#' @param engine environment from `new_engine()`.
#' @param held list or `NULL`, as for `solve_boxed()`.
#' @return The `first` result of `cut_master()`, before any room was added; the `last`
#'   whose point holds, if any; and by limit the `room` that it came to.
#' @noRd
settle <- function(engine, held = NULL) {
  plan <- engine$plan
  limits <- engine$limits
  before <- lapply(limits, `[[`, "room")
  on.exit(Map(set_room, limits, before))
  out <- list()
  for (round in seq_len(settling_rounds[["room"]])) {
    found <- cut_master(engine, held, FALSE)
    out$first <- out$first %||% found
    if (found$status != "optimal") break
    x <- found$x
    loose <- !plan$whole & x != 0 & x > plan$lower & x < plan$upper
    lacking <- Map(lacking_room, limits, found$reviews, list(loose))
    holds <- all(unlist(lapply(found$reviews, function(x) x$short <= x$error)))
    if (holds && plan_violation(plan, x) <= highs_tolerances[["tree"]]) out$last <- found
    if (!any(unlist(lacking))) break
    Map(function(limit, review, lacks) {
      step <- review$slack * (review$short > review$error) + 2 * review$error +
        room_steps[["first"]] * limit$unit
      more <- pmax(review$short, 0) + step * room_steps[["growth"]]^(round - 1)
      set_room(limit, limit$room + lacks * more)
    }, limits, found$reviews, lacking)
  }
  c(out, list(room = lapply(limits, `[[`, "room")))
}

#' Keep a point that meets the levels, if it is the best
#' @param engine environment from `new_engine()`.
#' @param found list with `x`; and from `cut_master()`, if it is from there. Or `NULL`.
#' @noRd
keep_point <- function(engine, found) {
  if (is.null(found)) {
    return(invisible())
  }
  plan <- engine$plan
  value <- if (engine$costed) plan_value(plan, found$x) else 0
  best <- engine$best
  if (value < (best$value %||% Inf)) {
    best <- list(x = found$x, value = value, v = found$point)
    engine$trace <- c(engine$trace, list(found$x))
  }
  # A start that is as good as the master's solution has that one's prices.
  alike <- identical(best$x[plan$whole], found$x[plan$whole]) &&
    isTRUE(value - best$value <= max(engine$run$control$gap, cut_tolerance) * abs(value))
  if (alike && is.null(best$prices) && !is.null(found$dual)) {
    best$prices <- master_prices(engine, found)
  }
  engine$best <- best
}

#' What a solution of the master says the limits cost
#' @param engine environment from `new_engine()`.
#' @param found list from `cut_master()`.
#' @return By limit, what widening each of its `faces` gains; and as from `step_prices()`.
#' @noRd
master_prices <- function(engine, found) {
  forms <- engine$plan$forms
  ineq <- seq_along(forms$ineq$value)
  list(
    faces = lapply(engine$limits, function(limit) {
      price <- -found$dual[limit$row]
      replace(price, is.na(price), 0)
    }),
    ineq = found$dual[ineq], eq = found$dual[length(ineq) + seq_along(forms$eq$value)],
    bound = found$reduced[seq_along(engine$plan$space$at)]
  )
}
