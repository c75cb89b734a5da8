# The learned model: a search works on response surfaces, within a box. Wherever it
# ends, fresh calls of `g` check the surfaces and then improve them, and the box moves
# there. It may end for good once they pass inside the box.

# A survey serves within this many boxes, and for a radius this much larger.
survey_reach <- 2
survey_slack <- 0.4

# The calls that a surface may take to pass its check: these, as many more for each
# variable of a search, and for each group after the first. And the checks.
learning_budget <- c(base = 380, variable = 60, group = 60)
most_checks <- 80

# With the calls that a search has left behind on its way, it may take this many times
# that.
travel_allowance <- 2.5

# The first draws on a surface, the least and the most of its last sample, and the
# relative standard error that this aims at.
surface_draws <- c(first = 4096, last = 2^14, most = 2^16)
surface_error <- 0.004

# The most noises for which a linear fit is tried.
most_learned_noises <- 200

#' The kind's description
#' @noRd
learned_kind <- function() {
  new_empirical_kind(
    "learned", open_learned, learned_review, function(model) redraw(model),
    point = learned_point, assess = learned_assess, cost = learned_cost,
    box = learned_box, cover = cover_box
  )
}

#' The calls of `g` that the model takes; `Inf` if it is not worth trying
#' @param model environment from `new_model()`.
#' @noRd
learned_cost <- function(model) {
  if (model$noise$size > most_learned_noises) {
    return(c(least = Inf, ample = Inf))
  }
  least <- 2 * (survey_size(model) + 2 * model$noise$size)
  more <- learned_budget(model)
  if (is_high_dimensional(model)) more <- sample_cost(model)[["ample"]]
  c(least = least, ample = least + more)
}

#' The calls after which the model is given up
#' @param model environment from `new_model()`.
#' @noRd
learned_budget <- function(model) {
  sum(
    learning_budget * c(1, length(model$scale) * model$solving, length(model$level) - 1)
  )
}

#' The share of that which the surfaces have used since they last passed
#' @param model environment from `new_model()`.
#' @noRd
budget_used <- function(model) {
  spent <- model$surface$spent
  budget <- learned_budget(model)
  near <- min(spent, length(nearby_data(model, 0)))
  # No more than `most_data` are ever near.
  max(near / min(budget, most_data - 1), spent / budget / travel_allowance)
}

#' Probe `g`, and fit the first surfaces
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
open_learned <- function(model, x) {
  probe_draws(model, x)
  box <- first_box * model$scale * model$deriv
  model$sample <- new_sample(model, evaluate_response, surface_draws[["first"]])
  model$surface <- new_response(model, x, box)
  if (model$deriv && !model$solving) model$surface$box <- box * first_box
  settle_box(model, x)
}

#' Move the box to a point, survey there unless enough is known, and fit
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
settle_box <- function(model, x) {
  surface <- model$surface
  surface$centre <- x
  range <- (model$bounds$upper %||% Inf) - (model$bounds$lower %||% -Inf)
  surface$box <- pmin(surface$box, range)
  known <- !is.null(surface$data$x) && length(nearby_data(model, 0)) >= survey_size(model)
  if (!known) survey(model)
  if (refit(model)) find_tails(model, x)
}

#' Fit the surfaces again, or give way to the next model if they cannot serve
#' @param model environment from `new_model()`.
#' @return Whether they were fitted.
#' @noRd
refit <- function(model) {
  surface <- model$surface
  usable <- nearby_data(model, Inf)
  # A row that is cut off at its limit has a kink just where failure is decided.
  excess <- excesses(model, t(surface$data$values[, usable, drop = FALSE]))
  hopeless <- surface$undefined || length(usable) < spare_data ||
    is.null(model$measure) && any(apply(excess, 2, is_censored))
  if (hopeless && climb(model)) {
    return(FALSE)
  }
  if (length(usable) < spare_data) {
    abort_callback(
      model$caller$name, "result", "is NaN or infinite for most of the noise.",
      surface$centre
    )
  }
  # A mean counts every rare value in full, where a process has too few calls to be sure.
  unfit <- is_high_dimensional(model) || is_averaged(model) && any(surface$shape$flat)
  processes <- !unfit || length(model$ladder) == 0
  fit_response(model, survey_size(model), processes) ||
    !climb(model, approximate = TRUE) && fit_response(model, survey_size(model))
}

#' A point of the model; one outside the box takes the box there
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param from list or `NULL`, an earlier point with slopes.
#' @noRd
learned_point <- function(model, x, from) {
  if (is.null(from) && !identical(clamp(x, learned_box(model)), x)) settle_box(model, x)
  if (is.null(model$next_kind)) empirical_point(model, x, from)
}

#' Each group's probability, with the surfaces' own error
#' @param model environment from `new_model()`.
#' @param point list.
#' @param key numeric(3), from `next_key()`.
#' @noRd
learned_assess <- function(model, point, key) {
  out <- empirical_assess(model, point, key)
  out$se <- sqrt(out$se^2 + (model$surface$error %||% 0)^2)
  out
}

