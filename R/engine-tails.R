# The tails of a limit's faces, as functions of their y: see R/plan-tails.R.

#' Each face's tail, or `NULL` if some group has none that the master can hold
#' @param plan list from `find_plan()`.
#' @param limit environment from `new_limit()`. A cover's y becomes the log of its risk.
#' @param faces integer: those of whole groups.
#' @param alone logical, by face: is it all of its group?
#' @return By face: its `kind`, which is "normal", "table", "atoms" or "cover"; and the
#'   `sd`, the `table` and `rise`, or the `atoms` that go with that.
#' @noRd
face_tails <- function(plan, limit, faces, alone) {
  block <- limit$block
  row <- block$faces$row[faces]
  kind <- ifelse(
    block$moving[row], "cover", ifelse(gaussian_rows(block)[row], "normal", "table")
  )
  tails <- list(
    kind = kind, sd = row_spreads(block, plan$unit)[row],
    level = -stats::qnorm(limit$alpha[faces]),
    table = list(), rise = list(), atoms = list()
  )
  for (k in which(kind == "table")) {
    rise <- tails$rise[[k]] <- rise_function(block, faces[k])
    # Just below the level, so that an atom whose risk is `alpha` itself may fail.
    scores <- tails$level[k] - plan_misfit + table_scores
    table <- tails$table[[k]] <- rise(scores)
    above <- table_scores >= 0
    if (alone[k] || is_convex_tail(scores[above], table[above])) next
    atoms <- if (sum(row == row[k]) == 1) tail_atoms(rise, scores[above], table[above])
    if (is.null(atoms)) {
      return(NULL)
    }
    tails$atoms[[k]] <- atoms
    tails$kind[k] <- "atoms"
  }
  covers <- lapply(faces[kind == "cover"], cover_slopes, plan = plan, block = block)
  if (any(lengths(covers) == 0)) {
    return(NULL)
  }
  if (length(covers) > 0) as_covers(limit, faces[kind == "cover"], covers)
  tails
}

#' Make some faces' y the logs of their risks
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @param slopes list of results of `cover_slopes()`.
#' @noRd
as_covers <- function(limit, faces, slopes) {
  all <- sparse_join(c(list(limit$slope), slopes), stacked = TRUE)
  count <- limit$slope$lines
  limit$slope <- sparse_lines(
    all, replace(seq_len(count), faces, count + seq_along(faces))
  )
  limit$base[faces] <- 0
  limit$unit[faces] <- 1
}

#' The y at which each face has some risk
#' @param tails list from `face_tails()`.
#' @param risk numeric, by face.
#' @noRd
tail_ceilings <- function(tails, risk) {
  z <- -stats::qnorm(risk)
  y <- ifelse(tails$kind == "cover", log(risk), -z * tails$sd)
  for (k in which(tails$kind %in% c("table", "atoms"))) {
    y[k] <- -stats::approx(
      table_scores, tails$table[[k]], z[k] - tails$level[k], rule = 2
    )$y
  }
  y
}

#' Each face's `risk` at some y, and its `density`
#' @param tails list from `face_tails()`.
#' @param y,error numeric, by face.
#' @param exact logical(1): go by the quantile functions, and not by their tables?
#' @noRd
tail_risks <- function(tails, y, error, exact = FALSE) {
  z <- -y / tails$sd
  rate <- 1 / tails$sd
  for (k in which(tails$kind == "table" | tails$kind == "atoms" & exact)) {
    table <- tails$table[[k]]
    cell <- findInterval(error[k] - y[k], table, all.inside = TRUE) + 0:1
    scores <- tails$level[k] + table_scores[cell]
    rate[k] <- diff(scores) * reciprocal(diff(table[cell]))
    z[k] <- scores[1] - (y[k] + table[cell[1]]) * rate[k]
    if (exact) {
      rise <- tails$rise[[k]]
      ends <- c(-1, 1) * farthest_point
      z[k] <- highest_scores(rise, error[k] - y[k], ends[1], ends[2], table_halvings + 10)
      # A cell that is centred there, as the slope of a heavy tail changes fast.
      rate[k] <- diff(scores) * reciprocal(diff(rise(z[k] + scores - mean(scores))))
    }
  }
  out <- list(risk = stats::pnorm(-z), density = stats::dnorm(z) * rate)
  for (k in which(tails$kind == "atoms" & !exact)) {
    atoms <- tails$atoms[[k]]
    out$risk[k] <- c(1, atoms$risk)[1 + findInterval(error[k] - y[k], atoms$rise)]
  }
  out$density[tails$kind == "atoms"] <- 0
  cover <- tails$kind == "cover"
  out$risk[cover] <- out$density[cover] <- exp(y[cover])
  out
}
