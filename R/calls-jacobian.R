# The user's `jacobian` as it is called.

#' The Jacobian at scores of the noise, never at one point twice
#' @param caller environment from `new_caller()`.
#' @param x,score numeric.
#' @return A list of two matrices, `x` and `noise`.
#' @noRd
call_jacobian <- function(caller, x, score) {
  key <- list(x, score)
  out <- utils::gethash(caller$memory$known, key)
  if (!is.null(out)) {
    return(out)
  }
  out <- jacobian_at(caller, x, t(noise_at(caller$noise, matrix(score))), TRUE)
  caller$memory$stored <- caller$memory$stored + sum(lengths(out))
  utils::sethash(caller$memory$known, key, out)
}

#' The Jacobian at one draw
#' @param caller environment from `new_caller()`.
#' @param x numeric.
#' @param draw numeric matrix with one line.
#' @param both logical(1): is its part in the noise wanted too?
#' @noRd
jacobian_at <- function(caller, x, draw, both = FALSE) {
  given <- call_arguments(caller, list(x = matrix(x), noise = draw), 1)[[1]]
  fail <- function(..., kind = "result", parent = NULL) {
    noise <- stats::setNames(c(draw), caller$noise$names)
    abort_callback(
      "jacobian", kind, paste0(...), stats::setNames(x, caller$names), noise, parent
    )
  }
  run <- caller$run
  run$counts[["jacobian"]] <- run$counts[["jacobian"]] + 1
  out <- withCallingHandlers(
    do.call(caller$jacobian, lapply(given, flatten)),
    error = function(e) {
      fail("failed: ", conditionMessage(e), kind = "callback", parent = e)
    }
  )
  rows <- caller$faces$rows
  if (caller$perturbed) {
    return(list(x = as_slopes(out, rows, length(x), caller$names, "a matrix", fail)))
  }
  if (!is.list(out)) fail("must return list(x = , noise = ), not ", describe(out), ".")
  noise <- caller$noise
  list(
    x = as_slopes(out[["x"]], rows, length(x), caller$names, "`x`", fail),
    noise = if (both) {
      as_slopes(out[["noise"]], rows, noise$size, noise$names, "`noise`", fail)
    }
  )
}

#' `g` at some draws, as a function of the points next to one `x`
#'
#' With a Jacobian that is its tangent, and takes no further call of `g`.
#' @param caller environment from `new_caller()`.
#' @param x numeric.
#' @param draws numeric matrix with a line for each.
#' @param seed numeric or `NULL`, by draw.
#' @return The function. It gives a matrix with a line for each draw.
#' @noRd
g_near <- function(caller, x, draws, seed) {
  if (is.null(caller$jacobian) || caller$random) {
    return(function(y) call_draws(caller, y, draws, seed))
  }
  values <- call_draws(caller, x, draws, seed)
  slopes <- do.call(rbind, lapply(seq_len(nrow(draws)), function(i) {
    jacobian_at(caller, x, draws[i, , drop = FALSE])$x
  }))
  function(y) values + t(matrix(slopes %*% (y - x), ncol(values)))
}

#' The change of `g` that the Jacobian foresees for some moves
#' @param caller environment from `new_caller()`.
#' @param x,score numeric, the point.
#' @param moves list of matrices `x` and `noise`, with a column for each.
#' @noRd
jacobian_change <- function(caller, x, score, moves) {
  slope <- call_jacobian(caller, x, score)
  if (caller$perturbed) {
    return(slope$x %*% (moves$x + moves$noise[caller$to_x, , drop = FALSE]))
  }
  slope$x %*% moves$x + slope$noise %*% moves$noise
}
