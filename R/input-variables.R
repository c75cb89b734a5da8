# The variables: points, bounds, boxes, and which are whole.

#' Bounds on the variables
#' @param lower,upper any objects.
#' @param x numeric, the variables.
#' @param shape list or `NULL`, theirs.
#' @param sides list or `NULL`, from `sides_of()`.
#' @noRd
as_bounds <- function(lower, upper, x, shape = NULL, sides = shape) {
  force(sides)
  given <- list(lower = lower %||% -Inf, upper = upper %||% Inf)
  if (!is.null(shape$blocks)) {
    given <- Map(block_entries, given, names(given), list(shape), c(-Inf, Inf))
    shape <- NULL
  }
  given <- Map(as_cells, given, names(given), list(shape), finite = FALSE)
  labels <- names(x)
  if (length(x) > 1 && is.null(sides$dimnames)) {
    labels <- leading_names(length(x), labels, names(given$lower), names(given$upper))
  }
  variables <- variable_things(length(x), labels, sides)
  fit <- function(name, absent) {
    if (any(given[[name]] == -absent)) abort_argument(name, "must not be ", -absent, ".")
    align(given[[name]], name, variables, absent)
  }
  bounds <- list(lower = fit("lower", -Inf), upper = fit("upper", Inf))
  check_order(bounds$lower, bounds$upper, labels)
  bounds
}

#' A point in the space of the variables
#' @param x any object.
#' @param name character(1), the argument.
#' @param shape list or `NULL`: that which it must have if it is a matrix.
#' @noRd
as_point <- function(x, name, shape = point_shape(x, name)) {
  x <- if (is_listed(x)) joined_blocks(x, name) else as_cells(x, name, shape)
  check_size(length(x), name, "variables", max_plan_size)
  x
}

#' A box that the user gives
#' @param lower,upper any objects.
#' @param x numeric or `NULL`: a point whose size and names it must have.
#' @return `lower` and `upper`, its `centre` with the variables' names, and the `shape`
#'   of any blocks.
#' @noRd
as_box <- function(lower, upper, x = NULL) {
  shape <- point_shape(lower, "lower") %||% point_shape(upper, "upper")
  lower <- as_point(lower, "lower", shape)
  upper <- as_point(upper, "upper", shape)
  x <- x %||% if (
    length(upper) > length(lower) ||
      is.null(names(lower)) && length(upper) == length(lower)
  ) upper else lower
  box <- as_bounds(lower, upper, x, shape)
  box$shape <- if (!is.null(shape$blocks)) shape
  box$centre <- stats::setNames((box$lower + box$upper) / 2, names(x))
  if (!all(is.finite(box$centre))) {
    abort_argument("lower", "and `upper` must give both limits of every variable.")
  }
  box
}

#' Two variables to draw
#' @param which any object.
#' @param box list from `as_box()`.
#' @noRd
as_axes <- function(which, box) {
  place <- match(
    which, if (is.character(which)) names(box$centre) else seq_along(box$centre)
  )
  if (length(place) != 2 || anyNA(place) || place[1] == place[2]) {
    abort_argument(
      "which", "must pick two of the ", length(box$centre),
      " variables of `lower` and `upper`."
    )
  }
  if (any(box$lower[place] == box$upper[place])) {
    abort_argument("lower", "must be below `upper` for the two variables that are drawn.")
  }
  place
}

#' A point at which to ask for a probability, which may be `NULL`
#' @param x any object.
#' @param constraints list.
#' @return The point `x`, and its `shape`.
#' @noRd
as_question <- function(x, constraints) {
  if (inherits(x, "chance_fit")) x <- x$par
  if (!is.null(x)) {
    return(list(x = as_point(x, "x"), shape = point_shape(x, "x")))
  }
  if (any(gather(constraints, "perturbed"))) {
    abort_argument(
      "x", "must not be NULL for chance_perturbed(), whose noise adds to it."
    )
  }
  list(x = 0, shape = no_variables)
}

# A bound this near to a whole number is that number, but for rounding.
whole_rounding <- 1e-9

#' Which variables must be whole, or `NULL` if none
#' @param integer any object.
#' @param x numeric, the variables.
#' @param shape list or `NULL`, theirs.
#' @param sides list or `NULL`, from `sides_of()`.
#' @noRd
as_whole <- function(integer, x, shape, sides) {
  if (!is.null(shape$blocks)) {
    if (is_listed(integer)) {
      integer <- by_block(integer, "integer", shape, FALSE, function(value, own) {
        as_whole(value, own$x, own$shape, own$sides) %||% logical(length(own$x))
      })
    }
    shape <- NULL
  }
  integer <- flatten(unshaped(integer, shape, "integer"))
  variables <- variable_things(length(x), names(x), sides)
  # As positions, several zeros and ones make no sense.
  flags <- is.logical(integer) || is.numeric(integer) && length(integer) > 1
  if (flags && length(integer) > 0 && all(integer %in% 0:1)) {
    whole <- align(integer + 0, "integer", variables, 0) > 0
  } else if (is.character(integer) || is.numeric(integer) || length(integer) == 0) {
    whole <- seq_along(x) %in% whole_places(integer, variables)
  } else {
    abort_argument(
      "integer", "must be names, positions or flags, not ", describe(integer), "."
    )
  }
  if (any(whole)) whole
}

#' The places of the variables that `integer` lists
#' @param integer character or numeric.
#' @param variables list from `new_things()`.
#' @noRd
whole_places <- function(integer, variables) {
  named <- is.character(integer)
  places <- if (named) {
    find_names(integer, variables)
  } else {
    lapply(integer, intersect, seq_len(variables$size))
  }
  if (any(lengths(places) == 0)) {
    known <- if (named) known_names(variables) else seq_len(variables$size)
    abort_argument(
      "integer", "names ", enumerate(integer[lengths(places) == 0]), ", but ",
      if (length(known) == 0) "`par` has no names" else "each variable is one of ",
      enumerate(known), "."
    )
  }
  labels <- if (!named) usable_names(names(integer))
  meant <- find_names(labels, variables)
  for (i in seq_along(labels)) {
    if (variables$named[integer[i]] && !integer[i] %in% meant[[i]]) {
      abort_argument(
        "integer", "has ", labels[i], " = ", integer[i], ", but that position has ",
        "another name. Give names, positions, or flags such as `", labels[i], " = TRUE`."
      )
    }
  }
  unlist(places)
}

#' Bounds that are whole where the variables are
#' @param bounds list from `as_bounds()`.
#' @param whole logical by variable, or `NULL`.
#' @param labels character, the variables'.
#' @noRd
whole_bounds <- function(bounds, whole, labels) {
  out <- bounds
  out$lower[whole] <- ceiling(bounds$lower[whole] - whole_rounding)
  out$upper[whole] <- floor(bounds$upper[whole] + whole_rounding)
  j <- which(out$lower > out$upper)[1]
  if (!is.na(j)) {
    abort_argument(
      "lower", "and `upper` leave no whole value for ", labels[j], ", between ",
      bounds$lower[j], " and ", bounds$upper[j], "."
    )
  }
  out
}
