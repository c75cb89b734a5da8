# Calls to the workers of a socket cluster, in the messages that ?parallel::sendData
# describes. clusterApplyLB() would hand over no result before the last, so a log, the
# progress line and an error would all have to wait for the whole batch.

#' Does each of a cluster's workers have a socket?
#' @param cluster object from `parallel::makeCluster()`.
#' @noRd
is_socket_cluster <- function(cluster) {
  all(vapply(cluster, function(x) is.list(x) && inherits(x$con, "sockconn"), TRUE))
}

#' One of parallel's exports, or `NULL` if this version of R lacks it
#' @param name character(1).
#' @noRd
parallel_export <- function(name) {
  if (name %in% getNamespaceExports("parallel")) getExportedValue("parallel", name)
}

#' Send a call to a worker; half a message would spoil its connection for good
#' @param node one of a cluster's.
#' @param f function.
#' @param given list of its arguments.
#' @param tag character(1), which comes back with the result.
#' @noRd
send_call <- function(node, f, given, tag) {
  send <- parallel_export("sendData") %||% function(node, data) serialize(data, node$con)
  call <- list(fun = f, args = given, return = TRUE, tag = tag)
  tryCatch(
    suspendInterrupts(send(node, list(type = "EXEC", data = call))),
    error = function(e) abort_lost(conditionMessage(e))
  )
}

#' Wait for any worker's result, and read it whole
#' @param cluster object from `parallel::makeCluster()`.
#' @return Its `value`, `node` and `tag`.
#' @noRd
next_result <- function(cluster) {
  receive <- parallel_export("recvData") %||% function(node) unserialize(node$con)
  sockets <- lapply(cluster, `[[`, "con")
  tryCatch(
    {
      ready <- FALSE
      while (!any(ready)) ready <- socketSelect(sockets, timeout = 1)
      node <- which.max(ready)
      found <- suspendInterrupts(receive(cluster[[node]]))
      list(value = found$value, node = node, tag = found$tag)
    },
    error = function(e) abort_lost(conditionMessage(e))
  )
}

#' Throw away the results that an interrupt or an error has left with a cluster
#'
#' A worker answers in order, so all that it sends before the answer to a new call is old.
#' @param cluster object from `parallel::makeCluster()`.
#' @noRd
synchronise <- function(cluster) {
  tag <- unique_tag()
  for (node in cluster) send_call(node, invisible, list(), tag)
  waiting <- length(cluster)
  while (waiting > 0) waiting <- waiting - identical(next_result(cluster)$tag, tag)
}
