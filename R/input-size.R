# The most rows, noises or variables: where matrices of them are dense, and in a linear
# plan.
max_size <- 2500L
max_plan_size <- 20000L

#' Refuse a size before memory is taken for it
#' @param size numeric(1).
#' @param name,what character(1): the argument, and what is counted.
#' @param limit integer(1).
#' @noRd
check_size <- function(size, name, what, limit = max_size) {
  if (size > limit) {
    abort(
      "size", "`", name, "` has ", size, " ", what, ", and the limit is ", limit, ".",
      data = list(argument = name, limit = limit)
    )
  }
}
