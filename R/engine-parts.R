# Chooses the parts that hold each block.

#' A block as a limit with its parts
#' @param plan list from `find_plan()`.
#' @param master environment from `new_master()`.
#' @param block list from `new_block()`.
#' @param alpha numeric, by group.
#' @param aim list or `NULL`, as for `draws_part()`.
#' @noRd
formulate <- function(plan, master, block, alpha, aim) {
  law <- is.null(block$moves) # and not scenarios
  if (identical(block$measure, "cvar") && law) {
    alpha <- stats::pnorm(-normal_level("cvar", alpha))
  }
  limit <- new_limit(master, block, alpha)
  faces <- which(!block$certain[block$faces$row])
  if (identical(block$measure, "mean")) {
    limit$ceiling[] <- 0
  } else if (length(faces) > 0) {
    limit$parts <- if (law) {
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
  elliptical <- gaussian | !is.null(block$noise$df)
  moving <- block$moving[row]
  single <- !block$joint | noises$lines == 1
  apart <- single | is.null(block$noise$root) & !anyDuplicated(noises$j)
  # Beyond a half, neither a cone nor a band is convex in what the master has of it.
  usual <- limit$alpha[faces] <= 1 / 2
  one_sided <- tabulate(row)[row] == 1
  tailed <- ifelse(
    moving, !gaussian & one_sided & is.null(block$noise$root),
    (elliptical | scored_rows(block)[row]) &
      (one_sided | limit$alpha[faces] < 1 / 2)
  )
  kind <- rep("draws", length(faces))
  kind[in_all(gaussian & !moving) & block$joint & noises$lines <= max_size] <- "joint"
  kind[in_all(elliptical & moving & usual) & single] <- "cones"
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
