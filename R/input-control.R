#' Options for the estimators and the solver
#'
#' The defaults suit most problems. Wherever a function takes `control`, a plain
#' list of the same names does as well. Names must be spelt in full.
#'
#' @section Models:
#' A model says what stands in for `g`. `"auto"` tries the first three below in turn.
#'
#' * `"mean"` linearises `g` at the centre of the noise, as the paper does. It is exact
#'   for a linear `g` and Gaussian noise, in some 50 calls and a few for each variable and
#'   noise. `"auto"` keeps it only then, and for linear rows of [noise_t()] that each have
#'   their own `alpha`.
#' * `"learned"` fits a surface to each row where failure is decided: a sparse polynomial,
#'   with hinges for kinks and ramps for jumps, and a Gaussian process on the few
#'   directions that matter. It takes up to 1000 variables and noises. A smooth `g` needs
#'   hundreds of calls, or a few thousand with many inputs or with kinks. It also learns
#'   from a `jacobian`, and from `runs`.
#' * `"sample"` is `g` itself, on draws weighted towards failure. It takes over where no
#'   surface comes near `g`, as for flags and for jumps in several noises at once. It
#'   takes from 10,000 calls to some millions, however small `alpha` is.
#' * `"design"` linearises each face at its most probable failure point. It is an
#'   approximation. Each step of a solve seeks those points anew, so it takes hundreds of
#'   calls for a small problem, and tens of thousands with many rows and noises.
#'
#' Under `"auto"`, a row that is linear in Gaussian noise keeps its exact risk beside
#' rows that are not. [noise_sample()] always gets `"sample"`, on its own scenarios.
#'
#' @section A budget:
#' With `max_calls`, a learned model spends first on getting near the optimum, and then on
#' accuracy. If the calls run out before its audit has passed, the result is its best
#' estimate, with code 4, a `se` that counts the error of the surface, and about how many
#' calls would do. If that `risk` and `se` come to over four times `alpha`, `par` is the
#' last point that seemed safe instead, often the start. A coarser `accuracy` ends sooner,
#' with code 0.
#'
#' @section The audit:
#' At the point that is returned, `g` is called at draws where its stand-in is unsure.
#' What it adds to the stand-in's risk is estimated without bias, and goes into `risk` and
#' `se`. That takes as many calls as `accuracy` needs.
#'
#' One wide batch of at most 48 calls then looks for ways to fail that the stand-in does
#' not suspect, such as two or three noises that are extreme at once. Its draws are far
#' out in every noise, so an error, `NaN` or warning of `g` there is not reported. A
#' surprise is followed back towards the centre, in about 15 calls and one for each noise.
#' If it could change the risk, the solve goes on with a model that can follow it.
#'
#' That is a search, and no proof. Wide draws do not find a narrow band or island of
#' failure. Only plain draws do: with `audit = n`, a way to fail of probability over
#' `3 / n` is seen 19 times in 20.
#'
#' `model = "mean"` has at most 8 wide calls, and plain draws only by `audit`. With
#' `derivatives = "simplified"` too, [chance_prob()] makes only the paper's calls.
#'
#' @section The log:
#' Each call of `g` is added to the file as it returns, so that it outlives an error, an
#' interrupt or a killed process. Run the same code again, with the same [set.seed()]:
#' it reads the logged calls in place of making them, and gives the identical result.
#' They still count in `counts` and towards `max_calls`.
#'
#' Up to three logged calls are first made again. If `g` now gives other values, or has
#' another shape, the log is refused and left untouched. Those few cannot show every
#' change, so start a new log whenever you edit `g`. Calls that raised an error are made
#' again, unless `failed = "violation"` and the last of them still fails. Use a log in one
#' process at a time. It is read in pieces, so it may be of any size. To learn from its
#' calls in another problem, give it as `runs` to [chance_constraint()].
#'
#' [read.csv()] opens it. Its columns are the format's version `chanceopt_log`; the
#' `constraint`'s number; the `seed` of a random `g`; a `trial` above 0 for a call that is
#' repeated on purpose; any `error`; a `check` of the line's numbers; and then `x.*`,
#' `noise.*` and `g.*`, or `noise2.*` and `g2.*` for a second constraint. Lines that a
#' spreadsheet has rounded are not used, with a warning. Workers that see the same disk
#' keep their calls in `.part` files beside the log, with its permissions, until the batch
#' ends.
#'
#' @param ... Nothing: an unknown name is an error.
#' @param method String. `"auto"` picks the best estimator for the case (see
#'   [mvn_prob()]). `"mc"` uses the paper's plain Monte Carlo estimators.
#' @param tol Number. The standard error to reach where that takes no calls of `g`,
#'   relative to the smaller of `prob` and `risk`. A linear model's gradient is taken to
#'   within about `5 * tol` of its length, and its Hessian `10 * tol`. If that needs more
#'   than about a minute's work, a warning reports the miss.
#' @param samples Whole number or `NULL`. A fixed number of draws, in place of
#'   `tol`; `method = "auto"` rounds it up to a multiple of 256. With
#'   `model = "sample"` it is the number of weighted draws of `g` in the last sample.
#'   It does not apply to a model that `"auto"` has climbed to.
#' @param derivatives String. `"full"` includes the change of the rows'
#'   covariance with `x` and the curvature of `g` in `x`. `"simplified"` leaves
#'   both out, as the paper does. `"auto"` gives the full answer,
#'   but skips terms that a probe shows to be zero.
#' @param model String: `"auto"`, `"mean"`, `"learned"`, `"sample"` or `"design"`. See
#'   "Models" below.
#' @param penalty String. `"augmented"` shifts the penalty by multipliers, and
#'   so ends on the level. `"plain"` is the paper's penalty at a fixed `rho`,
#'   which ends below the level.
#' @param q Number, at least 2: the order of the penalty.
#' @param rho Positive number or `NULL`. The weight of the plain penalty, in the
#'   cost's units (1000 if `NULL`), or the first weight of the augmented one.
#' @param optim List with `method` (`"BFGS"`, `"L-BFGS-B"`, `"CG"` or
#'   `"Nelder-Mead"`) and `control` entries for [stats::optim()], which minimises
#'   the penalty. R cannot nest L-BFGS-B, so inside a call of it BFGS stands in.
#' @param maxit Whole number: the most outer iterations from one start. All those
#'   between two audits of a learned surface count as one. The nodes of a tree search and
#'   the rounds of cuts in a linear plan are limited in proportion to it.
#' @param max_calls Whole number or `Inf`: the most points at which to evaluate
#'   `g`.
#' @param starts Whole number. Starts after the first are random. The best
#'   feasible result wins, which may still be a local optimum.
#' @param threads Whole number: threads for the estimators. Results do not
#'   depend on it. A forked process uses one; outside Linux, load the package before the
#'   fork for that.
#' @param map Function like [lapply()], such as `future.apply::future_lapply`,
#'   or a cluster from [parallel::makeCluster()] or `mirai::make_cluster()`. It evaluates
#'   each batch of calls of `g`, and the result is the serial one. A cluster's workers do
#'   not need this package, but they do need the global objects that `g` uses: see
#'   [parallel::clusterExport()]. Those of a socket cluster, the default kind, get calls
#'   as they come free. Those of any other kind get them in turns, and an interrupt
#'   waits for the turn to end.
#' @param progress Flag: show a progress line on work that takes over a second?
#' @param log String or `NULL`: a file that keeps every call of `g`. See "The log" below.
#' @param retries Whole number: how often to repeat a call of `g` that raised an error
#'   or gave only `NA`.
#' @param audit Whole number or `NULL`: plain draws of `g` to add to the last audit.
#'   `NULL` means none; or for a vectorised `g`, `20 / alpha` up to 100,000, and fewer if
#'   those would hold over two million numbers. See "The audit" below.
#' @param accuracy Number. The standard error to reach where that is paid for in calls of
#'   `g`, relative to the smaller of `prob` and `risk`. Half of it takes up to four times
#'   the calls. With code 0, `risk` may lie some three such errors to either side of an
#'   `alpha` that binds. For a [chance_cost()], the default is about 0.2% of its value or
#'   0.4% of its spread, whichever is more.
#' @param engine String. `"highs"`: the package highs solves any problem that proves
#'   linear (see "Linear plans" in [chance_optim()]). `"builtin"`: the general search
#'   solves all. `"auto"` takes highs for whole variables, for scenarios, for over 200
#'   variables, for 40 variables and noises that are not Gaussian, and for the highest
#'   probability under a discrete noise; unless `model`, `method` or `penalty` asks for a
#'   part of the general search. If highs would help but is missing, a message says so.
#'   Its long runs are made in a second process, so that they can be interrupted.
#'   Continuous variables under correlated joint rows are probed for highs, and then
#'   go to the general search: there `"builtin"` saves half the calls.
#' @param gap Number from 0 to below 1. A tree search ends once its best value is within
#'   this share of its `bound`.
#' @param max_time Number or `Inf`: the seconds after which a solve returns its best point
#'   so far, with code 1, and other work stops with an error. A batch of calls of `g` is
#'   finished first. With it alone, a result may depend on the clock.
#' @return A list of class `chance_control`.
#' @examples
#' chance_control(tol = 0.001, starts = 3)$tol
#' @export
chance_control <- function(..., method = "auto", tol = 0.005, samples = NULL,
                           derivatives = "auto", model = "auto",
                           penalty = "augmented", q = 2, rho = NULL,
                           optim = list(), maxit = 300, max_calls = Inf,
                           starts = 1, threads = 2, map = lapply,
                           progress = interactive(), log = NULL, retries = 0,
                           audit = NULL, accuracy = 0.02, engine = "auto",
                           gap = 1e-4, max_time = Inf) {
  if (nargs() == 0) {
    return(checked$defaults)
  }
  if (...length() > 0) check_options(list(...))
  as_control(mget(names(match.call())[-1]))
}

