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
  results <- reports[search$limits]
  cost <- unlist(reports[cost_places(search)], recursive = FALSE)
  by_group <- function(name) {
    as.double(unlist(lapply(results, function(x) rep_len(x[[name]], length(x$risk)))))
  }
  list(
    here = here, trace = search$trace, scale = search$scale,
    models = search$models, reviews = reviews,
    results = results, cost = cost, # by constraint, and if it is random: their reports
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
    sensitivity = NULL # by group, the cost's slope in `alpha`
  )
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
  parts <- lapply(seq_along(results), function(i) {
    rows <- results[[i]]$rows
    group <- before +
      if (constraints[[i]]$joint) rep(1, nrow(rows)) else seq_len(nrow(rows))
    before <<- max(group)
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
  parts <- lapply(parts, `[`, names(empty))
  list2DF(do.call(Map, c(list(c, empty), parts)))
}
