#' What one call of an exported function keeps while it works
#' @param control `chance_control`.
#' @param key numeric(2), from which all its random numbers come.
#' @param memory hash table of what is known of each `g`.
#' @param log environment from `open_log()`, or `NULL`.
#' @param shape list or `NULL`, in which callbacks get `x`: see `shape_of()`.
#' @noRd
new_run <- function(control, key = stats::runif(2), memory = utils::hashtab(),
                    log = open_log(control$log), shape = NULL) {
  new_record(
    given = unclass(control), # as the user gave it
    control = unclass(control), # as `set_samples()` has changed it
    key = key,
    streams = 0, # keys handed out
    memory = memory,
    log = log, shape = shape,
    counts = c(fn = 0, gr = 0, g = 0, jacobian = 0, rounds = 0),
    rule_labels = list(), # of the rows of `ineq` and `eq`, once they have been called
    failed = 0, # points of `g` whose runs failed, where that breaks a constraint
    wanted = NULL, # the calls that wait to share a batch: see `together()`
    synchronised = FALSE, # is the cluster known to hold no earlier results?
    seed = globalenv()$.Random.seed, # R's generator after the key was drawn
    most_rows = max_size, # that a function may have
    deadline = deadline(control),
    stopped = FALSE, # cut short, so that no more calls may be made
    progress = new_progress(control$progress)
  )
}

#' When work that starts now must end; only with `max_time` is the clock read
#' @param control list.
#' @noRd
deadline <- function(control) {
  if (is.finite(control$max_time)) proc.time()[["elapsed"]] + control$max_time
}

#' End a run whose time is up
#' @param run environment from `new_run()`.
#' @noRd
check_time <- function(run) {
  if (!is.null(run$deadline) && !run$stopped && proc.time()[["elapsed"]] > run$deadline) {
    abort("max_time", "`max_time` = ", run$control$max_time, " seconds are up.")
  }
}

#' Set the number of draws, unless the user has
#' @param run environment from `new_run()`.
#' @param samples numeric(1) or `NULL`.
#' @noRd
set_samples <- function(run, samples) {
  run$control["samples"] <- list(run$given$samples %||% samples)
}

#' Set the most iterations of a search
#' @param run environment from `new_run()`.
#' @param maxit numeric(1).
#' @noRd
set_maxit <- function(run, maxit) run$control$maxit <- maxit

# The draws for the last estimate of a run that was cut short: an answer at once.
hasty_samples <- 4096

#' Note that a run was cut short
#' @param run environment from `new_run()`.
#' @noRd
stop_run <- function(run) {
  run$stopped <- TRUE
  set_samples(run, hasty_samples)
}

#' Clear the progress line, and undo what callbacks did to R's generator
#'
#' Otherwise a `g` that calls `set.seed()` would give every later call one key.
#' @param run environment from `new_run()`.
#' @noRd
end_run <- function(run) {
  set_generator(run$seed)
  clear_progress(run)
}

#' A key to random numbers that nothing has used yet
#' @param run environment from `new_run()`.
#' @noRd
next_key <- function(run) {
  run$streams <- run$streams + 1
  c(run$key, run$streams)
}

#' Count a batch of points of `g` before they are evaluated
#' @param run environment from `new_run()`.
#' @param points numeric(1).
#' @noRd
spend <- function(run, points) {
  check_time(run)
  if (run$counts[["g"]] + points > run$control$max_calls) {
    abort(
      "max_calls", "`max_calls` = ", format(run$control$max_calls, scientific = FALSE),
      " does not allow the next ", format(points, scientific = FALSE), " calls of `g`."
    )
  }
  run$counts[c("g", "rounds")] <- run$counts[c("g", "rounds")] + c(points, 1)
}

#' The calls of `g` that `max_calls` still allows
#' @param run environment from `new_run()`.
#' @noRd
calls_left <- function(run) run$control$max_calls - run$counts[["g"]]

#' Does `max_calls` allow some more calls of `g`?
#' @param run environment from `new_run()`.
#' @param calls numeric(1).
#' @noRd
can_afford <- function(run, calls) is.finite(calls) && calls <= calls_left(run)

#' Do some work that may be given up, within some calls of `g`
#' @param run environment from `new_run()`.
#' @param calls numeric(1).
#' @param work an expression.
#' @return Whether it has ended.
#' @noRd
within_calls <- function(run, calls, work) {
  most <- run$control$max_calls
  on.exit(run$control$max_calls <- most)
  run$control$max_calls <- run$counts[["g"]] + calls
  tryCatch(
    {
      force(work)
      TRUE
    },
    chanceopt_error_max_calls = function(e) FALSE
  )
}

#' Take up a run again in a later call
#' @param run environment from `new_run()`.
#' @noRd
resume_run <- function(run) {
  run$seed <- globalenv()$.Random.seed
  run$counts[] <- 0
  run$deadline <- deadline(run$control)
  run
}

#' The archive of a `g` under one noise, which outlives starts and levels
#' @param run environment from `new_run()`.
#' @param key list that tells one `g` from another.
#' @noRd
recall <- function(run, key) {
  utils::gethash(run$memory, key) %||% utils::sethash(run$memory, key, new_record(
    known = utils::hashtab(), # values, by point
    stored = 0, # how many doubles those are
    # Those that a surrogate may be fitted to, with a column for each.
    taught = new_record(x = NULL, scores = NULL, values = NULL),
    imported = list(), # the constraints' `runs` that have been offered to those
    short = TRUE, # have all so far been short of digits?
    error = NULL, # the last message of a run that failed
    repeats = 0, flaky = FALSE, # see `repeat_failures()`
    states = NULL, seeds = NULL, warned = FALSE, # see `note_generator()`
    rows = NULL, labels = NULL, sides = NULL # the shape of a result
  ))
}
