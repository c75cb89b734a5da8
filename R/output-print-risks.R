# The lines of a printout on probabilities and means, and on what those rest on.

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

#' By constraint, can a fit's numbers be trusted?
#'
#' One that was stored without `trusted` has only its code to go by.
#' @param x list with the fields of a fit.
#' @noRd
is_trusted <- function(x) x$trusted %||% rep(x$convergence != 4, length(x$model))

# An answer is fair while its error and its excess over `alpha` are within this share.
rough_share <- 0.2

#' By constraint, has `max_calls` left a fair estimate without its last check?
#' @param x list with the fields of a fit.
#' @noRd
lacks_only_calls <- function(x) {
  places <- row_places(x)
  level <- ifelse(is.na(x$alpha), x$risk, x$alpha)
  fair <- (x$se + pmax(x$risk - level, 0) <= rough_share * level)[places$group]
  starved <- !is.na(x[["wanted_calls"]] %||% NA)
  starved & !is_trusted(x) & x$model %in% c("learned", "sample") &
    !seq_along(x$model) %in% places$constraint[!fair %in% TRUE]
}

#' Did a limit end a solve that was choosing its own models?
#' @param x list with the fields of a fit.
#' @noRd
was_stopped <- function(x) x$convergence == 1 && x$problem$control$model == "auto"

#' A fit's probabilities, and what they rest on
#' @param x list with the fields of a fit.
#' @param most numeric(1), the lines of a table.
#' @noRd
print_risks <- function(x, most) {
  trusted <- is_trusted(x)
  fair <- lacks_only_calls(x)
  noises <- lapply(reported(x$problem), `[[`, "noise")
  places <- row_places(x)
  first <- which(!duplicated(places$group)) # by group, its first row
  owner <- places$constraint[first]
  lead <- ifelse(fair, "Estimated probability", "Unconfirmed probability")
  lead[trusted] <- "Probability"
  urgency <- row_urgency(x, x$risk[places$group])[first]
  tabled <- owner %in% owner[duplicated(owner)] & !places$averaged[first]
  lined <- which(!tabled)
  for (i in lined[leading(urgency[lined], most_shown[["risks"]])]) {
    if (places$averaged[first[i]]) {
      measure <- x$problem$constraints[[owner[i]]]$measure
      say_mean(x$rows[first[i], ], mean_label(measure, x$alpha[i], names(x$risk)[i]))
    } else {
      say_risk(x, i, lead[owner[i]], noises[[owner[i]]])
    }
  }
  rest <- if (all(places$averaged[first[lined]])) "more in $rows" else "more in $risk"
  say_more(length(lined) - most_shown[["risks"]], rest)
  if (any(tabled)) {
    worst <- owner[tabled][order(trusted[owner[tabled]], fair[owner[tabled]])[1]]
    fitted <- any(vapply(noises[owner[tabled]], is_fitted, TRUE))
    say(lead[worst], " of each row", if (fitted) ", on the fitted law", ":")
    print_risk_table(x, which(tabled)[leading(urgency[tabled], most)])
    say_more(sum(tabled) - most, "more in $risk")
  }
  words <- unlist(Map(basis_words, x$basis, x$model, noises, trusted, was_stopped(x)))
  words[fair] <- "the calls of g so far. Too few were left to confirm the standard error."
  for (each in unique(words)) {
    of <- enumerate(labels_or(names(x$model), length(words))[words == each])
    say("Evidence", if (any(words != each)) paste0(" (", of, ")"), ": ", each)
  }
}

#' One group's probability as a sentence
#' @param x list with the fields of a fit.
#' @param i integer(1), the group.
#' @param lead character(1), its first words.
#' @param noise `chance_noise`, its constraint's.
#' @noRd
say_risk <- function(x, i, lead, noise) {
  fitted <- isTRUE(x$new_risk[i] != x$risk[i])
  say(
    lead, if (!is.null(names(x$risk))) paste0(" (", names(x$risk)[i], ")"), ": ",
    format_level(x$risk[i]), ", risk ", signif(x$risk[i], 4),
    if (x$se[i] > 0 && !fitted) paste0(" (se ", signif(x$se[i], 2), ")"),
    if (is_fitted(noise)) " on the fitted law",
    if (!is.na(x$alpha[i])) paste(" for alpha =", signif(x$alpha[i], 4)),
    if (fitted) paste0("; expect ", signif(x$new_risk[i], 2), " on new data"),
    if (is_fitted(noise)) outlook_words(x$new_risk[i], x$risk_bound[i], noise)
  )
}

#' Those of rows that each have their own level, as a table
#' @param x list with the fields of a fit.
#' @param groups integer.
#' @noRd
print_risk_table <- function(x, groups) {
  column <- function(name, digits) as.character(signif(x[[name]][groups], digits))
  table <- data.frame(
    row = names(x$risk)[groups], prob = format_level(x$risk[groups]),
    risk = column("risk", 4)
  )
  if (any(x$se[groups] > 0)) table$se <- column("se", 2)
  if (!all(is.na(x$alpha[groups]))) table$alpha <- column("alpha", 4)
  if (!identical((x$new_risk %||% x$risk)[groups], x$risk[groups])) {
    table$new_risk <- column("new_risk", 2)
  }
  if (!all(is.na(x[["risk_bound"]][groups]))) table$risk_bound <- column("risk_bound", 2)
  print(table, row.names = FALSE)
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
#' @param trusted,stopped logical(1); the second from `was_stopped()`.
#' @noRd
basis_words <- function(basis, model, noise = NULL, trusted = TRUE, stopped = FALSE) {
  if (!trusted) {
    return("a model that does not fit g here, so the number may be far off.")
  }
  if (stopped && basis %in% c("linear", "approximation")) {
    return(if (basis == "linear") {
      "g is linear in the noise, as far as it had been tested."
    } else {
      "a stand-in for g that had not yet been confirmed. Check it with chance_verify()."
    })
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
