# The learned model: a search works on response surfaces, within a box. Wherever it ends,
# calls of `g` audit the surfaces, and the box moves there.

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
  global <- model$sample$surrogate$global(model)
  if (!is.null(surface$verified) && global && all(surface$box < Inf)) {
    surface$box[] <- Inf
    redraw(model, unboxed_draws)
  }
  release_draws(model)
}

#' Probe `g`, and fit the first surfaces
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @return As for `refit()`.
#' @noRd
open_learned <- function(model, x) {
  probe_draws(model, x)
  model$sloped <- has_all_slopes(model, x)
  model$sample <- new_sample(model, response_surrogate(), surface_draws[["first"]])
  model$surface <- new_response(model, x, first_sides(model))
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
  if (model$sample$final) model$sample$size <- last_draws(model, tails)
  redraw(model)
  TRUE
}

#' Move the box to a point, survey there unless enough is known, and fit
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param afresh logical(1): survey in any case?
#' @return As for `refit()`.
#' @noRd
settle_box <- function(model, x, afresh = FALSE) {
  surface <- model$surface
  surface$centre <- x
  surface$box <- pmin(surface$box, bound_ranges(model$bounds))
  distance <- if (!afresh) data_distances(model)
  # Probes of idle noises count for nothing, and calls at one `x` show no slopes in it.
  idle <- sum(all_inputs(model) - costly_inputs(model)) * !model$sloped
  known <- max(sum(distance <= data_reach) - idle, 0)
  moved <- sum(distance > 0 & distance <= data_reach)
  slopes <- 2 * costly_inputs(model)[["variables"]]
  survey(model, max(survey_size(model) - known, slopes - moved))
  fitted <- refit(model)
  point <- if (fitted) find_tails(model, x)
  if (fitted) model$sample$audit$se <- unaudited_error(model, point)
  if (!fitted || !rescale(model, point)) {
    return(fitted)
  }
  surface$box <- first_sides(model)
  settle_box(model, x, afresh = TRUE)
}

# A surface keeps the calls of so many surveys, however far they are.
kept_surveys <- 3

#' Fit the surfaces again, unless they cannot serve and another kind can
#' @param model environment from `new_model()`.
#' @return Whether they were fitted.
#' @noRd
refit <- function(model) {
  surface <- model$surface
  usable <- nearby_data(model, Inf)
  # A flag says of no call how near it is to failing.
  excess <- limit_excess(model, t(surface$data$values[, usable, drop = FALSE]))
  flags <- apply(excess, 2, function(face) {
    is_censored(face) && anyDuplicated(face[face > 0]) > 0
  })
  hopeless <- surface$undefined || must_count(model) || length(usable) < least_data ||
    !is_valued(model) && any(flags)
  if (hopeless && !is.null(successor(model))) {
    return(FALSE)
  }
  if (sum(is.finite(colSums(limited_rows(model, surface$data$values)))) < least_data) {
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
  model$sample$offset <- 0
  # A mean counts every rare value in full, where a process has too few calls to be sure.
  unfit <- is_averaged(model) && any(surface$shape$flat)
  last <- is.null(successor(model))
  fitted <- fit_response(model, kept_surveys * survey_size(model), !unfit || last)
  if (fitted) note_surfaces(model)
  if (!fitted && last) {
    abort_callback(
      model$caller$name, "result",
      "varies too widely for a learned surface. Use `model = \"sample\"`.", surface$centre
    )
  }
  fitted
}
