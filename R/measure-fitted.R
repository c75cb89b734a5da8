# The risk on new data of faces whose normal law was fitted to observations.
#
# A face's true margin is `centre` * S + `spread` * Z, where Z is standard normal and S^2
# is a chi-square over its `df`. For a given `x` that is exact. The choice of `x` changes
# those three numbers as regressors would.

#' What choosing `x` on the data has done to some faces; by default, nothing
#' @param faces integer(1), their number.
#' @return A matrix with a line for each. It has the degrees of `freedom` that are used to
#'   lower its fitted spread; by how much its fitted mean is `flattered`, in spreads, and
#'   the `variance` of that; and the share of its margin's error that `x` leaves `unmet`.
#' @noRd
new_choice <- function(faces) {
  matrix(0, faces, 4, FALSE, list(NULL, c("freedom", "flattered", "variance", "unmet")))
}

#' The law of some faces' true margins
#' @param count numeric(1), the observations.
#' @param choice numeric matrix from `new_choice()`.
#' @return By face: `df`, `spread` and `unmet`. The centre is `keeps` times the fitted
#'   margin, less `flattered`.
#' @noRd
margin_law <- function(count, choice = new_choice(1)) {
  column <- function(name) unname(choice[, name])
  used <- pmin(pmax(column("freedom"), 0), count - 2)
  left <- count - 1 - used
  # The true spread of what was chosen varies too, as in a regression's prediction error.
  varies <- (trigamma((count - used) / 2) - trigamma(count / 2)) / 2
  list(
    df = 1 / (1 / left + varies), spread = sqrt(1 / count + column("variance")),
    keeps = left / (count - 1), flattered = column("flattered"), unmet = column("unmet")
  )
}

#' The index of each face's mean risk over data sets
#' @param law list from `margin_law()`.
#' @param margin numeric, on the fitted law.
#' @noRd
mean_index <- function(law, margin) {
  t <- (law$keeps * margin - law$flattered) / sqrt(1 + law$spread^2)
  -sign(t) * stats::qnorm(stats::pt(-abs(t), law$df, log.p = TRUE), log.p = TRUE)
}

# Halvings of the range of indices, to find a bound.
bound_halvings <- 36

#' The index that each face's true margin is above, with some confidence
#' @param law list from `margin_law()`.
#' @param margin numeric, on the fitted law.
#' @param confidence numeric(1).
#' @noRd
bound_index <- function(law, margin, confidence) {
  t <- (law$keeps * margin - law$flattered) / law$spread
  index <- 0 * seq_along(t)
  for (step in farthest_index / 2^seq_len(bound_halvings)) {
    # pt() warns of its last digits, far from the confidence that is sought.
    above <- suppressWarnings(stats::pt(t, law$df, index / law$spread)) > confidence
    index <- index + ifelse(above, step, -step)
  }
  ifelse(is.finite(margin), index, margin)
}

#' The fitted margins at which faces by themselves meet `alpha` on new data
#' @param law list from `margin_law()`.
#' @param alpha numeric.
#' @param confidence numeric(1) or `NULL`.
#' @noRd
lone_levels <- function(law, alpha, confidence) {
  centre <- if (is.null(confidence)) {
    -stats::qt(alpha, law$df) * sqrt(1 + law$spread^2)
  } else {
    shift <- -stats::qnorm(alpha) / law$spread
    law$spread * suppressWarnings(stats::qt(confidence, law$df, shift))
  }
  unname(centre + law$flattered) / law$keeps
}

#' Those of a constraint with a fitted noise, by its `alpha`, at an `x` that is given
#' @param constraint `chance_constraint`.
#' @noRd
given_levels <- function(constraint) {
  noise <- constraint$noise
  lone_levels(margin_law(noise$observations), constraint$alpha, noise$confidence)
}

# The relative step in `alpha` for a level's slope.
alpha_step <- 1e-3

