# Whether a linear model holds at a point, where failure is most likely.

# `g` may miss its linear model by these shares of a face's spread and of its slack, and
# this many times the model's error. Slack starts `slack_margin` beyond the probes.
review_misfit <- c(spread = 1e-3, slack = 0.1, errors = 3)
slack_margin <- 3

#' Check a linear model against `g`, and improve it if that can be done
#' @param model environment from `new_model()`.
#' @param point list.
#' @param improve logical(1): may it be improved?
#' @return A list from `new_review()`.
#' @noRd
review_linear <- function(model, point, improve) {
  out <- model_unreviewed(model, point)
  if (!model$tangent$probing) {
    return(out)
  }
  probes <- review_probes(model, point)
  corners <- corner_probes(model, probes$radius)
  g_at(model, point$x, cbind(probes$scores, corners)) # in one round
  faces <- model$faces
  # How far `g` and its linear model are past each face's limit at each probe.
  true <- faces$side *
    (g_at(model, point$x, probes$scores)[faces$row, , drop = FALSE] - faces$limit)
  along <- faces$side * (point$load %*% probes$scores)[point$line, , drop = FALSE]
  off <- abs(true - (along - point$gap))
  slack <- pmax(abs(point$gap) - (probes$radius + slack_margin) * point$sd, 0)
  allowed <- review_misfit[["spread"]] * point$sd + review_misfit[["slack"]] * slack +
    review_misfit[["errors"]] * load_error(model) * point$size[faces$row]
  curved <- rowSums(!(off <= allowed) | is.na(off)) > 0
  if (!any(curved)) curved <- fails_in_corners(model, point, corners, allowed)
  if (any(curved) && improve && mend_model(model, point)) {
    return(out)
  }
  out <- model_unreviewed(model, point)
  out$doubt <- rounding_doubt(model, point, probes) %||% discrete_doubt(model)
  if (!is.null(out$doubt) && improve && climb(model)) {
    return(out)
  }
  if (!any(curved)) {
    if (is.null(out$doubt) && is.null(model$wanted_calls)) out$basis <- "linear"
  } else {
    out$doubt <- out$doubt %||% shape_doubt(model, point, probes, curved, true, along)
    if (is.null(out$doubt)) {
      out$ratio <- curvature_ratios(model, point, curved & probes$near)
    }
  }
  out
}

# Probes enclose all but this share of the risk at a margin of at most `farthest_focus`,
# which keeps them within `farthest_point`.
unprobed_risk <- 0.03
farthest_focus <- 7.5

# A face this much beyond the tightest has too little risk to matter. Of the others,
# this many get probes of their own, at two calls each.
near_margin <- 2.5
most_probed_faces <- 40

# Up to this many noises, each axis is probed; with more, random directions stand in.
most_probed_axes <- 10
random_probes <- c(with_axes = 2, alone = 6)

# Those miss more and more of the sphere above this many noises. So opposite pairs of
# corners are tried too, at which every score is this many radii.
least_cornered <- 4
corner_pairs <- c(with_axes = 1, alone = 3)
corner_reach <- 1.25

# Probes are rounded to these decimals, so that those which all but agree are one call.
probe_decimals <- 9

#' Where to compare `g` with its linear model
#' @param model environment from `new_model()`.
#' @param point list.
#' @return `scores`, the `radius` beyond which `unprobed_risk` lies, and which
#'   faces are `near` enough to matter.
#' @noRd
review_probes <- function(model, point) {
  k <- model$noise$rank
  tightest <- min(point$margin, Inf)
  focus <- if (model$at_level || is.infinite(tightest)) max(model$level) else tightest
  least <- if (is_averaged(model)) -stats::qnorm(averaged_depth[["most"]]) else 0
  focus <- min(max(focus, least), farthest_focus)
  radius <- stats::qnorm(unprobed_risk * stats::pnorm(-focus), lower.tail = FALSE)
  near <- point$sd > 0 &
    point$margin < max(focus, min(tightest, farthest_point)) + near_margin
  chosen <- utils::head(intersect(order(point$margin), which(near)), most_probed_faces)
  normal <- t(
    point$side[chosen] * point$load[point$line[chosen], , drop = FALSE] / point$sd[chosen]
  )
  axes <- k <= most_probed_axes
  count <- random_probes[[if (axes) "with_axes" else "alone"]]
  random <- normals(next_key(model$run), k, count)
  random <- random * rep(max(radius, sqrt(k)) / line_lengths(t(random)), each = k)
  margin <- pmin(pmax(point$margin[chosen], -farthest_point), farthest_point)
  scores <- cbind(
    normal * rep(margin, each = k), -radius * normal,
    if (axes) cbind(diag(radius, k), diag(-radius, k)), random
  )
  scores <- round(scores / off_grid, probe_decimals) * off_grid
  list(scores = scores, radius = radius, near = near)
}

