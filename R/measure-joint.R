# The joint probability of Gaussian faces, as a search needs it.

# Draws that only have to show the way, by `method`.
pilot_samples <- c(auto = 512, mc = 4096)

# Those serve while the index is further than this from its level.
far_from_level <- 1

# A full estimate has at least this many draws, for the sake of its derivatives.
least_samples <- 8192

# However small its error, a sampled risk is resolved only to this share of `tol`.
resolved_tol <- 0.25

# Pairs of faces that are less correlated get no stiffness, unless their loads turn.
least_correlation <- 0.02

# Outside these indices, faces are taken to be independent: no sample could tell.
sampled_indices <- c(-1e3, 30)
least_log_prob <- -1e6

# Below this margin P has all but underflowed, and the margin stands for the index.
hopeless_margin <- -4

# Newton's method for a quantile ends this close to the level; a linear step from
# there is good to the square of it.
quantile_tolerance <- 1e-4
most_quantile_steps <- 20

# A linear step in the margins may be this many standard errors long.
linear_range <- 10

# A face this far beyond the level has no bearing on it.
idle_margin <- 5

#' Estimate the index of some faces at some margins
#' @param model environment from `new_model()`.
#' @param point list.
#' @param faces list from `gaussian_faces()`, with their `members`.
#' @param control list.
#' @param deriv numeric(1), 1 or 2.
#' @param key numeric(3), from `next_key()`.
#' @return A list from `new_joint()`.
#' @noRd
estimate_joint <- function(model, point, faces, control, deriv, key) {
  joint <- new_joint(faces$members, faces$margin)
  if (length(faces$members) < 2 || findInterval(joint$index, sampled_indices) != 1) {
    return(joint)
  }
  if (control$method == "mc") deriv <- 1
  found <- estimate(faces, control, list(
    deriv = deriv, rough = model$solving, least = least_samples,
    least_corr = if (turns(model, faces)) -1 else least_correlation
  ), key)
  if (found$risk == 0 || !any(found$slope > 0) || found$log_prob < least_log_prob) {
    return(joint)
  }
  hazard <- -found$log_prob
  joint$index <- joint$attained <- .Call(C_index, log(hazard))
  per_unit <- exp(found$log_unit - found$log_prob) / hazard
  per_index <- per_unit / .Call(C_hazard, joint$index)$rate
  joint$se <- if (found$se > 0) found$se / exp(found$log_unit) * per_index else 0
  asked <- resolved_tol * control$tol / .Call(C_hazard, joint$index)$rate
  joint$resolution <- max(joint$se, asked * (joint$se > 0))
  joint$slope <- found$slope * per_index
  if (deriv == 2) {
    joint$corr <- faces$corr[faces$line, faces$line] * outer(faces$side, faces$side)
    joint$stiffness <- joint$corr * found$hessian * per_unit
    found$hessian_se <- NULL # what `drift` holds lives as long as the point
    joint$drift <- function(point) turn_gradient(model, point, faces, found) * per_index
  }
  joint
}

#' A function that estimates the index of some faces
#' @param model environment from `new_model()`.
#' @param point list.
#' @param members integer, the faces.
#' @param key numeric(3), from `next_key()`.
#' @return A function of their margins, of `deriv`, and of an `effort`: `"locate"`
#'   (the best estimator on a few draws), `"pilot"` or `"full"`.
#' @noRd
joint_estimator <- function(model, point, members, key) {
  faces <- c(gaussian_faces(point, members), list(members = members))
  function(margin, deriv, effort) {
    control <- model$run$control
    control$tol <- control$tol * model$tangent$tol_factor
    if (effort == "locate") control$method <- "auto"
    if (effort != "full") control$samples <- pilot_samples[[control$method]]
    moved <- replace(faces, "margin", list(margin))
    estimate_joint(model, point, moved, control, deriv, key)
  }
}

#' The index of some faces at their own margins
#' @param model environment from `new_model()`.
#' @param point list.
#' @param members integer, the faces.
#' @param key numeric(3), from `next_key()`.
#' @noRd
gaussian_joint <- function(model, point, members, key) {
  at <- joint_estimator(model, point, members, key)
  margin <- point$margin[members]
  level <- model$level[model$faces$group[members[1]]]
  far <- model$solving && abs(at(margin, 1, "locate")$index - level) > far_from_level
  at(margin, 2, if (far) "pilot" else "full")
}

#' The quantile of some faces, and their index where that widens their limits
#'
#' The index is concave in the widening (Ehrhard's inequality), so Newton's method
#' converges. It is bounded by the tightest face alone, and by Boole's inequality.
#' @param model environment from `new_model()`.
#' @param point list.
#' @param members integer, the faces.
#' @param key numeric(3), from `next_key()`.
#' @noRd
gaussian_quantile <- function(model, point, members, key) {
  at <- joint_estimator(model, point, members, key)
  level <- model$level[model$faces$group[members[1]]]
  margin <- point$margin[members]
  rate <- (point$unit / point$sd)[members]
  least <- max((level - margin) / rate)
  base <- pmax(margin + least * rate, level)
  most <- max((-stats::qnorm(stats::pnorm(-level) / length(members)) - base) / rate)
  more <- min(max(-least, 0), most)
  for (step in seq_len(most_quantile_steps)) {
    joint <- at(base + more * rate, 1, "locate")
    miss <- level - joint$index
    if (abs(miss) <= quantile_tolerance + joint$se) break
    more <- min(max(more + miss / sum(joint$slope * rate), 0), most)
  }
  far <- abs(least + more) * sum(joint$slope * rate) > far_from_level
  if (length(unique(point$line[members])) > 1 || model$run$control$method == "mc") {
    joint <- at(base + more * rate, 2, if (far) "pilot" else "full")
  }
  joint$quantile <- least + more + (level - joint$index) / sum(joint$slope * rate)
  joint$attained <- attained_index(joint, margin, level, at)
  joint
}

#' The index at a point's own margins, which decides whether it is feasible
#' @param joint list from `new_joint()`, with its `quantile`.
#' @param margin numeric, by member.
#' @param level numeric(1).
#' @param at function from `joint_estimator()`.
#' @noRd
attained_index <- function(joint, margin, level, at) {
  apart <- (margin - joint$anchor) * (pmin(margin, joint$anchor) < level + idle_margin)
  if (max(abs(apart)) <= quantile_tolerance + linear_range * joint$se) {
    return(joint$index + sum(joint$slope * apart))
  }
  if (min(margin) < hopeless_margin) {
    return(min(margin))
  }
  pilot <- at(margin, 1, "locate")
  # The quantile's sign is surer than a few draws.
  known <- level - joint$quantile * quantile_tolerance
  agrees <- pilot$se > 0 && (pilot$index < level) == (joint$quantile < 0)
  if (agrees) known else pilot$index
}

#' Halve the standard error of a search's estimates
#' @param model environment from `new_model()`.
#' @noRd
gaussian_refine <- function(model) {
  model$tangent$tol_factor <- model$tangent$tol_factor / 2
}
