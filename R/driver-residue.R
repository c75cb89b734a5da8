# An entry of a start is residue if its terms are below this share of the others.
residue_share <- 1e-5

# Where it has no terms to go by, it must be below this share of the largest entry, or 1.
rounding_residue <- 1e-12

#' A start without the residue that another solver leaves in place of 0
#'
#' A row made of nothing else would give its variables scales that are as small. The
#' start as given still counts as a point that was seen.
#' @param search environment from `new_search()`.
#' @param x numeric.
#' @noRd
tidy_start <- function(search, x) {
  zero <- clamp(0 * x, search$bounds)
  values <- lapply(search$smooth, smooth_at, x)
  open <- which(zero == 0 & x != 0)
  terms <- abs(do.call(rbind, Map(function(smooth, value) {
    if (length(open) > 0) tolerant_values(smooth, moved_points(x, open, 0)) - c(value)
  }, search$smooth, values)) %||% matrix(0, 0, 0))
  small <- colSums(terms > residue_share * rowSums(terms)) == 0 &
    (colSums(terms) > 0 | abs(x[open]) < rounding_residue * max(abs(x), 1))
  tidy <- replace(x, open[which(small)], 0)
  named <- function(x) stats::setNames(x, names(search$problem$par))
  unchanged <- function(constraint) {
    isTRUE(model_change(constraint, named(x), named(tidy), search$run) <= residue_share)
  }
  if (identical(tidy, x) || !all(vapply(modelled(search$problem), unchanged, TRUE))) {
    return(x)
  }
  if (is.function(search$problem$fn)) {
    search$former <- list(list(x = x, cost = values$fn[1]))
  }
  tidy
}
