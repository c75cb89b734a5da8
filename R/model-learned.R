# The learned model: a search works on response surfaces, within a box. Wherever it ends,
# calls of `g` audit the surfaces and then teach them, and the box moves there. Once more
# data would cost too much to fit, the surfaces are frozen, and audits correct the level.

# A survey serves within this many boxes, and for a radius this much larger.
survey_reach <- 2
survey_slack <- 0.4

# The calls that a surface may learn from before it passes an audit: these, as many more
# for each variable of a search, and for each group after the first. And the audits.
learning_budget <- c(base = 380, variable = 60, group = 60)
most_audits <- 80

# With the calls that a search has left behind on its way, it may take this many times
# that.
travel_allowance <- 2.5

# A frozen surface is kept while its doubts add up to less than this share of the stakes,
# and for this many audits. Beyond that, `g` itself is about as cheap.
most_doubt <- 1
frozen_audits <- 7

# Its slopes may be off by this many times `accuracy`. A level that has been corrected
# is borne out within this many standard errors.
slope_accuracy <- 3
level_errors <- 2.5

# The first draws on a surface, and the least of its last sample. That aims at this share
# of `tol`.
surface_draws <- c(first = 4096, last = 2^14)
surface_tol <- 0.8

# The most noises for which a linear fit is tried.
most_learned_noises <- 200

#' The kind's description
#' @noRd
learned_kind <- function() {
  new_kind(
    "learned", drawn_measure(redraw), open_learned, foresee_response, learned_review,
    learned_picks, fit_learned,
    box = function(model) if (all(model$surface$box < Inf)) learned_box(model),
    restart = unbox, cost = learned_cost, lessons = 1
  )
}

# The draws on a surface that only steers a tree.
unboxed_draws <- 8192

