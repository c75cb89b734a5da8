# What a measure on draws knows of a surrogate; and the plainest one, `g` itself.

#' Describe such a surrogate
#'
#' @param values function, as `evaluate_g()`.
#' @param near function with the same arguments. It returns a function that gives those
#'   values at the points next to `x`.
#' @param step function(model, central): the steps in `x` for differences.
#' @param reach function(model): how far each variable may move on it in one step.
#' @param global function(model): does it serve however far out a draw is?
#' @param free logical(1): does it call no `g`?
#' @param slopes function, as `response_slopes()`; or `NULL` if they take differences.
#' @noRd
new_surrogate <- function(values, near, step, reach, global, free, slopes = NULL) {
  as.list(environment())
}

#' `g` as its own surrogate
#'
#' @noRd
g_surrogate <- function() {
  new_surrogate(
    values = evaluate_g,
    near = function(model, x, draws, places) {
      some <- distinct_draws(model, draws, places)
      at <- g_near(model$caller, x, some$noise, some$seed)
      function(y) at(y)[some$line, , drop = FALSE]
    },
    step = x_step, reach = function(model) model$scale, global = function(model) TRUE,
    free = FALSE
  )
}

#' `g` at some draws
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param draws list from `new_draws()`.
#' @param places integer.
#' @noRd
evaluate_g <- function(model, x, draws, places = seq_along(draws$weight)) {
  some <- distinct_draws(model, draws, places)
  call_draws(model$caller, x, some$noise, some$seed)[some$line, , drop = FALSE]
}

#' Some draws, without the repeats of a discrete noise
#' @param model,draws,places as for `evaluate_g()`.
#' @return Their `noise` and `seed`; and by place, its `line` among those.
#' @noRd
distinct_draws <- function(model, draws, places) {
  noise <- draws$noise[places, , drop = FALSE]
  keys <- if (model$sample$repeats) .Call(C_keys, noise) else seq_len(nrow(noise))
  kept <- !duplicated(keys)
  list(
    noise = noise[kept, , drop = FALSE], seed = draws$seed[places],
    line = match(keys, keys[kept])
  )
}
