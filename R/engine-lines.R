# Groups of independent rows with exact tails. Minus the log of such a group's probability
# is the sum of its rows' *hazards*. Each hazard is a convex function that tangents
# follow, or has steps that the master climbs exactly.

# A row of a joint starts with tangents where it takes these shares of the risk, and at
# its even share times the second numbers.
first_shares <- list(whole = 4^(0:-3), even = 2^(2:-2))

# Steps that leave less than this share of the risk are not worth a column.
least_step_hazard <- 1e-7

# A risk may pass `alpha` by this share, which is the tolerance of a tree.
risk_tolerance <- 1e-6

#' The part that holds such groups, or `NULL`
#' @param plan list from `find_plan()`.
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @noRd
lines_part <- function(plan, limit, faces) {
  block <- limit$block
  group <- match(block$faces$group[faces], unique(block$faces$group[faces]))
  line <- face_lines(block, faces)
  alone <- tabulate(group)[group] == 1
  tails <- face_tails(plan, limit, faces, alone)
  if (is.null(tails)) {
    return(NULL)
  }
  limit$ceiling[faces] <- tail_ceilings(tails, limit$alpha[faces])
  lines <- list(
    limit = limit, faces = faces, tails = tails, group = group, line = line,
    alone = alone,
    line_group = group[!duplicated(line)],
    budget = -log1p(-limit$alpha[faces])[!duplicated(group)]
  )
  lines$column <- share_budgets(plan, lines)
  assess <- function(at) {
    found <- tail_risks(tails, at$y[faces], at$error[faces], exact = TRUE)
    held <- 1 - pmin(total_by(found$risk, line, max(line)), 1)
    hazard <- total_by(-log(held), lines$line_group, max(group))
    list(
      own = found$risk, risk = -expm1(-hazard[1]),
      density = found$density * exp(-hazard)[group] * reciprocal(held)[line]
    )
  }
  new_part(faces, function(at) review_lines(lines, at), assess)
}

#' Add the rows in which the hazards of each group share its budget
#' @param plan list from `find_plan()`.
#' @param lines list, as `lines_part()` has it.
#' @return By line, the column of its hazard; `NA` if it has steps, or is alone.
#' @noRd
share_budgets <- function(plan, lines) {
  master <- lines$limit$master
  first <- !duplicated(lines$line)
  group <- lines$line_group
  even <- (lines$budget / tabulate(group))[group]
  smooth <- (!lines$alone & lines$tails$kind != "atoms")[first]
  column <- replace(rep(NA, length(group)), smooth, add_columns(master, even[smooth], 0))
  stepped <- which(lines$tails$kind == "atoms")
  steps <- lapply(stepped, add_steps, plan, lines)
  shared <- unique(lines$group[!lines$alone])
  owner <- c(group[smooth], rep(lines$group[stepped], gather(steps, "count")))
  a <- new_sparse(
    match(owner, shared), c(column[smooth], gather(steps, "columns")),
    c(rep(1, sum(smooth)), -as.double(gather(steps, "falls"))), length(shared),
    length(master$unit)
  )
  taken <- total_by(as.double(gather(steps, "hazard")), lines$group[stepped], max(group))
  add_rows(master, a, (lines$budget - taken)[shared])
  lines$column <- column
  joint <- smooth[lines$line] & tabulate(group)[lines$group] > 1
  shares <- c(
    lapply(first_shares$whole, `*`, lines$budget[lines$group]),
    lapply(first_shares$even, `*`, even[lines$line])
  )
  for (hazard in if (any(joint)) shares) {
    y <- tail_ceilings(lines$tails, -expm1(-pmin(hazard, lines$budget[lines$group])))
    found <- tail_risks(lines$tails, y, 0 * y)
    # Each face by itself, since the other of its row may be far from its limit.
    cut_hazards(lines, seq_along(y), which(joint), y, found, NULL)
  }
  column
}

