# Other packages' distributions, as quantile functions. Those are stored with a noise, so
# they use nothing of this package, and load the one that they need.
#
# The packages distributional and distributions3 both call their class "distribution", and
# each replaces some of the other's methods for it. So nothing here dispatches on that.

#' A list of quantile functions, with the user's names
#' @param given any object.
#' @param where environment, in which the family of a fit is looked up.
#' @noRd
as_quantiles <- function(given, where) {
  if (is.function(given) || inherits(given, c("distribution", fit_classes))) {
    given <- list(given)
  }
  # The numbers in some other fit are no constants.
  foreign <- is.object(given) && !is.data.frame(given) && is.list(given) &&
    any(vapply(unclass(given), is.numeric, TRUE))
  if (!is.list(given) || length(given) == 0 || foreign) {
    abort_argument(
      "quantiles", "must be a list of functions or distributions, not ", describe(given),
      "."
    )
  }
  check_size(length(given), "quantiles", "noises", max_plan_size)
  parts <- lapply(seq_along(given), function(j) {
    entry_quantiles(given[[j]], paste0("quantiles[[", j, "]]"), where)
  })
  quantiles <- unlist(stats::setNames(parts, names(given)), recursive = FALSE)
  check_size(length(quantiles), "quantiles", "noises", max_plan_size)
  for (j in seq_along(quantiles)) {
    if (is.unsorted(marginal_values(quantiles[[j]], j, -3:3))) {
      abort_argument(
        paste0("quantiles[[", j, "]]"), "must not decrease: is it a quantile function?"
      )
    }
  }
  quantiles
}

# The classes of fitdistrplus's fits.
fit_classes <- c("fitdist", "fitdistcens")

#' Those of one entry, which may hold several distributions
#' @param x any object.
#' @param name character(1), what it is called.
#' @param where environment, as for `as_quantiles()`.
#' @noRd
entry_quantiles <- function(x, name, where) {
  if (inherits(x, fit_classes)) {
    return(list(fit_quantile(x, name, where)))
  }
  if (!inherits(x, "distribution")) {
    if (is.numeric(x) && length(x) == 1) {
      x <- constant_quantile(unname(as_numbers(x, name)))
    }
    if (!is.function(x)) {
      abort_argument(
        name, "must be a function of probabilities, a number, or a distribution from ",
        "distributional, distributions3 or fitdistrplus, not ", describe(x), "."
      )
    }
    return(list(as_callback(x, name, "p")))
  }
  package <- if (inherits(x, "vctrs_vctr")) "distributional" else "distributions3"
  if (!requireNamespace(package, quietly = TRUE)) {
    abort_argument(name, "needs the package ", package, ", which is not installed.")
  }
  out <- if (package == "distributional") {
    lapply(unclass(x), function(element) {
      if (is.null(element)) abort_argument(name, "has a distribution that is missing.")
      if (is_multivariate(element)) {
        abort_argument(
          name, "has a multivariate distribution. Give each noise its own, or use ",
          "noise_normal(), noise_t() or noise_transform()."
        )
      }
      element_law(element)$quantile
    })
  } else {
    table_quantiles(x)
  }
  if (length(out) == 0) abort_argument(name, "is empty.")
  out
}

#' Is an element of a vector from distributional the law of several numbers?
#' @param x that element.
#' @noRd
is_multivariate <- function(x) isTRUE(tryCatch(dim(x) > 1, error = function(e) FALSE))

#' The quantile function of a fit from fitdistrplus
#' @param fit list of class `fitdist` or `fitdistcens`.
#' @param name,where as for `entry_quantiles()`.
#' @noRd
fit_quantile <- function(fit, name, where) {
  wanted <- paste0("q", fit$distname)
  family <- get0(wanted, where, "function") %||%
    get0(wanted, asNamespace("stats"), "function", inherits = FALSE)
  if (is.null(family)) {
    abort_argument(
      name, "is a fit of the family \"", fit$distname, "\", which is unknown: there is ",
      "no function ", wanted, "(). Attach the package that has it, or define it."
    )
  }
  parameters <- c(as.list(fit$estimate), fit$fix.arg)
  eval(
    quote(function(p) do.call(family, c(list(p), parameters))),
    list2env(list(family = family, parameters = parameters), parent = baseenv())
  )
}

