# Solves a problem that proves linear as a plan, where that helps.

# Continuous variables go to highs from this many; or with a noise that is not Gaussian,
# from this many variables and noises. Below, the general search is about as quick.
plan_sizes <- c(variables = 201, inputs = 40)

# The calls that single products may take: for each input while the general search would
# do as well, and otherwise in all.
product_calls <- c(each = 10, most = 1e6)

#' Can the general search take a problem, as far as is known before a call?
#' @param problem list of the checked arguments of `chance_optim()`.
#' @noRd
fits_search <- function(problem) max(input_sizes(problem)) <= max_size

#' The number of variables, and then of each noise
#' @param problem list of the checked arguments of `chance_optim()`.
#' @noRd
input_sizes <- function(problem) {
  c(length(problem$par), gather(lapply(modelled(problem), `[[`, "noise"), "size"))
}

#' Is a problem worth the few calls that show whether it is linear?
#' @param problem list of the checked arguments of `chance_optim()`.
#' @param control list.
#' @noRd
may_be_plan <- function(problem, control) {
  noises <- lapply(modelled(problem), `[[`, "noise")
  kinds <- gather(noises, "kind")
  sizes <- input_sizes(problem)
  # The general search could stop on any step of the highest probability.
  stepped <- seeks_probability(problem) && problem$fn$noise$kind != "sample" &&
    any(noise_shape(problem$fn$noise)$discrete)
  helps <- any(
    problem$integer, kinds == "sample", stepped, sizes[1] >= plan_sizes[["variables"]],
    kinds != "normal" & sizes[1] + sizes[-1] >= plan_sizes[["inputs"]]
  )
  # Whoever names a model or one of the paper's methods gets it.
  usual <- control$model == "auto" && control$penalty != "plain" &&
    control$method == "auto"
  control$engine == "highs" || control$engine == "auto" && usual && helps
}

#' Solve a problem as a plan
#' @param solve environment from `new_solve()`.
#' @return An outcome; or as a string, why the general search must take it.
#' @noRd
solve_plan <- function(solve) {
  run <- solve$run
  streams <- run$streams
  run$most_rows <- max_plan_size
  # A function may be undefined at a probe, where the general search would never go.
  undefined <- function(e) refuse_plan("a function fails at some probe")
  out <- withRestarts(
    withCallingHandlers(
      without_warnings(audited_plan(solve)),
      chanceopt_error_callback = undefined, chanceopt_error_result = undefined
    ),
    chanceopt_no_plan = identity
  )
  if (is.character(out)) {
    list2env(list(streams = streams, most_rows = max_size), run)
    solve$engine <- NULL
  }
  out
}

#' The same, or a refusal
#' @param solve environment from `new_solve()`.
#' @noRd
audited_plan <- function(solve) {
  problem <- solve$problem
  run <- solve$run
  sizes <- input_sizes(problem)
  inputs <- sum(sizes[1] + sizes[-1])
  if (!can_afford(run, inputs + least_plan_calls * length(sizes[-1]))) {
    refuse_plan("`max_calls` does not allow a call for each variable and noise")
  }
  set_status(run, "Testing for a linear plan, ")
  screened <- screen_plan(problem, run)
  if (!has_highs()) {
    note_no_highs(run, fits_search(problem))
    refuse_plan("highs is not installed")
  }
  rows <- vapply(screened$blocks, function(block) block$caller$faces$rows, 0)
  searchable <- fits_search(problem) &&
    max(rows, gather(screened$smooths, "size")) <= max_size
  optional <- searchable && run$control$engine == "auto"
  smooth <- is.null(problem$integer) && all(vapply(screened$blocks, function(block) {
    is.null(block$caller$noise$draws)
  }, TRUE))
  most <- if (optional && smooth) {
    product_calls[["each"]] * inputs
  } else {
    product_calls[["most"]]
  }
  plan <- find_plan(screened, most)
  accept <- function(parts) {
    if (optional && smooth && !all(gather(parts, "helps"))) {
      refuse_plan("the general search suits it better")
    }
  }
  if (seeks_probability(problem)) {
    return(likeliest_plan(solve, plan, accept))
  }
  engine <- search_levels(solve, plan, accept)
  if (engine$status %in% c("failed", "unbounded") && searchable) {
    solve$start <- (engine$best$x %||% solve$start)[seq_along(solve$start)]
    refuse_plan("highs found no optimum")
  }
  if (engine$status == "infeasible") unmet_plan(engine) else finished_plan(engine)
}

