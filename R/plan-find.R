# A *plan* is a problem that has proved linear, held as sparse numbers. It has a *block*
# for each constraint. A random cost is one more variable, and a block that keeps the cost
# below that.

#' Refuse a problem that a few calls show to be no plan
#' @param problem list of the checked arguments of `chance_optim()`.
#' @param run environment from `new_run()`.
#' @return What `find_plan()` goes on with.
#' @noRd
screen_plan <- function(problem, run) {
  constraints <- modelled(problem)
  for (constraint in constraints) {
    if (isTRUE(constraint$random) || counts_failures(constraint)) {
      refuse_plan("`g` is random, or has runs that fail")
    }
    valued <- is_cost(constraint) || limits_mean(constraint)
    if (valued && !constraint$noise$kind %in% c("normal", "sample")) {
      refuse_plan("the noise of a cost or a mean is neither Gaussian nor scenarios")
    }
    if (!is.null(constraint$cut_sets)) refuse_plan("a constraint has `cut_sets`")
  }
  space <- variable_space(problem)
  smooths <- plan_smooths(problem, run)
  for (smooth in smooths) screen_smooth(smooth, space)
  named <- stats::setNames(space$at, names(problem$par))
  blocks <- lapply(constraints, function(constraint) {
    spaces <- list(x = space, noise = noise_space(constraint))
    caller <- new_caller(constraint, named, run)
    screen_rows(caller, spaces)
    list(caller = caller, spaces = spaces)
  })
  list(problem = problem, space = space, smooths = smooths, blocks = blocks)
}

#' Measure a plan
#' @param screened list from `screen_plan()`.
#' @param most numeric(1), as for `find_products()`.
#' @return Also the `forms` of `fn`, `ineq` and `eq`; and by variable, with any random
#'   cost last, its bounds, its typical size or `unit`, and whether it is `whole`.
#' @noRd
find_plan <- function(screened, most) {
  space <- screened$space
  plan <- screened
  plan$forms <- lapply(screened$smooths, smooth_form, space)
  plan$blocks <- lapply(screened$blocks, function(block) {
    new_block(block, measure_rows(block$caller, block$spaces, most))
  })
  plan$unit <- plan$space$unit <- variable_units(plan)
  plan$blocks <- lapply(plan$blocks, with_units, plan$unit)
  plan[c("lower", "upper", "whole")] <- space[c("lower", "upper", "whole")]
  if (has_random_cost(plan$problem)) {
    last <- length(plan$blocks)
    cost <- plan$blocks[[last]]
    size <- length(space$at) + 1
    below <- new_sparse(1, size, -cost$faces$side, 1, size)
    plan$blocks[[last]]$rows$slope <- sparse_join(list(cost$rows$slope, below))
    plan$unit[size] <- cost$unit
    plan$lower[size] <- -Inf
    plan$upper[size] <- Inf
    plan$whole[size] <- FALSE
  }
  plan
}

#' A constraint's block
#' @param block list with its `caller` and `spaces`.
#' @param rows list from `measure_rows()`.
#' @return Also its `faces` and `noise`, and each noise's `spread`. Scenarios have their
#'   `moves` from their mean and their `weight`; other noises have their `shape`. By row,
#'   it is `moving` if `x` changes its loads, and `certain` if it has none.
#' @noRd
new_block <- function(block, rows) {
  caller <- block$caller
  noise <- caller$noise
  block[c("faces", "noise", "joint")] <- list(
    caller$faces, noise, caller$constraint$joint
  )
  constraint <- caller$constraint
  if (is_cost(constraint) || limits_mean(constraint)) block$measure <- constraint$measure
  if (noise$kind == "sample") {
    count <- nrow(noise$draws)
    block$weight <- noise$weights %||% rep(1 / count, count)
    rows <- recentred(rows, drop(block$weight %*% unname(noise$draws)))
    block$moves <- unname(noise$draws) - repeat_each(rows$centre, count)
    block$spread <- sqrt(drop(block$weight %*% block$moves^2))
  } else {
    block$shape <- noise_shape(noise)
    block$spread <- block$shape$spread
  }
  block$moving <- seq_along(rows$base) %in% rows$owner
  block$certain <- !block$moving & rows$load$count == 0
  c(block, list(rows = rows))
}

