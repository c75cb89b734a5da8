# A probability at one point, with its derivatives and names.

#' The work of `chance_prob()`, with what is `missed` or in `doubt` left unsaid
#' @param constraint `chance_constraint`.
#' @param x numeric.
#' @param deriv numeric(1).
#' @param run environment from `new_run()`.
#' @noRd
prob_at <- function(constraint, x, deriv, run) {
  if (deriv == 2 && constraint$noise$kind == "sample") {
    abort_argument("deriv", "= 2 needs a distribution: scenarios have no Hessian.")
  }
  if (deriv == 2 && limits_mean(constraint)) {
    abort_argument("deriv", "= 2 needs `measure = \"prob\"`.")
  }
  at <- settle_point(constraint, x, run, deriv > 0)
  if (deriv == 2) at <- settle_around(at)
  out <- if (deriv == 0) {
    pooled_assess(at$model, at$point)
  } else if (limits_mean(constraint)) {
    mean_gradients(at$model, at$point)
  } else {
    at$point$kind$measure$derivatives(at$model, at$point, deriv, next_key(run))
  }
  out <- complete_result(out, at$model, at$point, at$review)
  out$doubt <- limit_doubt(at$model, at$review, out)
  out <- name_results(out, names(x), group_names(at$model))
  c(out, list(
    basis = at$review$basis, trusted = is.null(out$doubt),
    drivers = noise_drivers(at$model, at$point), audit = at$review$plain
  ))
}

# The most samples of a surface that are pooled.
most_pooled <- 12

#' A point's probabilities, from as many samples of a surface as `accuracy` asks for
#'
#' The largest that can be held falls short where failures lie in a thin band.
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
pooled_assess <- function(model, point) {
  out <- model_assess(model, point, next_key(model$run))
  sample <- model$sample
  if (!isTRUE(sample$surrogate$free) || is_averaged(model) || !sample$final) {
    return(out)
  }
  audited <- sample$audit$se^2
  rare <- pmin(out$risk, out$prob)
  wanted <- pmax(out$se^2 - audited, 0) * reciprocal((audit_aim(model) * rare)^2)
  count <- min(ceiling(max(wanted[rare >= leading_share * max(rare)])), most_pooled)
  more <- lapply(seq_len(max(count - 1, 0)), function(i) {
    redraw(model)
    model_assess(model, first_point(model, point$x), next_key(model$run))
  })
  if (length(more) > 0) {
    mean_of <- function(get) Reduce(`+`, lapply(more, get), get(out)) / count
    out$se <- sqrt(mean_of(function(x) x$se^2 - audited) / count + audited)
    out$rows$risk <- mean_of(function(x) x$rows$risk)
    out$rows$margin <- ifelse(
      out$rows$risk > 0 & out$rows$risk < larger_tail,
      -stats::qnorm(mean_of(function(x) stats::pnorm(-x$rows$margin))), out$rows$margin
    )
    out$risk <- mean_of(function(x) x$risk)
    out$prob <- mean_of(function(x) x$prob)
    out$log_prob <- ifelse(out$risk < larger_tail, log1p(-out$risk), log(out$prob))
  }
  out
}

#' Name results, and drop the dimension of the groups if the rows are joint
#' @param out list.
#' @param variables,groups character or `NULL`; the second for joint rows.
#' @noRd
name_results <- function(out, variables, groups) {
  for (name in c("prob", "risk", "se", "log_prob")) names(out[[name]]) <- groups
  for (name in intersect(c("gradient", "gradient_se"), names(out))) {
    dimnames(out[[name]]) <- list(groups, variables)
    if (is.null(groups)) out[[name]] <- stats::setNames(c(out[[name]]), variables)
  }
  if (!is.null(out$hessian)) {
    size <- dim(out$hessian)[seq_len(2 + !is.null(groups))]
    labels <- list(variables, variables, groups)[seq_along(size)]
    out$hessian <- array(out$hessian, size, if (any(lengths(labels) > 0)) labels)
  }
  out
}

#' Check a model that serves in a box at each of its sides too, so that it bends rightly
#' @param at list from `model_settle()`.
#' @return The same, afresh.
#' @noRd
settle_around <- function(at) {
  x <- at$point$x
  box <- model_terms(at$model)$box
  if (is.null(box)) {
    return(at)
  }
  for (j in seq_along(x)) {
    for (side in box) model_settle(at$model, replace(x, j, side[j]))
  }
  found <- model_settle(at$model, x)
  found$review$plain <- at$review$plain
  found
}
