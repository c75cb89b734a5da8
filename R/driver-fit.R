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
  start_search(search, x)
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
  resume_search(search, x, renewed = TRUE)
}
