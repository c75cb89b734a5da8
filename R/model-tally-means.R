# The means of `g` itself on fresh draws, gathered in batches.

# A value within this share of its limit is on it, but for rounding.
limit_rounding <- 1e-14

#' Add a batch to what each face keeps
#'
#' A mean keeps sums about its first value, and a CVaR keeps its worst draws.
#' @param kept list by face, or `NULL`.
#' @param caller environment from `new_caller()`.
#' @param values numeric matrix with a line for each draw.
#' @param weight numeric, by draw: its share of all the batches.
#' @return `NULL` unless the constraint limits means.
#' @noRd
keep_means <- function(kept, caller, values, weight) {
  faces <- caller$faces
  if (!limits_mean(caller$constraint)) {
    return(NULL)
  }
  lapply(seq_along(faces$row), function(f) {
    x <- faces$side[f] * (values[, faces$row[f]] - faces$limit[f])
    before <- kept[[f]]
    if (caller$constraint$measure == "mean") {
      origin <- before$origin %||% mean(x)
      terms <- weight * (x - origin)
      sums <- c(sum(terms), sum(terms^2)) + (before$sums %||% 0)
      return(list(origin = origin, sums = sums))
    }
    x <- c(before$x, x)
    weight <- c(before$weight, weight)
    worst <- order(x, decreasing = TRUE, na.last = FALSE)
    worst <- utils::head(worst, sum(cumsum(weight[worst]) < faces$alpha[f]) + 1)
    origin <- x[worst[length(worst)]]
    terms <- (weight * (x - origin))[worst] / faces$alpha[f]
    list(
      origin = origin, sums = c(sum(terms), sum(terms^2)), x = x[worst],
      weight = weight[worst]
    )
  })
}

#' A tally with those means, by row
#' @param tally list from `new_tally()`, whose groups are the rows.
#' @param kept list from `keep_means()`, or `NULL`.
#' @param caller environment from `new_caller()`.
#' @return Its `rows` have the `value` at each one's nearer limit, and its `se`. Its
#'   `means` have by row that `limit`, and how many errors it is `past` it.
#' @noRd
with_means <- function(tally, kept, caller) {
  if (is.null(kept)) {
    return(tally)
  }
  faces <- caller$faces
  sums <- vapply(kept, `[[`, numeric(2), "sums")
  excess <- gather(kept, "origin") + sums[1, ]
  se <- sqrt(pmax(sums[2, ] - sums[1, ]^2 / tally$n[1], 0)) *
    is.null(caller$noise$weights)
  rounding <- limit_rounding * (abs(faces$limit) + abs(gather(kept, "origin")))
  past <- -margins(-excess, se, rounding)
  nearer <- order(past, excess)
  by_row <- function(x) replace(rep(NA_real_, faces$rows), faces$row[nearer], x[nearer])
  tally$rows$value <- by_row(faces$limit + faces$side * excess)
  tally$rows$se <- by_row(se)
  past[is.na(past)] <- Inf
  tally$means <- list(limit = by_row(faces$limit), past = by_row(past))
  tally$alpha <- by_row(faces$alpha * c(NA, 1)[1 + (caller$constraint$measure == "cvar")])
  tally
}
