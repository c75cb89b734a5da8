# The calls and draws that a learned model may take, and how it shares out those left.

# A surface needs so many calls.
least_data <- 3

# The audits that a surface may fail in a row. Once its budget is used, each counts as the
# second number of them.
most_audits <- c(all = 160, late = 18)

# The calls that a surface may learn from before it passes an audit: these, and as many
# more for each input and for each group after the first. Or this share of the picks that
# its audit would need, if that is more.
learning_budget <- c(base = 380, input = 10, group = 60)
learnt_share <- 0.7

# With the calls that a search has left behind on its way, it may take this many times
# that, and these for each variable.
travel_allowance <- c(times = 2.5, variable = 150)

#' The share of its calls which the surfaces have used since they last passed
#' @param model environment from `new_model()`.
#' @param data numeric(1), the calls that they are fitted to.
#' @noRd
budget_used <- function(model, data) {
  surface <- model$surface
  counts <- c(1, sum(costly_inputs(model)), length(model$level) - 1)
  budget <- sum(learning_budget * counts)
  budget <- min(max(budget, learnt_share * surface$least_need), most_data(model) - 1)
  travel <- sum(travel_allowance * c(budget, length(model$scale) * model$solving))
  max(min(surface$spent, data) / budget, surface$spent / travel)
}

# The most inputs of a surface.
most_inputs <- 1000

# The first surfaces may seem to need any number of picks. They count as so many for each
# datum at most.
early_need <- 20

#' The calls of `g` that the model takes; `Inf` if it is not worth trying
#'
#' Once the surfaces have been audited, that goes by the picks that they needed.
#' @param model environment from `new_model()`.
#' @noRd
learned_cost <- function(model) {
  if (sum(all_inputs(model)) > most_inputs) {
    return(c(least = Inf, ample = Inf))
  }
  taught <- ncol(model$caller$memory$taught$x) %||% 0
  least <- max(sum(costly_inputs(model)) + survey_points[["least"]] - taught, 0)
  # The picks fall about as the data grow, so their sum is least where they are equal.
  data <- if (!is.null(model$surface)) length(nearby_data(model, 0)) else 0
  need <- model$surface$least_need %||% 0
  more <- (1 + model$solving) * min(need, sqrt(min(need, early_need * data) * data))
  usual <- usual_learning(model) - model$run$counts[["g"]]
  c(least = least + spare_data, ample = max(usual, 0) + more)
}

# A surface's doubts say little of the kinks and jumps that it has missed. If it has any,
# its last audit has this share of its calls in picks that do not go by those doubts; and
# if a wide batch has surprised, so many for each noise up to the next number, at the
# default `accuracy`. `runs` may be of a `g` that has since been edited, so they bring the
# last number.
blind_checks <- c(bent = 0.3, noise = 40, surprised = 800, runs = 48)

#' Those picks
#' @param model environment from `new_model()`.
#' @param data numeric(1), the calls that the surfaces are fitted to.
#' @noRd
blind_picks <- function(model, data) {
  fits <- model$surface$fits[model$limited]
  surprised <- !is.null(model$findings$places) && !all(gather(fits, "exact"))
  max(
    any(vapply(fits, is_bent, TRUE)) * blind_checks[["bent"]] *
      min(data, model$surface$spent),
    surprised * accuracy_factor(model) *
      min(blind_checks[["noise"]] * model$noise$rank, blind_checks[["surprised"]]),
    (length(model$caller$memory$imported) > 0) * blind_checks[["runs"]]
  )
}

#' How many times the calls of the default `accuracy` a model's own takes
#' @param model environment from `new_model()`.
#' @noRd
accuracy_factor <- function(model) {
  (checked$defaults$accuracy / model$run$control$accuracy)^2
}

# Rounds grow with a model's data. Calls that it has inherited were not aimed at its own
# doubts, and count as this share of one each.
inherited_worth <- 0.25

#' What the next audit is for, and the calls that it may make
#' @param model environment from `new_model()`.
#' @param point list.
#' @param room numeric(1), the calls that `max_calls` leaves it.
#' @return See `surface_picks()`.
#' @noRd
plan_audit <- function(model, point, room) {
  surface <- model$surface
  near <- nearby_data(model, 0)
  data <- length(near)
  exhausted <- surface$frozen || budget_used(model, data) > 1
  side <- pressed_sides(point$x, learned_box(model), model$bounds) * model$solving
  least <- least_picks[["end"]] +
    learning_effort(model) * costly_inputs(model)[["noises"]]
  known <- inherited_near(model, point$x) >= survey_size(model)
  # Among earlier calls, a box closes in for nothing.
  travels <- any(side != 0) || known && model$solving && surface$closing
  list(
    exhausted = exhausted, data = data, side = side, room = room, least = least,
    aimed_data = sum(ifelse(near %in% surface$inherited, inherited_worth, 1)),
    blind = blind_picks(model, data),
    settled = !travels && (exhausted || is_surveyed(model, point$x)),
    most = max(ending_picks(model, data, exhausted), least),
    known = known, tried = known || surface$audits < most_audits[["all"]]
  )
}

#' The most picks that an audit may take to end a search
#'
#' One poor fit can make the need jump. While there is room, teaching mends that for less.
#' @param model environment from `new_model()`.
#' @param data numeric(1), the calls that the surfaces are fitted to.
#' @param exhausted logical(1): is their budget used?
#' @noRd
ending_picks <- function(model, data, exhausted) {
  if (!exhausted) {
    pick_shares[["end"]] * data
  } else if (model$surface$frozen || data >= most_data(model)) {
    most_picks(model)
  } else {
    min(model$surface$spent / learnt_share, most_picks(model))
  }
}

#' The most picks with which a frozen surface is audited
#'
#' Beyond those, `g` itself is about as cheap.
#' @param model environment from `new_model()`.
#' @noRd
most_picks <- function(model) usual_sample(model) * accuracy_factor(model)

# The first draws on a surface, and the least of its last sample. That aims at this share
# of `tol`.
surface_draws <- c(first = 4096, last = 2^14)
surface_tol <- 0.8

# It does so with at most this many numbers: its draws' noises and faces.
quick_numbers <- 3e6

#' The draws of a surface's last sample
#'
#' They aim at `tol` while that takes no more than a well-aimed sample would, and at half
#' of `accuracy` whatever it takes.
#' @param model environment from `new_model()`.
#' @param tails list from `group_tails()`.
#' @noRd
last_draws <- function(model, tails) {
  control <- model$run$control
  # Far below the error that an audit will leave, that of the draws makes no difference.
  audited <- audit_aim(model) * min(sqrt(model$surface$need / least_picks[["end"]]), 1)
  wanted <- max(surface_tol * control$tol, audited / 2)
  width <- model$noise$size + length(model$faces$row)
  size <- max(
    min(draws_needed(model, tails, wanted), 1 / wanted^2, quick_numbers / width),
    draws_needed(model, tails, control$accuracy / 2), surface_draws[["last"]]
  )
  min(size, largest_sample(model))
}