# The defaults, and the last options given and their control: checking one anew
# would take longer than a small probability does.
checked <- new.env(parent = emptyenv())

#' Work out the defaults, once the package is loaded
#' @param libname,pkgname character(1), unused.
#' @noRd
.onLoad <- function(libname, pkgname) {
  defaults <- lapply(formals(chance_control)[-1], eval, baseenv())
  checked$defaults <- structure(defaults, class = "chance_control")
  checked$last <- checked$given <- checked$defaults
  if (is_forked()) .Call(C_forked)
}

#' A complete, valid control
#' @param control any object.
#' @noRd
as_control <- function(control) {
  if (identical(control, checked$last) || identical(control, checked$defaults)) {
    return(control)
  }
  if (identical(control, checked$given)) {
    return(checked$last)
  }
  if (!is.list(control) && !is.null(control)) {
    abort_argument(
      "control", "must be a list or come from chance_control(), not ",
      describe(control), "."
    )
  }
  check_options(control)
  set_options(control)
}

#' Refuse options that do not exist
#' @param given list.
#' @noRd
check_options <- function(given) {
  known <- names(checked$defaults)
  labels <- names(given) %||% rep("", length(given))
  unknown <- labels[!labels %in% known]
  if (length(unknown) == 0) {
    check_once(given, "control")
    return(invisible())
  }
  if (!nzchar(unknown[1])) abort_argument("control", "has an option with no name.")
  abort_argument(
    "control", "has no option `", unknown[1], "`.",
    suggest(unknown[1], known) %||% " See ?chance_control."
  )
}

