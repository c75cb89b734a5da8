# Rows that are linear in Gaussian noise keep their closed form beside rows that are not.

#' The faces of such rows
#' @param model environment from `new_model()`.
#' @noRd
linear_faces <- function(model) {
  gaussian <- is.null(model$noise$df)
  which(model$linear_rows[model$faces$row] & !model$has_failed & gaussian)
}

#' Those faces as linear functions of the scores
#' @param model environment from `new_model()`.
#' @param values function of a matrix of scores, which gives a line of rows for each.
#' @return The `faces`; and by each its `gap`, its `load` towards failure in a line, and
#'   its `sd`. Those with no noise are left out.
#' @noRd
row_lines <- function(model, values) {
  faces <- linear_faces(model)
  step <- most_score_step * off_grid
  scores <- cbind(0, diag(step, model$noise$rank))
  excess <- t(excesses(model, values(scores)))[faces, , drop = FALSE]
  load <- (excess[, -1, drop = FALSE] - excess[, 1]) / step
  sd <- line_lengths(load)
  size <- abs(excess[, 1]) + abs(model$faces$limit[faces])
  kept <- which(sd > surface_rounding * size & is.finite(sd))
  list(
    faces = faces[kept], gap = -excess[kept, 1], load = load[kept, , drop = FALSE],
    sd = sd[kept]
  )
}

#' Give a point on draws the exact gaps and spreads of the linear rows that stand alone
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
with_linear_rows <- function(model, point) {
  if (model$caller$constraint$joint || length(linear_faces(model)) == 0) {
    return(point)
  }
  lines <- row_lines(model, function(scores) {
    model$sample$surrogate$values(model, point$x, draws_at(model, scores))
  })
  if (is_averaged(model)) {
    # A mean counts both sides of a row, and the probes have seen only one.
    said <- lines$load %*% point$draws$scores - lines$gap
    off <- line_max(abs(t(point$excess)[lines$faces, , drop = FALSE] - said))
    size <- point$size[model$faces$row[lines$faces]]
    rounding <- probe_rounding * model$precision * size
    bent <- lines$faces[off > linear_misfit * lines$sd + rounding]
    model$linear_rows[model$faces$row[bent]] <- FALSE
    if (length(bent) > 0) {
      return(with_linear_rows(model, point))
    }
  }
  f <- lines$faces
  point$gap[f] <- lines$gap
  point$sd[f] <- lines$sd
  point$margin[f] <- lines$gap / lines$sd
  rounding <- model$precision * point$size[model$faces$row[f]]
  point$error[f] <- point$resolution[f] <- rounding
  # A row's two faces lie on one line, and no group has another.
  gaussian <- list(lines, rep(1L, length(point$gap)), model$faces$side, matrix(1))
  replace(point, c("linear", "line", "side", "corr"), gaussian)
}

#' The scores at which those faces' slopes in `x` are the slopes of their quantiles
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
linear_row_scores <- function(model, point) {
  lines <- point$linear
  margin <- pmin(pmax(point$margin[lines$faces], -farthest_point), farthest_point)
  level <- model$level[model$faces$group[lines$faces]]
  t(lines$load * (if (model$at_level) pmax(margin, level) else margin) / lines$sd)
}

#' Put the closed forms in place of what draws say of the linear rows
#' @param model environment from `new_model()`.
#' @param point list.
#' @param found list: by group `prob`, `risk` and `se`; by face `own` risk and `margin`.
#' @noRd
exact_risks <- function(model, point, found) {
  audited <- model$sample$lines
  lines <- if (identical(audited$x, point$x)) audited else point$linear
  found$margin[lines$faces] <- lines$gap / lines$sd
  found$own[lines$faces] <- stats::pnorm(-found$margin[lines$faces])
  for (i in which(!model$caller$constraint$joint & lengths(model$members) > 0)) {
    members <- model$members[[i]]
    if (all(members %in% lines$faces)) {
      margin <- c(sort(found$margin[members]), Inf)
      found$risk[i] <- sum(found$own[members])
      found$prob[i] <- stats::pnorm(margin[1]) - stats::pnorm(-margin[2])
      if (identical(lines, audited)) found$se[i] <- 0
    }
  }
  found
}
