# What an audit is about: by face, the threshold at which a draw's outcome is decided, and
# by group, the size to which an error of its measure is compared.

# An audit aims at this share of `accuracy`, since a solve adds the error of its level.
aimed_share <- 0.75

# Calls enclose all but this share of the least probability at stake.
unprobed_risk <- 0.03

# A mean is flat about its optimum, so a surface must give it within this share of the
# usual error to show where that is.
mean_share <- 0.25

#' Build stakes
#' @param model environment from `new_model()`.
#' @param threshold numeric, by face: of its excess.
#' @param rare,sign numeric, by group: the smaller of its risk and P, and -1 if that is P.
#' @param size numeric, by group.
#' @return Those, with the `radius` that encloses that much, and the `reach` beyond which
#'   nothing matters.
#' @noRd
new_stakes <- function(model, threshold, rare, sign, size = rare) {
  least <- if (is_averaged(model)) level_depth(model) else max(min(rare), last_depth)
  list(
    threshold = threshold, rare = rare, sign = sign, size = pmax(size, tiny_size),
    radius = -stats::qnorm(unprobed_risk * least),
    reach = -stats::qnorm(harmless_share * least)
  )
}

#' The stakes at the levels themselves
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
level_stakes <- function(model, point) {
  alpha <- model$faces$alpha
  rare <- pmin(alpha, 1 - alpha)
  new_stakes(
    model, 0 * point$gap + own_limit(model, point), rare,
    ifelse(alpha > larger_tail & !is_averaged(model), -1, 1),
    if (is_averaged(model)) cost_error_units[["spread"]] * point$sd else rare
  )
}

#' The stakes of Gaussian faces
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
gaussian_stakes <- function(model, point) {
  if (model$at_level || !any(point$sd > 0)) {
    return(level_stakes(model, point))
  }
  tightest <- -max_by(-point$margin, model$faces$group, length(model$level))
  rare <- stats::pnorm(-abs(tightest))
  new_stakes(
    model, 0 * point$gap, pmax(rare, leading_share * max(rare), last_depth),
    ifelse(tightest < 0, -1, 1)
  )
}

#' The stakes on draws
#'
#' A point that misses its level is audited at its quantile, which is what a search uses.
#' @param model environment from `new_model()`.
#' @param point list.
#' @param tails list from `group_tails()`.
#' @noRd
tail_stakes <- function(model, point, tails = group_tails(model, point)) {
  stakes <- level_stakes(model, point)
  live <- which(lengths(tails) > 0)
  if (!model$at_level) {
    rare <- replace(0 * model$level, live, gather(tails, "rare"))
    least <- max(leading_share * rare, dropped_share * model$sample$depth)
    sign <- replace(1 + 0 * rare, live, gather(tails, "sign"))
    return(new_stakes(model, stakes$threshold, pmax(rare, least), sign))
  }
  for (i in live) {
    tail <- tails[[i]]
    at <- if (is_valued(model)) tail$exact else max(tail$quantile, 0)
    # A level that is sought has followed the risk, and that is what is reported.
    if (is_sought(model) && at < binding_distance * tail$sd) at <- 0
    stakes$threshold[tail$members] <- at * point$unit[tail$members]
    if (is_valued(model)) {
      density <- stats::dnorm(model$level[i]) / point$sd[i]
      share <- if (is_averaged(model)) mean_share^model$is_cost else density
      stakes$size[i] <- cost_unit(tail) * point$unit[i] * share
    }
  }
  stakes
}

#' The relative standard error that an audit aims at
#' @param model environment from `new_model()`.
#' @noRd
audit_aim <- function(model) aimed_share * model$run$control$accuracy

#' What an audit has found at a point
#' @param model environment from `new_model()`.
#' @param point list, the one to report.
#' @param basis character(1), as in a fit.
#' @param ... fields that differ from the defaults.
#' @noRd
new_review <- function(model, point, basis = point$kind$basis, ...) {
  changes <- list(...)
  review <- list(
    point = point, basis = if (is.null(model$wanted_calls)) basis else "approximation",
    wanted_calls = model$wanted_calls,
    again = FALSE, # has the model learnt something, so that the search must go on?
    final = FALSE, # has it passed, so that only a wide batch could still refute it?
    weighed = NULL, # from `weigh_tangents()`
    doubt = NULL, # why the probability cannot be trusted at all
    blind = NULL, # why the slopes cannot show an optimum
    affine = FALSE, # has `g` proved linear in x and in the noise?
    plain = 0 # the plain draws of `g` that have borne it out
  )
  replace(review, names(changes), changes)
}
