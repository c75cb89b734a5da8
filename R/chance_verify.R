#' Check a point on `g` itself
#'
#' Counts the failures of the true `g` over fresh independent draws of the
#' noise. It uses no model, so it is the check for a fit whose probability is an
#' approximation. Draws go through `control$map` in batches, so memory does not
#' grow with `n`. For [noise_sample()] each scenario is used once and `n` is
#' ignored; give a constraint with held-out scenarios for an independent check. For
#' [noise_fitted()] the draws are from the fitted law, and the level is `fitted_alpha`.
#'
#' `method = "importance"` is for risks too small for plain draws. It spends a few
#' thousand calls of `g`, wide ones too, on finding where it fails, and then takes `n`
#' fresh draws that are weighted towards there. `n = 1e4` usually gives any risk down to
#' 1e-9 to within a few percent. A way to fail that those calls miss is missed in
#' the risk too, so prefer plain draws where you can afford them.
#'
#' A warning says when `n` is too small to judge the level, that is when fewer
#' than 100 failures are expected at it and the verdict is `"consistent"`.
#'
#' @param x Numeric vector, matrix or named list of blocks; a `chance_fit`; or `NULL` if
#'   there are no variables.
#' @param constraint A `chance_constraint` or a list of them. For a fit it
#'   defaults to the fit's own. One that was its `fn` is compared with the risk that the
#'   fit reports.
#' @param n Whole number: the draws, each one call of `g`.
#' @param conf Number between 0 and 1: the confidence of the interval.
#' @param control List of options: `map`, `progress`, `log`, `retries` and
#'   `max_calls` apply. See
#'   [chance_control()].
#' @param method String: `"plain"` or `"importance"`. Scenarios are always counted
#'   plainly.
#' @return A list of class `chance_verification`:
#' * `prob`, `risk`, `se`, `failures`, `alpha`, the `n` used and the `method`;
#' * `conf_int`, Clopper and Pearson's interval for `prob`. Weighted draws count as
#'   the plain ones that would have their error;
#' * `verdict`: whether that interval lies `"above"` or `"below"` the level
#'   `1 - alpha`, or is `"consistent"` with it;
#' * `n_needed`, the draws that would tell the risk at the level to about 20%;
#' * `rows`, a data frame of each row's `failures` and own `risk`; with `cut_sets`, of
#'   those together with a whole set;
#' * with a `measure`, each row's `value` and `se` in `rows`, and in `means` with its
#'   `limit`. The `verdict` is then `"above"` if a normal interval for the value is within
#'   the limit, and `"below"` if it is past;
#' * `failed`: how many runs of `g` failed, under `failed = "violation"`.
#'
#' With several constraints or `joint = FALSE` there is one value for each, and
#' `conf_int` is a matrix with a row for each.
#' @examples
#' stock <- chance_constraint(
#'   function(x, demand) demand - x, noise_normal(c(100, 60), c(15, 20))
#' )
#' fit <- chance_optim(c(bread = 0, milk = 0), sum, stock)
#' set.seed(1)
#' chance_verify(fit, n = 1e4)
#' chance_verify(c(bread = 120, milk = 90), stock, n = 1e4)$verdict
#' chance_verify(c(bread = 180, milk = 170), stock, n = 1e4, method = "importance")$risk
#' @export
chance_verify <- function(x, constraint, n = 1e5, conf = 0.95,
                          control = chance_control(), method = "plain") {
  check_given(
    x = missing(x),
    constraint = missing(constraint) && !missing(x) && !inherits(x, "chance_fit")
  )
  fitted <- own <- NULL
  if (inherits(x, "chance_fit")) {
    fitted <- attained_constraints(as_fit(x, "x"))
    if (missing(constraint)) constraint <- fitted
    if (length(constraint) == 0) {
      abort_argument("x", "has no chance constraint to verify.")
    }
    own <- fit_levels(x)
    x <- x$par
  }
  constraints <- as_constraints(constraint, "constraint")
  for (i in seq_len(min(length(fitted), length(constraints)))) {
    note_order(fitted[[i]]$noise$names, "The fit's noise", constraints[[i]]$noise)
  }
  question <- as_question(x, constraints)
  x <- question$x
  n <- as_scalar(n, "n", 1, most_verified_draws, whole = TRUE)
  conf <- as_scalar(conf, "conf", 0, 1)
  method <- as_choice(method, "method", c("plain", "importance"))
  run <- new_run(as_control(control), shape = question$shape)
  on.exit(end_run(run))
  if (method == "plain") run$most_rows <- max_plan_size
  draws <- vapply(constraints, function(each) nrow(each$noise$draws) %||% n, 0)
  if (sum(draws) > run$control$max_calls) spend(run, sum(draws))
  check_runs(run, constraints, x)
  check_log(run, constraints, x)
  set_status(run, "Verifying, ")
  results <- Map(function(constraint, n) {
    weighted <- method == "importance" && constraint$noise$kind != "sample"
    (if (weighted) weigh_failures else count_failures)(constraint, n, x, run)
  }, constraints, draws)
  labels <- group_labels(results, constraints)
  field <- function(name) {
    stats::setNames(unlist(lapply(results, `[[`, name), use.names = FALSE), labels)
  }
  parts <- c("failures", "risk", "n", "worth", "alpha")
  tally <- sapply(parts, field, simplify = FALSE)
  level <- verified_alphas(constraints, results, x, run, own)
  if (!is.null(level)) names(level) <- labels
  out <- verdicts(replace(tally, "alpha", list(level %||% tally$alpha)), conf)
  out <- c(replace(out, "alpha", tally["alpha"]), method = method)
  out$fitted_alpha <- level
  out <- with_mean_verdicts(out, results, constraints)
  rows <- Map(function(result, label) {
    if (!is.null(out$means) && is.null(result$means)) result$rows[c("value", "se")] <- NA
    cbind(constraint = label, result$rows)
  }, results, labels_or(names(constraints), length(results)))
  out$rows <- do.call(rbind, unname(rows))
  out$counts <- run$counts["g"]
  out$failed <- run$failed
  if (any(too_few(out))) warn("samples", too_few_message(out))
  structure(out, class = "chance_verification")
}

