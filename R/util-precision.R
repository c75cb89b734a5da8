# How many digits a function keeps.

# No risk that a double can hold has a normal score beyond this.
farthest_index <- 37

# The relative error of a surface that fits `g` exactly.
surface_rounding <- 1e-11

# The line's length as a share of a scale: short enough for a cubic to fit a smooth `f`.
precision_line <- 1e-3

# Eight points on it, unevenly spaced so that they share no grid with the rounding.
precision_points <- (0:7 + 0.3 * sin(1:8) * (0:7 > 0)) / 7.3

# The terms are at least the change over this many lines, about a third of a scale.
term_lines <- 300

# The error is this many times the residuals' standard deviation. Below
# `least_rounding`, it is taken as that of double arithmetic.
residual_multiple <- 3
least_rounding <- 1e-11

# In lines: a longer one, and a short one elsewhere. A misfit that falls this many times
# on the short one was not noise.
long_line <- 100
short_line <- c(length = 0.03, from = 0.6)
misfit_fall <- 1000

#' Measure the relative error of a function's values
#'
#' It is what a cubic leaves unexplained along a short line (after More and
#' Wild's "Estimating computational noise", 2011).
#' @param along function of a numeric vector of distances, of which 1 is
#'   `precision_line`. It returns a matrix with a column for each.
#' @param size numeric, the least size of each line of that matrix.
#' @noRd
measure_precision <- function(along, size) {
  t <- precision_points
  misfit <- function(length, from = 0) {
    values <- along(from + length * t)
    moved <- values - values[, 1]
    # Terms may cancel at the point, so their size is also read from the slope.
    terms <- pmax(size, abs(values[, 1]), term_lines * abs(moved[, 8]) / length)
    terms <- pmax(terms, apply(abs(moved), 1, max))
    usable <- is.finite(rowSums(values)) & rowSums(moved != 0) > 0
    if (!any(usable)) {
      return(NA)
    }
    rest <- qr.resid(qr(outer(t, 0:3, "^")), t(moved[usable, , drop = FALSE]))
    residual_multiple * max(sqrt(colSums(rest^2) / 4) / terms[usable])
  }
  found <- misfit(1)
  if (is.na(found)) { # on too short a line, rounded values do not change at all
    found <- misfit(long_line)
  } else if (found > least_rounding) {
    # Curvature or a kink does not show on a short line elsewhere.
    elsewhere <- misfit(short_line[["length"]], short_line[["from"]])
    if (isTRUE(elsewhere < found / misfit_fall)) found <- 0
  }
  if (isTRUE(found > least_rounding)) found else working_precision
}
