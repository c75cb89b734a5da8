# A constraint's `g` as it is called: its arguments, its results and its errors.

#' A constraint's `g`, ready to call
#' @param constraint `chance_constraint`.
#' @param x numeric, a point whose length and names all others share.
#' @param run environment from `new_run()`.
#' @noRd
new_caller <- function(constraint, x, run) {
  noise <- constraint$noise
  caller <- new_record(
    constraint = constraint, run = run, noise = noise, g = constraint$g,
    jacobian = constraint$jacobian, vectorized = constraint$vectorized,
    perturbed = constraint$perturbed,
    # in messages
    name = if (constraint$perturbed || is_cost(constraint)) "f" else "g",
    random = isTRUE(constraint$random), tolerant = counts_failures(constraint),
    names = names(x), size = length(x),
    memory = recall(run, c(
      constraint[c("g", "jacobian", "perturbed", "noise")], counts_failures(constraint)
    )),
    faces = NULL, # from `constraint_faces()`, once a call has shown the rows
    to_x = NULL # for a perturbed design, each variable's noise
  )
  first <- is.null(caller$memory$rows)
  if (!first) check_size(caller$memory$rows, caller$name, "rows", run$most_rows)
  # An earlier caller of this `g` has given any warning on names.
  suppressWarnings(classes = if (!first) "chanceopt_warning_names", {
    if (constraint$perturbed) {
      caller$to_x <- perturbing_noises(constraint, x, run$shape)
      caller$names <- names(x) %||% noise$names
    }
    if (!first) caller$faces <- constraint_faces(constraint, caller_rows(caller))
  })
  caller_runs(caller)
  caller
}

#' The tables among a constraint's `runs` that fit what is known of `g`, or an error
#' @param caller environment from `new_caller()`.
#' @return See `fitting_runs()`.
#' @noRd
caller_runs <- function(caller) {
  if (length(caller$constraint$runs) == 0) {
    return(list())
  }
  named <- function(what, size, labels, shape) {
    things <- new_things(what, size, labels %||% cell_names(shape))
    c(things, list(other = if (!is.null(shape)) paste0(
      if (what == "noise") what else "x", "[", cell_names(shape), "]"
    )))
  }
  noise <- caller$noise
  things <- list(
    variable = if (!identical(caller$run$shape, no_variables)) {
      named("variable", caller$size, caller$names, caller$run$shape)
    },
    noise = if (!is_absent(noise)) named("noise", noise$size, noise$names, noise$shape),
    row = if (!is.null(caller$faces)) {
      c(caller_rows(caller), list(other = caller$faces$labels))
    }
  )
  fitting_runs(caller$constraint$runs, Filter(length, things), caller$perturbed)
}

#' Check the `runs` of all constraints, before any `g` is called
#' @param run environment from `new_run()`.
#' @param constraints list.
#' @param x numeric, with the user's names.
#' @noRd
check_runs <- function(run, constraints, x) {
  for (constraint in Filter(function(x) length(x$runs) > 0, constraints)) {
    suppressWarnings(new_caller(constraint, x, run), "chanceopt_warning_names")
  }
}

#' A copy of a caller under which an error of `g` is only a result of NaN
#' @param caller environment from `new_caller()`, whose faces are known.
#' @noRd
lenient_caller <- function(caller) {
  do.call(new_record, replace(as.list(caller), "tolerant", TRUE), quote = TRUE)
}

#' The rows of a `g` that has been called, as its limits may name them
#'
#' Arithmetic in R hands on the names of `x` and of the noise. They tell several rows
#' apart, but say nothing of a single one.
#' @param caller environment from `new_caller()`.
#' @noRd
caller_rows <- function(caller) {
  memory <- caller$memory
  labels <- memory$labels
  inputs <- c(
    caller$names, caller$noise$names, unlist(caller$run$shape$dimnames),
    unlist(caller$noise$shape$dimnames)
  )
  if (memory$rows == 1) {
    # No other row could be meant by any name.
    return(new_things("row", 1L, if (!any(labels %in% inputs)) labels, implicit = labels))
  }
  sides <- unlist(memory$sides$dimnames)
  implicit <- c(inputs, if (!is.null(sides)) labels)
  new_things(
    "row", memory$rows, labels, memory$sides,
    implicit_names(caller$constraint, c(labels, sides), implicit)
  )
}