#' Those of an object from distributions3
#'
#' It is a table with a line for each distribution; or, if it has no row names, just one.
#' @param x object of class `distribution`.
#' @noRd
table_quantiles <- function(x) {
  rows <- attr(x, "row.names")
  if (is.null(rows)) {
    return(list(line_quantile(x, FALSE)))
  }
  lines <- lapply(seq_along(rows), function(i) {
    line <- lapply(unclass(x), `[`, i)
    attributes(line) <- replace(attributes(x), "row.names", list(1L))
    line_quantile(line, length(unclass(line)) <= most_parameters)
  })
  stats::setNames(lines, if (is.character(rows)) rows)
}

# A distribution with more parameters than this holds data, and is not repeated.
most_parameters <- 6

#' That of one of its distributions
#' @param x object of class `distribution`.
#' @param repeated logical(1): give each probability a copy of it? Its methods loop over
#'   probabilities, but are vectorised over distributions.
#' @noRd
line_quantile <- function(x, repeated) {
  force(x)
  force(repeated)
  function(p) {
    home <- loadNamespace("distributions3")
    own <- lapply(setdiff(class(x), "distribution"), function(class) {
      utils::getS3method("quantile", class, optional = TRUE, envir = home)
    })
    method <- c(Filter(is.function, own), home$quantile.distribution)[[1]]
    if (!repeated || !"elementwise" %in% names(formals(method))) {
      return(unname(method(x, p)))
    }
    copies <- lapply(unclass(x), rep, length(p))
    attributes(copies) <- replace(attributes(x), "row.names", list(seq_along(p)))
    unname(method(copies, p, elementwise = TRUE))
  }
}

#' One distribution from distributional
#'
#' Its own quantiles of a mixture take a search for each probability, which is slow and
#' loses the tails. So mixtures are taken apart.
#' @param x an element of its vector.
#' @return Vectorised functions `quantile` and `cdf`.
#' @noRd
element_law <- function(x) {
  fields <- unclass(x)
  if (inherits(x, "dist_mixture") && is.numeric(fields$w)) {
    return(mixture_law(lapply(unclass(fields$dist), element_law), fields$w))
  }
  if (inherits(x, "dist_inflated") && is.numeric(fields[["p"]])) {
    atom <- list(
      quantile = constant_quantile(fields$x), cdf = function(q) as.double(q >= fields$x)
    )
    return(mixture_law(list(atom, element_law(fields$dist)), c(fields$p, 1 - fields$p)))
  }
  # Some of its methods take one number at a time.
  vectorised <- function(method) {
    function(at) {
      loadNamespace("distributional")
      value <- tryCatch(method(at), error = function(e) NULL)
      unname(if (length(value) == length(at)) value else vapply(at, method, 0))
    }
  }
  list(
    quantile = vectorised(function(p) stats::quantile(x, p)),
    cdf = vectorised(function(q) distributional::cdf(x, q))
  )
}

#' A mixture of such laws, whose quantiles lie between those of its parts
#' @param parts list of results of `element_law()`.
#' @param weight numeric, by part.
#' @param halvings,least_jump numeric(1): the steps of the bisection, and the least
#'   probability of an atom.
#' @noRd
mixture_law <- function(parts, weight, halvings = 56, least_jump = 1e-12) {
  parts <- parts[weight > 0]
  weight <- weight[weight > 0] / sum(weight)
  cdf <- function(q) {
    Reduce(`+`, Map(function(part, weight) weight * part$cdf(q), parts, weight))
  }
  quantile <- function(p) {
    ends <- lapply(parts, function(part) part$quantile(p))
    low <- do.call(pmin, ends)
    high <- do.call(pmax, ends)
    high <- ifelse(cdf(low) >= p, low, high)
    for (halving in seq_len(halvings)) {
      middle <- low / 2 + high / 2
      past <- cdf(middle) >= p
      high[past] <- middle[past]
      low[!past] <- middle[!past]
    }
    # Where a part's own probability jumps there, that part gives its atom's very value.
    for (part in parts) {
      around <- cbind(part$cdf(low), part$cdf(high))
      jumps <- which(around[, 2] - around[, 1] > least_jump)
      if (length(jumps) > 0) high[jumps] <- part$quantile(rowMeans(around)[jumps])
    }
    high
  }
  list(quantile = quantile, cdf = cdf)
}
