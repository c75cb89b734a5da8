# Solves a program by the method of multipliers on the q-th order penalty.

#' Where the method starts
#' @param program list from `new_program()`.
#' @param force numeric, multipliers by constraint. A cone's is on its gap alone.
#' @param control list with `q` and `rho`.
#' @return A state, as src/glue_penalty.c has it.
#' @noRd
first_state <- function(program, force, control) {
  place <- program_layout(program)
  v <- 0 * program$linear
  if (any(2 * diag(program$quadratic) < rowSums(abs(program$quadratic)))) {
    v[place$step] <- saddle_offset * cos(seq_along(place$step))
  }
  force[!(force < most_warm_force)] <- 0
  rho <- control$rho %||% first_rho[[1 + any(force > 0)]]
  rows <- program$rows
  share <- 1 / (1 + rows$cone) # of a round cone's shift, that is on its gap
  force[place$rows] <- force[place$rows] / share
  shift <- force^(1 / (control$q - 1)) / rho
  shift[place$rows] <- shift[place$rows] * share
  owner <- rep(place$rows, diff(rows$first))
  spread <- sqrt(sum_by(rows$terms$base^2, owner, length(share)))
  per_spread <- rows$cone * reciprocal(spread)
  shift[place$terms] <- rows$terms$base * per_spread[owner] * shift[owner]
  v <- pmin(pmax(v, program$lower), program$upper)
  list(v = v, shift = shift, rho = rho, q = control$q)
}

#' Solve a program
#'
#' Newton's method in C moves the shifts. `optim()` then minimises the last penalty,
#' in coordinates where its Hessian is the identity.
#' @param program list from `new_program()`.
#' @param state list from `first_state()`, or the `state` of an earlier result.
#' @param control list with `optim`.
#' @return The fields that `call_penalty()` gives, the last `state`, whether the
#'   constraints are `compatible`, and whether the program is `solved`.
#' @noRd
solve_program <- function(program, state, control) {
  state <- .Call(C_multipliers, program, state, program_tolerance)
  origin <- 0 * state$v
  last <- best <- c(.Call(C_penalty, program, state, origin), list(u = origin))
  at <- function(u) {
    if (!identical(u, last$u)) {
      last <<- c(.Call(C_penalty, program, state, u), list(u = u + 0))
      # A line search can fail on a kink, so the best point is kept here.
      allowed <- max(best$residual, program_tolerance)
      if (isTRUE(last$value < best$value && last$residual <= allowed)) best <<- last
    }
    last
  }
  if (all(is.finite(best$gradient))) {
    run_optim(
      origin, function(u) min(at(u)$value, .Machine$double.xmax, na.rm = TRUE),
      function(u) at(u)$gradient, control$optim, length(origin)
    )
  }
  compatible <- isTRUE(best$residual <= incompatible_residual) &&
    all(is.finite(best$gradient))
  c(best, list(
    state = state, compatible = compatible,
    solved = compatible && max(abs(best$stationarity)) <= solved_gradient
  ))
}
