#' State a chance constraint
#'
#' `chance_constraint()` asks that `lower <= g(x, noise) <= upper` hold in every
#' row at once with probability at least `1 - alpha`. `chance_perturbed()` asks
#' the same of `f(x + noise)`, a design that is built imperfectly; it shares
#' calls of `f` between the derivatives in `x` and in the noise.
#'
#' A *row* is one entry of what `g` returns, and a *face* is one finite limit of
#' a row. There can be at most 2500 rows, or 20,000 in a linear plan. `g` must give the
#' same values for the same input, unless `random = TRUE`. It may print as few as six
#' digits.
#'
#' @section Means and tails:
#' With `measure = "mean"`, each row's mean keeps its limits. With `"cvar"`, so does the
#' mean of its worst `alpha`: of its highest values at an upper limit, and of its lowest
#' at a lower one. Rows then stand apart, whatever `joint` is. In results, `rows` has
#' each one's `value` and `se` at its nearer limit. `risk` is still the probability that
#' the row passes a limit, and is not held to `alpha`.
#'
#' Rows that are linear in Gaussian or t noise are exact, and so are scenarios. Any other
#' mean is held to its limit within its `se`.
#'
#' @section Redundant systems:
#' With `cut_sets`, the constraint fails when all the rows of some set do. A row in no set
#' is a set by itself. For two pumps out of three, give `combn(3, 2, simplify = FALSE)`.
#' Each row is learnt on its own, so this takes far fewer calls than their `min()`. The
#' probability is drawn, even for linear rows, and a row's `risk` is that it fails along
#' with the rest of a set.
#'
#' Such a problem is seldom convex: giving up one row for good may be cheapest. So bound
#' the variables, and try several `starts`.
#'
#' @section Earlier runs:
#' The learned model (see "Models" in [chance_control()]) fits its surfaces to `runs` as
#' well as to its own calls. Nothing else reads them, so they do nothing for a linear `g`,
#' for scenarios or with `random = TRUE`. They are not counted as calls, and never answer
#' one: the audit is still made on `g`.
#'
#' A data frame has a line for each run, and a column for each variable, noise and row.
#' Other columns are ignored. A column has the thing's name, or the name that it has in a
#' log: `x.`, `noise.` or `g.` and then its name or number. Use those for things that have
#' no name or share one. For `chance_perturbed()`, give either the point that was built,
#' under the variables' names, or both `x.*` and `noise.*`. A run that failed has `NA` in
#' its rows.
#'
#' The runs may have had any noise. Those that `noise` cannot give, or only beyond 8
#' standard deviations of its normal scores, are left out, with a warning if they are the
#' most. So are runs whose inputs are not finite, with a warning if they have results, and
#' runs outside a solve's bounds.
#'
#' Two runs are first made again, and count as calls. If a value differs by more than
#' 0.01% plus 0.5% of its row's spread, a warning says so and no run is used. The audit
#' can miss a change in a narrow band of the noise, so drop the runs when you edit `g`.
#'
#' A log is read when the constraint is built, which then holds the runs and no longer
#' needs the file. Of several constraints' calls, those that fit are used. The file may
#' also be the solve's `log`. The same constraint then replays exactly, but one that is
#' built again has more runs and takes another path.
#'
#' @param g Function of `x` and `noise`, called by position, that returns a
#'   numeric vector. It gets both with their names. Return each quantity as a row of
#'   its own: their `max()` takes far more calls.
#' @param noise A `chance_noise`, such as from [noise_normal()]. For
#'   `chance_perturbed()` it has one entry for each variable.
#' @param upper,lower Numeric vectors of length one or one for each row, or
#'   `NULL`. They may be infinite. With neither, the constraint is `g <= 0`.
#'   Names are matched to those of the rows: see "Names" in [chanceopt-package].
#' @param alpha Number between 0 and 1: the risk allowed. With `joint = FALSE`
#'   it may be one for each row.
#' @param joint Flag. If `FALSE`, each row meets its own level, and results hold
#'   one value for each row.
#' @param vectorized Flag. If `TRUE`, `g` gets a matrix of noise with one draw
#'   in each row, and returns such a matrix too (or a vector, if there is one
#'   row). `f` gets a matrix with one point in each row.
#' @param jacobian Function of `x` and `noise` (one draw), or `NULL`. It returns
#'   `list(x = , noise = )`: two matrices, whose rows are those of `g`. It replaces
#'   differences in every model, unless `random = TRUE`, and is checked against one.
#'   A learned model is also fitted to it, and so needs far fewer calls of `g`.
#'   If it disagrees, a linear model refuses it, and any other warns and does without.
#'   Scenarios need only `x`. For `chance_perturbed()` it is a function of the point that
#'   returns the one matrix.
#' @param failed String. With `"stop"`, an error in `g` ends the work. With
#'   `"violation"`, an error, `NA`, `NaN` or an empty result counts as breaking the
#'   constraint, and results report how many runs `failed`. Only a sample of `g` can
#'   measure how often that happens, so once a run fails at a likely noise, `"sample"`
#'   takes over from any other model. Until then, the others make 300 more calls to look
#'   for such a run. If a failed run works when it is repeated, a warning says so, and all
#'   are then tried twice.
#' @param random Flag: does `g` draw from R's generator itself? Each draw then has a seed
#'   of its own, the same at every `x` and on any worker, and is one call. The model is
#'   `"sample"`. `noise` may be `NULL`, and `g` then need only take `x`. What can go into
#'   `noise` is far cheaper there, above all for a small `alpha`.
#' @param f Function of a point, that returns a numeric vector. Bounds hold for
#'   `x`; `x + noise` may pass them.
#' @param ... For `chance_perturbed()`, further arguments of `chance_constraint()`. None
#'   goes to `g` or `f`.
#' @param runs Data frame, the path of a log, or `NULL`: earlier calls of `g` to learn
#'   from. See "Earlier runs" below.
#' @param measure String: `"prob"`, `"mean"` or `"cvar"`. See "Means and tails" below.
#' @param cut_sets List of vectors of rows, by name or place; or `NULL`. See "Redundant
#'   systems" below.
#' @return A list of class `chance_constraint`, for [chance_optim()],
#'   [chance_prob()] and [chance_verify()].
#' @examples
#' # Two reservoirs must both cover their uncertain demand.
#' cover <- chance_constraint(
#'   function(x, demand) x - demand,
#'   noise_normal(mean = c(north = 30, south = 20), sd = c(4, 6)),
#'   lower = 0, alpha = 0.01
#' )
#' chance_prob(c(north = 42, south = 36), cover)
#'
#' # A shaft must fit its bore, though both are machined imperfectly.
#' fits <- chance_perturbed(
#'   function(size) size[2] - size[1], noise_normal(sd = c(0.01, 0.02)),
#'   lower = 0.02, upper = 0.15
#' )
#' chance_prob(c(20, 20.08), fits)
#'
#' # On the worst day in twenty, demand may pass the stock by 2 on average.
#' short <- function(x, demand) demand - x
#' tail <- chance_constraint(short, noise_normal(30, 4), upper = 2, measure = "cvar")
#' chance_optim(30, sum, tail)
#'
#' # Two of three pumps must each carry their load.
#' pumps <- chance_constraint(
#'   short, noise_normal(10, c(1, 1, 2)), cut_sets = combn(3, 2, simplify = FALSE)
#' )
#' chance_prob(c(12, 12, 13), pumps)
#' @export
chance_constraint <- function(g, noise, upper = NULL, lower = NULL,
                              alpha = 0.05, joint = TRUE, vectorized = FALSE,
                              jacobian = NULL, failed = "stop", random = FALSE, ...,
                              runs = NULL, measure = "prob", cut_sets = NULL) {
  check_arguments(...names(), ...length(), "chance_constraint", chance_constraint)
  random <- as_flag(random, "random")
  if (missing(noise) && random) noise <- NULL
  check_given(g = missing(g), noise = missing(noise))
  if (is.null(noise) && random) {
    if (isTRUE(vectorized)) abort_argument("vectorized", "needs a `noise`.")
    noise <- absent_noise()
  }
  noise <- as_noise(noise, " If `g` draws its own random numbers, set `random = TRUE`.")
  if (is.null(upper) && is.null(lower)) upper <- 0
  shape <- shape_of(upper) %||% shape_of(lower)
  out <- list(
    format = least_format(!identical(measure, "prob") || !is.null(cut_sets), list(noise)),
    g = as_callback(g, "g", c("x", if (!is_absent(noise)) "noise")),
    noise = noise,
    upper = as_cells(upper %||% Inf, "upper", shape, FALSE),
    lower = as_cells(lower %||% -Inf, "lower", shape, FALSE),
    alpha = as_alpha(alpha),
    joint = as_flag(joint, "joint"),
    vectorized = as_flag(vectorized, "vectorized"),
    jacobian = as_callback(jacobian, "jacobian", c("x", "noise"), TRUE),
    perturbed = FALSE,
    failed = as_choice(failed, "failed", c("stop", "violation")),
    random = random, names_match = TRUE,
    measure = as_choice(measure, "measure", c("prob", "mean", "cvar"))
  )
  out$limit_shape <- shape
  out$cut_sets <- as_cut_sets(cut_sets, out)
  check_fitted(out)
  if (limits_mean(out)) out <- as_averaged(out)
  if (out$joint && length(out$alpha) > 1) {
    abort_argument("alpha", "must be one number unless `joint = FALSE`.")
  }
  check_limits(out)
  if (out$measure != "mean") check_scenarios(noise, out$alpha)
  out$runs <- as_runs(runs)
  structure(out, class = "chance_constraint")
}

