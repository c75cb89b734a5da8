# What a model says of a point in the end.

#' A point's probabilities or cost, on fresh random numbers, and how far to trust them
#' @param model environment from `new_model()`.
#' @param point list.
#' @param review list from `new_review()`, or `NULL` if it has had no audit.
#' @param starved logical(1): has `max_calls` stopped the solve?
#' @return For a constraint, its assessment with its `drivers` and the `learned` picture;
#'   for a cost, as from `assess_values()`. Both have the review's `basis`, `affine`,
#'   `blind`, `plain` and `wanted_calls`, and any `doubt` as a message.
#' @noRd
model_report <- function(model, point, review = NULL, starved = FALSE) {
  # An automatic choice that had left the linear model is then only an approximation.
  kind <- model$next_kind %||% model$kind
  left <- model$run$control$model == "auto" && !is.null(kind$cost)
  if (starved && left && is.null(model$wanted_calls)) want_calls(model, list(kind))
  review <- review %||% new_review(model, point, unaudited_basis(model, point))
  point <- review$point
  out <- if (!model$is_cost) {
    result <- model_assess(model, point, next_key(model$run))
    result <- complete_result(result, model, point, review)
    drivers <- noise_drivers(model, point)
    c(result, list(
      doubt = limit_doubt(model, review, result, decided = TRUE), drivers = drivers,
      learned = learned_picture(model, point, drivers)
    ))
  } else {
    result <- assess_values(model, point)
    c(result, list(model = point$kind$name, doubt = value_doubt(model, review, result)))
  }
  c(out, review[c("basis", "affine", "blind", "plain", "wanted_calls")])
}

#' What a point's numbers rest on, where a solve has ended before its audit
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
unaudited_basis <- function(model, point) {
  probed <- point$kind$name == "mean" && isTRUE(model$tangent$linear) &&
    is.null(model$next_kind) && !is_refuted(model) && !model$has_failed
  exact <- probed && is.null(c(discrete_doubt(model), stretch_doubt(model, point)))
  if (exact) "linear" else point$kind$basis
}

#' An assessment with what stood in for each row, and the error that a budget has left
#'
#' Tangents to a curved `g`, or a model that has seen no failure, have no error of their
#' own to go by. They may be off by the whole risk, or by one failure among all the calls.
#' @param result list from `new_assessment()`.
#' @param model,point,review as for `model_report()`.
#' @noRd
complete_result <- function(result, model, point, review) {
  result$rows <- describe_rows(result$rows, model, point)
  if (!is.null(review$wanted_calls)) {
    rare <- pmin(result$risk, result$prob)
    unseen <- (rare == 0) / model$run$counts[["g"]]
    result$se <- pmax(result$se, rare * !point$kind$measure$drawn, unseen)
  }
  result
}

#' A message on why a constraint's numbers cannot be trusted, or `NULL`
#' @param model environment from `new_model()`.
#' @param review,result,decided as for `doubt_message()`.
#' @noRd
limit_doubt <- function(model, review, result, decided = FALSE) {
  if (!is_averaged(model)) {
    return(doubt_message(review, result, model$run$control, decided))
  }
  value_doubt(model, review, c(result, list(value = result$rows$value[model$limited])))
}

#' The same of a cost's value, or of some means
#' @param model environment from `new_model()`.
#' @param review list from `new_review()`.
#' @param result list from `assess_values()`.
#' @noRd
value_doubt <- function(model, review, result) {
  control <- model$run$control
  name <- paste0("`", model$caller$name, "`")
  level <- list(risk = model$faces$alpha, alpha = model$faces$alpha)
  if (!is.null(review$weighed) && !is.null(doubt_message(review, level, control))) {
    review$doubt <- review$doubt %||% paste(name, "is not linear in the noise")
  }
  doubt <- doubt_message(review, level, control)
  if (!all(is.finite(result$value))) {
    paste("The value cannot be trusted here:", name, "is NaN or infinite for some noise.")
  } else if (!is.null(doubt)) {
    gsub("`g`", name, sub("probability", "value", doubt))
  } else if (result$unsettled) {
    paste0(
      "The value cannot be trusted here: the tail of ", name, " is too heavy for draws ",
      "to settle its mean, which may be infinite. Cap ", name, ", or use `measure = \"",
      if (model$is_cost) "quantile" else "prob", "\"`."
    )
  }
}

#' Each group's probability at a point, or each row's mean
#' @param model environment from `new_model()`.
#' @param point list.
#' @param key numeric(3), from `next_key()`.
#' @noRd
model_assess <- function(model, point, key) {
  if (is_averaged(model)) {
    return(assess_means(model, point))
  }
  point$kind$measure$assess(model, point, key)
}

#' The groups' names; `NULL` if the rows are joint
#' @param model environment from `new_model()`.
#' @noRd
group_names <- function(model) if (!model$caller$constraint$joint) model$faces$labels

# A risk within so many standard errors of `alpha` is settled on so many more samples.
close_call <- c(errors = 4, samples = 32)

#' Is a risk that is close to `alpha` above it, on far more draws of a surface?
#' @param model environment from `new_model()`.
#' @param point list.
#' @param result list from `model_report()`.
#' @noRd
model_just_fails <- function(model, point, result) {
  result <- judged_report(result)
  close <- result$risk + close_call[["errors"]] * result$se > result$alpha
  if (!isTRUE(model$sample$surrogate$free) || !any(close)) {
    return(FALSE)
  }
  risks <- vapply(seq_len(close_call[["samples"]]), function(i) {
    judged_report(model_assess(model, point, next_key(model$run)))$risk
  }, result$risk)
  any(rowMeans(rbind(risks)) > result$alpha)
}

#' The names of the values of `model_shortfall()`
#' @param model environment from `new_model()`.
#' @noRd
shortfall_names <- function(model) {
  if (!is_averaged(model)) {
    return(group_names(model))
  }
  faces <- model$faces
  side <- ifelse(faces$side > 0, ".upper", ".lower")
  paste0(faces$labels[faces$row], ifelse(tabulate(faces$row)[faces$row] > 1, side, ""))
}
