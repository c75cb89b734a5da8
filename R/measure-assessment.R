# A point's probabilities, as they are reported.

#' Each group's probability at a point
#' @param model environment from `new_model()`.
#' @param point list.
#' @param prob,risk,se numeric, by group.
#' @param own numeric, each face's own risk.
#' @param ... fields that differ from the defaults.
#' @noRd
new_assessment <- function(model, point, prob, risk, se, own, ...) {
  faces <- model$caller$faces
  utils::modifyList(list(
    prob = prob, risk = risk, se = se, rows = row_table(faces, point$margin, own),
    alpha = model$faces$alpha, model = point$kind$name,
    log_prob = ifelse(risk < 0.5, log1p(-risk), log(prob)),
    new_risk = risk, # that to expect on new data
    missed = NULL, # an estimate that the work limit kept from `tol`
    discord = se, # the standard error of its difference from a search's own estimate
    continuous = TRUE # can a search put the risk on any level?
  ), list(...))
}

#' Each face's margin and own risk, for the user
#' @param faces list, from a caller.
#' @param margins,own numeric, by face: its margin, and its own risk.
#' @return A data frame with a line for each row; its margin is its least.
#' @noRd
row_table <- function(faces, margins, own) {
  margin <- rep(Inf, faces$rows)
  limit <- rep(NA_character_, faces$rows)
  by_margin <- order(margins, decreasing = TRUE)
  margin[faces$row[by_margin]] <- margins[by_margin]
  limit[faces$row[by_margin]] <- c("lower", "upper")[1 + (faces$side[by_margin] > 0)]
  risk <- pmin(drop(sum_by(own, faces$row, faces$rows)), 1)
  list2DF(list(row = faces$labels, limit = limit, margin = margin, risk = risk))
}
