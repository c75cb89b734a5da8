# A plan's highest probability. Some of its levels are *eased* alike, in their indices,
# and searches with no cost close in on the least easing that can be met.

# Levels are eased up to this risk.
most_eased <- 0.99

#' That easing, and its point
#' @param engine environment from `new_engine()`, whose limits measure the points.
#' @param alphas list, by block: the risks with no easing.
#' @param open logical, by block: is it eased? The others must hold.
#' @param x numeric, a point to improve on.
#' @param low numeric(1), an easing that is too little, or as little as matters.
#' @param effort numeric: the risk's relative `precision`, and each search's share of the
#'   `nodes`.
#' @param watch function of the `trial` engine before it is searched, and of `x`.
#' @return The point `x`, its `easing`, a `bound` below which none is, and the `status` of
#'   any search that ended with no answer.
#' @noRd
ease_levels <- function(engine, alphas, open, x, low, effort,
                        watch = function(trial, x) NULL) {
  plan <- engine$plan
  index <- stats::qnorm(unlist(alphas[open]))
  easing <- function(x) point_easing(engine$limits[seq_along(open)], open, index, x)
  whole <- plan$space$whole
  listed <- if (all(whole)) whole_grid(plan$space, whole)
  if (!is.null(listed)) {
    points <- c(list(x), allowed_points(plan, listed))
    each <- vapply(points, easing, 0)
    return(list(x = points[[which.min(each)]], easing = min(each), bound = min(each)))
  }
  high <- min(easing(x), stats::qnorm(most_eased) - min(index))
  bound <- -Inf
  status <- NULL
  bold <- FALSE
  eased_blocks <- plan$blocks[which(open)]
  searched <- function(easing) {
    eased <- Map(function(alpha, open) {
      if (open) stats::pnorm(stats::qnorm(alpha) + easing) else alpha
    }, alphas, open)
    trial <- new_engine(plan, engine$run, eased, costed = FALSE)
    watch(trial, x)
    if (search_plan(trial, effort[["nodes"]]) == "infeasible") bound <<- easing
    trial
  }
  repeat {
    precision <- index_change(effort[["precision"]], max(index) + high)
    nearest <- next_easing(eased_blocks, index, high, precision)
    if (nearest <= low) break
    # Where risks move in steps, a point that has just been found may be the best.
    middle <- if (bold) nearest else min((low + high) / 2, nearest)
    trial <- searched(middle)
    if (is.null(trial$best) && trial$status != "infeasible") status <- trial$status
    reached <- if (is.null(trial$best)) Inf else easing(trial$best$x)
    bold <- reached < high && !bold
    if (reached < high) x <- trial$best$x
    if (reached < high) high <- min(reached, middle) else low <- middle
  }
  # A level may be too near the best to be decided, where one a little lower is not.
  further <- next_easing(eased_blocks, index, high, 1.5 * precision)
  if (identical(status, "failed") && bound < further) searched(further)
  if (bound >= next_easing(eased_blocks, index, high, 0)) bound <- high
  list(x = x, easing = easing(x), bound = bound, status = status)
}

#' The easing that a point needs; `Inf` if it breaks a limit that is not eased
#' @param limits list of environments from `new_limit()`.
#' @param open logical, by limit.
#' @param index numeric, by group of those that are open: the index of its `alpha`.
#' @param x numeric.
#' @noRd
point_easing <- function(limits, open, index, x) {
  found <- lapply(limits, assess_limit, x, TRUE)
  held <- Map(function(limit, found) {
    group <- limit$block$faces$group
    all(found$risk[group] <= allowed_weight(limit$alpha) + cut_errors * found$se[group])
  }, limits[!open], found[!open])
  risk <- pmin(gather(found[open], "risk"), 1 - working_precision)
  if (all(unlist(held))) max(stats::qnorm(risk) - index) else Inf
}

#' The greatest easing below another that is worth a search
#' @param blocks list from `new_block()`: those that are eased.
#' @param index numeric, as for `point_easing()`.
#' @param easing,precision numeric(1).
#' @noRd
next_easing <- function(blocks, index, easing, precision) {
  weight <- blocks[[1]]$weight
  if (length(unique(index)) > 1 || length(blocks) > 1 || length(unique(weight)) != 1) {
    return(easing - precision)
  }
  # Scenarios of one weight fail in whole numbers.
  fewer <- ceiling(stats::pnorm(index[1] + easing) / allowed_weight(weight[1])) - 1
  risk <- max(fewer, 1 / 2) * weight[1] * (fewer >= 0)
  min(stats::qnorm(risk) - index[1], easing - precision)
}
