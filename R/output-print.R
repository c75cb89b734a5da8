#' Show a fit
#'
#' `print()` gives the solution, its probability, the evidence for that, and the rows that
#' hold the solution back. `summary()` adds what reliability costs, the reliability index,
#' the likeliest failure, every row's margin and share of the risk, and the prices of the
#' other limits. Of many variables or rows they show those that matter most, and of a
#' sparse plan the entries that are not 0; the fit's fields hold all.
#'
#' @param x,object A `chance_fit`, from [chance_optim()].
#' @param digits Whole number: significant digits.
#' @param ... Not used.
#' @return `print()` returns `x`, invisibly. `summary()` returns the fields of the fit
#'   (see [chance_optim()]) with the class `summary.chance_fit`, and the reliability
#'   `index`, which is `qnorm(prob)`.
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
  obvious <- nrow(x$rows) == 1 && length(holding) == 1
  if (x$convergence == 0 && length(x$model) > 0 && !anyNA(given_slopes(x)) && !obvious) {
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
  index <- ifelse(
    object$risk < larger_tail, -stats::qnorm(object$risk), stats::qnorm(object$prob)
  )
  places <- row_places(object)
  index[places$group[places$averaged]] <- NA
  structure(c(unclass(object), list(index = index)), class = "summary.chance_fit")
}

#' @export
print.summary.chance_fit <- function(x, digits = 5, ...) {
  print_solution(x, digits, most_shown[["risks"]]) # the rows have a table below
  slopes <- given_slopes(x, used = TRUE)
  slopes <- slopes[order(-abs(slopes))]
  if (length(slopes) > 0 && !anyNA(slopes) && !identical(slopes, c(cost = 0))) {
    of <- if (length(slopes) > 1) paste0(" (", names(slopes), ")")
    say(
      "Change of the value for each unit of alpha: ",
      enumerate(paste0(signif(slopes, 4), of)), "."
    )
  }
  say_index(x[["index"]])
  drivers <- driver_sets(x)
  failures <- x[["design_point"]]
  if (!is.list(failures)) failures <- list(failures)
  risky <- which(unique(x$rows$constraint) %in% x$rows$constraint[x$rows$risk > 0])
  for (i in utils::head(intersect(risky, seq_along(drivers)), most_shown[["drivers"]])) {
    of <- if (length(drivers) > 1) paste0(" (", names(drivers)[i], ")")
    say_drivers(drivers[[i]], of)
    say_failure(failures[i][[1]], reported(x$problem)[[i]]$noise, of, digits)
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
  if (is.null(x[["prices"]])) {
    say("This stored fit has no prices and no likeliest failure; update() adds them.")
  }
  print_prices(x[["prices"]])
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

#' What a fit and its summary both show
#' @param x list with the fields of a fit.
#' @param digits integer(1).
#' @param most numeric(1), as for `print_risks()`.
#' @noRd
print_solution <- function(x, digits, most = most_shown[["rows"]]) {
  as_scalar(digits, "digits", 1, 20, whole = TRUE)
  verdict <- c(
    "solved", "stopped", "infeasible", "unbounded", "not to be trusted"
  )[x$convergence + 1]
  if (x$convergence == 4 && all(is_trusted(x) | lacks_only_calls(x)) &&
    any(lacks_only_calls(x)) && !isFALSE(x[["cost"]]$trusted)) {
    verdict <- "stopped before its last check"
  }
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
  print_some(par, digits, "coef()")
  if (length(x$model) > 0 || !is.null(x[["cost"]])) cat("\n")
  if (length(x$model) > 0) print_risks(x, most)
  cost <- x[["cost"]]
  if (!is.null(cost)) {
    words <- basis_words(
      cost$basis, cost$model, x$problem$fn$noise, cost$trusted, was_stopped(x)
    )
    say("Evidence for the value: ", gsub("\\bg\\b", "f", sub(" Check .*", "", words)))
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
#' @param of character(1) or `NULL`: the constraint's label, in brackets.
#' @noRd
say_drivers <- function(drivers, of = NULL) {
  percent <- round(100 * drivers[order(-as.double(drivers))])
  percent <- percent[percent > 0]
  if (length(percent) > 0) {
    say(
      "Drivers of the risk", of, ": ",
      enumerate(paste0(names(percent), " (", percent, "%)"), most_shown[["noises"]]), "."
    )
  }
}

#' Give the lowest reliability indices
#' @param index numeric by group, or `NULL`.
#' @noRd
say_index <- function(index) {
  index <- index[is.finite(index)]
  if (length(index) > 0) {
    index <- sort(index)
    words <- sprintf("%.3f", index)
    if (length(words) > 1 && all(words == words[1])) {
      words <- paste(words[1], "for each")
    } else if (!is.null(names(index))) {
      words <- paste0(words, " (", names(index), ")")
    }
    say("Reliability index: ", enumerate(words), ".")
  }
}

#' Give the noises that are furthest from their centres at a design point
#' @param values numeric by noise, or `NULL`.
#' @param noise `chance_noise`.
#' @param of character(1) or `NULL`, as for `say_drivers()`.
#' @param digits integer(1).
#' @noRd
say_failure <- function(values, noise, of, digits) {
  if (length(values) == 0) {
    return(invisible())
  }
  shape <- if (is.null(noise$draws)) {
    noise_shape(noise)
  } else {
    list(centre = colMeans(noise$draws), spread = apply(noise$draws, 2, stats::sd))
  }
  apart <- abs(values - shape$centre) * reciprocal(shape$spread)
  moved <- if (length(values) > most_shown[["noises"]]) sum(apart > on_limit)
  shown <- leading(apart, min(max(moved %||% Inf, 1), most_shown[["noises"]]))
  say("Likeliest failure", of, ":")
  texts <- vapply(values[shown], format, "", digits = max(digits - 1, 1))
  print(noquote(texts), right = TRUE)
  central <- identical(moved, length(shown))
  say_more(
    length(values) - length(shown),
    if (central) "more at their centres" else "more in $design_point"
  )
}

#' Name the rows that took most calls to model, and say why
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
  if (length(causes) > 0) say("Hardest to model: ", parts, ".")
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
