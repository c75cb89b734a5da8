#' Show a fit
#'
#' `print()` gives the solution, its probability, what that probability is of,
#' and the rows that hold the solution back. `summary()` adds every row's margin
#' and share of the risk, and what reliability costs. Of many variables or rows they show
#' those that matter most; the fit's fields hold all.
#'
#' @param x,object A `chance_fit`, from [chance_optim()].
#' @param digits Whole number: significant digits.
#' @param ... Not used.
#' @return `print()` returns `x`, invisibly. `summary()` returns the fit with
#'   the class `summary.chance_fit`; its `rows` are described in
#'   [chance_optim()].
#' @examples
#' stock <- chance_constraint(
#'   function(x, demand) demand - x, noise_normal(c(100, 60), c(15, 20))
#' )
#' fit <- chance_optim(c(bread = 0, milk = 0), sum, stock)
#' print(fit, digits = 3)
#' summary(fit)
#' coef(fit)
#' @export
print.chance_fit <- function(x, digits = 5, ...) {
  print_solution(x, digits)
  holding <- holding_rows(x)
  if (x$convergence == 0 && length(x$model) > 0 && !anyNA(given_slopes(x))) {
    say(
      "Held back by: ",
      if (length(holding) > 0) enumerate(holding) else "no chance constraint", "."
    )
  }
  invisible(x)
}

#' @rdname print.chance_fit
#' @export
summary.chance_fit <- function(object, ...) {
  structure(unclass(object), class = "summary.chance_fit")
}

#' @export
print.summary.chance_fit <- function(x, digits = 5, ...) {
  print_solution(x, digits)
  slopes <- given_slopes(x, used = TRUE)
  slopes <- slopes[order(-abs(slopes))]
  if (length(slopes) > 0 && !anyNA(slopes) && !identical(slopes, c(cost = 0))) {
    of <- if (length(slopes) > 1) paste0(" (", names(slopes), ")")
    say(
      "Change of the value for each unit of alpha: ",
      enumerate(paste0(signif(slopes, 4), of)), "."
    )
  }
  drivers <- driver_sets(x)
  several <- length(drivers) > 1
  drivers <- drivers[unique(x$rows$constraint) %in% x$rows$constraint[x$rows$risk > 0]]
  for (i in seq_len(min(length(drivers), most_shown[["drivers"]]))) {
    say_drivers(drivers[[i]], if (several) names(drivers)[i])
  }
  say_audit(x[["audit"]])
  rows <- x$rows
  rows$costly <- NULL
  if (length(unique(rows$model)) < 2) rows$model <- NULL
  if (length(x$model) == 1) rows$constraint <- NULL
  if (nrow(rows) > 0) {
    cat("\n")
    shown <- leading(-rows$margin, most_shown[["rows"]])
    print(rows[shown, ], digits = 3, row.names = FALSE)
    say_more(nrow(rows) - length(shown), "more in $rows")
  }
  invisible(x)
}

#' A fit's `sensitivity`, less that of a constraint which was sought
#' @param x list with the fields of a fit.
#' @param used logical(1): less those of means too, which have no `alpha`?
#' @noRd
given_slopes <- function(x, used = FALSE) {
  places <- row_places(x)
  left <- places$group[places$sought | used & is.na(x$alpha[places$group])]
  x$sensitivity[!seq_along(x$sensitivity) %in% left]
}

#' Say what the plain draws of the last audit would have seen, by the rule of three
#' @param draws numeric by constraint, or `NULL` for a fit that was stored without them.
#' @noRd
say_audit <- function(draws) {
  for (count in unique(draws[draws > 0])) {
    of <- labels_or(names(draws), length(draws))[draws == count]
    say(
      "Audit", if (any(draws != count)) paste0(" (", enumerate(of), ")"), ": ",
      format(count, scientific = FALSE), " plain draws of g would have shown a way to ",
      "fail of probability over ", signif(min(3 / count, 1), 2), "."
    )
  }
}

#' A fit's drivers as a list, by constraint
#' @param x list with the fields of a fit.
#' @noRd
driver_sets <- function(x) {
  drivers <- if (is.numeric(x$drivers)) list(x$drivers) else as.list(x$drivers)
  stats::setNames(drivers, labels_or(names(drivers), length(drivers))[seq_along(drivers)])
}