#' Each variable's typical size: the mean, in logs, of the moves that change its rows by
#' their own size
#' @param plan list, as far as `find_plan()` has it.
#' @noRd
variable_units <- function(plan) {
  space <- plan$space
  n <- length(space$at)
  forms <- plan$forms[-1]
  slope <- sparse_join(stacked = TRUE, c(
    list(new_sparse(NULL, NULL, 0, 0, n)), lapply(forms, `[[`, "slope"),
    lapply(plan$blocks, function(block) block$rows$slope)
  ))
  size <- c(
    unlist(lapply(forms, function(form) {
      beyond_rounding(form_at(form, numeric(n))$value, form_at(form, form$at)$size)
    })),
    unlist(lapply(plan$blocks, function(block) {
      faces <- block$faces
      rows <- block$rows
      gap <- beyond_rounding(rows$base[faces$row] - faces$limit, rows$size[faces$row])
      pmax(max_by(gap, faces$row, faces$rows), sparse_terms(rows$load, block$spread))
    }))
  )
  range <- space$upper - space$lower
  unit <- rep(NA_real_, n)
  # A row with no constant, such as a balance, takes its size from its variables.
  for (pass in 1:2) {
    used <- size[slope$i] > 0 & is.na(unit[slope$j])
    logs <- total_by(log(size[slope$i] / abs(slope$v))[used], slope$j[used], n)
    unit <- ifelse(is.na(unit), exp(logs / tabulate(slope$j[used], n)), unit)
    unit <- ifelse(space$whole, 1, pmin(unit, range, na.rm = TRUE))
    unit[!(unit > 0 & unit < Inf)] <- NA
    terms <- sparse_terms(slope, replace(unit, is.na(unit), 0))
    size <- ifelse(size > 0, size, terms / pmax(slope$count, 1))
  }
  ifelse(is.na(unit), pmax(abs(space$at), 1), unit)
}

#' The sizes of some numbers; 0 where they may be only the rounding of their terms
#' @param x,terms numeric.
#' @noRd
beyond_rounding <- function(x, terms) abs(x) * (abs(x) > plan_misfit * terms)

#' A block with each face's `unit`: about its spread, or else its largest term
#' @param block list from `new_block()`.
#' @param unit numeric, by variable.
#' @noRd
with_units <- function(block, unit) {
  rows <- block$rows
  count <- length(rows$base)
  squares <- function(a, x) total_by((a$v * x[a$j])^2, a$i, a$lines)
  products <- squares(rows$by_x, unit) / rows$by_x$count *
    squares(rows$by_noise, block$spread)
  spread <- sqrt(
    squares(rows$load, block$spread) + pmax(max_by(products, rows$owner, count), 0)
  )
  term <- max_by(abs(rows$slope$v) * unit[rows$slope$j], rows$slope$i, count)
  block$unit <- ifelse(spread > 0, spread, ifelse(term > 0, term, 1))[block$faces$row]
  block
}

#' How far each face is past its limit at the centre of the noise
#' @param block list from `new_block()`.
#' @param x numeric.
#' @noRd
mean_excess <- function(block, x) {
  faces <- block$faces
  value <- block$rows$base + sparse_times(block$rows$slope, x)
  faces$side * (value[faces$row] - faces$limit)
}

#' What some moves of the noise add to that, with a column for each of some faces
#' @param block list from `new_block()`.
#' @param x numeric.
#' @param moves numeric matrix with a line for each.
#' @param faces integer.
#' @noRd
moved_excess <- function(block, x, moves, faces = seq_along(block$faces$row)) {
  loads <- row_loads(block$rows, x)
  sparse_times(
    sparse_lines(loads, block$faces$row[faces], block$faces$side[faces]), moves
  )
}

# The share of its terms by which rounding may move a face.
face_rounding <- 1e-13

#' How far that is for each face
#' @param block list from `new_block()`.
#' @param x numeric.
#' @noRd
face_errors <- function(block, x) {
  noise <- block$spaces$noise
  size <- block$rows$size + row_terms(block$rows, x, abs(noise$at) + abs(noise$step))
  face_rounding * (size[block$faces$row] + abs(block$faces$limit))
}

#' The loads of some rows on independent normal scores, as a dense matrix
#' @param block list from `new_block()`.
#' @param loads list from `new_sparse()`: on the noises.
#' @return It has a column for each row.
#' @noRd
score_loads <- function(block, loads) {
  loads$v <- loads$v * block$spread[loads$j]
  root <- block$noise$root
  if (is.null(root)) t(as_dense(loads)) else sparse_times(loads, t(root))
}

#' Each row's standard deviation, if its noise is Gaussian or t
#' @param block list from `new_block()`.
#' @param x numeric.
#' @noRd
row_spreads <- function(block, x) {
  loads <- row_loads(block$rows, x)
  sqrt(if (is.null(block$noise$root)) {
    total_by((loads$v * block$spread[loads$j])^2, loads$i, loads$lines)
  } else {
    colSums(score_loads(block, loads)^2)
  })
}

#' A number for each of some faces. The sides of a row have one if they share a risk.
#' @param block list from `new_block()`.
#' @param faces integer.
#' @noRd
face_lines <- function(block, faces) {
  row <- if (holds_means(block)) faces else block$faces$row[faces]
  match(row, unique(row))
}

#' Does a block limit means?
#' @param block list from `new_block()`.
#' @noRd
holds_means <- function(block) !is.null(block$measure) && !block$joint