#' Raise the error of `g`, for some of a batch of its points
#' @param caller environment from `new_caller()`.
#' @param batch list with `x` and `noise`, as for `call_points()`.
#' @param points integer, the points at fault.
#' @param kind,text,parent as for `abort_callback()`: two character(1) and a
#'   condition.
#' @noRd
abort_points <- function(caller, batch, points, kind, text, parent = NULL) {
  x <- batch$x[, min(points[1], ncol(batch$x))]
  noise <- batch$noise[points, , drop = FALSE]
  colnames(noise) <- caller$noise$names
  if (length(points) == 1) noise <- stats::setNames(c(noise), caller$noise$names)
  if (is_absent(caller$noise)) noise <- NULL
  x <- shaped(stats::setNames(x, caller$names), caller$run$shape)
  abort_callback(caller$name, kind, text, x, noise, parent)
}

# A call gets at most this many points and doubles (16 MB), to bound what `g` allocates.
most_call_points <- 16384
most_batch_doubles <- 2e6

#' The points that each call of a vectorised `g` gets: they share an `x`
#' @param caller environment from `new_caller()`.
#' @param batch list, as for `call_points()`.
#' @param points integer, those that are wanted.
#' @param workers numeric(1), among whom they are split.
#' @noRd
vector_groups <- function(caller, batch, points, workers) {
  count <- length(points)
  size <- min(most_call_points, most_batch_doubles / ncol(batch$noise), count / workers)
  starts <- seq(1, count, by = ceiling(size))
  if (ncol(batch$x) > 1 && !caller$perturbed) {
    x <- batch$x[, points, drop = FALSE]
    moved <- colSums(x[, -1, drop = FALSE] != x[, -count, drop = FALSE])
    starts <- sort(union(starts, which(moved > 0) + 1))
  }
  Map(function(from, to) points[from:to], starts, c(starts[-1] - 1, count))
}

#' The arguments of each call
#' @param caller environment from `new_caller()`.
#' @param batch list, as for `call_points()`.
#' @param groups list or integer vector: the points of each call.
#' @noRd
call_arguments <- function(caller, batch, groups) {
  calls <- plain_arguments(caller, batch, groups)
  single <- !caller$vectorized
  shapes <- list(
    if (single || !caller$perturbed) caller$run$shape, if (single) caller$noise$shape
  )
  for (k in which(lengths(shapes) > 0 & 1:2 <= length(calls[[1]]))) {
    calls <- lapply(calls, function(given) {
      replace(given, k, list(shaped(given[[k]], shapes[[k]])))
    })
  }
  calls
}

#' The same, with vectors where the user has matrices
#' @param caller,batch,groups as for `call_arguments()`.
#' @noRd
plain_arguments <- function(caller, batch, groups) {
  x <- batch$x
  noise <- batch$noise
  labels <- caller$noise$names
  if (caller$perturbed) {
    noise <- t(t(noise)[caller$to_x, , drop = FALSE] + c(x))
    labels <- caller$names
  }
  dimnames(x) <- if (!is.null(caller$names)) list(caller$names, NULL)
  dimnames(noise) <- if (!is.null(labels)) list(NULL, labels)
  single <- !caller$vectorized
  if (caller$perturbed) {
    return(lapply(groups, function(i) list(noise[i, , drop = single])))
  }
  if (is_absent(caller$noise)) {
    takes <- seq_len(1 + (length(formals(caller$g)) > 1))
    return(lapply(groups, function(i) list(x[, min(i, ncol(x))], NULL)[takes]))
  }
  if (ncol(x) == 1) {
    x <- x[, 1]
    return(lapply(groups, function(i) list(x, noise[i, , drop = single])))
  }
  lapply(groups, function(i) list(x[, i[1]], noise[i, , drop = single]))
}

#' Check one result of `g`, and learn the faces from the first
#' @param caller environment from `new_caller()`.
#' @param value any object.
#' @param count integer(1), the points in the call.
#' @param fail function that raises an error from parts of a message.
#' @return A matrix with a line for each point.
#' @noRd
as_rows <- function(caller, value, count, fail) {
  value <- as_result(value, fail)
  if (count == 1) {
    value <- flatten(value)
    if (is.null(caller$faces)) check_limit_shape(caller$constraint$limit_shape, value)
    if (is.null(dim(value)) || !caller$vectorized) {
      cells <- if (is.null(caller$faces) && !is.null(dimnames(value))) shape_of(value)
      if (!is.null(cells)) caller$memory$sides <- cells
      value <- matrix(
        value, 1, dimnames = list(NULL, cell_names(cells) %||% names(value))
      )
    }
  }
  if (NROW(value) != count || length(dim(value)) > 2) {
    fail(
      "is vectorised, so it must return a matrix with a row for each of its ", count,
      " draws, but returned ", describe(value), "."
    )
  }
  rows <- NCOL(value)
  if (is.null(caller$faces)) learn_faces(caller, rows, colnames(value))
  if (rows != caller$faces$rows) {
    fail("changed its length from ", caller$faces$rows, " to ", rows, ".")
  }
  matrix(as.double(value), count)
}

