# Gaussian or t rows with their own levels, whose spread moves with `x`. A row gets its
# columns once it is broken: its spread s, and for each of the terms u whose length that
# is, an r with r s >= u^2 and sum(r) <= s. Tangents to those need far fewer rounds than
# tangents to the cone itself (Vielma, Dunning, Huchette and Lubin, 2017).

# With at most this many terms, tangents to the cone itself do as well.
few_terms <- 2

# Rounds of the fixed point that shares a level between two tails.
sharing_rounds <- 20

#' The part that holds such rows
#' @param limit environment from `new_limit()`.
#' @param faces integer.
#' @noRd
cones_part <- function(limit, faces) {
  block <- limit$block
  line <- face_lines(block, faces)
  rows <- block$faces$row[faces][!duplicated(line)]
  law <- line_law(block$noise$df)
  cones <- new_record(
    limit = limit, faces = faces, line = line, rows = rows, law = law,
    other = replace(seq_along(line), order(line), order(line, -seq_along(line))),
    # its mate
    entries = total_by(limit$slope$count[faces], line, length(rows)) +
      total_by(block$rows$by_x$count, block$rows$owner, block$faces$rows)[rows],
    spread = rep(NA_integer_, length(rows)), # by line, its column
    terms = list(line = integer(), u = integer(), r = integer()) # by term
  )
  assess <- function(at) {
    sd <- row_spreads(block, at$x)[rows[line]]
    margin <- face_margins(at$y[faces], sd, at$error[faces])
    own <- law$risk(margin)
    list(
      own = own, density = law$density(margin) * reciprocal(sd), risk = min(sum(own), 1)
    )
  }
  products <- max(tabulate(block$rows$owner))
  new_part(
    faces, function(at) review_cones(cones, at), assess, helps = products < few_products
  )
}

# A cone of more products than this takes many rounds of cuts.
few_products <- 30

#' A row's terms
#' @param block list from `new_block()`.
#' @param row integer(1).
#' @return Their `base`, and their sparse `slope` in `x`.
#' @noRd
cone_terms <- function(block, row) {
  rows <- block$rows
  own <- which(rows$owner == row)
  loads <- sparse_join(
    list(sparse_lines(rows$by_noise, own), sparse_lines(rows$load, row)), stacked = TRUE
  )
  count <- length(own)
  if (is.null(block$noise$root) && sum(loads$count[-(count + 1)]) == count) {
    # Each noise is a term of its own, but for those that no product has.
    v <- loads$v * block$spread[loads$j]
    noises <- unique(loads$j[loads$i <= count])
    term <- match(loads$j, noises)
    fixed <- loads$i > count
    base <- total_by(v[fixed & !is.na(term)], term[fixed & !is.na(term)], length(noises))
    base <- c(base, sqrt(sum(v[is.na(term)]^2)))
    mix <- new_sparse(term[!fixed], loads$i[!fixed], v[!fixed], length(base), count)
  } else {
    parts <- qr(score_loads(block, loads), tol = plan_misfit)
    root <- qr.R(parts)[seq_len(parts$rank), order(parts$pivot), drop = FALSE]
    base <- root[, count + 1]
    mix <- as_sparse(root[, seq_len(count), drop = FALSE])
  }
  kept <- which(base != 0 | mix$count > 0)
  list(
    base = base[kept],
    slope = sparse_product(sparse_lines(mix, kept), sparse_lines(rows$by_x, own))
  )
}

