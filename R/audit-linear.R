# The audit of a linear model. Where `g` agrees with it at typical failures, the model's
# probability is exact.

# `g` may miss a linear model by these shares of a face's spread and of its slack, and
# this many times the model's error. Slack starts `slack_margin` beyond the radius.
linear_misfits <- c(spread = 1e-3, slack = 0.1, errors = 3)
slack_margin <- 3

#' By face, how far `g` may miss a surrogate that is taken to be exact
#' @param model environment from `new_model()`.
#' @param point list.
#' @param stakes list from `new_stakes()`.
#' @noRd
exact_allowance <- function(model, point, stakes) {
  room <- (stakes$radius + slack_margin) * point$sd
  slack <- pmax(abs(point$gap + stakes$threshold) - room, 0)
  error <- if (is.null(model$tangent)) {
    probe_rounding * model$precision
  } else {
    load_error(model)
  }
  linear_misfits[["spread"]] * point$sd + linear_misfits[["slack"]] * slack +
    linear_misfits[["errors"]] * error * point$size[model$faces$row]
}

#' The calls that audit a linear model
#' @param model environment from `new_model()`.
#' @param point list.
#' @return See `new_kind()`.
#' @noRd
linear_picks <- function(model, point) {
  if (!model$tangent$probing) {
    return(list())
  }
  stakes <- gaussian_stakes(model, point)
  near <- near_tangents(point, stakes)
  least <- if (is_thrifty(model)) 1 else typical_calls[["least"]]
  scores <- typical_scores(model, near$load, near$margin, least)
  recheck <- if (is.null(point$scores)) recheck_points(model, point)
  list(
    x = cbind(matrix(point$x, length(point$x), ncol(scores)), recheck$x),
    scores = cbind(scores, recheck$scores), point = point, stakes = stakes, near = near,
    typical = scores, recheck = recheck
  )
}

#' Has the user asked for the paper's model, and so for few calls?
#' @param model environment from `new_model()`.
#' @noRd
is_thrifty <- function(model) model$run$control$model == "mean"

#' Judge a linear model by those calls, and mend or leave it where they refute it
#' @param model environment from `new_model()`.
#' @param point list.
#' @param picks list from `linear_picks()`.
#' @param improve logical(1).
#' @return A list from `new_review()`.
#' @noRd
linear_review <- function(model, point, picks, improve) {
  if (length(picks) == 0) {
    return(new_review(model, point))
  }
  point <- picks$point
  miss <- excesses(model, t(g_at(model, point$x, picks$typical))) -
    foresee_tangents(model, point, list(scores = picks$typical))$excess
  fits <- abs(t(miss)) <= exact_allowance(model, point, picks$stakes)
  bent <- rowSums(!fits | is.na(fits)) > 0
  curved <- any(bent) || is_refuted(model)
  doubt <- rounding_doubt(model, point, picks) %||% discrete_doubt(model) %||%
    stretch_doubt(model, point)
  if (improve && learn_tangents(model, picks, t(miss) * bent, !is.null(doubt))) {
    return(new_review(model, point, again = TRUE))
  }
  if (curved && is_averaged(model)) {
    doubt <- doubt %||% paste0("`", model$caller$name, "` is not linear in the noise")
  }
  weighed <- if (curved && is.null(c(doubt, model$wanted_calls))) {
    weigh_tangents(model, picks, typical_miss(miss))
  }
  new_review(
    model, point, if (curved || !is.null(doubt)) "approximation" else "linear",
    final = !is_refuted(model), doubt = doubt %||% weighed$doubt, weighed = weighed
  )
}

