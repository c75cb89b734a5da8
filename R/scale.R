# Each variable's scale: its own size, or how far it must move for a constraint
# to change by its own size, whichever is larger.

#' The scales at a start
#' @param search environment from `new_search()`, with its models open.
#' @param x numeric.
#' @noRd
start_scale <- function(search, x) {
  found <- do.call(pmin, c(lapply(search$models, `[[`, "found"), na.rm = TRUE))
  range <- search$bounds$upper - search$bounds$lower
  search$typical <- ifelse(is.na(found), ifelse(x == 0, 1, abs(x)), found)
  search$typical <- ifelse(
    is.na(found) & is.finite(range) & range > 0, range, search$typical
  )
  set_scale(search, x)
  search$first_scale <- search$scale
}

#' Renew the scales from an iterate's slopes
#'
#' A slope that is about to vanish says nothing, so a scale grows only slowly,
#' or as fast as the variables themselves do.
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param sloped iterate with slopes: `here`, or the one before.
#' @param first logical(1): is this the start, where there is no such limit?
#' @noRd
renew_scale <- function(search, here, sloped, first = FALSE) {
  x <- here$x
  found <- do.call(pmin, c(na.rm = TRUE, Map(function(model, point, before) {
    noisy <- seq_along(point$size) %in% model$faces$row[point$sd > 0]
    slope_scale(before$reach, point$size, noisy)
  }, search$models, here$points, sloped$points)))
  if (anyNA(found)) {
    known <- ifelse(is.na(found), abs(x), pmax(abs(x), found))
    reach <- abs(do.call(rbind, lapply(sloped$smooth, `[[`, "slope")))
    value <- abs(unlist(lapply(here$smooth, `[[`, "value")))
    size <- drop(reach %*% known)
    # The cost's level is arbitrary.
    size <- size + value * (seq_along(size) > 1 | size == 0)
    found[is.na(found)] <- slope_scale(reach, size, TRUE)[is.na(found)]
  }
  if (first) {
    unknown <- Reduce(`&`, lapply(search$models, function(model) is.na(model$found)))
    search$first_scale[unknown] <- pmax(
      abs(x), found, 1e-6 * search$first_scale, na.rm = TRUE
    )[unknown]
    search$first_scale[unknown & is.na(found)] <- search$scale[unknown & is.na(found)]
  }
  most <- search$first_scale * max(1, abs(x) / search$first_scale)
  if (!first) most <- pmin(most, search$typical * max(1.1, abs(x) / search$scale))
  search$typical <- ifelse(
    is.na(found), search$typical, pmax(pmin(found, most), 1e-12 * search$first_scale)
  )
  set_scale(search, x)
}

#' Give every model the scales
#' @param search environment from `new_search()`.
#' @param x numeric.
#' @noRd
set_scale <- function(search, x) {
  range <- search$bounds$upper - search$bounds$lower
  search$scale <- pmax(abs(x), pmin(search$typical, ifelse(range > 0, range, Inf)))
  for (model in search$models) model$scale <- search$scale
}

#' Find how far each variable must move for `f` to change by its own size
#'
#' A first guess that is about right costs one call for each variable, and that
#' call is the first of the differences too.
#' @param f function.
#' @param x,value numeric: the point, and `f` there.
#' @param size numeric, the size of each entry of `f`.
#' @param search list: `guess` (the size of each variable, or 0), `bounds`,
#'   `leading` (logical by entry: those that decide if they respond) and
#'   `rough`.
#' @return `step` and `scale`, which is `NA` where nothing responds.
#' @noRd
find_scale <- function(f, x, value, size, search) {
  range <- rep_len(
    (search$bounds$upper %||% Inf) - (search$bounds$lower %||% -Inf), length(x)
  )
  aim <- max(1e-4, central_step(search$rough))
  step <- odd * aim * pmin(ifelse(search$guess > 0, search$guess, 1), range)
  scale <- rep(NA_real_, length(x))
  blind <- numeric(length(x)) # times that a step changed nothing
  before <- list(share = scale, taken = scale)
  open <- which(step > 0)
  for (round in 1:8) {
    if (length(open) == 0) break
    to <- fit_steps(x, step, search$bounds, TRUE)$a[open]
    taken <- abs(to - x[open])
    change <- abs(f(moved_points(x, open, to)) - value)
    change[!is.finite(change)] <- 1e6 * max(size, 1e-100)
    share <- relative_change(
      change, size + 0.01 * drop(change %*% (abs(x[open]) / taken)), search$leading
    )
    # Two steps show whether the change goes as the step or, with no slope, as
    # its square.
    power <- log(share / before$share[open]) / log(taken / before$taken[open])
    square <- is.finite(power) & power > 1.7 & share < 1
    scale[open] <- ifelse(
      share > 0 & is.finite(share), taken / share^(1 - square / 2), NA
    )
    before$share[open] <- share
    before$taken[open] <- taken
    blind[open] <- blind[open] + (share == 0)
    wanted <- ifelse(
      share > 0, taken * pmax(aim / share, 1e-4)^0.8, pmax(1e3 * taken, odd / 10)
    )
    wanted <- pmin(pmax(wanted, 1e-3 * aim * search$guess[open]), range[open] / 2)
    settled <- share > max(1e-7, aim / 30 * (aim > 1e-4)) & share < 100 * aim |
      is.infinite(share) |
      abs(log(wanted / taken)) < 0.7 | blind[open] > 1 + 3 * (aim > 1e-4)
    step[open[!settled]] <- wanted[!settled]
    step[open[square]] <- odd * aim * scale[open[square]]
    open <- open[!settled & !square]
  }
  list(step = step, scale = scale)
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
#' @param reach numeric matrix, the size of each row's slope in each variable.
#' @param size numeric, by row.
#' @param leading logical by row, as for `relative_change()`.
#' @return `NA` for a variable on which nothing depends.
#' @noRd
slope_scale <- function(reach, size, leading) {
  share <- relative_change(replace(reach, !is.finite(reach), 0), size, leading)
  ifelse(share > 0 & is.finite(share), 1 / share, NA)
}
