# What a search hands to the output layer.

#' An iterate with its probabilities from fresh random numbers
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param reviews list from `model_audit()`, or `NULL` for none.
#' @param starved logical(1), as for `model_report()`.
#' @noRd
new_outcome <- function(search, here, reviews = NULL, starved = FALSE) {
  reports <- lapply(seq_along(search$models), function(i) {
    model_report(search$models[[i]], here$points[[i]], reviews[[i]], starved)
  })
  sought <- seeks_probability(search$problem)
  results <- reports[c(search$limits, if (sought) length(reports))]
  cost <- if (!sought) unlist(reports[cost_places(search)], recursive = FALSE)
  by_group <- function(name) judged_groups(reports[search$limits], name)
  list(
    here = here, trace = search$trace, scale = search$scale,
    models = search$models, reviews = reviews,
    results = results, cost = cost, # the reports: by `reported()`, and of a random cost
    # The cost, where fresh random numbers have a say in it.
    value = if (sought) sought_cost(results[[length(results)]]) else cost$value,
    # Why the numbers cannot be trusted, and why the slopes cannot show an optimum.
    doubt = c(gather(results, "doubt"), cost$doubt)[1],
    blind = c(gather(results, "blind"), cost$blind)[1],
    bound = NULL, # from `solve_whole()`, if it is true
    global = FALSE, # is it proved that no point is better?
    choices = NULL, # from `first_choices()`, if they are few enough to be all tried
    alpha = by_group("alpha"), risk = by_group("risk"), se = by_group("se"),
    discord = by_group("discord"), continuous = by_group("continuous"),
    # From `with_verdict()`.
    code = NULL, message = NULL,
    stuck = FALSE, # did the search come to rest at a point that is not feasible?
    stalled = FALSE, # is its only fault that no step gained?
    retry = FALSE, # would more precise estimates change the verdict?
    sensitivity = NULL, # by group, the cost's slope in `alpha`
    prices = search$prices, # which hold only where that is known
    rules = lapply(here$smooth[-1], `[[`, "value") # of `ineq` and `eq`
  )
}

#' One field of the groups of some reports, as a verdict goes by it
#' @param results list of reports. One of means has the risks that stand for those.
#' @param name character(1).
#' @noRd
judged_groups <- function(results, name) {
  as.double(unlist(lapply(results, function(x) {
    x <- judged_report(x)
    rep_len(x[[name]], length(x$risk))
  })))
}

#' Minus the index of a report's least probability
#' @param result list with `risk` and `prob`.
#' @noRd
sought_cost <- function(result) {
  risk <- max(result$risk)
  if (risk < larger_tail) stats::qnorm(risk) else -stats::qnorm(min(result$prob))
}

#' Give an outcome its code and message
#' @param outcome list from `new_outcome()`.
#' @param code integer(1).
#' @param ... character or numeric, pasted into the message.
#' @noRd
with_verdict <- function(outcome, code, ...) {
  replace(outcome, c("code", "message"), list(code, paste0(...)))
}

#' The rows of all constraints in one table, with the `group` of each
#' @param results list, by constraint, of lists with a table of `rows`.
#' @param constraints list.
#' @noRd
all_rows <- function(results, constraints) {
  labels <- labels_or(names(constraints), length(constraints))
  before <- 0
  means <- if (any(vapply(constraints, limits_mean, TRUE))) c("value", "se")
  parts <- lapply(seq_along(results), function(i) {
    rows <- results[[i]]$rows
    group <- before +
      if (constraints[[i]]$joint) rep(1, nrow(rows)) else seq_len(nrow(rows))
    before <<- max(group)
    for (name in setdiff(means, names(rows))) rows[[name]] <- NA_real_
    c(
      list(constraint = rep(labels[i], nrow(rows))), rows,
      list(share = rows$risk / max(sum(rows$risk), 1e-300), group = group)
    )
  })
  empty <- list(
    constraint = character(), row = character(), limit = character(), margin = numeric(),
    risk = numeric(), share = numeric(), model = character(), costly = character(),
    group = numeric()
  )
  empty[means] <- list(numeric())
  parts <- lapply(parts, `[`, names(empty))
  list2DF(do.call(Map, c(list(c, empty), parts)))
}