#' Learn from the audit of a linear model
#' @param model environment from `new_model()`.
#' @param picks list from `linear_picks()`.
#' @param miss numeric by face and call: by how much `g` has missed its tangent, or 0.
#' @param doubted logical(1): is the model in doubt for another reason?
#' @return Whether anything has changed.
#' @noRd
learn_tangents <- function(model, picks, miss, doubted) {
  bent <- rowSums(miss != 0 | is.na(miss)) > 0
  # A mismatch that an outdated G explains must not count against the model.
  outdated <- !is.null(picks$recheck) &&
    recheck_variables(model, picks$point, picks$recheck)
  suspect <- any(bent) || is_refuted(model)
  outdated <- suspect && has_moved(model, picks$point) || outdated
  if (outdated && any(bent)) bent <- bent & !is_explained(model, picks, miss)
  if (outdated && !any(bent)) {
    return(TRUE)
  }
  model$linear_rows[model$faces$row[bent]] <- FALSE
  suspect && leave_tangents(model) || doubted && climb(model) || outdated
}

#' By face, would fresh tangents at an audit's point take away nearly all of its misses?
#'
#' Where they would not, another descent on tangents is wasted.
#' @param model,picks,miss as for `learn_tangents()`.
#' @noRd
is_explained <- function(model, picks, miss) {
  x <- picks$point$x
  centre <- model$tangent$centre
  said <- c(g_at(model, x, centre)) +
    score_slope(model, x, centre) %*% straight_scores(model$tangent$df, picks$typical)
  left <- (g_at(model, x, picks$typical) - said)[model$faces$row, , drop = FALSE]
  fits <- rowSums(abs(left) > exact_allowance(model, picks$point, picks$stakes)) == 0
  (fits | rowSums(abs(left)) < leading_share * rowSums(abs(miss))) %in% TRUE
}

# G has moved if it is off by this share of its spread: a tenth of what a review allows.
moved_load_share <- 1e-4

#' After a mismatch, drop the assumption that G stays put if it has proved wrong
#' @param model environment from `new_model()`.
#' @param point list.
#' @return Whether it was dropped.
#' @noRd
has_moved <- function(model, point) {
  tangent <- model$tangent
  moved <- !tangent$moving && is.null(point$scores) && isTRUE(any(
    line_lengths(score_slope(model, point$x, tangent$centre) - point$load) >
      moved_load_share * point$spread + load_error(model) * point$size
  ))
  if (moved) tangent$moving <- TRUE
  moved
}

#' Drop the assumption that `g` is linear in the noise
#' @param model environment from `new_model()`.
#' @return Whether anything has changed.
#' @noRd
leave_tangents <- function(model) {
  was_linear <- model$tangent$linear
  model$tangent$linear <- FALSE
  climb(model) || was_linear
}

#' Audit the linear rows of a model on draws, and keep their closed forms
#' @param model environment from `new_model()`.
#' @param point list.
#' @return Whether a search has relied on one that is not linear after all.
#' @noRd
audit_linear_rows <- function(model, point) {
  calls <- model$noise$rank + 1 + typical_calls[["most"]]
  if (length(linear_faces(model)) == 0 || !can_afford(model$run, calls)) {
    return(FALSE)
  }
  values <- function(scores) t(g_at(model, point$x, scores))
  lines <- row_lines(model, values)
  stakes <- level_stakes(model, point)
  near <- near_faces(lines$gap / lines$sd, stakes)
  scores <- typical_scores(
    model, lines$load[near, , drop = FALSE], (lines$gap / lines$sd)[near]
  )
  miss <- t(excesses(model, values(scores)))[lines$faces, , drop = FALSE] -
    (lines$load %*% scores - lines$gap)
  fits <- abs(miss) <= exact_allowance(model, point, stakes)[lines$faces]
  bent <- lines$faces[rowSums(!fits | is.na(fits)) > 0]
  model$linear_rows[model$faces$row[bent]] <- FALSE
  kept <- lines$faces %in% linear_faces(model)
  lines <- lapply(lines[c("faces", "gap", "sd")], `[`, kept)
  model$sample$lines <- c(lines, list(x = point$x))
  any(bent %in% point$linear$faces)
}
