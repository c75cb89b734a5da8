# A Gaussian process on what a row's trend leaves, in the few directions that matter.

# A process has at most so many axes, terms of its trend to adjust, and data.
process_sizes <- c(axes = 12, terms = 48, data = 600)

# One that leaves out some axes is judged on this share of the calls.
held_out <- 0.2

#' A row's surface, from its trend and any process
#' @param fit list: the `data`, the `trend` and the `process`.
#' @param compared numeric(1), the data on which its transformation was chosen.
#' @param idle logical(1): has a process failed to pay?
#' @noRd
learned_row <- function(fit, compared, idle = FALSE) {
  trend <- fit$trend
  process <- fit$process
  error <- trend$error
  if (!is.null(process)) {
    own <- process$terms
    trend$coefficients[own] <- trend$coefficients[own] + process$coefficients
    error <- sqrt(process$variance * process$nugget) * trend$optimism
  }
  trend$coefficients[1] <- trend$coefficients[1] + fit$data$level
  new_row_fit(
    if (is.null(process)) "trend" else "process",
    c(trend[names(new_trend(1))], list(process = process)), error, fit$data$warp,
    inputs = fit$data$inputs, compared = compared, idle = idle,
    gaps = ramp_gaps(trend, fit$data)
  )
}

#' The likeliest of some trends, each with a process on its residuals
#' @param fits list of lists: the `data`, the `trend`, and any `earlier` surface.
#' @param settled logical(1): is the smoothness to stay what it was?
#' @return That one with its `process`, if that pays; `NULL` if none can be fitted.
#' @noRd
with_process <- function(fits, settled) {
  share <- fits[[1]]$data$share
  real <- which(share > 0)
  whole <- has_few_axes(fits[[1]]$data)
  most <- min(process_sizes[["data"]], ceiling(length(real) * (1 - held_out * !whole)))
  # By their weights, but evenly.
  priority <- ((real * golden_ratio) %% 1) / sqrt(share[real])
  used <- sort(utils::head(real[order(priority)], most))
  fit_one <- function(fit, rough) {
    fit$process <- fit_process(fit, used, rough)
    fit$misfit <- fit$process$misfit - sum(fit$data$logs[used]) +
      price_units(fit$trend) / 2 * length(used) / length(real)
    fit
  }
  likeliest <- function(fits) fits[[order(gather(fits, "misfit"))[1]]]
  rough <- any(unlist(lapply(fits, function(x) x$earlier$surface$process$rough)) > 0)
  best <- likeliest(lapply(fits, fit_one, rough))
  spare <- setdiff(real, used)
  judged <- !whole && length(spare) >= held_out / 2 * length(real)
  if (!isTRUE(best$misfit < Inf)) {
    return(NULL)
  }
  if (judged && !process_pays(best, spare)) {
    return(best[names(best) != "process"])
  }
  if (settled) best else likeliest(list(best, fit_one(best, !rough)))
}

#' Does a process cut its trend's error at the calls that it was not fitted to?
#' @param fit list, as for `learned_row()`.
#' @param spare integer, those calls.
#' @noRd
process_pays <- function(fit, spare) {
  data <- fit$data
  surface <- learned_row(fit, 0)$surface
  said <- surfaces_at(list(surface), whole_points(data$z, spare), data$threads)
  squares <- function(miss) sum(data$weight[spare] * miss^2)
  squares(data$value[spare] + data$level - said$value) <
    (1 - 2 * worthwhile_cut[1])^2 * squares(fit$trend$residual[spare])
}

# A unit is an input of a process unless one of its axes has this share of its squares.
axial_share <- 0.9

#' The axes along which some sites differ
#' @param sites list with `z` and `inputs`.
#' @noRd
moving_axes <- function(sites) {
  which(sites$inputs$axis & sites$inputs$directed & rowSums(sites$z != sites$z[, 1]) > 0)
}