#' @rdname chance_constraint
#' @export
chance_perturbed <- function(f, noise, ...) {
  check_given(f = missing(f), noise = missing(noise))
  options <- list(...)
  unknown <- setdiff(names(options), c("", names(formals(chance_constraint))[-(1:2)]))
  check_arguments(unknown, length(unknown), "chance_perturbed", chance_constraint)
  jacobian <- as_callback(options$jacobian, "jacobian", "point", TRUE)
  options$jacobian <- NULL
  noise <- as_noise(noise)
  out <- do.call(chance_constraint, c(list(`+`, noise), options))
  out[c("g", "jacobian", "perturbed")] <- list(
    as_callback(f, "f", "point"), jacobian, TRUE
  )
  out
}

# The measures that are means, and what printouts and plots call them.
mean_names <- c(mean = "mean", cvar = "CVaR")

#' Does a constraint limit a mean of each row: of all its values, or of its worst?
#' @param constraint `chance_constraint`.
#' @noRd
limits_mean <- function(constraint) isTRUE(constraint$measure %in% names(mean_names))

#' Such a constraint, whose rows stand apart
#' @param constraint list of the checked arguments of `chance_constraint()`.
#' @noRd
as_averaged <- function(constraint) {
  needs <- " needs `measure = \"prob\"`"
  if (counts_failures(constraint)) {
    abort_argument("failed", "= \"violation\"", needs, ": a run that fails has no value.")
  }
  if (!is.null(constraint$noise$confidence)) {
    abort_argument("noise", "has a `confidence`, which", needs, ".")
  }
  if (!any(is.finite(c(constraint$lower, constraint$upper)))) {
    abort_argument("upper", "or `lower` must be finite in some row.")
  }
  replace(constraint, "joint", FALSE)
}

