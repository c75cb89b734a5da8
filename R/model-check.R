# The check of a learned model: fresh calls of `g` where failure is decided, against
# what the surfaces said of them beforehand.

# Typical points on each limit that counts: while a search travels, and at least when
# it may end. With many data, a batch grows to this share of them.
typical_points <- c(travel = 3, final = 8)
batch_share <- 0.12

# What may be left, as shares of the risk: of the bias with two standard errors, and
# of the mass that the processes are unsure of; and of a slope, its relative error.
learned_limits <- c(bias = 0.015, unsure = 0.015, slope = 0.04)

# As the calls near their budget, those limits grow to this many times themselves.
late_leniency <- c(bias = 3, unsure = 5, slope = 3)

# The share of the unsure mass that counts as a standard error of the risk: errors to
# either side mostly cancel.
unsure_error <- 0.3

# A point is a surprise if `g` there is worse than was said by this share of its
# distance from the limit, and by this many standard deviations.
surprise <- c(share = 0.5, least = 0.25)

#' Call `g` at a batch of fresh points, and judge the surfaces by them
#' @param model environment from `new_model()`.
#' @param point list with slopes, if the model wants them.
#' @param tails list from `group_tails()`.
#' @param final logical(1): may the search end here?
#' @return The `errors`, in the order of `learned_limits`; by group the standard `error`
#'   of its risk; the `misfit` in standard deviations; and whether `g` was `finite`.
#' @noRd
check_response <- function(model, point, tails, final) {
  live <- which(lengths(tails) > 0)
  tails <- lapply(tails[live], function(tail) {
    threshold <- if (model$at_level) max(tail$quantile, 0) else 0
    c(tail, threshold = if (is_averaged(model)) tail$exact else threshold)
  })
  batch <- check_batch(model, point, tails, final)
  said <- predict_response(model, batch$x, noise_features(model, batch$scores), TRUE)
  values <- t(learn_points(model, batch$x, batch$scores))
  finite <- is.finite(rowSums(values))
  near <- batch$role %in% c("typical", "unsure")
  if (!all(finite[near])) {
    return(list(finite = FALSE))
  }
  calibrate(model, said, values, near)
  excess <- list(true = excesses(model, values), said = excesses(model, said$value))
  judged <- vapply(seq_along(tails), function(i) {
    judge_tail(model, point, tails[[i]], excess, batch$role, finite & batch$tail == i)
  }, c(bias = 0, slope = 0, error = 0, misfit = 0))
  unmoved <- finite & batch$role != "slope"
  surprised <- is_surprised(model, point, tails, lapply(excess, function(x) {
    x[unmoved, , drop = FALSE]
  }))
  risk <- pmax(
    pmin(gather(tails, "mass"), 1 - gather(tails, "mass")), .Machine$double.xmin
  )
  if (!model$at_level) {
    risk <- pmax(risk, leading_share * max(risk, 0), model$sample$depth * dropped_share)
  }
  surface <- model$surface
  # After a pass, more calls cannot make the surfaces less sure, unless they surprise.
  unsure <- pmin(batch$unsure, if (model$sample$final) surface$unsure[live] else Inf)
  surface$unsure <- replace(rep(Inf, length(model$level)), live, unsure)
  error <- numeric(length(model$level))
  error[live] <- sqrt(judged["error", ]^2 + (unsure_error * unsure)^2)
  list(
    errors = c(
      bias = max(judged["bias", ] / risk, surprised), unsure = max(unsure / risk, 0),
      slope = max(judged["slope", ], 0)
    ),
    error = error, misfit = max(judged["misfit", ], 0), finite = TRUE
  )
}

#' Has a batch shown a way to fail that the surfaces did not know?
#' @param model environment from `new_model()`.
#' @param point list.
#' @param tails list, as for `unsure_mass()`.
#' @param excess list of the `true` excess at the batch, and what was `said`.
#' @noRd
is_surprised <- function(model, point, tails, excess) {
  # Faces with no noise so far must stay so.
  allowed <- exact_misfit * point$size[model$faces$row] + abs(point$gap) / 2
  fits <- model$surface$fits[model$faces$row]
  exact <- vapply(fits, function(fit) is.null(fit$process), TRUE) & point$sd > 0
  # And a fit that was taken for exact is refuted by any miss.
  allowed[exact] <- (review_misfit[["spread"]] * point$sd + point$error)[exact]
  stray <- t(abs(excess$true - excess$said)) > allowed & (point$sd == 0 | exact)
  any(stray) || any(vapply(tails, function(tail) {
    worst <- lapply(excess, worst_scaled, point, tail)
    least <- pmax(
      surprise[["share"]] * abs(tail$threshold - worst$said),
      surprise[["least"]] * tail$sd
    )
    any(worst$true - worst$said > least & worst$said < tail$threshold)
  }, TRUE))
}

