#' Minimise a cost under chance constraints
#'
#' Seeks the `x` that minimises `fn(x)` while each chance constraint holds with
#' its probability, `ineq(x) <= 0`, `eq(x) == 0` and `lower <= x <= upper`.
#' Nothing needs scaling or tuning, and the start need not be feasible.
#'
#' At each outer iteration `g` is modelled near the current point (see "Models" in
#' [chance_control()]), and a shifted q-th order penalty on that model is minimised
#' within a trust region, by Newton steps and [stats::optim()]. A row's spread may vanish
#' at the optimum, as for an idle unit. Code 0 is given only when the step that remains
#' is negligible, the model has passed its audit on `g`, and fresh random numbers agree
#' that the level is met. The optimum is a local one unless the fit's `optimum` says
#' otherwise: see `starts` in [chance_control()]. Functions should be smooth;
#' where one is NaN or infinite away from the start, the solver steps back. A cost that
#' is random or stepped ends in code 1, with a message that says so.
#'
#' The audit can miss a narrow band of failure that none of its draws meets: see
#' "The audit" in [chance_control()]. Enough plain draws, by `audit` there or by
#' [chance_verify()], meet every way to fail that matters.
#'
#' Once a point has proved feasible, the code is not 2. A costlier point is then returned
#' only if a better model of `g` has shown the first to fail, or within the error of its
#' probability. `penalty = "plain"` is the exception: it returns the penalty's minimum.
#'
#' An interrupt returns the best point so far, with code 1. On a learned surface, that is
#' the last at which calls of `g` have put the risk within 1.25 `alpha`, if there is one.
#' An error in one of your functions carries that point as its `fit`: see
#' [chanceopt-package].
#'
#' @section The highest probability:
#' If `fn` is a [chance_constraint()], its probability is raised to a local best within
#' the other constraints, and its `alpha` is not used. `value` is its risk, or with
#' `maximize = TRUE` its probability; `par` is the same. With `joint = FALSE`, that is of
#' its worst row. The fit reports on it after the other constraints, as `fn`. With so few
#' scenarios that [chance_constraint()] refuses them, give it any larger `alpha`.
#'
#' The start may be where the probability underflows. The search ends once the risk is
#' below 1e-12, and gives code 2 if the probability stays below that. An infeasible
#' problem's best point is found in the same way.
#'
#' @section Linear plans:
#' A problem is *linear* if `ineq` and `eq` are, `fn` is linear or a convex quadratic, and
#' `g` is linear in `x` at each noise and in the noise at each `x`, as `d - colSums(x)`
#' and `sum(x * returns)` are. That is found out in a few calls for each variable and
#' noise. The package highs then solves it, if it is installed and would help (see
#' `engine` in [chance_control()]). There may be 20,000 variables, noises and rows.
#'
#' No scenario or draw then takes a call of `g`, except in the audit. That compares your
#' functions with their linear forms at the answer, around it, and on up to 1000
#' scenarios. If they differ, the general search takes over. Linearity is tested, not
#' proved: a kink that none of those points meets goes unseen.
#'
#' The optimum is proved, with a `bound`, for
#' * scenarios that leave the coefficients of `x` alone;
#' * scenarios in the coefficients, up to about 4000 scenarios times variables;
#' * a mean or CVaR on scenarios or of Gaussian noise, as a cost or as a limit;
#' * Gaussian rows that each have their own `alpha`, of up to a half;
#' * joint rows that are independent, and are each Gaussian or have one noise of their
#'   own, which is discrete or has a falling tail;
#' * independent covers, which hold if any chosen item turns up.
#'
#' Joint Gaussian rows that are correlated have a `bound` too, which the error of their
#' probability keeps about 0.1% to 0.5% from the value. Any other noise is drawn, at no
#' call of `g`. Its optimum is local, unless the variables are whole and have at most 4096
#' points. Where a discrete noise multiplies more than that, it can be some 10% too dear.
#' A [chance_cost()], a mean or a highest probability that would need draws goes to the
#' general search, and so do `cut_sets`. Keep the factor `M` in a row such as
#' `x - M * open` below about a million times `x`, or the proof is lost.
#'
#' @section Whole variables:
#' `integer` starts a branch and bound: that of highs for a linear problem, and otherwise
#' one over the continuous solver, in which 30 binary variables take seconds if `g` is
#' linear. Your functions see fractions on the way, so they must not round. The result is
#' whole, and is audited there. Where the problem is not known to be convex, up to 64
#' whole points that could be better are solved one by one, in at most 20 times the calls
#' so far. If a limit or an interrupt ends the search, the best whole point so far is
#' returned, which may be the start.
#'
#' @section Blocks:
#' `par` may be a named list of numbers, vectors, matrices and arrays, such as
#' `list(ship = matrix(0, 3, 5), open = numeric(3))`. Every function then gets such a
#' list, and so does the result. `gr` may return one. A `jacobian` has a column for each
#' entry of `unlist(par)`, and so have the points of a vectorised [chance_perturbed()].
#'
#' `lower`, `upper` and `integer` may be lists by block, with each entry as it would be
#' for that block alone. Or they may name blocks, as in `upper = c(open = 1)` and
#' `integer = "open"`. Any other name stands for the rows, columns and entries that have
#' it, in whichever block.
#'
#' @param par Numeric vector, matrix or named list of blocks: the start, of at most 2500
#'   variables unless the problem is linear. It is moved into the bounds; and if it is all
#'   but 0 beside an `ineq` or `eq` that it breaks, towards that. Its names or shape reach
#'   every function and the result.
#' @param fn Function of `x` that returns the cost, one number; a [chance_cost()]; or a
#'   [chance_constraint()], whose highest probability is sought.
#' @param constraints A `chance_constraint`, or a list of them. It may be `NULL` unless
#'   `fn` is a function.
#' @param gr Function of `x` that returns the cost's gradient, or `NULL`.
#' @param ineq,eq Functions of `x` that return numeric vectors, or `NULL`.
#' @param lower,upper Numeric vectors of length one or one for each variable. If
#'   named, they may name only some variables, or a matrix's rows or columns: see "Names"
#'   in [chanceopt-package]. No function is given an `x` outside them.
#' @param maximize Flag: maximise `fn` instead?
#' @param control List of options: see [chance_control()].
#' @param integer Names, positions or flags (`TRUE` for all) of the variables that must be
#'   whole, or `NULL`. Several zeros and ones are flags.
#' @return A list of class `chance_fit`, which is plain data that [saveRDS()] keeps. It
#'   answers to [`summary()`][print.chance_fit], `coef()`, [`plot()`][plot.chance_fit],
#'   [`update()`][update.chance_fit], [`simulate()`][simulate.chance_fit] and
#'   [`as.data.frame()`][as.data.frame.chance_fit].
#' * `par`, `value`, `message`: as in [stats::optim()].
#' * `value_se`: the standard error of `value`, which is 0 if `fn` is a function.
#' * `optimum`: `"global"` if it is proved that no point is better by more than `gap`, for
#'   the noise as given; otherwise `"local"`. The proof is a `bound`, or that the problem
#'   is linear and convex.
#' * `bound`: a value that no point can beat, from highs or from branch and bound; or
#'   `NA`.
#' * `engine`: `"highs"`, or `"builtin"` for the general search.
#' * `convergence`: 0 solved; 1 stopped by a limit; 2 no feasible point found; 3
#'   unbounded; 4 the probability cannot be trusted here, or is only an
#'   approximation because of `max_calls`. Anything but 0 also warns.
#' * `prob`, `risk`, `se`: at `par`, from random numbers that the search did not
#'   use (scenarios have no others). These, `alpha` and `sensitivity` have one
#'   value for each joint constraint, and one for each row of the others.
#' * `new_risk`: the risk to expect on new data. It exceeds `risk` for scenarios: see
#'   [noise_sample()]. With [noise_fitted()] it is what meets `alpha`.
#' * `sensitivity`: the derivative of `value` in `alpha`; with no constraints, in that of
#'   the cost. Whole variables are held, so it is `NA` if all are whole. So it is where
#'   highs has sought a probability. For scenarios it is that of a smooth law like them.
#'   Their own value moves in steps, and with many joint rows several times more slowly.
#' * `prices`: a data frame with the `kind`, `name`, `slack` and `price` of each row of
#'   `ineq` and `eq`, and of each finite bound. A price is the derivative of `value` in
#'   the bound, or in the 0 of `ineq(x) <= 0`. At a kink it lies between the slopes on its
#'   two sides, as for the capacity of a site that is closed. Whole variables, and the
#'   choice of scenarios that fail, are held. It is `NA` unless the code is 0; under the
#'   plain penalty; where highs has sought a probability or drawn the noise; and for the
#'   bounds of a variable that is fixed or whole. Those of a whole one are rounded.
#' * `design_point`: like `drivers`, the likeliest noise at which a constraint's riskiest
#'   row fails, or one of its `cut_sets`. That is the failure nearest to the centre in
#'   normal scores, from a local search; or the heaviest and most usual scenario that
#'   fails. It is `NULL` for a mean, for a random `g`, and where no failure was found.
#' * `wanted_calls`: by constraint, about the calls that would do if `max_calls` was too
#'   few; otherwise `NA`.
#' * `runs`: by constraint, and last for a random `fn`, any calls that a stand-in was
#'   learnt from, as a data frame for `runs` in [chance_constraint()].
#' * `cost`: for a [chance_cost()], its `model`, `basis` and whether it is `trusted`.
#' * `learned`: for each constraint with a learned model, what `plot(type = "calls")`
#'   draws.
#' * `model`: for each constraint, the model of `g` that was used in the end.
#' * `basis`: for each constraint, what its probability is of: `"g"` itself, a
#'   `"linear"` model that passed every test so far, a `"learned"` surface that passed
#'   its audit, or an `"approximation"`. For a surface, `risk` and `se` include what the
#'   audit found.
#' * `audit`: for each constraint, the plain draws of `g` in its last audit.
#' * `drivers`: each noise's share of the risk, as a vector that sums to 1; with
#'   several constraints, a list of those. For one linear face they are the
#'   importance factors of reliability analysis.
#' * `trusted`: for each constraint, `FALSE` if its model does not fit `g` at `par`.
#'   Its `prob` and `risk` may then be far off.
#' * `rows`: a data frame of each row's nearer `limit`, its `margin`, its own
#'   `risk`, and its `share` of the sum of those. Its `model` is what stood in for it:
#'   `"linear"` in the noise; a `"tangent"` to a row that is not; an exact `"polynomial"`;
#'   a fitted `"trend"`, or that with a `"process"`; or `"g"` itself. `costly` says why
#'   many of the calls were for that row, or is `NA`. A mean or CVaR has a `value` and
#'   `se`.
#' * `counts`: calls of `fn`, `gr` and `jacobian`; points at which `g` was evaluated;
#'   and the `rounds`, or batches, in which those came. On enough workers, a round takes
#'   as long as one call.
#' * `failed`: how many runs of `g` failed, under `failed = "violation"`.
#' * `trace`: a data frame with a row for each point that the search moved to:
#'   `iteration`, `value`, the `risk` of the constraint that is furthest from
#'   its level, the relative `violation` of `ineq` and `eq`, and the `calls` of
#'   `g` so far. `path` is the matrix of those points.
#' * `problem`, `format`: the arguments, and the version of this layout.
#' @seealso [chance_verify()] checks a fit on `g` itself.
#' @examples
#' # Blend two feeds of uncertain protein content as cheaply as possible.
#' protein <- chance_constraint(
#'   function(x, content) sum(x * content),
#'   noise_normal(mean = c(12, 42), sd = c(0.5, 4.5)),
#'   lower = 21, alpha = 0.05
#' )
#' fit <- chance_optim(
#'   c(barley = 0.5, sesame = 0.5), function(x) sum(c(24, 39) * x), protein,
#'   eq = function(x) sum(x) - 1, lower = 0
#' )
#' fit
#' summary(fit)
#'
#' # The surest blend that costs at most 29.
#' chance_optim(
#'   fit$par, protein, ineq = function(x) sum(c(24, 39) * x) - 29,
#'   eq = function(x) sum(x) - 1, lower = 0, maximize = TRUE
#' )
#' @export
chance_optim <- function(par, fn, constraints, gr = NULL, ineq = NULL, eq = NULL,
                         lower = -Inf, upper = Inf, maximize = FALSE,
                         control = chance_control(), integer = NULL) {
  random <- !missing(fn) && inherits(fn, c("chance_cost", "chance_constraint"))
  if (missing(constraints) && random) constraints <- NULL
  check_given(par = missing(par), fn = missing(fn), constraints = missing(constraints))
  problem <- new_problem(
    par, fn, constraints, gr, ineq, eq, lower, upper, maximize, integer
  )
  fit <- solve_problem(problem, as_control(control))
  if (fit$convergence != 0) warn("convergence", fit$message)
  fit
}

