# The calls of `g` to which surfaces are fitted.

# They are those within this many boxes, but the nearest so many for each input, within
# the range of the last two numbers.
data_reach <- 3
data_limits <- c(input = 60, least = 1000, most = 4000)

#' The most calls that a model's surfaces are fitted to
#' @param model environment from `new_model()`.
#' @noRd
most_data <- function(model) {
  wanted <- data_limits[["input"]] * sum(all_inputs(model))
  min(max(wanted, data_limits[["least"]]), data_limits[["most"]])
}

#' How many variables and noises a surface has as its inputs
#' @param model environment from `new_model()`.
#' @noRd
all_inputs <- function(model) {
  variables <- length(model$scale) * model$deriv * !model$caller$perturbed
  c(variables = variables, noises = model$noise$size)
}

#' Call `g` at some points, and keep what it returns
#' @param model environment from `new_model()`.
#' @param x,scores numeric matrices with a column for each point.
#' @return A matrix of the rows' values, with a column for each point.
#' @noRd
learn_points <- function(model, x, scores) {
  surface <- model$surface
  values <- g_at(model, x, scores)
  surface$spent <- surface$spent + ncol(values)
  teach(model$caller, x, scores)
  values
}

# Calls are left out beyond the radius that holds all but this share of the risk sought.
unfitted_share <- 1e-4

#' How many boxes from a point each call is; `Inf` if it cannot be used
#' @param model environment from `new_model()`.
#' @param centre numeric.
#' @noRd
data_distances <- function(model, centre = model$surface$centre) {
  surface <- model$surface
  data <- surface$data
  if (is.null(data$x)) {
    return(numeric())
  }
  # The steps that lead there: see `stepped()`.
  apart <- abs(data$x - centre) * (1 + pmax(centre - data$x, 0) / as_sizes(model, data$x))
  reach <- surface$box
  if (model$caller$perturbed) reach <- reach + surface$shape$spread[model$caller$to_x] / 2
  distance <- column_max(rbind(ifelse(apart > 0, apart / reach, 0), 0))
  # A discrete noise repeats its values.
  noise <- if (any(surface$shape$discrete)) noise_at(model$noise, data$scores)
  again <- duplicated(.Call(C_digest, t(rbind(data$x, noise %||% data$scores))))
  # No draw lies where most wide calls do.
  radius <- score_radius(model$noise$rank, unfitted_share * model$sample$depth)
  wide <- colSums(data$scores^2) > radius^2
  lost <- !is.finite(colSums(limited_rows(model, data$values)))
  replace(distance, again | wide | lost, Inf)
}

#' Which calls are near enough to the box to be fitted?
#' @param model environment from `new_model()`.
#' @param least numeric(1): so many of the nearest are, however far.
#' @noRd
nearby_data <- function(model, least) {
  distance <- data_distances(model)
  usable <- which(is.finite(distance))
  usable <- rev(usable)
  # The many calls of an audit at one `x` must leave room for those that show the slopes.
  crowded <- stats::ave(usable, distance[usable], FUN = seq_along) > most_data(model) / 3
  far <- pmax(distance[usable], 1)
  sorted <- usable[order(far > data_reach, crowded, far)]
  utils::head(sorted, max(min(sum(distance <= data_reach), most_data(model)), least))
}

# Calls tell of a point within this many boxes.
survey_reach <- 2

#' How many calls from before a model lie that near to a point
#'
#' They count only if the point is among them, and not beyond them all.
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
inherited_near <- function(model, x) {
  surface <- model$surface
  if (length(surface$inherited) == 0) {
    return(0)
  }
  near <- surface$inherited[data_distances(model, x)[surface$inherited] <= survey_reach]
  apart <- surface$data$x[, near, drop = FALSE] - x
  slack <- surface$box * first_box
  length(near) * all(rowSums(apart >= -slack) > 0 & rowSums(apart <= slack) > 0)
}

# A slope stands as a point that is so far from its call, in scores and in boxes.
slope_reach <- 1e-4

#' Some calls, followed by the points that stand for the slopes of a `jacobian` there
#'
#' Each call gets as many random directions as it has inputs, if there is room for those.
#' @param model environment from `new_model()`.
#' @param places integer, of the calls.
#' @return As `fitting_sites()` takes them, with their `values`.
#' @noRd
fitted_calls <- function(model, places) {
  calls <- eapply(model$surface$data, function(x) x[, places, drop = FALSE])
  count <- length(places)
  calls <- c(calls, list(base = seq_len(count), weight = rep(1, count)))
  sloped <- which(model$sloped & !places %in% model$surface$inherited)
  each <- min(sum(all_inputs(model)), most_data(model) %/% max(length(sloped), 1))
  base <- repeat_each(sloped, each)
  if (length(base) == 0) {
    return(calls)
  }
  n <- nrow(calls$x)
  z <- normals(next_key(model$run), n + model$noise$rank, length(base)) * slope_reach
  moves <- list(x = model$surface$box / 2 * z[seq_len(n), , drop = FALSE])
  x <- calls$x[, base, drop = FALSE] + moves$x
  scores <- calls$scores[, base, drop = FALSE] + z[-seq_len(n), , drop = FALSE]
  moves$noise <- noise_at(model$noise, scores) -
    noise_at(model$noise, calls$scores)[, base, drop = FALSE]
  values <- do.call(cbind, lapply(sloped, function(i) {
    own <- lapply(moves, function(move) move[, base == i, drop = FALSE])
    change <- jacobian_change(model$caller, calls$x[, i], calls$scores[, i], own)
    calls$values[, i] + change
  }))
  kept <- is.finite(colSums(limited_rows(model, values)))
  list(
    x = cbind(calls$x, x[, kept, drop = FALSE]),
    scores = cbind(calls$scores, scores[, kept, drop = FALSE]),
    values = cbind(calls$values, values[, kept, drop = FALSE]),
    base = c(calls$base, base[kept]),
    weight = c(calls$weight, rep(1 / (2 * slope_reach^2), sum(kept)))
  )
}