#' Refuse a list with two values for one name, of which R would take the first
#' @param given named list.
#' @param name character(1), the argument.
#' @noRd
check_once <- function(given, name) {
  for (i in which(duplicated(names(given)))) {
    label <- names(given)[i]
    if (!identical(given[[i]], given[[label]])) {
      abort_argument(name, "has two values for `", label, "`. Use modifyList(), not c().")
    }
  }
}

#' The defaults with some options checked and changed
#' @param given named list.
#' @noRd
set_options <- function(given) {
  control <- unclass(checked$defaults)
  for (name in names(given)) {
    control[name] <- list(as_option(given[[name]], name))
  }
  class(control) <- "chance_control"
  checked$given <- given
  checked$last <- control
  control
}

#' One option's value
#' @param x any object.
#' @param name character(1), the option.
#' @noRd
as_option <- function(x, name) {
  switch(name,
    method = as_choice(x, name, c("auto", "mc")),
    tol = as_scalar(x, name, 0, 1),
    samples = if (!is.null(x)) as_scalar(x, name, 1, 2^28, whole = TRUE),
    derivatives = as_choice(x, name, c("auto", "full", "simplified")),
    model = as_choice(x, name, c("auto", "mean", "design", "learned", "sample")),
    penalty = as_choice(x, name, c("augmented", "plain")),
    q = as_order(x),
    rho = if (!is.null(x)) as_scalar(x, name, 0),
    optim = as_optim(x),
    max_calls = as_scalar(x, name, 1, whole = TRUE),
    maxit = ,
    starts = as_scalar(x, name, 1, 1e9, whole = TRUE),
    threads = as_scalar(x, name, 1, 1024, whole = TRUE),
    map = as_map(x),
    progress = as_flag(x, name),
    log = as_path(x, name),
    retries = as_scalar(x, name, 0, 1000, whole = TRUE),
    audit = if (!is.null(x)) as_scalar(x, name, 0, 1e9, whole = TRUE),
    accuracy = as_scalar(x, name, 0, 1),
    engine = as_choice(x, name, c("auto", "highs", "builtin")),
    gap = if (is.numeric(x) && isTRUE(x == 0)) 0 else as_scalar(x, name, 0, 1),
    max_time = if (identical(unname(x), Inf)) Inf else as_scalar(x, name, 0)
  )
}

