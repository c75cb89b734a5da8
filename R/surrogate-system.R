# A redundant system as an ordinary joint constraint. Each cut set is led by its first
# row, and a model has faces only for those rows. Such a face's excess is its own or that
# of its set's least failing row, whichever is less. So the system fails just where some
# face does. Rows are compared in their spreads, and keep their own surfaces.

#' A model's faces, and what it keeps of any system
#' @param faces list, from a caller.
#' @return The `faces`, and a `system` or `NULL`.
#' @noRd
system_faces <- function(faces) {
  if (is.null(faces$sets)) {
    return(list(faces = faces))
  }
  leader <- vapply(faces$sets, `[`, 0L, 1)
  own <- which(faces$row %in% leader)
  sets <- lapply(faces$row[own], function(row) faces$sets[leader == row])
  by_face <- c("row", "side", "limit", "group")
  list(
    faces = replace(faces, by_face, lapply(faces[by_face], `[`, own)),
    system = list(
      own = own, # by face: its place among the caller's
      others = lapply(sets, lapply, `[`, -1), # the rest of each set that it leads
      rows = lapply(sets, function(x) unique(unlist(x))), # all that it depends on
      unit = rep(1, faces$rows) # by row
    )
  )
}

#' Each row's greatest excess
#' @param faces list, from a caller.
#' @param excess numeric matrix with a column for each of those.
#' @noRd
row_excess <- function(faces, excess) {
  set_depths(excess, as.list(seq_along(faces$row)), faces$row, faces$rows)
}

#' The excess of a model's faces
#' @param model environment from `new_model()`.
#' @param excess numeric matrix with a column for each of the caller's.
#' @return For a system, with that as its attribute `limits`.
#' @noRd
system_excess <- function(model, excess) {
  system <- model$system
  if (is.null(system)) {
    return(excess)
  }
  scaled <- row_excess(model$caller$faces, excess) /
    repeat_each(system$unit, nrow(excess))
  count <- length(system$own)
  owners <- rep(seq_len(count), lengths(system$others))
  cap <- set_depths(scaled, unlist(system$others, FALSE), owners, count)
  cap <- cap * repeat_each(system$unit[model$faces$row], nrow(excess))
  out <- pmin(excess[, system$own, drop = FALSE], cap)
  structure(out, limits = excess)
}

#' The error of that excess
#' @param model environment from `new_model()`.
#' @param excess,error numeric matrices, as for `system_excess()`.
#' @noRd
system_error <- function(model, excess, error) {
  if (is.null(model$system) || length(error) == 0) {
    return(error)
  }
  # A row whose surface is sure to fail, or to hold, does not hide one that is unsure.
  high <- system_excess(model, excess + error)
  array(high - system_excess(model, excess - error), dim(high)) / 2
}

#' Compare a system's rows by their spreads at some draws, from now on
#' @param model environment from `new_model()`.
#' @param excess numeric matrix from `excesses()`.
#' @noRd
weigh_rows <- function(model, excess) {
  if (is.null(model$system)) {
    return(invisible())
  }
  faces <- model$caller$faces
  unit <- apply(attr(excess, "limits"), 2, function(face) {
    face <- face[is.finite(face)]
    sizes <- c(stats::mad(face), stats::sd(face), max(abs(face), 0), 1)
    Find(function(x) isTRUE(x > surface_rounding * sizes[3]), sizes)
  })
  model$system$unit[faces$row] <- unit
}

#' By face, the greatest of some numbers among the rows that it depends on
#' @param model environment from `new_model()`.
#' @param x numeric or logical, by row.
#' @noRd
face_max <- function(model, x) {
  if (is.null(model$system)) {
    return(x[model$faces$row])
  }
  unlist(lapply(model$system$rows, function(rows) x[rows][which.max(x[rows])]))
}

#' Some amounts by face, as amounts by each of the caller's faces
#' @param model environment from `new_model()`.
#' @param x numeric, by face.
#' @param rank numeric by face: a row goes by the least of those that depend on it.
#' @param sized logical(1): are they in the units of the rows?
#' @noRd
by_limit <- function(model, x, rank = -x, sized = TRUE) {
  system <- model$system
  if (is.null(system) || length(x) == 0) {
    return(x)
  }
  row <- model$caller$faces$row
  order <- order(rank)
  face <- rep(order, lengths(system$rows)[order])[match(row, unlist(system$rows[order]))]
  x[face] * if (sized) system$unit[row] / system$unit[model$faces$row[face]] else 1
}

#' The caller's face that decides each of some faces' excesses
#' @param model environment from `new_model()`.
#' @param excess numeric matrix from `excesses()`.
#' @param draw,face integer: cells of that.
#' @return Its `place`, and its unit over that of the face: the `ratio`.
#' @noRd
deciding_limits <- function(model, excess, draw, face) {
  system <- model$system
  if (is.null(system)) {
    return(list(place = face, ratio = 1))
  }
  unit <- system$unit[model$caller$faces$row]
  own <- unit[system$own[face]]
  scaled <- attr(excess, "limits")[draw, , drop = FALSE] / repeat_each(unit, length(draw))
  place <- max.col(-abs(scaled - excess[cbind(draw, face)] / own), "first")
  list(place = place, ratio = unit[place] / own)
}
