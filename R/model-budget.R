# The calls that a learned model may take.

# The calls that a surface may learn from before it passes an audit: these, as many more
# for each variable of a search, and for each group after the first.
learning_budget <- c(base = 380, variable = 60, group = 60)

# With the calls that a search has left behind on its way, it may take this many times
# that.
travel_allowance <- 2.5

#' The calls after which the surfaces are frozen
#' @param model environment from `new_model()`.
#' @noRd
learned_budget <- function(model) {
  sum(
    learning_budget * c(1, length(model$scale) * model$solving, length(model$level) - 1)
  )
}

#' The share of that which the surfaces have used since they last passed
#' @param model environment from `new_model()`.
#' @noRd
budget_used <- function(model) {
  spent <- model$surface$spent
  budget <- learned_budget(model)
  near <- min(spent, length(nearby_data(model, 0)))
  # No more than `most_data` are ever near.
  max(near / min(budget, most_data - 1), spent / budget / travel_allowance)
}