#' The points of a check
#' @param model environment from `new_model()`.
#' @param point list.
#' @param tails list, as for `unsure_mass()`.
#' @param final logical(1), as for `check_response()`.
#' @return By point: `scores`, `x`, its `tail` (or 0) and its `role`: "typical" of a
#'   limit, moved in `x` to check the "slope", "unsure", or a "scout". And by tail,
#'   the `unsure` mass.
#' @noRd
check_batch <- function(model, point, tails, final) {
  surface <- model$surface
  counts <- gather(tails, "counts")
  grown <- final * batch_share * max(
    lengths(lapply(surface$fits, function(fit) fit$process$weight))
  )
  typical <- ceiling(max(typical_points[[1 + final]], grown / 2 / max(sum(counts), 1)))
  moved <- if (any(surface$box > 0)) {
    ceiling((sum(surface$box > 0) + 2) / max(sum(counts), 1))
  } else {
    0
  }
  picks <- lapply(seq_along(tails), function(i) {
    role <- if (counts[i]) {
      rep(c("typical", "slope"), c(typical, moved))
    } else {
      c("typical", if (moved > 0) "slope")
    }
    places <- unlist(lapply(
      rle(role)$lengths, typical_picks, model = model, point = point, tail = tails[[i]]
    ))
    list(places = places, role = role, tail = rep(i, length(role)))
  })
  unsure <- unsure_mass(model, point, tails)
  risk <- pmax(gather(tails, "mass"), model$sample$depth * dropped_share)
  doubtful <- unsure$places[spaced_picks(
    model, point$draws$scores[, unsure$places, drop = FALSE],
    drop(unsure$mass %*% (1 / risk)),
    ceiling(max(model$noise$rank * if (final) 1 else 1 / 2, grown / 2) + 2 * final)
  )]
  # With no noise in sight, any draws will do.
  if (length(tails) == 0) doubtful <- resample(point$draws$weight^0, typical)
  scouts <- scout_points(model, point, tails[final & counts])
  if (final) scouts <- cbind(scouts, unname(rare_scores(model)))
  role <- c(
    gather(picks, "role"), rep(c("unsure", "scout"), c(length(doubtful), ncol(scouts)))
  )
  x <- matrix(point$x, length(point$x), length(role))
  x[, role == "slope"] <- box_points(model, sum(role == "slope"), point$x, corners = TRUE)
  list(
    scores = cbind(
      point$draws$scores[, c(gather(picks, "places"), doubtful), drop = FALSE], scouts
    ),
    x = x, role = role, unsure = colSums(unsure$mass),
    tail = c(gather(picks, "tail"), numeric(length(doubtful) + ncol(scouts)))
  )
}

#' Correct the processes' standard deviations by their errors at fresh points
#' @param model environment from `new_model()`.
#' @param said list from `predict_response()`.
#' @param values numeric matrix like its parts, from `g`.
#' @param used logical, by point.
#' @noRd
calibrate <- function(model, said, values, used) {
  surface <- model$surface
  squares <- vapply(which(model$limited), function(row) {
    true <- warp_values(surface$fits[[row]]$warp, values[used, row])
    error <- (true - said$mean[used, row]) / said$sd[used, row]
    mean(error[is.finite(error)]^2)
  }, 0)
  if (any(is.finite(squares))) {
    found <- sqrt(sqrt(max(squares, na.rm = TRUE)) * surface$calibration)
    surface$calibration <- min(max(found, calibration_range[1]), calibration_range[2])
  }
}

#' What the errors at one tail's points mean for its risk
#' @param model environment from `new_model()`.
#' @param point list.
#' @param tail list, as for `unsure_mass()`.
#' @param excess list of the `true` excess at the batch, and what was `said`.
#' @param role character, by point.
#' @param mine logical, by point.
#' @return A bound on the risk's `bias`, and its standard `error`; the relative error of
#'   the `slope`; and the `misfit` in standard deviations.
#' @noRd
judge_tail <- function(model, point, tail, excess, role, mine) {
  worst <- lapply(excess, function(x) worst_scaled(x[mine, , drop = FALSE], point, tail))
  error <- worst$true - worst$said
  typical <- error[role[mine] == "typical"]
  size <- sqrt(mean(typical^2))
  # The mass that a shift of the surface would carry over the threshold.
  carried <- function(shift) {
    sum(point$draws$weight[abs(tail$worst - tail$threshold) < shift]) / 2
  }
  # A single point tells little of the rest, so its error is taken three times.
  per_shift <- if (size > 0) {
    carried(max(size, if (length(typical) == 1) 3 * size)) / size
  } else {
    0
  }
  density <- if (isTRUE(tail$spread > 0) && tail$counts) {
    stats::dnorm(stats::qnorm(tail$mass)) / tail$spread
  } else {
    0
  }
  if ((size < jitter_share * tail$sd || is_averaged(model)) && density > 0) {
    per_shift <- density
  }
  se <- size / sqrt(length(typical))
  slope <- 0
  if (tail$counts && any(role[mine] == "slope")) {
    own <- abs(point$gap_slope / point$unit)[tail$face, , drop = FALSE]
    effect <- sqrt(sum((drop(tail$weight %*% own) * model$surface$box)^2))
    slope <- sqrt(max(mean(error[role[mine] == "slope"]^2) - size^2, 0)) /
      max(effect, tail$sd * final_effect[[1 + model$solving]] / 3)
  }
  c(
    bias = per_shift * (abs(mean(typical)) + 2 * se), slope = slope,
    error = per_shift * sqrt(mean(typical)^2 + se^2),
    misfit = size / max(tail$sd, abs(tail$quantile))
  )
}

# The box that a search ends in moves a face by this many standard deviations in all.
# Where only the slopes at one `x` are wanted, a smaller one gives them better.
final_effect <- c(slopes = 0.5, search = 1.5)
