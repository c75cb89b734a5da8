# The one door to the package highs. A *matrix program* is a list: by column its `cost`,
# `lower` and `upper`, and whether it is `whole`; by row its `least` and `most`; the rows'
# `entries` `i`, `j` and `v`; and the cost's `offset`.

least_highs <- "1.15.1"

# How far a row that is scaled to entries of at most 1 may be broken: in a linear program,
# and in a tree.
highs_tolerances <- c(linear = 1e-9, tree = 1e-7)

# The simplex method goes on in another process after this many entries times steps, but
# at least the second number of steps. It gives up after the third for each row and
# column.
simplex_work <- c(here = 2e8, least = 100, most = 100)

#' Is a highs installed that has all that is used here?
#' @noRd
has_highs <- function() {
  requireNamespace(
    "highs", quietly = TRUE, versionCheck = list(op = ">=", version = least_highs)
  )
}

#' Solve a matrix program
#' @param program list.
#' @param task list. For a linear program, the `basis` to start from, if any. For a tree:
#'   its `gap`, the most `nodes`, whether to `presolve`, and any `start` with `NA` for
#'   what is not known. For both, `fork` may be `FALSE` to do without forks.
#' @param watch function that is called now and then, in a tree with the `bound` and the
#'   best `value` so far. It may raise a condition.
#' @return A `status`: "optimal", "infeasible", "unbounded", "limit" or "failed". From a
#'   linear program, the `point`, the rows' `dual`, the `reduced` costs and the `basis`.
#'   From a tree: the
#'   `points` that it found, best first; its `bound`; its `nodes`; and any condition that
#'   `stopped` it.
#' @noRd
run_highs <- function(program, task, watch) {
  # The threads of a user's own call would clash with ours, and ours with those of the
  # next.
  highs::hi_reset_global_scheduler(TRUE)
  on.exit(highs::hi_reset_global_scheduler(TRUE))
  if (any(program$whole)) {
    watched_tree(program, task, watch)
  } else {
    simplex(program, task, watch)
  }
}

#' A solver that holds a program
#' @param program list.
#' @param options list, by the names of HiGHS.
#' @noRd
new_solver <- function(program, options) {
  rows <- structure(
    c(program$entries, nrow = length(program$least), ncol = length(program$cost)),
    class = "simple_triplet_matrix"
  )
  model <- highs::highs_model(
    L = program$cost, lower = program$lower, upper = program$upper,
    A = if (rows$nrow > 0) rows, lhs = program$least, rhs = program$most,
    types = if (any(program$whole)) 1L + program$whole, offset = program$offset
  )
  solver <- suppressWarnings(highs::hi_new_solver(model))
  highs::hi_solver_set_options(solver, c(options, threads = 1L, log_to_console = FALSE))
  solver
}

#' How a solver's last run ended
#' @param solver from `new_solver()`.
#' @noRd
solver_status <- function(solver) {
  known <- c(
    optimal = 7, infeasible = 8, unbounded = 9, unbounded = 10, limit = 14, limit = 16
  )
  c(names(known)[known == highs::hi_solver_status(solver)], "failed")[1]
}

#' Solve a linear program
#' @param program,task,watch as for `run_highs()`.
#' @noRd
simplex <- function(program, task, watch) {
  size <- length(program$cost) + length(program$least)
  steps <- simplex_work[["here"]] %/% (length(program$entries$v) + size)
  watch()
  found <- simplex_work_on(program, task$basis, max(steps, simplex_work[["least"]]))()
  # A basis that HiGHS cannot go on from is dropped.
  for (basis in list(found$basis, NULL)) {
    if (isTRUE(found$status %in% c("optimal", "infeasible", "unbounded"))) break
    work <- simplex_work_on(program, basis, simplex_work[["most"]] * size)
    found <- in_process(work, watch, task$fork)
  }
  if (is.null(found$status) || found$status == "limit") list(status = "failed") else found
}

