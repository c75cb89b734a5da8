# A *model* is all that is known of one constraint's `g`: its archive, the surrogate that
# stands in for it, and the draws on which that is measured.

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
  findings <- recall_findings(run, constraint)
  new_record(
    run = run, caller = new_caller(constraint, x, run), noise = constraint$noise,
    bounds = use$bounds, deriv = use$deriv, solving = use$solving,
    at_level = use$at_level || limits_mean(constraint), findings = findings,
    # What a level holds to its limit; and whether that is minimised instead.
    measure = if (limits_mean(constraint)) constraint$measure else "quantile",
    is_cost = is_cost(constraint),
    seek = if (identical(constraint$role, "sought")) {
      new_seek(0, -stats::qnorm(constraint$alpha))
    },
    kind = ladder$kinds[[1]], ladder = ladder$kinds[-1], counter = ladder$counter,
    next_kind = ladder$kinds[[1]], # which the next `model_fit()` opens
    wanted_calls = NULL, # that a better kind needs, if `max_calls` forbids them
    has_failed = findings$failed, # has a run failed at a likely noise?
    tangent = NULL, # from `new_tangent()`, for the linear models
    surface = NULL, # from `new_response()`, for a learned one
    sample = NULL, # from `new_sample()`, for those on draws
    # From `adopt_faces()`: the faces; by group, its level as an index and its faces;
    # and by row, whether it has a limit, and their size.
    faces = NULL, level = NULL, members = NULL, limited = NULL, limit_size = NULL,
    system = NULL, # from `system_faces()`
    target = NULL, # by group: the level that makes a point feasible
    joined = NULL, # by group: do its faces hold together, and not each by itself?
    linear_rows = NULL, # by row: has it been linear in the scores so far?
    sloped = FALSE, # may a surface learn from the `jacobian`?
    precision = working_precision, # the relative error of `g`
    mean_per_sd = 0, # by row: the noise's mean, which is rounded in, over its spread
    abs_slope = NULL, # by row and variable, at the last point
    scale = ifelse(x == 0, 1, abs(unname(x))), # by variable, for differences
    natural_scale = NULL, # as probes have found it
    scaled_size = NULL, # by row, the size by which they did
    magnification = 1, # of rounding, by a scale that curvature has shortened
    first = NULL, # the first `x`, and the `step` that the probes took from it
    x_spread = NULL # for a perturbed design, each variable's spread
  )
}

#' What a model keeps while its highest probability is sought
#' @param base,raise numeric, by group and for all: their sum is the level.
#' @noRd
new_seek <- function(base, raise) {
  list(
    base = base, raise = raise,
    aimed = raise, # that for which the draws were aimed
    unit = NULL # by face, fixed for as long as the level is
  )
}

#' Is a model's highest probability sought?
#' @param model environment from `new_model()`.
#' @noRd
is_sought <- function(model) !is.null(model$seek)

#' What wide batches have found of a constraint, across starts and levels
#' @param run environment from `new_run()`.
#' @param constraint `chance_constraint`.
#' @noRd
recall_findings <- function(run, constraint) {
  key <- constraint[c("g", "perturbed", "noise", "upper", "lower", "cut_sets")]
  utils::gethash(run$memory, key) %||% utils::sethash(run$memory, key, new_record(
    places = NULL, # the scores at which `g` surprised, with a column for each
    rows = NULL, # in which it did so
    refuted = character(), # the kinds that it surprised, once for each time
    failed = FALSE, # did it do so by a run that failed?
    surfaces = NULL, doubt = NULL # by row: see R/model-rows.R
  ))
}

#' Take over the faces that the first call of `g` has shown
#' @param model environment from `new_model()`.
#' @noRd
adopt_faces <- function(model) {
  limits <- model$caller$faces
  if (is.null(model$faces)) list2env(system_faces(limits), model)
  faces <- model$faces
  model$level <- model$target <- asked_levels(model)
  model$members <- split(
    seq_along(faces$row), factor(faces$group, seq_along(faces$alpha))
  )
  model$joined <- unname(lengths(model$members) > 1)
  model$limit_size <- drop(sum_by(abs(limits$limit), limits$row, faces$rows))
  model$limited <- seq_len(faces$rows) %in% limits$row
  model$linear_rows <- model$linear_rows %||% logical(faces$rows)
}

