# Shares a batch among workers. `work` is a list: by job, the `sizes` of its calls; a
# function that makes a `task` of a job and some of its calls; and one to `receive` a task
# and its result, which tells whether to go on.

# A task has an overhead, so quick calls are bundled up to this many seconds, and to at
# least this share of that.
task_seconds <- 0.25
least_task_share <- 0.2

# A function's workers cannot be counted. It gets up to this many tasks of a job, and a
# vectorised batch in up to this many calls.
most_tasks <- 256
assumed_workers <- 64

#' Into how many calls a vectorised batch is split
#' @param run environment from `new_run()`.
#' @noRd
worker_count <- function(run) {
  map <- run$control$map
  if (identical(map, lapply)) {
    1
  } else if (is.function(map)) {
    assumed_workers
  } else {
    length(map)
  }
}

#' Share a batch among the workers of a `map`
#' @param run environment from `new_run()`.
#' @param map function or cluster.
#' @param worker function.
#' @param work list.
#' @noRd
share_batch <- function(run, map, worker, work) {
  if (is.function(map)) {
    map_function(run, map, worker, work)
  } else if (is_socket_cluster(map)) {
    map_sockets(run, map, worker, work)
  } else {
    # Not clusterApplyLB(): on mirai's clusters it can wait for a result that has come.
    in_turns <- function(tasks, f) parallel::clusterApply(map, tasks, f)
    map_function(run, in_turns, worker, work)
  }
}

#' Refuse what is not the result of a task
#' @param done any object.
#' @param task list from `new_map_task()`.
#' @noRd
check_done <- function(done, task) {
  if (!is.list(done) || !is.list(done[["outcomes"]])) {
    abort_lost(if (is.character(done)) done[1] else "some are missing.")
  }
  if (!identical(done$id, task$id)) {
    abort(
      "map", "`map` brought back the results of other calls. It must keep their order, ",
      "as lapply() does. If its workers were interrupted, start new ones."
    )
  }
  done
}

#' Share a batch through a function like `lapply()`
#' @param run environment from `new_run()`.
#' @param map,worker functions.
#' @param work list.
#' @noRd
map_function <- function(run, map, worker, work) {
  tasks <- unlist(recursive = FALSE, lapply(seq_along(work$sizes), function(j) {
    places <- seq_along(work$sizes[[j]])
    lapply(unname(split(places, places %% most_tasks)), work$task, j = j)
  }))
  # Neighbours tend to take equally long, so no worker gets a run of them.
  tasks <- tasks[order((seq_along(tasks) * golden_ratio) %% 1)]
  seconds <- call_seconds(run) * sum(unlist(work$sizes)) / length(tasks)
  balanced <- isTRUE(seconds > task_seconds) &&
    "future.scheduling" %in% names(formals(map))
  done <- tryCatch(
    {
      done <- if (balanced) {
        map(tasks, worker, future.scheduling = Inf)
      } else {
        map(tasks, worker)
      }
      done[] # which waits for a map that does not, such as mirai's
    },
    error = function(e) {
      # future.apply turns the user's interrupt into this; a worker's names its future.
      if (inherits(e, "FutureInterruptError") && is.null(attr(e, "future"))) interrupt()
      abort_lost(conditionMessage(e))
    }
  )
  if (!is.null(dim(done))) {
    abort_argument("map", "must return a list as lapply() does, and not simplify it.")
  }
  if (!is.list(done) || length(done) != length(tasks)) abort_lost("some are missing.")
  whole <- vapply(done, function(x) is.list(x) && !is.null(x[["outcomes"]]), TRUE)
  for (i in order(!whole)) work$receive(tasks[[i]], check_done(done[[i]], tasks[[i]]))
}

#' Share a batch among a socket cluster's workers, each as it comes free
#' @param run environment from `new_run()`.
#' @param cluster object from `parallel::makeCluster()`.
#' @param worker function.
#' @param work list.
#' @noRd
map_sockets <- function(run, cluster, worker, work) {
  if (!run$synchronised) synchronise(cluster)
  run$synchronised <- FALSE
  job <- rep(seq_along(work$sizes), lengths(work$sizes))
  place <- sequence(lengths(work$sizes))
  size <- mean(unlist(work$sizes))
  busy <- vector("list", length(cluster))
  sent <- 0
  going <- TRUE
  repeat {
    for (node in which(lengths(busy) == 0)) {
      if (!going || sent == length(job)) break
      # Guided self-scheduling: tasks shrink towards the end, so that all end together.
      most <- if (run$progress$timed > 0) task_seconds / (size * call_seconds(run)) else 1
      left <- length(job) - sent
      least <- min(most * least_task_share, length(job) / length(cluster), left)
      count <- max(min(left / (2 * length(cluster)), most), ceiling(least))
      calls <- sent + seq_len(max(count, 1))
      calls <- calls[job[calls] == job[calls[1]]]
      sent <- sent + length(calls)
      busy[[node]] <- work$task(job[calls[1]], place[calls])
      send_call(cluster[[node]], worker, list(busy[[node]]), "task")
    }
    if (all(lengths(busy) == 0)) break
    found <- next_result(cluster)
    task <- busy[[found$node]]
    going <- work$receive(task, check_done(found$value, task))
    busy[found$node] <- list(NULL)
  }
  run$synchronised <- TRUE
}
