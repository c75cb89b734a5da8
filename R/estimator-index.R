# The index of a probability is qnorm(P). Like a margin it is in standard
# deviations, and it stays finite where P or the risk underflows.

#' The log of a sum of exponentials
#' @param x numeric.
#' @noRd
log_sum <- function(x) {
  top <- max(x, -Inf)
  top + log(sum(exp(x - top)))
}

# A member whose hazard is below this share of its group's takes no part in an
# estimate.
negligible_hazard <- 1e-7

# The least weight of a member's hazard, as a log.
least_log_weight <- -30

# Pairs of members whose stiffness is below this, over their number, are left out.
least_stiffness <- 1e-5

# Each evaluation visits every pair. So of more than `most_pairs`, the stiffest
# `kept_pairs` stay, and an even thinning to as many stands in for the rest.
most_pairs <- 3e4
kept_pairs <- 5e3

# A pair's risk grows in proportion once its margins have moved apart by this many
# standard deviations of their difference.
pair_width <- 1.5

#' A joint probability's index, and how it moves with its members' margins
#'
#' The defaults are those of independent members.
#' @param members integer, the faces that take part.
#' @param anchor numeric, their margins.
#' @param ... fields that differ from the defaults.
#' @noRd
new_joint <- function(members, anchor, ...) {
  each <- .Call(C_hazard, anchor)
  total <- log_sum(each$log)
  index <- if (length(members) > 0) .Call(C_index, total) else Inf
  utils::modifyList(list(
    members = members, anchor = anchor, index = index,
    se = 0, # of the index
    resolution = 0, # the least change of the index that is worth a step
    slope = exp(each$log - total) * each$rate / .Call(C_hazard, index)$rate,
    steepness = 1, # how many times faster the quantile moves with its level than by that
    stiffness = NULL, corr = NULL, # by pair of members; the first in the log hazard
    drift = function(point) 0, # the rest of the gradient in x, at a point with slopes
    quantile = -Inf, # the group's, as `add_quantiles()` defines it
    attained = index # the index at the point's own margins
  ), list(...))
}

#' The stand-in of src/joint.h for a joint, on classes of its members
#' @param joint list from `new_joint()`.
#' @param class integer, by member: from 1 to `classes`.
#' @param classes integer(1). A class may have no member.
#' @param cap numeric(1), a margin beyond which a hazard counts for nothing.
#' @noRd
joint_surrogate <- function(joint, class, classes, cap) {
  anchor <- pmin(-max_by(-joint$anchor, class, classes), cap)
  slope <- drop(sum_by(joint$slope, class, classes))
  each <- .Call(C_hazard, anchor)
  all <- if (length(class) > 0) {
    .Call(C_hazard, joint$index)
  } else {
    list(log = log_sum(each$log), rate = 0)
  }
  log_weight <- log(slope * all$rate / each$rate) + all$log - each$log
  log_weight <- pmax(log_weight, least_log_weight)
  # A class that takes no part yet is assumed to add its whole hazard.
  absent <- anchor == cap | each$log < all$log + log(negligible_hazard)
  log_weight[absent] <- 0
  total <- log_sum(log_weight + each$log)
  power <- exp(total - all$log)
  c(
    list(
      anchor = anchor, slope = slope, log_weight = log_weight, power = power,
      offset = all$log - power * total
    ),
    joint_pairs(joint, class)
  )
}

#' The pairs of classes whose stiffness counts
#' @param joint list from `new_joint()`.
#' @param class integer, by member.
#' @noRd
joint_pairs <- function(joint, class) {
  stiffness <- joint$stiffness %||% matrix(0)
  pairs <- which(
    stiffness > least_stiffness / length(class) & upper.tri(stiffness), arr.ind = TRUE
  )
  pairs <- pairs[class[pairs[, 1]] != class[pairs[, 2]], , drop = FALSE]
  if (nrow(pairs) > most_pairs) {
    pairs <- pairs[order(-stiffness[pairs]), ]
    rest <- nrow(pairs) - kept_pairs
    every <- c(rep(1, kept_pairs), rep(ceiling(rest / kept_pairs), rest))
    stiffness[pairs] <- stiffness[pairs] * every
    pairs <- pairs[seq_along(every) %% every == 0, ]
  }
  list(
    one = class[pairs[, 1]], other = class[pairs[, 2]], stiffness = stiffness[pairs],
    width = pair_width * sqrt(2 * (1 - as.double(joint$corr[pairs])))
  )
}
