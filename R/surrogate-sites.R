# The inputs of a learned surface, each of about unit size. In order: 1; the variables and
# their logarithms; the noises' values, and where those are not normal their scores and
# logarithms; and the scores' squared length. With a logarithm of the row, logarithms fit
# a power law. A perturbed design has only 1 and the point as it is built.

# Beyond the box, a logarithm is taken of at least this share of its centre.
least_ratio_to_centre <- 1e-3

#' The logarithms of some standardised numbers, with a slope of 1 at their centre
#' @param x numeric vector, or matrix with a column for each point.
#' @param share numeric: their unit over their centre, or 0 for no logarithm.
#' @noRd
standard_logs <- function(x, share) {
  log1p(pmax(share * x, least_ratio_to_centre - 1)) * reciprocal(share)
}

#' Which noises have an input for their score, and which for their logarithm
#' @param shape list from `noise_shape()`.
#' @noRd
curved_noises <- function(shape) {
  curved <- !shape$affine & !shape$discrete
  list(score = which(curved & shape$scored), log = which(curved & shape$positive))
}

#' The inputs that some draws of the noise give
#' @param model environment from `new_model()`.
#' @param scores numeric matrix with a column for each draw.
#' @param noise numeric matrix like it, the noise there.
#' @noRd
noise_features <- function(model, scores, noise = noise_at(model$noise, scores)) {
  if (model$caller$perturbed) {
    return(noise[model$caller$to_x, , drop = FALSE])
  }
  shape <- model$surface$shape
  curved <- curved_noises(shape)
  value <- (noise - shape$centre) * reciprocal(shape$spread)
  root <- model$noise$root
  own <- if (is.null(root)) {
    scores[curved$score, , drop = FALSE]
  } else {
    .Call(C_product, root[curved$score, , drop = FALSE], scores)
  }
  share <- (shape$spread / shape$centre)[curved$log]
  rbind(
    value, own, standard_logs(value[curved$log, , drop = FALSE], share),
    (colSums(scores^2) - nrow(scores)) / sqrt(2 * nrow(scores))
  )
}

# A surface's errors are those at its data within this quantile of their distances.
usual_reach <- 0.9

# Differences on a surface take this share of the box.
surface_step <- 1e-3

#' The frame in which surfaces are to be fitted to some calls
#' @param model environment from `new_model()`.
#' @param calls list from `fitted_calls()`.
#' @return The variables' `centre` and `unit`; which are `free`, and those ones' `share`
#'   for `standard_logs()`; the `step` for differences; the squared length that most
#'   of the calls' scores `reach`; and the table of `inputs`.
#' @noRd
new_frame <- function(model, calls) {
  surface <- model$surface
  centre <- surface$centre
  unit <- surface$box / 2
  if (model$caller$perturbed) {
    centre <- centre + surface$shape$centre[model$caller$to_x]
    unit <- sqrt(unit^2 + surface$shape$spread[model$caller$to_x]^2)
  }
  free <- which(unit > 0)
  lowest <- pmax(centre - surface$box, model$bounds$lower %||% -Inf)
  positive <- rowSums(cbind(lowest, calls$x) <= 0) == 0
  frame <- list(
    centre = centre, unit = unit, free = free, step = surface_step * surface$box,
    share = ifelse(positive, unit / centre, 0)[free],
    reach = max(stats::quantile(colSums(calls$scores^2), usual_reach), model$noise$rank)
  )
  c(frame, list(inputs = input_table(model, frame)))
}

#' What each input is
#' @param model environment from `new_model()`.
#' @param frame list, as from `new_frame()`.
#' @return By input: its `role`; its `owner`, a place among the variables and then the
#'   noises; whether it is `of_x`; whether it is the owner's `axis` for a process; whether
#'   units are `directed` along it; and its `centre` and `unit`, as far as they change.
#' @noRd
input_table <- function(model, frame) {
  n <- length(frame$unit)
  curved <- curved_noises(model$surface$shape)
  owners <- if (model$caller$perturbed) {
    list(one = 0, value = frame$free)
  } else {
    list(
      one = 0, x = frame$free, log_x = frame$free, value = n + seq_len(model$noise$size),
      score = n + curved$score, log = n + curved$log, radius = 0
    )
  }
  role <- rep(names(owners), lengths(owners))
  owner <- unlist(owners, use.names = FALSE)
  framed <- seq_along(frame$free) + 1
  list2DF(list(
    role = role, owner = owner, of_x = role %in% c("x", "log_x"),
    axis = role %in% c("x", "score", "radius") |
      role == "value" & !owner %in% owners$score,
    directed = !role %in% c("one", "log_x", "radius"),
    centre = replace(0 * owner, framed, frame$centre[frame$free]),
    unit = replace(1 + 0 * owner, framed, frame$unit[frame$free])
  ))
}

#' The inputs at some points, as `struct places` in src/surface.h
#' @param model environment from `new_model()`.
#' @param x numeric vector, or matrix with a column for each point.
#' @param features numeric matrix from `noise_features()`.
#' @noRd
response_points <- function(model, x, features) {
  frame <- model$surface$frame
  free <- frame$free
  own <- as.matrix((x - frame$centre) / frame$unit)[free, , drop = FALSE]
  if (model$caller$perturbed) {
    built <- c(own) + features[free, , drop = FALSE] / frame$unit[free]
    return(list(shift = c(1, 0 * free), last = built))
  }
  own <- rbind(own, standard_logs(own, frame$share))
  if (is.matrix(x)) {
    list(shift = c(1, numeric(nrow(frame$inputs) - 1)), last = rbind(own, features))
  } else {
    list(shift = c(1, own, numeric(nrow(features))), last = features)
  }
}

#' Those inputs as a matrix with a column for each point
#' @param points list from `response_points()`.
#' @param places integer or logical, of the points.
#' @noRd
point_inputs <- function(points, places = TRUE) {
  last <- points$last[, places, drop = FALSE]
  rbind(matrix(0, length(points$shift) - nrow(last), ncol(last)), last) + points$shift
}

#' Slopes in the inputs, as slopes in the variables
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param slope numeric matrix with a line for each input, or more.
#' @noRd
variable_slopes <- function(model, x, slope) {
  frame <- model$surface$frame
  free <- frame$free
  own <- slope[1 + seq_along(free), , drop = FALSE]
  if (!model$caller$perturbed) {
    ratio <- pmax((x / frame$centre)[free], least_ratio_to_centre)
    own <- own + slope[1 + length(free) + seq_along(free), , drop = FALSE] *
      ifelse(frame$share > 0, 1 / ratio, 0)
  }
  out <- matrix(0, length(x), ncol(slope))
  out[free, ] <- own / frame$unit[free]
  out
}

#' Some calls as a fitter gets them
#' @param model environment from `new_model()`.
#' @param calls list of matrices `x` and `scores`, with each one's `base` and `weight`: a
#'   point that stands for a slope follows the calls, and its base is another.
#' @noRd
fitting_sites <- function(model, calls) {
  points <- response_points(model, calls$x, noise_features(model, calls$scores))
  c(
    list(z = point_inputs(points), inputs = model$surface$frame$inputs),
    calls[c("base", "weight")]
  )
}

#' Some of those calls, with their slopes
#' @param sites list from `fitting_sites()`.
#' @param kept logical, by point. It is the same for a slope as for its base.
#' @noRd
some_sites <- function(sites, kept) {
  list(
    z = sites$z[, kept, drop = FALSE], inputs = sites$inputs,
    base = cumsum(kept)[sites$base[kept]], weight = sites$weight[kept]
  )
}
