#' Search for proof that an admissible set is not convex
#'
#' The admissible set holds the `x` at which a constraint meets its level, or its
#' means keep their limits. If that set
#' and the cost are convex, a local optimum is the global one. This function
#' searches a box for a witness against that: two admissible points with an
#' inadmissible one halfway between them, each beyond sampling error.
#'
#' **Finding no witness is not a proof of convexity.** The search tries about
#' 2500 points, and a small dent can slip between them, above all with many
#' variables. Two results in the paper do give a guarantee:
#'
#' * Proposition 1 (after Prekopa). If every face is quasi-convex in `x` and the
#'   noise together, and the noise has a log-concave density (such as a normal
#'   or a uniform one), the set is convex at every level. That covers
#'   `f(x) - noise <= upper` with convex `f`, but not products of `x` and noise.
#' * Theorem 2 (Henrion and Strugarek). Let the rows be `f[p](x) <= noise[p]`
#'   with independent noises, where `-f[p]` is `(-r[p])`-concave for some
#'   `r[p] > 0`, and `t^(r[p] + 1)` times the density of `noise[p]` falls beyond
#'   some `t[p]`. Then the set is convex when the level `1 - alpha` exceeds
#'   every `Prob(noise[p] <= t[p])`. (The paper puts that threshold on `alpha`;
#'   it belongs on the level.)
#'
#' @param constraint A `chance_constraint`.
#' @param lower,upper Finite numeric vectors, with an entry for each variable:
#'   the box. One of them may have length one. Their names name the variables. For blocks,
#'   one is a list like `par` in [chance_optim()].
#' @param control List of options: see [chance_control()].
#' @return A list of class `chance_convexity`: `found`; `points`, a matrix whose
#'   rows are an admissible point, the inadmissible one and the other
#'   admissible one; their `prob` and `se` on fresh random numbers; how many
#'   `admissible` points the search saw; and `counts`. With no witness,
#'   `points`, `prob` and `se` are `NULL`.
#' @examples
#' # Stay outside a disc, and inside a square.
#' g <- function(x, noise) c(1 - sum(x^2), abs(x) - 2) + noise
#' ring <- chance_constraint(g, noise_normal(sd = rep(0.1, 3)))
#' set.seed(1)
#' chance_convexity(ring, c(0, 0), c(2, 2))
#' @export
chance_convexity <- function(constraint, lower, upper, control = chance_control()) {
  check_given(
    constraint = missing(constraint), lower = missing(lower), upper = missing(upper)
  )
  constraint <- as_constraint(constraint)
  box <- as_box(lower, upper)
  run <- new_run(as_control(control), shape = box$shape)
  on.exit(end_run(run))
  set_status(run, "Searching for a dent, ")
  surface <- new_surface(constraint, box$centre, box, run, convexity_draws[["search"]])
  surface$cover(box)
  # A point counts as inside only if it is so by several standard errors.
  outside <- function(points) {
    at <- surface$at(as.matrix(points))
    short <- at["short", ] + inside_by[["errors"]] * at["se", ] + inside_by[["index"]]
    replace(short, is.na(at["short", ]), undefined)
  }
  inside <- inner_points(outside, box, run)
  out <- list(
    found = FALSE, points = NULL, prob = NULL, se = NULL, admissible = ncol(inside)
  )
  for (pair in if (ncol(inside) > 0) dented_pairs(outside, inside, box, run)) {
    points <- rbind(pair[, 1], rowMeans(pair), pair[, 2])
    colnames(points) <- names(box$centre)
    witness <- confirm_witness(constraint, points, run)
    if (!is.null(witness)) {
      out[c("found", "points", "prob", "se")] <- c(list(TRUE, points), witness)
      break
    }
  }
  structure(c(out, list(counts = run$counts["g"])), class = "chance_convexity")
}

# How far outside a point counts where `g` is not finite: beyond any index.
undefined <- 1000

# The draws of each estimate in the search, and of those that confirm a witness.
convexity_draws <- c(search = 8192, witness = 2^17)

# A point is inside by this many standard errors and this much of an index. A witness's
# risks differ from `alpha` by this many standard errors and this share.
inside_by <- c(errors = 4, index = 1e-4)
witness_by <- c(errors = 3, share = 1e-6)

# Of this many random points, if fewer than `enough` are inside, the best few descend.
inner_counts <- c(tried = 256, enough = 16, descents = 4)

# A descent need only get inside, so it is short, with steps wider than the noise.
inner_descent <- list(maxit = 10, step = 0.01, fnscale = 10)

#' Admissible points: those of an even sample, or else the ends of short climbs
#' @param outside function of a matrix of points, positive where inadmissible.
#' @param box list from `as_box()`.
#' @param run environment from `new_run()`.
#' @return A matrix with a column for each.
#' @noRd
inner_points <- function(outside, box, run) {
  range <- box$upper - box$lower
  scores <- normals(next_key(run), length(range), inner_counts[["tried"]], TRUE)
  shares <- stats::pnorm(scores)
  values <- outside(box$lower + range * shares)
  few <- sum(values < 0) < inner_counts[["enough"]]
  for (i in order(values)[seq_len(inner_counts[["descents"]] * few)]) {
    # BFGS keeps no state outside its call, and the sine keeps it in the box.
    share <- function(angle) (1 + sin(angle)) / 2
    found <- stats::optim(
      asin(2 * shares[, i] - 1),
      function(angle) outside(box$lower + range * share(angle)),
      method = "BFGS", control = list(
        maxit = inner_descent$maxit, ndeps = 0 * range + inner_descent$step,
        fnscale = inner_descent$fnscale
      )
    )
    shares[, i] <- share(found$par)
    values[i] <- found$value
  }
  box$lower + range * shares[, values < 0, drop = FALSE]
}

