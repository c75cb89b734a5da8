# The deterministic functions: the cost, `ineq` and `eq`. Each is an environment
# that calls one and differentiates it.

#' Wrap a deterministic function
#' @param f function, or a `chance_cost`.
#' @param name character(1), its argument's name.
#' @param problem list of the checked arguments of `chance_optim()`.
#' @param run environment from `new_run()`.
#' @noRd
new_smooth <- function(f, name, problem, run) {
  cost <- name == "fn"
  new_record(
    # A random cost is a model, beside which its deterministic part is 0.
    f = if (is.function(f)) f else function(x) 0, counted = cost && is.function(f),
    name = name, run = run, names = names(problem$par), bounds = problem$bounds,
    gr = if (cost) problem$gr,
    sign = if (cost && problem$maximize) -1 else 1, # by which its values are multiplied
    size = if (cost) 1L, # its rows, once they are known
    precision = working_precision, # its relative error
    seed = run$seed # from which each call draws, should it be random
  )
}

#' Call the function, or the cost's gradient, at some points
#' @param smooth environment from `new_smooth()`.
#' @param points numeric vector, or matrix with a column for each point.
#' @param gradient logical(1).
#' @return A matrix with a column for each point.
#' @noRd
smooth_at <- function(smooth, points, gradient = FALSE) {
  points <- matrix(
    points, NROW(points), dimnames = if (!is.null(smooth$names)) list(smooth$names, NULL)
  )
  name <- if (gradient) "gr" else smooth$name
  f <- if (gradient) smooth$gr else smooth$f
  run <- smooth$run
  shape <- run$shape
  if (smooth$counted) run$counts[[name]] <- run$counts[[name]] + ncol(points)
  out <- vector("list", ncol(points))
  i <- 0
  outer_seed <- globalenv()$.Random.seed
  on.exit(set_generator(outer_seed))
  withCallingHandlers(
    for (i in seq_along(out)) {
      if (!identical(globalenv()$.Random.seed, smooth$seed)) set_generator(smooth$seed)
      out[i] <- list(f(if (is.null(shape)) points[, i] else shaped(points[, i], shape)))
    },
    error = function(e) {
      abort_callback(
        name, "callback", paste("failed:", conditionMessage(e)), points[, i], parent = e
      )
    }
  )
  size <- if (gradient) nrow(points) else smooth$size
  if (gradient) out <- lapply(out, as_gradient, smooth$names, shape)
  if (is.null(size)) run$rule_labels[[name]] <- result_labels(out[[1]])
  for (i in which(!vapply(out, is.double, TRUE) | lengths(out) != size %||% -1)) {
    fail <- function(...) abort_callback(name, "result", paste0(...), points[, i])
    out[[i]] <- as.double(as_result(out[[i]], fail))
    if (is.null(size)) {
      size <- smooth$size <- length(out[[i]])
      check_size(size, name, "rows", run$most_rows)
    }
    if (length(out[[i]]) != size) {
      fail(
        "must return ", size, if (size == 1) " number" else " numbers", ", but returned ",
        length(out[[i]]), "."
      )
    }
  }
  smooth$sign * matrix(unlist(out, use.names = FALSE), size)
}

#' What `gr` has returned, in the order of the variables
#' @param value any object.
#' @param labels character or `NULL`, their names.
#' @param shape list or `NULL`, theirs.
#' @noRd
as_gradient <- function(value, labels, shape) {
  if (is_listed(value) && !is.null(shape$blocks)) {
    return(block_entries(value, "gr", shape, 0))
  }
  in_order(value, labels)
}

#' Labels for the rows that `ineq` or `eq` has returned
#' @param value any object.
#' @noRd
result_labels <- function(value) {
  value <- untabled(value)
  cell_names(shape_of(value)) %||% labels_or(names(flatten(value)), length(value))
}

