# The slopes in `x` of a sample's quantiles.

# Differences of `g` take about this share of a sample's calls, within this range of
# draws for all the groups that count together. Any other group gets the fewest. A
# mean is spread over far more draws than a quantile, and gets the last number, or
# what this many samples' calls allow.
averaged_slope_calls <- 2
slope_share_of_calls <- 0.5
slope_draws <- c(fewest = 4, least = 16, most = 256, averaged = 4096)

# But they take at least this share, since a step that their errors mislead takes more.
least_slope_share <- 0.02

# A face that is never the worst takes its slope from so many of the other faces' draws.
borrowed_draws <- 32

# Where `g` jumps, a difference moves the quantiles by this many standard deviations.
wide_difference <- 0.15

#' Add the slopes in `x` to a point
#'
#' A face's slope is the mean over the draws of its group's window at which it is
#' the worst.
#' @param model environment from `new_model()`.
#' @param point,from lists; the second is not used.
#' @noRd
empirical_slopes <- function(model, point, from) {
  faces <- model$faces
  count <- length(faces$row)
  slope <- se <- outer(point$gap, 0 * point$x)
  if (count > 0) {
    chosen <- differenced_draws(model, ranked_point(model, point))
    # Contrasts between neighbouring draws show the error of their mean.
    sampled <- !model$solving || !model$sample$surrogate$free && !is_averaged(model) &&
      model$noise$kind != "sample"
    patterns <- seq_len(slope_contrasts * sampled)
    weights <- c(list(chosen$weight), lapply(patterns, contrast_weights, chosen$weight))
    found <- weighted_slopes(model, point, chosen$places, weights)
    slope <- found[seq_len(count), , drop = FALSE]
    if (sampled) {
      squares <- found[-seq_len(count), , drop = FALSE]^2 / slope_contrasts
      se <- sqrt(sum_by(squares, rep(seq_len(count), slope_contrasts), count))
    }
    slope[is_swamped(model, point$infinite), ] <- 0
    if (model$sample$jumps) slope <- slope + jump_slopes(model, point, slope)
    linear <- point$linear$faces
    if (length(linear) > 0) {
      draws <- draws_at(model, linear_row_scores(model, point))
      slope[linear, ] <- cell_slopes(model, point$x, draws, seq_along(linear), linear)
    }
  }
  if (model$solving && !model$is_cost) point <- resolve_reach(model, point, slope)
  point$gap_slope <- -slope
  point$gap_slope_se <- se
  point$abs_slope <- sum_by(abs(slope), faces$row, faces$rows)
  if (any(is_spared(model))) point["support"] <- list(support_slopes(model, point))
  point
}

#' Weighted sums of the slopes of the faces' excesses at some draws
#' @param model environment from `new_model()`.
#' @param point list.
#' @param places,weights as for `response_slopes()`.
#' @noRd
weighted_slopes <- function(model, point, places, weights) {
  own <- model$sample$surrogate$slopes
  if (!is.null(own)) {
    return(own(model, point$x, point$draws, places, weights))
  }
  excess_at <- excess_near(model, point$x, point$draws, places)
  # A constraint's draws may have been predicted or spread out.
  here <- point$excess[places, , drop = FALSE]
  if (!is_valued(model)) here <- excess_at(point$x)
  means <- function(x) {
    change <- excess_at(x) - here
    # A few draws that are not finite have no say, unless none is.
    if (any(is.finite(change))) change[!is.finite(change)] <- 0
    unlist(lapply(weights, function(weight) colSums(weight * change)))
  }
  draw_slopes(model, means, point$x, numeric(ncol(here) * length(weights)))
}

#' The excess at some draws, as a function of the points next to one `x`
#'
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param draws list.
#' @param places integer, of the draws.
#' @param surrogate list from `new_surrogate()`.
#' @noRd
excess_near <- function(model, x, draws, places, surrogate = model$sample$surrogate) {
  values <- surrogate$near(model, x, draws, places)
  function(y) excesses(model, values(y))
}

#' The slopes of something that is worked out from such a function
#'
#' @param model environment from `new_model()`.
#' @param f function of one point, which gives a vector.
#' @param x,value numeric: the point, and `f` there.
#' @noRd
draw_slopes <- function(model, f, x, value = f(x)) {
  surrogate <- model$sample$surrogate
  second <- model$precision > working_precision || !model$solving || surrogate$free
  at <- function(points) matrix(apply(points, 2, f), ncol = ncol(points))
  differences(at, x, value, surrogate$step(model, second), model$bounds, second)$slope
}

