# Models with many inputs or with kinks, with default control and a `g` that is not
# vectorised: see helper-engineering.R.

#' A verb's result, with its calls and the seconds that it took beside `g`
#' @param verb function of a constraint.
#' @param constraint `chance_constraint`.
metered <- function(verb, constraint) {
  g <- constraint$g
  inside <- 0
  constraint$g <- function(...) {
    start <- proc.time()[[3]]
    on.exit(inside <<- inside + proc.time()[[3]] - start)
    g(...)
  }
  invisible(gc(reset = TRUE))
  seconds <- system.time(found <- verb(constraint))[[3]]
  c(found, calls = found$counts[["g"]], seconds = seconds - inside, mb = sum(gc()[, 6]))
}

#' Solve a problem, and sum that up in a line
#' @param problem list from `known()`.
#' @param ... options for `control`.
solve_line <- function(problem, ...) {
  fit <- metered(function(constraint) {
    solve_known(problem, constraints = constraint, control = list(...))
  }, problem$constraints)
  data.frame(
    code = fit$convergence, value = fit$value, calls = fit$calls, seconds = fit$seconds,
    mb = fit$mb, ratio = max(attr(problem, "risk")(fit$par) / fit$alpha),
    said = max(fit$risk / fit$alpha), se = max(fit$se / fit$alpha),
    named = as.double(sub(".*About ([0-9]+) calls.*", "\\1", fit$message))
  )
}

#' By how much some values miss a problem's best, or else the least of them
#' @param values numeric.
#' @param problem list from `known()`.
value_off <- function(values, problem) {
  best <- attr(problem, "value")
  max(abs(values / (if (is.na(best)) median(values) else best) - 1))
}

#' Is a table to be made? The variable `PART` may name the only one.
#' @param part character(1).
wanted <- function(part) Sys.getenv("PART") %in% c("", part)

if (wanted("risks")) {
  set.seed(1)
  risk_of <- function(problem, x) {
    list(x, problem$constraints, attr(problem, "risk")(x, 2e6))
  }
  pendulum <- pendulum_control()
  risks <- list(
    diffusion = list(0.3, diffusion(), 6.11e-4),
    RP63 = list(0, reliability(reliability_table()$RP63, TRUE), 3.7694e-4),
    pendulum = risk_of(pendulum, rep(0.71, 40)),
    reservoir = risk_of(spilling_reservoir(24), rep(17, 24))
  )
  report("Risks, 10 seeds", Map(function(case, name) {
    runs <- by_seed(1:10, function(seed) {
      found <- metered(function(constraint) chance_prob(case[[1]], constraint), case[[2]])
      as.data.frame(found[c("risk", "se", "trusted", "calls", "seconds")])
    })
    data.frame(
      problem = name, risk = case[[3]], trusted = sum(runs$trusted),
      rms_off = sqrt(mean((runs$risk / case[[3]] - 1)^2)), se = mean(runs$se) / case[[3]],
      calls = median(runs$calls), most_calls = max(runs$calls),
      seconds = max(runs$seconds)
    )
  }, risks, names(risks)))
}

if (wanted("designs")) {
  designs <- c(
    list(
      beam = stepped_beam(), ten_bars = ten_bars(), pendulum = pendulum_control(),
      norm = one_by_one(norm_problem()), idle_row = idle_row(), bundle = bundle(),
      damper = damper(), copies = copies(), reservoir = spilling_reservoir()
    ),
    kinked_table()[c("lost_sales", "uniform_stack")]
  )
  for (name in names(designs)) {
    runs <- by_seed(1:10, function(seed) solve_line(designs[[name]]))
    report(paste(name, "on 10 seeds"), list(data.frame(
      solved = sum(runs$code == 0), value_off = value_off(runs$value, designs[[name]]),
      least_ratio = min(runs$ratio), most_ratio = max(runs$ratio),
      calls = median(runs$calls), most_calls = max(runs$calls),
      seconds = max(runs$seconds), heap_mb = max(runs$mb)
    )))
  }
}

if (wanted("curve")) {
  sizes <- c(2, 3, 5, 8, 12, 20, 30, 50, 80, 125, 200)
  report("Calls against inputs, 4 seeds", lapply(sizes, function(size) {
    lines <- lapply(list(smooth = smooth_shape, kinked = kinked_shape), function(shape) {
      runs <- by_seed(1:4, function(seed) solve_line(weighted_shapes(size, shape)))
      data.frame(
        solved = sum(runs$code == 0), calls = median(runs$calls), most = max(runs$calls),
        off = max(abs(runs$ratio - 1)), seconds = median(runs$seconds)
      )
    })
    data.frame(inputs = size, lines)
  }))
}

if (wanted("budgets")) {
  designs <- list(
    bracket = bracket(), cantilever = cantilever(), spring = coil_spring(),
    youn_choi = youn_choi(TRUE, 7.54127, 0.037, FALSE)
  )
  report("Budgets, 10 seeds", Map(function(problem, name) {
    runs <- function(...) by_seed(1:10, function(seed) solve_line(problem, ...))
    full <- runs()
    tight <- runs(max_calls = if (name == "youn_choi") 40 else 100)
    coarse <- runs(accuracy = 0.1)
    named <- tight$named / median(full$calls)
    data.frame(
      problem = name, calls = median(full$calls),
      tight_dearer = max(tight$value) / median(full$value) - 1,
      tight_ratio = max(tight$ratio), least_named = min(named, na.rm = TRUE),
      most_named = max(named, na.rm = TRUE),
      covered = mean(abs(tight$said - tight$ratio) < 2 * tight$se + 0.01),
      coarse_solved = sum(coarse$code == 0), coarse_calls = median(coarse$calls),
      coarse_most = max(coarse$calls), coarse_ratio = max(coarse$ratio)
    )
  }, designs, names(designs)))
}

if (wanted("runs")) {
  designs <- list(
    bracket = bracket(), damper = damper(), beam = stepped_beam(), ten_bars = ten_bars(),
    idle_row = idle_row()
  )
  report("A log as runs at twice the risk, 4 seeds", Map(function(problem, name) {
    runs <- by_seed(1:4, function(seed) {
      log <- tempfile()
      first <- solve_line(problem, log = log)
      old <- problem$constraints
      problem$constraints <- chance_constraint(
        old$g, old$noise, old$upper, old$lower, 2 * old$alpha, old$joint, runs = log
      )
      cbind(solve_line(problem), first = first$calls)
    })
    data.frame(
      problem = name, solved = sum(runs$code == 0), off = max(abs(runs$ratio - 1)),
      first = median(runs$first), second = median(runs$calls),
      share = median(runs$calls / runs$first)
    )
  }, designs, names(designs)))
}