#' Corners of the scores, or `NULL` if there are few of those
#'
#' A corner is far along every direction at once, so it meets the ways to fail that have
#' no slope at the centre.
#' @param model environment from `new_model()`.
#' @param radius numeric(1), from `review_probes()`.
#' @noRd
corner_probes <- function(model, radius) {
  k <- model$noise$rank
  if (k > least_cornered) {
    pairs <- corner_pairs[[1 + (k > most_probed_axes)]]
    signs <- sign(normals(next_key(model$run), k, pairs))
    if (pairs > 1) signs[, 1] <- 1
    corner_reach * radius * cbind(signs, -signs)
  }
}

#' Which faces fail in a corner by more than their linear model does?
#'
#' What else `g` does out there is of no account.
#' @param model environment from `new_model()`.
#' @param point list.
#' @param scores matrix from `corner_probes()`, or `NULL`.
#' @param allowed numeric by face, the misfit at the probes' radius.
#' @noRd
fails_in_corners <- function(model, point, scores, allowed) {
  if (is.null(scores)) {
    return(logical(length(allowed)))
  }
  true <- t(excesses(model, t(g_at(model, point$x, scores))))
  linear <- point$side * (point$load %*% scores)[point$line, , drop = FALSE] - point$gap
  reach <- corner_reach * sqrt(nrow(scores))
  rowSums(true > pmax(linear + reach * allowed, 0), na.rm = TRUE) > 0
}

# G has moved if it is off by this share of its spread: a tenth of what a review allows.
moved_load_share <- 1e-4

#' After a mismatch, drop whichever assumption about `g` has proved wrong
#' @param model environment from `new_model()`.
#' @param point list.
#' @return Whether there was one to drop.
#' @noRd
mend_model <- function(model, point) {
  tangent <- model$tangent
  before <- model$revision
  moved <- !tangent$moving && is.null(point$scores) && isTRUE(any(
    line_lengths(score_slope(model, point$x, tangent$centre) - point$load) >
      moved_load_share * point$spread + load_error(model) * point$size
  ))
  if (moved) {
    tangent$moving <- TRUE
    revise(model)
  } else {
    climb(model, approximate = TRUE)
    revise(model, tangent$linear)
    tangent$linear <- FALSE
  }
  model$revision != before
}

# A face that moves this many spreads, and this share of its gap, owes that to no slope.
flat_face <- c(spreads = 1e3, gap = 0.1)

# A probe is off a face's normal if their cosine is below this.
aside_cosine <- 0.2

# A lost design point matters up to this far beyond the probes.
lost_margin <- 2

# Where `g` is NaN it counts as this far past its limit: finite, so that sums stay so.
undefined_excess <- -1e300

