# What the models on draws share. A group holds when the quantile of its worst scaled
# face is at most 0, and only the draws near that quantile need derivatives (after
# Pena-Ordieres, Luedtke and Waechter, 2020).

# A quantile of r effective failures is good to about `quantile_error` / sqrt(r)
# standard deviations. A search resolves that, but at least these, on an early and on
# the last sample; its values jitter by `jitter_share` of it.
quantile_error <- 0.5
coarsest_resolution <- c(early = 0.05, last = 0.004)
jitter_share <- 0.05

# A mean is far smoother than a quantile, so a search resolves this share of that: less
# where each draw is a call, and the sample has an error of its own. Scenarios have none.
averaged_resolution <- c(surface = 0.05, calls = 0.25, scenarios = 0)

# A search is checked on as many fresh draws as it had, but above this many calls of
# `g` on half as many.
full_check <- 4000

# A window is flat if its spread is below this share of its face's mean distance.
flat_window <- 1e-8

# Two faces count as tied within this many standard deviations, and are taken to be
# no more correlated than this.
tie_width <- 0.12
most_correlation <- 0.995

#' A point of the model
#'
#' Faces get the margins of normals that share their quantile at the level. A draw at
#' which `g` is NaN counts as a failure.
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param from list or `NULL`, an earlier point with slopes.
#' @noRd
empirical_point <- function(model, x, from) {
  sample <- model$sample
  draws <- sample$draws
  faces <- model$faces
  found <- sample_excess(model, x, from)
  excess <- found$excess
  undefined <- sum(draws$weight[rowSums(is.na(excess)) > 0])
  if (undefined > larger_tail * (model$noise$kind != "sample")) {
    if (is.null(from)) refuse_undefined(model, x, draws, excess)
    return(NULL)
  }
  by_face <- seq_along(faces$row)
  smoothed <- smooth_excess(model, excess, draws)
  excess <- smoothed$excess
  mass <- if (model$at_level) {
    if (!is_valued(model)) stats::pnorm(-model$level) else faces$alpha
  } else {
    gather(failing_mass(model$members, excess, draws), "mass")
  }
  windows <- lapply(by_face, function(f) {
    measure_window(model, excess[, f], draws$weight, mass[faces$group[f]])
  })
  sd <- vapply(windows, `[[`, 0, "spread")
  size <- drop(draws$weight %*% abs(excess))
  rounding <- rounding_allowance * working_precision * (size + abs(faces$limit))
  # A window within one value of a discrete noise has no spread but for rounding.
  flat <- sd <= pmax(rounding, flat_window * size) | is.na(sd)
  for (f in which(flat)) sd[f] <- stats::sd(excess[, f])
  sd[sd <= rounding | is.na(sd)] <- 0
  by_row <- function(x) pmax(max_by(x, faces$row, faces$rows), 0)
  middle <- drop(
    draws$weight %*% abs(excess + repeat_each(faces$side * faces$limit, nrow(excess)))
  )
  quantile <- vapply(windows, window_quantile, 0, model = model) + sample$offset
  for (f in which(is_spared(model))) {
    windows[[f]] <- last_window(excess[, f], sample$spared[, f])
    quantile[f] <- windows[[f]]$exact
  }
  point <- new_point(
    model, x,
    list(
      gap = model$level[faces$group] * sd - as.double(quantile), sd = sd,
      size = row_sizes(model, x, by_row(middle), by_row(sd))
    ),
    from,
    draws = draws, excess = excess, windows = windows, censored = smoothed$censored,
    mass = mass, # by group, beyond its quantile
    infinite = sum(draws$weight[rowSums(found$excess == Inf, na.rm = TRUE) > 0]), # mass
    undefined = undefined, # the mass of the draws at which `g` is NaN
    linear = NULL, line = NULL, side = NULL, corr = NULL, # see `with_linear_rows()`
    support = NULL, # from `support_slopes()`
    gap_slope_se = NULL, # from `empirical_slopes()`, unless a search needs none
    audit = sample$audit, # as it was then: see `point_audit()`
    staleness = found$staleness # see `sample_excess()`
  )
  # A quantile on its limit holds, however the margin was rounded.
  holds <- quantile <= 0
  point$margin[holds] <- pmax(point$margin, model$level[faces$group])[holds]
  failures <- mass[faces$group] / vapply(
    windows, function(x) mean(draws$weight[x$draws]), 0
  )
  resolution <- sd * pmin(
    quantile_error / sqrt(failures), coarsest_resolution[[1 + sample$final]], na.rm = TRUE
  )
  drawn <- model$noise$kind != "sample"
  origin <- if (sample$surrogate$free) "surface" else "calls"
  if (!drawn) origin <- "scenarios"
  if (is_averaged(model)) resolution <- resolution * averaged_resolution[[origin]]
  # Where draws are spared, each of the others is a constraint like any other.
  resolution[is_spared(model) & !smoothed$censored] <- 0
  # What `g` rounds away is part of the noise that a sample averages over.
  if (drawn) point$error <- pmin(point$error, ifelse(resolution > 0, resolution, Inf))
  point$resolution <- point$error + resolution
  point$error <- point$error + (drawn || !sample$final) * jitter_share * resolution
  with_linear_rows(model, point)
}

#' Raise the error for the likeliest draw at which `g` is NaN
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param draws list from `new_draws()`.
#' @param excess numeric matrix.
#' @noRd
refuse_undefined <- function(model, x, draws, excess) {
  i <- which.max(draws$weight * (rowSums(is.na(excess)) > 0))
  values <- replace(numeric(model$faces$rows), model$faces$row, excess[i, ])
  check_finite(model$caller, x, draws$noise[i, , drop = FALSE], t(values))
}

