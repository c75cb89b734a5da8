# What a fit's deterministic limits cost.

# A variable within this share of the largest from a bound is on it.
on_bound <- 1e-8

#' A fit's `prices`
#' @param problem list of the checked arguments of `chance_optim()`.
#' @param run environment from `new_run()`.
#' @param outcome list, as for `new_fit()`.
#' @param x numeric, its point.
#' @noRd
price_table <- function(problem, run, outcome, x) {
  known <- outcome$code == 0 && !is.null(outcome$sensitivity)
  prices <- if (known) outcome[["prices"]]
  rules <- lapply(c("ineq", "eq"), function(kind) {
    name <- run$rule_labels[[kind]]
    unknown <- rep(NA_real_, length(name))
    list(
      kind = rep(kind, length(name)), name = as.character(name),
      slack = -(outcome$rules[[kind]] %||% unknown), price = prices[[kind]] %||% unknown
    )
  })
  bounds <- problem$bounds
  # A whole variable has no slope, and none is measured of one that cannot move.
  held <- bounds$lower == bounds$upper | problem$integer %||% FALSE
  price <- replace(prices$bound %||% (NA * x), held, NA)
  labels <- variable_names(problem$par, problem$shape)
  sides <- Map(function(kind, side) {
    places <- which(is.finite(bounds[[kind]]))
    slack <- side * (x - bounds[[kind]])
    binds <- slack <= on_bound * max(abs(x)) & side * price > 0
    list(
      kind = rep(kind, length(places)), name = labels[places], slack = slack[places],
      price = (price * binds)[places]
    )
  }, c("lower", "upper"), c(1, -1))
  out <- list2DF(lapply(do.call(Map, c(list(c), rules, unname(sides))), unname))
  out$price <- out$price * (if (problem$maximize) -1 else 1) + 0
  out
}

#' Name the deterministic limits that cost most
#' @param prices data frame or `NULL`, a fit's.
#' @noRd
print_prices <- function(prices) {
  priced <- which(prices$price != 0)
  if (length(priced) > 0) {
    # A plan has many variables that rest at 0, which say less than the rest.
    turn <- c(ineq = 1, eq = 1, upper = 2, lower = 3)[prices$kind[priced]]
    ranked <- priced[order(turn, -abs(prices$price[priced]))]
    shown <- sort(utils::head(ranked, most_shown[["rows"]]))
    cat("\nChange of the value for each unit that a limit rises:\n")
    print(prices[shown, c("kind", "name", "price")], digits = 4, row.names = FALSE)
    say_more(length(priced) - length(shown), "more in $prices")
  }
}