#' Add the columns by which a discrete face climbs its atoms
#'
#' If its y moves in whole steps too, and each step gains less than the last, then the
#' columns need not be whole.
#' @param k integer(1), its place in the part.
#' @param plan list from `find_plan()`.
#' @param lines list, as `lines_part()` has it.
#' @return The `hazard` at the first atom; and the `count` of `columns`, with the `falls`
#'   of the hazard along them.
#' @noRd
add_steps <- function(k, plan, lines) {
  limit <- lines$limit
  face <- lines$faces[k]
  atoms <- lines$tails$atoms[[k]]
  slope <- sparse_lines(limit$slope, face)
  grain <- if (all(plan$whole[slope$j])) common_step(slope$v, plan_misfit) else 0
  rise <- atoms$rise
  if (grain > 0) {
    base <- limit$base[face]
    rise <- grain * ceiling((rise + base) / grain - sqrt(plan_misfit)) - base
  }
  hazard <- -log1p(-atoms$risk)
  kept <- which(!duplicated(rise, fromLast = TRUE))
  enough <- hazard[kept] < least_step_hazard * lines$budget[lines$group[k]]
  kept <- kept[cumsum(enough) <= 1]
  climbs <- diff(rise[kept])
  falls <- -diff(hazard[kept])
  count <- length(falls)
  convex <- all(abs(climbs - grain) < grain / 2, diff(falls) <= 0)
  columns <- add_columns(limit$master, rep(1, count), 0, 1, whole = !convex)
  y <- face_columns(limit, face)
  a <- new_sparse(rep(1, count + 1), c(y, columns), c(1, climbs), 1, max(y, columns))
  add_rows(limit$master, a, -rise[kept[1]])
  if (!convex) keep_in_order(limit$master, columns[-count], columns[-1])
  list(hazard = hazard[kept[1]], count = count, columns = columns, falls = falls)
}

#' Add tangents to some hazards
#' @param lines list, as `lines_part()` has it.
#' @param sets integer, by face: those with one number share a tangent.
#' @param used integer: the places of the faces that get one.
#' @param y numeric, by face.
#' @param found list from `tail_risks()`.
#' @param v numeric or `NULL`: the solution that they must cut off.
#' @noRd
cut_hazards <- function(lines, sets, used, y, found, v) {
  limit <- lines$limit
  cut <- match(sets[used], unique(sets[used]))
  count <- max(cut, 0)
  held <- 1 - total_by(found$risk[used], cut, count)
  slope <- found$density[used] / held[cut]
  columns <- face_columns(limit, lines$faces[used])
  a <- rows_from(
    count, list(i = cut, j = columns, v = slope),
    list(lines$column[lines$line[used][!duplicated(cut)]], -1)
  )
  add_cuts(
    limit$master, a, total_by(slope * y[used], cut, count) + log(held), as.double(v)
  )
}

#' The review of such a part: see `new_part()`
#' @param lines list, as `lines_part()` has it.
#' @param at list.
#' @noRd
review_lines <- function(lines, at) {
  limit <- lines$limit
  faces <- lines$faces
  group <- lines$group
  unit <- limit$unit[faces]
  stepped <- lines$tails$kind == "atoms"
  y <- pmin(at$y, limit$ceiling)[faces]
  # The master may leave a face a hair beyond its step, which room then mends.
  found <- tail_risks(lines$tails, y, stepped * (at$error[faces] + cut_tolerance * unit))
  held <- 1 - total_by(found$risk, lines$line, length(lines$column))
  over <- total_by(-log(held), lines$line_group, max(group)) - lines$budget
  rate <- total_by(found$density * unit / held[lines$line], group, max(group))
  short <- ifelse(
    rate > 0, over / rate, ifelse(over > risk_tolerance * lines$budget, 1, -Inf)
  )
  short <- ifelse(lines$alone, -Inf, short[group])
  used <- which(short > cut_tolerance & !stepped)
  cut_hazards(lines, lines$line, used, y, found, at$v)
  short <- short * unit
  for (k in which(stepped)) {
    rise <- lines$tails$atoms[[k]]$rise
    step <- max(
      rise[1], rise[rise <= at$error[faces[k]] + cut_tolerance * unit[k] - y[k]]
    )
    short[k] <- max(y[k] + step, if (rate[group[k]] == 0) short[k])
  }
  short
}
