# A *point* is what a model knows at one `x`.

# A face with no noise holds if rounding could be all that carries it over: this
# many times the working precision of its terms.
rounding_allowance <- 10

# Until slopes are known, the unit of such a face is this share of its terms.
size_unit <- 1e-3

# A spread that moves has a unit of at least this share of its change over a scale,
# which outlives the spread's vanishing.
turning_unit <- 0.1

#' Build a point
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param faces list: by face, the `gap` to its limit and its `sd`; and by row, the
#'   `size` from `row_sizes()`.
#' @param from list or `NULL`, an earlier point whose units are kept.
#' @param ... fields that only one kind of model reads. A kind whose faces are
#'   Gaussian gives `load`, with a line of slopes in the scores for each `line`.
#' @noRd
new_point <- function(model, x, faces, from, ...) {
  size <- faces$size[model$faces$row]
  sd <- faces$sd
  list(
    kind = model$kind, # which made it; the model may since have moved on
    x = x, gap = faces$gap, sd = sd, size = faces$size,
    margin = margins(faces$gap, sd, rounding_allowance * working_precision * size),
    error = model$precision * size, # of a gap
    resolution = model$precision * size, # the least change of a gap worth a step
    unit = model$seek$unit %||% from$unit %||%
      ifelse(sd > 0, sd, ifelse(size > 0, size_unit * size, 1)),
    deterministic = from$deterministic %||% logical(length(sd)), # no noise at any x
    # From a kind's `slopes`: those in x of the gaps and, where they are known to
    # move, of the spreads and of `load`; and by row, the size of them all.
    gap_slope = NULL, sd_slope = NULL, tensor = NULL, abs_slope = NULL,
    affine = FALSE, # have those slopes been the same at every x?
    groups = NULL, joints = NULL, # from `add_quantiles()`
    ...
  )
}

#' The units that suit a point's faces
#' @param model environment from `new_model()`.
#' @param point list with slopes.
#' @return The fields `unit` and `deterministic`.
#' @noRd
natural_units <- function(model, point) {
  turning <- 0 * point$sd
  if (!is.null(point$tensor)) {
    turning <- sqrt(point$load_rate^2 %*% model$scale^2)[point$line]
  }
  spread <- pmax(point$sd, turning_unit * turning)
  size <- drop(abs(point$gap_slope) %*% model$scale) + abs(point$gap)
  list(
    unit = ifelse(spread > 0, spread, ifelse(size > 0, size, 1)),
    deterministic = spread == 0 & model$kind$sees_spread
  )
}

#' The size of each row's terms, to which its rounding is proportional
#' @param model environment from `new_model()`.
#' @param x,value,sd numeric: the point, and each row's value and spread there.
#' @noRd
row_sizes <- function(model, x, value, sd) {
  terms <- if (is.null(model$abs_slope)) 0 else drop(model$abs_slope %*% abs(x))
  abs(value) + model$limit_size + terms + sd * (1 + model$mean_per_sd)
}

#' Each face's derivative of its margin in `x`; 0 where it has no noise
#' @param point list with slopes.
#' @noRd
margin_slopes <- function(point) {
  noisy <- point$sd > 0
  turn <- if (is.null(point$sd_slope)) {
    0
  } else {
    ifelse(noisy, point$margin, 0) * point$sd_slope
  }
  (point$gap_slope - turn) * reciprocal(point$sd)
}

#' Sum a tensor over the scores, with a direction of them for each line
#' @param tensor numeric matrix, from `load_tensor()`.
#' @param directions numeric matrix like `load`.
#' @noRd
contract <- function(tensor, directions) {
  unname(rowsum(tensor * c(directions), c(row(directions)), reorder = FALSE))
}

#' The labels of some faces' rows
#' @param model environment from `new_model()`.
#' @param faces logical or integer.
#' @noRd
face_labels <- function(model, faces) {
  enumerate(unique(model$faces$labels[model$faces$row[faces]]))
}

# In the curvature of `g`, a face counts at a margin of at most this.
most_weighted_margin <- 8

