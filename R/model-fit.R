# What a driver may ask of a model between two descents.

#' Probe a constraint at a first point, and fit its first model
#' @param constraint `chance_constraint`.
#' @param x numeric, with the user's names.
#' @param run environment from `new_run()`.
#' @param use list, as for `new_model()`.
#' @noRd
open_model <- function(constraint, x, run, use) {
  check_size(constraint$noise$size, "noise", "noises")
  if (use$deriv || constraint$perturbed) check_size(length(x), "x", "variables")
  model <- new_model(constraint, x, run, use, model_ladder(constraint, run$control$model))
  x <- unname(x)
  # No probe of `g` need show a rare value of a noise, so its own shape is asked.
  linear <- !is.null(model$noise$df) # in its straight scores
  tangents <- !model$kind$measure$drawn && length(model$ladder) > 0
  if (tangents && !linear && !all(noise_shape(model$noise)$affine)) {
    probe_draws(model, x)
    if (!climb(model)) model$next_kind <- model$kind
  }
  model_fit(model, x)
  model
}

#' Fit a model's surrogate and adapt its draws, so that it serves at a point
#'
#' A kind that cannot do so gives way to the next.
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
model_fit <- function(model, x) {
  repeat {
    fit <- model$next_kind$open %||% model$kind$fit
    if (!is.null(model$next_kind)) {
      list2env(list(kind = model$next_kind, next_kind = NULL, surface = NULL), model)
      if (!model$kind$measure$drawn) model$sample <- NULL
    }
    serves <- if (is.null(model$counter)) {
      fit(model, x)
    } else {
      tryCatch(fit(model, x), chanceopt_error_result = identity)
    }
    failed <- inherits(serves, "error")
    gives_way <- must_count(model) || isFALSE(serves)
    if (!gives_way || !climb(model)) break
  }
  if (failed) stop(serves)
}

#' Audit some models, each at its point, with their calls of `g` in a common batch
#' @param models,points lists.
#' @param improve logical(1): may they learn from it?
#' @return By model, a list from `new_review()`.
#' @noRd
model_audit <- function(models, points, improve = TRUE) {
  run <- models[[1]]$run
  room <- calls_left(run) %/% length(models)
  picks <- together(run, models, function(model, i) {
    if (improve || !model$kind$measure$drawn) model$kind$picks(model, points[[i]], room)
  })
  together(run, models, function(model, i) {
    if (!is.null(picks[[i]]$scores)) g_at(model, picks[[i]]$x, picks[[i]]$scores)
  })
  Map(function(model, point, picks) {
    review <- if (!must_count(model)) model$kind$review(model, point, picks, improve)
    warn_undeclared(model$caller)
    if (must_count(model)) {
      again <- improve && climb(model)
      review <- new_review(model, point, again = again)
    }
    if (model$has_failed && review$basis != "g") review$basis <- "approximation"
    review
  }, models, points, picks)
}

#' Do some work again and again, until a wide batch at its end brings no surprise
#'
#' What a surprise has shown outlives the models, so the next ones start from it.
#' @param work function of its own last result, or of `NULL`. It returns a list with its
#'   `models` and their `reviews`, if it has any.
#' @return Its last result. Its reviews have what the last batch has shown.
#' @noRd
until_unsurprised <- function(work) {
  out <- NULL
  surprises <- NULL # the model's place, for each
  repeat {
    out <- work(out)
    open <- which(vapply(seq_along(out$reviews), function(i) {
      review <- out$reviews[[i]]
      review$final && is.null(c(review$doubt, review$wanted_calls)) &&
        can_scan(out$models[[i]])
    }, TRUE))
    if (length(open) == 0) break
    models <- out$models[open]
    found <- if (can_afford(models[[1]]$run, design_orders[1] * length(models))) {
      scan_models(models, lapply(out$reviews[open], `[[`, "point"), last = TRUE)
    } else {
      list(surprised = rep(NA, length(open)), plain = 0)
    }
    out$reviews[open] <- Map(
      scanned_review, models, out$reviews[open], found$surprised, found$plain
    )
    surprises <- c(surprises, open[which(found$surprised)])
    if (!isTRUE(any(found$surprised)) || any(tabulate(surprises) == most_scans)) break
  }
  out
}

#' A review after its wide batch
#' @param model environment from `new_model()`.
#' @param review list from `new_review()`.
#' @param surprised,plain as from `scan_models()`.
#' @noRd
scanned_review <- function(model, review, surprised, plain) {
  review$plain <- plain
  if (is.na(surprised)) {
    kinds <- if (is.null(model$surface)) model$ladder else list(model$kind)
    review$wanted_calls <- want_calls(model, kinds)
  } else if (surprised) {
    model$findings$refuted <- c(model$findings$refuted, model$kind$name)
    review$doubt <- "wide draws have found a way to fail that the model does not follow"
  }
  if (!isFALSE(surprised) && review$basis != "g") review$basis <- "approximation"
  review
}

#' A model of a constraint that holds at one `x`, and its point there
#' @param constraint `chance_constraint`.
#' @param x numeric.
#' @param run environment from `new_run()`.
#' @param deriv logical(1): add the slopes?
#' @param bounds list or `NULL`.
#' @param at_level logical(1), as for `new_model()`.
#' @return `model`, `point` and `review`.
#' @noRd
settle_point <- function(constraint, x, run, deriv, bounds = NULL, at_level = FALSE) {
  use <- list(deriv = deriv, solving = FALSE, bounds = bounds, at_level = at_level)
  out <- until_unsurprised(function(last) {
    at <- model_settle(open_model(constraint, x, run, use), unname(x))
    list(at = at, models = list(at$model), reviews = list(at$review))
  })
  replace(out$at, "review", out$reviews)
}

#' Improve a model until it passes its audit at one `x`
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @return As for `settle_point()`.
#' @noRd
model_settle <- function(model, x) {
  repeat {
    model_fit(model, x)
    point <- first_point(model, x)
    review <- model_audit(list(model), list(point))[[1]]
    if (!review$again) break
  }
  if (model$deriv) point <- first_slopes(model, point)
  list(model = model, point = point, review = review)
}

#' Make a model's later estimates more accurate
#' @param model environment from `new_model()`.
#' @noRd
model_refine <- function(model) model$kind$measure$refine(model)

#' Make a model serve at a node of a tree, where nothing is audited
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
model_restart <- function(model, x) {
  model$kind$restart(model)
  model_fit(model, x)
}

#' By what share of its largest row `g` changes between two points
#' @param constraint `chance_constraint`.
#' @param x,y numeric, with the user's names.
#' @param run environment from `new_run()`.
#' @return `NA` if it fails at the second.
#' @noRd
model_change <- function(constraint, x, y, run) {
  caller <- new_caller(constraint, x, run)
  noise <- constraint$noise
  at <- function(x) {
    if (noise$kind != "sample" && !caller$random) {
      return(call_g(caller, unname(x), numeric(noise$rank)))
    }
    draw <- noise$draws[1, ] %||% noise_at(noise, matrix(0, noise$rank))
    call_draws(caller, unname(x), t(draw), if (caller$random) 1)
  }
  value <- at(x)
  moved <- tryCatch(suppressWarnings(at(y)), chanceopt_error_callback = function(e) NA)
  max(abs(moved - value)) / max(abs(value), abs(caller$faces$limit), tiny_divisor)
}
