# The archive: what has been asked of `g` is not asked again.

# Beyond this many doubles (160 MB), all is forgotten rather than fill the memory.
most_stored <- 2e7

# Values that never have more significant digits than this may have been rounded.
short_digits <- 9

#' Evaluate `g` at scores of the noise, never at one point twice
#' @param caller environment from `new_caller()`.
#' @param x,scores numeric: each a vector, or a matrix with a column for each
#'   point.
#' @return A matrix with a column for each point.
#' @noRd
call_g <- function(caller, x, scores) {
  call_noise(caller, x, noise_at(caller$noise, matrix(scores, caller$noise$rank)))
}

#' The same at values of the noise
#' @param caller environment from `new_caller()`.
#' @param x numeric, as for `call_g()`.
#' @param noise numeric matrix with one column, or one for each point.
#' @noRd
call_noise <- function(caller, x, noise) {
  count <- max(NCOL(x), ncol(noise))
  x <- matrix(x, NROW(x), count)
  noise <- matrix(noise, nrow(noise), count)
  points <- if (caller$perturbed) {
    x + noise[caller$to_x, , drop = FALSE]
  } else {
    rbind(x, noise)
  }
  # A slot is an environment, so that a point that comes twice shares one.
  known <- caller$memory$known
  slots <- vector("list", count)
  empty <- logical(count)
  for (i in seq_len(count)) {
    key <- points[, i]
    slots[[i]] <- utils::gethash(known, key) %||%
      utils::sethash(known, key, new.env(FALSE, emptyenv()))
    empty[i] <- is.null(slots[[i]]$value)
  }
  if (any(empty)) {
    batch <- list(x = x[, empty, drop = FALSE], noise = t(noise[, empty, drop = FALSE]))
    fill_slots(
      caller$run, list(list(caller = caller, batch = batch, slots = slots[empty]))
    )
  } else if (is.null(caller$faces)) { # another constraint on this `g` has called it
    learn_faces(caller, caller$memory$rows, caller$memory$labels)
  }
  matrix(unlist(lapply(slots, `[[`, "value")), ncol = count)
}

#' Evaluate the points of some slots in one round, or put that off to share it
#' @param run environment from `new_run()`.
#' @param requests list, as for `call_round()`, each with its points' `slots`.
#' @noRd
fill_slots <- function(run, requests) {
  if (!is.null(run$wanted)) {
    run$wanted <- c(run$wanted, requests)
    invokeRestart("chanceopt_wait")
  }
  fresh <- !duplicated(gather(requests, "slots"))
  owner <- rep(seq_along(requests), lengths(lapply(requests, `[[`, "slots")))
  requests <- Map(function(request, fresh) {
    batch <- request$batch
    batch <- list(
      x = batch$x[, fresh, drop = FALSE], noise = batch$noise[fresh, , drop = FALSE]
    )
    list(caller = request$caller, batch = batch, slots = request$slots[fresh])
  }, requests, split(fresh, owner))[unique(owner[fresh])]
  for (request in requests) {
    memory <- request$caller$memory
    if (memory$stored > most_stored) {
      list2env(list(known = utils::hashtab(), stored = 0), memory)
    }
  }
  found <- call_round(run, requests)
  for (k in seq_along(requests)) {
    values <- found[[k]]
    slots <- requests[[k]]$slots
    memory <- requests[[k]]$caller$memory
    memory$short <- memory$short && isTRUE(all(values == signif(values, short_digits)))
    memory$stored <- memory$stored + length(values) + sum(lengths(requests[[k]]$batch))
    for (i in seq_along(slots)) slots[[i]]$value <- values[i, ]
  }
}

#' Evaluate `g` at scores, and keep the calls for a surrogate to be fitted to
#' @param caller environment from `new_caller()`.
#' @param x,scores numeric matrices with a column for each point.
#' @param values numeric matrix like those, if `g` has been called there.
#' @noRd
teach <- function(caller, x, scores, values = call_g(caller, x, scores)) {
  force(values)
  taught <- caller$memory$taught
  taught$x <- cbind(taught$x, x)
  taught$scores <- cbind(taught$scores, scores)
  taught$values <- cbind(taught$values, values)
}

#' The scores that the latest probes among those calls have moved alone, to no effect
#' @param caller environment from `new_caller()`.
#' @return Their places.
#' @noRd
idle_scores <- function(caller) {
  data <- caller$memory$taught
  moved <- if (!is.null(data$x)) colSums(data$scores != 0)
  if (!any(moved == 0)) {
    return(integer())
  }
  centre <- max(which(moved == 0))
  alone <- which(moved == 1 & colSums(data$x != data$x[, centre]) == 0)
  values <- data$values
  same <- vapply(alone, function(i) identical(values[, i], values[, centre]), TRUE)
  score <- colSums((data$scores[, alone, drop = FALSE] != 0) * seq_len(nrow(data$scores)))
  setdiff(score, score[!same])
}
