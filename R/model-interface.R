# A model says how one constraint's `g` depends on the noise. Like a `family` in
# stats, each *kind* of model is a list of functions. The layers above know a model
# only by the functions named `model_*()`.

#' Describe a kind of model
#' @param name character(1), as in `control$model`.
#' @param open function(model, x): probes `g`, and sets the model's own records.
#' @param point function(model, x, from): see `new_point()`; `NULL` if `g` is not
#'   finite there. `from` is an earlier point with slopes, or `NULL`.
#' @param slopes function(model, point, from): the point with its slopes.
#' @param joint function(model, point, members, key): see `new_joint()`; for some
#'   faces of one group, at their own margins.
#' @param quantile function(model, point, members, key): the same where those faces
#'   just meet their level, with their `quantile`.
#' @param assess function(model, point, key): see `new_assessment()`.
#' @param derivatives function(model, point, deriv, key): that with derivatives.
#' @param review function(model, point, improve): see `new_review()`. If it may
#'   `improve` the model and does, it calls `revise()`.
#' @param refine function(model): makes the estimates for a search more precise.
#' @param drivers function(model, point): each noise's effect on the risk.
#' @param cost function(model): the calls of `g` that it takes at `least`, and that are
#'   `ample`.
#' @param basis character(1), what its probability is of before any review.
#' @param box function(model), or `NULL`: the bounds within which it serves for now.
#' @param cover function(model, bounds), or `NULL`: makes it serve in a whole box.
#' @param sees_spread logical(1): does a spread and slope of 0 prove that a face
#'   has no noise?
#' @param guard_room numeric(1): by how much the guard on a face's own margin stands
#'   back from its joint's level, so that the two never bind together.
#' @param sampled logical(1): is each point a sample of `g`?
#' @noRd
new_kind <- function(name, open, point, slopes, joint, quantile, assess, derivatives,
                     review, refine, drivers, cost = NULL, basis = "approximation",
                     box = NULL, cover = NULL, sees_spread = FALSE, guard_room = 0.05,
                     sampled = FALSE) {
  as.list(environment())
}

#' A model that has not yet called `g`
#' @param constraint `chance_constraint`.
#' @param x numeric, with the user's names.
#' @param run environment from `new_run()`.
#' @param use list: `bounds` (or `NULL`), `deriv` (are slopes in `x` wanted?),
#'   `solving` (will `x` move?) and `at_level` (does the distance to the level
#'   matter, more than P itself?).
#' @param ladder list from `model_ladder()`.
#' @noRd
new_model <- function(constraint, x, run, use, ladder) {
  new_record(
    run = run, caller = new_caller(constraint, x, run), noise = constraint$noise,
    bounds = use$bounds, deriv = use$deriv, solving = use$solving,
    at_level = use$at_level,
    kind = ladder$kinds[[1]], ladder = ladder$kinds[-1], fallback = ladder$fallback,
    counter = ladder$counter, # see `model_ladder()`; `NULL` once it has been tried
    has_failed = FALSE, # has a run failed at a likely noise?
    measure = constraint$measure, # for a cost, as in `chance_cost()`
    next_kind = NULL, # which takes over at the next first point
    wanted_calls = NULL, # that a better kind needs, if `max_calls` forbids them
    tangent = NULL, # from `new_tangent()`, for the linear models
    surface = NULL, # from `new_response()`, for a learned one
    sample = NULL, # from `new_sample()`, for those on draws
    revision = 0, # counts the changes that outdate earlier points
    # From `adopt_faces()`: the faces; by group, its level as an index and its faces;
    # and by row, whether it has a limit, and their size.
    faces = NULL, level = NULL, members = NULL, limited = NULL, limit_size = NULL,
    target = NULL, # by group: the level that makes a point feasible
    joined = NULL, # by group: do its faces hold together, and not each by itself?
    precision = working_precision, # the relative error of `g`
    mean_per_sd = 0, # by row: the noise's mean, which is rounded in, over its spread
    abs_slope = NULL, # by row and variable, at the last point
    scale = ifelse(x == 0, 1, abs(unname(x))), # by variable, for differences
    natural_scale = NULL, # as the first probes found it
    magnification = 1, # of rounding, by a scale that curvature has shortened
    first = NULL, # the first `x`, and the `step` that the probes took from it
    x_spread = NULL # for a perturbed design, each variable's spread
  )
}

#' Take over the faces that the first call of `g` has shown
#' @param model environment from `new_model()`.
#' @noRd
adopt_faces <- function(model) {
  faces <- model$caller$faces
  model$faces <- faces
  level <- stats::qnorm(faces$alpha, lower.tail = FALSE)
  # A normal's mean over a tail is its quantile at this level.
  if (identical(model$measure, "cvar")) level <- stats::dnorm(level) / faces$alpha
  model$level <- model$target <- level
  model$members <- split(
    seq_along(faces$row), factor(faces$group, seq_along(faces$alpha))
  )
  model$joined <- unname(lengths(model$members) > 1)
  model$limit_size <- drop(sum_by(abs(faces$limit), faces$row, faces$rows))
  model$limited <- seq_len(faces$rows) %in% faces$row
}