#' How the slopes of the gaps changed, at the scores where the faces fail
#' @param before,point lists with slopes.
#' @noRd
model_slope_change <- function(before, point) {
  out <- point$gap_slope - before$gap_slope
  if (!is.null(point$support)) {
    # A face's worst draw may be another by now, so each draw is compared with itself.
    now <- point$support
    place <- match(now$cell, before$support$cell)
    both <- which(!is.na(place))
    faces <- now$face[both]
    change <- now$slope[both, , drop = FALSE] - before$support$slope[place[both], ]
    mean <- sum_by(change, faces, nrow(out)) * reciprocal(tabulate(faces, nrow(out)))
    out[now$face, ] <- mean[now$face, ]
  }
  if (!is.null(point$tensor) && !is.null(before$tensor) && !point$predicted) {
    unit <- point$load * reciprocal(point$spread)
    turn <- contract(point$tensor - before$tensor, unit)[point$line, , drop = FALSE] *
      point$widening %||% 1
    # A tangent leaves all of a spread's curvature to be learnt.
    cones <- (point$conic + before$conic)[point$line]
    turn[cones == 0, ] <- (point$sd_slope - before$sd_slope)[cones == 0, ]
    turn[cones == 1, ] <- 0
    out <- out - pmin(pmax(point$margin, 0), most_weighted_margin) * turn
  }
  out
}

# A spread is 0 if it is below this many times the rounding of the differences that
# gave it.
spread_rounding <- 4

#' A point whose faces are Gaussian
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param lines list: `load`, with the `spread` and `corr` of its lines; each face's
#'   `line`, and its linear model at the noise's centre, `middle`; and by row, the
#'   `value` of `g` there and its `size`.
#' @param from list or `NULL`, as for `new_point()`.
#' @param ... the kind's other fields.
#' @noRd
gaussian_point <- function(model, x, lines, from, ...) {
  side <- model$faces$side
  faces <- list(
    gap = side * (model$faces$limit - lines$middle), sd = lines$spread[lines$line],
    size = lines$size
  )
  new_point(
    model, x, faces, from,
    side = side, line = lines$line, load = lines$load, spread = lines$spread,
    corr = lines$corr, value = lines$value, ...
  )
}

#' Loads with their spreads and correlations, without what is only rounding
#' @param load numeric matrix.
#' @param size numeric by line, from `row_sizes()`.
#' @noRd
load_lines <- function(load, size) {
  load[line_lengths(load) < spread_rounding * .Machine$double.eps * size, ] <- 0
  parts <- .Call(C_loads, load)
  list(load = load, spread = parts$sd, corr = parts$corr)
}

#' How far each draw is past each face's limit
#' @param model environment from `new_model()`.
#' @param values numeric matrix with a line for each draw.
#' @return A matrix with a column for each face.
#' @noRd
excesses <- function(model, values) system_excess(model, limit_excess(model, values))

#' The same for each of the caller's faces, apart from any system
#' @param model,values as for `excesses()`.
#' @noRd
limit_excess <- function(model, values) {
  faces <- model$caller$faces
  excess <- values[, faces$row, drop = FALSE]
  for (f in seq_along(faces$row)) {
    own <- (excess[, f] - faces$limit[f]) * faces$side[f]
    fit <- model$surface$fits[[faces$row[f]]]
    if (isTRUE(fit$global)) {
      # Where a discrete noise puts `g` on its limit, a surface misses that by rounding.
      rounding <- surface_rounding * (max(abs(own), 0) + abs(faces$limit[f])) +
        rounding_allowance * working_precision * fit$size
      own[abs(own) < rounding] <- 0
    }
    excess[, f] <- own
  }
  if (model$caller$tolerant) excess[is.na(excess)] <- Inf
  excess
}

#' A point where there is no stepping back
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
first_point <- function(model, x) {
  model$kind$point(model, x, NULL) %||% abort_callback(
    model$caller$name, "result",
    paste0("is NaN or infinite at or next to this point.", last_error(model$caller)), x
  )
}

#' Its slopes
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
first_slopes <- function(model, point) {
  point <- model$kind$slopes(model, point, NULL)
  if (!all(is.finite(point$abs_slope))) {
    abort_callback(
      if (is.null(model$caller$jacobian)) model$caller$name else "jacobian", "result",
      paste0(
        "gives no finite derivative in `x`: it is NA or infinite next to this point.",
        last_error(model$caller),
        if (!model$caller$tolerant && !model$is_cost) failed_hint
      ),
      point$x
    )
  }
  point
}
