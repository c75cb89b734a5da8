# What stood in for each row, and which rows the calls were for.

# A row is named if it has this share of the largest doubt.
blamed_share <- 0.25

#' Add those to a table of rows
#' @param rows data frame from `row_table()`.
#' @param model environment from `new_model()`.
#' @param point list.
#' @return With the columns `model` and `costly`.
#' @noRd
describe_rows <- function(rows, model, point) {
  kind <- point$kind
  linear <- model$linear_rows & !model$has_failed
  stand_in <- if (!kind$measure$drawn) {
    ifelse(linear, "linear", "tangent")
  } else {
    own <- if (kind$basis == "g") "g" else model$findings$surfaces$name
    ifelse(linear & !model$caller$constraint$joint, "linear", own)
  }
  rows$model <- replace(stand_in, !model$limited, NA)
  rows$costly <- replace(row_causes(model, kind), !model$limited | linear, NA)
  rows
}

#' By row, why it has taken more calls than a linear one would; or `NA`
#' @param model environment from `new_model()`.
#' @param kind list from `new_kind()`.
#' @noRd
row_causes <- function(model, kind) {
  none <- rep(NA_character_, model$faces$rows)
  surfaces <- model$findings$surfaces
  if (!kind$measure$drawn || model$noise$kind == "sample") {
    return(none)
  }
  if (model$caller$random || model$has_failed) {
    causes <- c("has runs that fail", "draws its own random numbers")
    return(replace(none, TRUE, causes[1 + model$caller$random]))
  }
  if (is.null(surfaces)) {
    return(none)
  }
  cause <- surfaces$shape
  if (kind$basis == "g") cause[!is.na(cause)] <- "could not be learned"
  doubt <- model$findings$doubt %||% 0
  replace(cause, doubt < blamed_share * max(doubt), NA)
}

#' Keep what the surfaces are, for a report that outlives them
#' @param model environment from `new_model()`.
#' @noRd
note_surfaces <- function(model) {
  fits <- model$surface$fits
  shape <- function(fit) {
    if (is.null(fit)) {
      NA_character_
    } else if (fit$censored) {
      "is cut off at its limit"
    } else if (is_bent(fit)) {
      "is curved, perhaps with a kink or jump"
    } else if (fit$name != "linear") {
      "is curved"
    } else {
      NA_character_
    }
  }
  model$findings$surfaces <- list(
    name = vapply(fits, function(fit) fit$name %||% NA_character_, ""),
    shape = vapply(fits, shape, "")
  )
}

#' Keep how much of an audit's doubt each row has caused
#' @param model environment from `new_model()`.
#' @param picks list from `surface_picks()`.
#' @noRd
note_doubts <- function(model, picks) {
  places <- picks$chosen$places
  said <- picks$pool$said
  over <- t(said$excess[places, , drop = FALSE]) - picks$stakes$threshold
  nearness <- -abs(margins(over, t(said$error[places, , drop = FALSE])))
  unsure <- which(is.finite(column_max(replace(nearness, is.na(nearness), -Inf))))
  face <- max.col(t(nearness[, unsure, drop = FALSE]), "first")
  limit <- deciding_limits(model, said$excess, places[unsure], face)$place
  model$findings$doubt <- tabulate(model$caller$faces$row[limit], model$faces$rows)
}
