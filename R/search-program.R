# Builds the program of src/program.h. Its unknowns are the free margins, the step in
# boxes, and last the violation or the random cost that a phase lowers. Each is scaled to
# a range of about 1, and each row to a slope of about 1.

#' Everything that the programs in one trust region share
#' @param search environment from `new_search()`.
#' @param x numeric, its centre.
#' @param cones list from `iterate_cones()`.
#' @param radius numeric(1).
#' @noRd
new_region <- function(search, x, cones, radius) {
  bounds <- search_bounds(search)
  box <- radius * search$scale * (bounds$lower < bounds$upper)
  lower <- pmax((bounds$lower - x) * reciprocal(box), -1)
  upper <- pmin((bounds$upper - x) * reciprocal(box), 1)
  slope <- cones$slope * repeat_each(box, length(cones$gap))
  moves <- cones$terms$slope * repeat_each(box, length(cones$terms$base))
  by_cone <- function(x) sum_by(x, cones$terms$cone, length(cones$gap))[, 1]
  turning <- sqrt(by_cone(rowSums(moves^2)))
  change <- sqrt(rowSums(slope^2) + (cones$level * turning)^2)
  uses <- slope != 0 | sum_by(abs(moves), cones$terms$cone, length(cones$gap)) > 0
  # What moves only with variables that are 0 or on their bounds is exact.
  inexact <- cones$face > 0 & drop(uses %*% (lower < 0 & upper > 0 & x != 0)) > 0
  room <- inexact * (face_room * change + rounding_room * cones$size) +
    (cones$sd != 0) * cones$error / 2
  room[cones$measure == "cost"] <- 0
  fall <- function(slope) -drop(pmax(slope, 0) %*% lower + pmin(slope, 0) %*% upper)
  # A flat cone whose spread the bounds keep below 0 is implied by its mirror image.
  flat <- !cones$round[cones$terms$cone] & turning[cones$terms$cone] > 0
  base <- cones$terms$base[flat]
  slack <- rank_one_tolerance * turning[cones$terms$cone[flat]]
  implied <- base + fall(-moves[flat, , drop = FALSE]) <= slack &
    base - fall(moves[flat, , drop = FALSE]) < -slack
  list(
    x = x, bounds = bounds, cones = cones, radius = radius, box = box, lower = lower,
    upper = upper,
    slope = slope, moves = moves, # of the gaps and the terms, per box
    turning = turning, change = change, # across the box, of a spread and of a row
    uses = uses, # by cone and variable
    room = room, # that a face keeps, so that it holds in spite of small errors
    gap = cones$gap - room,
    # Within the box: how far a gap can fall, and how large a spread can be.
    fall = fall(slope), widest = abs(cones$sd) + sqrt(by_cone(rowSums(abs(moves))^2)),
    # Can a spread come near 0? A round cone's first term is the part that stays.
    tipped = turning > 0 &
      !(
        cones$round & cones$terms$base[!duplicated(cones$terms$cone)] >
          blunt_tip * turning
      ),
    implied = seq_along(turning) %in% cones$terms$cone[flat][implied],
    asleep = logical(length(turning)) # see R/search-working-set.R
  )
}

#' The cones that take part in a phase, and the violation that it lowers
#' @param region list from `new_region()`.
#' @param task list from `new_task()`.
#' @return The `rows` that can bind, their `gap` at the start, and its slope in the
#'   last unknown, `widening`; and the `range` of the phase's violation, or of a
#'   random cost, over that unknown.
#' @noRd
select_rows <- function(region, task) {
  cones <- region$cones
  measure <- cones$measure
  gap <- region$gap + relaxations(cones, task)
  highest <- pmax(cones$level, 0)
  for (joint in cones$joints) highest[cones$group == joint$group] <- joint$cap
  binds <- gap - region$fall < highest * region$widest | measure == "cost"
  rows <- which(binds & !region$implied & !region$asleep & measure %in% task$measures)
  soft <- measure[rows] == task$phase
  excess <- ((cones$level * cones$sd - gap) / cones$unit)[rows]
  pressing <- rows[soft & excess >= min(max(excess[soft], -Inf), 0)]
  range <- max((region$change / cones$unit)[pressing], face_room * task$violation, 0)
  if (task$phase == "cost") {
    # A cost that is flat here must still be scaled to its cuts, and to its spread.
    reach <- (region$change + abs(cones$sd) * min(region$radius, 1)) / cones$unit
    range <- max(range, least_cost_range * reach[rows[soft]])
  }
  if (range == 0) range <- 1
  unit <- soft * cones$unit[rows]
  list(
    rows = rows, gap = gap[rows] + task$violation * unit, widening = range * unit,
    range = if (task$phase == "cost") range * max(cones$worth[rows[soft]], 0) else range
  )
}

