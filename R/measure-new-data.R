# The risk on new data of a point that was chosen on scenarios.

# A scenario within this many standard deviations of a limit is on it.
on_limit <- 1e-4

#' By group, how many scenarios hold a point where it is; at least 1
#'
#' No more can do so than there are variables. Any others are ties.
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
support_sizes <- function(model, point) {
  vapply(model$members, function(members) {
    excess <- point$excess[, members, drop = FALSE]
    worst <- if (is_sought(model)) worst_faces(members, model, point)$worst
    if (any(worst <= 0, na.rm = TRUE)) {
      # The search has left all the room that it could, and the scenarios lie on that.
      room <- max(worst[worst <= 0], na.rm = TRUE) * point$unit[members]
      excess <- excess - repeat_each(room, nrow(excess))
    }
    near <- repeat_each(on_limit * point$sd[members], nrow(excess))
    on <- point$excess[, members, drop = FALSE] <= 0 & excess >= -near & near > 0
    max(min(sum(rowSums(on) > 0), length(point$x)), 1)
  }, 0, USE.NAMES = FALSE)
}

#' The risks to expect on new data: see "New data" in ?noise_normal
#' @param model environment from `new_model()`.
#' @param point list.
#' @param risk numeric by group, on the present draws.
#' @noRd
new_risks <- function(model, point, risk) {
  if (!model$solving || !is_observed(model$noise)) {
    return(risk)
  }
  count <- nrow(point$excess)
  pmin(new_failures(risk * count, support_sizes(model, point)) / (count + 1), 1)
}

# A search also chooses which scenarios fail. Over portfolios and joint covers of 4 to 20
# variables and 6 to 300 failures, that hid about this many of sqrt(failures * (support -
# 1)).
hidden_failures <- 1 / 3

#' The failures to expect among as many new scenarios, and one more
#' @param failures,support numeric: the scenarios that fail, and that lie on a limit.
#' @noRd
new_failures <- function(failures, support) {
  failures + support + hidden_failures * sqrt(failures * (support - 1))
}
