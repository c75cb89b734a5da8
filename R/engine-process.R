# HiGHS cannot be interrupted from R, so work that may be long runs in a process of its
# own. That is a fork where R allows one, and else a new R.

# The seconds between two looks at such a process.
watch_seconds <- 0.1

#' A new, empty temporary folder
#' @noRd
new_folder <- function() {
  folder <- tempfile("highs", tempdir(check = TRUE))
  dir.create(folder)
  folder
}

#' Do some work in another process, which ends whenever the wait for it does
#' @param work function of no argument, which returns a list.
#' @param watch function of no argument, which is called now and then.
#' @param fork logical(1) or `NULL`: if `FALSE`, no fork is tried.
#' @return That list; an empty one if the process has died.
#' @noRd
in_process <- function(work, watch, fork = NULL) {
  folder <- new_folder()
  process <- NULL
  on.exit({
    if (!is.null(process)) process$end()
    unlink(folder, recursive = TRUE)
  })
  suspendInterrupts(process <- start_process(work, folder, !isFALSE(fork)))
  while (is.null(result <- process$collect())) watch()
  result
}

#' Start some work in another process
#' @param work function of no argument, which returns a list.
#' @param folder character(1), for the files that the two share.
#' @param fork logical(1): try a fork first?
#' @return Functions to `collect()` its result, which is `NULL` while it works and an
#'   empty list if it has died; and to `end()` it.
#' @noRd
start_process <- function(work, folder, fork) {
  forks <- function(name) getExportedValue("parallel", name)
  job <- if (fork) {
    tryCatch(
      forks("mcparallel")(work(), mc.set.seed = FALSE, silent = TRUE),
      error = function(e) NULL
    )
  }
  if (is.null(job)) {
    return(start_script(work, folder))
  }
  result <- NULL
  collect <- function(wait = FALSE) {
    result <<- suppressWarnings(forks("mccollect")(job, wait, watch_seconds))
    if (!is.null(result)) if (is.list(result[[1]])) result[[1]] else list()
  }
  end <- function() {
    if (is.null(result)) {
      tools::pskill(job$pid, tools::SIGKILL)
      collect(TRUE)
    }
  }
  list(collect = collect, end = end)
}

#' The same in a new R
#' @param work,folder as for `start_process()`.
#' @noRd
start_script <- function(work, folder) {
  path <- function(name) file.path(folder, name)
  # A file has its name only once it is whole.
  put <- function(value, name) {
    bquote({
      saveRDS(.(value), .(path("part")), compress = FALSE)
      file.rename(.(path("part")), .(path(name)))
    })
  }
  saveRDS(work, path("work"), compress = FALSE)
  script <- list(
    put(quote(Sys.getpid()), "id"), bquote(.libPaths(.(.libPaths()))),
    put(bquote(readRDS(.(path("work")))()), "result")
  )
  writeLines(unlist(lapply(script, deparse)), path("script"))
  system2(
    file.path(R.home("bin"), "Rscript"), c("--vanilla", shQuote(path("script"))),
    FALSE, FALSE, wait = FALSE
  )
  has <- function(name) file.exists(path(name))
  for (look in seq_len(starting_seconds / watch_seconds)) {
    if (!has("id")) Sys.sleep(watch_seconds)
  }
  id <- if (has("id")) readRDS(path("id"))
  is_alive <- function() !is.null(id) && !is.na(tools::psnice(id))
  collect <- function() {
    Sys.sleep(watch_seconds)
    alive <- is_alive()
    if (has("result")) readRDS(path("result")) else if (!alive) list()
  }
  end <- function() if (!has("result") && is_alive()) tools::pskill(id, tools::SIGTERM)
  list(collect = collect, end = end)
}

# A new R that has not started after so many seconds is taken to have failed.
starting_seconds <- 60