#' Is the failure region of a shape that no linear model describes?
#' @param model environment from `new_model()`.
#' @param point list.
#' @param probes list from `review_probes()`.
#' @param curved logical, by face.
#' @param true,along numeric matrices by face and probe: how far `g` is past the
#'   limit, and how far the linear model has moved towards it.
#' @noRd
shape_doubt <- function(model, point, probes, curved, true, along) {
  undefined <- rowSums(is.na(true)) > 0
  true[is.na(true)] <- -Inf
  moved <- column_max(t(abs(pmax(true, undefined_excess) + point$gap)))
  flat <- curved & moved > flat_face[["spreads"]] * point$sd &
    moved > flat_face[["gap"]] * abs(point$gap)
  aside <- along < aside_cosine * outer(point$sd, line_lengths(t(probes$scores)))
  elsewhere <- curved & point$gap > 0 & rowSums(true > 0 & aside) > 0
  lost <- (point$lost %||% FALSE) & point$margin < probes$radius + lost_margin
  reasons <- list(
    list(undefined, "is NaN at values of the noise that matter"),
    list(flat, "has no slope at the noise's centre, or the noise is discrete"),
    list(lost, "has no most probable failure point that the search could find"),
    list(elsewhere, "fails on more than one side of the noise's centre")
  )
  reason <- Find(function(x) any(x[[1]]), reasons)
  if (!is.null(reason)) paste("row", face_labels(model, reason[[1]]), reason[[2]])
}

# Only this many of a group's riskiest faces are sampled, to bound the calls.
most_sampled_faces <- 10

#' Estimate by how much curvature changes each group's risk
#' @param model environment from `new_model()`.
#' @param point list.
#' @param chosen logical by face: those that are curved and matter.
#' @noRd
curvature_ratios <- function(model, point, chosen) {
  own <- stats::pnorm(-point$margin)
  vapply(model$members, function(members) {
    ranked <- members[order(-own[members])]
    ranked <- ranked[chosen[ranked]]
    tried <- utils::head(ranked, most_sampled_faces)
    if (length(tried) == 0 || sum(own[tried]) == 0) {
      return(1)
    }
    ratio <- sum(vapply(tried, line_risk, 0, model = model, point = point)) /
      sum(own[tried])
    1 + (ratio - 1) * sum(own[ranked]) / sum(own[members])
  }, 0, USE.NAMES = FALSE)
}

# Lines come in batches of this many opposite pairs, until the risk has this relative
# error or there are `most_lines`.
line_pairs <- 16
line_risk_error <- 0.06
most_lines <- 128

# In spreads, the miss that needs no secant step, and the longest first step. A secant
# flatter than `least_secant` would throw the root too far.
root_tolerance <- 0.05
longest_root_step <- 2
least_secant <- 0.1

#' One face's own risk under `g`, by line sampling along its normal
#' @param f integer(1), the face.
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
line_risk <- function(f, model, point) {
  faces <- model$faces
  normal <- point$side[f] * point$load[point$line[f], ] / point$sd[f]
  k <- length(normal)
  past <- function(across, distance) {
    value <- g_at(model, point$x, across + outer(normal, distance))[faces$row[f], ]
    faces$side[f] * (value - faces$limit[f]) / point$sd[f]
  }
  risks <- NULL
  repeat {
    across <- normals(next_key(model$run), k - 1 + (k == 1), line_pairs, TRUE)
    across <- if (k == 1) {
      matrix(0)
    } else {
      qr.Q(qr(normal), TRUE)[, -1, drop = FALSE] %*% cbind(across, -across)
    }
    first <- rep(min(max(point$margin[f], -farthest_point), farthest_point), ncol(across))
    miss <- past(across, first)
    root <- first - pmin(pmax(miss, -longest_root_step), longest_root_step)
    if (!isTRUE(max(abs(miss)) < root_tolerance)) { # one secant step
      again <- past(across, ifelse(is.na(root), first, root))
      rate <- (miss - again) / (first - root)
      root <- root - again / ifelse(rate > least_secant & is.finite(rate), rate, 1)
    }
    risks <- c(risks, ifelse(is.na(root), 1, stats::pnorm(-root)))
    settled <- k == 1 ||
      stats::sd(risks) < line_risk_error * sqrt(length(risks)) * mean(risks)
    if (isTRUE(settled) || length(risks) >= most_lines) {
      return(mean(risks))
    }
  }
}

#' Is some noise flat at its centre, where no slope can show its other values?
#' @param model environment from `new_model()`.
#' @noRd
discrete_doubt <- function(model) {
  flat <- which(noise_shape(model$noise)$flat)
  if (length(flat) > 0) {
    paste(
      "noise", enumerate(labels_or(model$noise$names, model$noise$size)[flat]),
      "is discrete"
    )
  }
}