# A ray is at most this many directions long, and its edge is found to this share.
longest_ray <- 1e3
edge_tolerance <- 1e-4

# The root is sought just inside the edge, with values capped so that secants stay useful.
edge_offset <- 1e-4
edge_cap <- 5

#' The last admissible point on a ray, within the box
#' @param outside function, as for `inner_points()`.
#' @param from,direction numeric: an admissible point, and the ray's direction.
#' @param box list from `as_box()`.
#' @noRd
edge_point <- function(outside, from, direction, box) {
  longest <- min(
    (ifelse(direction > 0, box$upper, box$lower) - from)[direction != 0] /
      direction[direction != 0],
    longest_ray
  )
  last <- 0
  along <- function(t) {
    value <- outside(clamp(from + t * direction, box))
    if (value <= 0) last <<- max(last, t)
    min(value + edge_offset, edge_cap)
  }
  end <- along(longest)
  if (end > 0 && along(0) < 0) {
    stats::uniroot(along, c(0, longest), f.upper = end, tol = edge_tolerance * longest)
  }
  clamp(from + last * direction, box)
}

# The points on the edge, all of whose chords are tried. A squared chord counts as at
# least `least_chord`, below which its depth is noise.
edge_count <- 40
least_chord <- 1e-4

# A dent shallower than this index is deepened by so many random turns of this size.
clear_depth <- 0.3
dent_turns <- 24
dent_turn_size <- 0.3

#' The pairs of admissible points whose middles are the least admissible
#' @param outside function, as for `inner_points()`.
#' @param inside numeric matrix of admissible points.
#' @param box list from `as_box()`.
#' @param run environment from `new_run()`.
#' @return A list of matrices with two columns.
#' @noRd
dented_pairs <- function(outside, inside, box, run) {
  range <- box$upper - box$lower
  from <- inside[, rep_len(seq_len(ncol(inside)), edge_count), drop = FALSE]
  towards <- range * normals(next_key(run), length(range), edge_count, TRUE)
  edge <- function(i, direction = towards[, i]) {
    edge_point(outside, from[, i], direction, box)
  }
  edges <- matrix(vapply(seq_len(edge_count), edge, range), ncol = edge_count)
  pairs <- which(upper.tri(diag(edge_count)), arr.ind = TRUE)
  depth <- outside(
    (edges[, pairs[, 1], drop = FALSE] + edges[, pairs[, 2], drop = FALSE]) / 2
  )
  depth[depth == undefined] <- -1 # no probability can be shown there
  # A short chord is shallow however curved the edge, so rank them by curvature too.
  chord <- colSums(
    (
      (edges[, pairs[, 1], drop = FALSE] - edges[, pairs[, 2], drop = FALSE]) /
        pmax(range, tiny_divisor)
    )^2
  )
  chosen <- unique(c(order(-depth)[1:2], order(-depth / (chord + least_chord))[1:2]))
  lapply(chosen, function(k) {
    ends <- pairs[k, ]
    best <- list(
      pair = edges[, ends, drop = FALSE], towards = towards[, ends, drop = FALSE],
      depth = depth[k]
    )
    turns <- range * normals(next_key(run), length(range), dent_turns)
    for (round in seq_len(dent_turns * (best$depth < clear_depth))) {
      end <- 1 + round %% 2
      trial <- best
      trial$towards[, end] <- best$towards[, end] + dent_turn_size * turns[, round]
      trial$pair[, end] <- edge(ends[end], trial$towards[, end])
      trial$depth <- outside(rowMeans(trial$pair))
      if (trial$depth > best$depth && trial$depth != undefined) best <- trial
    }
    best$pair
  })
}

#' Check three points afresh, each with a model of its own
#' @param constraint `chance_constraint`.
#' @param points numeric matrix with a line for each.
#' @param run environment from `new_run()`.
#' @return Their `prob` and `se` if they are a witness, else `NULL`.
#' @noRd
confirm_witness <- function(constraint, points, run) {
  found <- vapply(1:3, function(i) {
    x <- stats::setNames(points[i, ], colnames(points))
    at <- tryCatch(
      settle_point(constraint, x, run, FALSE), chanceopt_error_result = function(e) NULL
    )
    if (is.null(at) || !is.null(at$review$doubt)) {
      return(rep(NA_real_, 3))
    }
    set_samples(run, convexity_draws[["witness"]])
    result <- model_assess(at$model, at$point, next_key(run))
    judged <- judged_report(result)
    over <- judged$risk / judged$alpha - 1
    worst <- which.max(over)
    error <- witness_by[["errors"]] * judged$se[worst] / judged$alpha[worst]
    clear <- abs(over[worst]) > error + witness_by[["share"]]
    row <- judged[["row"]][worst] %||% worst
    c(sign(over[worst]) * clear, result$prob[row], result$se[row])
  }, numeric(3))
  if (identical(found[1, ], c(-1, 1, -1))) list(prob = found[2, ], se = found[3, ])
}

#' @export
print.chance_convexity <- function(x, digits = 4, ...) {
  if (x$found) {
    say(
      "The admissible set is not convex: the middle point misses the level that the ",
      "ends meet."
    )
    points <- x$points
    dimnames(points) <- list(
      c("end", "middle", "end"), labels_or(colnames(points), ncol(points), "x")
    )
    print(cbind(points, prob = x$prob), digits = digits)
  } else if (x$admissible == 0) {
    say("No admissible point was found in the box.")
  } else {
    say(
      "No dent was found in the admissible set. That is not a proof that it is convex."
    )
  }
  invisible(x)
}
