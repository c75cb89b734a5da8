#' A fit as a table
#'
#' `as.data.frame()` has a line for each variable. `tidy()` is the same under the column
#' names of broom, and `glance()` is the whole fit in one line. Those two need the package
#' generics, or one that exports them, such as broom.
#'
#' @param x A `chance_fit`.
#' @param row.names `NULL`, or a character vector with a name for each line.
#' @param optional,... Not used.
#' @return A data frame.
#' * `as.data.frame()`: each `variable`, its `value`, its `lower` and `upper` bound, and
#'   whether it is an `integer`, whose bounds are rounded inwards. Blocks add their
#'   `block`. Blocks and matrices add the `row` and `column`; any further sides of an
#'   array are part of the second.
#' * `tidy()`: the first two are called `term` and `estimate`.
#' * `glance()`: `value`, `value_se`, `bound`, `optimum`, `convergence` and `engine`, as
#'   in [chance_optim()]; the `prob`, `risk`, `se`, `new_risk` and `alpha` of the
#'   probability that is sought, or else of the one whose risk is highest for its `alpha`;
#'   and the numbers of `variables`, `rows` and `calls` of `g`. What a fit lacks is `NA`.
#' @examples
#' stock <- chance_constraint(
#'   function(x, demand) demand - x, noise_normal(c(100, 60), c(15, 20))
#' )
#' fit <- chance_optim(c(bread = 0, milk = 0), sum, stock, lower = 0)
#' as.data.frame(fit)
#' @examplesIf requireNamespace("generics", quietly = TRUE)
#' generics::tidy(fit)
#' rbind(generics::glance(fit), generics::glance(update(fit, alpha = 0.01)))
#' @export
as.data.frame.chance_fit <- function(x, row.names = NULL, # nolint: object_name_linter.
                                     optional = FALSE, ...) {
  problem <- as_fit(x, "x")$problem
  shape <- problem[["shape"]]
  out <- data.frame(
    variable = variable_names(problem$par, shape), value = unname(flat_par(x)),
    lower = problem$bounds$lower, upper = problem$bounds$upper,
    integer = problem[["integer"]] %||% FALSE, row.names = row.names
  )
  blocks <- shape$blocks
  if (!is.null(blocks)) {
    out$block <- rep(names(blocks), lengths(lapply(blocks, `[[`, "places")))
  }
  if (!is.null(shape)) {
    sides <- if (is.null(blocks)) list(shape) else lapply(blocks, block_sides)
    cells <- lapply(sides, function(sides) {
      cells <- cell_sides(sides)
      rest <- if (ncol(cells) > 1) do.call(paste, c(cells[-1], sep = ",")) else NA
      cbind(row = cells[[1]], column = rest)
    })
    out[c("row", "column")] <- as.data.frame(do.call(rbind, cells))
  }
  out
}

#' @rdname as.data.frame.chance_fit
#' @exportS3Method generics::tidy
tidy.chance_fit <- function(x, ...) { # nolint: object_name_linter.
  out <- as.data.frame(x)
  names(out)[1:2] <- c("term", "estimate")
  out
}

#' @rdname as.data.frame.chance_fit
#' @exportS3Method generics::glance
glance.chance_fit <- function(x, ...) { # nolint: object_name_linter.
  fit <- as_fit(x, "x")
  places <- row_places(fit)
  urgency <- replace(row_urgency(fit, fit$risk[places$group]), places$averaged, NA)
  worst <- places$group[order(!places$sought, -urgency, na.last = NA)[1]]
  of_worst <- function(name) unname(c(fit[[name]], NA_real_)[worst])
  data.frame(
    value = fit$value, value_se = fit[["value_se"]] %||% 0,
    bound = fit[["bound"]] %||% NA_real_, optimum = fit[["optimum"]] %||% NA_character_,
    convergence = fit$convergence, engine = fit[["engine"]] %||% "builtin",
    sapply(c("prob", "risk", "se", "new_risk", "alpha"), of_worst, simplify = FALSE),
    variables = length(fit$problem$par), rows = nrow(fit$rows), calls = fit$counts[["g"]]
  )
}
