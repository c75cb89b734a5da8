# The progress line, and the times that it and the sharing of work go by. No result
# depends on them.

#' What a run keeps of its progress
#' @param shown logical(1): is the line wanted?
#' @noRd
new_progress <- function(shown) {
  new_record(
    shown = shown, status = "",
    stage = "", announced = 0, # a long one, and the count until which it is shown
    last = proc.time()[[3]], width = NULL, # of the line as it was last written
    done = 0, # points so far, with those from a log
    planned = 0, # the count at which the present stage ends
    timed = 0, seconds = 0, # points that `g` has worked on, and for how long in all
    waited = 0, since = NULL # the time in earlier batches, and the present one's start
  )
}

#' Set the start of the progress line
#' @param run environment from `new_run()`.
#' @param status character(1).
#' @noRd
set_status <- function(run, status) run$progress$status <- status

#' That of a tree search
#' @param problem list with `maximize`.
#' @param value,bound numeric(1): the least cost so far, and one below which none lies.
#' @noRd
gap_status <- function(problem, value, bound) {
  if (value == Inf) {
    return("No feasible point yet, ")
  }
  paste0(
    sprintf("Best value %.6g, ", user_value(problem, value)),
    if (bound > -Inf) {
      sprintf("gap %.2g%%, ", 100 * max(value - bound, 0) / max(abs(value), tiny_size))
    }
  )
}

#' Note that some more calls are sure to come
#' @param run environment from `new_run()`.
#' @param calls numeric(1).
#' @noRd
plan_calls <- function(run, calls) {
  run$progress$planned <- max(run$progress$planned, run$progress$done + calls)
}

#' Note that `g` has worked on some points
#' @param run environment from `new_run()`.
#' @param points,seconds numeric(1).
#' @noRd
note_calls <- function(run, points, seconds) {
  progress <- run$progress
  progress$done <- progress$done + points
  progress$timed <- progress$timed + points
  progress$seconds <- progress$seconds + seconds
  show_progress(run)
}

#' The seconds that `g` takes for a point, or `NaN` before the first
#' @param run environment from `new_run()`.
#' @noRd
call_seconds <- function(run) run$progress$seconds / run$progress$timed

#' A time in the unit that suits it
#' @param seconds numeric(1).
#' @noRd
format_time <- function(seconds) {
  units <- c(ms = 1e-3, s = 1, min = 60, h = 3600, days = 86400)
  unit <- units[max(findInterval(seconds, units * c(0, 1, 1.5, 1.5, 2)), 1)]
  paste(format(signif(seconds / unit, 2), scientific = FALSE), names(unit))
}

#' Rewrite the progress line, at most once a second
#' @param run environment from `new_run()`.
#' @noRd
show_progress <- function(run) {
  progress <- run$progress
  if (!progress$shown || proc.time()[[3]] <= progress$last + 1) {
    return(invisible())
  }
  progress$last <- proc.time()[[3]]
  waited <- progress$waited + sum(progress$last - progress$since)
  left <- (progress$planned - progress$done) * waited / progress$timed
  text <- paste0(
    progress$status, sprintf("%.0f calls of g", progress$done),
    if (progress$timed > 0) paste(" at", format_time(call_seconds(run)), "each"),
    if (progress$done < progress$announced) progress$stage,
    if (is.finite(left) && left >= 1) {
      paste0("; ", format_time(left), " left in this stage")
    }
  )
  progress$width <- max(progress$width, nchar(text))
  message("\r", formatC(text, width = -progress$width), appendLF = FALSE)
}

#' Wipe the progress line
#' @param run environment from `new_run()`.
#' @noRd
clear_progress <- function(run) {
  if (!is.null(run$progress$width)) {
    message("\r", strrep(" ", run$progress$width), "\r", appendLF = FALSE)
  }
}

#' Say on the progress line, at once, that a long stage begins
#' @param run environment from `new_run()`.
#' @param calls numeric(1), about how many it takes.
#' @noRd
announce <- function(run, calls) {
  run$progress$stage <- paste0(
    "; sampling g, about ", format(round_up(calls), scientific = FALSE), " more"
  )
  plan_calls(run, calls)
  run$progress$announced <- run$progress$planned
  run$progress$last <- -Inf
  show_progress(run)
}
