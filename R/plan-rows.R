# The rows of a `g` that is linear in `x` at each noise, and in the noise at each `x`. At
# a noise that is d from its centre, they are
#
#     base + slope x + load d + the sum of their products (by_x x) (by_noise d).

#' `g` as a function of `x` and the noise
#' @param caller environment from `new_caller()`.
#' @return Each of its arguments is one point, or a matrix with a column for each. So is
#'   its result, which has zeros for the rows that have no limit.
#' @noRd
row_function <- function(caller) {
  function(x, noise) {
    count <- max(NCOL(x), NCOL(noise))
    batch <- list(
      x = as.matrix(x), noise = matrix(noise, count, caller$noise$size, byrow = TRUE)
    )
    values <- t(call_points(caller, batch))
    values[!seq_len(nrow(values)) %in% caller$faces$row, ] <- 0
    values
  }
}

#' Refuse a `g` that a few calls show not to be of that form
#' @param caller environment from `new_caller()`.
#' @param spaces list of the `x` and the `noise`, from `new_space()`.
#' @noRd
screen_rows <- function(caller, spaces) {
  g <- row_function(caller)
  x <- parallelogram(spaces$x, caller$run)
  noise <- parallelogram(spaces$noise, caller$run)
  across <- g(x[, 2], noise)
  if (!is_flat(across)) refuse_plan("`", caller$name, "` is not linear in the noise")
  along <- cbind(
    across[, 4], g(x[, -2, drop = FALSE], noise[, 4])
  )[, c(2, 1, 3, 4), drop = FALSE]
  if (!is_flat(along)) refuse_plan("`", caller$name, "` is not linear in `x`")
}

#' Each row's loads on the noises at a point
#' @param rows list from `measure_rows()`.
#' @param x numeric.
#' @noRd
row_loads <- function(rows, x) {
  if (length(rows$owner) == 0) {
    return(rows$load)
  }
  moving <- sparse_product(product_sums(rows, sparse_times(rows$by_x, x)), rows$by_noise)
  sparse_join(list(rows$load, moving))
}

#' The matrix that sums each row's products, with a factor for each
#' @param rows list from `measure_rows()`.
#' @param factor numeric.
#' @noRd
product_sums <- function(rows, factor) {
  count <- length(rows$owner)
  new_sparse(rows$owner, seq_len(count), factor, length(rows$base), count)
}

#' The size of each row's terms
#' @param rows list from `measure_rows()`.
#' @param x,move numeric: a point, and a move of the noise.
#' @noRd
row_terms <- function(rows, x, move) {
  products <- sparse_terms(rows$by_x, x) * sparse_terms(rows$by_noise, move)
  abs(rows$base) + sparse_terms(rows$slope, x) + sparse_terms(rows$load, move) +
    total_by(products, rows$owner, length(rows$base))
}

#' By row, does a model miss `g` at some points?
#' @param rows list from `measure_rows()`.
#' @param x numeric.
#' @param noise,values numeric matrices with a column for each point.
#' @noRd
misses_rows <- function(rows, x, noise, values) {
  move <- noise - rows$centre
  said <- rows$base + sparse_times(rows$slope, x) +
    t(sparse_times(row_loads(rows, x), t(move)))
  reach <- abs(rows$centre) + line_max(abs(move))
  close <- abs(values - said) <= plan_misfit * (rows$size + row_terms(rows, x, reach))
  rowSums(!close | is.na(close)) > 0
}

#' Measure the rows
#' @param caller environment from `new_caller()`.
#' @param spaces list, as for `screen_rows()`.
#' @param most numeric(1), as for `find_products()`.
#' @return Those parts, with the `centre`, each product's `owner` among the rows, and the
#'   `size` of each row's terms at the probes.
#' @noRd
measure_rows <- function(caller, spaces, most) {
  g <- row_function(caller)
  x <- spaces$x
  noise <- spaces$noise
  value <- g(x$at, noise$at)[, 1]
  slope <- affine_slopes(function(points) g(points, noise$at), x, value)
  load <- affine_slopes(function(points) g(x$at, points), noise, value)
  size <- abs(value) + sparse_terms(slope, abs(x$at) + abs(x$step)) +
    sparse_terms(load, abs(noise$at) + abs(noise$step))
  slope <- without_rounding(slope, x$step, size)
  first <- list(
    base = value - sparse_times(slope, x$at), slope = slope,
    load = without_rounding(load, noise$step, size), centre = noise$at, size = size
  )
  shares <- rep(1, 4)
  points <- cbind(x$at + x$step, scattered_points(x, x$at, shares, caller$run))
  draws <- cbind(
    noise$at + noise$step, scattered_points(noise, noise$at, shares, caller$run)
  )
  values <- g(points, draws)
  missed <- function(products) {
    rows <- with_products(first, products, spaces)
    Reduce(`|`, lapply(seq_len(ncol(points)), function(i) {
      misses_rows(rows, points[, i], draws[, i, drop = FALSE], values[, i])
    }))
  }
  probe <- list(g = g, first = first, spaces = spaces, run = caller$run, missed = missed)
  products <- find_products(probe, most)
  if (any(missed(products))) refuse_plan("`", caller$name, "` is linear only in places")
  with_products(first, products, spaces)
}

#' Rows with their products, whose part at the probes' point then leaves the loads
#' @param rows list: the other parts.
#' @param products list from `new_products()`.
#' @param spaces list, as for `screen_rows()`.
#' @noRd
with_products <- function(rows, products, spaces) {
  rows <- c(rows, products)
  load <- row_loads(rows, -spaces$x$at)
  replace(rows, "load", list(without_rounding(load, spaces$noise$step, rows$size)))
}

#' The same rows about another centre of the noise
#' @param rows list from `measure_rows()`.
#' @param centre numeric.
#' @noRd
recentred <- function(rows, centre) {
  move <- centre - rows$centre
  moving <- sparse_product(
    product_sums(rows, sparse_times(rows$by_noise, move)), rows$by_x
  )
  rows$base <- rows$base + sparse_times(rows$load, move)
  rows$slope <- sparse_join(list(rows$slope, moving))
  replace(rows, "centre", list(centre))
}