#' Can a process have all of those?
#' @param sites list, as for `moving_axes()`.
#' @noRd
has_few_axes <- function(sites) length(moving_axes(sites)) <= process_sizes[["axes"]]

#' The directions that matter most to a trend: its strongest axes, and its units
#' @param trend list from `choose_terms()`.
#' @param data list from `trend_data()`.
#' @return A matrix with a column for each, named by its place among the trend's inputs.
#' @noRd
process_directions <- function(trend, data) {
  inputs <- data$inputs
  size <- nrow(inputs)
  effect <- input_effects(trend, data)
  whole <- has_few_axes(data)
  axes <- if (whole) moving_axes(data) else which(inputs$axis & effect > 0)
  axes <- sort(utils::head(axes[order(-effect[axes])], process_sizes[["axes"]]))
  units <- trend$units * (inputs$role != "one")
  parts <- rowsum(units, inputs$owner)^2
  oblique <- which(column_max(parts) < axial_share * colSums(parts))
  if (whole) oblique <- setdiff(oblique, leading_units)
  units <- units[, oblique, drop = FALSE] *
    repeat_each(1 / sqrt(colSums(parts)[oblique]), size)
  structure(
    cbind(1 * outer(seq_len(size), axes, "=="), units),
    dimnames = list(NULL, c(axes, size + oblique))
  )
}

#' By input, how much its owner moves a trend
#' @param trend list from `choose_terms()`.
#' @param data list from `trend_data()`.
#' @noRd
input_effects <- function(trend, data) {
  owner <- data$inputs$owner
  slope <- rowsum(trend_slopes(trend, data)[seq_along(owner), , drop = FALSE], owner)
  sqrt(drop(slope^2 %*% data$share))[match(owner, sort(unique(owner)))]
}

#' Fit a process to a trend's residuals
#' @param fit list, as for `with_process()`.
#' @param used integer, the calls.
#' @param rough logical(1), as for `fit_kriging()`.
#' @return As from that, with its `directions` over their lengths, and the `terms` whose
#'   coefficients it adjusts.
#' @noRd
fit_process <- function(fit, used, rough) {
  data <- fit$data
  trend <- fit$trend
  directions <- process_directions(trend, data)
  whole <- has_few_axes(data)
  design <- .Call(C_design, trend$terms, trend_inputs(trend, data$z))
  effect <- replace(term_effects(trend, design, data), 1, Inf)
  terms <- sort(utils::head(order(-effect), process_sizes[["terms"]]))
  # The lengths stay what they were in the user's units.
  unit <- c(data$inputs$unit, 1 + 0 * trend$floor)[as.integer(colnames(directions))]
  logs <- stats::setNames(c(log(unit), 0), c(colnames(directions), "nugget"))
  before <- fit$earlier$surface$process
  start <- if (identical(before$rough > 0, rough)) before$own_logs[names(logs)] - logs
  process <- fit_kriging(
    list(
      input = crossprod(directions, data$z[, used, drop = FALSE]),
      trend = design[terms, used, drop = FALSE], whole = whole,
      spread = (1 / data$weight[used])^!whole
    ),
    trend$residual[used], rough, unname(start)
  )
  lengths <- exp(process$logs[seq_len(ncol(directions))])
  c(process, list(
    directions = directions / repeat_each(lengths, nrow(directions)), terms = terms,
    own_logs = logs + process$logs
  ))
}

#' A surface's standard deviation at some points, as transformed
#' @param fit list from `new_row_fit()`, with a process.
#' @param z numeric matrix, their inputs.
#' @param threads numeric(1).
#' @noRd
process_deviation <- function(fit, z, threads) {
  surface <- fit$surface
  process <- surface$process
  terms <- surface$terms[, process$terms, drop = FALSE]
  kriging_deviation(process, list(
    input = .Call(C_product, t(process$directions), z),
    trend = .Call(C_design, terms, trend_inputs(surface, z))
  ), threads)
}
