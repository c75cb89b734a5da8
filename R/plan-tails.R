# The exact tails of faces that have one: a Gaussian or t row with fixed loads, a row of
# one noise, and a *cover*. A face fails if its y, its excess at the centre of the noise,
# and its *rise* at a normal score sum to more than 0.

# A marginal's rise is tabulated at these scores, counted from that of its face's level.
table_scores <- (-256:448) / 64

# Atoms are told apart up to this score, and by this much in it.
atom_scores <- c(most = 6.5, apart = 1e-4)

# Halvings that take a cell of the table to the precision of a double.
table_halvings <- 36

#' A face's rise at some scores
#' @param block list from `new_block()`.
#' @param face integer(1), whose row has one noise that is `scored`, or t noise.
#' @return A function of them, which does not fall.
#' @noRd
rise_function <- function(block, face) {
  load <- sparse_lines(block$rows$load, block$faces$row[face], block$faces$side[face])
  if (!is.null(block$noise$df)) {
    sd <- sqrt(sum(score_loads(block, load)^2))
    at <- line_law(block$noise$df)$at
    return(function(z) sd * at(z))
  }
  at <- own_values(block$noise, load$j)
  centre <- block$rows$centre[load$j]
  function(z) load$v * (at(sign(load$v) * z) - centre)
}

#' The highest scores at which a rise is within some limits
#' @param rise function from `rise_function()`.
#' @param limit numeric.
#' @param low,high numeric: scores that enclose each.
#' @param halvings numeric(1).
#' @noRd
highest_scores <- function(rise, limit, low, high, halvings = table_halvings) {
  for (i in seq_len(halvings)) {
    middle <- (low + high) / 2
    within <- rise(middle) <= limit
    low <- ifelse(within, middle, low)
    high <- ifelse(within, high, middle)
  }
  low
}

#' A discrete face's atoms, from its level up
#' @param rise function from `rise_function()`.
#' @param scores,table numeric: those of its table from the level up, and its rises there.
#' @return Each one's `rise`, and the `risk` beyond it; or `NULL` if the table misses
#'   some, as it does where a noise is discrete only in part.
#' @noRd
tail_atoms <- function(rise, scores, table) {
  last <- which(c(diff(table) > 0, TRUE))
  last <- last[c(TRUE, scores[last[-length(last)]] < atom_scores[["most"]])]
  beyond <- scores[pmin(last + 1, length(scores))]
  edge <- highest_scores(rise, table[last], scores[last], beyond)
  inner <- seq_len(length(last) - 1)
  if (length(inner) == 0 ||
        all(rise(edge[inner] + atom_scores[["apart"]]) == table[last[inner + 1]])) {
    list(rise = table[last], risk = stats::pnorm(-edge))
  }
}

#' Does a table's risk fall ever more slowly as its limit widens?
#' @param scores,table numeric, as for `tail_atoms()`.
#' @noRd
is_convex_tail <- function(scores, table) {
  seen <- scores < atom_scores[["most"]]
  density <- -diff(stats::pnorm(-scores[seen])) / diff(table[seen])
  all(is.finite(density)) && all(diff(density) <= 1e-6 * density[-1])
}

#' A cover's slopes in the log of its risk, or `NULL` if a face is none
#'
#' A cover holds as soon as any one of its terms turns up. Each is a variable of 0 or 1,
#' alone or times its own noise of two values. The risk is then a product.
#' @param plan list from `find_plan()`.
#' @param block list from `new_block()`.
#' @param face integer(1).
#' @noRd
cover_slopes <- function(plan, block, face) {
  rows <- block$rows
  row <- block$faces$row[face]
  side <- block$faces$side[face]
  own <- which(rows$owner == row)
  by_x <- sparse_lines(rows$by_x, own, side)
  by_noise <- sparse_lines(rows$by_noise, own)
  term <- c(as_dense(sparse_lines(rows$slope, row, side)))
  used <- sort(union(which(term != 0), by_x$j))
  need <- side * (rows$base[row] - block$faces$limit[face])
  simple <- c(
    rows$load$count[row] == 0, by_x$count == 1, by_noise$count == 1,
    !duplicated(by_x$j), !duplicated(by_noise$j), need > 0,
    block$shape$discrete[by_noise$j],
    plan$whole[used], plan$lower[used] >= 0, plan$upper[used] <= 1
  )
  if (!all(simple)) {
    return(NULL)
  }
  good <- bad <- term
  risk <- as.double(term == 0)
  for (k in seq_along(own)) {
    l <- by_noise$j[k]
    j <- by_x$j[k]
    load <- by_x$v[k] * by_noise$v[k]
    at <- own_values(block$noise, l)
    rise <- function(z) term[j] + load * (at(sign(load) * z) - rows$centre[l])
    ends <- c(-1, 1) * probed_scores[["rare"]]
    good[j] <- rise(ends[1])
    edge <- highest_scores(rise, good[j], ends[1], ends[2], table_halvings + 10)
    bad[j] <- max(abs(rise(c(edge + atom_scores[["apart"]], ends[2]))))
    risk[j] <- stats::pnorm(-edge)
  }
  bad[setdiff(used, by_x$j)] <- 0
  rounding <- plan_misfit * rows$size[row]
  if (all(good[used] + need <= rounding, abs(bad[used]) <= rounding)) {
    as_sparse(t(log(pmax(risk, stats::pnorm(-probed_scores[["rare"]])^2))))
  }
}

#' By row, are all its noises Gaussian?
#' @param block list from `new_block()`, whose noise is no scenarios.
#' @noRd
gaussian_rows <- function(block) {
  loads <- row_noises(block)
  total_by(!block$shape$affine[loads$j], loads$i, loads$lines) == 0
}

#' By row, has it just one noise, which is `scored`?
#' @param block list from `new_block()`, whose noise is no scenarios.
#' @noRd
scored_rows <- function(block) {
  loads <- row_noises(block)
  loads$count == 1 & total_by(!block$shape$scored[loads$j], loads$i, loads$lines) == 0
}

#' Which noises each row has at some `x`, as a sparse matrix
#' @param block list from `new_block()`.
#' @noRd
row_noises <- function(block) {
  rows <- block$rows
  i <- c(rows$load$i, rows$owner[rows$by_noise$i])
  new_sparse(i, c(rows$load$j, rows$by_noise$j), 1, length(rows$base), block$noise$size)
}
