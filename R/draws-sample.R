# Weighted draws of the noise.

# Draws are dropped beyond the radius that holds all but this share of the risk sought.
dropped_share <- 1e-3

# With no level to go by, the search for failure starts at this risk and ends at that.
first_depth <- 1e-3
last_depth <- 1e-16

# A mean owes much to rare values, so it is sought to this share of its `alpha`, or more.
averaged_depth <- c(share = 0.01, most = 1e-4)

#' What a model that works on draws keeps
#' @param model environment from `new_model()`.
#' @param surrogate list from `new_surrogate()`.
#' @param size numeric(1), the first number of draws.
#' @noRd
new_sample <- function(model, surrogate, size) {
  depth <- if (model$at_level) level_depth(model) else first_depth
  repeats <- has_repeats(model)
  new_record(
    surrogate = surrogate, size = size,
    depth = depth, # the least risk that is sought
    mixture = with_places(model, broad_mixture(model$noise$rank, depth)),
    draws = NULL, # from `new_draws()`
    final = FALSE, # has the sample its last size?
    jumps = FALSE, # does `g` jump as `x` moves?
    steps = NULL, # by face: does it do so among a few fixed values?
    audit = new_audit(model), # of the surrogate on these draws
    offset = 0, # by face: what a search adds to a frozen surface's mean
    lines = NULL, # from `audit_linear_rows()`
    widened = 0, # times that a wide batch has added to the mixture
    rounds = 0, # in which scenarios were spared
    repeats = repeats, # do the draws take few values, each many times?
    lumped = repeats && !is_valued(model), # so that a risk moves in steps
    spared = NULL # by scenario and face: is it let fail, whatever `x`?
  )
}

#' The least probability that matters at a model's levels
#' @param model environment from `new_model()`.
#' @noRd
level_depth <- function(model) {
  alpha <- model$faces$alpha
  if (is_averaged(model)) {
    return(min(alpha * averaged_depth[["share"]], averaged_depth[["most"]]))
  }
  min(alpha, 1 - alpha)
}

#' What calls of `g` have shown of a surrogate's measure, by group
#' @param model environment from `new_model()`.
#' @param bias,se numeric: what `g` adds to it, and the standard error of that.
#' @param level_se numeric, the error with which a search has aimed at the level.
#' @noRd
new_audit <- function(model, bias = 0 * model$level, se = bias, level_se = 0 * bias) {
  list(bias = bias, se = se, level_se = level_se)
}

#' Fresh draws from a model's mixture
#' @param model environment from `new_model()`.
#' @param size numeric(1).
#' @param mixture list from `new_mixture()`, if not that one.
#' @return As from `mixture_draws()`, with the `noise` at each in a line, and a
#'   `cache` for what else a model derives from them.
#' @noRd
new_draws <- function(model, size = model$sample$size, mixture = model$sample$mixture) {
  if (is_absent(model$noise)) mixture <- new_mixture(matrix(0, model$noise$rank), 1)
  # A heavy tail adds to a mean from much further out than to a risk, and than a
  # local surface can follow.
  deep <- is_averaged(model) && model$sample$surrogate$global(model)
  dropped <- if (deep) last_depth else dropped_share * model$sample$depth
  draws_from(model, mixture, size, dropped)
}

#' The same from any mixture
#' @param model environment from `new_model()`.
#' @param mixture list from `new_mixture()`.
#' @param size numeric(1).
#' @param dropped numeric(1), the probability of the outermost scores, which are left out.
#' @noRd
draws_from <- function(model, mixture, size, dropped) {
  draws <- mixture_draws(mixture, size, function() next_key(model$run))
  kept <- which(colSums(draws$scores^2) <= score_radius(model$noise$rank, dropped)^2)
  draws <- draws_at(
    model, draws$scores[, kept, drop = FALSE], draws$weight[kept], draws$replicate[kept]
  )
  # No quantile function tells apart what is nearer to 1 than rounding.
  c(draws, dropped = max(dropped, working_precision))
}

#' The draws at some scores
#' @param model environment from `new_model()`.
#' @param scores numeric matrix with a column for each draw.
#' @param weight numeric, by draw.
#' @param replicate integer by draw, or `NULL`.
#' @noRd
draws_at <- function(model, scores, weight = rep(1, ncol(scores)), replicate = NULL) {
  list(
    scores = scores, noise = t(noise_at(model$noise, scores)), weight = weight,
    replicate = replicate, seed = model_seeds(model, ncol(scores)),
    cache = new_record(features = NULL, first = NULL)
  )
}

#' Replace a model's draws
#' @param model environment from `new_model()`.
#' @param size numeric(1).
#' @noRd
redraw <- function(model, size = model$sample$size) {
  model$sample$size <- size
  model$sample$draws <- new_draws(model)
  release_draws(model)
}

#' Let any draws fail again, where a search had fixed which may
#' @param model environment from `new_model()`.
#' @noRd
release_draws <- function(model) {
  if (!is.null(model$sample$spared)) {
    list2env(list(spared = NULL, rounds = 0), model$sample)
    model$joined <- unname(lengths(model$members) > 1)
  }
}

#' Are a model's draws of noises that are all discrete?
#' @param model environment from `new_model()`.
#' @noRd
has_repeats <- function(model) {
  if (model$noise$kind == "sample" || model$caller$random) {
    return(FALSE)
  }
  shape <- noise_shape(model$noise)
  any(shape$discrete) && all(shape$discrete | shape$spread == 0)
}

# So many calls of `g` are a cheap sample.
cheap_draws <- 6000

# A sample has at most this many draws, and this many numbers.
most_draws <- 2^19
most_sample_numbers <- 5e7

#' The most draws that a model may hold
#' @param model environment from `new_model()`.
#' @noRd
largest_sample <- function(model) {
  width <- model$noise$size + length(model$faces$row)
  given_samples(model) %||% min(most_draws, most_sample_numbers %/% width)
}

#' The size of sample that the user asks for along with this model, or `NULL`
#' @param model environment from `new_model()`.
#' @noRd
given_samples <- function(model) {
  if (model$run$given$model == "sample") model$run$given$samples
}

#' A model's surrogate at some draws, as their excess over each face's limit
#'
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param draws list from `new_draws()`.
#' @param places integer.
#' @noRd
drawn_excess <- function(model, x, draws, places = seq_along(draws$weight)) {
  excesses(model, model$sample$surrogate$values(model, x, draws, places))
}
