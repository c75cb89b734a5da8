# What a few calls of `g` show of a constraint's faces at one `x`, whichever model or
# engine has measured its risks. Only directions and shapes come from here.

# The steps in the scores: from the centre, and for slopes where the faces fail.
outline_steps <- c(centre = 2, slope = 0.25)

# A spread, or a change of one, below this share of a row's terms is rounding.
outline_rounding <- 1e-11

#' The rows of `g` at some scores, and their slopes in those
#' @param caller environment from `new_caller()`.
#' @param x numeric vector, or matrix with a column for each point.
#' @param scores numeric.
#' @param step numeric(1).
#' @return By row and point the `value`; and the `load`, by row, score and point.
#' @noRd
loads_at <- function(caller, x, scores, step = outline_steps[["slope"]]) {
  x <- as.matrix(x)
  size <- length(scores)
  around <- scores + cbind(0, diag(step, size))
  values <- call_g(
    caller, x[, repeat_each(seq_len(ncol(x)), size + 1), drop = FALSE],
    around[, rep(seq_len(size + 1), ncol(x))]
  )
  dim(values) <- c(nrow(values), size + 1, ncol(x))
  load <- (values[, -1, , drop = FALSE] - values[, rep(1, size), , drop = FALSE]) / step
  list(value = matrix(values[, 1, ], nrow(values)), load = load)
}

#' A constraint's faces as half spaces of the scores, with the risks that were measured
#' @param caller environment from `new_caller()`.
#' @param x numeric.
#' @param result list with each group's `risk`, and that of the `rows`.
#' @param key numeric(3), from `next_key()`.
#' @return By face: its `group`, `margin`, `sd`, and unit `direction`, which is 0 where
#'   none shows. And from `weigh_joint()`, the `joints` that several faces share.
#' @noRd
outline_faces <- function(caller, x, result, key) {
  rank <- caller$noise$rank
  at <- tryCatch(
    without_warnings(loads_at(caller, x, numeric(rank), outline_steps[["centre"]])),
    chanceopt_error_callback = function(e) NULL
  )
  faces <- caller$faces
  at <- at %||% list(value = rep(NA, faces$rows), load = NA)
  value <- at$value[faces$row]
  load <- faces$side * matrix(at$load, faces$rows, rank)[faces$row, , drop = FALSE]
  load[!is.finite(load)] <- 0
  sd <- line_lengths(load)
  sd[!(sd > outline_rounding * abs(value)) | is.na(value)] <- 0
  linear <- ifelse(sd > 0, faces$side * (faces$limit - value) / sd, Inf)
  out <- list(
    group = faces$group, sd = sd, direction = load * reciprocal(sd),
    margin = measured_margins(linear, faces$row, result$rows$risk)
  )
  open <- which(out$margin < farthest_index)
  groups <- Filter(function(members) {
    length(members) > 1 && all(out$margin[members] > -farthest_index)
  }, unname(split(open, faces$group[open])))
  out$joints <- Filter(function(joint) {
    isTRUE(joint$power > 0 && is.finite(joint$power + joint$hazard))
  }, lapply(groups, function(members) {
    weigh_joint(out, members, result$risk[[faces$group[members[1]]]], key)
  }))
  out
}

#' The margins of faces that share their rows' risks as linear ones would
#' @param linear numeric by face, its margin if it were linear.
#' @param row integer by face.
#' @param risk numeric by row. Where that is 0, a face keeps a linear margin that holds.
#' @noRd
measured_margins <- function(linear, row, risk) {
  own <- stats::pnorm(-linear)
  total <- sum_by(own, row, length(risk))[row, 1]
  share <- ifelse(total > 0, own / total, !duplicated(row))
  unseen <- ifelse(linear > 0, linear, Inf)
  ifelse(risk[row] * share > 0, -stats::qnorm(pmin(risk[row] * share, 1)), unseen)
}

#' What a given `x` may expect on new data
#' @param constraint `chance_constraint` with a fitted noise.
#' @param x numeric, with the user's names.
#' @param run environment from `new_run()`.
#' @param result list, as for `outline_faces()`.
#' @return By group: `new_risk`, `risk_bound` and `fitted_alpha`.
#' @noRd
given_outlook <- function(constraint, x, run, result) {
  caller <- quiet_caller(constraint, x, run)
  key <- next_key(run)
  outline <- outline_faces(caller, unname(x), result, key)
  outlook <- new_data_outlook(
    outline, constraint, caller$faces$alpha, new_choice(length(outline$group)), key
  )
  c(
    outlook[c("new_risk", "risk_bound")],
    list(fitted_alpha = stats::pnorm(-outlook$level))
  )
}

#' One more caller of a `g`, whose names have had their warnings
#' @param constraint `chance_constraint`.
#' @param x numeric, with the user's names.
#' @param run environment from `new_run()`.
#' @noRd
quiet_caller <- function(constraint, x, run) {
  suppressWarnings(new_caller(constraint, x, run), "chanceopt_warning_names")
}

#' By group, the risks that a check must show on the laws that it draws from
#' @param constraints,results lists; the second from `new_tally()`.
#' @param x numeric, with the user's names.
#' @param run environment from `new_run()`.
#' @param own list from `fit_levels()`, or `NULL`. Those constraints keep their levels.
#' @return `NULL` if no noise is fitted.
#' @noRd
verified_alphas <- function(constraints, results, x, run, own) {
  if (!any(are_fitted(constraints))) {
    return(NULL)
  }
  unlist(use.names = FALSE, Map(function(constraint, result) {
    place <- Position(function(other) identical(other, constraint), own$constraints)
    if (!is_fitted(constraint$noise) || isTRUE(place > own$levelled)) {
      return(result$alpha)
    }
    kept <- own$fitted_alpha[own$place %in% place]
    if (length(kept) > 0 && !anyNA(kept)) {
      kept
    } else {
      given_outlook(constraint, x, run, result)$fitted_alpha
    }
  }, constraints, results))
}
