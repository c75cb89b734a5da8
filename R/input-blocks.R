# Independent noises side by side.

#' Put independent noises side by side
#'
#' `g` gets the noises of the first, then those of the second, and so on, as one vector.
#' Gaussian noises alone stay Gaussian, with all that is exact for those.
#'
#' Scenarios are drawn by their weights, a whole row at a time. They then count as the
#' true distribution: no allowance is made for new data, and nothing beyond them can
#' happen. So a noise with a `confidence`, or one that was fitted with such an allowance,
#' is an error.
#'
#' @param ... Noises of class `chance_noise`. Their names are kept, and an argument's name
#'   is put before them as [c()] does for vectors.
#' @return A list of class `chance_noise`, for [chance_constraint()].
#' @examples
#' weather <- noise_sample(cbind(wind = c(4, 9, 15), rain = c(0, 2, 7)), c(6, 3, 1))
#' both <- c(weather, load = noise_t(100, 10, df = 5))
#' both
#' g <- function(x, noise) noise[["load"]] + 2 * noise[["wind"]] - x
#' chance_prob(150, chance_constraint(g, both))
#' @export
c.chance_noise <- function(...) {
  given <- Filter(Negate(is.null), list(...))
  if (length(given) == 1 && is.null(names(given))) {
    return(given[[1]])
  }
  given[] <- Map(as_block, given, seq_along(given))
  size <- sum(gather(given, "size"))
  labels <- names(unlist(lapply(given, function(noise) {
    stats::setNames(logical(noise$size), noise$names %||% cell_names(noise$shape))
  })))
  blocks <- unlist(lapply(unname(given), noise_blocks), recursive = FALSE)
  kinds <- gather(blocks, "kind")
  copula <- all(vapply(blocks, is_copula, TRUE))
  apart <- copula && is.null(gather(blocks, "root"))
  check_size(size, "...", "noises", if (apart) max_plan_size else max_size)
  noise <- if (length(blocks) == 1) {
    replace(blocks[[1]], "names", list(labels))
  } else if (all(kinds == "normal")) {
    new_noise(
      "normal", size, labels, NULL, mean = gather(blocks, "mean"),
      sd = gather(blocks, "sd")
    )
  } else if (copula) {
    quantiles <- unlist(lapply(blocks, block_quantiles))
    new_noise("marginals", size, labels, NULL, quantiles = quantiles)
  } else {
    new_noise("blocks", size, labels, NULL, blocks = blocks)
  }
  noise$shape <- NULL
  roots <- if (!apart) lapply(blocks, function(block) block$root %||% diag(block$size))
  if (apart) noise else with_root(noise, block_diagonal(roots))
}

#' An argument of `c()` as a function of scores
#' @param noise any object.
#' @param place integer(1), among the arguments.
#' @noRd
as_block <- function(noise, place) {
  refuse <- function(...) abort_argument("...", "of c(): argument ", place, " ", ...)
  if (!inherits(noise, "chance_noise")) {
    refuse(
      "must be a noise, not ", describe(noise), ". A constant is noise_normal(value, 0)."
    )
  }
  noise <- check_format(noise, "...")
  if (is_fitted(noise)) {
    refuse(
      "comes from noise_fitted(), whose allowance for the error of its fit cannot be ",
      "made for one block. Fit all the noises together, or use noise_normal()."
    )
  }
  if (!is.null(noise$confidence)) {
    refuse(
      "has a `confidence`, which cannot be kept once its scenarios are drawn beside ",
      "other noise. Leave it out."
    )
  }
  if (noise$kind == "sample") drawn_scenarios(noise) else noise
}

#' The quantile functions of a Gaussian noise or of marginals
#' @param noise `chance_noise`.
#' @noRd
block_quantiles <- function(noise) {
  noise$quantiles %||% Map(function(mean, sd) {
    eval(bquote(function(p) stats::qnorm(p, .(mean), .(sd))), baseenv())
  }, unname(noise$mean), unname(noise$sd))
}

#' Scenarios as a function of one score
#' @param noise `chance_noise` from `noise_sample()`.
#' @noRd
drawn_scenarios <- function(noise) {
  draws <- unname(noise$draws)
  weight <- noise$weights %||% rep(1 / nrow(draws), nrow(draws))
  sorted <- if (noise$size == 1) order(draws) else scenario_order(draws, weight)
  draws <- draws[sorted, , drop = FALSE]
  weight <- unname(weight[sorted])
  below <- cumsum(weight)
  f <- table_function(draws, below[-length(below)])
  if (noise$size == 1) {
    return(new_noise("marginals", 1L, noise$names, NULL, quantiles = list(f)))
  }
  out <- new_transform(f, noise$size, noise$names, 1L)
  # The score in the middle of each, from the nearer end so that it keeps its digits.
  tail <- pmin(below, rev(cumsum(rev(weight)))) - weight / 2
  out$atoms <- t(ifelse(below - weight / 2 > 1 / 2, -1, 1) * stats::qnorm(tail))
  out <- with_landmarks(out, out$atoms, t(draws), weight)
  out$profile$discrete <- out$profile$spread > 0
  out
}

#' A function that picks lines of a table by uniforms, with nothing else in its
#' environment
#' @param draws numeric matrix.
#' @param edges numeric: the probability up to each line but the last.
#' @noRd
table_function <- function(draws, edges) {
  eval(
    quote(function(u) draws[findInterval(u, edges, left.open = TRUE) + 1, ]),
    list2env(list(draws = draws, edges = edges), parent = baseenv())
  )
}

#' An order of scenarios that has the light and the outlying ones at its ends
#'
#' That is where weighted draws look for rare failures. The first principal component
#' says at which end.
#' @param draws numeric matrix with a line for each.
#' @param weight numeric, their probabilities.
#' @noRd
scenario_order <- function(draws, weight) {
  moves <- t(draws) - drop(weight %*% draws)
  moves <- moves * reciprocal(sqrt(drop(moves^2 %*% weight)))
  parts <- eigen(tcrossprod(moves * repeat_each(sqrt(weight), nrow(moves))), TRUE)
  kept <- parts$values > least_eigenvalue * parts$values[1]
  along <- crossprod(parts$vectors, moves)
  distance <- colSums(along^2 * reciprocal(parts$values * kept))
  lightness <- pmax(floor(-log10(weight * length(weight))), 0)
  outward <- order(order(lightness, distance))
  first <- parts$vectors[, 1]
  order(ifelse(along[1, ] * first[which.max(abs(first))] < 0, -outward, outward))
}
