# Variables that the user holds as a named list of vectors, matrices and arrays. The
# shape's `blocks` have the `places` of each in the plain vector, and the attributes that
# are its `sides`.

#' The shape of a point, which may be such a list
#' @param x any object.
#' @param name character(1), the argument.
#' @noRd
point_shape <- function(x, name) {
  if (!is_listed(x)) {
    return(shape_of(x))
  }
  if (length(x) == 0 || is.null(names(x)) || !all(is_own_name(names(x)))) {
    abort_argument(name, "is a list, so each of its blocks needs a name of its own.")
  }
  x <- lapply(x, untabled)
  ends <- cumsum(lengths(x))
  list(blocks = Map(function(block, end) {
    sides <- sides_of(block) %||% if (!is.null(names(block))) list(names = names(block))
    list(places = end - length(block) + seq_along(block), sides = sides)
  }, x, ends))
}

#' A block, with a table as a matrix
#' @param x any object.
#' @noRd
untabled <- function(x) if (is.data.frame(x) || isS4(x)) as.matrix(x) else x

#' Such a list as one vector, whose names are like `ship[north,3]`
#' @param x list.
#' @param name character(1), the argument.
#' @noRd
joined_blocks <- function(x, name) {
  shape <- point_shape(x, name)
  values <- Map(function(block, label) {
    block <- untabled(block)
    as_cells(block, paste0(name, "$", label), shape_of(block))
  }, x, names(x))
  stats::setNames(unlist(values, use.names = FALSE), cell_names(shape))
}

#' The variables, as an argument may name them
#'
#' A name stands for a whole block, or else for all that have it on some side.
#' @param size integer(1).
#' @param labels character or `NULL`.
#' @param sides list or `NULL`, from `sides_of()` or `point_shape()`.
#' @noRd
variable_things <- function(size, labels, sides) {
  things <- new_things("variable", size, labels, sides)
  blocks <- sides$blocks
  for (block in blocks) {
    groups <- new_things("", length(block$places), NULL, block_sides(block))$groups
    groups <- groups[!names(groups) %in% names(blocks)]
    things$groups <- c(things$groups, lapply(groups, function(i) block$places[i]))
  }
  things$groups <- c(lapply(blocks, `[[`, "places"), things$groups)
  # Blocks are few, and so are what a message should offer.
  things$offered <- if (!is.null(blocks)) unique(names(things$groups))
  things
}

#' An argument that is a list by block, as a vector by variable
#' @param given list.
#' @param name character(1), the argument.
#' @param shape list with `blocks`.
#' @param absent what the blocks get that it does not name.
#' @param read function of one entry and of a list with its block's `x`, `shape`, `sides`
#'   and `name`, which gives a value for each of those variables.
#' @noRd
by_block <- function(given, name, shape, absent, read) {
  known <- names(shape$blocks)
  labels <- tidy_names(names(given) %||% character(length(given)))
  if (!all(is_own_name(labels))) {
    abort_argument(name, "is a list, so each of its entries must name another block.")
  }
  unknown <- setdiff(labels, known)
  if (length(unknown) > 0) {
    abort_argument(
      name, "names ", enumerate(unknown), ", but each block is one of ", enumerate(known),
      ".", suggest(unknown[1], known)
    )
  }
  unlist(use.names = FALSE, Map(function(block, label) {
    x <- numeric(length(block$places))
    if (!label %in% labels) {
      return(rep(absent, length(x)))
    }
    start <- `attributes<-`(x, block$sides)
    read(untabled(given[[label]]), list(
      x = stats::setNames(x, names(start)), shape = shape_of(start),
      sides = sides_of(start), name = paste0(name, "$", label)
    ))
  }, shape$blocks, known))
}

#' A number for each variable of some blocks, such as its bound, as a vector
#' @param given any object.
#' @param name character(1), the argument.
#' @param shape list with `blocks`.
#' @param absent numeric(1), for those that are not named.
#' @noRd
block_entries <- function(given, name, shape, absent) {
  if (!is_listed(given)) {
    return(given)
  }
  by_block(given, name, shape, absent, function(value, own) {
    things <- variable_things(length(own$x), names(own$x), own$sides)
    value <- as_cells(value %||% absent, own$name, own$shape, FALSE)
    align(value, own$name, things, absent)
  })
}
