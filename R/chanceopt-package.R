#' chanceopt: chance-constrained optimisation
#'
#' Minimises a cost while random constraints hold together with probability at
#' least `1 - alpha`, with few calls of the constraint function `g`. Start with
#' `vignette("chanceopt")`.
#'
#' @section The functions:
#' * State the problem: [noise_normal()], [noise_marginals()], [noise_sample()],
#'   [chance_constraint()], [chance_perturbed()], [chance_cost()].
#' * Solve it: [chance_optim()], [chance_frontier()], [chance_control()], and
#'   [chance_functions()] for other solvers.
#' * Look into it: [chance_verify()], [chance_prob()], [mvn_prob()],
#'   [chance_convexity()], [plot.chance_fit()], [plot.chance_constraint()].
#'
#' @section Words:
#' `prob` is the probability that the constraint holds, and `risk` is
#' `1 - prob`. A *row* is one entry of what `g` returns. A *face* is one finite
#' limit of a row. A *margin* is a face's distance in standard deviations.
#'
#' @section Names:
#' A vector with names is matched by them to the variables, noises, rows or scenarios.
#'
#' * Bounds, limits and `integer` may name only some. A name may also stand for a
#'   matrix's row or column, and for all that `c(level = v)` makes of `v`.
#' * A name that matches nothing is an error if it could have picked or ordered things
#'   that you have named. Use [unname()] to go by position.
#' * Otherwise a value has only one reading, and gets it with a warning: a single one
#'   holds for all, and a partly named vector goes by position.
#' * Things with no names take those of a vector that names them all. So do rows whose
#'   names `g` only hands on from `x` or the noise.
#' * A name such as `"90%"` or `"V1"`, which R made up, need not match. Nor need that of a
#'   single noise's `sd`, or of a single row's limit.
#'
#' @section Errors and warnings:
#' Errors inherit from `chanceopt_error`. Their first class says more:
#'
#' | `chanceopt_error_` | Cause | Fields |
#' |---|---|---|
#' | `argument`, `size` | An argument is wrong, or too large. | `argument` |
#' | `callback` | A function of yours raised an error. | `x`, `noise`, `parent` |
#' | `result` | It returned something unusable. | `x`, `noise` |
#' | `map` | A worker was lost, or gave the results of other calls. | |
#' | `log` | The log cannot be written, or is of something else. | `argument` |
#' | `max_calls` | The limit left no result. | |
#' | `singular` | `method = "mc"` needs an inverse. | |
#'
#' An error during [chance_optim()] also carries `fit`, the best point so far.
#'
#' Warnings inherit from `chanceopt_warning`, and end in `convergence` (a code
#' other than 0), `tol` (an accuracy was missed), `model` (the model of `g` is
#' in doubt), `random` (`g` is not repeatable), `samples` (too few to judge), `log`
#' (its numbers were rounded), `names` (one matches nothing) or `alpha` (above 0.5).
#' Messages have the class `chanceopt_message_table` (about a table's columns) or
#' `chanceopt_message_names` (the noise and `par` are in different orders).
#'
#' @section Random numbers:
#' Each call takes a key from R's generator and derives all its draws from that.
#' So [set.seed()] fixes every result, whatever the number of threads or workers.
#' A `g` that draws random numbers itself needs `random = TRUE` for that.
#'
#' @references Garnier, J., Omrane, A. and Rouchdy, Y. (2009). Asymptotic formulas for the
#'   derivatives of probability functions and their Monte Carlo estimations. *European
#'   Journal of Operational Research*. "The paper" in these pages is its preprint,
#'   "Efficient Monte Carlo simulations for stochastic programming".
#' @examples
#' g <- function(x, noise) {
#'   c(-x[1] + x[2], x[1] + x[2], x[1] - x[2], -x[1] - x[2]) - noise
#' }
#' safe <- chance_constraint(g, noise_normal(sd = 0.1 * 1:4), upper = 1)
#' chance_optim(c(0, 0), function(x) x[1] + 4 * x[2] + 4, safe)
#' @importFrom stats runif
#' @useDynLib chanceopt, .registration = TRUE, .fixes = "C_"
"_PACKAGE"
