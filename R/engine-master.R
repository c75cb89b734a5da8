# The *master* is the linear program that stands in for a plan. It starts as a relaxation,
# and gains the rows and columns that its solutions turn out to need. Its first columns
# are the plan's variables. Here all is in the user's units; HiGHS gets it scaled.

# An entry below this share of its row's largest is left out, as HiGHS would.
least_entry <- 1e-9

# The largest that the entry of a whole column is made.
most_whole_entry <- 1e5

# A cut must be broken by this share of its largest entry, or it could come back forever.
least_cut <- 4e-9

#' A master with a plan's variables, `ineq` and `eq`
#' @param plan list from `find_plan()`.
#' @noRd
new_master <- function(plan) {
  master <- new_record(
    cost = NULL, lower = NULL, upper = NULL, whole = NULL, unit = NULL, # by column
    least = numeric(), most = numeric(), scale = numeric(), # by row
    entries = list(list(i = integer(), j = integer(), v = numeric())),
    # of the rows, scaled, as they were added
    size = 0, # how many those are
    offset = 0, worth = 1, blur = 0, # see `scale_cost()`
    coarse = 1, # how many times their slack the parts' cuts may leave for now
    basis = NULL
  )
  add_columns(master, plan$unit, plan$lower, plan$upper, plan$whole)
  for (name in intersect(c("ineq", "eq"), names(plan$forms))) {
    form <- plan$forms[[name]]
    most <- sparse_times(form$slope, form$at) - form$value
    add_rows(master, form$slope, most, if (name == "eq") most else -Inf)
  }
  master
}

#' The nearest powers of 2, by which scaling rounds nothing
#' @param x numeric.
#' @noRd
power_of_two <- function(x) 2^round(log2(ifelse(x > 0, x, 1)))

#' Add some columns
#' @param master environment from `new_master()`.
#' @param unit numeric: the typical size of each.
#' @param lower,upper,whole,cost numeric or logical: one, or one for each.
#' @return Their places.
#' @noRd
add_columns <- function(master, unit, lower = -Inf, upper = Inf, whole = FALSE,
                        cost = 0) {
  places <- length(master$unit) + seq_along(unit)
  given <- list(
    unit = power_of_two(unit), lower = lower, upper = upper, whole = whole, cost = cost
  )
  for (name in names(given)) {
    master[[name]] <- c(master[[name]], rep_len(given[[name]], length(unit)))
  }
  places
}

#' Rows from some terms, each of which has one entry in every row or is a sparse matrix
#' @param count numeric(1), the rows.
#' @param ... lists: of `columns` and their values, or from `new_sparse()`.
#' @noRd
rows_from <- function(count, ...) {
  terms <- lapply(list(...), function(term) {
    if (!is.null(term$i)) {
      return(term)
    }
    list(i = seq_len(count), j = rep_len(term[[1]], count), v = rep_len(term[[2]], count))
  })
  j <- gather(terms, "j")
  new_sparse(gather(terms, "i"), j, gather(terms, "v"), count, max(j, 0))
}

#' Add some rows
#' @param master environment from `new_master()`.
#' @param a list from `new_sparse()`.
#' @param most,least numeric: one, or one for each.
#' @return Their places.
#' @noRd
add_rows <- function(master, a, most, least = -Inf) {
  force(a) # which may add the rows of its columns first
  places <- length(master$scale) + seq_len(a$lines)
  size <- abs(a$v) * master$unit[a$j]
  largest <- max_by(size, a$i, a$lines)
  # A large factor of a whole column must not hide the others.
  others <- max_by(size * !master$whole[a$j], a$i, a$lines)
  scale <- ifelse(others > 0, pmax(others, largest / most_whole_entry), largest)
  master$scale <- c(master$scale, power_of_two(scale))
  master$most <- c(master$most, rep_len(most, a$lines))
  master$least <- c(master$least, rep_len(least, a$lines))
  add_entries(master, places[a$i], a$j, a$v)
  places
}

#' Add entries at places that have none
#' @param master environment from `new_master()`.
#' @param i,j,v numeric, by entry: its row, its column and its value.
#' @noRd
add_entries <- function(master, i, j, v) {
  v <- v * master$unit[j] / master$scale[i]
  kept <- abs(v) > least_entry
  entries <- list(i = i[kept], j = j[kept], v = v[kept])
  master$entries[[length(master$entries) + 1]] <- entries
  master$size <- master$size + sum(kept)
}

