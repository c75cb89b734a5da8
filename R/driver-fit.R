# Fits the models, and hands them to a search.

#' Probe the problem at a start
#' @param search environment from `new_search()`.
#' @param x numeric.
#' @return The first iterate.
#' @noRd
open_search <- function(search, x) {
  # First, as a slip in the cost should not wait for a slow `g`.
  x <- tidy_start(search, x)
  sized <- sized_start(search, x)
  undefined <- function(e) NULL
  here <- if (!identical(sized, x)) {
    tryCatch(
      open_at(search, sized),
      chanceopt_error_result = undefined, chanceopt_error_callback = undefined
    )
  }
  here %||% open_at(search, x)
}

#' The same at just that point
#'
#' @param search environment from `new_search()`.
#' @param x numeric.
#' @noRd
open_at <- function(search, x) {
  problem <- search$problem
  use <- list(bounds = search$bounds, deriv = TRUE, solving = TRUE, at_level = TRUE)
  search$models <- together(search$run, modelled(problem), function(constraint, i) {
    open_model(constraint, stats::setNames(x, names(problem$par)), search$run, use)
  })
  for (i in seq_along(search$spared)) model_spare(search$models[[i]], search$spared[[i]])
  vouch(search, start_search(search, x))
}

#' Has some model learnt from its audit?
#' @param reviews list from `model_audit()`.
#' @noRd
has_learnt <- function(reviews) any(gather(reviews, "again"))

#' A point moved into the boxes, as the last audits have left them
#' @param search environment from `new_search()`.
#' @param x numeric.
#' @noRd
within_boxes <- function(search, x) {
  read_terms(search)
  clamp(x, search_bounds(search))
}

#' Fit the models for a point, and take up the search there
#' @param search environment from `new_search()`.
#' @param x numeric.
#' @return The iterate.
#' @noRd
refit_search <- function(search, x) {
  force(x) # which may depend on the models as they were
  for (model in search$models) model_fit(model, x)
  vouch(search, resume_search(search, x, renewed = TRUE))
}

# A point is all but safe within the first number of times its `alpha`. Calls show that
# if its error leaves it within the second.
safe_shares <- c(said = 1.25, most = 4)

#' An iterate's risks over their `alpha`, as from `model_risk_shares()`
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @noRd
risk_shares <- function(search, here) {
  limits <- search$limits
  shares <- Map(model_risk_shares, search$models[limits], here$points[limits])
  Reduce(pmax, shares, 0 * safe_shares)
}

#' Is an iterate all but safe?
#' @param search environment from `new_search()`.
#' @param here iterate or `NULL`.
#' @noRd
is_nearly_safe <- function(search, here) {
  !is.null(here) && here$broken == 0 &&
    (here$feasible || isTRUE((risk_shares(search, here) <= safe_shares)[["said"]]))
}

#' Does each model see some effect of its noise at an iterate?
#'
#' One that does not may stand on a plateau of `g`, and knows nothing of the risk.
#' @param here iterate.
#' @noRd
sees_noise <- function(here) all(vapply(here$points, function(x) any(x$sd > 0), TRUE))

#' Keep an iterate at which the models were just fitted, for a solve that is stopped
#'
#' A descent on a surface ends where no call of `g` has been yet. Of the points where
#' calls have been, the last that they show to be all but safe has the most evidence.
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @noRd
vouch <- function(search, here) {
  search$first <- search$first %||% here
  before <- search$vouched
  shown <- sees_noise(here) &&
    isTRUE((risk_shares(search, here) <= safe_shares)[["most"]])
  if (is.null(before) || shown && is_nearly_safe(search, here) ||
        !is_nearly_safe(search, before) && is_better(here, before)) {
    search$vouched <- here
  }
  here
}

#' The best iterate of a search that there is evidence for, or `NULL`
#' @param search environment from `new_search()`, or `NULL`.
#' @noRd
best_evidenced <- function(search) {
  best <- search$best
  trusted <- !is.null(best) && !is_boxed(search) &&
    (best$feasible && sees_noise(best) || !is_nearly_safe(search, search$vouched))
  if (trusted) best else search$vouched %||% best
}