#' Find whether the function rounds
#' @param smooth environment from `new_smooth()`.
#' @param x,scale numeric.
#' @noRd
probe_smooth <- function(smooth, x, scale) {
  to <- nearby(x, precision_line * scale, smooth$bounds, next_key(smooth$run))
  smooth$precision <- measure_precision(function(t) {
    smooth_at(smooth, clamp(x + outer(to - x, t), smooth$bounds))
  }, 0)
}

# A step is too wide if its second difference is this many times its error and this
# share of the first. It is then divided, in a few rounds, down to a share of `x`.
wide_second <- c(errors = 1e4, share = 0.01)
narrowing_factor <- 30
narrowing_rounds <- 4
narrowest_step <- 1e-6

#' The Jacobian, and second differences along the coordinates
#' @param smooth environment from `new_smooth()`.
#' @param x,value,scale numeric: the point, the function there, and the scales.
#' @param given logical(1): use `gr` if there is one?
#' @noRd
smooth_slopes <- function(smooth, x, value, scale, given = TRUE) {
  if (given && !is.null(smooth$gr)) {
    slope <- t(smooth_at(smooth, x, TRUE))
    return(list(slope = slope, curvature = matrix(0, 1, length(x))))
  }
  f <- function(points) smooth_at(smooth, points)
  step <- scale * central_step(smooth$precision)
  out <- differences(f, x, value, step, smooth$bounds)
  for (round in seq_len(narrowing_rounds)) {
    each <- rep(step, each = length(value))
    error <- curvature_roundings * smooth$precision *
      (abs(value) + drop(abs(out$slope) %*% abs(x)))
    second <- abs(out$curvature) * each^2
    out$curvature[!(second > error) | is.na(second)] <- 0
    # A step is too wide if the slope changes much across it, as 1 / x does near 0.
    wide <- colSums(
      second > wide_second[["errors"]] * error &
        second > wide_second[["share"]] * abs(out$slope) * each,
      na.rm = TRUE
    ) > 0
    wide <- (wide | !is.finite(colSums(out$slope))) & step > narrowest_step * abs(x)
    if (!any(wide) || round == narrowing_rounds) break
    step[wide] <- step[wide] / narrowing_factor
    again <- differences(f, x, value, step * wide, smooth$bounds)
    out$slope[, wide] <- again$slope[, wide]
    out$curvature[, wide] <- again$curvature[, wide]
  }
  out
}

# A gradient may be off by this share of the cost's change over the scales, and by this
# many errors of a difference. Curvature counts a little, for a stationary point.
gradient_misfit <- c(share = 1e-3, errors = 100, curvature = 1e-2)

#' Does the user's gradient disagree with differences of the cost?
#' @param smooth environment from `new_smooth()`.
#' @param x,value,scale numeric: the point, the cost there, and the scales.
#' @noRd
gradient_is_wrong <- function(smooth, x, value, scale) {
  if (is.null(smooth$gr)) {
    return(FALSE)
  }
  found <- smooth_slopes(smooth, x, value, scale, given = FALSE)
  free <- smooth$bounds$lower < smooth$bounds$upper
  curved <- gradient_misfit[["curvature"]] * abs(found$curvature) * scale
  size <- sum((abs(found$slope) + curved) * scale)
  error <- gradient_misfit[["errors"]] * smooth$precision^(2 / 3) * (abs(value) + size)
  off <- abs(found$slope - t(smooth_at(smooth, x, TRUE))) * scale * free
  isTRUE(any(off > gradient_misfit[["share"]] * size + error))
}

#' A function where a search would not have asked for it, and `NA` where it fails
#' @param smooth environment from `new_smooth()`, which has been called before.
#' @param points numeric matrix with a column for each.
#' @noRd
tolerant_values <- function(smooth, points) {
  one_by_one <- function(e) {
    each <- function(x) tolerant_values(smooth, matrix(x))
    if (ncol(points) == 1) NA else apply(points, 2, each)
  }
  values <- tryCatch(
    suppressWarnings(smooth_at(smooth, points)), chanceopt_error = one_by_one
  )
  matrix(replace(as.double(values), !is.finite(values), NA), smooth$size, ncol(points))
}