#' The slopes of the excess at some draws, each in one face
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param draws list.
#' @param draw,face integer, of the same length.
#' @noRd
cell_slopes <- function(model, x, draws, draw, face) {
  places <- unique(draw)
  excess_at <- excess_near(model, x, draws, places)
  draw_slopes(model, function(y) excess_at(y)[cbind(match(draw, places), face)], x)
}

# A search resolves at least this share of what its next steps could change.
resolved_reach <- 0.05

#' Make a point's resolution no coarser than its steps
#'
#' Far out in a long tail, a spread can dwarf the variables' scales. Every step would
#' then seem to gain nothing, though all points share their draws and the gain is real.
#' @param model environment from `new_model()`.
#' @param point list.
#' @param slope numeric matrix, by face and variable.
#' @noRd
resolve_reach <- function(model, point, slope) {
  reach <- drop(abs(slope) %*% model$sample$surrogate$reach(model))
  share <- resolved_reach * reach / point$resolution
  short <- which(share > 0 & share < 1 & point$margin < model$level[model$faces$group])
  rounding <- pmin(model$precision * point$size[model$faces$row], point$error)
  for (part in c("resolution", "error")) {
    point[[part]][short] <- pmax(point[[part]] * share, rounding)[short]
  }
  point
}

#' A point whose draws can be told apart
#'
#' Where all have one value, as with no stake in a bet, their slopes still differ. They
#' are then ranked by their values a little further inside the bounds.
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
ranked_point <- function(model, point) {
  if (any(point$sd > 0)) {
    return(point)
  }
  bounds <- model$bounds
  inward <- (bounds$upper %||% Inf) - point$x >= point$x - (bounds$lower %||% -Inf)
  step <- model$sample$surrogate$step(model, TRUE)
  x <- point$x + (2 * inward - 1) * step * off_grid^seq_along(step)
  excess <- drawn_excess(model, clamp(x, bounds), point$draws)
  if (all(is.finite(excess))) {
    point$excess <- excess
    point$sd <- apply(excess, 2, function(face) diff(range(face)))
    for (f in which(is_spared(model))) {
      point$windows[[f]] <- last_window(excess[, f], model$sample$spared[, f])
    }
  }
  point
}

# So many draws for each variable, and these more, may become a group's support.
support_draws <- c(variable = 3, more = 6)

#' The draws that are nearest to their limits and not spared, each with its own slopes
#' @param model environment from `new_model()`.
#' @param point list.
#' @return By draw and face: its `cell` in the `excess`, its `face` and its gap's `slope`.
#' @noRd
support_slopes <- function(model, point) {
  count <- nrow(point$excess)
  most <- sum(support_draws * c(length(point$x), 1))
  open <- is_spared(model) & !point$censored & point$sd > 0
  distinct <- if (model$sample$lumped) first_of_value(point$draws) else TRUE
  cell <- unlist(lapply(model$members, function(members) {
    members <- members[open[members]]
    cells <- outer(seq_len(count), count * (members - 1L), "+")
    scaled <- point$excess[c(cells)] / repeat_each(point$sd[members], count)
    held <- !model$sample$spared[c(cells)] & distinct
    utils::head(cells[held][order(-scaled[held])], most)
  }), use.names = FALSE)
  if (length(cell) == 0) {
    return(NULL)
  }
  face <- (cell - 1L) %/% count + 1L
  draw <- cell - (face - 1L) * count
  slope <- cell_slopes(model, point$x, point$draws, draw, face)
  kept <- is.finite(rowSums(slope))
  list(cell = cell[kept], face = face[kept], slope = -slope[kept, , drop = FALSE])
}

# The contrasts from which the error of a slope is taken.
slope_contrasts <- 4

#' Weights that alternate in sign, and sum to 0 for each face
#' @param pattern integer(1): the alternation flips after runs of 2^pattern draws.
#' @param weight numeric matrix with a line for each draw, whose columns sum to 1.
#' @noRd
contrast_weights <- function(pattern, weight) {
  place <- seq_len(nrow(weight)) - 1
  signed <- (-1)^(place + place %/% 2^pattern) * weight
  signed - weight * repeat_each(colSums(signed), nrow(weight))
}

