# Finds the products of variables and noises in a linear `g`. Each variable against each
# noise would take variables x noises calls. Two common forms take variables + noises: a
# row in which each noise meets one variable, as in a portfolio; and a row with a single
# product of two sums, as where units share an imbalance.

# A ratio of slopes names a variable if it is this close to its number.
naming_misfit <- 1e-7

#' Some products
#' @param owner integer: each one's row.
#' @param by_x,by_noise lists from `new_sparse()`, with a line for each.
#' @param kept logical, by product.
#' @noRd
new_products <- function(owner, by_x, by_noise, kept = rep(TRUE, length(owner))) {
  kept <- which(kept)
  list(
    owner = owner[kept], by_x = sparse_lines(by_x, kept),
    by_noise = sparse_lines(by_noise, kept)
  )
}

#' Several sets of products as one
#' @param parts list of results of `new_products()`.
#' @noRd
bind_products <- function(parts) {
  stacked <- function(name) sparse_join(lapply(parts, `[[`, name), stacked = TRUE)
  new_products(gather(parts, "owner"), stacked("by_x"), stacked("by_noise"))
}

#' A matrix with one entry in each line
#' @param columns integer.
#' @param v numeric.
#' @param size numeric(1), its columns.
#' @noRd
one_in_each <- function(columns, v, size) {
  new_sparse(seq_along(columns), columns, v, length(columns), size)
}

#' How the slopes in one of the two spaces change with a move in the other
#' @param probe list: `g`, its `first` parts, the `spaces` and the `run`.
#' @param name character(1), `"x"` or `"noise"`: the space of the slopes.
#' @param move numeric.
#' @param moved integer: the inputs whose slopes are wanted.
#' @noRd
moved_changes <- function(probe, name, move,
                          moved = which(probe$spaces[[name]]$step != 0)) {
  space <- probe$spaces[[name]]
  other <- probe$spaces[[setdiff(c("x", "noise"), name)]]
  there <- clamp(other$at + move, other)
  f <- function(points) {
    if (name == "x") probe$g(points, there) else probe$g(there, points)
  }
  value <- f(space$at)[, 1]
  before <- probe$first[[if (name == "x") "slope" else "load"]]
  after <- step_slopes(f, space$at, space$step, value, moved)
  size <- probe$first$size + abs(value) +
    sparse_terms(after, abs(space$at) + abs(space$step))
  before <- sparse_kept(sparse_with(before, -before$v), before$j %in% moved)
  without_rounding(sparse_join(list(after, before)), space$step, size)
}

#' All the products
#' @param probe list, as for `moved_changes()`; and a function that tells which rows some
#'   products leave `missed`.
#' @param most numeric(1): the calls that single pairs may take.
#' @noRd
find_products <- function(probe, most) {
  x <- probe$spaces$x
  noise <- probe$spaces$noise
  none <- new_products(
    integer(), one_in_each(integer(), 1, length(x$at)),
    one_in_each(integer(), 1, length(noise$at))
  )
  if (!any(probe$missed(none))) {
    return(none)
  }
  move <- function(space) {
    space$step * (1 + random_shares(probe$run, length(space$at))[, 1]) / 2
  }
  x_move <- move(x)
  loads <- moved_changes(probe, "noise", x_move)
  single <- single_products(probe, loads, x_move)
  of_rows <- function(products, rows) {
    do.call(new_products, c(products, list(kept = rows[products$owner])))
  }
  open <- probe$missed(single$products)
  found <- list(of_rows(single$products, !open))
  if (!any(open)) {
    return(found[[1]])
  }
  noise_move <- move(noise)
  slopes <- moved_changes(probe, "x", noise_move)
  mixed <- sparse_times(loads, noise_move)
  rows <- which(open & mixed != 0)
  sums <- new_products(
    rows, sparse_lines(slopes, rows, 1 / mixed[rows]), sparse_lines(loads, rows)
  )
  left <- open & probe$missed(sums)
  found <- c(found, list(of_rows(sums, !left)))
  shared <- unique(loads$j[left[loads$i] & !single$named])
  moved <- sort(unique(slopes$j[left[slopes$i]]))
  if (length(shared) * as.double(length(moved)) > most) {
    refuse_plan("too many variables each multiply too many noises")
  }
  rest <- single$products
  rest <- do.call(new_products, c(rest, list(kept = !rest$by_noise$j %in% shared)))
  pairs <- lapply(shared, function(l) {
    change <- moved_changes(probe, "x", replace(0 * noise$at, l, noise$step[l]), moved)
    rows <- which(change$count > 0 & left)
    by_noise <- one_in_each(rep(l, length(rows)), 1 / noise$step[l], length(noise$at))
    new_products(rows, sparse_lines(change, rows), by_noise)
  })
  bind_products(c(found, list(of_rows(rest, left)), pairs))
}

#' The products in which a noise meets one variable
#'
#' A second move is the first one times each variable's number, so the ratio of the two
#' changes of a load is that number.
#' @param probe list, as for `moved_changes()`.
#' @param loads list from `moved_changes()`, for the first move.
#' @param move numeric, that move.
#' @return The `products`; and by entry of `loads`, whether it has `named` a variable.
#' @noRd
single_products <- function(probe, loads, move) {
  n <- length(move)
  second <- moved_changes(
    probe, "noise", move * (n + seq_len(n)) / (2 * n), unique(loads$j)
  )
  cell <- function(a) a$i + a$lines * as.double(a$j)
  number <- 2 * n * second$v[match(cell(loads), cell(second))] / loads$v - n
  j <- round(number)
  named <- (abs(number - j) < naming_misfit * n & j >= 1 & j <= n) %in% TRUE
  named[named] <- move[j[named]] != 0
  list(named = named, products = new_products(
    loads$i[named], one_in_each(j[named], loads$v[named] / move[j[named]], n),
    one_in_each(loads$j[named], 1, loads$columns)
  ))
}
