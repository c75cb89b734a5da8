# What choosing `x` on a fitted law has done to its faces. The optimality conditions are
# differentiated in the fitted moments. By Stein's lemma, the covariance of that response
# with a face's own error is an unbiased estimate of how far the fit flatters it, even
# though other data would bring other bounds into play (Efron 2004, "The estimation of
# prediction error", JASA 99).
#
# The errors of a fit to n observations are, in its scores, w / sqrt(n) in the mean and
# (W + t(W)) / sqrt(2 (n - 1)) in the covariance. A *response* has a column for each of
# the standard normals in w and W.

# The curvature of `fn` and `g` is measured roughly, so it may cancel only this share of
# that of the spreads and the joints.
cancelled_curvature <- 1 / 2

# A singular value below this share of the largest is 0.
least_singular <- 1e-7

#' By constraint, what the choice of a solution has done
#' @param site list from `new_site()`.
#' @param parts list from `site_parts()`.
#' @return A list of matrices from `new_choice()`.
#' @noRd
measure_choice <- function(site, parts) {
  choices <- lapply(parts, function(part) new_choice(length(part$outline$group)))
  if (length(site$free) == 0) {
    return(choices)
  }
  if (length(site$free) > choice_sizes[["variables"]]) {
    refuse_choice("more than ", choice_sizes[["variables"]], " variables are free")
  }
  parts <- lapply(parts, sloped_part, site)
  balance <- balance_site(site, parts)
  parts <- balance$parts
  sources <- lapply(parts, function(part) {
    if (is_fitted(part$noise)) part$noise[c("mean", "sd", "root", "observations")]
  })
  for (source in unique(sources[lengths(sources) > 0])) {
    own <- which(vapply(sources, identical, TRUE, source))
    errors <- lapply(parts[own], margin_errors)
    response <- site_response(balance, own, errors)
    for (k in seq_along(own)) {
      part <- parts[[own[k]]]
      choices[[own[k]]][part$near, ] <- face_choices(part, errors[[k]], response)
    }
  }
  choices
}

#' The multipliers that balance the cost's slope, and the curvature that they leave
#' @param site list from `new_site()`.
#' @param parts list from `sloped_part()`.
#' @return The `parts`, with the `push` on each near face; the `normals` of what is
#'   active, and the part that is the `owner` of each, if it is a level; the Lagrangian's
#'   `hessian`; its `inverse` along what is active; and the shortest move that `restores`
#'   a unit of each normal.
#' @noRd
balance_site <- function(site, parts) {
  smooths <- site_smooths(site)
  slope <- smooths$fn$normals[1, ]
  for (part in parts) slope <- slope - colSums(part$aim * part$slope)
  blocks <- c(
    lapply(parts, function(part) -part$shares %*% part$slope),
    lapply(c(parts, smooths[-1]), `[[`, "normals")
  )
  normals <- do.call(rbind, blocks)
  block <- factor(rep(seq_along(blocks), vapply(blocks, nrow, 0)), seq_along(blocks))
  basis <- normal_basis(normals)
  force <- split(-drop(slope %*% basis$restores), block)
  weights <- c(force[-seq_along(parts)], 1)
  spreads <- rest <- 0
  for (i in seq_along(parts)) {
    part <- parts[[i]]
    part$push <- pmax(part$aim + drop(force[[i]] %*% part$shares), 0)
    bent <- part_curvature(part, site, weights[[i]])
    spreads <- spreads + bent$spreads
    rest <- rest + bent$rest
    parts[[i]] <- part
  }
  smooths <- c(smooths[-1], smooths[1])
  for (i in seq_along(smooths)) {
    rest <- rest + smooths[[i]]$hessian(weights[[length(parts) + i]])
  }
  list(
    parts = shared_cost(parts, site, smooths), normals = normals,
    owner = as.integer(block), hessian = spreads + rest, restores = basis$restores,
    inverse = tangent_inverse(basis$along, spreads, rest, sqrt(sum(slope^2)))
  )
}

#' The moves `along` some constraints, and their pseudo-inverse, which `restores` them
#' @param normals numeric matrix with a line for each.
#' @noRd
normal_basis <- function(normals) {
  size <- ncol(normals)
  if (nrow(normals) == 0) {
    return(list(along = diag(size), restores = t(normals)))
  }
  unit <- reciprocal(line_lengths(normals))
  parts <- svd(normals * unit, nv = size)
  rank <- which(parts$d > least_singular)
  list(
    along = parts$v[, setdiff(seq_len(size), rank), drop = FALSE],
    restores = parts$v[, rank, drop = FALSE] %*%
      (t(parts$u[, rank, drop = FALSE] * unit) / parts$d[rank])
  )
}

#' The inverse of a Hessian within some directions; 0 where it is flat
#' @param along numeric matrix with orthonormal columns.
#' @param spreads,rest numeric matrices whose sum it is. The first is semi-definite.
#' @param size numeric(1), that of the cost's slope.
#' @noRd
tangent_inverse <- function(along, spreads, rest, size) {
  if (ncol(along) == 0) {
    return(tcrossprod(along))
  }
  within <- function(x) crossprod(along, x %*% along)
  spreads <- within(spreads)
  parts <- eigen(within(rest) + cancelled_curvature * spreads, TRUE)
  convex <- parts$vectors %*% (pmax(parts$values, 0) * t(parts$vectors))
  parts <- eigen(convex + (1 - cancelled_curvature) * spreads, TRUE)
  vectors <- along %*% parts$vectors
  curved <- parts$values > least_singular * max(size, parts$values[1])
  vectors %*% (reciprocal(parts$values * curved) * t(vectors))
}

