# Finds whether a function is affine, and its slopes. Steps are as long as the inputs
# themselves, so the slopes keep nearly all their digits.

# As shares of a row's terms: the misfit up to which it is linear, and what is rounding.
plan_misfit <- 1e-9
plan_rounding <- 1e-14

# A step that changes no row by this share of its value is made longer.
least_plan_change <- 1e-6

#' Leave the problem to the general search
#' @param ... character, pasted into the reason.
#' @noRd
refuse_plan <- function(...) invokeRestart("chanceopt_no_plan", paste0(...))

#' Where some inputs are probed
#' @param at numeric, a point.
#' @param bounds list with `lower` and `upper`.
#' @param reach numeric: the longest step of each.
#' @param counts logical, by input: is it given only whole values?
#' @return Those, with a `step` to the side that has more room.
#' @noRd
new_space <- function(at, bounds, reach, counts = FALSE) {
  up <- pmin(bounds$upper - at, reach)
  down <- pmin(at - bounds$lower, reach)
  step <- ifelse(up >= down, up, -down)
  c(bounds, list(at = at, counts = counts, step = clamp(at + step, bounds) - at))
}

#' That of a problem's variables, with those that must be `whole`
#'
#' They too are probed at fractions, since a product of many is 0 at most whole points.
#' @param problem list of the checked arguments of `chance_optim()`.
#' @noRd
variable_space <- function(problem) {
  at <- clamp(unname(problem$par), problem$bounds)
  whole <- problem$integer %||% logical(length(at))
  at[whole] <- round(at[whole])
  c(new_space(at, problem$bounds, pmax(abs(at), 2)), list(whole = whole))
}

# A noise is probed to the first score, and to the second beyond its level; or to the
# third if it takes only one value so far.
probed_scores <- c(usual = 4.5, beyond = 2, rare = 7)

#' That of a constraint's noise
#' @param constraint `chance_constraint`.
#' @noRd
noise_space <- function(constraint) {
  noise <- constraint$noise
  if (noise$kind == "sample") {
    values <- unname(noise$draws)
    ends <- rbind(-column_max(-values), column_max(values))
  } else {
    level <- probed_scores[["beyond"]] - stats::qnorm(min(constraint$alpha))
    scores <- pmax(probed_scores[c("usual", "rare")], level)
    values <- t(cbind(
      noise_at(noise, matrix(0, noise$rank)), noise_ends(noise, scores[[1]]),
      noise_ends(noise, scores[[2]])
    ))
    rare <- values[2, ] == values[3, ]
    ends <- values[2:3, , drop = FALSE]
    ends[, rare] <- values[4:5, rare]
  }
  new_space(
    values[1, ], list(lower = ends[1, ], upper = ends[2, ]),
    Inf, colSums(values != round(values)) == 0
  )
}

#' Random shares between 0 and 1
#' @param run environment from `new_run()`.
#' @param size,count numeric(1): the lines and the columns.
#' @noRd
random_shares <- function(run, size, count = 1) {
  stats::pnorm(normals(next_key(run), size, count))
}

#' The corners of a parallelogram, as columns: the first and last are a step apart
#' @param space list from `new_space()`.
#' @param run environment from `new_run()`.
#' @noRd
parallelogram <- function(space, run) {
  side <- space$step * (1 + random_shares(run, length(space$at))[, 1]) / 3
  side[space$counts] <- round(side[space$counts])
  clamp(
    space$at + cbind(0, side, space$step - side, space$step, deparse.level = 0), space
  )
}

#' Are some values at those corners the values of an affine function?
#' @param values numeric matrix with a column for each corner.
#' @param size numeric, by row: its terms, as far as they are known.
#' @noRd
is_flat <- function(values, size = rowSums(abs(values))) {
  isTRUE(all(abs(values %*% c(1, -1, -1, 1)) <= plan_misfit * size & size < Inf))
}