# The calls of each `g` that a plan takes beside one for each input.
least_plan_calls <- 50

#' Say, once, that highs would help
#' @param run environment from `new_run()`.
#' @param searchable logical(1): does the solve go on without it?
#' @noRd
note_no_highs <- function(run, searchable) {
  if (searchable && is.null(utils::gethash(run$memory, "no highs"))) {
    utils::sethash(run$memory, "no highs", TRUE)
    inform(
      "engine", "This problem looks linear. With the package highs (", least_highs,
      " or later) it would be solved in fewer calls, and to a proved optimum. To do ",
      "without this message, set `engine = \"builtin\"`."
    )
  }
}

# The most searches of one plan.
most_plan_passes <- 6

#' Search a plan, and again wherever its answer asks for other levels or draws
#' @param solve environment from `new_solve()`, which keeps the present engine.
#' @param plan list from `find_plan()`.
#' @param accept function of the parts, which may refuse them.
#' @return The last engine.
#' @noRd
search_levels <- function(solve, plan, accept) {
  run <- solve$run
  alphas <- lapply(plan$blocks, confident_alphas, 1)
  engine <- new_engine(plan, run, alphas)
  accept(engine$parts)
  solve$engine <- engine
  try_points(engine, matrix(plan$space$at))
  listed <- listed_points(engine)
  if (!is.null(listed)) {
    engine$bound <- try_points(engine, listed)
    engine$status <- if (is.null(engine$best)) "infeasible" else "solved"
    return(engine)
  }
  drawn <- any(gather(engine$parts, "drawn"))
  # The relaxation on a few draws shows where to aim more of them.
  x <- if (drawn) cut_master(engine)$x
  for (pass in seq_len(most_plan_passes)) {
    if (pass > 1 || !is.null(x)) {
      aims <- lapply(
        engine$limits, function(limit) c(assess_limit(limit, x, TRUE), list(x = x))
      )
      bound <- engine$bound
      engine <- new_engine(plan, run, alphas, aims)
      # Lower levels are the search's own, so only the first bound is true.
      list2env(list(bound = bound, proves = FALSE), engine)
      try_points(engine, matrix(plan$space$at))
      solve$engine <- engine
    }
    search_plan(engine)
    if (drawn && all(plan$space$whole)) descend_lattice(engine)
    x <- engine$best$x
    if (is.null(x)) break
    engine$best$found <- lapply(engine$limits, assess_limit, x)
    lower <- Map(next_alphas, plan$blocks, alphas, engine$best$found, list(x))
    if (identical(lower, alphas)) break
    alphas <- lower
    engine$status <- "limit" # unless another pass follows
  }
  engine
}

#' A block's risks, or lower ones at which they hold on new data with its `confidence`
#' @param block list from `new_block()`.
#' @param support numeric, as from `block_support()`.
#' @noRd
confident_alphas <- function(block, support) {
  alpha <- block$faces$alpha
  if (is.null(block$noise$confidence)) {
    return(alpha)
  }
  risks <- confident_risks(block$noise, alpha, support)
  if (anyNA(risks)) refuse_plan("its scenarios are too few for that `confidence`")
  risks
}

#' The risks for the next search: lower ones if an answer has proved too bold
#' @param block list from `new_block()`.
#' @param alpha numeric, those of the last.
#' @param found list from `assess_limit()`.
#' @param x numeric, the answer.
#' @noRd
next_alphas <- function(block, alpha, found, x) {
  if (!is.null(block$noise$confidence)) {
    wanted <- confident_alphas(block, block_support(block, x))
    return(ifelse(found$risk > wanted, wanted, alpha))
  }
  wanted <- block$faces$alpha
  allowed <- wanted +
    if (any(block$spaces$x$whole)) 0 else above_alpha[["errors"]] * found$se
  ifelse(
    found$se > 0 & found$risk > allowed, alpha * wanted / (found$risk + found$se), alpha
  )
}