#' What a part adds to the Lagrangian's Hessian
#' @param part list from `sloped_part()`, with its `push`.
#' @param site list from `new_site()`.
#' @param force numeric, the multipliers of its rules.
#' @return That of its `spreads` and joints, and the `rest`.
#' @noRd
part_curvature <- function(part, site, force) {
  bend <- part$push * pmax(part$margin, 0)
  limit <- !part$is_cost
  spreads <- limit * crossprod(part$slope, bend * part$slope)
  for (i in which(bend > 0 & lengths(part$turn) > 0)) {
    spreads <- spreads + bend[i] * crossprod(part$turn[[i]])
  }
  mixed <- limit * crossprod(part$growth, part$push * part$slope)
  faces <- part$caller$faces
  pressed <- c(part$near, part$rules)
  weight <- sum_by(
    faces$side[pressed] * c(part$push / part$sd, force), faces$row[pressed], faces$rows
  )
  own <- site_hessian(function(x) call_g(part$caller, x, part$anchor), weight[, 1], site)
  list(spreads = spreads, rest = own + mixed + t(mixed))
}

#' The response of a part's fitted margins, where `x` stays
#' @param part list from `sloped_part()`, with a fitted noise.
#' @noRd
margin_errors <- function(part) {
  count <- part$noise$observations
  a <- part$direction
  size <- ncol(a)
  if ((nrow(a) + ncol(part$slope)) * size^2 > choice_sizes[["numbers"]]) {
    refuse_choice("there are too many noises for so many rows and free variables")
  }
  squares <- a[, rep(seq_len(size), size), drop = FALSE] *
    a[, repeat_each(seq_len(size), size), drop = FALSE]
  -cbind(a / sqrt(count), part$margin * squares / sqrt(2 * (count - 1)))
}

#' The response of a part's terms in the Lagrangian's slope, where `x` stays
#' @param part list from `balance_site()`, with a fitted noise.
#' @noRd
slope_errors <- function(part) {
  count <- part$noise$observations
  a <- part$direction
  margin <- part$margin
  free <- ncol(part$slope)
  # By face, the response to the errors of its own mean and variance.
  by_mean <- if (part$is_cost) part$growth else -margin * part$slope
  by_variance <- if (part$is_cost) margin * part$growth else (1 - margin^2) * part$slope
  mean <- crossprod(part$push * by_mean, a) + part$cost_error
  sides <- vapply(seq_along(margin), function(i) {
    part$push[i] * c(outer(by_variance[i, ] / 2, a[i, ]) +
      margin[i] * t(part$turn[[i]] %||% matrix(0, ncol(a), free)))
  }, numeric(free * ncol(a)))
  for (i in which(lengths(part$turn) > 0)) mean <- mean + part$push[i] * t(part$turn[[i]])
  cov <- array(matrix(sides, free * ncol(a)) %*% a, c(free, ncol(a), ncol(a)))
  cov <- (cov + aperm(cov, c(1, 3, 2))) / sqrt(2 * (count - 1))
  cbind(mean / sqrt(count), matrix(cov, free))
}

#' The response of the free variables to one fit
#' @param balance list from `balance_site()`.
#' @param own integer, the parts that have that fit as their noise.
#' @param errors list like `own`, from `margin_errors()`.
#' @noRd
site_response <- function(balance, own, errors) {
  pulled <- restored <- 0
  for (k in seq_along(own)) {
    part <- balance$parts[[own[k]]]
    pulled <- pulled + slope_errors(part)
    restored <- restored + balance$restores[, balance$owner == own[k], drop = FALSE] %*%
      (part$shares %*% errors[[k]])
  }
  restored - balance$inverse %*% (pulled + balance$hessian %*% restored)
}

#' The lines of `new_choice()` for a part's near faces
#' @param part list from `balance_site()`.
#' @param errors numeric matrix from `margin_errors()`.
#' @param response numeric matrix from `site_response()`.
#' @noRd
face_choices <- function(part, errors, response) {
  count <- part$noise$observations
  size <- ncol(part$direction)
  out <- new_choice(length(part$near))
  by_mean <- response[, seq_len(size), drop = FALSE] / sqrt(count)
  by_cov <- matrix(response[, -seq_len(size)], ncol = size)
  for (i in which(lengths(part$turn) > 0)) {
    turn <- part$turn[[i]]
    moved <- turn %*% by_mean
    out[i, "freedom"] <- -sqrt(2 * (count - 1)) *
      sum(c(t(turn)) * (by_cov %*% part$direction[i, ]))
    out[i, c("flattered", "variance")] <- c(-sum(diag(moved)), abs(sum(moved * t(moved))))
  }
  answered <- rowSums(part$slope * tcrossprod(errors, response)) *
    reciprocal(rowSums(errors^2))
  out[, "unmet"] <- (part$binds & !part$is_sought) * pmin(pmax(1 + answered, -1), 1)
  out
}
