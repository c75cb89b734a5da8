# Sparse matrices, as their entries in the order of their lines.

#' A sparse matrix; entries at one place are summed
#' @param i,j,v numeric, by entry: its line, its column and its value.
#' @param lines,columns numeric(1).
#' @noRd
new_sparse <- function(i, j, v, lines, columns) {
  i <- as.integer(i)
  j <- as.integer(j)
  v <- rep_len(as.double(v), length(i))
  place <- (i - 1) * as.double(columns) + j
  if (is.unsorted(place, strictly = TRUE)) {
    sorted <- order(i, j, method = "radix")
    first <- diff(c(0, place[sorted])) != 0
    v <- v[sorted]
    if (!all(first)) v <- rowsum(v, cumsum(first), reorder = FALSE)[, 1]
    i <- i[sorted[first]]
    j <- j[sorted[first]]
  }
  sparse_kept(list(i = i, j = j, v = unname(v), lines = lines, columns = columns), v != 0)
}

#' Some of its entries
#' @param a list from `new_sparse()`.
#' @param kept logical, by entry.
#' @noRd
sparse_kept <- function(a, kept) {
  if (!all(kept)) a[c("i", "j", "v")] <- list(a$i[kept], a$j[kept], a$v[kept])
  a$count <- tabulate(a$i, a$lines)
  a
}

#' A dense matrix as a sparse one
#' @param x numeric matrix.
#' @param columns integer: where its columns go.
#' @param size numeric(1), the columns of the result.
#' @noRd
as_sparse <- function(x, columns = seq_len(ncol(x)), size = ncol(x)) {
  turned <- t(x)
  cell <- which(turned != 0) - 1L
  new_sparse(
    cell %/% ncol(x) + 1L, columns[cell %% ncol(x) + 1L], turned[cell + 1L], nrow(x), size
  )
}

#' The reverse, for some columns that hold all its entries
#' @param a list from `new_sparse()`.
#' @param columns integer.
#' @noRd
as_dense <- function(a, columns = seq_len(a$columns)) {
  replace(matrix(0, a$lines, length(columns)), cbind(a$i, match(a$j, columns)), a$v)
}

#' Some lines, which may repeat, each times a factor
#' @param a list from `new_sparse()`.
#' @param lines integer.
#' @param factor numeric, one or by line of the result.
#' @noRd
sparse_lines <- function(a, lines, factor = 1) {
  count <- a$count[lines]
  entries <- sequence(count, cumsum(c(1L, a$count))[lines])
  i <- rep.int(seq_along(lines), count)
  list(
    i = i, j = a$j[entries], v = a$v[entries] * rep_len(factor, length(lines))[i],
    lines = length(lines), columns = a$columns, count = count
  )
}

#' The same entries with other values
#' @param a list from `new_sparse()`.
#' @param v numeric, by entry.
#' @noRd
sparse_with <- function(a, v) replace(a, "v", list(v))

#' The sum of sparse matrices of one shape, or their lines one after another
#' @param parts list of them.
#' @param stacked logical(1).
#' @noRd
sparse_join <- function(parts, stacked = FALSE) {
  before <- cumsum(c(0, stacked * gather(parts, "lines")))
  new_sparse(
    gather(parts, "i") + rep(before[seq_along(parts)], lengths(lapply(parts, `[[`, "i"))),
    gather(parts, "j"), gather(parts, "v"), max(before, gather(parts, "lines")),
    max(gather(parts, "columns"))
  )
}

#' The product of two sparse matrices
#' @param a,b lists from `new_sparse()`.
#' @noRd
sparse_product <- function(a, b) {
  terms <- sparse_lines(b, a$j, a$v)
  new_sparse(a$i[terms$i], terms$j, terms$v, a$lines, b$columns)
}

#' A sparse matrix times a vector, or times each line of a matrix
#' @param a list from `new_sparse()`.
#' @param x numeric vector, or matrix with a line for each draw.
#' @param turned logical(1): use the transpose of `a`?
#' @noRd
sparse_times <- function(a, x, turned = FALSE) {
  if (turned) a <- list(i = a$j, j = a$i, v = a$v, lines = a$columns)
  if (is.matrix(x)) .Call(C_sparse, a, x) else c(.Call(C_sparse, a, t(as.double(x))))
}

#' The size of the terms in that product
#' @param a list from `new_sparse()`.
#' @param x numeric.
#' @noRd
sparse_terms <- function(a, x) sparse_times(sparse_with(a, abs(a$v)), abs(x))

#' The sums of some numbers over their groups
#' @param x numeric or logical.
#' @param group integer, like `x`.
#' @param groups numeric(1).
#' @noRd
total_by <- function(x, group, groups) {
  map <- list(i = as.integer(group), j = rep(1L, length(x)), v = x + 0, lines = groups)
  sparse_times(map, 1)
}