#' Add those of some rows that a solution breaks
#' @param master environment from `new_master()`.
#' @param a list from `new_sparse()`.
#' @param most numeric: one, or one for each.
#' @param v numeric: the solution, which lacks the columns that are newer. A row with one
#'   of those is added in any case.
#' @noRd
add_cuts <- function(master, a, most, v) {
  most <- rep_len(most, a$lines)
  scale <- max_by(abs(a$v) * master$unit[a$j], a$i, a$lines)
  holds <- total_by(a$v * v[a$j], a$i, a$lines) - most <= least_cut * scale
  broken <- which(!holds | is.na(holds))
  if (length(broken) > 0) add_rows(master, sparse_lines(a, broken), most[broken])
  invisible()
}

#' The entries and rows that a master has, which only ever grow
#' @param master environment from `new_master()`.
#' @noRd
master_size <- function(master) master$size + length(master$scale)

# HiGHS gets costs of at most the first size, and may overlook those below the second.
cost_sizes <- c(most = 1e9, least = 1e-4)

#' Choose the cost's unit, its `worth`: the least of its terms, as far as the range allows
#'
#' A few true prices may stand among many penalties. What the terms that are still too
#' small could add up to is the `blur`, by which a bound must give way.
#' @param master environment from `new_master()`.
#' @param terms numeric: by how much the cost changes over each variable's unit.
#' @param spans numeric: the units that each can move.
#' @noRd
scale_cost <- function(master, terms, spans) {
  if (any(terms > 0)) {
    master$worth <- power_of_two(max(min(terms[terms > 0]), terms / cost_sizes[["most"]]))
    master$blur <- sum((terms * spans)[terms < cost_sizes[["least"]] * master$worth])
  }
}

#' Solve a master
#' @param master environment from `new_master()`.
#' @param bounds list: `lower` and `upper`, by column.
#' @param watch function, as for `run_highs()`.
#' @param tree list, as the `task` there; or `NULL` to let all columns be fractions.
#' @return As from `run_highs()`, in the user's units. A linear program has its `value`.
#' @noRd
solve_master <- function(master, bounds, watch, tree = NULL) {
  unit <- master$unit
  cost <- master$cost * unit
  worth <- master$worth
  program <- list(
    cost = cost / worth, offset = master$offset / worth, lower = bounds$lower / unit,
    upper = bounds$upper / unit, whole = master$whole & !is.null(tree),
    least = master$least / master$scale, most = master$most / master$scale,
    entries = sapply(c("i", "j", "v"), gather, parts = master$entries, simplify = FALSE)
  )
  task <- tree %||% list(basis = grown_basis(master))
  task$start <- if (!is.null(tree$start)) tree$start[seq_along(unit)] / unit
  found <- run_highs(program, task, function(bound = -Inf, value = Inf) {
    watch(bound * worth, value * worth)
  })
  master$basis <- found$basis %||% master$basis
  found$points <- lapply(found$points, `*`, unit)
  found$bound <- found$bound * worth
  if (!is.null(found[["point"]])) {
    found$point <- clamp(found$point * unit, bounds)
    found$dual <- found$dual * worth / master$scale
    found$reduced <- found$reduced * worth / unit
    found$value <- master$offset + sum(master$cost * found$point)
  }
  found
}

#' The last basis, with the newer rows slack and the newer columns on a bound
#' @param master environment from `new_master()`.
#' @noRd
grown_basis <- function(master) {
  basis <- master$basis
  grown <- function(x, size, new) c(x, rep(new, size - length(x)))
  if (isTRUE(basis$valid)) {
    list(
      valid = TRUE, col_status = grown(basis$col_status, length(master$unit), 4L),
      row_status = grown(basis$row_status, length(master$scale), 1L)
    )
  }
}

#' Keep some columns at least as large as others
#' @param master environment from `new_master()`.
#' @param high,low integer.
#' @noRd
keep_in_order <- function(master, high, low) {
  add_rows(master, rows_from(length(low), list(low, 1), list(high, -1)), 0)
}