#' Those arguments, checked
#' @param par,fn,constraints,gr,ineq,eq,lower,upper,maximize,integer any objects.
#' @noRd
new_problem <- function(par, fn, constraints, gr, ineq, eq, lower, upper, maximize,
                        integer) {
  random <- inherits(fn, c("chance_cost", "chance_constraint"))
  shape <- point_shape(par, "par")
  sides <- sides_of(par) %||% shape
  par <- as_point(par, "par")
  whole <- as_whole(integer, par, shape, sides)
  problem <- list(
    par = par, fn = as_objective(fn),
    constraints = if (random && length(constraints) == 0) {
      list()
    } else {
      as_constraints(constraints)
    },
    gr = as_callback(gr, "gr", optional = TRUE),
    ineq = as_callback(ineq, "ineq", optional = TRUE),
    eq = as_callback(eq, "eq", optional = TRUE),
    bounds = as_bounds(lower, upper, par, shape, sides),
    maximize = as_flag(maximize, "maximize"), integer = whole, shape = shape
  )
  problem$bounds <- whole_bounds(problem$bounds, whole, variable_names(par, shape))
  problem$given <- list(lower = lower, upper = upper, integer = integer)
  if (random && !is.null(gr)) abort_argument("gr", "must be NULL where `fn` is random.")
  for (constraint in Filter(function(x) !x$perturbed, modelled(problem))) {
    note_order(names(par), "`par`", constraint$noise)
  }
  problem
}

