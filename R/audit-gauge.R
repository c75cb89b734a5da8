# How `g` at some draws compares with what a model expects of it. Where no surrogate
# stands in, a face is *blind*, and what surprises is the rarer outcome itself.

# A surface that is not exact is surprised beyond this many of its errors, and this share
# of its spread and of its distance from its limit. Where it has the outcome wrong, its
# errors excuse at most the last number of spreads.
surprise <- c(errors = 3, spreads = 0.25, wrong = 1)

# Where `g` is not finite, it counts as this many times its size past its limit.
undefined_excess <- 1e3

#' What it takes to compare them at one point
#' @param model environment from `new_model()`.
#' @param point list.
#' @param stakes list from `new_stakes()`.
#' @noRd
new_gauge <- function(model, point, stakes) {
  sd <- pmax(point$sd, tiny_size)
  group <- model$faces$group
  list(
    model = model, point = point, stakes = stakes, caller = lenient_caller(model$caller),
    # By face.
    sd = sd, sign = stakes$sign[group], size = stakes$size[group],
    unit = pmax(sd, abs(point$gap + stakes$threshold) / stakes$radius),
    allowance = exact_allowance(model, point, stakes),
    stretch = 0 * sd # of a surface's errors, for each squared score: see `widened()`
  )
}

# A hidden way to fail takes at most half of a mirrored design, so this quantile of its
# misses is of the others.
usual_miss <- 0.4

#' A gauge that expects of a surface the errors that most of some wide draws show
#'
#' Any curved `g` is far from its surface out there, and that alone is no surprise.
#' @param gauge list from `new_gauge()`.
#' @param draws list from `draws_at()`.
#' @param values numeric matrix, `g` there.
#' @noRd
widened <- function(gauge, draws, values) {
  found <- read_gauge(gauge, draws, values)
  ratio <- abs(found$true - found$guess) * reciprocal(found$error)
  usual <- apply(ratio, 2, stats::quantile, usual_miss, names = FALSE, na.rm = TRUE) /
    stats::qnorm((1 + usual_miss) / 2)
  gauge$stretch <- pmax(usual - 1, 0, na.rm = TRUE) / mean(colSums(draws$scores^2))
  gauge
}

#' Evaluate calls of `g` at unlikely points, where its warnings are of no account
#' @param calls expression.
#' @noRd
without_warnings <- function(calls) {
  withCallingHandlers(calls, warning = function(w) {
    if (!inherits(w, "chanceopt_warning")) tryInvokeRestart("muffleWarning")
  })
}

#' `g` at some draws, where an error is only a result of NaN
#' @param gauge list from `new_gauge()`.
#' @param draws list from `draws_at()`.
#' @noRd
gauge_values <- function(gauge, draws) {
  without_warnings(call_draws(gauge$caller, gauge$point$x, draws$noise, draws$seed))
}

#' At which of some draws is an outcome not the one that is expected?
#' @param gauge list from `new_gauge()`.
#' @param draws list from `draws_at()`.
#' @param values numeric matrix, `g` there.
#' @noRd
is_unexpected <- function(gauge, draws, values) {
  model <- gauge$model
  said <- gauge$point$kind$foresee(model, gauge$point, draws)$excess
  blind <- is.na(said[1, ])
  said[, blind] <- repeat_each(-Inf * gauge$sign[blind], nrow(said))
  true <- outcomes(model, gauge$stakes, excesses(model, values))
  !rowSums(true != outcomes(model, gauge$stakes, said)) %in% 0
}

#' Compare `g` at some draws with what is expected
#' @param gauge list from `new_gauge()`.
#' @param draws list from `draws_at()`.
#' @param values numeric matrix, `g` there.
#' @return Matrices with a column for each face: the `true` excess over its threshold, and
#'   the `guess`; the `miss`, its `error` and whether it `surprises`; what it is `worth`
#'   for each unit of probability, as a share of the stakes; and whether it is `blind`, or
#'   its run `lost`.
#' @noRd
read_gauge <- function(gauge, draws, values = gauge_values(gauge, draws)) {
  model <- gauge$model
  by_face <- function(x) repeat_each(x, nrow(values))
  threshold <- gauge$stakes$threshold
  said <- gauge$point$kind$foresee(model, gauge$point, draws, threshold)
  blind <- is.na(said$excess)
  guess <- replace(said$excess - by_face(threshold), blind, 0)
  true <- with_room(excesses(model, values), said$excess, said$censored) -
    by_face(threshold)
  far <- undefined_excess * (by_face(gauge$unit) + abs(guess))
  true[!is.finite(true)] <- ifelse(true %in% -Inf, -far, far)[!is.finite(true)]
  for (faces in model$members[gauge$stakes$sign < 0]) { # all of which must hold
    faces <- faces[blind[1, faces]]
    worst <- line_max(true[, faces, drop = FALSE] / by_face(gauge$unit[faces]))
    true[, faces] <- outer(worst, gauge$unit[faces])
  }
  sign <- by_face(gauge$sign)
  sd <- by_face(gauge$sd)
  # Far out a surface may be wild, so no draw counts as safer than the centre.
  loose <- !by_face(said$exact) & !blind & !is_averaged(model)
  safest <- ifelse(loose, -by_face(gauge$unit) * gauge$stakes$radius, -Inf)
  near <- lapply(list(true = true, guess = guess), function(x) pmax(sign * x, safest))
  miss <- sign * (near$true - near$guess)
  distance <- pmax(sqrt(colSums(draws$scores^2)) / probe_distance, 1)
  exact <- abs(miss) > linear_misfit * abs(guess) + outer(distance, gauge$allowance)
  error <- (said$error %||% 0) * (1 + outer(colSums(draws$scores^2), gauge$stretch))
  most <- ifelse(loose & near$true > 0 & near$guess <= 0, surprise[["wrong"]] * sd, Inf)
  allowed <- pmin(most, surprise[["errors"]] * error) +
    surprise[["spreads"]] * (sd + abs(near$guess))
  surprises <- ifelse(by_face(said$exact), exact, sign * miss > allowed * !blind)
  # Off its limit, a point stands for the draws that the other noises carry over it.
  moved <- abs(stats::pnorm(true / sd) - stats::pnorm(guess / sd))
  worth <- replace(moved * (sign * true <= 0 | sign * guess <= 0), blind, 1)
  if (is_averaged(model)) worth <- abs(miss) / averaged_mass(model, nrow(miss))
  worth <- worth * surprises
  list(
    true = true, guess = guess, miss = miss, error = error, blind = blind,
    surprises = array(surprises, dim(true)), worth = worth / by_face(gauge$size),
    lost = is.na(values[, model$faces$row, drop = FALSE])
  )
}