#' Check what can be checked of the limits before `g` has been called
#' @param constraint list with `lower`, `upper` and `alpha`.
#' @noRd
check_limits <- function(constraint) {
  given <- constraint[c("upper", "lower", "alpha")]
  longest <- which.max(lengths(given))
  check_size(length(given[[longest]]), names(longest), "rows", max_plan_size)
  if (all(vapply(given, function(x) is.null(names(x)), TRUE))) {
    constraint$cut_sets <- NULL
    constraint_faces(constraint, new_things("row", length(given[[longest]])))
  }
}

#' Refuse what is not a constraint
#' @param x any object.
#' @param name character(1), the argument.
#' @noRd
as_constraint <- function(x, name = "constraint") {
  if (!inherits(x, "chance_constraint")) {
    abort_argument(
      name, "must come from chance_constraint() or chance_perturbed(), not be ",
      describe(x), "."
    )
  }
  check_format(x, name)
}

#' The labels that a constraint's names need not match
#'
#' One that was stored without `names_match` goes by position where none does.
#' @param constraint `chance_constraint`.
#' @param labels character or `NULL`, all of them.
#' @param implicit character or `NULL`, those for any other.
#' @noRd
implicit_names <- function(constraint, labels, implicit = NULL) {
  if (isTRUE(constraint$names_match)) implicit else labels
}

#' Each variable's noise in a perturbed design
#' @param constraint `chance_constraint`.
#' @param x numeric, with the user's names.
#' @param shape list or `NULL`, its shape.
#' @noRd
perturbing_noises <- function(constraint, x, shape) {
  noise <- constraint$noise
  if (noise$size != length(x)) {
    abort_argument(
      "noise", "has size ", noise$size, ", but chance_perturbed() needs one ",
      "entry for each of the ", length(x), " variables."
    )
  }
  if (!is.null(shape$dimnames) && !is.null(noise$shape$dimnames)) {
    return(unshaped(shaped(seq_along(x), noise$shape), shape, "noise"))
  }
  implicit <- implicit_names(constraint, names(x))
  variables <- new_things("variable", length(x), names(x), implicit = implicit)
  by_name(noise$names, "noise", variables) %||% seq_along(x)
}

#' The rows, under the names of the limits if those are not the names that `g` gave
#' @param constraint `chance_constraint`.
#' @param rows list from `new_things()`.
#' @noRd
renamed_rows <- function(constraint, rows) {
  for (name in c("upper", "lower", if (!constraint$joint) "alpha")) {
    given <- usable_names(names(constraint[[name]]))
    if (length(given) != rows$size) next
    if (!any(make.names(tidy_names(given)) %in% make.names(usable_names(rows$labels)))) {
      given <- given[by_name(given, name, rows, TRUE) %||% seq_along(given)]
      rows <- new_things("row", rows$size, given, implicit = given)
    }
    break
  }
  rows
}