#' How a function changes when each of some inputs takes its step
#' @param f function from a matrix with a column for each point to another.
#' @param at,step,value numeric: the point, the steps, and `f` at the point.
#' @param moved integer, the inputs.
#' @return A sparse matrix of slopes.
#' @noRd
step_slopes <- function(f, at, step, value, moved = which(step != 0)) {
  rows <- length(value)
  to <- at + step
  width <- ceiling(most_batch_doubles / (length(at) + rows) / 8)
  parts <- lapply(split(moved, (seq_along(moved) - 1) %/% width), function(columns) {
    values <- f(moved_points(at, columns, to[columns]))
    if (!is.finite(sum(values))) refuse_plan("a function is not finite at some probe")
    cell <- which(values != value)
    i <- (cell - 1L) %% rows + 1L
    j <- columns[(cell - 1L) %/% rows + 1L]
    list(i = i, j = j, v = (values[cell] - value[i]) / (to - at)[j])
  })
  new_sparse(gather(parts, "i"), gather(parts, "j"), gather(parts, "v"), rows, length(at))
}

#' The slopes of an affine function
#' @param f function, as for `step_slopes()`.
#' @param space list from `new_space()`.
#' @param value numeric, `f` at its point.
#' @noRd
affine_slopes <- function(f, space, value) {
  slope <- step_slopes(f, space$at, space$step, value)
  change <- abs(slope$v * space$step[slope$j] / value[slope$i])
  share <- pmax(max_by(change, slope$j, slope$columns), 0)
  reach <- ceiling(abs(space$step) * reciprocal(share))
  longer <- new_space(space$at, space[c("lower", "upper")], reach)$step
  faint <- which(share < least_plan_change & abs(longer) > 2 * abs(space$step))
  if (length(faint) == 0) {
    return(slope)
  }
  sparse_join(list(
    sparse_kept(slope, !slope$j %in% faint),
    step_slopes(f, space$at, longer, value, faint)
  ))
}

#' Slopes without those that are only rounding
#' @param slope list from `new_sparse()`.
#' @param step,size numeric: by column its step, and by line its terms.
#' @noRd
without_rounding <- function(slope, step, size) {
  sparse_kept(slope, abs(slope$v * step[slope$j]) > plan_rounding * size[slope$i])
}

# Where an input has no bound, a test goes this many times its size: at random, and to a
# corner.
test_reach <- c(random = 2, corner = 100)

#' The box in which a linear model is tested
#' @param space list from `new_space()`.
#' @param from numeric, a point.
#' @param times numeric(1), one of `test_reach`.
#' @noRd
test_box <- function(space, from, times) {
  reach <- times * pmax(abs(from), abs(space$step), mean(abs(from)), space$unit %||% 0)
  list(
    lower = ifelse(is.finite(space$lower), space$lower, from - reach),
    upper = ifelse(is.finite(space$upper), space$upper, from + reach)
  )
}

#' Random points that test it, as columns
#' @param space list from `new_space()`.
#' @param from numeric, a point.
#' @param shares numeric: for each, how far it goes towards anywhere in the box.
#' @param run environment from `new_run()`.
#' @noRd
scattered_points <- function(space, from, shares, run) {
  size <- length(from)
  box <- test_box(space, from, test_reach[["random"]])
  far <- box$lower + (box$upper - box$lower) * random_shares(run, size, length(shares))
  points <- from + (far - from) * repeat_each(shares, size)
  rounded <- floor(points + random_shares(run, size, length(shares)))
  points[space$counts, ] <- rounded[space$counts, ]
  clamp(points, space)
}

#' The same after the box's lowest and highest corners, and two others that are opposite
#' @param space,from,shares,run as for `scattered_points()`.
#' @noRd
test_points <- function(space, from, shares, run) {
  box <- test_box(space, from, test_reach[["corner"]])
  high <- rank(random_shares(run, length(from))) %% 2 == 0
  corners <- ifelse(cbind(FALSE, TRUE, high, !high), box$upper, box$lower)
  unname(cbind(corners, scattered_points(space, from, shares, run)))
}
