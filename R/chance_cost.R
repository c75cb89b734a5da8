#' A cost that is itself random
#'
#' Give it to [chance_optim()] as `fn`, to minimise the mean, a quantile or the
#' conditional value at risk (CVaR) of `f(x, noise)`. Under `maximize = TRUE` the bad
#' tail is the lower one. `constraints` may then be `NULL`.
#'
#' `f` is modelled as a constraint's `g` is (see "Models" in [chance_control()]), and its
#' calls count as those of `g`. The value is exact where `f` is linear in Gaussian noise,
#' and on scenarios. Otherwise the fit's `value_se` gives its standard error. On scenarios
#' without `weights`, that is the error of the sample; the value on new data is likely to
#' be somewhat worse. A mean looks for large costs down to a probability of about 1e-7;
#' with many noises, those that need several at once can be missed. A cost that jumps as
#' `x` moves may end in code 1. A mean or CVaR that is curved in a discrete noise is
#' sampled, in some 100,000 calls.
#'
#' What a heavy tail may add beyond the last draws is part of `value_se`. If that is over
#' `accuracy` of the value, the mean may be infinite, and the code is 4.
#'
#' Where the value has a standard error, `par` is found only as closely as changes the
#' value by about that error. So leave out of a mean any large term that `x` does not
#' affect.
#'
#' @param f Function of `x` and `noise` that returns one number.
#' @param noise A `chance_noise`, such as from [noise_normal()]. A solve draws it apart
#'   from that of any constraint.
#' @param measure String. `"mean"`; `"quantile"`, the cost that is exceeded with
#'   probability `alpha`; or `"cvar"`, the mean of the worst `alpha`.
#' @param alpha Number between 0 and 1. The mean does not use it.
#' @param vectorized Flag. If `TRUE`, `f` gets a matrix of noise with one draw in each
#'   row, and returns a number for each.
#' @return A list of class `chance_cost`.
#' @examples
#' # The mix of three assets with the least mean loss in the worst 5% of years.
#' loss <- chance_cost(
#'   function(x, returns) -sum(x * returns),
#'   noise_normal(mean = c(0.03, 0.06, 0.1), sd = c(0.04, 0.1, 0.2)), "cvar"
#' )
#' chance_optim(
#'   c(bonds = 1, property = 0, shares = 0), loss,
#'   eq = function(x) sum(x) - 1, lower = 0
#' )
#' @export
chance_cost <- function(f, noise, measure = "mean", alpha = 0.05, vectorized = FALSE) {
  check_given(f = missing(f), noise = missing(noise))
  f <- as_callback(f, "f", c("x", "noise"))
  noise <- as_noise(noise, no_noise_advice)
  cost <- list(
    format = noise$format, f = f, noise = noise,
    measure = as_choice(measure, "measure", c("mean", "quantile", "cvar")),
    alpha = unname(as_alpha(alpha)), vectorized = as_flag(vectorized, "vectorized")
  )
  if (length(cost$alpha) > 1) abort_argument("alpha", "must be one number.")
  if (!is.null(noise$confidence)) {
    abort_argument("noise", "has a `confidence`, which only a constraint can use.")
  }
  if (cost$measure != "mean") {
    check_scenarios(noise, cost$alpha)
  }
  structure(cost, class = "chance_cost")
}

no_noise_advice <- paste(
  " All that is random in `f` must come from there. If nothing is, give chance_optim()",
  "a plain function as `fn`."
)

#' @export
print.chance_cost <- function(x, ...) {
  cat("Random cost: ", measure_words(x), "\n", noise_summary(x$noise), "\n", sep = "")
  invisible(x)
}
