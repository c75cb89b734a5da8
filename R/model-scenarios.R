# The model that is `g` itself on scenarios. A search first goes by a smoothed quantile.
# Where that ends, the worst scenarios are *spared*, and every other must hold.

# The rounds of sparing: in all, and those that may also loosen a level, so that they end.
sparing_rounds <- c(most = 12, loosening = 4)

# Where the others cannot all hold, scenarios about this many standard deviations from the
# last that is spared may take its place.
shuffling <- 0.1

#' The kind's description
#' @noRd
scenario_kind <- function() {
  new_kind(
    "sample", drawn_measure(function(model) NULL), open_scenarios, foresee_linear_rows,
    scenario_review, basis = "g"
  )
}

#' Probe `g`, and take the scenarios as draws
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
open_scenarios <- function(model, x) {
  probe_draws(model, x)
  count <- nrow(model$noise$draws)
  model$sample <- new_sample(model, g_surrogate(), count)
  weights <- model$noise$weights
  model$sample$draws <- list(
    noise = model$noise$draws, weight = weights %||% rep(1 / count, count),
    seed = model_seeds(model, count), whole = if (!is.null(weights)) TRUE
  )
  model$sample$final <- is_averaged(model)
  TRUE
}

#' Spare the worst scenarios, until that gains nothing
#' @param model environment from `new_model()`.
#' @param point list.
#' @param picks list, unused.
#' @param improve logical(1).
#' @noRd
scenario_review <- function(model, point, picks, improve) {
  sample <- model$sample
  doubt <- seed_doubt(model$caller)
  again <- FALSE
  if (model$solving && !is_averaged(model) && sample$rounds < sparing_rounds[["most"]]) {
    level <- confident_levels(model, point)
    if (anyNA(level)) {
      doubt <- paste(
        nrow(point$excess),
        "scenarios are too few to hold this many variables to `alpha`",
        "with that `confidence`.", sub("[.] If.*", "", few_scenarios_advice)
      )
      level <- replace(level, is.na(level), -stats::qnorm(1 / (2 * nrow(point$excess))))
    }
    # No scenario lies on a smoothed limit, so only a search that spares may loosen one.
    loosens <- !is.null(sample$spared) && sample$rounds < sparing_rounds[["loosening"]]
    if (!loosens) level <- pmax(level, model$target)
    outdated <- is.null(sample$spared) || any(level != model$target) ||
      any(vapply(model$members, is_misspared, TRUE, model, point))
    again <- improve && outdated
    if (again) {
      tighter <- any(level > model$target)
      model$level <- model$target <- level
      # The worst scenarios here need not be those of any point that meets a higher level.
      if (tighter) smooth_scenarios(model) else spare_scenarios(model, point)
    }
  }
  blind <- flag_note(model, point)
  new_review(model, point, "g", again = again, doubt = doubt, blind = blind)
}

#' Does a group that binds spare a scenario that holds, or break one that must?
#' @param members integer, its faces.
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
is_misspared <- function(members, model, point) {
  worst <- worst_faces(members, model, point)$worst
  if (is.null(worst)) {
    return(FALSE)
  }
  spared <- model$sample$spared[, members[1]]
  level <- model$level[model$faces$group[members]]
  any(worst[!spared] > 0, worst[spared] <= 0) &&
    any(point$gap[members] < (level + on_limit) * point$sd[members])
}

#' The levels at which `alpha` holds on new data with the user's confidence
#' @param model environment from `new_model()`.
#' @param point list.
#' @return `NA` where even no failure at all is too many.
#' @noRd
confident_levels <- function(model, point) {
  if (is.null(model$noise$confidence) || model$is_cost) {
    return(model$target)
  }
  -stats::qnorm(
    confident_risks(model$noise, model$faces$alpha, support_sizes(model, point))
  )
}

