# A group's *quantile* is the least number of units by which all its limits must be
# widened for it to meet its level. So the group holds where that is at most 0. Unlike
# P, it stays continuous where a spread vanishes, and keeps its slope however far a
# limit is passed.

# A search aims this far above a level, so that it ends on the safe side.
least_back_off <- 2e-6

#' The margin that each face must keep, whatever the others do
#' @param model environment from `new_model()`.
#' @noRd
guard_levels <- function(model) {
  room <- model$kind$measure$guard_room * model$joined
  level <- model$level + (!model$is_cost) * least_back_off
  pmax(level - room, ifelse(level < 0, -Inf, 0))[model$faces$group]
}

#' Add `joints`, for the groups of several faces, and `groups`
#' @param model environment from `new_model()`.
#' @param point list.
#' @param key numeric(3), from `next_key()`.
#' @return The point. Its `groups` holds each one's `quantile`, that one's `error`, the
#'   `rate` at which its index falls with that, and the index that it has `attained`.
#'   Deterministic faces count only in the last.
#' @noRd
add_quantiles <- function(model, point, key) {
  group <- model$faces$group
  count <- length(model$level)
  random <- !point$deterministic
  own <- (guard_levels(model) * point$sd - point$gap) / point$unit
  quantile <- max_by(own[random], group[random], count)
  tightest <- random & own == quantile[group]
  error <- pmax(max_by((point$error / point$unit)[tightest], group[tightest], count), 0)
  joined <- model$joined[group] & point$sd > 0
  attained <- -max_by(-point$margin[!joined], group[!joined], count)
  rate <- max_by((point$unit * reciprocal(point$sd))[tightest], group[tightest], count)
  steepness <- level_steepness(model)
  joints <- list()
  for (i in which(model$joined)) {
    members <- model$members[[i]]
    members <- members[point$sd[members] > 0]
    joint <- new_joint(members, point$margin[members])
    if (length(members) > 0) {
      joint <- model$kind$measure$quantile(model, point, members, key)
      steepness[i] <- joint$steepness
      per_unit <- function(x) sum(joint$slope * (x / point$sd)[members])
      rate[i] <- per_unit(point$unit)
      back_off <- (least_back_off + joint$se) / rate[i]
      error[i] <- max(error[i], (joint$se + per_unit(point$error)) / rate[i])
      quantile[i] <- max(quantile[i], joint$quantile + back_off)
    }
    attained[i] <- min(attained[i], joint$attained)
    joints[[length(joints) + 1]] <- c(joint, group = i)
  }
  point$joints <- joints
  point$groups <- list(
    quantile = quantile, error = error, rate = replace(rate / steepness, !(rate > 0), 1),
    attained = attained
  )
  point
}
