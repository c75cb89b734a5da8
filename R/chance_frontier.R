#' Trade cost against risk
#'
#' Solves a fit's problem again at each of several levels. Each solve starts
#' from the solution at the nearest level before it.
#'
#' @param fit A `chance_fit`, from [chance_optim()].
#' @param alpha Numeric vector of risks. Each applies to all of the fit's
#'   constraints; or if none uses one, to its [chance_cost()]. Its names label the
#'   result's rows.
#' @param control List of options, or `NULL` for those of the fit. A fit does
#'   not keep a cluster, so give that again here.
#' @return A data frame of class `chance_frontier`, with `alpha`, `value`,
#'   `convergence` and a column for each variable. It has a `plot` method. Codes
#'   other than 0 give one warning.
#' @examples
#' stock <- chance_constraint(
#'   function(x, demand) demand - x, noise_normal(c(100, 60), c(15, 20))
#' )
#' fit <- chance_optim(c(bread = 0, milk = 0), sum, stock)
#' frontier <- chance_frontier(fit, 10^-(1:5))
#' frontier
#' plot(frontier)
#' @export
chance_frontier <- function(fit, alpha, control = NULL) {
  check_given(fit = missing(fit), alpha = missing(alpha))
  problem <- as_fit(fit)$problem
  alpha <- as_alpha(alpha)
  labels <- usable_names(names(alpha))
  if (length(fit$alpha) > 1 && any(names(alpha) %in% names(fit$alpha))) {
    abort_argument(
      "alpha", "names ", enumerate(intersect(names(alpha), names(fit$alpha))),
      ", but each of its risks applies to all constraints and rows. If that is meant, ",
      "unname() it."
    )
  }
  alpha <- unname(alpha)
  control <- as_control(control %||% problem$control)
  problem$control <- NULL
  levelled <- Filter(function(x) !identical(x$measure, "mean"), problem$constraints)
  alone <- length(levelled) == 0
  if (alone && (!has_random_cost(problem) || problem$fn$measure == "mean")) {
    abort_argument(
      "fit", "has no `alpha`: neither its `fn` nor any constraint of it uses one."
    )
  }
  for (each in if (alone) list(problem$fn) else levelled) {
    check_scenarios(each$noise, alpha)
  }
  fits <- vector("list", length(alpha))
  memory <- utils::hashtab()
  log <- open_log(control$log)
  solved <- list(
    list(
      par = if (fit$convergence %in% 3:4) problem$par else flat_par(fit),
      at = min(fit$alpha, if (alone) problem$fn$alpha, 0.5, na.rm = TRUE)
    )
  )
  for (i in order(abs(log(alpha / solved[[1]]$at)))) {
    distance <- abs(log(vapply(solved, `[[`, 0, "at") / alpha[i]))
    problem$par <- solved[[which.min(distance)]]$par
    # Any warning on `alpha` has been given.
    at_level <- suppressWarnings(with_alpha(problem, alpha[i]), "chanceopt_warning_alpha")
    fits[[i]] <- solve_problem(at_level, control, memory, log)
    fits[[i]]$par <- flat_par(fits[[i]])
    if (fits[[i]]$convergence == 0) {
      solved <- c(solved, list(list(par = fits[[i]]$par, at = alpha[i])))
    }
    if (startsWith(fits[[i]]$message, "Interrupted")) break
  }
  fits[lengths(fits) == 0] <- list(
    list(par = NA * problem$par, value = NA_real_, convergence = 1L)
  )
  out <- data.frame(
    alpha = alpha, value = vapply(fits, `[[`, 0, "value"),
    convergence = vapply(fits, `[[`, 0L, "convergence"), stack_lines(fits, "par"),
    row.names = labels
  )
  names(out) <- make.unique(
    c(names(out)[1:3], variable_names(problem$par, problem$shape))
  )
  if (any(out$convergence != 0)) {
    warn(
      "convergence", "Not solved at `alpha` = ", enumerate(alpha[out$convergence != 0]),
      ": see `convergence`."
    )
  }
  structure(out, class = c("chance_frontier", "data.frame"))
}
