# The model that is `g` itself, on weighted draws. They grow in stages as a solve
# closes in.

# The first sample: this many draws, and as many again for each score.
first_draws <- 512
draws_per_score <- 12

# The standard error of the last sample's risk is this share of an audit's aim, while
# that takes at most `cheap_draws`.
cheap_share <- 0.5

# A sample grows by at most this factor at a time, and to this many times what it is
# thought to need.
sample_growth <- 6
spare_draws <- 1.15

# Draws that cannot be aimed start at this share of their last size. On fewer a search
# would miss rare ways to fail, and more stages would have no mixture to adapt.
first_plain_share <- 1 / 36

# The need is itself an estimate, so a last sample may fall short of it by this factor.
shortest_final <- 2

# The fewest draws that `samples` may ask a search to work on.
least_search_draws <- 100

# A risk is in doubt if its relative standard error stays above so many `accuracy`.
doubtful_error <- 2.5

# A draw jumps if it bends by this many standard deviations within a wide difference.
jump_height <- 0.3

# The points along that difference at which a jump is told from a kink.
jump_points <- 17

# A stage of more calls than this is announced.
announced_calls <- 1e4

# The calls that a probability usually takes, and as many again for each score; a
# solve takes this many times that, and these for each variable.
usual_calls <- c(base = 8000, score = 600, solve = 3, variable = 1000)

#' The kind's description
#' @noRd
sample_kind <- function() {
  new_kind(
    "sample", drawn_measure(function(model) grow_sample(model, 2 * model$sample$size)),
    open_sample, foresee_linear_rows, sample_review,
    cost = sample_cost, basis = "g", lessons = Inf
  )
}

#' What is expected of `g` where it stands in for itself: only its linear rows
#' @param model environment from `new_model()`.
#' @param point list.
#' @param draws list with their `scores`.
#' @param threshold numeric or `NULL`, unused.
#' @noRd
foresee_linear_rows <- function(model, point, draws, threshold = NULL) {
  lines <- point$linear
  excess <- matrix(NA_real_, ncol(draws$scores), length(point$gap))
  if (!is.null(lines)) excess[, lines$faces] <- t(lines$load %*% draws$scores - lines$gap)
  list(excess = excess, exact = seq_along(point$gap) %in% lines$faces)
}

#' The calls that a sample of `g` usually takes for a probability
#' @param model environment from `new_model()`.
#' @noRd
usual_sample <- function(model) {
  sum(usual_calls[c("base", "score")] * c(1, model$noise$rank))
}

#' The calls of `g` that the model takes
#' @param model environment from `new_model()`.
#' @noRd
sample_cost <- function(model) {
  calls <- given_samples(model) %||% usual_sample(model)
  if (model$solving) {
    calls <- usual_calls[["solve"]] * calls +
      usual_calls[["variable"]] * length(model$scale)
  }
  c(least = calls / 2, ample = 2 * calls)
}

#' Probe `g`, and find its tails
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
open_sample <- function(model, x) {
  samples <- given_samples(model)
  if (model$solving && isTRUE(samples < least_search_draws)) {
    abort_argument(
      "samples", "= ", samples, " is too few for a search: at least ", least_search_draws,
      " are needed."
    )
  }
  probe_draws(model, x)
  size <- min(first_sample_size(model), samples, sample_room(model) / sample_growth)
  size <- max(size, min(replicates, samples))
  learnt <- model$sample$mixture
  model$sample <- new_sample(model, g_surrogate(), size)
  model$level <- model$target <- asked_levels(model)
  # Surfaces that failed their check may still have found ways to fail that a first
  # sample is too small to show.
  if (!is.null(learnt) && !identical(learnt, model$sample$mixture)) {
    model$sample$mixture <- join_mixtures(list(learnt, model$sample$mixture), c(1, 1))
  }
  usual <- 2 * sample_cost(model)[["least"]]
  if (usual > announced_calls) announce(model$run, usual)
  point <- aim_sample(model, x)
  rescale(model, point)
  fails <- model$caller$tolerant && point$infinite > 0
  if (fails || any(apply(point$excess, 2, is_stepped))) find_jumps(model, point)
  TRUE
}