# So that a printout fits on a screen.
most_shown <- c(variables = 20, risks = 5, rows = 10, drivers = 3, columns = 6)

#' The places of the few largest of some numbers, in their own order
#' @param x numeric.
#' @param most numeric(1).
#' @noRd
leading <- function(x, most) sort(utils::head(order(-x), most))

#' Say how much was left out, if anything
#' @param count numeric(1).
#' @param what character(1).
#' @noRd
say_more <- function(count, what) if (count > 0) say("... and ", count, " ", what, ".")

#' Print the start of a vector or array
#' @param x numeric.
#' @param digits integer(1).
#' @param where character(1), where the rest is.
#' @noRd
print_some <- function(x, digits, where) {
  most <- if (is.array(x)) c(most_shown[c("rows", "columns")], 1, 1)[seq_along(dim(x))]
  some <- utils::head(x, most %||% most_shown[["variables"]])
  print(some, digits = digits)
  say_more(length(x) - length(some), paste("more in", where))
}

#' What a fit and its summary both show
#' @param x list with the fields of a fit.
#' @param digits integer(1).
#' @noRd
print_solution <- function(x, digits) {
  verdict <- c(
    "solved", "stopped", "infeasible", "unbounded", "not to be trusted"
  )[x$convergence + 1]
  constrained <- length(reported(x$problem)) > 0
  random <- has_random_cost(x$problem)
  aim <- if (x$problem$maximize) "Maximum" else "Minimum"
  if (constrained) aim <- paste("Chance-constrained", tolower(aim))
  if (seeks_probability(x$problem)) aim <- "Highest probability"
  say(
    aim, ": ", verdict, " (code ", x$convergence,
    ") after ", format(x$counts[["g"]], scientific = FALSE), " calls of ",
    paste(c("g", "f")[c(constrained, random)], collapse = " and ")
  )
  if (x$message != "Solved.") say(sub("^Solved[.] ", "", x$message))
  cat("\n")
  print_value(x, digits)
  par <- x$par
  if (!is.array(par)) names(par) <- labels_or(names(par), length(par), "x")
  sparse <- !is.array(par) && length(par) > most_shown[["variables"]] &&
    any(par != 0) && mean(par == 0) > 1 / 2
  print_some(if (sparse) par[par != 0] else par, digits, "coef()")
  if (sparse) say("The other ", sum(par == 0), " are 0.")
  if (length(x$model) > 0 || !is.null(x[["cost"]])) cat("\n")
  if (length(x$model) > 0) print_risks(x)
  cost <- x[["cost"]]
  if (!is.null(cost)) {
    words <- basis_words(cost$basis, cost$model, x$problem$fn$noise, cost$trusted)
    say("Basis of the value: ", gsub("\\bg\\b", "f", sub(" Check .*", "", words)))
    if (is_fitted(x$problem$fn$noise)) {
      say("The value is on the fitted law, and is likely to be worse on new data.")
    }
  }
  say_costly(x)
  say_failed(x)
}

#' A fit's value, with its error and its bound
#' @param x list with the fields of a fit.
#' @param digits integer(1).
#' @noRd
print_value <- function(x, digits) {
  show <- function(value) format(value, digits = digits + 2)
  bound <- x[["bound"]] %||% NA
  say(
    "Value: ", show(x$value),
    if (isTRUE(x$value_se > 0)) paste0(" (se ", signif(x$value_se, 2), ")"),
    if (has_random_cost(x$problem)) paste0(", ", measure_words(x$problem$fn)),
    if (seeks_probability(x$problem)) {
      paste(", the", c("risk", "probability")[1 + x$problem$maximize], "of `fn`")
    },
    if (
      x$convergence == 0 && !is.null(x[["optimum"]])
    ) paste0(", a ", x$optimum, " optimum"),
    if (is.finite(bound) && (x$convergence != 0 || identical(x[["optimum"]], "local"))) {
      paste0("; none better than ", show(bound), " is left to find")
    }
  )
}

