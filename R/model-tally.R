# Failures of `g` itself on fresh draws, plain or weighted, in batches.

# The first batch is small, since it is what shows how many rows there are.
first_batch_draws <- 500

#' Count one constraint's failures, in batches
#' @param constraint `chance_constraint`.
#' @param n numeric(1), the draws.
#' @param x numeric.
#' @param run environment from `new_run()`.
#' @noRd
count_failures <- function(constraint, n, x, run) {
  caller <- new_caller(constraint, x, run)
  noise <- constraint$noise
  done <- by_row <- joint <- mass <- 0
  means <- NULL
  plan_calls(run, n)
  while (done < n) {
    most <- if (done == 0) first_batch_draws else largest_batch(caller)
    lines <- seq_len(min(most, n - done))
    draws <- if (noise$kind == "sample") {
      noise$draws[done + lines, , drop = FALSE]
    } else {
      noise_draws(noise, length(lines), next_key(run))
    }
    seed <- if (caller$random) draw_seeds(next_key(run), length(lines))
    values <- call_draws(caller, unname(x), draws, seed)
    if (!caller$tolerant) check_finite(caller, x, draws, values, is.na(values))
    faces <- caller$faces
    weight <- noise$weights[done + lines] %||% rep(1 / n, length(lines))
    means <- keep_means(means, caller, values, weight)
    failed <- failed_rows(faces, values)
    failed[is.na(failed)] <- 1
    if (!is.null(faces$sets)) failed <- t(failed_in_sets(t(failed) > 0, faces$sets))
    by_row <- by_row + rowSums(failed)
    joint <- joint + sum(colSums(failed) > 0)
    if (!is.null(noise$weights)) {
      mass <- mass + drop(
        rbind(failed, colSums(failed) > 0) %*% noise$weights[done + lines]
      )
    }
    done <- done + length(lines)
  }
  risk <- if (is.null(noise$weights)) c(by_row, joint) / n else pmin(mass, 1)
  rows <- seq_len(faces$rows)
  groups <- if (constraint$joint) faces$rows + 1 else rows
  tally <- new_tally(
    faces, n, c(by_row, joint)[groups], risk[groups],
    if (is.null(noise$weights)) n else Inf,
    list(failures = by_row, risk = risk[rows])
  )
  with_means(tally, means, caller)
}

#' The same on weighted draws
#'
#' Half are aimed at the failures, and half at each group's level, so that a group with
#' no failure is known to be above it.
#' @param constraint `chance_constraint`.
#' @param n numeric(1), the draws, apart from those that find where to aim.
#' @param x numeric.
#' @param run environment from `new_run()`.
#' @noRd
weigh_failures <- function(constraint, n, x, run) {
  use <- list(deriv = FALSE, solving = FALSE, bounds = NULL, at_level = TRUE)
  model <- new_model(constraint, x, run, use, list(kinds = list(sample_kind())))
  x <- unname(x)
  aim <- aim_draws(model, x)
  faces <- model$caller$faces
  batches <- ceiling(n / largest_batch(model$caller))
  size <- replicates * ceiling(n / batches / replicates)
  sums <- NULL # by replicate: each row's risk, and then the joint one
  counts <- 0
  means <- NULL
  whole <- NULL # by replicate, the weight of all its draws
  plan_calls(run, n)
  for (batch in seq_len(batches)) {
    draws <- new_draws(model, size)
    values <- evaluate_g(model, x, draws)
    means <- keep_means(means, model$caller, values, draws$weight / batches)
    failed <- t(failed_rows(faces, values)) > 0
    undefined <- sum(draws$weight[is.na(rowSums(failed))])
    if (!model$caller$tolerant && undefined > undefined_share * min(faces$alpha)) {
      check_finite(model$caller, x, draws$noise, values, is.na(values))
    }
    failed[is.na(failed)] <- TRUE
    failed <- failed_in_sets(failed, faces$sets)
    failed <- cbind(failed, rowSums(failed) > 0)
    counts <- counts + colSums(failed)
    weighted <- replicates * draws$weight * failed
    sums <- rbind(sums, sum_by(weighted, draws$replicate, replicates))
    whole <- c(whole, sum_by(replicates * draws$weight, draws$replicate, replicates))
  }
  # Where holding is the rarer outcome, it is the one that the draws measure.
  likely <- colMeans(sums) > larger_tail
  sums[, likely] <- 1 - (whole - sums[, likely])
  rows <- seq_len(faces$rows)
  groups <- if (constraint$joint) faces$rows + 1 else rows
  n <- size * batches
  risk <- pmin(colMeans(sums), 1)
  # The variance is itself estimated, which widens an interval as Student's t does.
  variance <- apply(sums, 2, stats::var) / nrow(sums) *
    (stats::qt(usual_tail, nrow(sums) - 1) / stats::qnorm(usual_tail))^2
  worth <- (risk * (1 - risk) / variance)[groups]
  worth <- ifelse(is.finite(worth) & worth > 0, worth, n * aim)
  by_row <- list(failures = counts[rows], risk = risk[rows])
  tally <- new_tally(faces, n, counts[groups], risk[groups], worth, by_row)
  with_means(tally, means, model$caller)
}

# To each side of a 95% interval.
usual_tail <- 0.025

#' Aim a sample model's draws at its levels and at its failures
#' @param model environment from `new_model()`, with `at_level` set.
#' @param x numeric.
#' @return By group, the plain draws that each is worth at the level.
#' @noRd
aim_draws <- function(model, x) {
  probe_draws(model, x)
  sample <- model$sample <- new_sample(model, g_surrogate(), first_sample_size(model))
  aim_sample(model, x)
  if (is_averaged(model)) {
    return(1)
  }
  point <- first_point(model, x)
  worth <- vapply(group_tails(model, point), function(tail) {
    1 / (2 * sample$size * mean(point$draws$weight[tail$draws]))
  }, 0)
  level <- mget(c("mixture", "depth"), sample)
  model$at_level <- FALSE
  aim_sample(model, x)
  sample$mixture <- join_mixtures(list(level$mixture, sample$mixture), c(1, 1))
  sample$depth <- min(sample$depth, level$depth)
  replace(worth, is.na(worth), 1)
}

#' What some draws have shown
#' @param faces list, from a caller.
#' @param n numeric(1), the draws.
#' @param failures,risk,worth numeric by group; the last is the number of plain draws
#'   that would be as precise.
#' @param rows list of each row's `failures` and `risk`.
#' @noRd
new_tally <- function(faces, n, failures, risk, worth, rows) {
  groups <- length(risk)
  list(
    failures = failures, risk = risk, alpha = faces$alpha, n = rep(n, groups),
    worth = rep_len(worth, groups), rows = list2DF(c(list(row = faces$labels), rows))
  )
}

#' How many of each row's limits each draw breaks
#' @param faces list, from a caller.
#' @param values numeric matrix with a line for each draw.
#' @return A matrix with a column for each draw.
#' @noRd
failed_rows <- function(faces, values) {
  excess <- faces$side * (t(values)[faces$row, , drop = FALSE] - faces$limit)
  sum_by(1 * (excess > limit_rounding * abs(faces$limit)), faces$row, faces$rows)
}
