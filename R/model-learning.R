# What a learned model makes of its audits. Their calls teach its surfaces. Once more data
# would cost too much to fit, the surfaces are frozen, and audits correct their levels
# and slopes.

# A surface's slopes may be off by so many times `accuracy`. Errors in a limit's cost only
# over the box, and those in a cost's over a whole scale.
slope_accuracy <- c(limit = 3, cost = 1.5)

#' Has a model passed its audit next to a point already?
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
is_audited <- function(model, x) {
  surface <- model$surface
  reach <- if (model$solving) 0 else surface$box / 2
  !any(model$limited) || is_within(x, surface$verified, reach)
}

#' Is a mean's surface still only near its kinks, when its budget is used?
#'
#' Its small errors then count in full at every draw, and hide a variable of small effect.
#' @param model environment from `new_model()`.
#' @noRd
is_outgrown <- function(model) {
  fits <- model$surface$fits[model$limited]
  patched <- vapply(fits, is_bent, TRUE) & gather(fits, "name") == "process"
  is_averaged(model) && any(patched) &&
    budget_used(model, length(nearby_data(model, 0))) > 1 && !is.null(successor(model))
}

#' The calls of the next audit; none if it has passed, or cannot
#' @param model environment from `new_model()`.
#' @param point list.
#' @param room numeric(1), as for `plan_audit()`.
#' @noRd
learned_picks <- function(model, point, room = Inf) {
  if (is_audited(model, point$x) || model$surface$audits <= 0 || is_outgrown(model)) {
    return(list())
  }
  if (room < least_data) {
    return(list(starved = TRUE))
  }
  if (model$deriv) point <- empirical_slopes(model, point, NULL)
  surface_picks(model, point, plan_audit(model, point, room))
}

#' By each of the caller's faces, where an audit's point has its tail
#' @param model environment from `new_model()`.
#' @param point list.
#' @param stakes list from `new_stakes()`.
#' @return A cost's value as the `shift` of its limit; the `sd`; the excesses `from` and
#'   `to` which outcomes are decided; and the `slack` to its group's tightest face, or to
#'   its level, in spreads.
#' @noRd
seen_faces <- function(model, point, stakes) {
  group <- model$faces$group
  quantile <- model$level[group] * point$sd - point$gap
  below <- (stakes$threshold - quantile) * reciprocal(point$sd)
  tightest <- -max_by(-below, group, length(model$level))[group]
  slack <- pmax(below - tightest * !model$at_level, 0)
  amounts <- list(
    shift = own_limit(model, point) + 0 * quantile, sd = point$sd,
    from = pmin(quantile, stakes$threshold), to = pmax(quantile, stakes$threshold)
  )
  c(
    lapply(amounts, by_limit, model = model, rank = slack),
    list(slack = by_limit(model, slack, slack, sized = FALSE))
  )
}

#' Audit the surfaces at a point, and learn from that unless they pass
#' @param model environment from `new_model()`.
#' @param point list.
#' @param picks list from `learned_picks()`.
#' @param improve logical(1).
#' @noRd
learned_review <- function(model, point, picks, improve) {
  surface <- model$surface
  if (is_audited(model, point$x)) {
    return(new_review(model, point, "learned", final = TRUE))
  }
  if (!improve) {
    return(new_review(model, point))
  }
  if (is.null(picks$point)) {
    return(if (length(picks) > 0) starved_review(model, point) else give_up(model, point))
  }
  late <- picks$exhausted && picks$settled && !is.null(picks$scores)
  used <- c(1, most_audits[["late"]])[1 + late]
  surface$audits <- min(surface$audits, most_audits[["all"]]) - used
  surface$seen <- seen_faces(model, point, picks$stakes)
  if (is.null(picks$scores)) {
    return(pass_over(model, point, picks))
  }
  learn_points(model, picks$x, picks$scores)
  found <- judge_surface(model, picks)
  if (is.null(found)) {
    return(retreat(model, point))
  }
  note_doubts(model, picks)
  verdict <- keep_audit(model, picks, found)
  # Calls that leave the error too large are better learnt from, while there is room.
  surface$frozen <- picks$frozen && (verdict$precise || picks$data >= most_data(model))
  if (picks$ends && verdict$passed) {
    pass_surface(model, point)
  } else if (picks$last && !model$solving) {
    want_calls(model)
    new_review(model, point)
  } else if (surface$frozen) {
    correct_surface(model, point, picks, verdict)
  } else {
    teach_surface(model, point, picks, found$misfit)
  }
}

