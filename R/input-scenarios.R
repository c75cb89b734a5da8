# A table of scenarios, and their weights.

# The columns in which the package posterior numbers its draws, and weighs them.
draw_numbers <- c(".chain", ".iteration", ".draw")
draw_weights <- ".log_weight"

#' Scenarios as a matrix, and any weights as their probabilities
#' @param draws,weights any objects.
#' @return The `draws`, and `weights` unless they are a sample.
#' @noRd
as_scenarios <- function(draws, weights) {
  table <- without_reserved(draws)
  draws <- as_table(table$draws, "draws")
  if (!is.null(weights)) weights <- as_weights(weights, draws)
  if (!is.null(table$weights)) {
    own <- as_weights(table$weights, draws)
    if (!is.null(weights) && !isTRUE(all.equal(weights, own))) {
      abort_argument(
        "weights", "differ from those in the column \"", draw_weights, "\" of `draws`. ",
        "Leave out one or the other."
      )
    }
    weights <- own
  }
  labels <- if (!is.null(colnames(draws))) list(NULL, colnames(draws))
  draws <- matrix(draws, nrow(draws), dimnames = labels)
  if (is.null(weights)) {
    return(list(draws = draws))
  }
  list(draws = draws[weights > 0, , drop = FALSE], weights = weights[weights > 0])
}

#' A table less those columns
#' @param draws any object.
#' @return The `draws`, and the `weights` that they had or `NULL`.
#' @noRd
without_reserved <- function(draws) {
  reserved <- colnames(draws) %in% c(draw_numbers, draw_weights)
  if (!any(reserved) || length(dim(draws)) != 2) {
    return(list(draws = draws))
  }
  # As plain R data, since posterior's own methods keep those columns.
  draws <- if (is.data.frame(draws)) as.data.frame(draws) else unclass(draws)
  weighted <- draw_weights %in% colnames(draws)
  numbers <- intersect(draw_numbers, colnames(draws))
  inform("table", "`draws`: ", paste(collapse = ", and ", c(
    if (length(numbers) > 0) paste("left out the draws' numbers in", enumerate(numbers)),
    if (weighted) paste("took their weights from", draw_weights)
  )), ".")
  logs <- if (weighted) as_column(draws[, draw_weights], draw_weights, "draws")
  list(
    draws = draws[, !reserved, drop = FALSE],
    weights = if (weighted) exp(logs - max(logs, -Inf, na.rm = TRUE))
  )
}

#' What the names of some weights may stand for, by row; `""` for nothing
#' @param draws numeric matrix from `as_table()`.
#' @param weights any object.
#' @noRd
scenario_labels <- function(draws, weights) {
  labels <- attr(draws, "labels")
  values <- if (ncol(draws) == 1) as.character(draws)
  given <- names(weights)
  # table() names its counts by the values, which may look like the rows' numbers.
  if (length(values) > 0 && all(given %in% values) &&
    (is.table(weights) || !all(given %in% labels))) {
    return(replace(labels, attr(draws, "kept"), values))
  }
  # fitted() names its values by the rows of a table, which may since have been sorted.
  if (is_made_up(labels)) character(length(labels)) else labels
}

#' Scenarios' probabilities
#' @param weights any object.
#' @param draws numeric matrix from `as_table()`.
#' @noRd
as_weights <- function(weights, draws) {
  labels <- scenario_labels(draws, weights)
  weights <- tidy_numbers(weights, "weights")
  kept <- attr(draws, "kept")
  # Weights that come from the same table have its empty rows too.
  rows <- if (length(weights) == length(labels)) seq_along(labels) else kept
  # A name may stand for several scenarios, but a weight may not.
  if (!length(weights) %in% c(1, length(rows))) names(weights) <- NULL
  # A row that was drawn twice is renamed 7.1, and its weight is not.
  in_place <- identical(make.unique(tidy_names(names(weights))), labels[rows])
  if (in_place) names(weights) <- NULL
  scenarios <- new_things(
    "scenario", length(rows), labels[rows], implicit = labels[is_numeral(labels)]
  )
  weights <- align(weights, "weights", scenarios)[match(kept, rows)]
  weights <- as_numbers(weights, "weights")
  if (any(weights < 0)) {
    abort_argument(
      "weights", "must not be negative, but has ", enumerate(weights[weights < 0]), "."
    )
  }
  if (all(weights == 0)) abort_argument("weights", "must not all be 0.")
  # A power of two keeps their sum finite, and rounds nothing.
  weights <- weights / 2^max(floor(log2(max(weights))) - 1, 0)
  weights / sum(weights)
}

#' Refuse a set of scenarios that cannot show a risk as small as `alpha`
#' @param noise `chance_noise`.
#' @param alpha numeric.
#' @noRd
check_scenarios <- function(noise, alpha) {
  alpha <- min(alpha)
  needed <- ceiling(
    max(5 / alpha, log1p(-(noise$confidence %||% 0)) / log1p(-alpha)) - 1e-9
  )
  if (is_observed(noise) && nrow(noise$draws) < needed) {
    abort_argument(
      "noise", "has ", nrow(noise$draws), " scenarios, too few for `alpha` = ", alpha,
      if (needed > ceiling(5 / alpha)) " at that `confidence`",
      ": at least ", format(needed, scientific = FALSE), " are needed. ",
      few_scenarios_advice
    )
  }
}

few_scenarios_advice <- paste(
  "Raise `alpha`, or fit a distribution by `noise_fitted(draws)`. If they are all that",
  "can happen, give their `weights`."
)

#' Is a noise a sample from some distribution that is not known?
#' @param noise `chance_noise`.
#' @noRd
is_observed <- function(noise) noise$kind == "sample" && is.null(noise$weights)
