# Each variable's scale: its own size, or how far it must move for a constraint
# to change by its own size, whichever is larger.

# A scale outgrows its variable by at most this factor in a step, and shrinks to at
# least this share of its first value.
scale_growth <- 1.1
least_scale <- 1e-12

# A scale is at most the distance over which the cost's slope changes this many times.
slope_changes <- 100

#' The scales at a start, from the models' probes
#' @param search environment from `new_search()`, with its models open.
#' @param x numeric.
#' @noRd
start_scale <- function(search, x) {
  found <- probed_scales(search)
  range <- search$bounds$upper - search$bounds$lower
  guess <- ifelse(is.finite(range) & range > 0, range, ifelse(x == 0, 1, abs(x)))
  set_scale(search, x, ifelse(is.na(found), guess, found))
  search$first_scale <- search$scale
}

#' Each variable's least scale, of those that the models' probes have found
#'
#' @param search environment from `new_search()`.
#' @noRd
probed_scales <- function(search) least_scales(lapply(search$terms, `[[`, "scale"))

#' Each variable's least scale
#' @param scales list of numeric vectors, which may hold `NA`.
#' @noRd
least_scales <- function(scales) do.call(pmin, c(unname(scales), na.rm = TRUE))

#' Renew the scales from an iterate's slopes
#'
#' A slope that is about to vanish says nothing, so a scale grows only slowly, or as
#' fast as the variables themselves do. Where `g` is linear in `x` no scale is too
#' large for it, so they keep their proportions: a row whose terms all vanish must not
#' shrink those of its own variables to nothing.
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param sloped iterate with slopes: `here`, or the one before.
#' @param first logical(1): is this the start, where there is no such limit?
#' @noRd
renew_scale <- function(search, here, sloped, first = FALSE) {
  x <- here$x
  found <- least_scales(Map(model_scale, search$models, here$points, sloped$points))
  # Where a wide step showed nothing, a small slope is not to go by.
  unseen <- is.na(probed_scales(search))
  found[which(first & unseen & x != 0 & found > slope_changes * abs(x))] <- NA
  if (!first && all(gather(sloped$points, "affine")) && !all(is.na(found))) {
    shared <- max(pmax(found, abs(x)) / search$typical, na.rm = TRUE)
    found <- ifelse(is.na(found), NA, search$typical * min(shared, 1))
  }
  lacking <- is.na(found)
  if (any(lacking)) found[lacking] <- smooth_scale(search, here, sloped, found)[lacking]
  if (first) {
    new <- unseen & !is.na(found)
    least <- sqrt(least_scale) * search$first_scale
    search$first_scale[new] <- pmax(abs(x), found, least)[new]
  }
  most <- search$first_scale * max(1, abs(x) / search$first_scale)
  growth <- max(scale_growth, abs(x) / search$scale)
  if (!first) most <- pmin(most, search$typical * growth)
  limited <- pmax(pmin(found, most), least_scale * search$first_scale)
  set_scale(search, x, ifelse(is.na(found), search$typical, limited))
}

#' The scales that the deterministic functions show
#' @param search environment from `new_search()`.
#' @param here,sloped iterates, as for `renew_scale()`.
#' @param found numeric, the scales that `g` shows, or `NA`.
#' @noRd
smooth_scale <- function(search, here, sloped, found) {
  x <- here$x
  known <- ifelse(is.na(found), abs(x), pmax(abs(x), pmin(found, search$scale)))
  slope <- abs(stack_lines(sloped$smooth, "slope"))
  size <- drop(slope %*% known)
  # The cost's level is arbitrary.
  size <- size + abs(gather(here$smooth, "value")) * (seq_along(size) > 1 | size == 0)
  lasts <- drop(abs(sloped$smooth$fn$slope / sloped$smooth$fn$curvature))
  pmin(
    slope_scale(slope, size, TRUE),
    ifelse(is.finite(lasts) & x != 0, pmax(slope_changes * lasts, abs(x)), Inf)
  )
}

#' Give the search and every model the scales
#' @param search environment from `new_search()`.
#' @param x,typical numeric.
#' @noRd
set_scale <- function(search, x, typical) {
  range <- search$bounds$upper - search$bounds$lower
  search$typical <- typical
  search$scale <- pmax(abs(x), pmin(typical, ifelse(range > 0, range, Inf)))
  for (model in search$models) model_set_scale(model, search$scale)
}
