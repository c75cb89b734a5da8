# A start sets the first scales, so one that says nothing of them is mended.

# An entry of a start is residue if its terms are below this share of the others.
residue_share <- 1e-5

# Where it has no terms to go by, it must be below this share of the largest entry, or 1.
# So must a whole start whose terms are that small beside the cost: no slope could show.
rounding_residue <- c(entry = 1e-12, start = 1e-9)

#' A start without the residue that another solver leaves in place of 0
#'
#' A row made of nothing else would give its variables scales that are as small. The
#' start as given still counts as a point that was seen.
#' @param search environment from `new_search()`.
#' @param x numeric.
#' @noRd
tidy_start <- function(search, x) {
  zero <- clamp(0 * x, search$bounds)
  values <- lapply(search$smooth, smooth_at, x)
  open <- which(zero == 0 & x != 0)
  terms <- abs(do.call(rbind, Map(function(smooth, value) {
    if (length(open) > 0) tolerant_values(smooth, moved_points(x, open, 0)) - c(value)
  }, search$smooth, values)) %||% matrix(0, 0, 0))
  small <- colSums(terms > residue_share * rowSums(terms)) == 0 &
    (colSums(terms) > 0 | abs(x[open]) < rounding_residue[["entry"]] * max(abs(x), 1))
  unseen <- length(open) > 0 &&
    isTRUE(max(abs(x), terms[1, ] / abs(values$fn[1])) < rounding_residue[["start"]])
  tidy <- replace(x, open[which(small | unseen)], 0)
  named <- function(x) stats::setNames(x, names(search$problem$par))
  unchanged <- function(constraint) {
    change <- model_change(constraint, named(x), named(tidy), search$run)
    isTRUE(change <= residue_share) || unseen && is.finite(change)
  }
  if (identical(tidy, x) || !all(vapply(modelled(search$problem), unchanged, TRUE))) {
    return(x)
  }
  if (is.function(search$problem$fn)) {
    search$former <- list(list(x = x, cost = values$fn[1]))
  }
  tidy
}

# The times that such a move may be halved.
sizing_halves <- 20

#' A start that is of the size which `ineq` and `eq` ask for
#'
#' One that is all but 0 beside the rows that it breaks, such as a budget, moves towards
#' them. That takes no call of `g`, which is then first probed where it has a size.
#' @param search environment from `new_search()`.
#' @param x numeric.
#' @noRd
sized_start <- function(search, x) {
  broken <- function(points) {
    parts <- lapply(search$smooth[-1], function(smooth) {
      values <- tolerant_values(smooth, points)
      if (smooth$name == "eq") abs(values) else pmax(values, 0)
    })
    do.call(rbind, parts) %||% matrix(0)
  }
  value <- broken(matrix(x))[, 1]
  rows <- which(value > 0)
  if (length(rows) == 0) {
    return(x)
  }
  shares <- function(points) broken(points)[rows, , drop = FALSE] / value[rows]
  scale <- find_scale(shares, x, 1 + 0 * rows, 1 + 0 * rows, list(
    guess = abs(x), bounds = search$bounds, leading = TRUE, precision = working_precision
  ))$scale
  open <- which(!is.na(scale))
  if (length(open) == 0 || any(abs(x[open]) > residue_share * scale[open])) {
    return(x)
  }
  move <- replace(0 * x, open, scale[open] / length(open))
  ends <- clamp(x + outer(move, c(0, 1, -1)), search$bounds)[open, , drop = FALSE]
  left <- colSums(shares(moved_points(x, rep(open, 3), c(ends))))
  best <- max.col(-matrix(replace(left, is.na(left), Inf), ncol = 3), "first")
  move <- replace(0 * x, open, ends[cbind(seq_along(open), best)] - x[open])
  # A slope may promise too little, so the shortest move that does as well is taken.
  points <- x + outer(move, c(0, 2^-(sizing_halves:0)))
  left <- colSums(shares(points)) + 0 * tolerant_values(search$smooth$fn, points)[1, ]
  points[, c(which.min(left), 1)[1]]
}
