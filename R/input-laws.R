# Any noise but scenarios is a function of standard normal scores. The later layers know
# it by its `size`, `rank` and `root`, and by the functions here.

#' What a kind of noise must say of itself. A new kind is named here.
#' @param noise `chance_noise` of one block.
#' @return Functions of it: `at`, `shape` and `ends` are as `noise_at()`, `noise_shape()`
#'   and `noise_ends()`.
#' @noRd
noise_law <- function(noise) {
  switch(noise$kind,
    normal = list(at = normal_at, shape = normal_shape, ends = copula_ends),
    marginals = list(at = marginals_at, shape = marginal_shapes, ends = copula_ends),
    t = list(at = t_at, shape = t_shape, ends = t_ends),
    transform = list(
      at = transform_at, shape = function(noise) noise$profile, ends = transform_ends
    )
  )
}

#' A noise's independent blocks
#' @param noise `chance_noise`.
#' @noRd
noise_blocks <- function(noise) noise$blocks %||% list(noise)

#' By block, the places of its noises or of its scores
#' @param blocks list of `chance_noise`.
#' @param count character(1): `"size"` or `"rank"`.
#' @noRd
block_places <- function(blocks, count) {
  counts <- gather(blocks, count)
  Map(function(count, end) end - count + seq_len(count), counts, cumsum(counts))
}

#' The noise at some standard normal scores
#' @param noise `chance_noise`.
#' @param scores numeric matrix with a column for each point.
#' @return A matrix with a column for each point.
#' @noRd
noise_at <- function(noise, scores) {
  if (is.null(noise$blocks)) {
    return(noise_law(noise)$at(noise, scores))
  }
  do.call(rbind, Map(
    function(block, lines) noise_at(block, scores[lines, , drop = FALSE]),
    noise$blocks, block_places(noise$blocks, "rank")
  ))
}

#' Random draws of a noise that is not a set of scenarios
#' @param noise `chance_noise`.
#' @param count numeric(1).
#' @param key numeric(3), from `next_key()`.
#' @param even logical(1): scrambled Sobol points in place of independent ones?
#' @return A matrix with a line for each draw, as a vectorised `g` takes it.
#' @noRd
noise_draws <- function(noise, count, key, even = FALSE) {
  t(noise_at(noise, normals(key, noise$rank, count, even)))
}

# The step in a score over which a noise is differenced.
noise_step <- 1e-3

#' The derivative of the noise in its scores
#' @param noise `chance_noise`.
#' @param score numeric, one point.
#' @noRd
noise_slope <- function(noise, score) {
  root <- noise$root %||% diag(noise$size)
  if (noise$kind == "normal") {
    return(noise$sd * root)
  }
  if (noise$kind == "marginals") {
    ends <- outer(drop(root %*% score), c(-1, 1) * noise_step, "+")
    ends <- marginals_at(replace(noise, "root", list(NULL)), ends)
    return(root * ((ends[, 2] - ends[, 1]) / (2 * noise_step)))
  }
  step <- diag(noise_step, noise$rank)
  (noise_at(noise, score + step) - noise_at(noise, score - step)) / (2 * noise_step)
}

#' The shape of each noise
#' @param noise `chance_noise` that is not a set of scenarios.
#' @return By noise: its `centre` and a `spread`; whether it is `scored`, that is a
#'   function of its line of the root times the scores, and is `affine` in that; and
#'   whether it is `discrete` (has values that repeat), is `flat` (has a likely value,
#'   which hides its others) and is always `positive`.
#' @noRd
noise_shape <- function(noise) {
  shapes <- lapply(noise_blocks(noise), function(block) noise_law(block)$shape(block))
  if (length(shapes) == 1) {
    return(shapes[[1]])
  }
  sapply(names(shapes[[1]]), gather, parts = shapes, simplify = FALSE)
}

#' About how far each noise goes to either side, with the probability of a score
#' @param noise `chance_noise` that is not a set of scenarios.
#' @param score numeric(1), positive.
#' @return A matrix with a line for each noise: its lowest value, and its highest.
#' @noRd
noise_ends <- function(noise, score) {
  do.call(rbind, lapply(noise_blocks(noise), function(block) {
    noise_law(block)$ends(block, score)
  }))
}

#' One noise that is `scored`, as a function of its own score
#' @param noise `chance_noise`.
#' @param j integer(1), its place.
#' @noRd
own_values <- function(noise, j) {
  for (block in noise_blocks(noise)) {
    if (j <= block$size) break
    j <- j - block$size
  }
  if (block$kind == "normal") {
    return(function(z) block$mean[j] + block$sd[j] * z)
  }
  function(z) marginal_values(block$quantiles[[j]], j, z)
}

#' Scores at which the noises that are `flat`, but not `scored`, take their other values
#' @param noise `chance_noise`.
#' @return A matrix with a column for each.
#' @noRd
noise_rarities <- function(noise) {
  blocks <- noise_blocks(noise)
  block_diagonal(lapply(blocks, function(block) {
    block$rarities %||% matrix(0, block$rank, 0)
  }))
}

#' Some matrices along the diagonal of one
#' @param parts list of numeric matrices.
#' @noRd
block_diagonal <- function(parts) {
  sides <- lapply(parts, function(x) list(size = nrow(x), rank = ncol(x)))
  lines <- block_places(sides, "size")
  columns <- block_places(sides, "rank")
  out <- matrix(0, sum(lengths(lines)), sum(lengths(columns)))
  for (i in seq_along(parts)) out[lines[[i]], columns[[i]]] <- parts[[i]]
  out
}

#' A Gaussian noise at some scores
#' @param noise,scores as for `noise_at()`.
#' @noRd
normal_at <- function(noise, scores) {
  if (!is.null(noise$root)) scores <- .Call(C_product, noise$root, scores)
  noise$mean + noise$sd * scores
}

#' Its shape
#' @param noise `chance_noise`.
#' @noRd
normal_shape <- function(noise) {
  none <- logical(noise$size)
  list(
    centre = noise$mean, spread = noise$sd, affine = !none, discrete = none, flat = none,
    positive = none, scored = !none
  )
}

#' Marginals at some scores
#' @param noise,scores as for `noise_at()`.
#' @noRd
marginals_at <- function(noise, scores) {
  if (!is.null(noise$root)) scores <- .Call(C_product, noise$root, scores)
  for (j in seq_len(noise$size)) {
    scores[j, ] <- marginal_values(noise$quantiles[[j]], j, scores[j, ])
  }
  scores
}

#' The ends of either
#' @param noise,score as for `noise_ends()`.
#' @noRd
copula_ends <- function(noise, score) {
  apart <- replace(noise, "root", list(NULL))
  noise_at(apart, matrix(c(-score, score), noise$size, 2, byrow = TRUE))
}
