# The design point of a limit: the failure that is nearest to the centre, in the scores.
# This is Hasofer and Lind's iteration, with each trial put on the limit along its ray.

# The most steps, the shares of one that are tried, and the gain that is too small.
design_steps <- 12
design_shares <- 2^-(0:3)
least_design_gain <- 1e-4

# A ray is cut into so many parts, so many times.
ray_cuts <- c(parts = 6, times = 3)

# Slopes are taken over this step of a score, which is wide so that `g` may round; and
# over the second where a noise moves in steps.
design_step <- c(smooth = 0.1, stepped = 1)

#' The nearest point at which a ray crosses a limit, or `NULL`
#' @param excess function of a matrix of scores, which is positive at failures.
#' @param end numeric, the ray's end.
#' @noRd
first_failure <- function(excess, end) {
  ends <- c(0, 1)
  values <- c(NA, NA)
  for (time in seq_len(ray_cuts[["times"]])) {
    share <- seq(ends[1], ends[2], length.out = ray_cuts[["parts"]] + 1)
    found <- excess(outer(end, share))
    i <- which(found > 0)[1]
    if (is.na(i) || i == 1) {
      return(if (!is.na(i)) share[1] * end)
    }
    ends <- share[i - 1:0]
    values <- found[i - 1:0]
  }
  # Unless it jumps there, the limit is where the secant says.
  between <- ends[1] + diff(ends) * values[1] / (values[1] - values[2])
  near <- is.finite(between) && isTRUE(
    abs(excess(cbind(between * end))) < min(abs(values)) / 2
  )
  end * if (near) between else ends[2]
}

#' The design point, or `NULL` if no start leads to a failure
#' @param excess function, as for `first_failure()`. It may give `NA` for any point.
#' @param starts numeric matrix with a column for each ray to try first.
#' @param slope function of some scores, the gradient of `excess`.
#' @noRd
nearest_failure <- function(excess, starts,
                            slope = function(z) score_secants(excess, z)) {
  size <- function(z) if (is.null(z)) Inf else sqrt(sum(z^2))
  found <- lapply(asplit(starts, 2), function(end) first_failure(excess, as.vector(end)))
  best <- found[[which.min(vapply(found, size, 0))]]
  for (step in seq_len(design_steps * is.finite(1 / size(best) + size(best)))) {
    before <- size(best)
    normal <- slope(best)
    aim <- before * drop(unit_columns(cbind(replace(normal, !is.finite(normal), 0))))
    for (share in design_shares[size(aim - best) > least_design_gain * before]) {
      way <- best + share * (aim - best)
      trial <- first_failure(excess, way * before * reciprocal(size(way)))
      if (size(trial) < before) {
        best <- trial
        break
      }
    }
    if (size(best) > (1 - least_design_gain) * before) break
  }
  best
}

#' The slopes of an excess
#' @param excess function, as for `first_failure()`.
#' @param z numeric, some scores.
#' @param step numeric(1).
#' @noRd
score_secants <- function(excess, z, step = design_step[["smooth"]]) {
  step <- diag(step, length(z))
  drop(matrix(excess(cbind(z + step, z - step)), ncol = 2) %*% c(1, -1))
}

#' The likeliest of the scenarios that fail: the heaviest, and then the most usual
#' @param noise `chance_noise` of scenarios.
#' @param fails logical, by scenario.
#' @return Its values, or `NULL`.
#' @noRd
likeliest_scenario <- function(noise, fails) {
  places <- which(fails)
  apart <- rowSums(scale(noise$draws)[places, , drop = FALSE]^2, na.rm = TRUE)
  ranked <- places[order(-(noise$weights[places] %||% (0 * places)), apart)]
  if (length(ranked) > 0) unname(noise$draws[ranked[1], ])
}