#' Note a change that outdates a model's earlier points
#' @param model environment from `new_model()`.
#' @param changed logical(1).
#' @noRd
revise <- function(model, changed = TRUE) model$revision <- model$revision + changed

#' Choose the next kind of model that `max_calls` allows, if there is one
#' @param model environment from `new_model()`.
#' @param approximate logical(1): failing that, is the fallback better than this kind?
#' @return Whether one will take over.
#' @noRd
climb <- function(model, approximate = FALSE) {
  while (is.null(model$next_kind) && length(model$ladder) > 0) {
    kind <- model$ladder[[1]]
    model$ladder <- model$ladder[-1]
    cost <- kind$cost(model)
    if (can_afford(model$run, cost[["least"]])) {
      model$next_kind <- kind
      model$wanted_calls <- NULL
    } else if (is.finite(cost[["least"]]) && is.null(model$wanted_calls)) {
      want_calls(model, kind)
    }
  }
  if (approximate && is.null(model$next_kind) && !is.null(model$fallback) &&
    can_afford(model$run, model$fallback$cost(model)[["least"]])) {
    model$next_kind <- model$fallback
    model$fallback <- NULL
  }
  revise(model, !is.null(model$next_kind))
  !is.null(model$next_kind)
}

#' Do some of a model's work, and hand over to its counter if a run has failed
#' @param model environment from `new_model()`.
#' @param work expression; an error about a result of `g` then gives `NULL`.
#' @noRd
despite_failures <- function(model, work) {
  if (is.null(model$counter) || model$kind$name == model$counter$name) {
    return(work)
  }
  hand_over <- function() {
    if (model$has_failed && !is.null(model$counter)) {
      list2env(
        list(ladder = list(model$counter), counter = NULL, next_kind = NULL), model
      )
      climb(model)
    }
  }
  out <- tryCatch(work, chanceopt_error_result = identity)
  if (isTRUE(hand_over()) && inherits(out, "error")) out <- NULL
  if (inherits(out, "error")) stop(out) else out
}

#' Note that `max_calls` forbids what a kind of model needs
#' @param model environment from `new_model()`.
#' @param kind list from `new_kind()`.
#' @noRd
want_calls <- function(model, kind = model$kind) {
  usual <- model$run$counts[["g"]] + kind$cost(model)[["ample"]]
  # What is usual may be what has just proved too few.
  model$wanted_calls <- max(usual, 2 * model$run$control$max_calls)
}

#' Let the kind that was chosen take over
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
switch_kind <- function(model, x) {
  while (!is.null(model$next_kind)) {
    model$kind <- model$next_kind
    model$surface <- NULL
    if (!model$kind$sampled) model$sample <- NULL
    model$next_kind <- NULL
    despite_failures(model, model$kind$open(model, x))
  }
}

#' Note that `max_calls` has stopped a model; an automatic choice that had left the
#' linear model is then only an approximation
#' @param model environment from `new_model()`.
#' @noRd
model_out_of_calls <- function(model) {
  kind <- model$next_kind %||% model$kind
  if (!is.null(model$fallback) && kind$sampled && is.null(model$wanted_calls)) {
    want_calls(model, kind)
  }
}

#' The bounds within which a model serves for now, or `NULL`
#' @param model environment from `new_model()`.
#' @noRd
model_box <- function(model) {
  if (!is.null(model$kind$box) && is.null(model$next_kind)) model$kind$box(model)
}

#' Can a model move on from one point to the next, more cheaply than start afresh?
#' @param model environment from `new_model()`.
#' @noRd
model_is_sampled <- function(model) model$kind$sampled

#' A point where there is no stepping back
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
first_point <- function(model, x) {
  repeat {
    switch_kind(model, x)
    point <- despite_failures(model, model$kind$point(model, x, NULL))
    if (is.null(model$next_kind)) break
  }
  point %||% abort_callback(
    model$caller$name, "result",
    paste0("is NaN or infinite at or next to this point.", last_error(model$caller)), x
  )
}

#' Its slopes
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
first_slopes <- function(model, point) {
  point <- model$kind$slopes(model, point, NULL)
  if (!all(is.finite(point$abs_slope))) {
    abort_callback(
      if (is.null(model$caller$jacobian)) model$caller$name else "jacobian", "result",
      paste0(
        "gives no finite derivative in `x`: it is NA or infinite next to this point.",
        last_error(model$caller),
        if (!model$caller$tolerant && is.null(model$measure)) failed_hint
      ),
      point$x
    )
  }
  point
}

#' Each group's probability at a point
#' @param model environment from `new_model()`.
#' @param prob,risk,se numeric, by group.
#' @param rows data frame from `row_table()`.
#' @param ... fields that differ from the defaults.
#' @noRd
new_assessment <- function(model, prob, risk, se, rows, ...) {
  utils::modifyList(list(
    prob = prob, risk = risk, se = se, rows = rows, alpha = model$faces$alpha,
    model = model$kind$name,
    log_prob = ifelse(risk < 0.5, log1p(-risk), log(prob)),
    new_risk = risk, # that to expect on new data
    missed = NULL, # an estimate that the work limit kept from `tol`
    discord = se, # the standard error of its difference from a search's own estimate
    continuous = TRUE # can a search put the risk on any level?
  ), list(...))
}

