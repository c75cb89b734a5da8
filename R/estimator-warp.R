# Transformations that make a row easier to learn: its logarithm, which suits products
# and powers, and an inverse sine about its limit, which tames values far from there.

# The inverse sine is linear within this quantile of the distances from the limit. Audits
# crowd there, so it is also linear within a spread.
linear_quantile <- 0.3

# A transformed value is undone only so far beyond those that were seen, since a
# polynomial there would grow as an exponent; and only within a size that stays finite.
warped_reach <- 8
largest_warped <- 300

#' The transformations that suit some values
#' @param value numeric.
#' @param limits list: where the row's are `at`, and its `sd` at each.
#' @noRd
row_warps <- function(value, limits) {
  nearest <- which.min(abs(limits$at - stats::median(value)))
  limit <- limits$at[nearest]
  apart <- abs(value - limit)
  spread <- min(limits$sd[nearest], max(apart))
  size <- max(stats::quantile(apart, linear_quantile), spread)
  side <- sign(limit)
  curved <- c(
    if (all(side * value > 0)) list(list(kind = "log", side = side)),
    if (size > 0) list(list(kind = "asinh", centre = limit, size = size))
  )
  c(list(list(kind = "none")), lapply(curved, function(warp) {
    ends <- range(warp_values(warp, c(value, limit)))
    ends <- ends + c(-1, 1) * warped_reach
    c(warp, list(ends = pmin(pmax(ends, -largest_warped), largest_warped)))
  }))
}

#' Transform some values; the order is kept
#' @param warp list from `row_warps()`.
#' @param value numeric.
#' @noRd
warp_values <- function(warp, value) {
  switch(warp$kind,
    none = value,
    log = warp$side * log(pmax(warp$side * value, 0)),
    asinh = asinh((value - warp$centre) / warp$size)
  )
}

#' The slope of that
#' @param warp list from `row_warps()`.
#' @param value numeric.
#' @noRd
warp_slopes <- function(warp, value) {
  switch(warp$kind,
    none = 1,
    log = 1 / abs(value),
    asinh = 1 / sqrt((value - warp$centre)^2 + warp$size^2)
  )
}

#' Undo it
#' @param warp list from `row_warps()`.
#' @param warped numeric.
#' @noRd
unwarp_values <- function(warp, warped) {
  if (warp$kind == "none") {
    return(warped)
  }
  warped <- pmin(pmax(warped, warp$ends[1]), warp$ends[2])
  if (warp$kind == "log") {
    warp$side * exp(warp$side * warped)
  } else {
    warp$centre + warp$size * sinh(warped)
  }
}