#' What each group of a constraint may expect on new data
#' @param outline list from `outline_faces()`.
#' @param constraint `chance_constraint`, as the user gave it.
#' @param alpha numeric by group.
#' @param choice numeric matrix from `new_choice()`.
#' @param key numeric(3), from `next_key()`.
#' @return By group: `new_risk` and `risk_bound`; the `level` on the fitted law, as an
#'   index, that meets `alpha`; and the `rate` at which that level's risk moves with it.
#' @noRd
new_data_outlook <- function(outline, constraint, alpha, choice, key) {
  count <- constraint$noise$observations
  confidence <- constraint$noise$confidence
  nearest <- order(outline$margin)
  nearest <- nearest[match(seq_along(alpha), outline$group[nearest])]
  # A row with no limit is a group with no face.
  law <- margin_law(count, replace(choice[nearest, , drop = FALSE], is.na(nearest), 0))
  margin <- replace(outline$margin[nearest], is.na(nearest), Inf)
  alphas <- cbind(alpha, alpha * (1 - alpha_step))
  out <- cbind(
    mean_index(law, margin),
    if (is.null(confidence)) NA else bound_index(law, margin, confidence),
    matrix(lone_levels(law, alphas, confidence), ncol = 2)
  )
  for (joint in outline$joints) {
    law <- margin_law(count, choice[joint$members, , drop = FALSE])
    index <- joint_indices(joint, law, count, confidence, key)
    asked <- if (is.null(confidence)) index$mean else index$bound
    levels <- vapply(alphas[joint$group, ], joint_level, 0, joint, asked)
    out[joint$group, ] <- c(index$mean(0), index$bound(0), levels)
  }
  risks <- unname(stats::pnorm(-out))
  list(
    new_risk = risks[, 1], risk_bound = risks[, 2], level = unname(out[, 3]),
    rate = (risks[, 3] - risks[, 4]) / (alpha * alpha_step)
  )
}

# The kernel weighs at most so many faces of a joint, to this relative error.
joint_weighing <- c(faces = 200, tol = 0.01)

#' A joint's hazard, -log P, as a weighted sum of those of its faces
#'
#' The sum has the kernel's slopes, and is exact for independent faces.
#' @param outline list from `outline_faces()`, as far as its margins.
#' @param members integer, the faces of one group.
#' @param risk numeric(1), the group's own.
#' @param key numeric(3), from `next_key()`.
#' @return The `group`, its `members`, their `margin`, `direction` and `weight`, and each
#'   one's `share` of the slope; the `hazard`, and the `power` of the sum that follows it.
#' @noRd
weigh_joint <- function(outline, members, risk, key) {
  members <- members[order(outline$margin[members])]
  margin <- outline$margin[members]
  first <- seq_len(min(length(members), joint_weighing[["faces"]]))
  direction <- outline$direction[members, , drop = FALSE]
  corr <- pmin(pmax(tcrossprod(direction[first, , drop = FALSE]), -1), 1)
  diag(corr) <- 1
  found <- estimate(
    list(corr = corr, line = first, side = 1 + 0 * first, margin = margin[first]),
    list(method = "auto", tol = joint_weighing[["tol"]], samples = NULL, threads = 1L),
    list(deriv = 1, rough = TRUE), key
  )
  rate <- stats::dnorm(margin, log = TRUE) - stats::pnorm(margin, log.p = TRUE)
  weight <- log(pmax(found$slope, 0)) + found$log_unit - found$log_prob - rate[first]
  weight <- pmin(exp(weight), 1)
  weight <- c(weight, rep(mean(weight), length(members) - length(first)))
  own <- weight * face_hazards(margin)
  kernel <- if (found$risk < 0.5) -log1p(-found$risk) else -found$log_prob
  list(
    group = outline$group[members[1]], members = members, margin = margin,
    direction = direction, weight = weight,
    share = weight * exp(rate) / sum(weight * exp(rate)),
    hazard = if (risk > 0) -log1p(-risk) else kernel, power = sum(own[first]) / kernel
  )
}

#' The hazards of faces at some margins
#' @param margin numeric.
#' @noRd
face_hazards <- function(margin) {
  -stats::pnorm(pmin(margin, farthest_index), log.p = TRUE)
}