#' Check the surfaces at a point, and improve them unless they pass
#' @param model environment from `new_model()`.
#' @param point list.
#' @param improve logical(1).
#' @noRd
learned_review <- function(model, point, improve) {
  surface <- model$surface
  passed <- new_review(model, point, "learned")
  checked <- !model$solving && is_within(point$x, surface$verified, surface$box / 2)
  if (checked || !any(model$limited)) {
    return(passed)
  }
  if (!improve) {
    return(model_unreviewed(model, point))
  }
  spent <- budget_used(model) > 1 && !model$sample$final || surface$rounds >= most_checks
  if (spent || !can_afford(model$run, next_batch(model))) {
    return(give_up(model, point))
  }
  if (model$sample$final && spare_failures(model, point)) {
    return(passed)
  }
  if (model$deriv) point <- empirical_slopes(model, point, NULL)
  if (check_and_learn(model, point)) passed else retreat(model, point)
}

#' One round of that: a check, and a revision unless it is the second pass running
#' @param model environment from `new_model()`.
#' @param point list, with slopes if the model wants them.
#' @return Whether `g` was finite where that matters.
#' @noRd
check_and_learn <- function(model, point) {
  sample <- model$sample
  surface <- model$surface
  tails <- group_tails(model, point)
  side <- box_sides(model, point$x)
  inside <- all(side == 0)
  surveyed <- is_within(point$x, surface$surveyed$x, survey_reach * surface$box) &&
    survey_radius(model) <= surface$surveyed$radius + survey_slack
  limits <- learned_limits * (1 + (late_leniency - 1) * min(budget_used(model), 1))
  surface$rounds <- surface$rounds + 1
  check <- check_response(model, point, tails, inside && surveyed)
  if (!check$finite) {
    return(FALSE)
  }
  passes <- inside && surveyed && all(check$errors <= limits)
  surface$error <- check$error
  if (passes && sample$final) {
    surface$verified <- point$x
    surface$spent <- surface$rounds <- 0
    surface$unsure[] <- Inf
    return(TRUE)
  }
  sample$final <- passes
  needed <- max(draws_needed(model, tails, surface_error), surface_draws[["last"]])
  size <- if (passes) min(needed, surface_draws[["most"]]) else surface_draws[["first"]]
  move_box(model, point, tails, side, check$misfit)
  if (inside && !surveyed) survey(model)
  if (refit(model)) follow_tails(model, point$x, size)
  TRUE
}

#' A bound on the calls of the next round
#' @param model environment from `new_model()`.
#' @noRd
next_batch <- function(model) {
  survey_size(model) + 2 * model$noise$size +
    length(model$level) * (typical_points[["final"]] + 2) +
    batch_share * model$surface$spent
}

#' Adapt the draws to surfaces that have changed
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param size numeric(1), the draws to end with.
#' @noRd
follow_tails <- function(model, x, size) {
  sample <- model$sample
  if (sample$size > surface_draws[["first"]]) redraw(model, surface_draws[["first"]])
  if (!adapt_mixture(model, first_point(model, x))) find_tails(model, x)
  redraw(model, size)
}

#' Hand over to the next model, or say why the surfaces cannot be trusted
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
give_up <- function(model, point) {
  surface <- model$surface
  doubt <- NULL
  if (!can_afford(model$run, next_batch(model))) {
    want_calls(model)
  } else if (!climb(model)) {
    doubt <- if (surface$undefined) {
      paste0("`", model$caller$name, "` is NaN at values of the noise that matter")
    } else {
      paste(
        "a learned surface still misses fresh calls of `g` after", surface$spent,
        "of them"
      )
    }
  }
  new_review(model, point, "approximation", doubt = doubt)
}

#' After `g` was not finite at a check: step back if the search has moved, and
#' otherwise give up
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
retreat <- function(model, point) {
  surface <- model$surface
  at_centre <- g_at(model, point$x, numeric(model$noise$rank))
  if (all(is.finite(at_centre)) || identical(point$x, surface$centre)) {
    surface$undefined <- TRUE
    return(give_up(model, point))
  }
  surface$box <- surface$box / box_growth^2
  revise(model)
  model_unreviewed(model, point)
}

# A risk within so many standard errors of `alpha` is settled on so many more samples.
close_call <- c(errors = 4, samples = 32)

#' Is a risk that is close to `alpha` above it, on far more draws of a surface?
#' @param model environment from `new_model()`.
#' @param point list.
#' @param result list from `new_assessment()`.
#' @noRd
model_just_fails <- function(model, point, result) {
  close <- result$risk + close_call[["errors"]] * result$se > result$alpha
  if (is.null(model$surface) || !any(close)) {
    return(FALSE)
  }
  risks <- vapply(seq_len(close_call[["samples"]]), function(i) {
    model_assess(model, point, next_key(model$run))$risk
  }, result$risk)
  any(rowMeans(rbind(risks)) > result$alpha)
}
