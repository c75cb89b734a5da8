# The variables' scales at a first point, from calls of `g`.

# Beyond these multiples of a variable's size, a scale is tested; is tested by itself;
# and is cut before any call, which could overflow.
scale_multiples <- c(tested = 3, alone = 1e5, most = 1e9)

# A test goes this share of a scale, and compares with a step this many times shorter,
# which is the next to be tested. The rounds span 12 orders of magnitude.
tested_share <- 0.1
step_division <- 8
shortening_rounds <- 14

# `f` is nearly linear if the two agree to this share, or if its change is below this
# share of a row's spread; or of its size, if it has no spread there.
secant_misfit <- 0.2
harmless_change <- 0.01

# A scale cut by more than the first factor gets a new step. The second keeps half of
# the digits.
magnifications <- c(notable = 1.5, most = 1e8)

#' Which scales are out of all proportion to their variables?
#' @param scale,size numeric, by variable.
#' @noRd
is_vast <- function(scale, size) scale > scale_multiples[["alone"]] * size & size > 0

#' Shorten the scales that extend beyond where `f` is nearly linear
#'
#' A scale from a slope is an extrapolation, and a wild one where `f` has a
#' large constant part or has flattened out. One test covers all variables, and
#' only if it fails does each get its own. The model's `magnification` becomes how much
#' that magnifies rounding.
#' @param model environment from `new_model()`, whose `natural_scale` changes.
#' @param f function, as for `find_scale()`.
#' @param x,value numeric: the point, and `f` there.
#' @param rows list: each row's `size` and `sd`, and whether `f` is at a `drawn` noise.
#' @noRd
shorten_scales <- function(model, f, x, value, rows) {
  guess <- pmax(abs(x), model$x_spread %||% 0)
  unit <- ifelse(guess > 0, guess, 1)
  # Where `f` and `x` are 0, no slope gives a scale. The end of a linear piece may.
  sizeless <- is.na(model$natural_scale) & guess == 0 & rows$drawn & all(rows$size == 0)
  natural <- replace(model$natural_scale, sizeless, 1)
  open <- which(natural > scale_multiples[["tested"]] * unit | sizeless)
  bounds <- step_bounds(model)
  harmless <- harmless_change * ifelse(rows$sd > 0, rows$sd, rows$size)
  is_linear <- function(far, near) {
    change <- f(cbind(far, near)) - value
    near <- step_division * change[, -seq_len(ncol(far)), drop = FALSE]
    far <- change[, seq_len(ncol(far)), drop = FALSE]
    rounding <- visible_roundings * model$precision * rows$size
    holds <- abs(far - near) <= secant_misfit * abs(far) + rounding |
      abs(far) > abs(near) & abs(far) <= harmless
    # If nothing changes over such a distance, `f` has flattened out.
    colSums(!holds | !is.finite(far + near)) == 0 &
      colSums(abs(far) > rounding, na.rm = TRUE) > 0
  }
  if (length(open) == 0) {
    return(invisible())
  }
  distance <- replace(0 * x, open, tested_share * off_grid * natural[open])
  far <- nearby(x, distance, bounds, next_key(model$run))
  # The other variables could hide one that has flattened out altogether.
  wild <- any(is_vast(natural, guess)[open])
  if (!wild && is_linear(matrix(far), matrix(x + (far - x) / step_division))) {
    return(invisible())
  }
  step <- (fit_steps(x, distance, bounds, FALSE)$a - x)
  longest <- scale_multiples[["most"]] * pmax(unit, model$first$step %||% 0)
  step <- sign(step) * pmin(abs(step), longest)
  tested <- open
  for (round in seq_len(shortening_rounds)) {
    at <- function(share) moved_points(x, open, (x + share * step)[open])
    curved <- !is_linear(at(1), at(1 / step_division))
    open <- open[curved & abs(step[open]) > tested_share * guess[open]]
    if (length(open) == 0) break
    step[open] <- step[open] / step_division
  }
  tested <- setdiff(tested, open[sizeless[open]])
  step[open[guess[open] > 0]] <- 0 # no stretch was linear, so its own size must do
  short <- pmin(natural, pmax(1 / tested_share * abs(step), guess))[tested]
  magnification <- pmin(natural[tested] / short, magnifications[["most"]])
  model$magnification <- replace(1 + 0 * x, tested, magnification)
  model$natural_scale[tested] <- short
  if (!is.null(model$first)) {
    changed <- tested[model$magnification[tested] > magnifications[["notable"]]]
    model$first$step[changed] <- (
      model$natural_scale * central_step(model$precision * model$magnification)
    )[changed]
  }
}