#' The faces of a constraint, once its rows are known
#' @param constraint `chance_constraint`.
#' @param rows list from `new_things()`.
#' @return Each face's `row`, `side` (1 for an upper limit), `limit` and
#'   `group`. A group has one probability, or one mean, and one entry of `alpha`. Any
#'   `sets` are from `cut_set_rows()`.
#' @noRd
constraint_faces <- function(constraint, rows) {
  rows <- renamed_rows(constraint, rows)
  fit <- function(name, absent) align(constraint[[name]], name, rows, absent)
  upper <- fit("upper", Inf)
  lower <- fit("lower", -Inf)
  own <- unlist(find_names(names(constraint$alpha), rows))
  if (constraint$joint && length(own) %in% seq_len(rows$size - 1)) {
    abort_argument(
      "alpha", "names ", names(constraint$alpha), ", but is the risk of all rows ",
      "together. For a risk of each row, set `joint = FALSE` and name them all."
    )
  }
  check_order(lower, upper)
  if (any(upper == -Inf | lower == Inf)) {
    abort_argument("upper", "= -Inf or `lower` = Inf can never be met.")
  }
  row <- c(which(upper < Inf), which(lower > -Inf))
  faces <- list(
    rows = rows$size, labels = labels_or(rows$labels, rows$size), row = row,
    side = rep(c(1, -1), c(sum(upper < Inf), sum(lower > -Inf))),
    limit = c(upper[upper < Inf], lower[lower > -Inf]),
    group = if (constraint$joint) rep(1L, length(row)) else row,
    alpha = constraint[["group_alpha"]] %||% # see `on_fitted_law()`
      if (constraint$joint) unname(constraint$alpha) else fit("alpha", NULL)
  )
  faces$sets <- cut_set_rows(constraint$cut_sets, rows, row)
  if (limits_mean(constraint) && !constraint$joint) {
    if (any(lower == upper)) {
      abort_argument("lower", "must be below `upper`: give a mean some room.")
    }
    # Each side of a row has a tail of its own. A normal's mean is its median.
    faces$group <- seq_along(row)
    faces$alpha <- if (constraint$measure == "mean") 0 * row + 1 / 2 else faces$alpha[row]
  }
  faces
}

#' @export
print.chance_constraint <- function(x, ...) {
  cat(
    "Chance constraint on ", if (x$perturbed) "f(x + noise)" else "g(x, noise)",
    ": ", constraint_words(x), "\n",
    if (!is.null(x$cut_sets)) paste0("Cut sets: ", cut_set_words(x$cut_sets), "\n"),
    if (any(x$lower > -Inf)) paste0("Lower: ", enumerate(x$lower), "\n"),
    if (any(x$upper < Inf)) paste0("Upper: ", enumerate(x$upper), "\n"),
    noise_summary(x$noise), "\n",
    if (isTRUE(x$random)) "g draws random numbers of its own\n",
    if (counts_failures(x)) "A run that fails breaks the constraint\n",
    sep = ""
  )
  invisible(x)
}

#' What a constraint asks
#' @param x `chance_constraint`.
#' @noRd
constraint_words <- function(x) {
  if (limits_mean(x)) {
    return(paste(measure_words(x, "each row"), "keeps its limits"))
  }
  paste(
    if (!is.null(x$cut_sets)) {
      "no cut set fails whole,"
    } else if (x$joint) {
      "all rows hold together"
    } else {
      "each row holds"
    },
    "with risk at most", enumerate(x$alpha)
  )
}

#' What is measured of a random number
#' @param x list with the `measure` and its `alpha`.
#' @param of character(1), that number.
#' @noRd
measure_words <- function(x, of = "f") {
  shares <- vapply(100 * unique(x$alpha), format, "", digits = 4, scientific = FALSE)
  share <- enumerate(paste0(shares, "%"))
  switch(x$measure,
    mean = paste("the mean of", of),
    quantile = paste("the value at which the worst", share, "of", of, "begins"),
    cvar = paste("the mean of the worst", share, "of", of, "(CVaR)")
  )
}

#' A list of constraints
#' @param x any object.
#' @param name character(1), the argument.
#' @noRd
as_constraints <- function(x, name = "constraints") {
  if (!is.list(x) || is.object(x) || length(x) == 0) {
    return(list(as_constraint(x, name)))
  }
  for (i in seq_along(x)) as_constraint(x[[i]], paste0(name, "[[", i, "]]"))
  x
}

#' Does a run of `g` that fails count as breaking the constraint?
#' @param constraint `chance_constraint`.
#' @noRd
counts_failures <- function(constraint) identical(constraint$failed, "violation")
