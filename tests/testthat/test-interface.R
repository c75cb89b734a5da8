# What has been released. A release may add to these lists, and never takes from them.

released_arguments <- list(
  chance_constraint = function(
    g, noise, upper = NULL, lower = NULL, alpha = 0.05, joint = TRUE,
    vectorized = FALSE, jacobian = NULL, failed = "stop", random = FALSE, ...,
    runs = NULL, measure = "prob", cut_sets = NULL
  ) {
    NULL
  },
  chance_control = function(
    ..., method = "auto", tol = 0.005, samples = NULL, derivatives = "auto",
    model = "auto", penalty = "augmented", q = 2, rho = NULL, optim = list(), maxit = 300,
    max_calls = Inf, starts = 1, threads = 2, map = lapply, progress = interactive(),
    log = NULL, retries = 0, audit = NULL, accuracy = 0.02, engine = "auto",
    gap = 1e-4, max_time = Inf
  ) {
    NULL
  },
  chance_convexity = function(constraint, lower, upper, control = chance_control()) NULL,
  chance_cost = function(
    f, noise, measure = "mean", alpha = 0.05, vectorized = FALSE
  ) {
    NULL
  },
  chance_frontier = function(fit, alpha, control = NULL) NULL,
  chance_functions = function(
    constraint, control = chance_control(), lower = -Inf, upper = Inf
  ) {
    NULL
  },
  chance_optim = function(
    par, fn, constraints, gr = NULL, ineq = NULL, eq = NULL, lower = -Inf,
    upper = Inf, maximize = FALSE, control = chance_control(), integer = NULL
  ) {
    NULL
  },
  chance_perturbed = function(f, noise, ...) NULL,
  chance_prob = function(x, constraint, deriv = 0, control = chance_control()) NULL,
  chance_verify = function(
    x, constraint, n = 1e5, conf = 0.95, control = chance_control(),
    method = "plain"
  ) {
    NULL
  },
  mvn_prob = function(
    upper, sigma, lower = -Inf, mean = 0, deriv = 0, control = chance_control()
  ) {
    NULL
  },
  noise_fitted = function(draws, confidence = NULL) NULL,
  noise_marginals = function(quantiles, cor = NULL, cor_type = "normal") NULL,
  noise_normal = function(mean = 0, sd = NULL, cov = NULL, cor = NULL) NULL,
  noise_sample = function(draws, weights = NULL, confidence = NULL) NULL,
  noise_t = function(mean = 0, sd = NULL, cov = NULL, cor = NULL, df) NULL,
  noise_transform = function(f, size) NULL
)

released_methods <- list(
  c.chance_noise = function(...) NULL,
  coef.chance_fit = function(object, ...) NULL,
  plot.chance_constraint = function(
    x, lower, upper, which = 1:2, levels = c(0.1, 0.3, 0.5, 0.7, 0.9, 0.99),
    arrows = "none", n = 41, control = chance_control(), ...
  ) {
    NULL
  },
  plot.chance_fit = function(
    x, type = NULL, lower = NULL, upper = NULL, n = 35, control = NULL, ...,
    constraint = 1
  ) {
    NULL
  },
  plot.chance_frontier = function(x, ...) NULL,
  print.chance_constraint = function(x, ...) NULL,
  print.chance_convexity = function(x, digits = 4, ...) NULL,
  print.chance_cost = function(x, ...) NULL,
  print.chance_fit = function(x, digits = 5, ...) NULL,
  print.chance_noise = function(x, ...) NULL,
  print.chance_prob = function(x, digits = 4, ...) NULL,
  print.chance_verification = function(x, ...) NULL,
  print.summary.chance_fit = function(x, digits = 5, ...) NULL,
  summary.chance_fit = function(object, ...) NULL,
  update.chance_fit = function(object, ..., alpha = NULL) NULL,
  simulate.chance_fit = function(object, nsim = 1, seed = NULL, ..., control = NULL) NULL,
  simulate.chance_noise = function(object, nsim = 1, seed = NULL, ...) NULL,
  as.data.frame.chance_fit = function(x, row.names = NULL, # nolint: object_name_linter.
                                      optional = FALSE, ...) {
    NULL
  },
  tidy.chance_fit = function(x, ...) NULL,
  glance.chance_fit = function(x, ...) NULL
)