#' A function like `lapply()`, or a cluster
#' @param map any object.
#' @noRd
as_map <- function(map) {
  if (!inherits(map, "cluster")) {
    return(as_callback(map, "map", c("X", "FUN")))
  }
  if (length(map) == 0) abort_argument("map", "is a cluster with no workers.")
  map
}

#' The order of the penalty
#' @param q any object.
#' @noRd
as_order <- function(q) {
  q <- as_numbers(q, "q")
  if (length(q) != 1 || q < 2) {
    abort_argument("q", "must be one number from 2 up, not ", describe(q), ".")
  }
  unname(q)
}

#' Entries for `stats::optim()`
#' @param x any object.
#' @noRd
as_optim <- function(x) {
  if (!is.list(x) || sum(names(x) %in% c("method", "control")) != length(x)) {
    abort_argument("optim", "must be a list of `method` and `control` only.")
  }
  check_once(x, "optim")
  methods <- c("BFGS", "L-BFGS-B", "CG", "Nelder-Mead")
  as_choice(x$method %||% methods[1], "optim$method", methods)
  known <- c(
    "trace", "maxit", "abstol", "reltol", "alpha", "beta", "gamma", "REPORT",
    "type", "lmm", "factr", "pgtol"
  )
  given <- x$control %||% list()
  if (!is.list(given) || sum(names(given) %in% known) != length(given)) {
    abort_argument(
      "optim$control", "must be a list with names among ", toString(known),
      ". Scaling is the solver's own."
    )
  }
  check_once(given, "optim$control")
  for (name in names(given)) {
    label <- paste0("optim$control$", name)
    if (name %in% c("type", "REPORT", "lmm", "maxit")) {
      as_scalar(given[[name]], label, 1, if (name == "type") 3 else 1e9, whole = TRUE)
    } else {
      as_scalar(given[[name]], label, -Inf)
    }
  }
  x
}

#' The name of a file, or `NULL`
#' @param x any object.
#' @param name character(1), the option.
#' @noRd
as_path <- function(x, name) {
  if (!is.null(x) && !(is.character(x) && length(x) == 1 && !x %in% c(NA, ""))) {
    abort_argument(name, "must be the name of a file, not ", describe(x), ".")
  }
  as.vector(x)
}
