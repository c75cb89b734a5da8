#' Describe the noise
#'
#' `noise_normal()` is Gaussian. `noise_marginals()` joins any distributions,
#' continuous, discrete or constant, by a Gaussian copula. `noise_sample()` holds observed
#' scenarios. For other laws see [noise_t()] and [noise_transform()], and to put noises
#' side by side, [c.chance_noise()].
#'
#' Names reach `g`, and named arguments are matched by name. A matrix may be a
#' data frame or a Matrix object. It may be singular, and it may be a little
#' asymmetric or indefinite through rounding to six digits. There can be at most
#' 2500 noises; or 20,000 in a linear plan, if they are independent or scenarios.
#'
#' @section Tables:
#' A table of scenarios or a covariance may come as it was read from a file.
#'
#' * Row numbers and row names that were saved with it are dropped, as are wholly empty
#'   rows and columns. A covariance may have one triangle blank.
#' * Dates and times are set aside, with a message. So are the columns `.chain`,
#'   `.iteration` and `.draw` of the package posterior; its `.log_weight` gives `weights`.
#' * Row names that hold data, as when a file's lines have one field more than its header,
#'   are an error where the table shows that. Other numbers there get a message, unless
#'   they run as those of a subset of rows do.
#' * A column that looks like a year, an id or a spreadsheet's date number stays a noise,
#'   with a message that names it.
#' * `"2.5%"` is 0.025. Other text, such as decimal commas or a title above the header,
#'   is an error that says how to read the file.
#'
#' @section New data:
#' Scenarios without `weights` are a sample, and a solution that is fitted to them fails
#' more often on new data. If `k` of `N` fail and `d` more lie on a limit, its true risk
#' is about Beta(`m`, `N + 1 - m`), where `m = k + d + sqrt(k * (d - 1)) / 3`. That is
#' exact for one variable; the last term is fitted to simulations, and with 20 variables
#' the mean can be a tenth too low. A fit reports that mean as `new_risk`, and
#' `confidence` keeps that quantile within `alpha`. Both assume independent scenarios from
#' the distribution that will hold in future.
#'
#' @param mean,sd Numeric vectors. Length one recycles to the other's length. If they are
#'   matrices, `g` gets its noise in that shape, unless it is vectorised.
#' @param cov Covariance matrix, in place of `sd` and `cor`.
#' @param cor Correlation matrix, or `NULL` for independence.
#' @param quantiles List with the distribution of each noise: a vectorised quantile
#'   function, such as `function(p) qpois(p, 20)`; a single number, for a constant; an
#'   object of the package distributional or distributions3; or a fit from fitdistrplus,
#'   whose estimates are taken as true. A vector of such objects gives a noise for each.
#'   The first two share a class, so join their objects by `list()`, not by `c()`.
#' @param cor_type String: what `cor` is the correlation of. `"normal"`: of the noises'
#'   normal scores. `"pearson"`: of the noises themselves, as from [cor()]. `"spearman"`:
#'   of their ranks, with ties averaged. Skewed or discrete noises cannot have every
#'   correlation, and one that is out of reach is an error that gives the range.
#' @param draws Numeric matrix or data frame with one scenario in each row. Without
#'   `weights`, a constraint needs at least `5 / alpha` of them. See "Tables" below.
#' @param weights Numeric vector or `NULL`: the scenarios' probabilities, in any unit.
#'   They then are the whole distribution, and any number of them will do. Of up to 40,
#'   the general search tries up to 100 choices of those that may fail. Names are matched
#'   to the row names of `draws`, or else to the values of its one column, as from
#'   [table()].
#' @param confidence Number between 0 and 1, or `NULL`. A solve lets just so few scenarios
#'   fail that its level holds on new data with about this confidence.
#' @return A list of class `chance_noise`, for [chance_constraint()].
#' @examples
#' noise_normal(mean = c(load = 500, moment = 2000), sd = c(100, 400))
#' noise_marginals(list(
#'   wind = function(p) qweibull(p, 2, 8), price = function(p) qlnorm(p, 3, 0.2)
#' ))
#' noise_marginals(
#'   list(claims = function(p) qpois(p, 2), cost = qlnorm),
#'   cor = matrix(c(1, 0.5, 0.5, 1), 2), cor_type = "pearson"
#' )
#' noise_sample(faithful)
#' @export
noise_normal <- function(mean = 0, sd = NULL, cov = NULL, cor = NULL) {
  if (is.null(sd) == is.null(cov) || !is.null(cov) && !is.null(cor)) {
    abort_argument("sd", "alone, `sd` with `cor`, or `cov` alone must be given.")
  }
  shape <- shape_of(mean) %||% if (length(mean) < length(sd)) shape_of(sd)
  mean <- as_cells(mean, "mean", shape)
  if (!is.null(sd)) sd <- as_cells(sd, "sd", shape)
  if (any(sd < 0)) {
    abort_argument("sd", "must not be negative, but has ", enumerate(sd[sd < 0]), ".")
  }
  source <- if (is.null(cov)) "cor" else "cov"
  parts <- if (!is.null(cov)) as_covariance(cov, "cov")
  if (!is.null(cor)) parts <- as_correlation(cor)
  size <- if (is.null(parts)) max(length(mean), length(sd)) else length(parts$sd)
  check_size(size, if (length(mean) == size) "mean" else "sd", "noises", max_plan_size)
  labels <- leading_names(size, names(mean), names(sd), parts$names)
  noises <- new_things("noise", size, labels)
  if (!is.null(parts)) parts <- align_covariance(parts, source, noises)
  if (!is.null(shape$dimnames)) noises <- new_things("noise", size, sides = shape)
  noise <- new_noise(
    "normal", size, labels, parts$corr, mean = align(mean, "mean", noises),
    sd = if (is.null(sd)) parts$sd else align(sd, "sd", noises)
  )
  noise$shape <- shape
  noise
}