#' By how much an earlier phase has left each cone violated
#' @param cones list from `iterate_cones()`.
#' @param task list from `new_task()`.
#' @noRd
relaxations <- function(cones, task) {
  unname(c(task$relaxed, cost = 0)[cones$measure]) * cones$unit
}

#' The margins that are unknowns
#'
#' A class of one face whose spread cannot vanish needs none: its margin is its gap over
#' its spread. The others start where the point has them, less any risk that is spare.
#' @param region list from `new_region()`.
#' @param chosen list from `select_rows()`, with each row's `change`.
#' @return By free margin: its `class`, `start`, `range`, `least` and `most`.
#' @noRd
free_margins <- function(region, chosen) {
  cones <- region$cones
  rows <- chosen$rows
  class <- cones$class[rows]
  sd <- cones$sd[rows]
  shared <- duplicated(class) | region$tipped[rows] | sd <= 0
  free <- unique(class[class > 0 & shared])
  margin <- ifelse(sd > 0, (chosen$gap + region$room[rows]) / sd, Inf)
  tightest <- order(margin)[match(free, class[order(margin)])]
  start <- margin[tightest]
  most <- 0 * start
  for (joint in cones$joints) {
    mine <- free %in% joint$class
    spare <- joint$spare / sum(class %in% joint$class)
    start[mine] <- -stats::qnorm(pmin(stats::pnorm(-start[mine]) + spare, 1))
    most[mine] <- joint$cap
  }
  least <- cones$level[rows[tightest]]
  list(
    class = free, start = pmin(pmax(start, least), most), least = least, most = most,
    range = 1 / pmax(sd[tightest] / chosen$change[tightest], 1)
  )
}

#' Affine functions as `struct affine`
#' @param base numeric.
#' @param slope numeric matrix with a line for each.
#' @param before integer(1), the unknowns before its first column.
#' @param unit numeric, by which each is divided.
#' @noRd
sparse_affine <- function(base, slope, before, unit) {
  used <- which(slope != 0)
  line <- (used - 1L) %% length(base) + 1L
  sorted <- order(line, method = "radix")
  list(
    base = base / unit, first = c(0L, cumsum(tabulate(line, length(base)))),
    unknown = (used[sorted] - 1L) %/% length(base) + before,
    value = (slope[used] / unit[line])[sorted]
  )
}

#' By how much a quadratic changes across the box
#' @param linear,quadratic numeric vector and matrix.
#' @noRd
objective_size <- function(linear, quadratic) {
  size <- max(sqrt(sum(linear^2)), curvature_share * max(abs(quadratic)))
  if (size > 0) size else 1
}

