# Tests a plan on the user's own functions: at its answer, and all around that.

# The scenarios that an audit calls `g` at, unless `audit` asks for more.
audited_scenarios <- 1000

# Any other noise gets a wide design of this order, at these shares of its range.
plan_design <- 8
plan_design_shares <- c(1, 0.5)

#' Refuse a plan that the functions do not bear out
#' @param plan list from `find_plan()`.
#' @param x numeric, its answer.
#' @param brief logical(1): leave out the draws at the answer?
#' @return By block: the `plain` draws of `g` that were made, and whether those were `all`
#'   its scenarios.
#' @noRd
audit_plan <- function(plan, x, brief = FALSE) {
  own <- x[seq_along(plan$space$at)]
  x <- c(own, 0) # since `f` has no term for a random cost's own variable
  for (name in names(plan$forms)) {
    test_smooth(plan$smooths[[name]], plan$forms[[name]], plan$space, own)
  }
  lapply(plan$blocks, function(block) {
    run <- block$caller$run
    g <- row_function(block$caller)
    check <- function(x, noise, values) {
      if (any(misses_rows(block$rows, x, noise, values))) {
        refuse_plan("`", block$caller$name, "` is linear only in places")
      }
    }
    noise <- block$spaces$noise
    points <- test_points(plan$space, own, test_shares, run)
    draws <- scattered_points(noise, noise$at, rep(1, ncol(points)), run)
    values <- g(points, draws)
    for (i in seq_len(ncol(points))) {
      check(c(points[, i], 0), draws[, i, drop = FALSE], values[, i])
    }
    made <- if (!brief) {
      audit_answer(block, x, function(noise) check(x, noise, g(own, noise)))
    }
    warn_undeclared(block$caller)
    list(plain = made$plain %||% 0, all = isTRUE(made$all))
  })
}

#' Make a block's draws at the answer
#' @param block list from `new_block()`.
#' @param x numeric.
#' @param check function of a matrix with a column for each draw.
#' @return As for `audit_plan()`.
#' @noRd
audit_answer <- function(block, x, check) {
  caller <- block$caller
  run <- caller$run
  noise <- block$noise
  in_batches <- function(count, draws) {
    count <- min(count, calls_left(run))
    batch <- (seq_len(count) - 1) %/% largest_batch(caller)
    for (places in split(seq_len(count), batch)) check(draws(places))
    count
  }
  if (noise$kind == "sample") {
    telling <- telling_scenarios(block, x)
    count <- in_batches(
      min(length(telling), max(audited_scenarios, run$control$audit)),
      function(places) t(noise$draws[telling[places], , drop = FALSE])
    )
    return(list(all = count == length(telling)))
  }
  space <- block$spaces$noise
  signs <- sign(wide_design(noise$size, plan_design, FALSE, function() next_key(run)))
  ends <- ifelse(signs > 0, space$upper, space$lower) - space$at
  wide <- do.call(cbind, lapply(plan_design_shares, `*`, ends)) + space$at
  wide[space$counts, ] <- round(wide[space$counts, ])
  in_batches(ncol(wide), function(places) wide[, places, drop = FALSE])
  plain <- run$control$audit %||% usual_draws(caller)
  list(plain = in_batches(plain, function(places) {
    t(noise_draws(noise, length(places), next_key(run)))
  }))
}

#' All scenarios, with those first that are likeliest to show a kink
#'
#' In turn come those that are extreme in some noise, those nearest to a limit, and others
#' at random.
#' @param block list from `new_block()`.
#' @param x numeric.
#' @noRd
telling_scenarios <- function(block, x) {
  moves <- block$moves
  count <- nrow(moves)
  scale <- reciprocal(block$spread)
  far <- pmax(
    .Call(C_worst, moves, 0 * scale, scale)$value,
    .Call(C_worst, moves, 0 * scale, -scale)$value
  )
  ends <- c(max.col(t(moves), "first"), max.col(-t(moves), "first"))
  worst <- .Call(C_worst, scenario_excess(block, x), 0 * block$unit, 1 / block$unit)$value
  unique(c(rbind(
    order(!seq_len(count) %in% ends, -far), order(-worst),
    order(random_shares(block$caller$run, count))
  )))
}