#' Let a surface that has fitted `g` exactly serve for every `x`
#' @param model environment from `new_model()`.
#' @noRd
unbox <- function(model) {
  surface <- model$surface
  if (!is.null(surface$verified) && !has_processes(model) && all(surface$box < Inf)) {
    surface$box[] <- Inf
    redraw(model, unboxed_draws)
  }
  release_draws(model)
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
#' @return As for `refit()`.
#' @noRd
open_learned <- function(model, x) {
  probe_draws(model, x)
  box <- first_box * model$scale * model$deriv
  model$sample <- new_sample(model, evaluate_response, surface_draws[["first"]])
  model$surface <- new_response(model, x, box)
  if (model$deriv && !model$solving) model$surface$box <- box * first_box
  settle_box(model, x)
}

#' Fit the surfaces to what they have been taught, or take the box to a point outside it
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @return As for `refit()`.
#' @noRd
fit_learned <- function(model, x) {
  if (!identical(clamp(x, learned_box(model)), x)) {
    return(settle_box(model, x))
  }
  if (!model$surface$stale) {
    return(TRUE)
  }
  if (!refit(model)) {
    return(FALSE)
  }
  redraw(model, surface_draws[["first"]])
  point <- first_point(model, x)
  tails <- group_tails(model, point)
  if (!adapt_mixture(model, point, tails)) find_tails(model, x)
  if (model$sample$final) {
    control <- model$run$control
    wanted <- min(surface_tol * control$tol, audit_aim(model) / 3)
    size <- min(draws_needed(model, tails, wanted), 1 / wanted^2, largest_sample(model))
    model$sample$size <- max(size, surface_draws[["last"]])
  }
  redraw(model)
  TRUE
}

#' Move the box to a point, survey there unless enough is known, and fit
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @return As for `refit()`.
#' @noRd
settle_box <- function(model, x) {
  surface <- model$surface
  surface$centre <- x
  range <- (model$bounds$upper %||% Inf) - (model$bounds$lower %||% -Inf)
  surface$box <- pmin(surface$box, range)
  known <- !is.null(surface$data$x) && is.null(model$findings$places) &&
    length(nearby_data(model, 0)) >= survey_size(model)
  if (!known) survey(model)
  fitted <- refit(model)
  if (fitted) find_tails(model, x)
  fitted
}

#' Fit the surfaces again, unless they cannot serve and another kind can
#' @param model environment from `new_model()`.
#' @return Whether they were fitted.
#' @noRd
refit <- function(model) {
  surface <- model$surface
  usable <- nearby_data(model, Inf)
  # A row that is cut off at its limit has a kink just where failure is decided.
  excess <- excesses(model, t(surface$data$values[, usable, drop = FALSE]))
  hopeless <- surface$undefined || must_count(model) || length(usable) < spare_data ||
    !model$is_cost && any(apply(excess, 2, is_censored))
  if (hopeless && !is.null(successor(model))) {
    return(FALSE)
  }
  if (length(usable) < spare_data) {
    abort_callback(
      model$caller$name, "result", "is NaN or infinite for most of the noise.",
      surface$centre
    )
  }
  surface$stale <- FALSE
  if (model$solving) surface$verified <- NULL
  audit <- model$sample$audit
  model$sample$audit <- new_audit(model, se = sqrt(audit$bias^2 + audit$se^2))
  model$level <- model$target <- asked_levels(model)
  # A mean counts every rare value in full, where a process has too few calls to be sure.
  unfit <- is_high_dimensional(model) || is_averaged(model) && any(surface$shape$flat)
  fit_response(model, survey_size(model), !unfit || is.null(successor(model, TRUE)))
}

#' Has a model passed its audit next to a point already?
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
is_audited <- function(model, x) {
  surface <- model$surface
  reach <- if (model$solving) 0 else surface$box / 2
  !any(model$limited) || is_within(x, surface$verified, reach)
}

#' Does the last survey serve for a point?
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
is_surveyed <- function(model, x) {
  last <- model$surface$surveyed
  is_within(x, last$x, survey_reach * model$surface$box) &&
    survey_radius(model) <= last$radius + survey_slack
}

#' The most picks with which a frozen surface is audited
#' @param model environment from `new_model()`.
#' @noRd
most_picks <- function(model) (most_doubt / audit_aim(model))^2

#' The calls of the next audit; none if it has passed, or cannot
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
learned_picks <- function(model, point) {
  surface <- model$surface
  if (is_audited(model, point$x) || surface$rounds >= most_audits) {
    return(list())
  }
  if (model$deriv) point <- empirical_slopes(model, point, NULL)
  exhausted <- budget_used(model) > 1
  data <- length(nearby_data(model, 0))
  side <- box_sides(model, point$x)
  settled <- all(side == 0) && (exhausted || is_surveyed(model, point$x))
  most <- if (exhausted) {
    most_picks(model)
  } else {
    max(pick_shares[["end"]] * data, least_picks[["end"]] + model$noise$rank)
  }
  plan <- list(
    exhausted = exhausted, data = data, side = side, settled = settled, most = most
  )
  picks <- surface_picks(model, point, plan)
  surveys <- (!settled) * (survey_size(model) + 2 * model$noise$size)
  if (!can_afford(model$run, ncol(picks$x) + surveys)) picks$scores <- NULL
  picks
}

#' Audit the surfaces at a point, and learn from that unless they pass
#' @param model environment from `new_model()`.
#' @param point list.
#' @param picks list from `learned_picks()`.
#' @param improve logical(1).
#' @noRd
learned_review <- function(model, point, picks, improve) {
  surface <- model$surface
  sample <- model$sample
  if (is_audited(model, point$x)) {
    return(new_review(model, point, "learned", final = TRUE))
  }
  if (!improve) {
    return(new_review(model, point))
  }
  if (is.null(picks$scores)) {
    return(give_up(model, point, length(picks) > 0))
  }
  if (picks$exhausted) surface$rounds <- max(surface$rounds, most_audits - frozen_audits)
  surface$rounds <- surface$rounds + 1
  surface$frozen <- picks$frozen
  surface$shift <- own_limit(model, point)
  if (!picks$frozen) learn_points(model, picks$x, picks$scores)
  found <- judge_surface(model, picks)
  if (is.null(found)) {
    return(retreat(model, point))
  }
  verdict <- keep_audit(model, picks, found)
  if (picks$ends && picks$settled && sample$final && verdict$passed) {
    if (spare_failures(model, point) || audit_linear_rows(model, point)) {
      return(new_review(model, point, again = TRUE))
    }
    list2env(list(verified = point$x, rounds = 0), surface)
    if (!picks$frozen) surface$spent <- 0
    return(new_review(model, point, "learned", final = TRUE))
  }
  if (picks$frozen) {
    if (!verdict$sloped) {
      return(give_up(model, point))
    }
    list2env(list(centre = point$x, stale = !sample$final), surface)
    sample$final <- TRUE
    correct_levels(model, picks$stakes, verdict$due)
  } else if (picks$settled && is_hopeless(model) && !is.null(successor(model))) {
    return(give_up(model, point))
  } else {
    move_box(model, picks$point, picks$tails, picks$side, found$misfit)
    if (all(picks$side == 0) && !picks$settled) survey(model)
    surface$stale <- TRUE
    most <- if (budget_used(model) > 1) most_picks(model) else picks$settled * picks$most
    sample$final <- surface$need <= most
  }
  new_review(model, point, again = TRUE)
}

# From half of the budget on, the picks needed fall at best as this power of the data.
fastest_learning <- 6

#' Would a surface be in too much doubt to keep, even at the end of its budget?
#' @param model environment from `new_model()`.
#' @noRd
is_hopeless <- function(model) {
  used <- budget_used(model)
  used > 1 / 2 &&
    model$surface$least_need * min(used, 1)^fastest_learning > most_picks(model)
}

#' Keep what an audit has found, and say whether that ends a search
#' @param model environment from `new_model()`.
#' @param picks list from `learned_picks()`.
#' @param found list from `judge_surface()`.
#' @return Whether it has `passed`, and whether the surfaces are rightly `sloped`; and by
#'   group, whether a correction of its level is `due`.
#' @noRd
keep_audit <- function(model, picks, found) {
  stakes <- picks$stakes
  aim <- audit_aim(model) * stakes$size
  level_se <- model$sample$audit$level_se
  corrected <- is_corrected(model)
  # By how much `g` misses the level that was asked for, where the search meets its own.
  off <- stakes$sign * found$bias
  if (!model$is_cost) {
    off <- off + corrected * (stats::pnorm(-stakes$sign * model$target) - stakes$size)
  }
  matters <- model$at_level && (!model$is_cost || !picks$frozen)
  error <- sqrt(found$se^2 + matters * off^2)
  precise <- found$se <= aim / aimed_share
  borne_out <- off^2 <= level_errors^2 * (found$se^2 + level_se^2)
  passed <- ifelse(corrected, precise & borne_out, error <= aim)
  level_se[!corrected] <- abs(off[!corrected])
  # An audit at a quantile says nothing of the bias at the limit.
  raised <- max_by(stakes$threshold, model$faces$group, length(aim)) > 0
  at_limit <- model$is_cost | !raised
  model$sample$audit <- new_audit(model, found$bias * at_limit, found$se, level_se)
  spread <- if (picks$exhausted) found$se else error
  need <- length(picks$chosen$places) * max(spread / aim)^2
  # One fit may be far worse than the one before it, by chance.
  list2env(list(need = need, least_need = min(need, model$surface$need)), model$surface)
  sloped <- found$slope <= slope_accuracy * model$run$control$accuracy
  list(
    passed = all(passed) && sloped, sloped = sloped,
    due = ifelse(!passed & precise & matters, off, NA)
  )
}

#' Move the levels of a frozen surface, so that `g` meets those that were asked for
#' @param model environment from `new_model()`.
#' @param stakes list from `new_stakes()`.
#' @param off numeric by group: by how much the rarer outcome is too likely, or `NA`.
#' @noRd
correct_levels <- function(model, stakes, off) {
  due <- !is.na(off)
  ratio <- stakes$size / pmax(stakes$size + off, stakes$size / 2)
  level <- -stakes$sign * stats::qnorm(stats::pnorm(-stakes$sign * model$target) * ratio)
  model$level[due] <- model$target[due] <- level[due]
  model$sample$audit$level_se[due] <- model$sample$audit$se[due]
}

#' Hand over to the next kind, or say why the surfaces cannot be trusted
#' @param model environment from `new_model()`.
#' @param point list.
#' @param starved logical(1): is it `max_calls` that stops them?
#' @noRd
give_up <- function(model, point, starved = FALSE) {
  if (starved) {
    want_calls(model)
    return(new_review(model, point))
  }
  doubt <- if (model$surface$undefined) {
    undefined_doubt(model)
  } else {
    paste(
      "a learned surface is still too far from `g` after", model$surface$spent, "calls"
    )
  }
  again <- climb(model)
  new_review(model, point, again = again, doubt = if (!again) doubt)
}

#' After `g` was not finite at an audit: step back if the search has moved, and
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
  new_review(model, point, again = TRUE)
}