#' A task as a program
#' @param region list from `new_region()`.
#' @param task list from `new_task()`.
#' @return What C reads; and for R, the `cone` and `change` of each row, the `free`
#'   margins, and the violation's `range`.
#' @noRd
new_program <- function(region, task) {
  cones <- region$cones
  chosen <- select_rows(region, task)
  rows <- chosen$rows
  sd <- cones$sd[rows]
  least <- least_change * (abs(sd) + pmax(cones$level[rows] * sd - chosen$gap, 0))
  change <- pmax(sqrt(region$change[rows]^2 + chosen$widening^2), least)
  chosen$change <- change <- ifelse(change > 0, change, cones$unit[rows])
  free <- free_margins(region, chosen)
  place <- match(cones$class[rows], free$class)
  terms <- which(cones$terms$cone %in% rows)
  owner <- match(cones$terms$cone[terms], rows)
  slope <- cbind(region$slope[rows, , drop = FALSE], chosen$widening)
  n <- length(region$box)
  restoring <- task$phase != "cost"
  size <- if (restoring) chosen$range else objective_size(
    c(task$linear, chosen$range), task$quadratic
  )
  size <- task$size %||% size
  last <- if (restoring) {
    c(-task$violation / chosen$range, Inf)
  } else if (chosen$range > 0) {
    c(-Inf, Inf)
  } else {
    c(0, 0)
  }
  quadratic <- matrix(0, n + 1, n + 1)
  quadratic[1:n, 1:n] <- task$quadratic / size + diag(proximal_weights[[task$phase]], n)
  levels <- lapply(cones$joints, program_level, region, chosen, free)
  list(
    linear = c(0 * free$start, c(task$linear, chosen$range) / size),
    quadratic = quadratic,
    lower = c((free$least - free$start) / free$range, region$lower, last[1]),
    upper = c((free$most - free$start) / free$range, region$upper, last[2]),
    rows = list(
      gap = sparse_affine(chosen$gap, slope, length(free$class), change),
      first = c(0L, cumsum(tabulate(owner, length(rows)))),
      cone = as.integer(cones$round[rows]),
      margin = list(
        base = as.double(ifelse(is.na(place), cones$level[rows], free$start[place])),
        first = c(0L, cumsum(!is.na(place))), unknown = place[!is.na(place)] - 1L,
        value = as.double(free$range[place[!is.na(place)]])
      ),
      terms = sparse_affine(
        cones$terms$base[terms], region$moves[terms, , drop = FALSE], length(free$class),
        change[owner]
      )
    ),
    levels = levels[lengths(levels) > 0],
    cone = rows, change = change, free = free, range = chosen$range, size = size
  )
}

#' A joint as `struct level`, or `NULL` if none of its faces can bind
#' @param joint list from `class_joint()`.
#' @param region list from `new_region()`.
#' @param chosen list from `select_rows()`, with each row's `change`.
#' @param free list from `free_margins()`.
#' @noRd
program_level <- function(joint, region, chosen, free) {
  row <- match(joint$class, region$cones$class[chosen$rows])
  kept <- which(!is.na(row))
  if (length(kept) == 0) {
    return(NULL)
  }
  row <- row[kept]
  range <- free$range[match(joint$class[kept], free$class)]
  range[is.na(range)] <- (chosen$change / region$cones$sd[chosen$rows])[row[is.na(range)]]
  drift <- joint$drift * region$box
  slope <- joint$slope[kept] + 1 / length(kept) # a class that is idle may wake
  one <- match(joint$one, kept)
  other <- match(joint$other, kept)
  pairs <- !is.na(one + other)
  c(joint[c("offset", "power", "level", "group", "resolution")], list(
    row = row - 1L, log_weight = joint$log_weight[kept], anchor = joint$anchor[kept],
    one = one[pairs] - 1L, other = other[pairs] - 1L,
    stiffness = joint$stiffness[pairs], width = joint$width[pairs],
    drift = sparse_affine(0, drift, length(free$class), 1),
    scale = 1 / max(sum(slope * range) / sum(slope), sqrt(sum(drift^2)))
  ))
}

#' Where each kind of a program's constraints stands, as in `struct layout`
#' @param program list from `new_program()`.
#' @return Also the places of the `margins` and the `step` among the unknowns.
#' @noRd
program_layout <- function(program) {
  size <- length(program$linear)
  margins <- length(program$free$class)
  counts <- c(
    rows = length(program$cone), levels = length(program$levels), lower = size,
    upper = size, terms = length(program$rows$terms$base)
  )
  c(
    Map(function(count, end) end - count + seq_len(count), counts, cumsum(counts)),
    list(
      count = sum(counts), margins = seq_len(margins),
      step = margins + seq_len(size - margins - 1)
    )
  )
}
