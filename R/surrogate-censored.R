# Rows that are cut off at their limit.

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
  faces <- model$caller$faces
  f <- Find(function(f) {
    !is_valued(model) && is_censored(faces$side[f] * (value - faces$limit[f]))
  }, which(faces$row == row))
  if (!is.null(f)) list(limit = faces$limit[f], side = faces$side[f])
}

# The times that such a row is fitted again, to the calls that it had wrong.
censored_rounds <- 3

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
  usual <- mean(abs(value - face$limit)[beyond])
  found <- fit(beyond, value, earlier)
  for (round in seq_len(censored_rounds)) {
    if (is.null(found)) break
    said <- c(surfaces_at(list(found$surface), whole_points(sites$z), 1)$value)
    excess <- face$side * (unwarp_values(found$warp, said) - face$limit)
    wrong <- value == face$limit & excess > 0 & sites$base == seq_along(value)
    if (!any(wrong)) break
    value[wrong] <- face$limit - face$side * pmin(excess[wrong], usual)
    beyond <- beyond | wrong
    found <- fit(beyond, value, found)
  }
  if (!is.null(found)) replace(found, "censored", TRUE)
}

#' The excess of `g`, with a surrogate's room where a face is cut off at its limit
#' @param true,guess numeric matrices with a column for each face: that of `g` itself,
#'   and of the surrogate.
#' @param censored logical by face, or `NULL`.
#' @noRd
with_room <- function(true, guess, censored) {
  cut <- which(true == 0 & repeat_each(censored %||% logical(ncol(true)), nrow(true)))
  replace(true, cut, pmin(guess[cut], 0))
}

#' Values of `g`, with the surfaces' room where a row is cut off at its limit
#' @param model environment from `new_model()`.
#' @param values,said numeric matrices with a column for each row: of `g`, and of those.
#' @noRd
uncut_values <- function(model, values, said) {
  faces <- model$caller$faces
  censored <- as.logical(gather(model$surface$fits[faces$row], "censored"))
  true <- limit_excess(model, values)
  cut <- which(true == 0 & repeat_each(censored, nrow(true)), arr.ind = TRUE)
  room <- pmin(limit_excess(model, said)[cut], 0)
  f <- cut[, 2]
  replace(values, cbind(cut[, 1], faces$row[f]), faces$limit[f] + faces$side[f] * room)
}