#' `g` as a function of `x`, at one draw or at the centre of the noise
#' @param model environment from `new_model()`.
#' @param draw list: its `noise`, as a matrix with one line, and its `seed`; or `NULL`.
#' @return A function that takes and gives a matrix with a column for each point.
#' @noRd
g_along <- function(model, draw) {
  if (is.null(draw)) {
    return(function(points) g_at(model, points, model$tangent$centre))
  }
  function(points) {
    each <- rep(1, ncol(points))
    batch <- list(
      x = points, noise = draw$noise[each, , drop = FALSE], seed = draw$seed[each]
    )
    limited_rows(model, t(call_points(model$caller, batch)))
  }
}

#' Find the variables' scales, and steps that suit them
#' @param model environment from `new_model()`.
#' @param x,value,sd numeric: the point, and each row's value and spread.
#' @param draw list or `NULL`, as for `g_along()`.
#' @noRd
probe_scale <- function(model, x, value, sd, draw = NULL) {
  size <- model$scaled_size <- row_sizes(model, x, value, sd)
  f <- g_along(model, draw)
  thrifty <- is.null(draw) && !model$tangent$probing
  if (is.null(model$caller$jacobian) || !is.null(draw)) {
    found <- find_scale(f, x, value, size, list(
      guess = pmax(abs(x), model$x_spread %||% 0), bounds = step_bounds(model),
      leading = sd > 0, precision = model$precision, thrifty = thrifty
    ))
    model$first <- list(x = x, step = found$step)
    model$natural_scale <- found$scale
  } else {
    slope <- x_slope(model, x, model$tangent$centre)
    model$natural_scale <- slope_scale(abs(slope), size, sd > 0)
  }
  rows <- list(size = size, sd = sd, drawn = !is.null(draw))
  vast <- any(is_vast(model$natural_scale, abs(x)), na.rm = TRUE)
  if (vast && is.null(draw) && !thrifty && !model$caller$perturbed) {
    # Such a variable may act on the spread, of which the centre shows nothing.
    off_centre <- function(points) g_at(model, points, model$tangent$probe)
    if (all(is.finite(off_centre(x)))) {
      f <- off_centre
      value <- f(x)[, 1]
    }
  }
  if (!thrifty) shorten_scales(model, f, x, value, rows)
  natural <- model$natural_scale
  model$scale <- ifelse(is.na(natural), model$scale, pmax(abs(x), natural))
}

# A scale may grow back until curvature changes a row by this many spreads.
curvature_spreads <- 20

#' Shorten the scales to the distances over which the curvature of `g` matters
#'
#' Slopes alone give erratic scales where `g` is curved. With many variables,
#' the iterations that this would cost outweigh one more call for each.
#' @param model environment from `new_model()`.
#' @param x,value,sd numeric: the point, and each row's value and spread.
#' @noRd
probe_curvature <- function(model, x, value, sd) {
  size <- row_sizes(model, x, value, sd)
  step <- model$first$step
  f <- function(points) g_at(model, points, model$tangent$centre)
  curvature <- abs(differences(f, x, value, step, step_bounds(model))$curvature)
  rounding <- curvature_roundings * model$precision * outer(size, 1 / step^2)
  curvature[!(curvature > rounding) | is.na(curvature)] <- 0
  distance_to <- function(change) sqrt(slope_scale(curvature, change, TRUE))
  # This is a finer measure of what `shorten_scales()` may have cut.
  whole <- model$natural_scale * model$magnification
  by_spread <- distance_to(curvature_spreads * sd)
  by_spread <- pmax(model$natural_scale, by_spread, na.rm = TRUE)
  model$natural_scale <- pmin(whole, by_spread, distance_to(size), na.rm = TRUE)
  magnification <- pmin(whole / model$natural_scale, model$magnification)
  model$magnification <- pmax(magnification, 1, na.rm = TRUE)
}
