# Where a row's surface has to be right.

# A surface is good enough within this share of `accuracy`, in its row's spread. One that
# has slack may be off by its square over the first number, up to itself over the second.
enough_accuracy <- 0.25
slack_divisors <- c(40, 6)

#' Where a row's surface must be right, and how nearly
#' @param model environment from `new_model()`.
#' @param row integer(1).
#' @param value numeric, by call.
#' @return By face: where its limit is `at` and its `sd` there, and the values `from` and
#'   `to` which outcomes are decided, within a `width`. And whether it is `averaged`, and
#'   the error that is small `enough`.
#' @noRd
row_focus <- function(model, row, value) {
  faces <- model$caller$faces
  own <- faces$row == row
  seen <- lapply(model$surface$seen, `[`, own)
  at <- function(excess) faces$limit[own] + faces$side[own] * excess
  spread <- stats::mad(value, na.rm = TRUE)
  # Before an audit, the calls that come nearest to a limit count most.
  nearest <- min(abs(outer(value, at(0), "-")), Inf, na.rm = TRUE)
  width <- ifelse(seen$sd > 0, seen$sd, sqrt(spread^2 + nearest^2) * !model$is_cost)
  slack <- pmin(seen$slack^2 / slack_divisors[1], seen$slack / slack_divisors[2])
  share <- enough_accuracy * model$run$control$accuracy + slack
  list(
    at = at(seen$shift), sd = seen$sd, from = at(seen$from), to = at(seen$to),
    width = width * !(is_averaged(model) || model$surface$pictured),
    averaged = is_averaged(model),
    enough = min(ifelse(seen$sd > 0, seen$sd, spread / 2) * share)
  )
}

#' The weights of some calls: an error counts against its distance from a row's focus
#' @param focus list from `row_focus()`.
#' @param warp list from `row_warps()`.
#' @param warped numeric, their values under that.
#' @param said numeric like that, a surface's. The distance is that of the nearer.
#' @noRd
focus_weights <- function(focus, warp, warped, said = warped) {
  apart <- rep(Inf, length(warped))
  for (f in which(focus$width > 0)) {
    ends <- c(focus$from[f], focus$to[f])
    width <- focus$width[f] * max(warp_slopes(warp, ends))
    ends <- range(warp_values(warp, ends))
    if (all(is.finite(ends))) {
      own <- pmax(pmin(warped, said) - ends[2], ends[1] - pmax(warped, said), 0)
      apart <- pmin(apart, own / width)
    }
  }
  1 / (1 + replace(apart, !is.finite(apart), 0)^2)
}

# A value counts as at most this many times the usual distance from a row's limits.
wildest_value <- 1e6

#' A row's values, without the extremes that decide no outcome but would swamp a fit
#' @param model environment from `new_model()`.
#' @param row integer(1).
#' @param value numeric, by call.
#' @noRd
tamed <- function(model, row, value) {
  faces <- model$caller$faces
  limits <- range(faces$limit[faces$row == row])
  apart <- pmax(abs(value - limits[1]), abs(value - limits[2]))
  if (is_averaged(model) || !any(apart > 0)) {
    return(value)
  }
  reach <- wildest_value * stats::median(apart[apart > 0])
  pmin(pmax(value, limits[1] - reach), limits[2] + reach)
}