# Each field's class; a bare name is that of a numeric one.
expect_layout <- function(x, class, ...) {
  fields <- c(...)
  bare <- !nzchar(names(fields) %||% character(length(fields)))
  names(fields)[bare] <- fields[bare]
  fields[bare] <- "numeric"
  expect_identical(class(x), class)
  expect_identical(vapply(x, function(field) class(field)[1], ""), fields)
}

normal <- noise_normal(c(a = 0, b = 0), 1)
covered <- chance_constraint(function(x, z) z - x, normal)
loss <- chance_cost(function(x, z) sum((x - 1)^2 + z), normal, "cvar")

test_that("every export and method has its released arguments, in their order", {
  exports <- sub("^export[(](.*)[)]$", "\\1", grep(
    "^export", readLines(system.file("NAMESPACE", package = "chanceopt")), value = TRUE
  ))
  expect_setequal(exports, names(released_arguments))
  methods <- getNamespaceInfo("chanceopt", "S3methods")[, 3]
  expect_setequal(methods, names(released_methods))
  released <- c(released_arguments, released_methods)
  for (name in names(released)) {
    found <- get(name, asNamespace("chanceopt"))
    expect_identical(formals(found), formals(released[[name]]), info = name)
  }
})

test_that("every option keeps its choices", {
  choices <- list(
    method = c("auto", "mc"), derivatives = c("auto", "full", "simplified"),
    model = c("auto", "mean", "design", "learned", "sample"),
    penalty = c("augmented", "plain"), engine = c("auto", "highs", "builtin")
  )
  for (name in names(choices)) {
    for (choice in choices[[name]]) {
      control <- do.call(chance_control, setNames(list(choice), name))
      expect_identical(control[[name]], choice)
    }
  }
  expect_layout(
    chance_control(), "chance_control",
    method = "character", "tol", samples = "NULL", derivatives = "character",
    model = "character", penalty = "character", "q", rho = "NULL", optim = "list",
    "maxit", "max_calls", "starts", "threads", map = "function", progress = "logical",
    log = "NULL", "retries", audit = "NULL", "accuracy", engine = "character", "gap",
    "max_time"
  )
})

test_that("noises, constraints and costs keep their fields", {
  common <- c(
    format = "integer", kind = "character", size = "integer", names = "character",
    root = "NULL", rank = "integer"
  )
  expect_layout(normal, "chance_noise", common, "mean", "sd")
  expect_layout(
    noise_marginals(list(a = qexp, b = qexp), factor_corr(c(0.5, 0.5))), "chance_noise",
    replace(common, "root", "matrix"), quantiles = "list"
  )
  expect_layout(
    noise_sample(faithful, confidence = 0.9), "chance_noise",
    common, draws = "matrix", "confidence"
  )
  expect_layout(
    noise_sample(faithful, 1), "chance_noise", common, draws = "matrix", "weights"
  )
  expect_layout(
    noise_fitted(faithful, 0.9), "chance_noise",
    replace(common, "root", "matrix"), "mean", "sd", observations = "integer",
    "confidence"
  )
  for (constraint in list(covered, chance_perturbed(sum, normal))) {
    expect_layout(
      constraint, "chance_constraint",
      format = "integer", g = "function", noise = "chance_noise", "upper", "lower",
      "alpha", joint = "logical", vectorized = "logical", jacobian = "NULL",
      perturbed = "logical", failed = "character", random = "logical",
      names_match = "logical", measure = "character"
    )
  }
  expect_layout(
    loss, "chance_cost",
    format = "integer", f = "function", noise = "chance_noise", measure = "character",
    "alpha", vectorized = "logical"
  )
})

