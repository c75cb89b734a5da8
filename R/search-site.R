# A *site* is a solution with the problem linearised around it. Slopes are in the free
# variables, in units of their scales.

# In scales: the step of a difference, which is long so that `g` may round; and the
# distance within which a bound or a rule is active.
site_steps <- c(difference = 0.01, active = 1e-5)

# So many variables on their bounds get slopes too, as evidence for `shared_cost()`.
bound_witnesses <- 6

# No more free variables than this, nor numbers in one array.
choice_sizes <- c(variables = 1000, numbers = 3e7)

#' Give up the allowance for a choice. The driver catches this, so no user meets it.
#' @param ... character or numeric: why.
#' @noRd
refuse_choice <- function(...) {
  stop(errorCondition(paste0(...), class = "chanceopt_no_choice"))
}

#' A solution's variables
#' @param problem list of the checked arguments of `chance_optim()`.
#' @param run environment from `new_run()`.
#' @param x,scale numeric.
#' @return Also the places of those that are `free`, and of all that are `seen` to move,
#'   where those come first; and each one's `step`, which stays within the bounds.
#' @noRd
new_site <- function(problem, run, x, scale) {
  bounds <- problem$bounds
  room <- pmin(x - bounds$lower, bounds$upper - x)
  free <- which(room > site_steps[["active"]] * scale)
  held <- setdiff(which(bounds$lower < bounds$upper), free)
  step <- off_grid * site_steps[["difference"]] * scale
  list(
    problem = problem, run = run, x = x, scale = scale, free = free,
    seen = c(free, utils::head(held, bound_witnesses)),
    step = fit_steps(x, step, bounds, TRUE)$a - x
  )
}

#' A point with some variables moved by unlike shares of their steps
#' @param site list from `new_site()`.
#' @param places integer, the variables.
#' @param times numeric(1).
#' @noRd
oblique_point <- function(site, places, times = 1) {
  share <- 1 / 4 + (seq_along(places) * golden_ratio) %% 1 * 3 / 4
  x <- replace(site$x, places, site$x[places] + times * share * site$step[places])
  clamp(x, site$problem$bounds)
}

#' Give up unless some slopes are finite
#' @param x numeric.
#' @noRd
check_slopes <- function(x) {
  if (!all(is.finite(x))) refuse_choice("a function is not finite next to `par`")
  x
}

#' A function's `value` at a site, and its `slope` in the variables that are seen
#' @param f function of a matrix with a column for each point.
#' @param site list from `new_site()`.
#' @noRd
site_slopes <- function(f, site) {
  value <- f(matrix(site$x))[, 1]
  step <- abs(site$step) * (seq_along(site$x) %in% site$seen)
  slope <- differences(f, site$x, value, step, site$problem$bounds)$slope
  list(value = value, slope = t(t(slope) * site$scale)[, site$seen, drop = FALSE])
}

#' The Hessian of a weighted sum of a function's rows, at two calls if it is 0
#' @param f function of a matrix with a column for each point.
#' @param weight numeric by row.
#' @param site list from `new_site()`.
#' @noRd
site_hessian <- function(f, weight, site) {
  free <- site$free
  out <- matrix(0, length(free), length(free))
  used <- weight != 0
  if (!any(used)) {
    return(out)
  }
  terms <- function(x) check_slopes(weight[used] * f(x)[used, , drop = FALSE])
  x <- site$x
  line <- terms(cbind(x, oblique_point(site, free, 1 / 2), oblique_point(site, free)))
  if (abs(sum(line %*% c(1, -2, 1))) <= outline_rounding * sum(abs(line))) {
    return(out)
  }
  # Two half steps, along one variable or two.
  half <- site$step[free] / 2
  single <- moved_points(x, free, x[free] + half)
  pairs <- which(upper.tri(out, TRUE), TRUE)
  if (nrow(pairs) * length(x) > choice_sizes[["numbers"]]) {
    refuse_choice("there are too many free variables for a curved function")
  }
  double <- single[, pairs[, 1], drop = FALSE] + single[, pairs[, 2], drop = FALSE] - x
  rise <- colSums(terms(clamp(cbind(single, double), site$problem$bounds)) - line[, 1])
  out[pairs] <- out[pairs[, 2:1, drop = FALSE]] <-
    rise[-seq_along(free)] - rise[pairs[, 1]] - rise[pairs[, 2]]
  out / tcrossprod(half / site$scale[free])
}

#' Which of some limits are active at a site?
#' @param excess numeric.
#' @param slope numeric matrix with a line for each.
#' @noRd
are_active <- function(excess, slope) {
  which(excess > -site_steps[["active"]] * rowSums(abs(slope)))
}

#' The deterministic functions at a site
#' @param site list from `new_site()`.
#' @return For `fn`, and any `ineq` and `eq`: the slopes of their active rows, as
#'   `normals` and in all that is `seen`; and their `hessian`, given weights for those.
#' @noRd
site_smooths <- function(site) {
  functions <- Filter(Negate(is.null), site$problem[c("fn", "ineq", "eq")])
  Map(function(f, name) {
    smooth <- new_smooth(f, name, site$problem, site$run)
    at <- function(x) smooth_at(smooth, x)
    found <- site_slopes(at, site)
    active <- seq_along(found$value)
    if (name == "ineq") active <- are_active(found$value, found$slope)
    seen <- check_slopes(found$slope[active, , drop = FALSE])
    list(
      seen = seen, normals = seen[, seq_along(site$free), drop = FALSE],
      hessian = function(weight) {
        site_hessian(at, replace(numeric(smooth$size), active, weight), site)
      }
    )
  }, functions, names(functions))
}
