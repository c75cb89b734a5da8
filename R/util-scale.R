# How far each variable must move for a function to change by its own size.

# A step should change `f` by at least this share of its size; more if `f` rounds.
least_target <- 1e-4

# The least shares that still leave a slope enough digits, and for a function that
# rounds, how many times below its target. The last is how many times above.
least_shares <- c(usual = 1e-7, thrifty = 1e-10)
target_range <- c(below = 30, above = 100)

# The rounds, and the steps that may show nothing, since rounding can hide a change.
scale_rounds <- 8
blind_steps <- c(exact = 1, rounded = 4)

# A value that is not finite counts as a change of this many sizes.
overflow_change <- 1e6

# Terms may cancel, so a size is at least this share of the slopes times `x`.
term_share <- 0.01

# A change that goes as a lower power of the step is noise, and a higher one, a square.
change_powers <- c(noise = 0.3, square = 1.7)

# A step is rescaled by the ratio to its target, at least the first number, to a power
# that damps it. Within this log of its old length, it has settled.
least_step_ratio <- 1e-4
step_damping <- 0.8
settled_log_ratio <- 0.7

# A step that showed nothing grows by this factor, to at least 1 over the divisor. None
# falls below this share of the first.
blind_growth <- 1e3
blind_step_divisor <- 10
least_step_share <- 1e-3

#' Find how far each variable must move for `f` to change by its own size
#'
#' A first guess that is about right costs one call for each variable, and that
#' call is the first of the differences too.
#' @param f function.
#' @param x,value numeric: the point, and `f` there.
#' @param size numeric, the size of each entry of `f`.
#' @param search list: `guess` (the size of each variable, or 0), `bounds`,
#'   `leading` (logical by entry: those that decide if they respond), `precision`
#'   and `thrifty` (do with fewer digits, to save a call).
#' @return `step` and `scale`, which is `NA` where nothing responds.
#' @noRd
find_scale <- function(f, x, value, size, search) {
  range <- rep_len(bound_ranges(search$bounds), length(x))
  target <- max(least_target, central_step(search$precision))
  rounds <- target > least_target
  step <- first_steps(search$guess, search$bounds, search$precision)
  least <- least_shares[[if (isTRUE(search$thrifty)) "thrifty" else "usual"]]
  if (rounds) least <- target / target_range[["below"]]
  most_blind <- blind_steps[[if (rounds) "rounded" else "exact"]]
  scale <- rep(NA_real_, length(x))
  blind <- numeric(length(x)) # times that a step changed nothing
  before <- list(share = scale, taken = scale)
  terms <- matrix(0, length(value), length(x))
  open <- which(step > 0)
  for (round in seq_len(scale_rounds)) {
    if (length(open) == 0) break
    to <- fit_steps(x, step, search$bounds, TRUE)$a[open]
    taken <- abs(to - x[open])
    change <- abs(f(moved_points(x, open, to)) - value)
    change[!is.finite(change)] <- overflow_change * max(size, tiny_size)
    terms[, open] <- change * rep(abs(x[open]) / taken, each = nrow(change))
    share <- relative_change(change, size + term_share * rowSums(terms), search$leading)
    # Two steps show whether the change goes as the step, or as its square.
    power <- log(share / before$share[open]) / log(taken / before$taken[open])
    square <- is.finite(power) & power > change_powers[["square"]] & share < 1
    scale[open] <- ifelse(
      share > 0 & is.finite(share), taken / share^(1 - square / 2), NA
    )
    before$share[open] <- share
    before$taken[open] <- taken
    blind[open] <- blind[open] + (share == 0)
    wanted <- ifelse(
      share > 0, taken * pmax(target / share, least_step_ratio)^step_damping,
      pmax(blind_growth * taken, off_grid / blind_step_divisor)
    )
    shortest <- least_step_share * target * search$guess[open]
    wanted <- pmin(pmax(wanted, shortest), range[open] / 2)
    settled <- share > least & share < target_range[["above"]] * target |
      is.infinite(share) |
      is.finite(power) & power < change_powers[["noise"]] & share < least |
      abs(log(wanted / taken)) < settled_log_ratio | blind[open] > most_blind
    step[open[!settled]] <- wanted[!settled]
    step[open[square]] <- off_grid * target * scale[open[square]]
    open <- open[!settled & !square]
  }
  list(step = step, scale = scale)
}

#' The steps that `find_scale()` tries first
#' @param guess,bounds,precision as in its `search`.
#' @noRd
first_steps <- function(guess, bounds, precision) {
  off_grid * max(least_target, central_step(precision)) *
    pmin(ifelse(guess > 0, guess, 1), bound_ranges(bounds))
}

#' The largest relative change in each column
#' @param change numeric matrix, not negative.
#' @param size numeric, by line.
#' @param leading logical, by line: those that decide where any of them changes.
#' @return `Inf` where only lines of no size change.
#' @noRd
relative_change <- function(change, size, leading) {
  share <- change * ifelse(size > 0, 1 / size, 0)
  first <- column_max(share * leading)
  out <- ifelse(first > 0, first, column_max(share))
  replace(out, out == 0 & colSums(change) > 0, Inf)
}

#' How far each variable must move for some row to change by its own size
#' @param slope numeric matrix, the size of each row's slope in each variable.
#' @param size numeric, by row.
#' @param leading logical by row, as for `relative_change()`.
#' @return `NA` for a variable on which nothing depends.
#' @noRd
slope_scale <- function(slope, size, leading) {
  share <- relative_change(replace(slope, !is.finite(slope), 0), size, leading)
  ifelse(share > 0 & is.finite(share), 1 / share, NA)
}

# A unit is renewed only once it is off by this factor. So near a solution it
# stands still, as the merit function needs.
unit_drift <- 4

#' Are some units too far from those that would be chosen now?
#' @param unit,natural numeric.
#' @noRd
are_outdated <- function(unit, natural) any(abs(log(unit / natural)) > log(unit_drift))