#' The level that each group's `alpha` asks for, as an index
#' @param model environment from `new_model()`.
#' @noRd
asked_levels <- function(model) normal_level(model$measure, model$faces$alpha)

#' The index at which a normal's quantile is its measure
#' @param measure character(1).
#' @param alpha numeric, which is 1/2 for a mean.
#' @noRd
normal_level <- function(measure, alpha) {
  level <- stats::qnorm(alpha, lower.tail = FALSE)
  if (measure == "cvar") stats::dnorm(level) / alpha else level
}

#' Is a model's measure a mean, of all its values or of a tail?
#' @param model environment from `new_model()`.
#' @noRd
is_averaged <- function(model) model$measure != "quantile"

#' Do a model's values count, and not only their signs?
#' @param model environment from `new_model()`.
#' @noRd
is_valued <- function(model) model$is_cost || is_averaged(model)

#' The mass over which each face's mean is taken
#' @param model environment from `new_model()`.
#' @param each numeric(1), the times that each is repeated.
#' @noRd
averaged_mass <- function(model, each = 1) {
  repeat_each(model$faces$alpha^(model$measure != "mean"), each)
}

#' Has a run failed that the present kind cannot count?
#' @param model environment from `new_model()`.
#' @noRd
must_count <- function(model) {
  model$has_failed && !is.null(model$counter) && model$kind$name != model$counter$name
}

#' The kinds that may follow the present one
#' @param model environment from `new_model()`.
#' @noRd
later_kinds <- function(model) {
  if (must_count(model)) {
    return(list(model$counter))
  }
  Filter(function(kind) !is_refuted(model, kind), model$ladder)
}

#' Have wide batches surprised a kind more often than it may learn from?
#' @param model environment from `new_model()`.
#' @param kind list from `new_kind()`.
#' @noRd
is_refuted <- function(model, kind = model$kind) {
  sum(model$findings$refuted == kind$name) > kind$lessons
}

#' The first of them that `max_calls` allows, or `NULL`
#' @param model environment from `new_model()`.
#' @noRd
successor <- function(model) {
  affordable <- function(kind) can_afford(model$run, kind$cost(model)[["least"]])
  Find(affordable, later_kinds(model))
}

#' Let that one take over at the next fit, or note the calls that it would need
#' @param model environment from `new_model()`.
#' @return Whether one will take over.
#' @noRd
climb <- function(model) {
  kind <- model$next_kind <- successor(model)
  later <- later_kinds(model)
  place <- match(kind$name %||% NA, gather(later, "name"))
  model$ladder <- later[seq_along(later) > place & !is.na(place)]
  if (!is.null(kind)) model$wanted_calls <- NULL
  if (is.null(kind) && length(later) > 0) want_calls(model, later)
  if (must_count(model) && is.null(kind)) model$counter <- NULL
  !is.null(kind)
}

# The calls that are said to do are at least this many times `max_calls`.
least_rise <- 1.5

#' Note that `max_calls` forbids what a model needs
#' @param model environment from `new_model()`.
#' @param kinds list from `new_kind()`: the first that is worth trying sets the calls.
#' @param ample numeric or `NULL`: the further calls, if those are known better.
#' @noRd
want_calls <- function(model, kinds = list(model$kind), ample = NULL) {
  ample <- ample %||% vapply(kinds, function(kind) kind$cost(model)[["ample"]], 0)
  usual <- model$run$counts[["g"]] + c(ample[is.finite(ample)], 0)[1]
  # What is usual may be what has just proved too few.
  model$wanted_calls <- max(usual, least_rise * model$run$control$max_calls)
}