# Beyond the first, weighted draws are advised. Beyond the second, a check would never
# end.
affordable_draws <- 1e6
most_verified_draws <- 1e12

# This many expected failures give a risk a relative error of 10%. The slack keeps
# rounding from adding a draw.
needed_failures <- 100
count_slack <- 1e-6

#' Intervals and verdicts
#' @param tally list from `new_tally()`, for all the groups.
#' @param conf numeric(1).
#' @noRd
verdicts <- function(tally, conf) {
  tail <- (1 - conf) / 2
  risk <- tally$risk
  alpha <- tally$alpha
  exact <- is.infinite(tally$worth)
  worth <- replace(tally$worth, exact, 1)
  failed <- risk * worth
  least <- ifelse(
    exact, risk * (1 - limit_rounding), stats::qbeta(tail, failed, worth - failed + 1)
  )
  most <- ifelse(
    exact, risk * (1 + limit_rounding),
    stats::qbeta(tail, failed + 1, worth - failed, lower.tail = FALSE)
  )
  interval <- cbind(lower = 1 - most, upper = 1 - least)
  list(
    prob = 1 - risk, risk = risk, se = sqrt(risk * (1 - risk) / tally$worth),
    conf_int = if (is.null(names(risk))) interval[1, ] else interval, conf = conf,
    verdict = ifelse(most < alpha, "above", ifelse(least > alpha, "below", "consistent")),
    failures = tally$failures, n = tally$n, alpha = alpha,
    n_needed = ceiling(needed_failures / alpha * (tally$n / tally$worth) - count_slack)
  )
}

#' Those with the verdicts of any means, which go by normal intervals
#' @param out list from `verdicts()`.
#' @param results list by constraint, from `with_means()`.
#' @param constraints list.
#' @return Also the `means`: for each, its `group`, `measure`, `value`, `se` and `limit`.
#' @noRd
with_mean_verdicts <- function(out, results, constraints) {
  ends <- cumsum(lengths(lapply(results, `[[`, "risk")))
  for (i in which(vapply(constraints, limits_mean, TRUE))) {
    found <- results[[i]]
    group <- ends[i] - length(found$risk) + seq_along(found$risk)
    past <- replace(found$means$past, is.na(found$means$past), -Inf)
    clear <- abs(past) > stats::qnorm((1 + out$conf) / 2)
    out$verdict[group] <- ifelse(clear, ifelse(past > 0, "below", "above"), "consistent")
    out$n_needed[group][is.na(out$n_needed[group])] <- 0
    out$means <- rbind(out$means, data.frame(
      group = unname(group), measure = constraints[[i]]$measure, value = found$rows$value,
      se = found$rows$se, limit = found$means$limit
    ))
  }
  out
}

