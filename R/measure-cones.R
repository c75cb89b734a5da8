# A point's constraints as functions of a step: for each face the second-order cone
# gap >= margin * spread, and for each joint a level on those margins. A face whose
# spread vanishes sits at the tip of its cone, where any margin is free. Parallel
# faces form a *class* with one margin, so they share their risk.

# Faces are parallel beyond this correlation. Counting them as one understates their
# risk by at most 0.06% for each unit of margin.
parallel_correlation <- 1 - 1e-6

# A load keeps its direction if less than this share of it and its slopes lies across.
rank_one_tolerance <- 1e-7

# A margin is capped where all of a group's classes would add this share of its risk.
capped_risk <- 1e-9

#' Build cones
#' @param gap numeric, by cone.
#' @param slope numeric matrix, the gaps' slopes in `x`.
#' @param unit,size,error numeric by cone, as in `new_point()`.
#' @param ... fields that differ from the defaults, which are those of
#'   deterministic constraints.
#' @noRd
new_cones <- function(gap, slope, unit, size, error, ...) {
  none <- integer(length(gap))
  cones <- list(
    gap = gap, slope = slope, unit = unit, size = size, error = error, resolution = error,
    worth = unit, # of a cost, for each unit by which its cones are widened
    face = none, group = none, # 0 for what is not a face
    measure = rep("rules", length(gap)), # the phase of a search that it belongs to
    level = 0 * gap, # the least margin
    class = none, # 0 where the margin is that level
    sd = 0 * gap,
    # The spread is the length of the cone's terms if it is `round`, and otherwise its
    # one term, sign and all. Each is `base` plus `slope` times the step.
    round = none > 0,
    concave = none > 0, # is that one term the tangent of a linear variance's root?
    terms = list(cone = seq_along(gap), base = 0 * gap, slope = 0 * slope),
    joints = list() # see `class_joint()`
  )
  changes <- list(...)
  replace(cones, names(changes), changes)
}

#' The cones of a point
#' @param model environment from `new_model()`.
#' @param point list from `model_point()`.
#' @param sloped list: a point whose slopes serve for it.
#' @param cost numeric(1), the search's there.
#' @noRd
model_cones <- function(model, point, sloped, cost) {
  level <- guard_levels(model)
  spreads <- restated_spreads(point, sloped, function(point, sloped) {
    face_spreads(model, point, sloped, level)
  })
  gap <- point$gap[spreads$face]
  slope <- sloped$gap_slope[spreads$face, , drop = FALSE]
  support <- sloped$support
  if (!is.null(support)) {
    gap <- c(
      gap,
      (model$level[model$faces$group] * point$sd)[support$face] -
        point$excess[support$cell]
    )
    slope <- rbind(slope, support$slope)
    spreads <- repeat_spreads(spreads, support$face)
  }
  face <- spreads$face
  group <- model$faces$group[face]
  moves <- sum_by(rowSums(spreads$terms$slope != 0), spreads$terms$cone, length(face)) > 0
  joined <- model$joined[group] & (point$sd[face] > 0 | drop(moves))
  label <- paste(group, spreads$direction)
  class <- match(label, unique(label[joined]), 0L) * joined
  role <- ifelse(point$deterministic[face], "rules", "level")
  if (model$is_cost) role[] <- "cost"
  worth <- unit <- point$unit[face]
  widening <- own_limit(model, point)
  if (is_sought(model)) {
    widening <- (role == "level") * (cost + model$seek$raise) * unit
    role[role == "level"] <- "cost"
    worth[] <- 1
  }
  new_cones(
    gap + widening, slope, unit, point$size[model$faces$row[face]], point$error[face],
    worth = worth,
    resolution = point$resolution[face], face = face, group = group,
    measure = role, level = level[face], class = class,
    sd = spreads$sd, round = spreads$round, terms = spreads$terms,
    concave = face %in% which(sloped$conic[point$line] %in% FALSE & level > 0),
    joints = lapply(point$joints, function(joint) {
      drift <- if (identical(point$x, sloped$x)) joint$drift(point) else 0
      class_joint(
        model, joint, class[joint$members], unique(class[joined & group == joint$group]),
        drift + 0 * point$x
      )
    })
  )
}

