# The search for the levels on fitted laws at which the allowance is just met.

# In standard deviations: a level may be this far below what is wanted, or above it; and
# is aimed this far above.
level_band <- c(below = 1e-6, above = 0.02, aim = 0.004)

# A new level keeps this share of a bracket from each of its ends.
bracket_inset <- 0.15

#' Is one pass a better answer than another, or than none?
#' @param pass,other lists from `judge_pass()`; the second may be `NULL`.
#' @noRd
is_better_pass <- function(pass, other) {
  if (is.null(pass$wanted) || is.null(other)) {
    return(!is.null(pass$wanted))
  }
  cost <- function(pass) pass$outcome[["value"]] %||% pass$outcome$here$cost
  pass$settled || !other$safe || pass$safe && cost(pass) < cost(other)
}

#' The levels of the next pass, by false position once they are bracketed
#' @param bracket list from this function, or `NULL`.
#' @param pass list from `judge_pass()`.
#' @param urgent logical(1): must the next be safe, at some waste?
#' @return By group: the next `level`; the last that was too `low` and too `high`, each
#'   with its miss; and the most that is within `reach`. And any pass that was `unmet`.
#' @noRd
next_bracket <- function(bracket, pass, urgent) {
  level <- pass$level
  none <- matrix(NA_real_, length(level), 2)
  bracket <- bracket %||% list(low = none, high = none, reach = Inf)
  if (is.null(pass$wanted)) {
    short <- pass$attained < level
    bracket$reach <- ifelse(short, pass$attained - level_band[["aim"]], bracket$reach)
    bracket$unmet <- pass
    bracket$level <- pmax(pmin(level, bracket$reach), bracket$low[, 1], na.rm = TRUE)
    return(bracket)
  }
  miss <- pmin(pass$wanted, farthest_index) + level_band[["aim"]] - level
  bracket$low[pass$short, ] <- cbind(level, miss)[pass$short, ]
  bracket$high[pass$wasteful, ] <- cbind(level, miss)[pass$wasteful, ]
  width <- bracket$high[, 1] - bracket$low[, 1]
  share <- bracket$low[, 2] / (bracket$low[, 2] - bracket$high[, 2])
  share <- pmin(pmax(share, bracket_inset), 1 - bracket_inset)
  between <- bracket$low[, 1] + width * share
  onward <- level + miss * (1 + urgent * pass$short)
  proposed <- ifelse(!urgent & width > 0 & !is.na(width), between, onward)
  moves <- pass$short | pass$wasteful & !urgent
  bracket$level <- ifelse(moves, pmin(proposed, bracket$reach), level)
  bracket
}
