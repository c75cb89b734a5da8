# The shortfall of a group with no noise: at this index, no double can hold the risk.
least_shortfall <- -40

#' How far each group's index falls short of its level, and the gradient of that
#'
#' This is in standard deviations, and keeps growing where P has underflowed.
#' @param model environment from `new_model()`.
#' @param point list with slopes.
#' @param key numeric(3), from `next_key()`.
#' @return `value` by group, and `gradient` with a line for each.
#' @noRd
model_shortfall <- function(model, point, key) {
  slopes <- margin_slopes(point)
  parts <- lapply(seq_along(model$members), function(group) {
    members <- model$members[[group]]
    out <- list(value = least_shortfall, gradient = 0 * point$x)
    noisy <- members[point$sd[members] > 0]
    if (length(noisy) > 0) {
      joint <- model$kind$measure$joint(model, point, noisy, key)
      out <- list(
        value = model$level[group] - joint$index,
        gradient = -drop(joint$slope %*% slopes[joint$members, , drop = FALSE]) -
          joint$drift(point)
      )
    }
    sure <- members[point$sd[members] == 0]
    worst <- sure[which.max(-point$gap[sure] / point$unit[sure])]
    if (length(worst) == 1 && -point$gap[worst] / point$unit[worst] > out$value) {
      out <- list(
        value = -point$gap[worst] / point$unit[worst],
        gradient = -point$gap_slope[worst, ] / point$unit[worst]
      )
    }
    out
  })
  list(value = vapply(parts, `[[`, 0, "value"), gradient = stack_lines(parts, "gradient"))
}
