# What a model on draws needs to know of `g` before it starts.

# The draws that show the rows and their spreads.
probing_draws <- 8

#' Learn the faces, the variables' scales and whether `g` rounds, unless an earlier
#' model has
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
probe_draws <- function(model, x) {
  scaled <- !model$deriv || !is.null(model$natural_scale) && !anyNA(model$natural_scale)
  if (!is.null(model$faces) && scaled) {
    return(invisible())
  }
  noise <- model$noise
  few <- if (noise$kind == "sample") {
    lines <- unique(round(seq(1, nrow(noise$draws), length.out = probing_draws)))
    noise$draws[lines, , drop = FALSE]
  } else {
    scores <- normals(next_key(model$run), noise$rank, probing_draws, TRUE)
    t(noise_at(noise, scores))
  }
  seed <- model_seeds(model, nrow(few))
  values <- call_draws(model$caller, x, few, seed)
  if (noise$kind != "sample") {
    teach(model$caller, matrix(x, length(x), nrow(few)), scores, t(values))
  }
  adopt_faces(model)
  weigh_rows(model, excesses(model, values))
  finite <- is.finite(rowSums(values[, model$limited, drop = FALSE]))
  if (!any(finite) || noise$kind == "sample" && !model$caller$tolerant) {
    check_finite(model$caller, x, few, values)
  }
  # The worst draw is the likeliest to respond to `x`.
  sorted <- intersect(order(-rowSums(excesses(model, values) > 0)), which(finite))
  draw <- list(noise = few[sorted[1], , drop = FALSE], seed = seed[sorted[1]])
  values <- limited_rows(model, t(values[sorted, , drop = FALSE]))
  sd <- line_lengths(values - rowMeans(values)) / sqrt(ncol(values))
  if (model$deriv) {
    probe_scale(model, x, values[, 1], sd, draw)
    if (model$precision == working_precision) {
      probe_precision(model, x, values[, 1], sd, draw)
    }
    trust_jacobian(model, x, draw, row_sizes(model, x, values[, 1], sd))
  } else {
    check_repeatable(model, x, draw, values[, 1], sd, 1)
  }
}

#' Do without a Jacobian that disagrees with a difference of `g` at one draw
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param draw list, as for `g_along()`.
#' @param size numeric, from `row_sizes()`.
#' @noRd
trust_jacobian <- function(model, x, draw, size) {
  caller <- model$caller
  if (is.null(caller$jacobian) || caller$random) {
    return(invisible())
  }
  to <- nearby(x, jacobian_step(model) * model$scale, model$bounds, next_key(model$run))
  change <- g_along(model, draw)(cbind(x, to)) %*% c(-1, 1)
  flaw <- tryCatch(
    {
      slope <- limited_rows(model, jacobian_at(caller, (x + to) / 2, draw$noise)$x)
      jacobian_flaw(model, "x", slope, to - x, change, size)
    },
    chanceopt_error = function(e) sub("^`jacobian` ", "", conditionMessage(e))
  )
  if (!is.null(flaw)) {
    warn("model", "`jacobian` is not used, since it ", flaw)
    caller$jacobian <- NULL
  }
}

#' Does a Jacobian give slopes in the noise too, which agree with a difference of `g`?
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
has_all_slopes <- function(model, x) {
  if (is.null(model$caller$jacobian) || !can_afford(model$run, 2)) {
    return(FALSE)
  }
  z <- normals(next_key(model$run), model$noise$rank, 2)
  scores <- z[, 1] + outer(z[, 2], c(-1, 1) * jacobian_step(model))
  values <- g_at(model, x, scores)
  move <- noise_at(model$noise, scores) %*% c(-1, 1)
  slope <- tryCatch(
    call_jacobian(model$caller, x, z[, 1]), chanceopt_error = function(e) NULL
  )
  if (model$caller$perturbed) move <- move[model$caller$to_x]
  size <- row_sizes(model, x, values[, 1], 0)
  !is.null(slope) && all(is.finite(values)) && is.null(jacobian_flaw(
    model, "noise", limited_rows(model, slope$noise %||% slope$x), move,
    values %*% c(-1, 1), size
  ))
}

#' A seed for each of some draws, if `g` is random
#' @param model environment from `new_model()`.
#' @param count numeric(1).
#' @noRd
model_seeds <- function(model, count) {
  if (model$caller$random) draw_seeds(next_key(model$run), count)
}