#' The draws at which to take differences
#' @param model environment from `new_model()`.
#' @param point list.
#' @return Their `places`, and a matrix of each one's `weight` for each face.
#' @noRd
differenced_draws <- function(model, point) {
  count <- length(point$draws$weight)
  windows <- Map(function(members, mass) {
    # A face that is cut off has slopes only where it fails.
    if (any(point$censored[members])) {
      mass <- min(
        mass, failing_mass(list(members), point$excess, point$draws)[[1]]$mass / 2
      )
    }
    # Nor has an infinite value any.
    worst_faces(
      members, model, point, max(mass, min(2 * point$infinite, (1 + point$infinite) / 2))
    )
  }, model$members, point$mass)
  windows <- windows[lengths(windows) > 0]
  counts <- vapply(windows, function(x) {
    !model$at_level || is_binding(model, x)
  }, TRUE)
  total <- if (model$noise$kind == "sample" || model$sample$surrogate$free) {
    Inf
  } else if (is_averaged(model)) {
    max(slope_draws[["averaged"]], averaged_slope_calls * count / length(point$x))
  } else {
    min(
      max(slope_share_of_calls * count / length(point$x), slope_draws[["least"]]),
      max(slope_draws[["most"]], least_slope_share * count / length(point$x))
    )
  }
  shares <- ifelse(
    counts, max(total / sum(counts), 2 * slope_draws[["fewest"]]), slope_draws[["fewest"]]
  )
  picks <- Map(function(window, most) {
    # In the order of the faces and the scores, so that both are stratified.
    sorted <- order(window$face, point$draws$noise[window$draws, 1])
    weight <- window$weight[sorted]
    if (length(weight) > most) {
      # A mean may owe its slope to draws of little weight, so those keep their chance.
      chance <- if (is_averaged(model)) weight^0 else weight
      weight <- tabulate(resample(chance, ceiling(most)), length(weight)) *
        (weight / chance)
    }
    list(
      place = window$draws[sorted][weight > 0], face = window$face[sorted][weight > 0],
      weight = weight[weight > 0] / sum(weight)
    )
  }, windows, shares)
  spared <- which(is_spared(model) & !point$censored)
  picks <- Filter(function(pick) !any(pick$face %in% spared), picks)
  picks <- c(picks, lapply(spared, function(f) {
    window <- point$windows[[f]]
    list(
      place = window$draws, face = rep(f, length(window$draws)), weight = window$weight
    )
  }))
  places <- unique(
    c(gather(picks, "place"), if (length(picks) == 0) which.max(point$draws$weight))
  )
  weight <- matrix(0, length(places), length(point$gap))
  cells <- cbind(match(gather(picks, "place"), places), gather(picks, "face"))
  weight[cells] <- as.double(gather(picks, "weight"))
  borrowed <- round(seq(1, length(places), length.out = borrowed_draws))
  weight[borrowed, colSums(weight) == 0] <- 1
  list(places = places, weight = weight / repeat_each(colSums(weight), length(places)))
}

#' What a group's quantile gains from draws that jump, beyond their own slopes
#' @param model environment from `new_model()`.
#' @param point list.
#' @param slope numeric matrix, that of each face's excess at the draws.
#' @return A matrix like it.
#' @noRd
jump_slopes <- function(model, point, slope) {
  group <- model$faces$group
  smoothed <- function(excess) {
    point$excess <- smooth_excess(model, excess, point$draws)$excess
    vapply(
      model$members, function(members) worst_faces(members, model, point)$value %||% 0, 0
    )
  }
  at <- function(points) {
    each <- function(x) smoothed(drawn_excess(model, x, point$draws))
    matrix(apply(points, 2, each), length(model$members))
  }
  whole <- differences(
    at, point$x, smoothed(point$excess), wide_steps(model, point, slope), model$bounds
  )$slope
  for (i in seq_along(model$members)) {
    window <- worst_faces(model$members[[i]], model, point)
    own <- (slope / point$unit)[window$face, , drop = FALSE]
    whole[i, ] <- whole[i, ] - as.double(window$weight) %*% own
  }
  whole[group, , drop = FALSE] * point$unit * (point$sd > 0)
}

#' Steps in `x` that move the faces by a share of their spreads
#' @param model environment from `new_model()`.
#' @param point list.
#' @param slope numeric matrix, by face and variable.
#' @noRd
wide_steps <- function(model, point, slope) {
  rate <- column_max(rbind(abs(slope) * reciprocal(point$sd), 0))
  wide_difference * pmin(1 / rate, wide_difference * model$scale, na.rm = TRUE)
}
