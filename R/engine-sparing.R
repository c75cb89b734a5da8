# Scenarios in the variables' coefficients. Each has an *overrun*, a column by which its
# faces may pass a common *threshold*; and each face has a row for each scenario that has
# broken it. Their bounds make of this a choice of scenarios that are spared, a CVaR
# (Rockafellar and Uryasev, 2000), or a tree over which are spared.

#' The part that holds such a group
#' @param plan list from `find_plan()`.
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @return Its `state` is what the other functions here take.
#' @noRd
sparing_part <- function(plan, limit, faces) {
  block <- limit$block
  master <- limit$master
  count <- length(block$weight)
  # The rows hold the whole face, which keeps them as sparse as the scenarios are. So a
  # face's own column is its room alone.
  limit$slope <- sparse_kept(limit$slope, !limit$slope$i %in% faces)
  limit$base[faces] <- 0
  limit$ceiling[faces] <- Inf
  state <- new_record(
    limit = limit, faces = faces, alpha = limit$alpha[faces[1]],
    overrun = add_columns(master, rep(1, count), 0, Inf),
    threshold = add_columns(master, 1, 0, 0),
    rows = matrix(NA_integer_, count, length(faces)), # in the master
    spared = !logical(count), # by scenario
    mean_row = NULL, # that of a CVaR, while it is one
    z = NULL # from `add_choices()`, in a tree
  )
  averaged <- identical(block$measure, "cvar")
  if (averaged) limit_mean(state, state$alpha, c(plan$space$at, 0))
  review <- function(at) {
    excess <- scenario_excess(block, at$x, faces) + repeat_each(limit$room[faces], count)
    if (!is.null(state$z) && !at$relaxed) {
      state$spared <- chosen_scenarios(limit, seq_len(count), state$z, state$alpha, at$v)
    }
    over <- excess / repeat_each(limit$unit[faces], count) - at$v[state$threshold] -
      at$v[state$overrun]
    over[state$spared | !is.na(state$rows)] <- 0
    add_scenario_rows(state, worst_few(over, rep(length(at$x), length(over))))
    if (!averaged) {
      column_max(rbind(excess[!state$spared, , drop = FALSE], -Inf))
    } else if (holds_means(block)) {
      scenario_value(block, c(excess), state$alpha, 0)$value
    } else {
      -Inf
    }
  }
  new_part(faces, review, slack = 0, state = if (!averaged) state)
}

#' Each scenario's excess in its worst face, in that one's unit
#' @param state environment from `sparing_part()`.
#' @param x numeric.
#' @noRd
scenario_worst <- function(state, x) {
  unit <- state$limit$unit[state$faces]
  .Call(
    C_worst, scenario_excess(state$limit$block, x, state$faces), 0 * unit, 1 / unit
  )$value
}

#' A face in some scenarios, as `base` plus `slope` times some `columns` of the variables
#' @param block list from `new_block()`.
#' @param face integer(1).
#' @param scenarios integer.
#' @noRd
scenario_terms <- function(block, face, scenarios) {
  rows <- block$rows
  row <- block$faces$row[face]
  side <- block$faces$side[face]
  moves <- block$moves[scenarios, , drop = FALSE]
  own <- which(rows$owner == row)
  by_x <- sparse_lines(rows$by_x, own, side)
  fixed <- sparse_lines(rows$slope, row, side)
  columns <- sort(union(by_x$j, fixed$j))
  by_x[c("j", "columns")] <- list(match(by_x$j, columns), length(columns))
  products <- sparse_times(sparse_lines(rows$by_noise, own), moves)
  list(
    columns = columns,
    base = side * (rows$base[row] - block$faces$limit[face]) +
      c(sparse_times(sparse_lines(rows$load, row, side), moves)),
    slope = sparse_times(by_x, products, turned = TRUE) +
      repeat_each(c(as_dense(fixed, columns)), length(scenarios))
  )
}

#' Add the rows of some faces in some scenarios
#' @param state environment from `sparing_part()`.
#' @param cells integer, places in its `rows`.
#' @noRd
add_scenario_rows <- function(state, cells) {
  limit <- state$limit
  count <- nrow(state$rows)
  for (own in split(cells, (cells - 1) %/% count)) {
    face <- state$faces[(own[1] - 1) %/% count + 1]
    scenarios <- (own - 1) %% count + 1
    terms <- scenario_terms(limit$block, face, scenarios)
    a <- rows_from(
      length(own), as_sparse(terms$slope, terms$columns, max(terms$columns, 0)),
      list(state$overrun[scenarios], -limit$unit[face]),
      list(state$threshold, -limit$unit[face]),
      list(face_columns(limit, face), 1)
    )
    state$rows[own] <- add_rows(limit$master, a, -terms$base)
  }
}

#' Let some scenarios fail, and make the others hold
#' @param state environment from `sparing_part()`.
#' @param spared logical, by scenario.
#' @noRd
spare <- function(state, spared) {
  master <- state$limit$master
  master$upper[state$overrun] <- ifelse(spared, Inf, 0)
  master$lower[state$threshold] <- master$upper[state$threshold] <- 0
  master$most[state$mean_row] <- Inf
  state$spared <- spared
}

#' Make the mean of the worst scenarios hold, but for some that are spared
#' @param state environment from `sparing_part()`.
#' @param mass numeric(1), their weight.
#' @param x numeric, a point whose worst scenarios get their rows first.
#' @param spared logical, one or by scenario.
#' @noRd
limit_mean <- function(state, mass, x, spared = FALSE) {
  master <- state$limit$master
  weight <- state$limit$block$weight * !spared
  spare(state, !logical(length(weight)))
  state$spared[] <- spared
  master$lower[state$threshold] <- -Inf
  master$upper[state$threshold] <- Inf
  j <- c(state$threshold, state$overrun)
  a <- new_sparse(rep(1, length(j)), j, c(mass, weight), 1, max(j))
  state$mean_row <- add_rows(master, a, 0)
  if (ncol(state$rows) == 1) {
    worst <- worst_scenarios(scenario_worst(state, x), weight, mass)
    add_scenario_rows(state, worst[is.na(state$rows[worst]) & weight[worst] > 0])
  }
}

#' The choice that spares the worst scenarios at a point, as far as their weights allow
#' @param state environment from `sparing_part()`.
#' @param x numeric.
#' @param share numeric(1), of `alpha`.
#' @noRd
worst_choice <- function(state, x, share = 1) {
  weight <- state$limit$block$weight
  ranked <- order(scenario_worst(state, x), decreasing = TRUE)
  left <- allowed_weight(share * state$alpha)
  spared <- logical(length(weight))
  for (scenario in ranked) {
    if (left < min(weight)) break
    spared[scenario] <- weight[scenario] <= left
    left <- left - spared[scenario] * weight[scenario]
  }
  spared
}
