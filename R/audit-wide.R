# One wide batch looks for the ways to fail that a surrogate does not suspect. No audit of
# a few hundred calls sees a rare failure where its surrogate is sure. But most such
# regions are corners or half-spaces, and draws that are far out in every noise hit those.

# The orders of Paley's Hadamard matrices. With its mirror image, such a design has every
# pattern of signs of any three columns, and reaches into every half-space that is nearer
# than the size of its entries.
design_orders <- c(4, 8, 12, 20, 24)

# Those sizes, as shares of the stakes' radius: their range, and that of their scatter.
wide_sizes <- c(0.8, 1.3)
wide_scatter <- 0.1

# The designs for a `g` that stands in for itself, which can afford several.
sample_designs <- 6

# Unless `audit` is given, a vectorised `g` gets the plain draws that hold this many
# failures, up to the second number. If runs may fail, the third meets 19 of 20 ways to do
# so that have a probability of 1%.
plain_draws <- c(failures = 20, most = 1e5, tolerant = 300)

#' Paley's Hadamard matrix
#' @param order numeric(1), one more than a prime that leaves 3 when divided by 4.
#' @noRd
hadamard <- function(order) {
  prime <- order - 1
  apart <- outer(seq_len(prime), seq_len(prime), "-") %% prime
  rbind(1, cbind(1, matrix(2 * (apart %in% (seq_len(prime - 1)^2 %% prime)) - 1, prime)))
}

#' Wide scores in mirrored pairs
#' @param k numeric(1), their number in each draw.
#' @param order numeric(1), from `design_orders`.
#' @param turned logical(1): rotate them, so that they leave the diagonals?
#' @param key function of no argument, which gives a fresh key.
#' @return A matrix with a column for each draw. Its entries are about 1 in size.
#' @noRd
wide_design <- function(k, order, turned, key) {
  blocks <- ceiling(k / order)
  z <- normals(key(), order, 2 * blocks + 1)
  signs <- hadamard(order)
  signs <- do.call(rbind, lapply(seq_len(blocks), function(b) {
    signs[order(z[, 2 * b]), order(z[, 2 * b + 1])]
  }))[seq_len(k), , drop = FALSE]
  shake <- normals(key(), k, order + 1)
  size <- seq(wide_sizes[1], wide_sizes[2], length.out = order)[order(z[, 1])]
  scores <- signs * sign(shake[, 1]) * repeat_each(size, k) *
    (1 + wide_scatter * (2 * stats::pnorm(shake[, -1]) - 1))
  if (turned) scores <- qr.Q(qr(normals(key(), k, k))) %*% scores
  matrix(rbind(scores, -scores), k)
}

#' The wide scores for a model
#' @param model environment from `new_model()`.
#' @param stakes list from `new_stakes()`.
#' @noRd
wide_scores <- function(model, stakes) {
  k <- model$noise$rank
  # A coarse `accuracy` does without the draws beyond those that cover every pattern.
  spare <- model$run$control$accuracy <= 2 * checked$defaults$accuracy
  wanted <- if (spare) 2 * k else k + 1
  order <- design_orders[min(sum(design_orders < wanted) + 1, length(design_orders))]
  few <- spare && k > 1 && 2 * order <= max(design_orders)
  designs <- if (model$kind$basis == "g") sample_designs else 1 + few
  thrifty <- is_thrifty(model) && model$kind$basis != "g"
  if (thrifty) order <- design_orders[1]
  scores <- do.call(cbind, lapply(seq_len(designs), function(i) {
    wide_design(k, order, few && i %% 2 == 0, function() next_key(model$run))
  }))
  if (thrifty) scores <- scores[, seq_len(2 * min(order, k + 1)), drop = FALSE]
  stakes$radius * scores
}

#' The plain draws that a last audit adds, unless `audit` is given
#' @param caller environment from `new_caller()`, whose faces are known.
#' @param alpha numeric, by group.
#' @noRd
usual_draws <- function(caller, alpha = caller$faces$alpha) {
  alpha <- min(alpha, 1 - alpha)
  (caller$vectorized && !caller$random) * min(
    ceiling(plain_draws[["failures"]] / alpha), plain_draws[["most"]],
    most_batch_doubles %/% (caller$noise$size + length(caller$faces$row))
  )
}

#' Those that a model's last audit adds
#' @param model environment from `new_model()`.
#' @noRd
plain_count <- function(model) {
  usual <- if (!is_thrifty(model)) usual_draws(model$caller, model$faces$alpha)
  counts <- model$caller$tolerant && model$kind$basis != "g"
  max(model$run$control$audit %||% usual, counts * plain_draws[["tolerant"]])
}

#' Call `g` at wide and plain draws, and note where it surprises
#' @param models list of environments from `new_model()`.
#' @param points list, by model.
#' @param last logical(1): is this the end of their work, with its plain draws?
#' @return By model, whether it was `surprised`, as from `follow_hints()`, and the `plain`
#'   draws that it got.
#' @noRd
scan_models <- function(models, points, last) {
  run <- models[[1]]$run
  room <- calls_left(run) %/% length(models)
  plans <- Map(function(model, point) {
    stakes <- point$kind$measure$stakes(model, point)
    wide <- wide_scores(model, stakes)
    # A limit on the calls cuts the batch short, but not to nothing.
    wide <- wide[, seq_len(min(ncol(wide), max(room, design_orders[1]))), drop = FALSE]
    plain <- if (last) max(min(plain_count(model), room - ncol(wide)), 0) else 0
    first <- min(plain, largest_batch(model$caller))
    z <- normals(next_key(run), model$noise$rank, max(first, 1))
    draws <- draws_at(model, cbind(wide, z[, seq_len(first), drop = FALSE]))
    list(
      stakes = stakes, wide = ncol(wide), plain = plain, left = plain - first,
      draws = draws, caller = lenient_caller(model$caller),
      batch = list(x = matrix(point$x), noise = draws$noise, seed = draws$seed)
    )
  }, models, points)
  values <- without_warnings(call_round(run, plans))
  surprised <- Map(function(model, point, plan, values) {
    wide <- seq_len(nrow(values)) <= plan$wide
    gauge <- new_gauge(model, point, plan$stakes)
    far <- seeded_draws(gauge, plan$draws$scores[, wide, drop = FALSE], plan$draws$seed)
    gauge <- widened(gauge, far, values[wide, , drop = FALSE])
    hints <- list(find_hints(gauge, plan$draws, values, wide, 0))
    draws <- plan$draws
    repeat {
      hints <- c(list(find_hints(gauge, draws, values, !wide, 1 / plan$plain)), hints)
      if (plan$left == 0) break
      wide <- logical(min(plan$left, largest_batch(model$caller)))
      plan$left <- plan$left - length(wide)
      draws <- draws_at(model, normals(next_key(run), model$noise$rank, length(wide)))
      values <- gauge_values(gauge, draws)
    }
    follow_hints(gauge, unlist(hints, recursive = FALSE), last)
  }, models, points, plans, values)
  list(surprised = unlist(surprised), plain = gather(plans, "plain"))
}

# The most wide batches that may surprise one model.
most_scans <- 5

#' Could a wide batch show a model anything?
#'
#' Scenarios are all called anyway, and a mean on `g` itself has no rarer outcome.
#' @param model environment from `new_model()`.
#' @noRd
can_scan <- function(model) {
  plain_mean <- model$measure == "mean" && model$kind$basis == "g"
  model$noise$kind != "sample" && !is_absent(model$noise) && any(model$limited) &&
    !plain_mean
}