#' Take the faces from the first result of `g`
#' @param caller environment from `new_caller()`.
#' @param rows integer(1).
#' @param labels character or `NULL`.
#' @noRd
learn_faces <- function(caller, rows, labels) {
  check_size(rows, caller$name, "rows", caller$run$most_rows)
  if (is_cost(caller$constraint) && rows != 1) {
    abort("result", "`f` is a cost, so it must return 1 number, but returned ", rows, ".")
  }
  list2env(list(rows = rows, labels = labels), caller$memory)
  caller$faces <- constraint_faces(caller$constraint, caller_rows(caller))
  caller_runs(caller)
}

#' A sentence on the last run that failed, or `NULL`
#' @param caller environment from `new_caller()`.
#' @noRd
last_error <- function(caller) {
  if (!is.null(caller$memory$error)) paste(" Its last error was:", caller$memory$error)
}

failed_hint <-
  " To count such a run as breaking the constraint, set `failed = \"violation\"`."

#' Refuse values of `g` that are not finite where there is no stepping back
#' @param caller environment from `new_caller()`.
#' @param x numeric.
#' @param draws,values numeric matrices with a line for each draw.
#' @param bad logical matrix like `values`.
#' @noRd
check_finite <- function(caller, x, draws, values, bad = !is.finite(values)) {
  bad[, setdiff(seq_len(ncol(bad)), caller$faces$row)] <- FALSE
  if (any(bad)) {
    at <- which(bad, arr.ind = TRUE)[1, ]
    could_count <- !caller$tolerant && !is_cost(caller$constraint) &&
      !limits_mean(caller$constraint)
    abort_points(
      caller, list(x = matrix(x), noise = draws), at[[1]], "result",
      paste0(
        "returned ", values[at[1], at[2]], " in row ", caller$faces$labels[at[2]], ".",
        last_error(caller),
        if (could_count && is.na(values[at[1], at[2]])) failed_hint
      )
    )
  }
}

#' Note how some calls left R's generator, and warn if a random `g` overrides its seed
#' @param caller environment from `new_caller()`.
#' @param outcomes list of results of `try_call()`.
#' @param seeds numeric by call, or `NULL`.
#' @noRd
note_generator <- function(caller, outcomes, seeds) {
  memory <- caller$memory
  if (length(memory$states) > 1 || length(memory$seeds) > 1) {
    return(invisible())
  }
  memory$states <- unique(c(memory$states, gather(outcomes, "state")))
  memory$seeds <- unique(c(memory$seeds, seeds))
  if (!is.null(seed_doubt(caller))) warn("random", seed_doubt(caller), ".")
}

#' Why the draws of a random `g` are no sample, or `NULL`
#' @param caller environment from `new_caller()`.
#' @noRd
seed_doubt <- function(caller) {
  if (length(caller$memory$seeds) > 1 && length(caller$memory$states) == 1) {
    paste0(
      "`", caller$name, "` sets the seed of R's generator itself, so every draw gets ",
      "the same random numbers. Take set.seed() out of it"
    )
  }
}

#' Warn, once, if `g` has drawn random numbers though it is not said to
#' @param caller environment from `new_caller()`.
#' @noRd
warn_undeclared <- function(caller) {
  memory <- caller$memory
  if (!caller$random && length(memory$states) > 1 && !memory$warned) {
    memory$warned <- TRUE
    warn(
      "random", "`", caller$name, "` draws from R's generator. If that can change its ",
      "values, the risk may be wrong: put all that is random into `noise`, or set ",
      "`random = TRUE`. If not, call set.seed() in it."
    )
  }
}

#' Labels for a caller's noises
#' @param caller environment from `new_caller()`.
#' @noRd
noise_labels <- function(caller) {
  noise <- caller$noise
  labels <- noise$names %||% cell_names(noise$shape) %||%
    if (caller$perturbed) caller$names
  labels_or(labels, noise$size, "noise")
}
