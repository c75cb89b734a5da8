# What the pictures of a fit need of `g` and its models.

# The points on each side of the grid on which a learnt limit is kept.
limit_grid <- 41

#' A learned model's calls and its limit, over the two inputs that matter most
#'
#' The inputs are the noises by their `drivers`, and then the variables. The others are
#' held at the solution, and at a typical failure.
#' @param model environment from `new_model()`.
#' @param point list.
#' @param drivers numeric, by noise.
#' @return `NULL` for any other model. Else the axes' `labels`; the `calls`, with each
#'   one's place and whether it `fails`; the `centre`; and on the grid of `x` and `y`,
#'   the worst face's `excess`.
#' @noRd
learned_picture <- function(model, point, drivers) {
  surface <- model$surface
  if (is.null(surface$frame) || !identical(point$draws, model$sample$draws) ||
    !any(point$sd > 0)) {
    return(NULL)
  }
  noise <- model$noise
  data <- surface$data
  root <- noise$root %||% diag(noise$size)
  varies <- surface$shape$spread > 0
  axes <- utils::head(order(-replace(drivers, !varies, -1)), min(sum(varies), 2))
  axes <- sort(axes)
  if (qr(root[axes, , drop = FALSE])$rank < length(axes)) axes <- axes[1]
  along <- root[axes, , drop = FALSE]
  variable <- if (length(axes) == 1) {
    which.max(colSums(rbind(model$abs_slope, 0 * point$x)) * surface$box)
  }
  if (length(c(axes, variable)) < 2) {
    return(NULL)
  }
  worst <- function(values) {
    line_max(excesses(model, values) / repeat_each(point$unit, nrow(values)))
  }
  beyond <- worst(evaluate_response(model, point$x, point$draws)) > 0
  typical <- drop(point$draws$scores %*% (beyond * point$draws$weight)) *
    reciprocal(sum(point$draws$weight[beyond]))
  side <- function(ends) seq(min(ends), max(ends), length.out = limit_grid)
  sides <- lapply(asplit(along %*% data$scores, 1), side)
  if (!is.null(variable)) {
    # A variable that is held gets a strip, with the calls that were made there.
    held <- surface$box[variable] == 0
    sides[[2]] <- side(vapply(learned_box(model), `[`, 0, variable) + held * c(-1, 1) / 2)
    kept <- !held | data$x[variable, ] == point$x[variable]
    data <- eapply(data, function(each) each[, kept, drop = FALSE])
  }
  grid <- t(as.matrix(expand.grid(sides)))
  shift <- grid[seq_along(axes), , drop = FALSE] - drop(along %*% typical)
  scores <- typical + t(along) %*% solve(tcrossprod(along), shift)
  x <- matrix(point$x, length(point$x), ncol(grid))
  x[variable, ] <- grid[2, ]
  # A perturbed design is drawn as it is built.
  built <- if (model$caller$perturbed) match(axes, model$caller$to_x)
  place <- function(x, scores) {
    values <- noise_at(noise, scores)[axes, , drop = FALSE]
    if (!is.null(built)) values <- values + x[built, , drop = FALSE]
    unname(rbind(values, x[variable, , drop = FALSE]))
  }
  places <- place(x, scores)
  calls <- place(data$x, data$scores)
  variables <- labels_or(model$caller$names, length(point$x), "x")
  list(
    labels = c(
      if (is.null(built)) names(drivers)[axes] else paste(variables[built], "as built"),
      variables[variable]
    ),
    calls = list2DF(list(
      x = calls[1, ], y = calls[2, ], fails = !(worst(t(data$values)) <= 0) %in% TRUE
    )),
    centre = drop(place(matrix(point$x), matrix(0, noise$rank))),
    x = places[1, seq_len(limit_grid)], y = places[2, limit_grid * seq_len(limit_grid)],
    excess = matrix(
      worst(predict_response(model, x, noise_features(model, scores))$value), limit_grid
    )
  )
}

# The draws for the quantiles of the rows, unless `samples` is given.
band_draws <- 1024

#' Quantiles of each row of `g` at a point
#' @param constraint `chance_constraint`.
#' @param x numeric, with the user's names.
#' @param run environment from `new_run()`.
#' @param probs numeric.
#' @param linear logical(1): is `g` known to be linear in Gaussian or t noise?
#' @return The `faces`, and a matrix of `quantiles` with a column for each row.
#' @noRd
row_quantiles <- function(constraint, x, run, probs, linear) {
  caller <- new_caller(constraint, x, run)
  noise <- constraint$noise
  if (linear) {
    values <- call_g(caller, unname(x), cbind(0, diag(noise$rank)))
    sd <- line_lengths(values[, -1, drop = FALSE] - values[, 1])
    law <- if (is.null(noise$df)) line_law(NULL) else spread_law(noise$df)
    quantiles <- t(values[, 1] + outer(sd, law$at(stats::qnorm(probs))))
  } else {
    draws <- noise$draws %||%
      noise_draws(noise, run$given$samples %||% band_draws, next_key(run), TRUE)
    seed <- if (caller$random) draw_seeds(next_key(run), nrow(draws))
    weight <- noise$weights %||% rep(1, nrow(draws))
    quantiles <- apply(call_draws(caller, unname(x), draws, seed), 2, function(value) {
      sorted <- order(value, na.last = NA)
      below <- cumsum(weight[sorted]) / sum(weight[sorted])
      value[sorted][findInterval(probs, below, left.open = TRUE) + 1]
    })
  }
  list(faces = caller$faces, quantiles = quantiles)
}
