#' Draw the level sets of a constraint's probability
#'
#' Draws contours of `P` over two variables and shades the admissible set, where
#' `P` meets the level. With `joint = FALSE`, `P` is that of the row which is
#' furthest from its level. Each grid point costs one call of `g` if the noise
#' adds to it, and more if not. With a `measure`, the contours are of the mean or CVaR;
#' or with several limits, of its least margin.
#'
#' @param x A `chance_constraint`.
#' @param lower,upper Finite numeric vectors: the box, with an entry for each
#'   variable. Their names label the axes. Variables that are not drawn are held
#'   at its centre. For blocks, one is a list like `par` in [chance_optim()].
#' @param which Two places or names: the variables to draw.
#' @param levels Numeric vector of the probabilities to draw.
#' @param arrows String: `"none"`, `"gradient"`, or `"hessian"` for the
#'   Hessian's diagonal. Arrows are to one scale, and need a joint constraint.
#' @param n Whole number: grid points on each side.
#' @param control List of options: see [chance_control()]. Unless `samples` is
#'   given, each point gets a small sample.
#' @param ... Graphical parameters for [plot.default()], such as `main`.
#' @return Invisibly, a list of the axes `x` and `y` and the matrix `prob`; with a
#'   `measure`, also the matrix `value` of the row that is nearest to its limit.
#' @examples
#' g <- function(x, noise) c(x[2] - x[1], sum(x), x[1] - x[2], -sum(x)) - noise
#' safe <- chance_constraint(g, noise_normal(sd = 0.1 * 1:4), upper = 1)
#' plot(safe, c(a = -1.5, b = -1.5), 1.5, arrows = "gradient", n = 21)
#' @export
plot.chance_constraint <- function(x, lower, upper, which = 1:2,
                                   levels = c(0.1, 0.3, 0.5, 0.7, 0.9, 0.99),
                                   arrows = "none", n = 41,
                                   control = chance_control(), ...) {
  check_given(lower = missing(lower), upper = missing(upper))
  constraint <- as_constraint(x, "x")
  box <- as_box(lower, upper, if (length(unlist(c(lower, upper))) == 2) c(0, 0))
  which <- as_axes(which, box)
  levels <- vapply(as_numbers(levels, "levels"), as_scalar, 0, "levels", 0, 1)
  deriv <- match(
    as_choice(arrows, "arrows", c("none", "gradient", "hessian")),
    c("gradient", "hessian"), 0
  )
  if (deriv > 0 && !constraint$joint) {
    abort_argument("arrows", "need a constraint with `joint = TRUE`.")
  }
  grid <- new_grid(box, box$centre, which, as_scalar(n, "n", 2, 500, whole = TRUE))
  run <- new_run(as_control(control), shape = box$shape)
  on.exit(end_run(run))
  surface <- new_surface(constraint, box$centre, box, run)
  surface$cover(lapply(
    box[c("lower", "upper")], function(end) replace(unname(box$centre), which, end[which])
  ))
  values <- surface$at(grid$points)
  draw_frame(
    grid, labels_or(names(box$centre), length(box$centre), "x")[which], list(...)
  )
  draw_admissible(grid, values["short", ])
  if (deriv > 0) draw_arrows(constraint, surface, box, which, deriv, run)
  out <- list(x = grid$x, y = grid$y, prob = matrix(values["prob", ], length(grid$x)))
  if (limits_mean(constraint)) {
    alone <- length(surface$point$sd) == 1
    height <- if (alone) values["value", ] else -values["short", ]
    draw_contours(grid, height, col = "grey25")
    out$value <- matrix(values["value", ], length(grid$x))
    word <- mean_names[[constraint$measure]]
    words <- c(if (alone) word else paste("margin of the", word), "within the limits")
  } else {
    draw_contours(
      grid, pmin(pmax(stats::qnorm(values["prob", ]), -8), 8),
      levels = stats::qnorm(levels), labels = levels, col = "grey25"
    )
    level <- format(1 - constraint$alpha, digits = 10)
    if (length(level) > 1 || is_fitted(constraint$noise)) level <- "its level"
    words <- c("probability", paste("at least", level))
  }
  keys <- seq_len(2 + (deriv > 0))
  draw_key(
    legend = c(words, c("gradient", "Hessian's diagonal")[deriv]),
    col = c("grey25", ink[["blue"]], ink[["red"]])[keys], lwd = c(1, 2.5, 1)[keys]
  )
  invisible(out)
}

#' Draw the gradient of P, or its Hessian's diagonal, on a coarse grid
#' @param constraint `chance_constraint`.
#' @param surface list from `new_surface()`.
#' @param box list from `as_box()`.
#' @param which integer(2).
#' @param deriv numeric(1), 1 or 2.
#' @param run environment from `new_run()`.
#' @noRd
draw_arrows <- function(constraint, surface, box, which, deriv, run) {
  count <- 15
  cell <- (box$upper - box$lower) / count
  inner <- list(lower = box$lower + cell / 2, upper = box$upper - cell / 2)
  points <- new_grid(inner, box$centre, which, count)$points
  field <- apply(points, 2, function(x) {
    if (surface$sampled) {
      at <- function(points) surface$at(points)["prob", , drop = FALSE]
      found <- differences(
        at, x, at(matrix(x)), replace(0 * x, which, cell[which] / 2)
      )[[deriv]]
      return(replace(found, !is.finite(found), 0)[which])
    }
    found <- tryCatch(
      prob_at(constraint, stats::setNames(x, names(box$centre)), deriv, run),
      chanceopt_error_result = function(e) NULL
    )
    if (is.null(found)) {
      c(0, 0)
    } else {
      if (deriv == 1) found$gradient[which] else diag(found$hessian)[which]
    }
  })
  # In cells, so that a gradient crosses the contours squarely on a square plot.
  field <- field * cell[which]^deriv
  size <- sqrt(colSums(field^2))
  shown <- size > 0.04 * max(size)
  from <- points[which, shown, drop = FALSE]
  to <- from + 0.95 * cell[which] * field[, shown, drop = FALSE] / max(size)
  graphics::arrows(
    from[1, ], from[2, ], to[1, ], to[2, ], length = 0.04, col = ink[["red"]]
  )
}