#' The quantile of some faces, and how it moves
#' @param model environment from `new_model()`.
#' @param point list.
#' @param members integer, the faces.
#' @param key numeric(3), not used.
#' @noRd
empirical_quantile <- function(model, point, members, key) {
  if (all(members %in% point$linear$faces)) {
    return(gaussian_quantile(model, point, members, key))
  }
  level <- model$level[model$faces$group[members[1]]]
  window <- worst_faces(members, model, point)
  rate <- (point$unit / point$sd)[members]
  anchor <- pmax(point$margin[members] + window$quantile * rate, level)
  share <- drop(sum_by(window$weight, match(window$face, members), length(members)))
  # One more draw, shared as if they were independent, lets a face that is never the
  # worst become it.
  prior <- new_joint(members, anchor)$slope * rate
  one <- 1 / effective_draws(window$weight)
  share <- (share + one * prior / sum(prior)) / (1 + one)
  # Faces that tie at a draw trade its failure as they move apart.
  ties <- exp((window$scaled - line_max(window$scaled)) / (tie_width * window$sd))
  ties <- ties / rowSums(ties)
  some <- utils::head(point$excess, fitted_draws)[, members, drop = FALSE]
  corr <- .Call(C_loads, t(some) - colMeans(some))$corr
  wider <- window$spread / window$sd
  new_joint(
    members, anchor,
    index = level, slope = share / rate / window$sd, quantile = window$quantile,
    attained = level - window$quantile / window$sd,
    # The worst of several heavy tails is wider than each of them at the same mass.
    steepness = if (isTRUE(wider > flat_window)) wider else 1,
    stiffness = .Call(C_hazard, level)$rate / tie_width * (corr > 0) * corr *
      crossprod(ties * window$weight, ties),
    corr = pmin(corr, most_correlation)
  )
}

#' The index of some faces, as their quantile shows it
#' @param model environment from `new_model()`.
#' @param point list.
#' @param members integer, the faces.
#' @param key numeric(3), not used.
#' @noRd
empirical_joint <- function(model, point, members, key) {
  joint <- empirical_quantile(model, point, members, key)
  replace(joint, "index", joint$attained)
}

#' The draws on which a point is reported: after a search, fresh ones if there can be any
#' @param model environment from `new_model()`.
#' @param point list.
#' @return The `draws`, their `excess`, and whether they are `fresh`.
#' @noRd
checking_sample <- function(model, point) {
  size <- model$sample$size
  free <- model$sample$surrogate$free
  if (!free && size > full_check && !is_valued(model)) size <- max(size / 2, full_check)
  # A surrogate that has been fitted again may no longer reach an earlier point.
  barred <- model$run$stopped ||
    if (free) !is_present(model, point) else !can_afford(model$run, size + replicates)
  if (!model$solving || model$noise$kind == "sample" || barred) {
    return(list(draws = point$draws, excess = point$excess, fresh = FALSE))
  }
  draws <- new_draws(model, size)
  excess <- drawn_excess(model, point$x, draws)
  list(draws = draws, excess = replace(excess, is.na(excess), Inf), fresh = TRUE)
}

#' The audit of the surrogate and the draws that made a point
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
point_audit <- function(model, point) {
  if (is_present(model, point)) model$sample$audit else point$audit
}

#' Was a point made on the draws that its model has now?
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
is_present <- function(model, point) {
  identical(point$draws$cache, model$sample$draws$cache)
}

#' The risk of each of the caller's faces; in a system, that of failing with a cut set
#' @param model environment from `new_model()`.
#' @param excess numeric matrix from `excesses()`.
#' @param draws list from `new_draws()`.
#' @noRd
own_risks <- function(model, excess, draws) {
  faces <- model$caller$faces
  if (!is.null(model$system)) {
    limits <- attr(excess, "limits")
    limits[is.na(limits)] <- Inf
    cut <- failed_in_sets(row_excess(faces, limits) > 0, faces$sets)
    excess <- limits > 0 & cut[, faces$row, drop = FALSE]
  }
  as.double(gather(failing_mass(seq_along(faces$row), excess, draws), "mass"))
}

#' Each group's probability
#' @param model environment from `new_model()`.
#' @param point list.
#' @param key numeric(3), not used.
#' @noRd
empirical_assess <- function(model, point, key) {
  checking <- checking_sample(model, point)
  draws <- checking$draws
  excess <- checking$excess
  fresh <- checking$fresh
  continuous <- fresh & vapply(model$members, function(members) {
    window <- worst_faces(members, model, point)
    !anyDuplicated(window$worst[window$draws])
  }, TRUE)
  found <- failing_mass(model$members, excess, draws)
  audit <- point_audit(model, point)
  free <- gather(found, "se")
  risk <- pmin(pmax(gather(found, "mass") + audit$bias, 0), 1)
  # The faces share what the audit has added to their group.
  added <- audit$bias * reciprocal(gather(found, "mass"))
  own <- own_risks(model, excess, draws) * pmax(1 + added[model$caller$faces$group], 0)
  own <- pmin(own, 1)
  out <- list(
    prob = pmin(pmax(gather(found, "rest") - audit$bias, 0), 1), risk = risk,
    se = sqrt(free^2 + audit$se^2), own = own, margin = -stats::qnorm(own)
  )
  out <- exact_risks(model, point, out)
  point$margin <- out$margin
  # The search's own sample was at least as large, and it resolved that only so far.
  resolved <- coarsest_resolution[["last"]] * stats::dnorm(model$level)
  new_assessment(
    model, point, out$prob, out$risk, out$se, out$own,
    discord = fresh * sqrt(2 * free^2 + resolved^2 + audit$se^2 + audit$level_se^2),
    continuous = unname(continuous), new_risk = new_risks(model, point, out$risk)
  )
}