#' A joint's index at other margins
#' @param joint list from `weigh_joint()`.
#' @param margin numeric by member, or a matrix with a column for each case.
#' @noRd
joint_index <- function(joint, margin) {
  total <- function(margin) drop(joint$weight %*% face_hazards(margin))
  ratio <- total(margin) / total(joint$margin)
  index <- stats::qnorm(-joint$hazard * ratio^joint$power, log.p = TRUE)
  pmin(pmax(index, -farthest_index), farthest_index)
}

#' A joint's indices on new data, as functions of a rise in all its fitted margins
#' @param joint list from `weigh_joint()`.
#' @param law list from `margin_law()`, by member.
#' @param count numeric(1), the observations.
#' @param confidence numeric(1) or `NULL`.
#' @param key numeric(3), from `next_key()`.
#' @return The functions `mean` and `bound`.
#' @noRd
joint_indices <- function(joint, law, count, confidence, key) {
  mean_at <- function(rise) {
    margin <- joint$margin + rise
    # Where `x` does not answer a face's error, its fitted risk is too high on average.
    # To first order in 1 / count, that turns its allowance round by this factor.
    turned <- 2 * law$unmet * (margin^2 + 1) / (margin^2 + 3)
    allowance <- margin - mean_index(margin_law(count), margin)
    joint_index(joint, mean_index(law, margin) + turned * allowance)
  }
  if (is.null(confidence)) {
    return(list(mean = mean_at, bound = function(rise) NA))
  }
  fits <- refitted_faces(joint$direction, sum(joint$share * law$df), key)
  bound_at <- function(rise) {
    centre <- law$keeps * (joint$margin + rise) - law$flattered
    error <- centre * (fits$sd - 1) + law$spread * fits$mean
    common <- repeat_each(drop(joint$share %*% error), length(centre))
    index <- joint_index(joint, centre + error - law$unmet * (error - common))
    average <- -stats::qnorm(mean(stats::pnorm(-index)))
    # The draws give the scatter; their mean is known better.
    stats::quantile(index, 1 - confidence, names = FALSE) + mean_at(rise) -
      min(max(average, -farthest_index), farthest_index)
  }
  list(mean = mean_at, bound = bound_at)
}

# A bootstrap of a joint has so many fits, and fewer only to keep within so many numbers.
refits <- c(most = 4096, least = 512, numbers = 2.5e5)

#' The errors of some faces' moments in fits to other data: a parametric bootstrap
#' @param direction numeric matrix: each face's unit normal in the scores, or zeros.
#' @param df numeric(1), of their variances.
#' @param key numeric(3), from `next_key()`.
#' @return Matrices with a column for each fit: the standardised error of each `mean`, and
#'   the fitted `sd` over the true one. Variances correlate as the square of their faces.
#' @noRd
refitted_faces <- function(direction, df, key) {
  faces <- nrow(direction)
  count <- 2^floor(log2(refits[["numbers"]] / faces))
  count <- min(max(count, refits[["least"]]), refits[["most"]])
  corr <- tcrossprod(direction)
  diag(corr) <- 1
  roots <- list(.Call(C_root, corr), .Call(C_root, corr^2))
  ranks <- vapply(roots, ncol, 0)
  scores <- normals(key, sum(ranks), count, TRUE)
  first <- seq_len(ranks[1])
  grid <- seq(-6, 6, by = 0.05)
  sd <- stats::approx(
    grid, sqrt(stats::qchisq(stats::pnorm(grid), df) / df),
    roots[[2]] %*% scores[-first, , drop = FALSE], rule = 2
  )$y
  list(mean = roots[[1]] %*% scores[first, , drop = FALSE], sd = matrix(sd, faces))
}

#' The index on the fitted law at which a joint meets `alpha` on new data
#' @param alpha numeric(1).
#' @param joint list from `weigh_joint()`.
#' @param index function from `joint_indices()`.
#' @noRd
joint_level <- function(alpha, joint, index) {
  spare <- function(rise) index(rise) + stats::qnorm(alpha)
  ends <- c(-1, 1) * farthest_index - joint$margin[1]
  if (spare(ends[2]) < 0) {
    return(Inf)
  }
  rise <- stats::uniroot(spare, ends, tol = 1e-8, extendInt = "upX")$root
  joint_index(joint, joint$margin + rise)
}
