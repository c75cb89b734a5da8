# The cost, `ineq` and `eq` as numbers. Each is `value` + `slope` d at a move d from `at`.
# A cost may add |`root` d|^2 / 2.

# The most pairs of variables whose product in the cost is measured, at one call each.
most_cost_pairs <- 2e5

#' Wrap a problem's deterministic functions
#' @param problem list of the checked arguments of `chance_optim()`.
#' @param run environment from `new_run()`.
#' @noRd
plan_smooths <- function(problem, run) {
  given <- Filter(Negate(is.null), problem[c("fn", "ineq", "eq")])
  Map(function(f, name) new_smooth(f, name, problem, run), given, names(given))
}

#' Refuse a function that a few calls show to be neither linear nor a quadratic cost
#' @param smooth environment from `new_smooth()`.
#' @param space list from `variable_space()`.
#' @noRd
screen_smooth <- function(smooth, space) {
  corners <- parallelogram(space, smooth$run)
  if (is_flat(smooth_at(smooth, corners))) {
    return(invisible())
  }
  if (smooth$name != "fn") refuse_plan("`", smooth$name, "` is not linear")
  line <- smooth_at(smooth, clamp(space$at + outer(space$step, 0:3 / 3), space))
  if (!is_flat(line * c(1, 3, -3, -1), sum(abs(line)))) {
    refuse_plan("`fn` is neither linear nor quadratic")
  }
}

#' Measure a function, and test the result
#' @param smooth environment from `new_smooth()`.
#' @param space list from `variable_space()`.
#' @param most numeric(1), the most pairs of variables that may be measured.
#' @noRd
smooth_form <- function(smooth, space, most = most_cost_pairs) {
  f <- function(points) smooth_at(smooth, points)
  value <- f(space$at)[, 1]
  form <- list(at = space$at, value = value, slope = affine_slopes(f, space, value))
  form$per_step <- reciprocal(abs(space$step))
  size <- abs(value) + sparse_terms(form$slope, space$at)
  form$slope <- without_rounding(form$slope, space$step, size)
  if (fits_form(smooth, form, space, space$at)) {
    return(form)
  }
  if (smooth$name == "fn") form <- quadratic_form(f, form, space, most)
  test_smooth(smooth, form, space, space$at)
  form
}

#' A form at a point
#' @param form list from `smooth_form()`.
#' @param x numeric.
#' @return By row, its `value` and the `size` of its terms.
#' @noRd
form_at <- function(form, x) {
  move <- x - form$at
  square <- if (!is.null(form$root)) sum(sparse_times(form$root, move)^2) / 2 else 0
  list(
    value = form$value + sparse_times(form$slope, move) + square,
    size = abs(form$value) + sparse_terms(form$slope, abs(x) + abs(form$at)) + square
  )
}

#' Does a form give a function's values at some points?
#' @param form list from `smooth_form()`.
#' @param points,values numeric matrices with a column for each.
#' @noRd
form_holds <- function(form, points, values) {
  all(vapply(seq_len(ncol(points)), function(i) {
    said <- form_at(form, points[, i])
    # The rounding of the probes grows with the distance from them.
    steps <- sum(abs((points[, i] - form$at) * form$per_step)^(1 + !is.null(form$root)))
    allowed <- plan_misfit * said$size + plan_rounding * abs(form$value) * steps
    isTRUE(all(abs(values[, i] - said$value) <= allowed))
  }, TRUE))
}

# How far the points of a test go: see `scattered_points()`.
test_shares <- c(0, 1, 1, 1, 0.3, 0.1, 0.03, 0.01)

#' Does a function bear out its form at a point, and all around it?
#' @param smooth environment from `new_smooth()`.
#' @param form list from `smooth_form()`.
#' @param space list from `variable_space()`.
#' @param x numeric.
#' @noRd
fits_form <- function(smooth, form, space, x) {
  points <- test_points(space, x, test_shares, smooth$run)
  form_holds(form, points, smooth_at(smooth, points))
}

#' Refuse a form that it does not
#' @param smooth,form,space,x as for `fits_form()`.
#' @noRd
test_smooth <- function(smooth, form, space, x) {
  if (!fits_form(smooth, form, space, x)) {
    refuse_plan("`", smooth$name, "` is linear only in places")
  }
}

#' A cost's form with its quadratic part, which must be convex
#'
#' Then only variables that have a square can have a product.
#' @param f function, as for `step_slopes()`.
#' @param form list: its slopes are secants over the steps.
#' @param space list from `variable_space()`.
#' @param most numeric(1), as for `smooth_form()`.
#' @noRd
quadratic_form <- function(f, form, space, most) {
  step <- (space$at + space$step / 2) - space$at
  full <- c(as_dense(step_slopes(f, space$at, space$step, form$value)))
  half <- c(as_dense(step_slopes(f, space$at, step, form$value)))
  # The changes over half steps, and the squares' parts in them.
  change <- half * step
  square <- (full - half) * step
  rounding <- plan_rounding * (abs(form$value) + sum(abs(full * space$step)))
  if (any(square < -rounding)) refuse_plan("`fn` is not convex")
  curved <- which(square > rounding)
  n <- length(step)
  form$slope <- as_sparse(t(half - (square > rounding) * (full - half)))
  form$root <- new_sparse(
    seq_along(curved), curved, sqrt(2 * square[curved]) / abs(step[curved]),
    length(curved), n
  )
  corners <- clamp(space$at + step * cbind(1, 1 + sin(seq_len(n))), space)
  if (form_holds(form, corners, f(corners))) {
    return(form)
  }
  if (length(curved) < 2) refuse_plan("`fn` is neither linear nor a convex quadratic")
  if (choose(length(curved), 2) > most) {
    refuse_plan("`fn` multiplies too many variables with each other")
  }
  hessian <- diag(2 * square[curved], length(curved))
  for (k in seq_along(curved)[-1]) {
    others <- curved[seq_len(k - 1)]
    from <- moved_points(space$at, curved[k], (space$at + step)[curved[k]])[, 1]
    both <- f(moved_points(from, others, (space$at + step)[others]))
    mixed <- both - form$value - change[curved[k]] - change[others]
    hessian[k, seq_len(k - 1)] <- mixed * (abs(mixed) > rounding)
  }
  root <- convex_root(hessian, rounding)
  form$root <- as_sparse(t(t(root) / step[curved]), curved, n)
  form
}

#' A factor whose cross product is a matrix, which must be positive semi-definite
#' @param lower numeric matrix, its lower triangle.
#' @param rounding numeric(1), the error of an entry.
#' @noRd
convex_root <- function(lower, rounding) {
  whole <- lower + t(lower) - diag(diag(lower), nrow(lower))
  root <- suppressWarnings(chol(whole, pivot = TRUE, tol = rounding))
  root <- root[seq_len(attr(root, "rank")), order(attr(root, "pivot")), drop = FALSE]
  allowed <- nrow(whole) * rounding + plan_misfit * sqrt(tcrossprod(diag(whole)))
  if (any(abs(crossprod(root) - whole) > allowed)) refuse_plan("`fn` is not convex")
  root
}
