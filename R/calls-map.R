# Makes the calls of some *jobs*, here or through `control$map`.

#' One function's calls in a batch
#' @param f function.
#' @param calls list of lists of one or two arguments.
#' @param sizes integer, the points in each call.
#' @param seeds numeric by call, or `NULL`.
#' @param tolerant logical(1): does the work go on after an error?
#' @param fail function of an error, its call's place and a hint, that raises it.
#' @param keep function of some calls' places and their outcomes, for as soon as they are
#'   known; or `NULL`.
#' @param records function of such places: what a log needs to know of each. Or `NULL`.
#' @noRd
new_job <- function(f, calls, sizes, seeds, tolerant, fail, keep, records) {
  as.list(environment())
}

#' Make all the calls of some jobs
#' @param run environment from `new_run()`.
#' @param jobs list of results of `new_job()`.
#' @return By job, the list of its calls' outcomes, as from `try_call()`.
#' @noRd
map_calls <- function(run, jobs) {
  progress <- run$progress
  plan_calls(run, sum(gather(jobs, "sizes")))
  progress$since <- proc.time()[[3]]
  on.exit({
    progress$waited <- progress$waited + proc.time()[[3]] - progress$since
    progress$since <- NULL
  })
  map <- run$control$map
  if (identical(map, lapply)) lapply(jobs, map_here, run) else map_remote(run, map, jobs)
}

#' Make one job's calls in this process
#' @param job list from `new_job()`.
#' @param run environment from `new_run()`.
#' @noRd
map_here <- function(job, run) {
  out <- vector("list", length(job$calls))
  f <- job$f
  retries <- run$control$retries
  # Otherwise an error is raised where it happened, for `traceback()`.
  guarded <- job$tolerant || retries > 0
  seeds <- job$seeds
  watched <- run$progress$shown || !is.null(job$keep)
  inside <- FALSE
  before <- if (is.null(seeds)) globalenv()$.Random.seed
  withCallingHandlers(
    for (i in seq_along(out)) {
      given <- job$calls[[i]]
      if (watched) start <- proc.time()[[3]]
      if (guarded) {
        out[[i]] <- try_call(f, given, seeds[i], retries)
        if (!job$tolerant && !is.null(out[[i]]$error)) job$fail(out[[i]]$error, i)
      } else {
        if (!is.null(seeds)) seed_generator(seeds[i])
        inside <- TRUE
        value <- if (length(given) == 1) f(given[[1]]) else f(given[[1]], given[[2]])
        inside <- FALSE
        out[[i]] <- list(value = value, state = generator_change(before))
      }
      if (watched) {
        if (!is.null(job$keep)) suspendInterrupts(job$keep(i, out[i]))
        note_calls(run, job$sizes[i], proc.time()[[3]] - start)
      }
    },
    error = function(e) if (inside) job$fail(e, i)
  )
  out
}

#' Some calls of one job, as a worker gets them
#' @param run environment from `new_run()`.
#' @param jobs list, as for `map_calls()`.
#' @param j,places integer: the job, and its calls.
#' @param batch character(1), which no other batch has.
#' @noRd
new_map_task <- function(run, jobs, j, places, batch) {
  job <- jobs[[j]]
  logged <- !is.null(job$records)
  list(
    id = list(batch, j, places[1]), job = j, places = places, calls = job$calls[places],
    seeds = job$seeds[places], retries = run$control$retries, tolerant = job$tolerant,
    log = run$log$path, part = if (logged) new_beside(run$log, ".part"),
    records = if (logged) job$records(places)
  )
}

#' Make the calls on workers
#' @param run environment from `new_run()`.
#' @param map function or cluster.
#' @param jobs list, as for `map_calls()`.
#' @noRd
map_remote <- function(run, map, jobs) {
  outcomes <- lapply(jobs, function(job) vector("list", length(job$calls)))
  going <- TRUE
  warnings <- list()
  # Takes in a task's result, and tells whether the work should go on.
  receive <- function(task, done) {
    job <- jobs[[task$job]]
    errors <- lapply(done$outcomes, `[[`, "error")
    stops <- !job$tolerant & lengths(errors) > 0 | is_unexported(errors, job$f)
    kept <- lengths(done$outcomes) > 0 & !stops
    outcomes[[task$job]][task$places] <<- done$outcomes
    warnings <<- c(warnings, done$warnings)
    suspendInterrupts({
      if (!is.null(job$keep)) job$keep(task$places[kept], done$outcomes[kept])
      unlink(task$part, expand = FALSE)
    })
    note_calls(run, sum(job$sizes[task$places[kept]]), done$seconds)
    going <<- going && !any(stops)
  }
  worker <- new_worker(lapply(jobs, `[[`, "f"))
  batch <- unique_tag()
  task <- function(j, places) new_map_task(run, jobs, j, places, batch)
  sizes <- lapply(jobs, `[[`, "sizes")
  share_batch(run, map, worker, list(sizes = sizes, task = task, receive = receive))
  for (w in warnings) warning(w)
  for (j in seq_len(length(jobs) * !going)) raise_remote(jobs[[j]], outcomes[[j]])
  outcomes
}

#' Which errors name an object that exists here?
#' @param errors list of conditions or `NULL`.
#' @param f function, the one that raised them on a worker.
#' @noRd
is_unexported <- function(errors, f) {
  out <- lengths(errors) > 0
  out[out] <- lengths(lapply(errors[out], unexported_name, f)) > 0
  out
}

#' The object that an error says a worker lacks, if it exists here; or `NULL`
#' @param error condition.
#' @param f function, as for `is_unexported()`.
#' @noRd
unexported_name <- function(error, f) {
  text <- legible(conditionMessage(error)[1])
  name <- regmatches(text, regexec("[\"']([^\"']+)[\"']", text))[[1]][2]
  forms <- c("could not find function \"%s\"", "object '%s' not found")
  lacking <- text %in% sprintf(c(forms, gettext(forms, domain = "R")), name)
  if (lacking && exists(name, environment(f) %||% globalenv())) name
}

#' Raise the first error of a job that stops the work
#' @param job list from `new_job()`.
#' @param outcomes list, by call.
#' @noRd
raise_remote <- function(job, outcomes) {
  errors <- lapply(outcomes, `[[`, "error")
  i <- which(!job$tolerant & lengths(errors) > 0 | is_unexported(errors, job$f))[1]
  if (!is.na(i)) {
    name <- unexported_name(errors[[i]], job$f)
    job$fail(errors[[i]], i, if (!is.null(name)) {
      paste0(
        "\nThe worker lacks `", name,
        "`. Export it, as by parallel::clusterExport(cl, \"",
        name, "\"), or load its package there."
      )
    })
  }
}
