# Small helpers on vectors, matrices and records.

#' The length of each line of a matrix
#' @param x numeric matrix.
#' @noRd
line_lengths <- function(x) sqrt(rowSums(x^2))

#' The largest entry of each column
#' @param x numeric matrix with no `NA`.
#' @noRd
column_max <- function(x) .Call(C_largest, if (is.double(x)) x else x + 0, FALSE)

#' Sum the lines of a matrix that belong together
#' @param x numeric matrix or vector, by face; `NULL` is an empty vector.
#' @param line integer, by face.
#' @param lines integer(1).
#' @noRd
sum_by <- function(x, line, lines) {
  out <- matrix(0, lines, if (is.matrix(x)) ncol(x) else 1)
  if (length(line) > 0) out[unique(line), ] <- rowsum(x, line, reorder = FALSE)
  out
}

#' A matrix with a line from each of some lists
#' @param parts list of lists.
#' @param name character(1).
#' @noRd
stack_lines <- function(parts, name) unname(do.call(rbind, lapply(parts, `[[`, name)))

#' The largest value in each of some groups, and `-Inf` in an empty one
#' @param x numeric.
#' @param group integer, like `x`.
#' @param groups integer(1).
#' @noRd
max_by <- function(x, group, groups) {
  rising <- order(x)
  replace(rep(-Inf, groups), group[rising], x[rising])
}

#' One field of some lists, as one vector
#' @param parts list of lists.
#' @param name character(1).
#' @noRd
gather <- function(parts, name) unlist(lapply(parts, `[[`, name), use.names = FALSE)

#' The reciprocal of what is positive, and 0 for the rest
#' @param x numeric.
#' @noRd
reciprocal <- function(x) ifelse(x > 0, 1 / x, 0)

#' An environment that has these fields, and can gain no other
#' @param ... the fields, by name.
#' @noRd
new_record <- function(...) {
  record <- list2env(list(...), parent = emptyenv())
  lockEnvironment(record)
  record
}

#' The largest entry of each line of a matrix
#' @param x numeric matrix.
#' @noRd
line_max <- function(x) .Call(C_largest, if (is.double(x)) x else x + 0, TRUE)

#' `rep(x, each = times)`, but several times as fast and with no names
#' @param x vector.
#' @param times numeric(1).
#' @noRd
repeat_each <- function(x, times) rep.int(x, rep.int(times, length(x)))

#' A matrix's columns at unit length; those of zeros stay
#' @param x numeric matrix.
#' @noRd
unit_columns <- function(x) x * repeat_each(reciprocal(sqrt(colSums(x^2))), nrow(x))

#' A solution of a x = b with few lines that are not 0, by orthogonal matching pursuit
#' @param a,b numeric matrices; the second is in units of its error.
#' @param most numeric(1), the most such lines.
#' @return `NULL` if none is found.
#' @noRd
sparse_solution <- function(a, b, most) {
  chosen <- integer()
  left <- b
  others <- a
  while (!isTRUE(max(abs(left)) <= 1)) {
    if (length(chosen) >= most || anyNA(left)) {
      return(NULL)
    }
    gain <- rowSums(crossprod(unit_columns(others), left)^2)
    chosen <- c(chosen, which.max(replace(gain, chosen, -1)))
    parts <- qr(a[, chosen, drop = FALSE])
    left <- qr.resid(parts, b)
    others <- qr.resid(parts, a)
  }
  out <- matrix(0, ncol(a), ncol(b))
  if (length(chosen) > 0) out[chosen, ] <- qr.coef(parts, b)
  out
}

#' The largest number of which some others are multiples, by Euclid's algorithm
#' @param x numeric, not all 0.
#' @param least numeric(1): the share of the largest below which a remainder is none.
#' @noRd
common_step <- function(x, least) {
  top <- max(abs(x))
  step <- Reduce(function(a, b) {
    while (b > least * top) {
      rest <- abs(a - b * round(a / b))
      a <- b
      b <- rest
    }
    a
  }, unique(abs(x)), top)
  top / round(top / step)
}