#' Give some lines their columns
#' @param cones environment, as `cones_part()` has it.
#' @param lines integer.
#' @param x numeric.
#' @return The values there of their terms.
#' @noRd
wake_cones <- function(cones, lines, x) {
  limit <- cones$limit
  master <- limit$master
  unit <- limit$unit[cones$faces][match(seq_along(cones$rows), cones$line)]
  cones$spread[lines] <- add_columns(master, unit[lines], 0)
  terms <- lapply(cones$rows[lines], cone_terms, block = limit$block)
  base <- gather(terms, "base")
  count <- lengths(lapply(terms, `[[`, "base"))
  line <- rep(lines, count)
  slope <- sparse_join(lapply(terms, `[[`, "slope"), stacked = TRUE)
  u <- add_columns(master, unit[line] / sqrt(rep(count, count)))
  add_rows(master, rows_from(length(u), slope, list(u, -1)), -base, -base)
  many <- which(rep(count, count) > few_terms)
  r <- replace(
    NA * u, many, add_columns(master, (unit[line] / rep(count, count))[many], 0)
  )
  lifted <- unique(line[many])
  sums <- list(i = match(line[many], lifted), j = r[many], v = rep(1, length(many)))
  add_rows(master, rows_from(length(lifted), sums, list(cones$spread[lifted], -1)), 0)
  cones$terms <- Map(c, cones$terms, list(line, u, r))
  base + sparse_times(slope, x)
}

#' Add tangents to some spreads
#' @param cones environment, as `cones_part()` has it.
#' @param broken logical, by line.
#' @param u,v numeric: the terms, and all the columns.
#' @noRd
cut_spreads <- function(cones, broken, u, v) {
  master <- cones$limit$master
  terms <- cones$terms
  share <- u * reciprocal(sqrt(total_by(u^2, terms$line, length(broken))))[terms$line]
  cut <- broken[terms$line] & u != 0
  each <- which(cut & !is.na(terms$r))
  add_cuts(master, rows_from(
    length(each), list(terms$u[each], 2 * share[each]), list(terms$r[each], -1),
    list(cones$spread[terms$line[each]], -share[each]^2)
  ), 0, v)
  all <- which(cut & is.na(terms$r))
  lines <- unique(terms$line[all])
  sums <- list(i = match(terms$line[all], lines), j = terms$u[all], v = share[all])
  add_cuts(master, rows_from(length(lines), sums, list(cones$spread[lines], -1)), 0, v)
}

#' The review of such a part: see `new_part()`
#' @param cones environment, as `cones_part()` has it.
#' @param at list.
#' @noRd
review_cones <- function(cones, at) {
  limit <- cones$limit
  faces <- cones$faces
  line <- cones$line
  other <- cones$other
  law <- cones$law
  spread <- row_spreads(limit$block, at$x)[cones$rows]
  sd <- spread[line]
  y <- at$y[faces]
  alpha <- limit$alpha[faces]
  # The margins that two faces would have if both limits moved until they met the level.
  apart <- ifelse(other == seq_along(y), Inf, abs(y - y[other]) / pmax(sd, tiny_size))
  near <- law$margin(alpha)
  for (round in seq_len(sharing_rounds)) {
    near <- law$margin(alpha / (1 + law$risk(near + apart) / law$risk(near)))
  }
  margin <- ifelse(y >= y[other], near, near + apart)
  short <- pmax(y, y[other]) + near * sd
  excess <- max_by(short / limit$unit[faces], line, length(spread)) - cut_tolerance
  u <- at$v[cones$terms$u]
  waking <- worst_few(excess * is.na(cones$spread), cones$entries)
  if (length(waking) > 0) u <- c(u, wake_cones(cones, waking, at$x))
  broken <- excess > 0 & !is.na(cones$spread)
  shares <- apart < law$at(farthest_point) # the level with its mate?
  new <- which(broken[line] & is.na(limit$column[faces]) & (y >= y[other] | shares))
  add_rows(limit$master, rows_from(
    length(new), list(face_columns(limit, faces[new]), 1),
    list(cones$spread[line[new]], law$margin(alpha[new]))
  ), 0)
  cut_spreads(cones, broken, u, at$v)
  # Both tails together are convex too (Lubin, Bienstock and Vielma, 2015).
  one <- which(broken[line] & other > seq_along(y) & shares)
  weight <- law$density(margin)
  add_cuts(limit$master, rows_from(
    length(one), list(limit$column[faces[one]], weight[one]),
    list(limit$column[faces[other[one]]], weight[other[one]]),
    list(cones$spread[line[one]], (weight * margin)[one] + (weight * margin)[other[one]])
  ), 0, at$v)
  short
}