test_that("fits keep their fields, whatever their kind", {
  ring <- chance_constraint(function(x, z) sum(z^2) - sum(x), normal)
  fits <- list(
    linear = chance_optim(c(0, 0), sum, covered), learned = chance_optim(9, sum, ring),
    whole = chance_optim(c(0, 0), sum, covered, integer = TRUE),
    cost = chance_optim(c(0, 0), loss, covered)
  )
  for (kind in names(fits)) {
    fit <- fits[[kind]]
    fields <- c(
      "par", "value", "counts", convergence = "integer", message = "character", "prob",
      "risk", "se", "alpha", "sensitivity", model = "character", basis = "character",
      trusted = "logical", "drivers", rows = "data.frame", trace = "data.frame",
      path = "matrix", problem = "list", format = "integer", "value_se", "bound",
      "new_risk", "failed", learned = "list",
      cost = if (kind == "cost") "list" else "NULL", "audit", optimum = "character",
      engine = "character", "wanted_calls", prices = "data.frame", "design_point",
      runs = "list"
    )
    expect_layout(fit, "chance_fit", fields)
    expect_layout(summary(fit), "summary.chance_fit", fields, "index")
    expect_layout(
      fit$prices, "data.frame", kind = "character", name = "character", "slack", "price"
    )
    expect_layout(fit$counts, "numeric", "fn", "gr", "g", "jacobian", "rounds")
    expect_layout(
      fit$rows, "data.frame",
      constraint = "character", row = "character", limit = "character", "margin", "risk",
      "share", model = "character", costly = "character"
    )
    expect_layout(
      fit$trace, "data.frame",
      iteration = "integer", "value", "risk", "violation", "calls"
    )
    expect_layout(
      fit$problem, "list",
      "par", fn = if (kind == "cost") "chance_cost" else "function", constraints = "list",
      gr = "NULL", ineq = "NULL", eq = "NULL", bounds = "list", maximize = "logical",
      integer = if (kind == "whole") "logical" else "NULL", shape = "NULL",
      given = "list", control = "list"
    )
    expect_layout(fit$problem$bounds, "list", "lower", "upper")
    expect_identical(coef(fit), fit$par)
  }
  expect_identical(
    sapply(fits, function(fit) paste(fit$model, fit$basis)),
    c(
      linear = "mean linear", learned = "learned learned", whole = "mean linear",
      cost = "mean linear"
    )
  )
  expect_layout(
    fits$cost$cost, "list", model = "character", basis = "character", trusted = "logical"
  )
  expect_layout(
    fits$learned$learned[[1]], "list",
    labels = "character", calls = "data.frame", "centre", "x", "y", excess = "matrix"
  )
  expect_layout(
    chance_frontier(fits$linear, 0.1), c("chance_frontier", "data.frame"),
    "alpha", "value", convergence = "integer", "x1", "x2"
  )
})

test_that("the other results keep their fields", {
  found <- chance_prob(c(2, 2), covered, 2)
  expect_layout(
    found, "chance_prob",
    "prob", "risk", "se", rows = "data.frame", model = "character", "log_prob",
    "gradient", "gradient_se", hessian = "matrix", basis = "character",
    trusted = "logical", "drivers", "audit", "counts", "failed"
  )
  expect_layout(
    found$rows, "data.frame", row = "character", limit = "character", "margin", "risk",
    model = "character", costly = "character"
  )
  expect_layout(found$counts, "numeric", "g", "jacobian", "rounds")
  check <- chance_verify(c(0, 0), covered, 100)
  expect_layout(
    check, "chance_verification",
    "prob", "risk", "se", "conf_int", "conf", verdict = "character", "failures", "n",
    "alpha", "n_needed", method = "character", rows = "data.frame", "counts", "failed"
  )
  expect_layout(check$conf_int, "numeric", "lower", "upper")
  expect_layout(check$counts, "numeric", "g")
  expect_layout(
    check$rows, "data.frame", constraint = "character", row = "character", "failures",
    "risk"
  )
  expect_layout(
    mvn_prob(1:2, diag(2), deriv = 2), "list",
    "prob", "risk", "se", "samples", "gradient", "gradient_lower", "gradient_se",
    hessian = "matrix", gradient_sigma = "matrix", "log_prob"
  )
  expect_layout(
    chance_convexity(additive(function(x) 2 - x^2, 0.1), -2, 2), "chance_convexity",
    found = "logical", points = "matrix", "prob", "se", admissible = "integer", "counts"
  )
  expect_layout(chance_functions(covered), "list", fn = "function", gr = "function")
  expect_layout(
    no_device(plot(covered, 0, 3, n = 3))$value, "list", "x", "y", prob = "matrix"
  )
})

