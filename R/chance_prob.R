#' The probability that a constraint holds, and its derivatives
#'
#' `g` is called only to build a model of it; the probability of that model
#' needs no more calls. With `model = "mean"` and `derivatives = "simplified"`
#' in `control`, the probability, gradient and Hessian together take
#' `1 + 2 * (variables + noises)` calls, unless a first step proves far off
#' scale or `g` rounds. By default some more audit that model, and a better one
#' takes over if it fails: see "Models" in [chance_control()]. Whichever of `prob` and
#' `risk` is smaller gets the accuracy. A warning says when the result cannot be trusted.
#'
#' @param x Numeric vector, matrix or named list of blocks: the variables. A fit stands
#'   for its `par`. If there are none, `NULL`, which `g` then gets.
#' @param constraint A `chance_constraint`.
#' @param deriv 0, 1 or 2: the order of the derivatives in `x`. The Hessian of a
#'   learned or sampled model is rough.
#' @param control List of options: see [chance_control()].
#' @return A list of class `chance_prob`:
#' * `prob`, `risk` and their standard error `se`, which counts sampling,
#'   rounding in `g` and the error of a learned surface, but not that of a linear model;
#' * `log_prob`, which for a linear model stays finite where `prob` underflows;
#' * `rows`, a data frame of each row's nearer `limit`, its `margin`, its own `risk`, its
#'   `model` and why it was `costly`;
#' * `model`, `basis`, `trusted`, `drivers`, `audit`, `counts` and `failed`, as in
#'   [chance_optim()];
#' * with a `measure`, that; and each row's `value` and its `se` in `rows`. A gradient is
#'   then that of the values, and there is no Hessian;
#' * with `deriv = 1`, `gradient` and `gradient_se`; with 2, also `hessian`.
#'
#' With `joint = FALSE` there is one value for each row: the gradient has a
#' row, and the Hessian a slice `[, , row]`, for each.
#' @examples
#' g <- function(x, noise) c(stress = noise[1] / x[1], sag = sum(noise) / x[2])
#' holds <- chance_constraint(g, noise_normal(c(10, 2), c(2, 1)), upper = c(5, 4))
#' chance_prob(c(width = 3, depth = 4), holds, deriv = 1)
#' @export
chance_prob <- function(x, constraint, deriv = 0, control = chance_control()) {
  check_given(x = missing(x), constraint = missing(constraint))
  constraint <- as_constraint(constraint)
  question <- as_question(x, list(constraint))
  deriv <- as_scalar(deriv, "deriv", 0, 2, whole = TRUE)
  if (is.null(x) && deriv > 0) abort_argument("deriv", "must be 0 where `x` is NULL.")
  run <- new_run(as_control(control), shape = question$shape)
  on.exit(end_run(run))
  out <- prob_at(constraint, question$x, deriv, run)
  for (name in intersect(c("gradient", "gradient_se")[constraint$joint], names(out))) {
    out[[name]] <- shaped(out[[name]], question$shape)
  }
  if (!is.null(out$missed)) warn_missed(out$missed, run$control)
  if (!is.null(out$doubt)) warn("model", out$doubt)
  out[c("alpha", "missed", "discord", "continuous", "doubt", "new_risk")] <- NULL
  out[c("judged", "unsettled")] <- NULL
  if (is_fitted(constraint$noise)) {
    outlook <- given_outlook(constraint, question$x, run, out)
    out[names(outlook)] <- lapply(outlook, stats::setNames, names(out$risk))
  }
  if (limits_mean(constraint)) out$measure <- constraint$measure
  out$counts <- run$counts[c("g", "jacobian", "rounds")]
  out$failed <- run$failed
  structure(out, class = "chance_prob")
}

#' @export
print.chance_prob <- function(x, digits = 4, ...) {
  table <- as.data.frame(x[c("prob", "risk", "se")])
  table$new_risk <- x[["new_risk"]]
  if (!anyNA(x[["risk_bound"]])) table$risk_bound <- x[["risk_bound"]]
  means <- !is.null(x$rows[["value"]])
  if (means) {
    table <- x$rows[c("row", "value", "se", "limit", "margin")]
    names(table)[2] <- mean_names[[x$measure]]
  }
  shown <- leading(if (means) -x$rows$margin else x$risk, most_shown[["rows"]])
  print(table[shown, ], digits = digits, row.names = length(x$prob) > 1 && !means)
  rest <- if (means) "more in $rows" else "more in $risk"
  say_more(length(x$risk) - length(shown), rest)
  say("Evidence: ", basis_words(x$basis, x$model, trusted = x$trusted %||% TRUE))
  if (!is.null(x[["new_risk"]])) {
    say(
      "`risk` is on the fitted law. `new_risk` is that to expect on new data, if x was ",
      "not chosen on these."
    )
  }
  say_costly(x)
  say_failed(x)
  for (name in intersect(c("gradient", "hessian"), names(x))) {
    cat("\n", name, ":\n", sep = "")
    print_some(x[[name]], digits, paste0("$", name))
  }
  invisible(x)
}
