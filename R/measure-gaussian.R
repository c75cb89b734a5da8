# What the two linear models share: their faces are jointly Gaussian.

#' Some of a point's faces, as `estimate()` takes them
#' @param point list.
#' @param members integer, the faces.
#' @param margin numeric, theirs.
#' @return The faces, with `lines`: the point's lines that they use.
#' @noRd
gaussian_faces <- function(point, members, margin = point$margin[members]) {
  lines <- unique(point$line[members])
  list(
    corr = point$corr[lines, lines, drop = FALSE], lines = lines,
    line = match(point$line[members], lines), side = point$side[members],
    margin = margin
  )
}

#' Each group's probability
#' @param model environment from `new_model()`.
#' @param point list.
#' @param key numeric(3), from `next_key()`.
#' @noRd
gaussian_assess <- function(model, point, key) {
  point <- restated_faces(model, point, FALSE)
  found <- lapply(model$members, function(members) {
    estimate(gaussian_faces(point, members), model$run$control, list(deriv = 0), key)
  })
  gaussian_result(model, point, found)
}

#' Gather the groups' estimates
#' @param model environment from `new_model()`.
#' @param point list.
#' @param found list of results of `estimate()`.
#' @noRd
gaussian_result <- function(model, point, found) {
  field <- function(name) unname(vapply(found, `[[`, 0, name))
  se <- field("se")
  if (model$precision > working_precision) { # rounding in `g` moves each margin
    rounding <- ifelse(
      point$sd > 0, stats::dnorm(point$margin) * point$error / point$sd / 2, 0
    )
    se <- sqrt(se^2 + drop(sum_by(rounding, model$faces$group, length(se)))^2)
  }
  new_assessment(
    model, point, exp(field("log_prob")), field("risk"), se, stats::pnorm(-point$margin),
    log_prob = field("log_prob"), missed = Find(function(x) x$missed, found)
  )
}

# Lines whose push is below this share of P's slopes are not worth calls of `g`.
least_push <- 1e-4

#' The derivative of P in each line's direction, less what the margins' slopes hold
#' @param point list.
#' @param faces list from `gaussian_faces()`.
#' @param found list from `estimate()`, in whose unit the result is.
#' @noRd
direction_slopes <- function(point, faces, found) {
  unit <- point$load[faces$lines, , drop = FALSE] * reciprocal(point$spread[faces$lines])
  along <- sum_by(
    ifelse(found$slope > 0, found$slope * faces$margin, 0), faces$line, nrow(unit)
  )
  2 * .Call(C_product, corr_slope(faces, found), unit) + drop(along) * unit
}

#' The part of P's gradient that comes from the correlations' moving with `x`
#'
#' It is the first sum of the paper's (29), less what the margins' slopes hold.
#' @param model environment from `new_model()`.
#' @param point list with slopes.
#' @param faces list from `gaussian_faces()`.
#' @param found list from `estimate()`, in whose unit the result is.
#' @noRd
turn_gradient <- function(model, point, faces, found) {
  if (!turns(model, faces) || length(found$hessian) + length(found$score) == 0) {
    return(0)
  }
  push <- direction_slopes(point, faces, found)
  spread <- point$spread[faces$lines]
  if (is.null(point$scores)) {
    directions <- 0 * point$load
    directions[faces$lines, ] <- push * reciprocal(spread)
    if (model$solving) directions <- steadied(point, directions)
    return(drop(crossprod(point$tensor, c(directions))))
  }
  size <- line_lengths(push)
  out <- 0
  for (i in which(size > least_push * sum(found$slope) & spread > 0)) {
    f <- faces$lines[i]
    mixed <- mixed_slopes(model, point$x, point$scores[, f], cbind(push[i, ] / size[i]))
    out <- out + matrix(mixed, model$faces$rows)[model$faces$row[f], ] * size[i] /
      spread[i]
  }
  replace(out, !is.finite(out), 0)
}

# A spread below this share of its unit is at the tip of its cone.
tip_spread <- 1e-4

#' Directions' slopes for a search
#'
#' They lie across their lines but for sampling error. Near a tip a load turns
#' without bound, over a distance too short for any step, so that is faded out.
#' @param point list.
#' @param directions numeric matrix like `load`.
#' @noRd
steadied <- function(point, directions) {
  unit <- point$load * reciprocal(point$spread)
  tip <- tip_spread * replace(1 + 0 * point$spread, point$line, point$unit)
  (directions - rowSums(directions * unit) * unit) *
    point$spread^2 / (point$spread^2 + tip^2)
}

#' Do correlations among some faces move with `x`, and is that to be counted?
#' @param model environment from `new_model()`.
#' @param faces list from `gaussian_faces()`.
#' @noRd
turns <- function(model, faces) {
  control <- model$run$control
  is.null(model$sample) && model$tangent$moving && control$derivatives != "simplified" &&
    (length(faces$lines) > 1 || control$method == "mc")
}
