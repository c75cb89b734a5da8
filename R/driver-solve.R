# A whole solve: the starts or the tree, and one wide batch at the point that they give.

#' The outcome that is returned
#' @param solve environment from `new_solve()`.
#' @noRd
solve_audited <- function(solve) {
  outcome <- until_unsurprised(function(last) {
    if (!is.null(last)) {
      if (last$code != 3) solve$start <- last$here$x
      list2env(list(search = NULL, best = NULL, tree = NULL), solve)
    }
    if (is.null(solve$problem$integer)) solve_starts(solve) else solve_whole(solve)
  })
  limits <- seq_along(solve$problem$constraints)
  for (i in seq_along(outcome$reviews)) {
    review <- outcome$reviews[[i]]
    doubt <- if (is.null(outcome$doubt) && !is.null(review$doubt)) {
      doubt_message(review, list(), solve$run$control)
    }
    if (i %in% limits) {
      outcome$results[[i]]$plain <- review$plain
      outcome$results[[i]]$doubt <- outcome$results[[i]]$doubt %||% doubt
    } else {
      outcome$cost$doubt <- outcome$cost$doubt %||% doubt
    }
    if (!is.null(doubt)) outcome <- with_verdict(outcome, 4L, doubt)
  }
  outcome
}