#' The same as risks on the scenarios
#' @param noise `chance_noise` with a `confidence`.
#' @param alpha,support numeric by group: its risk, and as from `support_sizes()`.
#' @noRd
confident_risks <- function(noise, alpha, support) {
  count <- nrow(noise$draws)
  # The most scenarios that may fail or lie on a limit: Beta's quantile as a binomial's.
  most <- stats::qbinom(1 - noise$confidence, count, alpha)
  failures <- mapply(
    function(most, support) sum(new_failures(0:most, support) <= most) - 1, most, support
  )
  ifelse(failures < 0, NA, pmin((failures + 1 / 2) / count, alpha))
}

#' Fix which scenarios of each group may fail, so that every face must hold in the rest
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
spare_scenarios <- function(model, point) {
  model$sample$spared <- scenarios_to_spare(model, point, model$sample$spared)
  model$sample$final <- TRUE
  model$sample$rounds <- model$sample$rounds + 1
  model$joined[] <- FALSE
}

#' That choice, by scenario and face
#' @param model,point as for `spare_scenarios()`.
#' @param before logical matrix or `NULL`: an earlier one.
#' @noRd
scenarios_to_spare <- function(model, point, before = NULL) {
  point <- ranked_point(model, point)
  weight <- point$draws$weight
  spared <- array(FALSE, dim(point$excess))
  for (i in seq_along(model$members)) {
    members <- model$members[[i]]
    left <- stats::pnorm(-model$level[i]) * (1 + sqrt(.Machine$double.eps))
    lightest <- min(weight)
    window <- worst_faces(members, model, point)
    worst <- as.double(window$worst)
    held <- if (!is.null(before)) !before[, members[1]]
    if (any(worst[held] > 0, na.rm = TRUE)) {
      worst <- worst + shuffling * window$sd * normals(next_key(model$run), length(worst))
    }
    for (draw in order(-worst)) {
      if (left < lightest) break
      if (weight[draw] > left) next
      spared[draw, members] <- TRUE
      left <- left - weight[draw]
    }
  }
  spared
}

#' The same choice at a point that meets a limit on its scenarios; otherwise `NULL`
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
model_met_sparing <- function(model, point) {
  if (model$noise$kind == "sample" && keeps_level(model) && !is_averaged(model)) {
    spared <- scenarios_to_spare(model, point)
    if (all(spared | point$excess <= 0)) spared
  }
}

#' Go back to the smoothed quantile
#' @param model environment from `new_model()`.
#' @noRd
smooth_scenarios <- function(model) {
  rounds <- model$sample$rounds
  release_draws(model)
  list2env(list(rounds = rounds, final = FALSE), model$sample)
}

# Up to this many weighted scenarios, a solve tries every useful choice of those to spare.
few_scenarios <- 40

#' The choices that spare one more scenario, of those that hold a point back
#' @param model environment from `new_model()`.
#' @param point list or `NULL`, for the first choice: to spare none.
#' @return A list of them, as for `model_spare()`. It is empty for any other model.
#' @noRd
model_sparings <- function(model, point = NULL) {
  weight <- model$noise$weights
  if (!length(weight) %in% seq_len(few_scenarios) || is_averaged(model) ||
        is_sought(model)) {
    return(list())
  }
  if (is.null(point)) {
    return(list(matrix(FALSE, length(weight), length(model$faces$row))))
  }
  spared <- model$sample$spared
  limit <- if (!model$is_cost) 0 else model_cost(model, point)
  pressed <- !spared & t(t(point$excess) - limit > -on_limit * point$sd)
  unlist(recursive = FALSE, lapply(seq_along(model$members), function(i) {
    members <- model$members[[i]]
    left <- model$faces$alpha[i] * (1 + sqrt(.Machine$double.eps)) -
      sum(weight[rowSums(spared[, members, drop = FALSE]) > 0])
    more <- which(rowSums(pressed[, members, drop = FALSE]) > 0 & weight <= left)
    lapply(more, function(draw) replace(spared, cbind(draw, members), TRUE))
  }))
}

#' Spare some scenarios for good
#' @param model environment from `new_model()`.
#' @param spared logical matrix by scenario and face, or `NULL` to leave the model.
#' @noRd
model_spare <- function(model, spared) {
  if (!is.null(spared)) {
    list2env(list(spared = spared, final = TRUE, rounds = Inf), model$sample)
    model$joined[] <- FALSE
  }
}