fractions_hint <- paste(
  "With `integer`, your functions still see fractions on the way. For a count such as",
  "the size of a binomial, interpolate between its two whole neighbours."
)

#' Solve from every start, and lose nothing if that is cut short
#' @param problem list of the checked arguments of `chance_optim()`.
#' @param control `chance_control`.
#' @param memory hash table, as for `new_run()`.
#' @param log environment from `open_log()`, or `NULL`.
#' @noRd
solve_problem <- function(problem, control, memory = utils::hashtab(),
                          log = open_log(control$log)) {
  whole <- !is.null(problem$integer)
  means <- any(vapply(problem$constraints, limits_mean, TRUE))
  if (control$penalty == "plain" && (whole || means || !is.function(problem$fn))) {
    abort_argument(
      "penalty", "= \"plain\" takes neither `integer`, a chance_cost(), a constraint as ",
      "`fn` nor a `measure`."
    )
  }
  if (control$engine == "highs" && !has_highs()) {
    abort_argument(
      "engine", "= \"highs\" needs the package highs, ", least_highs,
      " or later. Install ",
      "it, or use \"auto\"."
    )
  }
  run <- new_run(control, memory = memory, log = log, shape = problem$shape)
  on.exit(end_run(run))
  check_runs(run, modelled(problem), problem$par)
  check_log(run, modelled(problem), problem$par)
  series <- new_series(problem, run)
  stopped <- function(..., starved = FALSE) {
    new_fit(problem, run, stopped_series(series, paste0(...), starved))
  }
  tryCatch(
    new_fit(problem, run, solve_series(series)),
    interrupt = function(e) stopped("Interrupted. Go on by update()."),
    chanceopt_error = function(e) {
      if (inherits(e, "chanceopt_error_max_calls")) {
        return(stopped(
          "Stopped: ", conditionMessage(e), " Go on by update(), with more `max_calls`.",
          starved = TRUE
        ))
      }
      if (inherits(e, "chanceopt_error_max_time")) {
        return(stopped(
          "Stopped: ", conditionMessage(e), " Go on by update(), with more `max_time`."
        ))
      }
      if (whole && grepl("no finite derivative", e$message, fixed = TRUE)) {
        e$message <- paste0(e$message, "\n", fractions_hint)
      }
      e$fit <- stopped("Stopped by an error: ", conditionMessage(e))
      stop(e)
    }
  )
}
