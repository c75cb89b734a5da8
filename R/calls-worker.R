# What runs beside `g`, here or on a worker. It uses base R alone, so that workers need
# not have this package.

#' Make one call, and repeat it if it raises an error or gives only `NA`
#' @param f function.
#' @param given list of its arguments.
#' @param seed numeric(1) or `NULL`.
#' @param retries numeric(1).
#' @return A list of its `value`, or of its last `error`; and a `state` from
#'   `generator_change()`.
#' @noRd
try_call <- function(f, given, seed, retries) {
  before <- if (is.null(seed)) globalenv()$.Random.seed
  for (attempt in 0:retries) {
    if (!is.null(seed)) seed_generator(seed)
    out <- tryCatch(
      list(value = if (length(given) == 1) f(given[[1]]) else f(given[[1]], given[[2]])),
      error = function(e) list(error = e)
    )
    if (attempt == retries || is.null(out$error) && !is_blank(out$value)) break
  }
  out$state <- generator_change(before)
  out
}

#' Seed R's default generators
#'
#' To name them takes four times as long, so that is done only where others are in use.
#' @param seed numeric(1).
#' @noRd
seed_generator <- function(seed) {
  # The first number of the state codes the three kinds: see ?RNGkind.
  if (identical(.GlobalEnv$.Random.seed[1L], 10403L)) {
    set.seed(seed)
  } else {
    set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  }
}

#' Is a result empty, or only `NA`?
#' @param value any object.
#' @noRd
is_blank <- function(value) is.null(value) || is.atomic(value) && all(is.na(value))

#' A digest of the state of R's generator, or `NULL` if that is as before
#' @param before integer or `NULL`, a value of `.Random.seed`.
#' @noRd
generator_change <- function(before) {
  after <- .GlobalEnv$.Random.seed
  # Every generator changes one of these at each draw.
  if (!identical(before, after)) sum(after[c(2L, 3L, length(after))] + 0, na.rm = TRUE)
}

#' Open a file to add to it, with a log's permissions before it holds anything
#' @param path,log character(1).
#' @noRd
open_beside <- function(path, log) {
  mask <- Sys.umask("077")
  on.exit(Sys.umask(mask))
  out <- file(path, "ab")
  Sys.chmod(path, file.mode(log), use_umask = FALSE)
  out
}

#' Make the calls of a task on a worker
#' @param task list from `new_map_task()`.
#' @param functions list, by job.
#' @return The `outcomes` of `try_call()`, which end early at an error that stops the
#'   work; the first `warnings`; the `seconds` taken; and the task's `id`.
#' @noRd
run_task <- function(task, functions) {
  start <- proc.time()[[3]]
  workspace <- globalenv()
  seed <- workspace$.Random.seed
  on.exit(if (is.null(seed)) {
    suppressWarnings(rm(".Random.seed", envir = workspace))
  } else {
    workspace$.Random.seed <- seed
  })
  shares_disk <- !is.null(task$part) && file.exists(task$log)
  outcomes <- vector("list", length(task$calls))
  warnings <- list()
  keep_warning <- function(w) {
    if (length(warnings) < getOption("nwarnings")) warnings[[length(warnings) + 1]] <<- w
    tryInvokeRestart("muffleWarning")
  }
  for (i in seq_along(outcomes)) {
    outcomes[[i]] <- withCallingHandlers(
      try_call(functions[[task$job]], task$calls[[i]], task$seeds[i], task$retries),
      warning = keep_warning
    )
    if (!is.null(outcomes[[i]]$error)) {
      if (task$tolerant) next else break
    }
    if (shares_disk) {
      try(silent = TRUE, {
        record <- serialize(c(task$records[[i]], outcomes[[i]]), NULL)
        part <- open_beside(task$part, task$log)
        writeBin(record, part)
        close(part)
      })
    }
  }
  list(
    outcomes = outcomes, warnings = warnings, seconds = proc.time()[[3]] - start,
    id = task$id
  )
}

#' A function of a task that carries all that it needs
#'
#' Each of the user's functions has a name in its body, where the future package looks
#' for the global objects to send.
#' @param functions list, by job.
#' @noRd
new_worker <- function(functions) {
  names(functions) <- paste0("f", seq_along(functions))
  # Not baseenv(): future gives a new parent to a chain that has no namespace in it.
  home <- list2env(functions, parent = .BaseNamespaceEnv)
  portable <- function(f) `environment<-`(utils::removeSource(f), home)
  carried <- list(
    try_call = try_call, is_blank = is_blank, generator_change = generator_change,
    seed_generator = seed_generator, open_beside = open_beside, run_task = run_task
  )
  list2env(lapply(carried, portable), home)
  listed <- as.call(lapply(c("list", names(functions)), as.name))
  as.function(c(formals(run_task)[1], bquote(run_task(task, .(listed)))), home)
}
