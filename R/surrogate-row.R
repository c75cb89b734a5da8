# Each row of `g` has its own surface. A *fitter* makes them: a function of the calls'
# `sites`, from `fitting_sites()`, of the relative `precision` of `g` and of the
# `threads`. It does what all rows share, and returns a function of one row's `value`, its
# `focus` from `row_focus()`, and its `earlier` surface. That gives a `new_row_fit()`, or
# `NULL` if the row is not of its kind.

#' One row's surface
#'
#' @param name character(1), as in a fit's `rows$model`.
#' @param surface list: a trend, with any `process`, as src/surface.h describes them.
#' @param error numeric(1), as transformed: what it leaves unexplained at a usual draw.
#' @param warp list from `row_warps()`, by which the row is transformed.
#' @param global logical(1): does it hold as well far from its data?
#' @param exact logical(1): is it `g` itself, but for double arithmetic?
#' @param size numeric(1), the size of its terms, where that sets its rounding.
#' @param ... what its fitter wants to know of it next time.
#' @noRd
new_row_fit <- function(name, surface, error, warp = list(kind = "none"), global = FALSE,
                        exact = FALSE, size = 0, ...) {
  list(
    name = name, surface = surface, error = error, warp = warp, global = global,
    exact = exact, size = size, censored = FALSE, ...
  )
}

#' Has a surface a kink or a jump?
#' @param fit list from `new_row_fit()`, or `NULL`.
#' @noRd
is_bent <- function(fit) {
  any(is.finite(fit$surface$floor)) || isTRUE(fit$surface$process$rough > 0)
}

#' The first surface that some fitters give, or `NULL`
#' @param fitters list of functions.
#' @param ... their arguments.
#' @noRd
first_fit <- function(fitters, ...) {
  for (fitter in fitters) {
    fit <- fitter(...)
    if (!is.null(fit)) break
  }
  fit
}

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
  faces <- model$faces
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
    width = width * !is_averaged(model), averaged = is_averaged(model),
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

# A face is cut off at its limit if more than this share of the draws sit on it, and
# none is below.
censored_share <- 0.01

#' Is a face cut off at its limit, as `max(demand - x, 0)` is?
#' @param excess numeric, by draw.
#' @noRd
is_censored <- function(excess) {
  min(excess) == 0 && max(excess) > 0 && mean(excess == 0) > censored_share
}

#' The face at whose limit a row is cut off, as `max(demand - x, 0)` is; or `NULL`
#' @param model environment from `new_model()`.
#' @param row integer(1).
#' @param value numeric, by call.
#' @noRd
censored_face <- function(model, row, value) {
  faces <- model$faces
  f <- Find(function(f) {
    !model$is_cost && is_censored(faces$side[f] * (value - faces$limit[f]))
  }, which(faces$row == row))
  if (!is.null(f)) list(limit = faces$limit[f], side = faces$side[f])
}

#' Fit such a row
#'
#' Its surface is that of the values beyond the limit, carried on within it. The other
#' calls count only where it would have them fail.
#' @param fit function of which calls to keep, of the values and of an earlier surface.
#' @param sites list from `fitting_sites()`.
#' @param value numeric, by point.
#' @param face list: its `limit` and `side`.
#' @param earlier list from `new_row_fit()`, or `NULL`.
#' @noRd
fit_censored <- function(fit, sites, value, face, earlier) {
  beyond <- (value != face$limit)[sites$base]
  found <- fit(beyond, value, earlier)
  if (is.null(found)) {
    return(NULL)
  }
  said <- c(surfaces_at(list(found$surface), whole_points(sites$z), 1)$value)
  excess <- face$side * (unwarp_values(found$warp, said) - face$limit)
  wrong <- !beyond & excess > 0 & sites$base == seq_along(value)
  if (any(wrong)) {
    room <- pmin(excess, mean(abs(value - face$limit)[beyond]))
    value[wrong] <- face$limit - face$side * room[wrong]
    found <- fit(beyond | wrong, value, found)
  }
  if (!is.null(found)) replace(found, "censored", TRUE)
}