#' Where each of a fit's rows belongs
#' @param x list with the fields of a fit.
#' @return By row: the place of its `constraint`, whether that is `joint`, and its
#'   `group`; and whether it is `averaged`, or `sought`.
#' @noRd
row_places <- function(x) {
  constraint <- match(x$rows$constraint, unique(x$rows$constraint))
  constraints <- reported(x$problem)
  joint <- vapply(constraints, `[[`, TRUE, "joint")[constraint]
  list(
    constraint = constraint, joint = joint,
    group = cumsum(!joint | !duplicated(constraint)),
    averaged = vapply(constraints, limits_mean, TRUE)[constraint],
    sought = constraint > length(x$problem$constraints)
  )
}

#' A fit's probabilities, and what they rest on
#' @param x list with the fields of a fit.
#' @noRd
print_risks <- function(x) {
  # A fit stored without `trusted` has only its code to go by.
  trusted <- x$trusted %||% rep(x$convergence != 4, length(x$model))
  noises <- lapply(reported(x$problem), `[[`, "noise")
  places <- row_places(x)
  first <- which(!duplicated(places$group)) # by group, its first row
  confirmed <- trusted[places$constraint[first]]
  shown <- leading(row_urgency(x, x$risk[places$group])[first], most_shown[["risks"]])
  for (i in shown) {
    if (places$averaged[first[i]]) {
      measure <- x$problem$constraints[[places$constraint[first[i]]]]$measure
      say_mean(x$rows[first[i], ], mean_label(measure, x$alpha[i], names(x$risk)[i]))
      next
    }
    noise <- noises[[places$constraint[match(i, places$group)]]]
    fitted <- isTRUE(x$new_risk[i] != x$risk[i])
    say(
      if (confirmed[i]) "Probability" else "Unconfirmed probability",
      if (!is.null(names(x$risk))) paste0(" (", names(x$risk)[i], ")"), ": ",
      format_level(x$risk[i]), ", risk ", signif(x$risk[i], 4),
      if (x$se[i] > 0 && !fitted) paste0(" (se ", signif(x$se[i], 2), ")"),
      if (is_fitted(noise)) " on the fitted law",
      if (!is.na(x$alpha[i])) paste(" for alpha =", signif(x$alpha[i], 4)),
      if (fitted) paste0("; expect ", signif(x$new_risk[i], 2), " on new data"),
      if (is_fitted(noise)) outlook_words(x$new_risk[i], x$risk_bound[i], noise)
    )
  }
  say_more(length(x$risk) - length(shown), "more in $risk")
  words <- unlist(Map(basis_words, x$basis, x$model, noises, trusted))
  for (each in unique(words)) {
    of <- enumerate(labels_or(names(x$model), length(words))[words == each])
    say("Basis", if (any(words != each)) paste0(" (", of, ")"), ": ", each)
  }
}

#' By row, how near a fit is to what it may not pass; 1 if it is on it
#' @param x list with the fields of a fit.
#' @param risk numeric, by row.
#' @noRd
row_urgency <- function(x, risk) {
  places <- row_places(x)
  urgency <- risk / x$alpha[places$group]
  urgency[places$averaged] <- exp(-x$rows$margin[places$averaged])
  replace(urgency, places$sought, (1 + risk)[places$sought])
}

# A mean is on its limit within this many of its row's spreads.
mean_on_limit <- 0.02

#' The start of a line on a mean
#' @param measure,label character(1): `"mean"` or `"cvar"`, and its group's name.
#' @param alpha numeric(1).
#' @noRd
mean_label <- function(measure, alpha, label) {
  share <- format(100 * alpha, digits = 4, scientific = FALSE)
  paste0(
    if (measure == "mean") "Mean" else paste0("Mean of the worst ", share, "%"),
    " (", if (grepl("^[0-9]+$", label)) "row ", label, "): "
  )
}

#' Say where a row's mean is
#' @param row data frame, a line of a fit's `rows`.
#' @param label character(1), from `mean_label()`.
#' @noRd
say_mean <- function(row, label) {
  place <- findInterval(row$margin, c(-1, 1) * mean_on_limit)
  if (!is.na(row$limit)) {
    say(
      label, signif(row$value, 5),
      if (isTRUE(row$se > 0)) paste0(" (se ", signif(row$se, 2), ")"),
      if (!is.na(place)) {
        paste(",", c("past", "on", "within")[1 + place], "its", row$limit, "limit")
      }
    )
  }
}