#' How each face's spread moves
#'
#' A load that keeps its direction can only change its sign. It gives two flat cones,
#' one for each sign, in opposite classes. Below a level of 0 the cone is not convex,
#' so its tangent stands in, as it does for a line that is not `conic`.
#' @param model environment from `new_model()`.
#' @param point,sloped lists, as for `model_cones()`.
#' @param level numeric, by face.
#' @return By cone, of which the faces' own come first: `face`, `sd`, `round` and a
#'   number for its `direction`; and the `terms`.
#' @noRd
face_spreads <- function(model, point, sloped, level) {
  face <- seq_along(point$gap)
  slope <- sloped$sd_slope %||% (0 * sloped$gap_slope)
  sd <- point$sd
  flat <- round <- logical(length(face))
  corr <- point$corr
  if (!is.null(sloped$tensor)) {
    loads <- moving_loads(point$load, sloped$tensor, model$scale)
    loads$flat <- loads$flat & sloped$conic
    flat <- loads$flat[point$line] & level >= 0
    round <- (loads$moves & sloped$conic)[point$line] & !flat & level >= 0
    loads$slope <- contract(sloped$tensor, loads$direction)
    slope[flat, ] <- loads$slope[point$line[flat], ]
    own <- point$load
    own[loads$flat, ] <- loads$direction[loads$flat, ]
    corr <- .Call(C_loads, own)$corr
  }
  direction <- if (is.null(corr)) face else face_directions(point, corr)
  mirror <- which(flat)
  terms <- list(
    cone = c(face, length(face) + seq_along(mirror)), base = c(sd, -sd[mirror]),
    slope = rbind(slope, -slope[mirror, , drop = FALSE])
  )
  list(
    face = c(face, mirror), sd = terms$base, round = c(round, logical(length(mirror))),
    direction = c(direction, -direction[mirror]),
    terms = if (any(round)) {
      round_terms(terms, which(round), point, sloped, loads)
    } else {
      terms
    }
  )
}

#' Fixed spreads, with one more cone for each of some faces
#' @param spreads list from `face_spreads()`, with a term for each cone.
#' @param faces integer.
#' @noRd
repeat_spreads <- function(spreads, faces) {
  cones <- c(seq_along(spreads$face), faces)
  out <- lapply(spreads[names(spreads) != "terms"], `[`, cones)
  slope <- spreads$terms$slope[cones, , drop = FALSE]
  c(out, list(terms = list(cone = seq_along(cones), base = out$sd, slope = slope)))
}

#' Which loads move with `x`, and which of those keep their direction
#' @param load,tensor numeric matrices, as in `new_point()`.
#' @param scale numeric, by variable.
#' @return By line: whether it `moves`; whether it does so along one `direction` only,
#'   and is `straight`; and whether it also lies along that, and is `flat`.
#' @noRd
moving_loads <- function(load, tensor, scale) {
  moves <- rowSums(matrix(rowSums(tensor != 0), nrow(load))) > 0
  direction <- load * reciprocal(line_lengths(load))
  flat <- straight <- moves
  for (i in which(moves)) {
    slopes <- tensor[i + nrow(load) * (seq_len(ncol(load)) - 1), , drop = FALSE]
    slopes <- slopes * repeat_each(scale, ncol(load))
    allowed <- rank_one_tolerance^2 * (sum(load[i, ]^2) + sum(slopes^2))
    shared <- shared_direction(cbind(load[i, ], slopes), allowed)
    flat[i] <- !is.null(shared)
    shared <- shared %||% shared_direction(slopes, allowed)
    straight[i] <- !is.null(shared)
    if (straight[i]) {
      direction[i, ] <- if (sum(shared * load[i, ]) < 0) -shared else shared
    }
  }
  list(moves = moves, flat = flat, straight = straight, direction = direction)
}

#' The direction along which all of a matrix's columns lie, or `NULL`
#' @param x numeric matrix.
#' @param allowed numeric(1), the sum of squares that may lie across.
#' @noRd
shared_direction <- function(x, allowed) {
  squares <- colSums(x^2)
  longest <- x[, which.max(squares)] / sqrt(max(squares))
  if (sum((x - longest %*% (longest %*% x))^2) <= allowed) longest
}

#' A number for each face that parallel faces share, and opposite ones negate
#' @param point list.
#' @param corr numeric matrix, between its lines.
#' @noRd
face_directions <- function(point, corr) {
  leader <- max.col(abs(corr) > parallel_correlation, "first")
  (leader * sign(corr[cbind(seq_along(leader), leader)]))[point$line] * point$side
}