#' The work of the simplex method, for this process or another
#' @param program list.
#' @param basis list or `NULL`, to start from.
#' @param steps numeric(1), the most.
#' @noRd
simplex_work_on <- function(program, basis, steps) {
  force(list(program, basis, steps))
  function() {
    solver <- new_solver(program, list(
      output_flag = FALSE, presolve = "off", simplex_iteration_limit = steps,
      primal_feasibility_tolerance = highs_tolerances[["linear"]]
    ))
    if (isTRUE(basis$valid)) {
      highs::hi_solver_set_basis(solver, basis$col_status, basis$row_status)
    }
    highs::hi_solver_run(solver)
    status <- solver_status(solver)
    solution <- if (status == "optimal") highs::hi_solver_get_solution(solver)
    list(
      status = status, point = solution$col_value, dual = solution$row_dual,
      reduced = solution$col_dual,
      basis = if (status != "failed") highs::hi_solver_get_basis(solver)
    )
  }
}

#' The work of a tree search, for another process
#' @param program,task as for `run_highs()`.
#' @param files character: where it writes its `log`, and the `points` that it finds.
#' @noRd
tree_work <- function(program, task, files) {
  force(list(program, task, files))
  function() {
    solver <- new_solver(program, list(
      mip_rel_gap = task$gap, mip_abs_gap = highs_tolerances[["linear"]],
      presolve = if (isFALSE(task$presolve)) "off" else "choose",
      mip_max_nodes = min(task$nodes, .Machine$integer.max),
      mip_feasibility_tolerance = highs_tolerances[["tree"]],
      mip_min_logging_interval = 1,
      log_file = files[["log"]], mip_improving_solution_file = files[["points"]]
    ))
    if (!all(is.na(task$start))) highs::hi_solver_set_start(solver, task$start)
    highs::hi_solver_run(solver)
    info <- highs::hi_solver_info(solver)
    found <- info$primal_solution_status == "Feasible"
    list(
      status = solver_status(solver), bound = info$mip_dual_bound,
      nodes = info$mip_node_count,
      points = if (found) list(highs::hi_solver_get_solution(solver)$col_value)
    )
  }
}

#' Run a tree search, and keep what it has found if it is stopped
#' @param program,task,watch as for `run_highs()`.
#' @noRd
watched_tree <- function(program, task, watch) {
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  files <- c(log = file.path(folder, "log"), points = file.path(folder, "points"))
  file.create(files)
  cut_short <- function(condition) {
    list(
      status = "limit", bound = logged_state(files)$bound, nodes = 0, stopped = condition
    )
  }
  found <- tryCatch(
    in_process(
      tree_work(program, task, files), function() do.call(watch, logged_state(files)),
      task$fork
    ),
    interrupt = cut_short, chanceopt_error_max_time = cut_short
  )
  found$status <- found$status %||% "failed"
  found$points <- c(found$points, logged_points(files, length(program$cost)))
  found
}

#' The `bound` and best `value` in the last line of a tree's log
#' @param files character, as for `tree_work()`.
#' @noRd
logged_state <- function(files) {
  lines <- readLines(files[["log"]], warn = FALSE)
  fields <- regmatches(lines, regexec("[0-9]% +(\\S+) +(\\S+) .*[0-9]s$", lines))
  last <- c(rev(Filter(length, fields)), list(c("", "-inf", "inf")))[[1]]
  numbers <- suppressWarnings(as.double(last[2:3]))
  numbers <- ifelse(is.na(numbers), c(-Inf, Inf), numbers)
  # The log rounds it.
  list(
    bound = numbers[1] - highs_tolerances[["tree"]] * abs(numbers[1]), value = numbers[2]
  )
}

# So many of a tree's last points are read.
kept_points <- 4

#' The last points that a tree has written in full, best first
#' @param files character, as for `tree_work()`.
#' @param size integer(1), the columns.
#' @noRd
logged_points <- function(files, size) {
  lines <- readLines(files[["points"]], warn = FALSE)
  starts <- which(startsWith(lines, "# Columns"))
  points <- lapply(utils::head(rev(starts), kept_points), function(start) {
    suppressWarnings(as.double(sub(".* ", "", lines[start + seq_len(size)])))
  })
  Filter(Negate(anyNA), points)
}
