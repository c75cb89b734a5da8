# Each sort of fit, with each ending, goes through each function that takes a fit.

every_fit <- function() {
  normal <- noise_normal(c(3, 4), 1)
  draws <- noise_sample(cbind(a = qnorm(ppoints(200), 3), b = sample(ppoints(200)) * 8))
  short <- function(x, d) t(t(d) - x)
  met <- function(noise = normal, ...) {
    chance_constraint(short, noise, vectorized = TRUE, ...)
  }
  loss <- function(noise = normal, ...) {
    chance_cost(function(x, d) d %*% x + sum((x - 6)^2), noise, ..., vectorized = TRUE)
  }
  curved <- chance_constraint(function(x, d) sum(d^2) - sum(x), normal)
  sorts <- list(
    joint = list(sum, met()), rows = list(sum, met(joint = FALSE)),
    several = list(sum, list(a = met(), b = met(joint = FALSE, alpha = 0.01))),
    scenarios = list(sum, met(draws)), learned = list(sum, curved),
    whole = list(sum, met(), integer = TRUE),
    cost = list(loss()), tail = list(loss(draws, "cvar")),
    whole_cost = list(loss(), integer = TRUE), both = list(loss(), met()),
    sought = list(met(), ineq = function(x) sum(x) - 12),
    means = list(sum, met(measure = "cvar")),
    system = list(sum, met(cut_sets = list(1:2))),
    fitted = list(sum, met(noise_fitted(draws$draws[seq(5, 200, 10), ]))),
    heavy = list(sum, met(noise_t(c(3, 4), 1, df = 5), joint = FALSE)),
    blocks = list(
      function(x) x$u + x$v, chance_constraint(function(x, d) d - c(x$u, x$v), normal)
    )
  )
  endings <- list(
    solved = list(lower = 0), tight = list(lower = 0, upper = 2),
    early = list(control = list(max_calls = 3)), late = list(control = list(maxit = 1))
  )
  fits <- Map(function(sort, name) {
    start <- if (name == "blocks") list(u = 1, v = 1) else c(u = 1, v = 1)
    lapply(endings, function(ending) {
      suppressWarnings(do.call(chance_optim, c(list(start), sort, ending)))
    })
  }, sorts, names(sorts))
  unlist(fits, recursive = FALSE)
}

# A word that each use draws or prints.
use_words <- c(
  map = "path", risk = "iteration", rows = "median", drivers = "share of the risk",
  calls = "learnt limit", verify = "Check of g itself"
)

# Why a use must be refused, or `NULL` if it must work.
refusal_of <- function(use, sort, ending) {
  if (use != "verify" && ending == "early") {
    "before its first point"
  } else if (sort %in% c("cost", "tail", "whole_cost") && !use %in% c("map", "risk")) {
    "chance constraint"
  } else if (use == "calls" && !sort %in% c("learned", "system")) {
    "learned"
  }
}

words_of <- function(use, fit) {
  suppressWarnings(if (use == "verify") {
    capture.output(chance_verify(fit, n = 200))
  } else {
    no_device(plot(fit, use, n = 4))$words
  })
}

test_that("every fit prints, and is drawn and verified unless it lacks what that needs", {
  skip_on_cran()
  fits <- every_fit()
  expect_setequal(sapply(fits, `[[`, "convergence"), 0:2)
  for (name in names(fits)) {
    fit <- fits[[name]]
    verdict <- paste0("(code ", fit$convergence, ")")
    expect_output(print(fit), verdict, fixed = TRUE, info = name)
    expect_output(print(summary(fit)), verdict, fixed = TRUE, info = name)
    expect_habits(fit, name)
    for (use in names(use_words)) {
      refusal <- refusal_of(use, sub("[.].*", "", name), sub(".*[.]", "", name))
      if (is.null(refusal)) {
        expect_match(words_of(use, fit), use_words[[use]], all = FALSE, info = name)
      } else {
        expect_refused(words_of(use, fit), refusal)
      }
    }
  }
})
