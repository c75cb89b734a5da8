# What is kept of a section's calls: their values in the pieces in which they were read,
# and for their inputs only keys.

#' A piece of a section
#' @param lines list from `section_lines()`.
#' @noRd
new_piece <- function(lines) {
  inputs <- lines$inputs
  telling <- sort(telling_calls(inputs, lines$values))
  errors <- which(lines$error)
  list(
    keys = .Call(C_keys, inputs), values = packed(lines$values), errors = errors,
    seeded = unique(inputs[, 1] != 0),
    # The only inputs that are kept are those that may be called again.
    telling_inputs = inputs[telling, , drop = FALSE],
    telling_values = lines$values[telling, , drop = FALSE],
    last_error = inputs[utils::tail(errors, 1), , drop = FALSE]
  )
}

# `telling_calls()` finds at most so many.
most_telling <- 3

#' The calls that are likeliest to show a change in `g`
#'
#' They are the last, the one with most inputs moved, and the one of the oddest value.
#' @param inputs,values numeric matrices with a line for each call.
#' @noRd
telling_calls <- function(inputs, values) {
  usable <- rev(which(rowSums(is.finite(values)) > 0))
  if (length(usable) == 0) {
    return(integer())
  }
  inputs <- t(inputs[usable, , drop = FALSE])
  values <- scale(values[usable, , drop = FALSE])
  unique(usable[c(
    1, which.max(colSums(inputs != inputs[, ncol(inputs)] & inputs != 0)),
    which.max(rowSums(abs(values), na.rm = TRUE))
  )])
}

#' The `inputs` and `values` of those among some pieces, or `NULL` if there are none
#' @param pieces list of results of `new_piece()`.
#' @noRd
telling_lines <- function(pieces) {
  inputs <- stack_lines(pieces, "telling_inputs")
  values <- stack_lines(pieces, "telling_values")
  places <- rev(seq_len(NROW(values)))
  if (length(places) > most_telling) places <- telling_calls(inputs, values)
  if (length(places) > 0) {
    list(inputs = inputs[places, , drop = FALSE], values = values[places, , drop = FALSE])
  }
}

#' Each row's usual size
#' @param pieces list of results of `new_piece()`.
#' @noRd
usual_sizes <- function(pieces) {
  medians <- function(x) apply(abs(x), 2, function(x) stats::median(x[is.finite(x)]))
  medians(do.call(rbind, lapply(pieces, function(piece) medians(piece$values))))
}

#' An index to the calls in some pieces
#' @param pieces list of results of `new_piece()`.
#' @param errors logical(1): do those that raised an error count?
#' @return Their sorted `keys`; each one's `place` among all calls, or `NA`; and by piece,
#'   the number of calls `before` it.
#' @noRd
index_pieces <- function(pieces, errors) {
  before <- cumsum(c(0, lengths(lapply(pieces, `[[`, "keys"))))[seq_along(pieces)]
  keys <- as.double(gather(pieces, "keys"))
  place <- order(keys)
  keys <- keys[place]
  dropped <- if (!errors) unlist(Map(`+`, lapply(pieces, `[[`, "errors"), before))
  if (length(dropped) > 0) place[place %in% dropped] <- NA
  list(keys = keys, place = place, before = before)
}

#' Look some inputs up; the last call of each counts
#' @param pieces list of results of `new_piece()`.
#' @param index list from `index_pieces()`.
#' @param inputs numeric matrix.
#' @return The `points` among them that were found, and their `values`.
#' @noRd
find_calls <- function(pieces, index, inputs) {
  keys <- .Call(C_keys, inputs)
  slot <- pmax(findInterval(keys, index$keys), 1)
  points <- which(index$keys[slot] == keys & !is.na(index$place[slot]))
  place <- index$place[slot[points]]
  piece <- findInterval(place - 1, index$before)
  values <- matrix(NaN, length(points), ncol(pieces[[1]]$values))
  for (own in split(seq_along(points), piece)) {
    k <- piece[own[1]]
    values[own, ] <- pieces[[k]]$values[place[own] - index$before[k], ]
  }
  list(points = points, values = unpacked(values))
}