#' @rdname noise_normal
#' @export
noise_marginals <- function(quantiles, cor = NULL, cor_type = "normal") {
  check_given(quantiles = missing(quantiles))
  cor_type <- as_choice(cor_type, "cor_type", c("normal", "pearson", "spearman"))
  quantiles <- as_quantiles(quantiles, parent.frame())
  size <- length(quantiles)
  parts <- if (!is.null(cor)) {
    noises <- new_things("noise", size, names(quantiles))
    align_covariance(as_correlation(cor), "cor", noises)
  }
  labels <- names(quantiles) %||% parts$names
  if (!is.null(cor) && cor_type != "normal") {
    parts$corr <- score_correlations(
      quantiles, parts$corr, cor_type, labels_or(labels, size)
    )
  }
  new_noise("marginals", size, labels, parts$corr, quantiles = unname(quantiles))
}

#' @rdname noise_normal
#' @export
noise_sample <- function(draws, weights = NULL, confidence = NULL) {
  check_given(draws = missing(draws))
  given <- as_scenarios(draws, weights)
  if (!is.null(confidence)) {
    if (!is.null(given$weights)) {
      abort_argument(
        "confidence", "is for a sample. With `weights` the scenarios are the whole ",
        "distribution, so there are no new data."
      )
    }
    given$confidence <- as_scalar(confidence, "confidence", 0, 1)
  }
  do.call(
    new_noise, c(list("sample", ncol(given$draws), colnames(given$draws), NULL), given)
  )
}

#' Build a noise
#'
#' All but scenarios are a function of `rank` standard normal scores: see
#' R/input-laws.R. The `root` has a line for each noise, the direction in those scores
#' along which it rises. It is `NULL` only if each noise has one score to itself.
#' @param kind character(1).
#' @param size integer(1).
#' @param labels character or `NULL`.
#' @param corr correlation matrix or `NULL`.
#' @param ... fields of that kind.
#' @noRd
new_noise <- function(kind, size, labels, corr, ...) {
  root <- if (sum(corr != 0) > size) .Call(C_root, corr)
  structure(
    list(
      format = least_format(!kind %in% c("normal", "marginals", "sample")), kind = kind,
      size = size, names = labels, root = root, rank = ncol(root) %||% size, ...
    ),
    class = "chance_noise"
  )
}

#' A noise with another root
#' @param noise `chance_noise`.
#' @param root numeric matrix with a line for each noise, and a column for each score.
#' @noRd
with_root <- function(noise, root) {
  noise$root <- root
  noise$rank <- ncol(root)
  noise
}

#' Refuse what is not a noise
#' @param noise any object.
#' @param advice character(1) or `NULL`, for where it is `NULL`.
#' @noRd
as_noise <- function(noise, advice = NULL) {
  if (!inherits(noise, "chance_noise")) {
    abort_argument(
      "noise", "must come from noise_normal(), noise_marginals(), noise_sample() or ",
      "their like, not be ", describe(noise), ".", if (is.null(noise)) advice,
      if (is.list(noise) && inherits(noise[1][[1]], "chance_noise")) " Join them by c()."
    )
  }
  check_format(noise, "noise")
}

#' Say so if a noise has the names of something else, in another order
#' @param labels character or `NULL`, those names.
#' @param what character(1), what has them.
#' @param noise `chance_noise`.
#' @noRd
note_order <- function(labels, what, noise) {
  same <- length(noise$names) == length(labels) && setequal(noise$names, labels)
  if (same && any(noise$names != labels)) {
    inform(
      "names", what, " is in the order ", enumerate(labels), ", but the noise is in the ",
      "order ", enumerate(noise$names), ". Arithmetic in R goes by position, not by name."
    )
  }
}

#' The constant that stands in where a random `g` needs no noise
#' @noRd
absent_noise <- function() {
  new_noise("normal", 1L, NULL, NULL, mean = 0, sd = 0, absent = TRUE)
}

#' Is a noise that constant?
#' @param noise `chance_noise`.
#' @noRd
is_absent <- function(noise) isTRUE(noise$absent)

#' @export
print.chance_noise <- function(x, ...) {
  cat(noise_summary(x), "\n", sep = "")
  if (!is.null(x$names)) cat("Names: ", enumerate(x$names, 10), "\n", sep = "")
  invisible(x)
}

#' A noise in one line
#' @param noise `chance_noise`.
#' @noRd
noise_summary <- function(noise) {
  if (is_absent(noise)) {
    return("No noise")
  }
  paste0(
    switch(noise$kind,
      normal = "Gaussian noise",
      marginals = "Noise from quantile functions",
      t = paste0("Student's t noise with ", signif(noise$df, 4), " degrees of freedom"),
      transform = paste("Noise from a transform of", counted(noise$rank, "uniform")),
      blocks = paste(length(noise$blocks), "independent blocks of noise"),
      sample = paste(
        nrow(noise$draws),
        if (is.null(noise$weights)) "scenarios" else "weighted scenarios", "of noise"
      )
    ),
    " in ", noise$size, if (noise$size == 1) " dimension" else " dimensions",
    if (is_copula(noise) && !is.null(noise$root)) ", correlated",
    if (is_fitted(noise)) paste(", fitted to", noise$observations, "observations")
  )
}

#' Is a noise from `noise_fitted()`?
#' @param noise `chance_noise`.
#' @noRd
is_fitted <- function(noise) !is.null(noise[["observations"]])

#' Is each of a noise's values a function of its own line of the root times the scores?
#' @param noise `chance_noise`.
#' @noRd
is_copula <- function(noise) noise$kind %in% c("normal", "marginals")