#' What more there is to say of a fitted noise's risk on new data
#' @param risk,bound numeric(1): its mean, and its bound or `NA`.
#' @param noise `chance_noise`.
#' @noRd
outlook_words <- function(risk, bound, noise) {
  if (is.na(risk)) {
    "; it may be far higher on new data"
  } else if (!is.na(bound)) {
    paste0(
      ", and at most ", signif(bound, 2), " with ", 100 * noise$confidence, "% confidence"
    )
  }
}

#' Say what a probability rests on
#' @param basis,model character(1).
#' @param noise `chance_noise` or `NULL`.
#' @param trusted logical(1).
#' @noRd
basis_words <- function(basis, model, noise = NULL, trusted = TRUE) {
  if (!trusted) {
    return("a model that does not fit g here, so the number may be far off.")
  }
  switch(basis,
    g = if (is.null(noise$draws)) {
      "g itself, on a sample of the noise."
    } else if (is_observed(noise)) {
      paste("g itself, on the", nrow(noise$draws), "scenarios that were fitted.")
    } else {
      "g itself, on every scenario."
    },
    learned = "a stand-in for g, fitted to its calls and confirmed on new ones.",
    linear = "g was tested, and is linear in the noise where that matters.",
    approximation = paste0(
      "an approximation of g (model \"", model, "\"). Check it with chance_verify()."
    )
  )
}

#' The rows that carry most of the risk of the constraints that bind
#' @param x `chance_fit`.
#' @noRd
holding_rows <- function(x) {
  rows <- x$rows
  places <- row_places(x)
  joint <- places$joint
  group <- places$group
  binds <- x$sensitivity[group] != 0 | places$averaged & rows$margin < mean_on_limit
  sought <- rows$risk >= binding_share * max(rows$risk[places$sought], 0) | joint
  holding <- which(
    ifelse(places$sought, sought & rows$risk > 0, binds) &
      (!joint | rows$share >= stats::ave(rows$share, group, FUN = max) / 10)
  )
  holding <- holding[order(-rows$share[holding])]
  shared <- joint & group %in% group[duplicated(group)]
  unit <- ifelse(seq_along(group) %in% holding[shared[holding]][1], " of the risk", "")
  if (length(holding) > 0) {
    paste0(
      ifelse(grepl("^[0-9]", rows$row), "row ", ""), rows$row,
      if (length(x$model) > 1) paste(" of constraint", rows$constraint),
      ifelse(shared, sprintf(" (%.0f%%%s)", 100 * rows$share, unit), "")
    )[holding]
  }
}

#' Name the noises that drive a risk
#' @param drivers numeric or `NULL`, their shares.
#' @param label character(1) or `NULL`, the constraint's.
#' @noRd
say_drivers <- function(drivers, label = NULL) {
  percent <- round(100 * drivers[order(-as.double(drivers))])
  percent <- percent[percent > 0]
  if (length(percent) > 0) {
    say(
      "Drivers of the risk", if (!is.null(label)) paste0(" (", label, ")"), ": ",
      enumerate(paste0(names(percent), " (", percent, "%)"), 8), "."
    )
  }
}

#' Name the rows that most calls were for, and say why
#' @param x list with `rows`. Those that were stored without `costly` have none to name.
#' @noRd
say_costly <- function(x) {
  rows <- x$rows
  labels <- paste0(
    ifelse(grepl("^[0-9]", rows$row), "row ", ""), rows$row,
    if (length(x$model) > 1) paste(" of constraint", rows$constraint)
  )
  causes <- split(labels, as.character(rows$costly %||% NA))
  link <- ifelse(lengths(causes) > 1, ", each of which ", ", which ")
  parts <- paste0(vapply(causes, enumerate, ""), link, names(causes), collapse = "; and ")
  if (length(causes) > 0) say("Most calls were for ", parts, ".")
}

#' Say how many runs of `g` failed, if any did
#' @param x list with `counts`, and perhaps `failed`.
#' @noRd
say_failed <- function(x) {
  if (isTRUE(x[["failed"]] > 0)) {
    say(
      format(x$failed, scientific = FALSE), " of ", counted(x$counts[["g"]], "run"),
      " of g failed, and counted as breaking the constraint."
    )
  }
}