#' Give round cones a term for each direction in which their load moves
#' @param terms list with one term for each cone, which keeps the rest of its spread.
#' @param faces integer, the round cones.
#' @param point,sloped lists, as for `model_cones()`.
#' @param loads list from `moving_loads()`, with each line's `slope` along its direction.
#' @noRd
round_terms <- function(terms, faces, point, sloped, loads) {
  line <- point$line[faces]
  load <- point$load[line, , drop = FALSE]
  straight <- loads$straight[line]
  direction <- loads$direction[line, , drop = FALSE] * straight
  along <- rowSums(load * direction)
  entry <- outer(line, nrow(point$load) * (seq_len(ncol(load)) - 1L), "+")
  moves <- array((rowSums(sloped$tensor != 0) > 0)[entry], dim(entry)) & !straight
  terms$base[faces] <- line_lengths(load * (!moves) - along * direction)
  terms$slope[faces, ] <- 0
  cone <- c(terms$cone, faces[straight], faces[row(entry)[moves]])
  sorted <- order(cone)
  slope <- rbind(
    terms$slope, loads$slope[line[straight], , drop = FALSE],
    sloped$tensor[entry[moves], , drop = FALSE]
  )
  fewest_terms(list(
    cone = cone[sorted], base = c(terms$base, along[straight], load[moves])[sorted],
    slope = slope[sorted, , drop = FALSE]
  ))
}

#' Rotate each cone's terms so that no more of them move than it has variables
#'
#' That keeps their length. What no step can reach joins the first term, which shows
#' that the spread cannot vanish. Sparse terms stay if a triangle would hold more.
#' @param terms list, sorted by `cone`. The first of each cone's several does not move.
#' @noRd
fewest_terms <- function(terms) {
  kept <- rep(TRUE, length(terms$cone))
  places <- split(seq_along(kept), terms$cone)
  for (own in places[lengths(places) > 2]) {
    moving <- own[-1]
    entries <- colSums(terms$slope[moving, , drop = FALSE] != 0)
    used <- which(entries > 0)
    n <- length(used)
    if (length(moving) <= n || sum(entries) <= n * (n + 1) / 2) next
    parts <- qr(terms$slope[moving, used, drop = FALSE], LAPACK = TRUE)
    base <- qr.qty(parts, terms$base[moving])
    rest <- sqrt(terms$base[own[1]]^2 + sum(base[-(1:n)]^2))
    terms$base[own[1:(n + 1)]] <- c(rest, base[1:n])
    terms$slope[moving[1:n], used[parts$pivot]] <- qr.R(parts)
    kept[moving[-(1:n)]] <- FALSE
  }
  list(
    cone = terms$cone[kept], base = terms$base[kept],
    slope = terms$slope[kept, , drop = FALSE]
  )
}

#' A joint as a level on its group's classes
#' @param model environment from `new_model()`.
#' @param joint list from `new_joint()`, with its `group`.
#' @param class integer, by member.
#' @param classes integer, all those of the group.
#' @param drift numeric, by variable.
#' @return The fields of `joint_surrogate()`, with the `class` of each of its
#'   members, and the `spare` risk that the point leaves unused.
#' @noRd
class_joint <- function(model, joint, class, classes, drift) {
  level <- model$level[joint$group] + least_back_off + joint$se
  risk <- stats::pnorm(-level)
  cap <- -stats::qnorm(capped_risk * risk / max(length(classes), 1))
  c(
    list(
      group = joint$group, class = classes, level = level, cap = cap,
      resolution = joint$resolution, steepness = joint$steepness,
      spare = max(risk - stats::pnorm(-joint$attained), 0), drift = drift
    ),
    joint_surrogate(joint, match(class, classes), length(classes), cap)
  )
}

#' Several sets of cones as one, with their groups and classes numbered on
#' @param parts list of cones.
#' @param groups integer, how many groups each part has.
#' @noRd
stack_cones <- function(parts, groups) {
  before <- c(cone = 0L, class = 0L, group = 0L)
  for (i in seq_along(parts)) {
    renumber <- function(x) {
      for (name in c("class", "group")) {
        x[[name]] <- x[[name]] + (x[[name]] > 0) * before[[name]]
      }
      x
    }
    part <- renumber(parts[[i]])
    part$joints <- lapply(part$joints, renumber)
    part$terms$cone <- part$terms$cone + before[["cone"]]
    before <- before + c(length(part$gap), max(parts[[i]]$class, 0L), groups[i])
    parts[[i]] <- part
  }
  bind <- function(...) if (is.matrix(..1)) rbind(...) else c(...)
  cones <- do.call(Map, c(bind, parts))
  cones$terms <- do.call(Map, c(bind, lapply(parts, `[[`, "terms")))
  cones
}
