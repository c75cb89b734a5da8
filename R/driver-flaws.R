# Costs whose slopes cannot show an optimum.

# A kink counts if its slopes differ, or miss a balance, by this share of the cost's.
kink_share <- 0.01

#' Why the cost's slopes cannot show an optimum, or `NULL`
#' @param search environment from `new_search()`.
#' @param end list from `descend()`.
#' @noRd
cost_flaw <- function(search, end) {
  if (!is.function(search$problem$fn)) {
    return(NULL)
  }
  cost <- search$smooth$fn
  x <- end$here$x
  value <- end$here$cost
  change <- typical_change(cost, x, search$scale)
  least <- noise_multiple * working_precision * abs(value) + cost_jitter * change
  random <- random_range(cost, x)
  if (random > least) {
    return(paste0(
      "`fn` is random: its values at one point differ by ", signif(random, 2),
      ". To minimise its mean or a quantile, give a chance_cost() as `fn`."
    ))
  }
  jump <- find_jump(cost, x, search$scale, least, end$status != "optimal")
  if (!is.null(jump)) {
    return(paste0(
      "`fn` is stepped: it jumps by ", signif(jump$height, 2), " as ",
      variable_labels(search)[jump$variable], " moves, which its slopes cannot show. ",
      "Give a smooth cost, and name the variables that must be whole in `integer`."
    ))
  }
  kinked <- kinked_variables(cost, x, search$scale, kink_share * change)
  # At an optimum, some slope of the cost there balances the constraints.
  if (length(kinked) > 0 && (end$status != "optimal" || !isTRUE(
    slope_distance(cost, x, search$scale, search$balance, next_key(search$run)) <=
      kink_share * change
  ))) {
    return(paste0(
      "`fn` has a kink in ", enumerate(variable_labels(search)[kinked]), " at `par`. In ",
      "place of `abs(u)` or `max(u, v)`, give it a new variable, and keep that ",
      "above `u` and `-u`, or `v`, by `ineq`."
    ))
  }
  if (gradient_is_wrong(cost, x, value, search$scale)) {
    "`gr` disagrees with differences of `fn` at `par`."
  }
}