#' Which groups had too few draws for their verdict to say much?
#' @param x list from `verdicts()`.
#' @noRd
too_few <- function(x) x$verdict == "consistent" & x$n < x$n_needed

#' Say so
#' @param x list from `verdicts()`.
#' @noRd
too_few_message <- function(x) {
  i <- which.max(x$n_needed * too_few(x))
  paste0(
    "`n` = ", format(x$n[[i]], scientific = FALSE), " is too small to judge `alpha` = ",
    signif(x$alpha[[i]], 3),
    ": it needs `n` = ", format(x$n_needed[[i]], scientific = FALSE), " or more",
    if (!identical(x$method, "importance") && x$n_needed[[i]] > affordable_draws) {
      ', or `method = "importance"`'
    },
    "."
  )
}

#' @export
print.chance_verification <- function(x, ...) {
  weighted <- identical(x$method, "importance")
  say(
    "Check of g itself on ", format(max(x$n), scientific = FALSE),
    if (weighted) " weighted", " draws"
  )
  interval <- matrix(format_level(1 - x$conf_int), ncol = 2)
  words <- c(above = "above", below = "BELOW", consistent = "consistent with")[x$verdict]
  means <- x[["means"]]
  level <- x[["fitted_alpha"]] %||% x$alpha
  urgency <- x$risk / level
  ranks <- c(above = 0, consistent = 1, below = Inf)
  urgency[means$group] <- ranks[x$verdict[means$group]]
  shown <- leading(urgency, most_shown[["rows"]])
  for (i in shown) {
    if (i %in% means$group) {
      say_checked_mean(x, means[means$group == i, ])
      next
    }
    say(
      "Probability", if (!is.null(names(x$risk))) paste0(" (", names(x$risk)[i], ")"),
      ": ",
      format_level(x$risk[i]), ", ", 100 * x$conf, "% interval ", interval[i, 1], " to ",
      interval[i, 2],
      ": ", words[i], " the level ", format_level(level[i]),
      if (level[i] != x$alpha[i]) {
        paste0(", which alpha = ", signif(x$alpha[i], 4), " asks of the fitted law")
      },
      "."
    )
  }
  say_more(length(x$risk) - length(shown), "more in $verdict")
  by_chance <- length(x$risk) * (1 - x$conf) / 2
  if (any(x$verdict == "below") && by_chance > 0.1) {
    say(
      sum(x$verdict == "below"), " of ", length(x$risk),
      " are below their level. If all ",
      "were just on it, about ", signif(by_chance, 2), " would seem so by chance."
    )
  }
  rows <- x$rows[order(-x$rows$risk), ]
  rows <- rows[rows$failures > 0 & is.na(rows[["value"]] %||% NA), ]
  if (nrow(rows) > 0) {
    of <- if (length(unique(x$rows$constraint)) > 1) paste(" of", rows$constraint)
    amount <- if (weighted) signif(rows$risk, 2) else sprintf("%.0f", rows$failures)
    say(
      if (weighted) "Risks: " else "Failures: ",
      enumerate(paste0(amount, " in row ", rows$row, of)), "."
    )
  }
  say_failed(x)
  if (any(too_few(x))) say(too_few_message(x))
  invisible(x)
}

#' Say how one mean compares with its limit
#' @param x `chance_verification`.
#' @param mean data frame, a line of its `means`.
#' @noRd
say_checked_mean <- function(x, mean) {
  i <- mean$group
  ends <- mean$value + c(-1, 1) * stats::qnorm((1 + x$conf) / 2) * mean$se
  words <- c(above = "within", below = "PAST", consistent = "consistent with")
  if (!is.na(mean$limit)) {
    say(
      mean_label(mean$measure, x$alpha[i], names(x$risk)[i]), signif(mean$value, 5), ", ",
      100 * x$conf, "% interval ", signif(ends[1], 5), " to ", signif(ends[2], 5), ": ",
      words[x$verdict[i]], " the limit ", signif(mean$limit, 5), "."
    )
  }
}
