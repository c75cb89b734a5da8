# A *limit* is a block as the master has it. Each face that is needed gets a column for
# its y, which is its excess at the centre of the noise plus any *room* that it is to
# keep. What the noise asks of those is the matter of the limit's *parts*.

# Faces get their columns at once while their entries come to no more than this. The rest
# wait until they are broken.
eager_entries <- 4e4

# The share of a face's unit to which cuts follow a limit that is known exactly.
cut_tolerance <- 1e-6

#' Describe a part
#' @param faces integer, those that it holds.
#' @param review function(at): adds the cuts that a solution breaks, and returns by how
#'   much each of its faces is `short` of room. `at` has the variables `x`, each face's
#'   `y` and rounding `error`, all the columns `v`; whether those are `relaxed`, and
#'   whether the variables are all `fixed`.
#' @param assess function(at) or `NULL`: returns each face's `own` risk and its `density`,
#'   the slope in y of its group's risk; and for a joint group, its `risk` and any `se`.
#' @param slack numeric(1): by what share of a unit its cuts may let a face be short.
#' @param proves logical(1): do its cuts hold for every point that meets the level?
#' @param helps logical(1): does it beat the general search on continuous variables?
#' @param ... what else a kind of part offers.
#' @noRd
new_part <- function(faces, review, assess = NULL, slack = cut_tolerance, proves = TRUE,
                     helps = TRUE, ...) {
  list(
    faces = faces, review = review, assess = assess, slack = slack, proves = proves,
    helps = helps, ...
  )
}

#' A limit, as yet with no part
#' @param master environment from `new_master()`.
#' @param block list from `new_block()`.
#' @param alpha numeric, by group.
#' @noRd
new_limit <- function(master, block, alpha) {
  faces <- block$faces
  count <- length(faces$row)
  new_record(
    master = master, block = block, run = block$caller$run, parts = list(),
    alpha = alpha[faces$group], # by face, as are the rest
    # y is `base` plus `slope` times the variables, plus the room.
    base = faces$side * (block$rows$base[faces$row] - faces$limit),
    slope = sparse_lines(block$rows$slope, faces$row, faces$side),
    unit = block$unit, room = numeric(count),
    ceiling = ifelse(block$certain[faces$row], 0, Inf), # of y, whatever the others do
    column = rep(NA_integer_, count), row = rep(NA_integer_, count) # in the master
  )
}

#' The columns of some faces, which are added if need be
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @noRd
face_columns <- function(limit, faces) {
  new <- unique(faces[is.na(limit$column[faces])])
  if (length(new) > 0) {
    master <- limit$master
    limit$column[new] <- add_columns(master, limit$unit[new], upper = limit$ceiling[new])
    a <- rows_from(
      length(new), sparse_lines(limit$slope, new), list(limit$column[new], -1)
    )
    limit$row[new] <- add_rows(master, a, -(limit$base + limit$room)[new])
  }
  limit$column[faces]
}

#' Give the faces that are cheap their columns
#' @param limit environment from `new_limit()`.
#' @noRd
wake_sparse_faces <- function(limit) {
  faces <- which(limit$ceiling < Inf)
  faces <- faces[order(limit$slope$count[faces])]
  face_columns(limit, sort(faces[cumsum(limit$slope$count[faces]) <= eager_entries]))
}

#' Set each face's room
#' @param limit environment from `new_limit()`.
#' @param room numeric.
#' @noRd
set_room <- function(limit, room) {
  limit$room <- room
  awake <- !is.na(limit$row)
  limit$master$most[limit$row[awake]] <- -(limit$base + room)[awake]
}

#' What the parts see of some variables
#' @param limit environment from `new_limit()`.
#' @param x numeric.
#' @param room numeric, one or by face.
#' @noRd
limit_at <- function(limit, x, room = 0) {
  list(
    x = x, y = limit$base + sparse_times(limit$slope, x) + room,
    error = face_errors(limit$block, x)
  )
}

#' The worst of some things that are broken, so that one round does not add them all
#' @param excess numeric: above 0 for those.
#' @param size numeric, the entries of each.
#' @return Their places.
#' @noRd
worst_few <- function(excess, size) {
  worst <- order(-excess)[seq_len(sum(excess > 0))]
  sort(worst[cumsum(c(0, size[worst]))[seq_along(worst)] <= eager_entries])
}

#' Add the cuts that a solution breaks
#' @param limit environment from `new_limit()`.
#' @param x,v numeric: the variables, and all the columns.
#' @param relaxed logical(1): may whole columns be fractions?
#' @return By face: how far it is `short` of its level without its room, its rounding
#'   `error`, and the `slack` of its part.
#' @noRd
review_limit <- function(limit, x, v, relaxed) {
  at <- c(limit_at(limit, x, limit$room), list(v = v, relaxed = relaxed))
  at$fixed <- !relaxed && all(limit$master$whole[seq_along(x)])
  short <- at$y - limit$ceiling
  asleep <- ifelse(is.na(limit$column), short / limit$unit, 0)
  face_columns(limit, worst_few(asleep, limit$slope$count))
  slack <- 0 * limit$unit
  for (part in limit$parts) {
    short[part$faces] <- pmax(short[part$faces], part$review(at))
    slack[part$faces] <- part$slack * limit$master$coarse
  }
  list(short = short - limit$room, error = at$error, slack = slack * limit$unit)
}

#' Each group's risk at a point
#' @param limit environment from `new_limit()`.
#' @param x numeric.
#' @param quick logical(1): will the search's own draws do?
#' @return By group its `risk` and `se`, and by face its `own` risk and `density`. The
#'   risk of a mean is the one that stands for it: see R/measure-means.R.
#' @noRd
assess_limit <- function(limit, x, quick = FALSE) {
  block <- limit$block
  if (holds_means(block)) {
    found <- block_values(block, x)
    margin <- margins(found$error - found$value, found$sd)
    risk <- stats::pnorm(stats::qnorm(limit$alpha) - margin)
    return(list(own = found$own, density = 0 * risk, risk = risk, se = 0 * risk))
  }
  at <- c(limit_at(limit, x), quick = quick)
  groups <- length(block$faces$alpha)
  certain <- block$certain[block$faces$row]
  own <- as.double(certain & at$y > at$error)
  out <- list(own = own, density = 0 * own, risk = numeric(groups), se = numeric(groups))
  scenarios <- if (!is.null(block$moves)) list(counted_part(limit))
  for (part in scenarios %||% limit$parts) {
    found <- part$assess(at)
    out$own[part$faces] <- found$own
    out$density[part$faces] <- found$density
    if (block$joint) out[c("risk", "se")] <- list(found$risk, found$se %||% 0)
    if (!block$joint && !is.null(found$se)) {
      out$se[block$faces$group[part$faces]] <- found$se
    }
  }
  summed <- if (block$joint) own else out$own
  out$risk <- pmin(out$risk + total_by(summed, block$faces$group, groups), 1)
  out
}

#' The part that counts a block's failures, whatever holds them
#' @param limit environment from `new_limit()`.
#' @noRd
counted_part <- function(limit) {
  block <- limit$block
  faces <- which(!block$certain[block$faces$row])
  assess <- function(at) {
    fails <- scenario_excess(block, at$x, faces) >
      repeat_each(at$error[faces], nrow(block$moves))
    weight <- block$weight
    risk <- if (block$joint) sum(weight[rowSums(fails) > 0])
    list(own = drop(weight %*% fails), density = 0, risk = risk)
  }
  new_part(faces, NULL, assess)
}
