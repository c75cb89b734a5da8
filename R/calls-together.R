# Pieces of work that do not depend on each other share their rounds of calls. R has no
# coroutines, so a piece that needs new points is left, and run again once they are in
# the memory.

# Each piece has this many keys to itself, so that it draws the same every time.
keys_per_piece <- 2^20

#' Apply a function to each of some things, with their calls of `g` in common batches
#' @param run environment from `new_run()`.
#' @param things list or vector.
#' @param f function of a thing and its place. Before it calls `g` other than by
#'   `call_g()`, it changes nothing.
#' @noRd
together <- function(run, things, f) {
  if (length(things) < 2) {
    return(Map(f, things, seq_along(things)))
  }
  out <- stats::setNames(vector("list", length(things)), names(things))
  first <- run$streams
  outer <- run$wanted
  open <- seq_along(things)
  drew <- FALSE
  on.exit(run$wanted <- if (!is.null(outer)) run$wanted)
  repeat {
    wanted <- list()
    for (i in open) {
      run$streams <- first + (i - 1) * keys_per_piece
      run$wanted <- list()
      done <- withRestarts(list(f(things[[i]], i)), chanceopt_wait = function() NULL)
      drew <- drew || run$streams > first + (i - 1) * keys_per_piece
      if (is.null(run$wanted)) outer <- NULL
      wanted <- c(wanted, run$wanted)
      if (!is.null(done)) {
        out[i] <- done
        open <- setdiff(open, i)
      }
    }
    run$wanted <- outer
    if (length(open) == 0) break
    fill_slots(run, wanted)
  }
  # Pieces that drew nothing leave the keys as they were, so they may nest.
  run$streams <- first + drew * length(things) * keys_per_piece
  out
}