#' Aim a sample at its tails, and at the ways to fail that wide draws show
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @return As for `find_tails()`.
#' @noRd
aim_sample <- function(model, x) {
  repeat {
    point <- find_tails(model, x)
    if (!widen_sample(model, point)) {
      return(point)
    }
  }
}

#' Give a share of a sample's next draws to the places that a wide batch finds
#' @param model environment from `new_model()`.
#' @param point list.
#' @return Whether there were any.
#' @noRd
widen_sample <- function(model, point) {
  sample <- model$sample
  found <- can_scan(model) && sample$widened < most_scans &&
    isTRUE(scan_models(list(model), list(point), last = FALSE)$surprised)
  if (found) sample$mixture <- with_places(model, sample$mixture)
  sample$widened <- sample$widened + found
  found
}

#' The draws with which the tails are found
#' @param model environment from `new_model()`.
#' @noRd
first_sample_size <- function(model) {
  size <- first_draws + draws_per_score * model$noise$rank
  if (!is_unaimed(model)) {
    return(size)
  }
  rare <- level_depth(model)
  last <- min((1 - rare) / rare / audit_aim(model)^2, largest_sample(model))
  max(size, ceiling(first_plain_share * last))
}

#' Does a search for a level work on draws that cannot be aimed, for lack of a noise?
#' @param model environment from `new_model()`.
#' @noRd
is_unaimed <- function(model) {
  is_absent(model$noise) && model$solving && !is_valued(model)
}

#' The largest sample that the calls which are left can work on
#'
#' Whoever asks for this model gets it at the size that it needs.
#' @param model environment from `new_model()`.
#' @noRd
sample_room <- function(model) {
  if (model$run$control$model != "auto") {
    return(Inf)
  }
  calls_left(model$run) / sample_passes(model)
}

#' The calls that a sample takes for each of its draws
#' @param model environment from `new_model()`.
#' @noRd
sample_passes <- function(model) {
  spare_draws * (1 + if (model$solving) usual_calls[["solve"]] else model$deriv)
}

#' Take a larger sample
#' @param model environment from `new_model()`.
#' @param size numeric(1).
#' @noRd
grow_sample <- function(model, size) {
  size <- min(size, largest_sample(model))
  # A search evaluates its sample, and then a fresh one.
  calls <- size * (1 + model$solving)
  if (calls > announced_calls) announce(model$run, calls)
  redraw(model, size)
}

#' Move to a better sample, until one is precise enough
#' @param model environment from `new_model()`.
#' @param point list.
#' @param picks list, unused: all of its draws are calls of `g`.
#' @param improve logical(1).
#' @noRd
sample_review <- function(model, point, picks, improve) {
  sample <- model$sample
  tails <- group_tails(model, point)
  needed <- given_samples(model) %||% min(
    draws_needed(model, tails, cheap_share * audit_aim(model)),
    max(draws_needed(model, tails, audit_aim(model)), cheap_draws),
    largest_sample(model)
  )
  short <- needed > sample$size * if (sample$final) shortest_final else 1
  again <- improve && (short || !sample$final && model$solving)
  room <- sample_room(model)
  if (again && room < sample$size) {
    want_calls(model, ample = needed * sample_passes(model))
    again <- improve <- FALSE
  }
  if (again) {
    if (!sample$final) find_jumps(model, point)
    adapt_mixture(model, point, tails)
    most <- if (is_unaimed(model)) Inf else sample_growth * sample$size
    sample$final <- needed <= most && !widen_sample(model, point)
    sample$final <- sample$final && needed <= room * shortest_final
    grow_sample(model, max(min(spare_draws * needed, most, room), sample$size))
  } else if (improve) {
    again <- spare_failures(model, point) || audit_linear_rows(model, point)
  }
  new_review(
    model, point, "g", again = again, final = improve,
    blind = swamped_note(model, point) %||% flag_note(model, point),
    doubt = seed_doubt(model$caller) %||% sample_doubt(model, point, tails)
  )
}

