#' Draw the noise, and see how a fit fares
#'
#' For a noise, these are plain random draws; scenarios are drawn with replacement, by
#' their weights. For a fit, `g` is also called at `par` for each draw. Constraints and a
#' cost whose noises are equal share their draws, and others are independent. So give two
#' noises that are alike but independent different names.
#'
#' @param object A `chance_noise` or a `chance_fit`.
#' @param nsim Whole number of draws.
#' @param seed `NULL`, or a seed for [set.seed()] that is used for this call alone.
#' @param ... Not used.
#' @param control List of options, such as a `map`; or `NULL` for the fit's `map` and
#'   `retries`. See [chance_control()].
#' @return A data frame with a row for each draw and a column for each noise. For a fit it
#'   goes on with
#' * `g.<row>` for each row of `g`;
#' * `holds`: whether all rows keep their limits, or with `cut_sets` whether no set fails.
#'   With `joint = FALSE` or a `measure`, each row also has its `holds.<row>`;
#' * `cost`, for a [chance_cost()].
#'
#' With several constraints, the names of those columns start with the constraint's, and
#' `holds` is of all together. The attribute `seed` is as in [stats::simulate()].
#' @seealso [chance_verify()] counts failures without keeping the draws.
#' @examples
#' demand <- noise_normal(c(bread = 100, milk = 60), c(15, 20))
#' simulate(demand, 3, seed = 1)
#' stock <- chance_constraint(function(x, demand) demand - x, demand)
#' days <- simulate(chance_optim(c(bread = 0, milk = 0), sum, stock), 2000)
#' head(days, 3)
#' mean(days$holds)
#' @export
simulate.chance_noise <- function(object, nsim = 1, seed = NULL, ...) {
  check_arguments(...names(), ...length(), "simulate", simulate.chance_noise)
  noise <- as_noise(object)
  nsim <- as_scalar(nsim, "nsim", 1, .Machine$integer.max, whole = TRUE)
  with_seed(seed, list2DF(noise_columns(
    noise, simulated_draws(noise, nsim, c(stats::runif(2), 0))
  )))
}

#' @rdname simulate.chance_noise
#' @export
simulate.chance_fit <- function(object, nsim = 1, seed = NULL, ..., control = NULL) {
  check_arguments(...names(), ...length(), "simulate", simulate.chance_fit)
  fit <- as_fit(object, "object")
  nsim <- as_scalar(nsim, "nsim", 1, .Machine$integer.max, whole = TRUE)
  kept <- names(fit$problem$control) %in% c("map", "retries")
  control <- as_control(control %||% fit$problem$control[kept])
  with_seed(seed, simulate_fit(fit, nsim, control))
}

#' Do some work under a seed, as `simulate()` promises
#' @param seed any object.
#' @param work an expression that gives a data frame.
#' @noRd
with_seed <- function(seed, work) {
  if (is.null(globalenv()$.Random.seed)) stats::runif(1)
  before <- state <- globalenv()$.Random.seed
  if (!is.null(seed)) {
    most <- .Machine$integer.max
    set.seed(as_scalar(seed, "seed", -most, most, whole = TRUE))
    on.exit(set_generator(before))
    state <- structure(seed, kind = as.list(RNGkind()))
  }
  structure(work, seed = state)
}

#' Plain draws of any noise, with a line for each
#' @param noise `chance_noise`.
#' @param count numeric(1).
#' @param key numeric(3).
#' @noRd
simulated_draws <- function(noise, count, key) {
  if (noise$kind != "sample") {
    return(noise_draws(noise, count, key))
  }
  below <- cumsum(noise$weights %||% rep(1, nrow(noise$draws)))
  share <- stats::pnorm(normals(key, 1, count)[1, ]) * below[length(below)]
  noise$draws[1 + findInterval(share, below, left.open = TRUE), , drop = FALSE]
}

#' A matrix's columns as a named list
#' @param x matrix.
#' @param labels character.
#' @noRd
named_columns <- function(x, labels) {
  stats::setNames(lapply(seq_along(labels), function(j) unname(x[, j])), labels)
}

#' Those of some draws
#' @param noise `chance_noise`.
#' @param draws numeric matrix.
#' @noRd
noise_columns <- function(noise, draws) {
  labels <- labels_or(noise$names %||% cell_names(noise$shape), noise$size, "noise")
  named_columns(draws, if (!is_absent(noise)) labels)
}

#' The draws of a fit
#' @param fit `chance_fit`.
#' @param count numeric(1).
#' @param control `chance_control`.
#' @noRd
simulate_fit <- function(fit, count, control) {
  problem <- fit$problem
  run <- new_run(control, shape = problem[["shape"]])
  on.exit(end_run(run))
  run$most_rows <- max_plan_size
  parts <- modelled(problem)
  parts[seq_along(reported(problem))] <- reported(problem)
  noises <- lapply(parts, `[[`, "noise")
  first <- vapply(noises, function(x) Position(function(y) identical(x, y), noises), 0L)
  draws <- lapply(seq_along(noises), function(i) {
    if (first[i] == i) simulated_draws(noises[[i]], count, next_key(run))
  })
  check_log(run, parts, flat_par(fit))
  plan_calls(run, count * length(parts))
  results <- Map(simulated_rows, parts, draws[first], list(flat_par(fit)), list(run))
  inputs <- Map(noise_columns, noises[unique(first)], draws[unique(first)])
  constraints <- seq_along(reported(problem))
  labels <- c(labels_or(names(reported(problem)), length(constraints)), "fn")
  labels <- sub("^([0-9]+)$", "constraint\\1", labels)
  lead <- function(x, label) stats::setNames(x, sprintf("%s.%s", label, names(x)))
  if (anyDuplicated(unlist(lapply(inputs, names)))) {
    inputs <- Map(lead, inputs, labels[unique(first)])
  }
  if (length(constraints) > 1) {
    all <- Reduce(`&`, lapply(results[constraints], `[[`, "holds"))
    results[constraints] <- Map(lead, results[constraints], labels[constraints])
    results <- c(results, list(list(holds = all)))
  }
  columns <- do.call(c, unname(c(inputs, results)))
  # A noise that is called "cost" gives way.
  names(columns) <- rev(make.unique(rev(names(columns))))
  list2DF(columns, count)
}

#' One constraint's columns, or a cost's
#' @param constraint list from `modelled()`.
#' @param draws numeric matrix with a line for each.
#' @param x numeric, with the user's names.
#' @param run environment from `new_run()`.
#' @noRd
simulated_rows <- function(constraint, draws, x, run) {
  caller <- quiet_caller(constraint, x, run)
  seed <- if (caller$random) draw_seeds(next_key(run), nrow(draws))
  values <- call_draws(caller, unname(x), draws, seed)
  if (is_cost(constraint)) {
    return(list(cost = values[, 1]))
  }
  faces <- caller$faces
  failed <- t(failed_rows(faces, values)) > 0
  if (caller$tolerant) failed[is.na(failed)] <- TRUE
  apart <- !constraint$joint && faces$rows > 1
  broken <- lapply(faces$sets %||% seq_len(faces$rows), function(set) {
    Reduce(`&`, asplit(failed[, set, drop = FALSE], 2))
  })
  c(
    named_columns(values, paste0("g.", faces$labels)),
    if (apart) named_columns(!failed, paste0("holds.", faces$labels)),
    list(holds = !as.vector(Reduce(`|`, broken)))
  )
}
