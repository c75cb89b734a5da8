#' chanceopt: chance-constrained optimisation
#'
#' Minimises a cost while random constraints hold together with probability at
#' least `1 - alpha`, with few calls of the constraint function `g`. Start with
#' `vignette("chanceopt")`.
#'
#' @section The functions:
#' * Describe the noise: [noise_normal()], [noise_t()], [noise_marginals()],
#'   [noise_transform()], [noise_sample()], [noise_fitted()], and [c.chance_noise()] to
#'   join them.
#' * State the problem: [chance_constraint()], [chance_perturbed()], [chance_cost()].
#' * Solve it: [chance_optim()], [chance_frontier()], [chance_control()], and
#'   [chance_functions()] for other solvers.
#' * Use a fit: [print.chance_fit()], [update.chance_fit()], [simulate.chance_fit()],
#'   [as.data.frame.chance_fit()].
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
#' Bounds, limits and `integer` may name only some of them. A name may stand for a
#' block, or a matrix's row or column. If nothing is then left out, `level` also matches
#' the names that [c()] makes of it, such as `level1` and `level.min`, and they match it.
#'
#' What becomes of a name that matches nothing depends on the things:
#'
#' | They have | A vector that names each | One named value for several |
#' |---|---|---|
#' | your names | is an error | is an error in a bound or limit, else a warning |
#' | names that `g` hands on from `x` or the noise | gives a warning | gives a warning |
#' | no names | names them | gives a warning |
#'
#' After a warning, a vector goes by position and one value holds for all. [unname()] asks
#' for that. A partly named vector goes by position too, unless a name is out of place.
#' Names that R made up, such as `"90%"`, need not match; nor need those of the one value
#' for a single row or noise.
#'
#' @section Errors and warnings:
#' Errors inherit from `chanceopt_error`. Their first class says more:
#'
#' | `chanceopt_error_` | Cause | Fields |
#' |---|---|---|
#' | `argument`, `size` | An argument is wrong, or too large. | `argument`; `limit` |
#' | `callback` | A function of yours raised an error. | `x`, `noise`, `parent` |
#' | `result` | It returned something unusable. | `x`, `noise` |
#' | `map` | A worker was lost, or gave the results of other calls. | |
#' | `log` | The log cannot be written, or is of something else. | `argument` |
#' | `max_calls`, `max_time` | The limit left no result. | |
#' | `singular` | `method = "mc"` needs an inverse. | |
#'
#' An error during [chance_optim()] also carries `fit`, the best point so far.
#'
#' Warnings inherit from `chanceopt_warning`, and end in `convergence` (a code
#' other than 0), `tol` (an accuracy was missed), `model` (the model of `g` is
#' in doubt), `random` (`g` is not repeatable), `samples` (too few to judge), `log`
#' (its numbers were rounded), `runs` (earlier ones are left out), `names` (one matches
#' nothing) or `alpha` (above 0.5).
#' Messages have the class `chanceopt_message_table` (about a table's columns),
#' `chanceopt_message_engine` (highs would help, but is missing) or
#' `chanceopt_message_names` (a noise is in another order than `par`, or than a fit's).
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
#' @importFrom stats runif simulate update
#' @useDynLib chanceopt, .registration = TRUE, .fixes = "C_"
"_PACKAGE"
