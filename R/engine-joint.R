# Correlated Gaussian faces with fixed spreads that must hold together. The index of their
# probability is concave in their margins (Ehrhard's inequality), so its tangents are
# cuts. They are taken on the level, which is reached by widening all limits alike.

# A cut stands back by so many standard errors of the index, so that it holds.
cut_errors <- 3

# Steps on few draws that look for the level.
locating_steps <- 3

# A whole point that is within those errors of the level is looked at this many times more
# closely, at most twice.
closer_look <- 5

#' The part that holds such a group
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @noRd
joint_part <- function(limit, faces) {
  block <- limit$block
  run <- limit$run
  rows <- unique(block$faces$row[faces])
  line <- match(block$faces$row[faces], rows)
  lines <- .Call(C_loads, t(score_loads(block, sparse_lines(block$rows$load, rows))))
  sd <- limit$unit[faces] <- pmax(lines$sd[line], tiny_size)
  level <- -stats::qnorm(limit$alpha[faces[1]])
  limit$ceiling[faces] <- -level * sd
  kernel <- function(margin, deriv, key, ...) {
    given <- list(
      corr = lines$corr, line = line, side = block$faces$side[faces], margin = margin
    )
    control <- utils::modifyList(run$control, list(method = "auto", ...))
    estimate(given, control, list(deriv = deriv, rough = TRUE), key)
  }
  key <- next_key(run)
  index_at <- function(margin, ...) as_index(kernel(margin, 1, key, ...))
  slack <- run$control$tol * stats::pnorm(-level) / stats::dnorm(level) / 4
  tangent <- function(at) {
    margin <- -at$y[faces] / sd
    shift <- max(level - margin)
    for (step in seq_len(locating_steps)) {
      found <- index_at(margin + shift, samples = pilot_samples[["auto"]])
      shift <- shift + (level - found$index) / sum(found$slope)
    }
    for (look in 0:(2 * at$fixed)) {
      found <- index_at(margin + shift, tol = run$control$tol / closer_look^look)
      short <- shift + (level - found$index) / sum(found$slope)
      error <- found$se / sum(found$slope)
      if (abs(short) > cut_errors * error) break
    }
    list(
      short = short + error, fall = short - cut_errors * error,
      slack = if (found$se > 0 && !at$fixed) slack else cut_tolerance,
      weight = found$slope / sum(found$slope) / sd
    )
  }
  assess <- function(at) {
    margin <- -at$y[faces] / sd
    found <- kernel(margin, 1, next_key(run))
    list(
      own = stats::pnorm(-margin), density = found$slope * exp(found$log_unit) / sd,
      risk = found$risk, se = found$se
    )
  }
  new_part(
    faces, tangent_review(limit, faces, tangent), assess,
    if (length(rows) > 2) slack else cut_tolerance, helps = FALSE
  )
}

#' An estimate as its `index`, with that one's `slope` in the margins and its `se`
#' @param found list from `estimate()`.
#' @noRd
as_index <- function(found) {
  index <- .Call(C_index, log(-found$log_prob))
  density <- stats::dnorm(index, log = TRUE)
  list(
    index = index, slope = found$slope * exp(found$log_unit - density),
    se = found$se / exp(density)
  )
}