#' Whether a model holds at a point
#' @param model environment from `new_model()`.
#' @param point list, the one to report.
#' @param basis character(1), as in a fit.
#' @param ... fields that differ from the defaults.
#' @noRd
new_review <- function(model, point, basis, ...) {
  utils::modifyList(list(
    point = point, basis = if (is.null(model$wanted_calls)) basis else "approximation",
    wanted_calls = model$wanted_calls,
    ratio = rep(1, length(model$level)), # by group: the risk of `g` over the model's
    doubt = NULL, # why the probability cannot be trusted at all
    blind = NULL, # why the slopes cannot show an optimum
    affine = FALSE # has `g` proved linear in x and in the noise?
  ), list(...))
}

#' Each group's probability at a point, as it is to be reported
#' @param model environment from `new_model()`.
#' @param point list.
#' @param key numeric(3), from `next_key()`.
#' @noRd
model_assess <- function(model, point, key) point$kind$assess(model, point, key)

#' Each group's probability with its derivatives in `x`
#' @param model environment from `new_model()`.
#' @param point list with slopes.
#' @param deriv numeric(1), 1 or 2.
#' @param key numeric(3), from `next_key()`.
#' @noRd
model_derivatives <- function(model, point, deriv, key) {
  model$kind$derivatives(model, point, deriv, key)
}

#' Check the model against `g` at a point, and perhaps improve it
#' @param model environment from `new_model()`.
#' @param point list.
#' @param improve logical(1).
#' @noRd
model_review <- function(model, point, improve = TRUE) {
  before <- model$revision
  review <- despite_failures(model, {
    review <- model$kind$review(model, point, improve)
    if (improve && model$revision == before) seek_failures(model, point$x)
    review
  })
  warn_undeclared(model$caller)
  if (model$has_failed && isTRUE(review$basis != "g")) review <- NULL
  review %||% model_unreviewed(model, point)
}

# Plain draws that a model makes if runs may fail: they meet 19 of 20 ways to do so that
# have a probability of 1%.
failure_draws <- 300

#' Look for runs that fail, unless the model counts them anyway
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
seek_failures <- function(model, x) {
  if (is.null(model$counter) || model$kind$name == model$counter$name) {
    return(invisible())
  }
  if (can_afford(model$run, failure_draws)) {
    scores <- normals(next_key(model$run), model$noise$rank, failure_draws, TRUE)
    values <- call_g(model$caller, x, scores)
    model$has_failed <- model$has_failed || anyNA(values[model$limited, ])
  }
}

#' What can be said of a point with no call of `g`
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
model_unreviewed <- function(model, point) {
  new_review(model, point, point$kind$basis)
}

#' Make the model's later estimates more accurate
#' @param model environment from `new_model()`.
#' @noRd
model_refine <- function(model) model$kind$refine(model)

#' A count of the changes that outdate earlier points
#' @param model environment from `new_model()`.
#' @noRd
model_revision <- function(model) model$revision

#' The relative error of `g`
#' @param model environment from `new_model()`.
#' @noRd
model_precision <- function(model) model$precision

#' Has `g` been linear in `x` so far?
#' @param model environment from `new_model()`.
#' @noRd
model_is_affine <- function(model) {
  is.null(model$sample) && isTRUE(model$tangent$affine)
}

#' Each group's level, as an index
#' @param model environment from `new_model()`.
#' @noRd
model_levels <- function(model) model$target

#' Lower the levels that later points must meet
#' @param model environment from `new_model()`.
#' @param relief numeric(1), by how much.
#' @noRd
model_lower_levels <- function(model, relief) model$level <- model_levels(model) - relief

#' How far each variable must move for some row to change by its own size
#' @param model environment from `new_model()`.
#' @param point,sloped lists: a point, and one with slopes. Without them, the
#'   result is that of the first probes.
#' @return `NA` for a variable on which nothing depends.
#' @noRd
model_scale <- function(model, point = NULL, sloped = point) {
  if (is.null(point)) {
    return(model$natural_scale)
  }
  noisy <- seq_along(point$size) %in% model$faces$row[point$sd > 0]
  slope_scale(sloped$abs_slope, point$size, noisy)
}

#' Set the scales that the model's differences use
#' @param model environment from `new_model()`.
#' @param scale numeric, by variable.
#' @noRd
model_set_scale <- function(model, scale) model$scale <- scale

#' The groups' names; `NULL` if the rows are joint
#' @param model environment from `new_model()`.
#' @noRd
model_labels <- function(model) if (!model$caller$constraint$joint) model$faces$labels

#' Apply a function to each of some models, with their calls of `g` in common batches
#' @param models list.
#' @param f function of a model and its place.
#' @noRd
model_each <- function(models, f) {
  together(if (length(models) > 0) models[[1]]$run, models, f, function(model) {
    surface <- model$surface
    Filter(is.environment, list(model, model$tangent, model$sample, surface, surface$data))
  })
}