#' Go on without calls: to the last sample, or to a box that earlier calls cover
#' @param model environment from `new_model()`.
#' @param point list.
#' @param picks list from `learned_picks()`.
#' @return A list from `new_review()`.
#' @noRd
pass_over <- function(model, point, picks) {
  surface <- model$surface
  surface$need <- picks$need
  if (!picks$settled) {
    return(teach_surface(model, point, picks, move_ratios[["poor"]]))
  }
  model$sample$final <- TRUE
  adapt_mixture(model, point, picks$tails)
  redraw(model, last_draws(model, picks$tails))
  new_review(model, point, again = TRUE)
}

#' End a search on surfaces that have passed, unless their measure must still change
#' @param model environment from `new_model()`.
#' @param point list.
#' @return A list from `new_review()`.
#' @noRd
pass_surface <- function(model, point) {
  if (spare_failures(model, point) || audit_linear_rows(model, point)) {
    return(new_review(model, point, again = TRUE))
  }
  surface <- model$surface
  list2env(list(verified = point$x, audits = Inf), surface)
  if (!surface$frozen) surface$spent <- 0
  new_review(model, point, "learned", final = TRUE)
}

#' Go on with surfaces that are frozen, with the levels and slopes that their audit found
#' @param model environment from `new_model()`.
#' @param point list.
#' @param picks list from `learned_picks()`.
#' @param verdict list from `keep_audit()`.
#' @return A list from `new_review()`.
#' @noRd
correct_surface <- function(model, point, picks, verdict) {
  if (!is.null(verdict$tilt)) {
    # The next audit has twice the draws for its slopes.
    if (2 * length(picks$moves$base) > most_picks(model)) {
      return(give_up(model, point))
    }
    tilt_response(model, point$x, verdict$tilt)
  }
  model$surface$centre <- point$x
  correct_levels(model, picks$stakes, verdict$due)
  new_review(model, point, again = TRUE)
}

# The share of its box that a search keeps once it has made its last calls.
last_box <- 0.5

# Once its budget is used, the picks that a surface needs may still fall by this factor.
last_learning <- 4

#' Go on with surfaces that are to be fitted to an audit's calls, in a box about its point
#' @param model environment from `new_model()`.
#' @param point list.
#' @param picks list from `learned_picks()`.
#' @param misfit numeric(1), from `judge_surface()`.
#' @return A list from `new_review()`.
#' @noRd
teach_surface <- function(model, point, picks, misfit) {
  hopeless <- picks$exhausted &&
    model$surface$least_need > last_learning * most_picks(model)
  if (picks$settled && hopeless && !is.null(successor(model))) {
    return(give_up(model, point))
  }
  before <- model$surface$box
  move_box(model, picks$point, picks$tails, picks$side, misfit)
  # A search that has used its budget is near its end, and a wider box would lose that.
  if (picks$exhausted) model$surface$box <- pmin(model$surface$box, before)
  if (all(picks$side == 0) && !picks$settled && !picks$last) {
    survey(model, survey_size(model) - inherited_near(model, point$x))
  }
  # No call will follow the last descent, so it stays near these.
  if (picks$last) model$surface$box <- model$surface$box * last_box
  model$surface$stale <- TRUE
  model$sample$final <- picks$settled && model$surface$need <= picks$most
  new_review(model, point, again = TRUE)
}

