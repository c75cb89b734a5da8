# Variables and noises that the user holds as a matrix, and variables that are a list of
# `blocks`. Inside they are plain vectors.

#' The attributes that make a matrix of a vector; `NULL` for a line, a column or less
#' @param x any object.
#' @noRd
shape_of <- function(x) {
  if (is.atomic(x) && sum(dim(x) != 1) > 1) sides_of(x)
}

#' Those attributes for any array, however thin
#' @param x any object.
#' @noRd
sides_of <- function(x) if (is.array(x)) list(dim = dim(x), dimnames = dimnames(x))

# The shape of a question that has no variables, for which one 0 stands in.
no_variables <- list(dim = 0L)

#' A matrix as a vector, in the order of a shape's names; anything else comes back as it
#' is
#' @param x any object.
#' @param shape list or `NULL`, from `shape_of()`: that which it must have, if any.
#' @param name character(1), the argument.
#' @noRd
unshaped <- function(x, shape = shape_of(x), name = NULL) {
  if (is.null(shape_of(x)) || is.null(shape)) {
    return(x)
  }
  if (!identical(dim(x), shape$dim)) {
    abort_argument(
      name, "must have the shape ", paste(shape$dim, collapse = " x "), ", not be ",
      describe(x), "."
    )
  }
  places <- lapply(seq_along(shape$dim), function(k) {
    given <- dimnames(x)[[k]]
    own <- shape$dimnames[[k]]
    others <- shape$dimnames[-k]
    if (any(usable_names(given) %in% setdiff(unlist(others), own)) ||
      any(usable_names(names(dimnames(x)))[k] %in% names(others))) {
      abort_argument(name, "has its names on the other side: transpose it with t().")
    }
    by_name(given, name, new_things("name", shape$dim[k], own)) %||% seq_len(shape$dim[k])
  })
  as.vector(do.call(`[`, c(list(x), places)))
}

#' A vector in the user's shape
#' @param x numeric.
#' @param shape list or `NULL`, from `shape_of()`.
#' @noRd
shaped <- function(x, shape) {
  if (is.null(shape)) {
    x
  } else if (!is.null(shape$blocks)) {
    lapply(shape$blocks, function(block) `attributes<-`(x[block$places], block$sides))
  } else if (!identical(shape, no_variables)) {
    array(x, shape$dim, shape$dimnames)
  }
}

#' Labels for variables, such as `x[2,1]` for a matrix's
#' @param x numeric vector.
#' @param shape list or `NULL`, from `shape_of()`.
#' @noRd
variable_names <- function(x, shape = NULL) {
  if (is.null(shape)) {
    return(labels_or(names(x), length(x), "x"))
  }
  if (is.null(shape$blocks)) paste0("x[", cell_names(shape), "]") else cell_names(shape)
}

#' Labels for a matrix's cells, such as `north,3`
#' @param shape list or `NULL`, from `shape_of()`.
#' @noRd
cell_names <- function(shape) {
  if (!is.null(shape$blocks)) {
    return(unlist(use.names = FALSE, Map(function(block, name) {
      bare <- length(block$places) == 1 && is.null(block$sides)
      if (bare) name else paste0(name, "[", cell_names(block_sides(block)), "]")
    }, shape$blocks, names(shape$blocks))))
  }
  if (!is.null(shape)) do.call(paste, c(cell_sides(shape), sep = ","))
}

#' The same as a data frame, with a column for each side
#' @param shape list from `sides_of()`.
#' @noRd
cell_sides <- function(shape) {
  expand.grid(stringsAsFactors = FALSE, lapply(seq_along(shape$dim), function(k) {
    labels_or(shape$dimnames[[k]], shape$dim[k])
  }))
}

#' Is some object a list of blocks, and not a table?
#' @param x any object.
#' @noRd
is_listed <- function(x) is.list(x) && !is.data.frame(x) && is.null(dim(x))

#' A block's sides, where a vector has one
#' @param block list, from a shape's `blocks`.
#' @noRd
block_sides <- function(block) {
  sides <- block$sides
  list(
    dim = sides[["dim"]] %||% length(block$places),
    dimnames = sides[["dimnames"]] %||% if (!is.null(sides$names)) list(sides$names)
  )
}

#' Refuse limits that are a matrix, unless its cells are those of a matrix from `g`
#' @param shape list or `NULL`, the limits'.
#' @param value any object, from `g`.
#' @noRd
check_limit_shape <- function(shape, value) {
  if (is.null(shape) || is.null(shape_of(value))) {
    return(invisible())
  }
  cells <- shaped(seq_len(prod(shape$dim)), shape)
  if (is.unsorted(unshaped(cells, shape_of(value), "upper` or `lower"))) {
    abort_argument("upper", "or `lower` has its names in another order than `g` has.")
  }
}