#' Why a sample's risk cannot be trusted, or `NULL`
#' @param model environment from `new_model()`.
#' @param point list.
#' @param tails list from `group_tails()`.
#' @noRd
sample_doubt <- function(model, point, tails) {
  accuracy <- model$run$control$accuracy
  if (point$undefined > undefined_share * max(point$mass)) {
    paste0(
      "`", model$caller$name, "` is NaN for values of the noise that have probability ",
      signif(point$undefined, 2), ", which were counted as failures"
    )
  } else if (is.null(given_samples(model)) &&
    draws_needed(model, tails, doubtful_error * accuracy) > model$sample$size) {
    "failures are too rare and too scattered for the largest sample that can be held"
  }
}

#' A note if failed runs alone break a level
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
swamped_note <- function(model, point) {
  if (any(is_swamped(model, point$infinite))) {
    paste0(
      "Failed runs alone have probability ", signif(point$infinite, 2),
      ", which is above `alpha`, and `x` does not change that near `par`."
    )
  }
}

#' A note if some face takes only two values, so that it has no slope
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
flag_note <- function(model, point) {
  # A mean of two values has slopes, as their risk has not.
  if (is_averaged(model)) {
    return(NULL)
  }
  flag <- apply(
    point$excess, 2,
    function(x) any(x > 0) && all(x[x > 0] == max(x)) && length(unique(x)) == 2
  )
  if (any(flag & rowSums(abs(point$gap_slope %||% matrix(0))) == 0)) {
    paste(
      "`g` is a flag, so it shows no way to move. Return the quantity itself, such as",
      "`demand - x`."
    )
  }
}

#' Note whether some draws jump as `x` moves, since their slopes would miss that
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
find_jumps <- function(model, point) {
  sample <- model$sample
  if (length(point$gap) == 0 || !model$deriv || sample$jumps) {
    return(invisible())
  }
  slope <- point$gap_slope %||% empirical_slopes(model, point, NULL)$gap_slope
  step <- 2 * wide_steps(model, point, slope) / sqrt(length(point$x))
  to <- nearby(point$x, step, model$bounds, next_key(model$run))
  places <- seq_len(min(length(point$draws$weight), first_draws))
  at <- lapply(c(0, 0.5, 1), function(share) {
    drawn_excess(model, point$x + share * (to - point$x), point$draws, places)
  })
  stepped <- apply(at[[1]], 2, is_stepped)
  moved <- at[[1]] != at[[3]]
  # Steps stay put as `x` moves, while the values of a discrete noise move with it.
  hops <- stepped & vapply(seq_along(stepped), function(f) {
    any((at[[3]][, f] %in% at[[1]][, f])[moved[, f]], na.rm = TRUE)
  }, TRUE)
  bend <- t(abs(at[[1]] - 2 * at[[2]] + at[[3]]))
  if (is_averaged(model) && any(bend > 0, na.rm = TRUE)) {
    # Slopes serve a mean in spite of kinks, which unlike jumps spread over many steps.
    most <- max.col(replace(bend, is.na(bend), 0), "first") # a draw for each face
    places <- unique(most)
    along <- vapply(seq(0, 1, length.out = jump_points), function(share) {
      found <- drawn_excess(model, point$x + share * (to - point$x), point$draws, places)
      found[cbind(match(most, places), seq_along(most))]
    }, 0 * most)
    bend <- bend * apply(rbind(along), 1, function(values) {
      isTRUE(max(abs(diff(values))) > diff(range(values)) / 2)
    })
  }
  fails <- model$caller$tolerant & is.finite(at[[1]]) != is.finite(at[[3]])
  sample$jumps <- any(
    hops, fails, bend > jump_height * point$sd & point$sd > 0, na.rm = TRUE
  )
  # Once there are jumps this is not asked again, and the move may have run along a face.
  sample$steps <- hops | sample$jumps & stepped & colSums(moved, na.rm = TRUE) == 0
}