# Each condition, by its class: code that raises it, and its fields.
released_conditions <- local({
  ask <- function(g, ...) chance_prob(0, chance_constraint(g, normal), 0, list(...))
  shaky <- function(x, z) z + 5 * (runif(1) < 1e-9)
  slow <- function(x, z) z + length(Sys.sleep(0.02))
  rounded_log <- function() {
    log <- tempfile()
    ask(`+`, log = log)
    write.csv(read.csv(log), log, row.names = FALSE, na = "")
    ask(`+`, log = log)
  }
  list(
    error_argument = list(function() noise_normal(sd = -1), "argument"),
    error_size = list(function() noise_normal(sd = rep(1, 1e6)), "argument", "limit"),
    error_callback = list(
      function() ask(function(x, z) stop("no")), "x", "noise", "parent"
    ),
    error_result = list(function() ask(function(x, z) "a"), "x", "noise", "parent"),
    error_map = list(function() ask(`+`, map = function(tasks, f) list())),
    error_log = list(function() ask(`+`, log = tempdir()), "argument"),
    error_max_calls = list(function() ask(`+`, max_calls = 1)),
    error_max_time = list(function() ask(slow, max_time = 0.01)),
    error_singular = list(function() {
      mvn_prob(1, matrix(1, 2, 2), deriv = 2, control = list(method = "mc"))
    }),
    warning_alpha = list(function() chance_constraint(`+`, normal, alpha = 0.95)),
    warning_convergence = list(function() chance_optim(0, sum, covered, upper = 0)),
    warning_log = list(rounded_log),
    warning_model = list(function() ask(function(x, z) exp(z) - 5, model = "mean")),
    warning_names = list(function() noise_normal(1:2, c(a = 1))),
    warning_random = list(function() ask(shaky)),
    warning_runs = list(function() {
      runs <- data.frame(x = 0, a = 0, b = 0, g = 7)
      other <- chance_constraint(function(x, z) exp(z[[1]]) - 5, normal, runs = runs)
      chance_prob(0, other, control = list(model = "learned"))
    }),
    warning_samples = list(function() chance_verify(c(2, 2), covered, 2, conf = 0.9999)),
    warning_tol = list(function() {
      mvn_prob(4, factor_corr(rep(0.7, 3)), control = list(tol = 1e-9))
    }),
    message_engine = list(function() note_no_highs(new_run(chance_control()), TRUE)),
    message_names = list(function() chance_optim(c(b = 0, a = 0), sum, covered)),
    message_table = list(function() noise_sample(cbind(year = 2001:2020, a = 1)))
  )
})

test_that("conditions keep their classes and fields", {
  skip_on_cran()
  for (kind in names(released_conditions)) {
    case <- released_conditions[[kind]]
    raised <- tryCatch(case[[1]](), condition = identity)
    base <- sub("_.*", "", kind)
    family <- if (base != "message") base
    expect_identical(
      class(raised), c(paste0("chanceopt_", c(kind, family)), base, "condition")
    )
    expect_identical(names(raised), c("message", "call", unlist(case[-1])), info = kind)
  }
  stopped <- expect_error(chance_optim(0, function(x) stop("no"), covered))
  expect_s3_class(stopped$fit, "chance_fit")
})

test_that("the package raises no kind of condition but those", {
  bases <- c(abort = "error", warn = "warning", inform = "message")
  kinds <- function(code) {
    if (is.function(code)) code <- body(code)
    if (is.call(code)) {
      base <- if (is.name(code[[1]])) bases[as.character(code[[1]])] else NA
      own <- if (!is.na(base) && is.character(code[[2]])) paste0(base, "_", code[[2]])
      c(own, unlist(lapply(as.list(code), kinds)))
    }
  }
  found <- unlist(lapply(as.list(asNamespace("chanceopt")), kinds), use.names = FALSE)
  # That one's kind is handed down to `abort()`.
  expect_setequal(c(found, "error_callback"), names(released_conditions))
})
