# Chooses the parts that hold each block, and puts the cost in the master.

#' A block as a limit with its parts
#' @param plan list from `find_plan()`.
#' @param master environment from `new_master()`.
#' @param block list from `new_block()`.
#' @param alpha numeric, by group.
#' @param aim list or `NULL`, as for `draws_part()`.
#' @noRd
formulate <- function(plan, master, block, alpha, aim) {
  gaussian <- is.null(block$moves)
  if (identical(block$measure, "cvar") && gaussian) {
    alpha <- stats::pnorm(-stats::dnorm(stats::qnorm(alpha)) / alpha) # that quantile
  }
  limit <- new_limit(master, block, alpha)
  faces <- which(!block$certain[block$faces$row])
  if (identical(block$measure, "mean")) {
    limit$ceiling[] <- 0
  } else if (length(faces) > 0) {
    limit$parts <- if (gaussian) {
      distribution_parts(plan, limit, faces, aim)
    } else {
      scenario_parts(plan, limit, faces)
    }
  }
  wake_sparse_faces(limit)
  limit
}

#' The parts for some faces under scenarios
#' @param plan list from `find_plan()`.
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @noRd
scenario_parts <- function(plan, limit, faces) {
  block <- limit$block
  moving <- block$moving[block$faces$row] | identical(block$measure, "cvar")
  fixed <- faces[!moving[faces]]
  ladders <- set_quantiles(limit, fixed)
  parts <- lapply(unname(split(faces, block$faces$group[faces])), function(own) {
    if (any(moving[own])) {
      sparing_part(plan, limit, own)
    } else if (length(own) > 1) {
      ladder_part(limit, own, ladders[match(own, fixed)])
    }
  })
  Filter(length, parts)
}

#' The same under a distribution
#' @param plan list from `find_plan()`.
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @param aim list or `NULL`, as for `draws_part()`.
#' @noRd
distribution_parts <- function(plan, limit, faces, aim) {
  block <- limit$block
  group <- block$faces$group[faces]
  row <- block$faces$row[faces]
  groups <- length(block$faces$alpha)
  in_all <- function(x) (total_by(!x, group, groups) == 0)[group]
  noises <- sparse_lines(row_noises(block), unique(row))
  gaussian <- gaussian_rows(block)[row]
  moving <- block$moving[row]
  single <- !block$joint | noises$lines == 1
  apart <- single | is.null(block$noise$root) & !anyDuplicated(noises$j)
  # Beyond a half, neither a cone nor a band is convex in what the master has of it.
  usual <- limit$alpha[faces] <= 1 / 2
  one_sided <- tabulate(row)[row] == 1
  tailed <- ifelse(
    moving, !gaussian & one_sided & is.null(block$noise$root),
    (gaussian | noises$count[match(row, unique(row))] == 1) &
      (one_sided | limit$alpha[faces] < 1 / 2)
  )
  kind <- rep("draws", length(faces))
  kind[in_all(gaussian & !moving) & block$joint & noises$lines <= max_size] <- "joint"
  kind[in_all(gaussian & moving & usual) & single] <- "cones"
  kind[in_all(tailed) & apart] <- "lines"
  of <- function(name) faces[kind == name]
  lines <- if (any(kind == "lines")) lines_part(plan, limit, of("lines"))
  drawn <- kind == "draws" | kind == "lines" & is.null(lines)
  Filter(length, c(
    list(
      lines, if (any(kind == "cones")) cones_part(limit, of("cones")),
      if (any(kind == "joint")) joint_part(limit, of("joint"))
    ),
    lapply(unname(split(faces[drawn], group[drawn])), function(own) {
      draws_part(plan, limit, own, aim)
    })
  ))
}

# A variable is found only to the root of the error in its square, so the tangents to those
# must hold this many times more closely than other rows.
square_precision <- 1000

#' Put the cost in a master
#'
#' Each of its squares gets a column that tangents keep above it.
#' @param plan list from `find_plan()`.
#' @param master environment from `new_master()`.
#' @return A function of a solution, which adds the tangents that it breaks.
#' @noRd
add_cost <- function(plan, master) {
  form <- plan$forms$fn
  slope <- form$slope
  master$cost[slope$j] <- slope$v
  master$offset <- form$value - sparse_times(slope, form$at)
  if (!is.function(plan$problem$fn)) master$cost[length(plan$unit)] <- 1
  root <- form$root
  if (is.null(root) || root$lines == 0) {
    return(function(v) NULL)
  }
  count <- root$lines
  size <- sqrt(total_by((root$v * plan$unit[root$j])^2, root$i, count))
  u <- add_columns(master, size)
  square <- add_columns(master, size^2, 0, cost = 1)
  centre <- sparse_times(root, form$at)
  add_rows(master, row_terms_of(count, root, list(u, -1)), centre, centre)
  tangents <- function(k, at, v) {
    a <- row_terms_of(length(k), list(u[k], at), list(square[k], -1))
    add_cuts(master, a, at^2 / 2, v, square_precision)
  }
  for (side in c(-1, 1)) tangents(seq_len(count), side * size, numeric())
  function(v) tangents(seq_len(count), v[u], v)
}
