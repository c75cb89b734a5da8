# The report on a constraint that limits means. Each of its faces is a group. For a
# verdict, a mean that is some spreads past its limit stands as the risk of a normal that
# is so far past its level.

#' That report
#' @param faces list, from a caller.
#' @param found list by face: its `value` past its limit, with its `se`, its `discord`
#'   with a search, its `slope` in `alpha` and its rounding `error`; its `sd`, its `level`
#'   as an index; and its `own` risk with `own_se`.
#' @param measure character(1).
#' @return As from `new_assessment()`, by row. By face, it is `judged`, and that has each
#'   one's `row` and the `rate` at which its risk moves with `alpha`.
#' @noRd
mean_report <- function(faces, found, measure) {
  margin <- margins(-found$value, found$sd, found$error)
  margin[which(abs(found$value) <= found$error & margin < 0)] <- 0
  rows <- row_table(faces, margin, found$own)
  nearer <- order(margin, decreasing = TRUE, na.last = TRUE)
  by_row <- function(x) replace(rep(NA_real_, faces$rows), faces$row[nearer], x[nearer])
  rows$value <- by_row(faces$limit + faces$side * found$value)
  rows$se <- by_row(found$se)
  density <- stats::dnorm(found$level) * reciprocal(found$sd)
  list(
    prob = 1 - rows$risk, risk = rows$risk, new_risk = rows$risk, rows = rows,
    se = drop(sum_by(found$own_se, faces$row, faces$rows)), log_prob = log1p(-rows$risk),
    alpha = by_row(if (measure == "mean") NA * faces$alpha else faces$alpha),
    judged = list(
      alpha = stats::pnorm(-found$level), risk = stats::pnorm(-found$level - margin),
      se = density * found$se, discord = density * found$discord, continuous = FALSE,
      row = faces$row, rate = -density * found$slope
    )
  )
}

#' A report as a verdict goes by it
#' @param result list, from `mean_report()` or `new_assessment()`.
#' @noRd
judged_report <- function(result) result[["judged"]] %||% result

#' Each row's mean at a model's point
#' @param model environment from `new_model()`.
#' @param point list.
#' @return As from `mean_report()`, with its `model` and whether it is `unsettled`.
#' @noRd
assess_means <- function(model, point) {
  drawn <- point$kind$measure$drawn
  checking <- if (drawn) checking_sample(model, point)
  found <- assess_values(model, point, checking)
  found <- c(found, list(
    sd = point$sd, level = asked_levels(model), discord = 0 * point$sd,
    error = rounding_allowance * working_precision * point$size[model$faces$row],
    own = stats::pnorm(-point$margin), own_se = 0 * point$sd
  ))
  if (drawn) {
    own <- setdiff(seq_along(point$sd), point$linear$faces)
    masses <- failing_mass(own, checking$excess, checking$draws)
    found$own[own] <- as.double(gather(masses, "mass"))
    found$own_se[own] <- gather(masses, "se") + unaudited_risks(model, point)[own]
    audit <- point_audit(model, point)
    found$discord <- checking$fresh *
      sqrt(found$sampled^2 + found$se^2 + audit$level_se^2 + point$resolution^2)
  }
  c(
    mean_report(model$faces, found, model$measure), found["unsettled"],
    list(model = point$kind$name)
  )
}

#' The same, with the gradient of each row's `value`
#' @param model environment from `new_model()`.
#' @param point list with slopes.
#' @noRd
mean_gradients <- function(model, point) {
  out <- assess_means(model, point)
  faces <- model$faces
  side <- ifelse(out$rows$limit == "upper", 1, -1)
  face <- match(seq_len(faces$rows) * side, faces$row * faces$side)
  slope <- faces$side * (asked_levels(model) * (point$sd_slope %||% 0) - point$gap_slope)
  se <- (point$gap_slope_se %||% 0) + 0 * slope
  if (point$kind$basis == "approximation" && point$kind$measure$drawn) {
    for (f in seq_along(faces$row)) {
      window <- worst_faces(f, model, point)
      if (is.null(window)) next
      audit <- audit_slopes(model, point, window, point$gap_slope[f, ] / point$unit[f])
      slope[f, ] <- slope[f, ] - faces$side[f] * point$unit[f] * audit$error
      se[f, ] <- sqrt(se[f, ]^2 + (point$unit[f] * audit$se)^2)
    }
  }
  c(out, list(
    gradient = slope[face, , drop = FALSE], gradient_se = se[face, , drop = FALSE]
  ))
}

#' By face, the probability of the outcomes that surfaces may have wrong
#'
#' The audit of a mean says nothing of those.
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
unaudited_risks <- function(model, point) {
  if (point$kind$basis == "g" || !is_present(model, point)) {
    return(0 * point$sd)
  }
  said <- point$kind$foresee(model, point, point$draws, 0 * point$sd)
  wrong <- stats::pnorm(-abs(margins(abs(said$excess), said$error)))
  colSums(point$draws$weight * wrong, na.rm = TRUE)
}

#' Slopes in the risks that a verdict went by, as slopes in each `alpha` of some reports
#' @param results list of reports.
#' @param slopes numeric or `NULL`, by group.
#' @noRd
alpha_slopes <- function(results, slopes) {
  if (is.null(slopes)) {
    return(NULL)
  }
  sizes <- vapply(results, function(x) length(judged_report(x)$risk), 0L)
  unlist(Map(function(x, end, size) {
    own <- slopes[end - size + seq_len(size)]
    judged <- x[["judged"]]
    if (is.null(judged)) own else c(sum_by(own * judged$rate, judged$row, length(x$risk)))
  }, results, cumsum(sizes), sizes), use.names = FALSE)
}
