# What a fit keeps of a model for its user: where it fails, and the calls that it learnt.

# On `g` itself, a design point may take this share of a solve's calls.
design_calls <- 0.02

# The first rays go through the mean failure, and so many of the nearest.
design_starts <- 2

#' The likeliest noise at which a constraint's riskiest row fails, or `NULL`
#' @param model environment from `new_model()`.
#' @param point list.
#' @param rows data frame, from its report.
#' @noRd
model_design_point <- function(model, point, rows) {
  noise <- model$noise
  faces <- which(point$sd > 0)
  if (is_averaged(model) || model$caller$random || length(faces) == 0) {
    return(NULL)
  }
  face <- faces[order(-rows$risk[model$faces$row[faces]], point$margin[faces])[1]]
  values <- if (noise$kind == "sample") {
    likeliest_scenario(noise, point$excess[, face] > 0)
  } else {
    find <- if (point$kind$measure$drawn) drawn_design_point else tangent_design_point
    scores <- find(model, point, face)
    if (!is.null(scores)) drop(noise_at(noise, cbind(scores)))
  }
  if (!is.null(values)) stats::setNames(values, noise_labels(model$caller))
}

#' The scores of a tangent's design point
#' @param model environment from `new_model()`.
#' @param point list.
#' @param face integer(1).
#' @noRd
tangent_design_point <- function(model, point, face) {
  load <- point$side[face] * point$load[point$line[face], ]
  gap <- -foresee_tangents(model, point, list(scores = cbind(0 * load)))$excess[, face]
  load * max(gap, 0) * reciprocal(sum(load^2))
}

#' Those of a face that is measured on draws, or `NULL` if it has not been seen to fail
#' @param model,point,face as for `tangent_design_point()`.
#' @noRd
drawn_design_point <- function(model, point, face) {
  draws <- point$draws
  failing <- which(point$excess[, face] > 0)
  if (length(failing) == 0 || !is_present(model, point)) {
    return(NULL)
  }
  scores <- draws$scores[, failing, drop = FALSE]
  nearest <- utils::head(order(colSums(scores^2)), design_starts)
  mean <- scores %*% draws$weight[failing] / sum(draws$weight[failing])
  run <- model$run
  left <- if (model$sample$surrogate$free) {
    Inf
  } else {
    min(design_calls * run$counts[["g"]], calls_left(run)) * !run$stopped
  }
  excess <- function(scores) {
    left <<- left - ncol(scores)
    unknown <- function(e) rep(NA_real_, ncol(scores))
    if (left < 0) {
      return(unknown())
    }
    at <- draws_at(model, scores)
    found <- tryCatch(
      without_warnings(drawn_excess(model, point$x, at)[, face]),
      chanceopt_error = unknown
    )
    replace(found, is.na(found) & model$caller$tolerant, Inf)
  }
  nearest_failure(excess, cbind(2 * mean, scores[, nearest, drop = FALSE]))
}

#' The calls that a model's surfaces have learnt from, as a table for `runs`; or `NULL`
#' @param model environment from `new_model()`.
#' @noRd
model_runs <- function(model) {
  caller <- model$caller
  taught <- caller$memory$taught
  if (is.null(taught$x) || caller$random) {
    return(NULL)
  }
  noise <- caller$noise
  table <- t(rbind(taught$x, noise_at(noise, taught$scores), taught$values))
  labels <- list(
    labels_or(caller$names, caller$size), labels_or(noise$names, noise$size),
    labels_or(caller$memory$labels, caller$faces$rows)
  )
  dimnames(table) <- list(
    NULL, paste0(rep(log_prefixes(1), lengths(labels)), as_field(unlist(labels)))
  )
  as.data.frame(table)
}