#' Keep what an audit has found, and say whether that ends a search
#' @param model environment from `new_model()`.
#' @param picks list from `learned_picks()`.
#' @param found list from `judge_surface()`.
#' @return Whether it has `passed`, and is `precise`; the `tilt` if its slopes are off;
#'   and by group, the correction of its level that is `due`, or `NA`.
#' @noRd
keep_audit <- function(model, picks, found) {
  stakes <- picks$stakes
  aim <- audit_aim(model) * stakes$size
  level_se <- model$sample$audit$level_se
  corrected <- is_corrected(model)
  # By how much `g` misses the level that was asked for, where the search meets its own.
  off <- stakes$sign * found$bias
  off <- off + if (is_valued(model)) {
    -model$sample$offset
  } else {
    corrected * (stats::pnorm(-stakes$sign * model$target) - stakes$size)
  }
  matters <- model$at_level && (keeps_level(model) || !picks$frozen)
  error <- sqrt(found$se^2 + matters * off^2)
  precise <- found$se <= aim / aimed_share
  borne_out <- off^2 <= level_errors^2 * (found$se^2 + level_se^2)
  accurate <- matters * abs(off) <= aim / aimed_share
  passed <- precise & ifelse(corrected, borne_out, accurate)
  level_se[!corrected] <- abs(off[!corrected])
  # An audit at a quantile says nothing of the bias at the limit.
  raised <- max_by(stakes$threshold, model$faces$group, length(aim)) > 0
  at_limit <- is_valued(model) | !raised
  model$sample$audit <- new_audit(model, found$bias * at_limit, found$se, level_se)
  spread <- if (picks$exhausted) found$se else error
  # A small pool's own error can swamp that of a few picks.
  aimed <- picks$chosen$aimed / (1 - defensive_share)
  need <- if (picks$ends) aimed * max(spread / aim)^2 else found$need
  # A surface that is full keeps most of its faults through a fit. If they were forgotten,
  # audits would be tried until one missed them by luck.
  full <- picks$ends && picks$data >= most_data(model)
  model$surface$proven_need <-
    if (full) aimed * max(found$shown / aim)^2 else model$surface$proven_need / 2
  # One fit may be far worse than the one before it, by chance.
  list2env(list(need = need, least_need = min(need, model$surface$need)), model$surface)
  allowed <- slope_accuracy[[1 + model$is_cost]] * model$run$control$accuracy
  sloped <- found$slope <= allowed
  list(
    passed = all(passed) && sloped, precise = all(precise),
    tilt = if (!sloped) found$tilt, due = ifelse(!passed & precise & matters, off, NA)
  )
}

#' Must a model be put on a level, so that it is not enough to know its bias?
#' @param model environment from `new_model()`.
#' @noRd
keeps_level <- function(model) {
  !model$is_cost && !is_sought(model) && (model$solving || !is_averaged(model))
}

#' Move the levels of a frozen surface, so that `g` meets those that were asked for
#' @param model environment from `new_model()`.
#' @param stakes list from `new_stakes()`.
#' @param off numeric by group: by how much the rarer outcome is too likely, or a mean too
#'   large; or `NA`.
#' @noRd
correct_levels <- function(model, stakes, off) {
  due <- !is.na(off)
  if (is_averaged(model)) {
    model$sample$offset <- model$sample$offset + replace(off, !due, 0)
  } else {
    ratio <- stakes$size / pmax(stakes$size + off, stakes$size / 2)
    rare <- stats::pnorm(-stakes$sign * model$target) * ratio
    model$level[due] <- model$target[due] <- (-stakes$sign * stats::qnorm(rare))[due]
  }
  model$sample$audit$level_se[due] <- model$sample$audit$se[due]
}

#' The review of a point for which `max_calls` leaves no audit
#'
#' Its error is the probability of the outcomes that the surfaces may have wrong; or what
#' their last audit showed, if that is less and was nearby.
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
starved_review <- function(model, point) {
  surface <- model$surface
  own <- unaudited_error(model, point)
  near <- surface$need > 0 && is_within(point$x, surface$centre, surface$box * last_box)
  model$sample$audit$se <- if (near) pmin(model$sample$audit$se, own) else own
  want_calls(model)
  new_review(model, point)
}

#' Hand over to the next kind, or say why the surfaces cannot be trusted
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
give_up <- function(model, point) {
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
  surface$box <- surface$box * width_factors[["rejected"]]
  new_review(model, point, again = TRUE)
}
