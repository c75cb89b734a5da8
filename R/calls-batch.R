# The one place that calls `g`: it counts, batches, checks and logs. A *request* is a
# `caller` and a `batch` of its points. Those of one round are evaluated together.

#' Evaluate `g` at a batch of points
#' @param caller environment from `new_caller()`.
#' @param batch list: `x`, a matrix with one column or one for each point; `noise`, a
#'   matrix with a line for each point; for a random `g`, each point's `seed`; and for
#'   points that are repeated on purpose, each one's `trial`.
#' @return A matrix with a line for each point. It may hold NaN.
#' @noRd
call_points <- function(caller, batch) {
  call_round(caller$run, list(list(caller = caller, batch = batch)))[[1]]
}

#' Evaluate `g` at one `x` and many draws
#' @param caller environment from `new_caller()`.
#' @param x numeric.
#' @param draws numeric matrix with a line for each draw.
#' @param seed numeric by draw, for a random `g`.
#' @noRd
call_draws <- function(caller, x, draws, seed = NULL) {
  call_points(caller, list(x = matrix(x), noise = draws, seed = seed))
}

#' Evaluate some requests in one round
#' @param run environment from `new_run()`.
#' @param requests list.
#' @return By request, as for `call_points()`.
#' @noRd
call_round <- function(run, requests) {
  run$wanted <- NULL # what has been called cannot be tried again: see `together()`
  spend(run, sum(vapply(requests, function(x) nrow(x$batch$noise), 0)))
  sheets <- lapply(requests, function(x) new_sheet(x$caller, x$batch))
  if (!is.null(run$log)) for (sheet in sheets) read_logged(sheet)
  fill_sheets(run, sheets)
  lapply(sheets, function(sheet) {
    if (sheet$caller$tolerant || anyNA(sheet$values)) repeat_failures(sheet)
    values <- sheet_values(sheet)
    if (counts_failures(sheet$caller$constraint)) {
      run$failed <- run$failed + sum(rowSums(is.na(values)) > 0)
    }
    values
  })
}

# So many failed runs are repeated, to see that they fail again.
repeated_failures <- 3

#' Repeat one of a sheet's failed runs; or all, once one has not failed again
#'
#' No model can follow failures that do not belong to their inputs.
#' @param sheet environment from `new_sheet()`.
#' @noRd
repeat_failures <- function(sheet) {
  caller <- sheet$caller
  memory <- caller$memory
  lost <- if (!is.null(caller$faces)) which(rowSums(!is.na(sheet_values(sheet))) == 0)
  while (length(lost) > 0 && (memory$flaky || memory$repeats < repeated_failures)) {
    points <- if (memory$flaky) lost else lost[1]
    if (!can_afford(caller$run, length(points))) break
    spend(caller$run, length(points))
    inputs <- log_inputs(caller, sheet$batch, points)
    batch <- c(inputs_batch(caller, inputs), list(trial = 0 * points + 1))
    again <- new_sheet(caller, batch)
    if (again$logged) read_logged(again)
    fill_sheets(caller$run, list(again))
    values <- sheet_values(again)
    enter_values(sheet, points, values)
    lost <- setdiff(lost, points)
    memory$repeats <- memory$repeats + 1
    if (!memory$flaky && !all(is.na(values))) {
      memory$flaky <- TRUE
      warn(
        "random", "A run of `", caller$name, "` failed, and then worked on the same ",
        "input. So a run now counts as failed only if it fails twice. Set `retries`; or ",
        "if such failures are part of the risk, `random = TRUE`."
      )
    }
    if (!memory$flaky) break
  }
}

#' A request while its values come in
#' @param caller environment from `new_caller()`.
#' @param batch list, as for `call_points()`.
#' @param logged logical(1): do they go to the log, if there is one?
#' @noRd
new_sheet <- function(caller, batch, logged = TRUE) {
  new_record(
    caller = caller, batch = batch, logged = logged && !is.null(caller$run$log),
    open = rep(TRUE, nrow(batch$noise)), # by point: is it still wanted?
    values = NULL, # as for `call_points()`, once the rows are known
    error = NULL # the last that counted as a failed run
  )
}

#' Enter the values at some of a sheet's points
#' @param sheet environment from `new_sheet()`.
#' @param points integer.
#' @param values numeric matrix; with no column if all have failed.
#' @noRd
enter_values <- function(sheet, points, values) {
  sheet$open[points] <- FALSE
  if (length(points) == length(sheet$open) && !is.unsorted(points) && ncol(values) > 0) {
    sheet$values <- values
  } else if (ncol(values) > 0) {
    all <- sheet$values %||% matrix(NaN, length(sheet$open), ncol(values))
    sheet$values <- NULL # or R would copy it for each call
    all[points, ] <- values
    sheet$values <- all
  }
}

#' A full sheet's values
#' @param sheet environment from `new_sheet()`.
#' @noRd
sheet_values <- function(sheet) {
  caller <- sheet$caller
  if (is.null(caller$faces)) {
    abort_points(
      caller, sheet$batch, 1, "callback",
      paste(
        "failed in every one of its first runs:", caller$memory$error %||% "it gave NA."
      ),
      sheet$error
    )
  }
  sheet$values %||% matrix(NaN, length(sheet$open), caller$faces$rows)
}

#' Call `g` at the points that some sheets still want
#'
#' A vectorised call that fails as a whole is made again point by point.
#' @param run environment from `new_run()`.
#' @param sheets list of results of `new_sheet()`.
#' @noRd
fill_sheets <- function(run, sheets) {
  for (singly in c(FALSE, TRUE)) {
    sheets <- Filter(function(sheet) any(sheet$open), sheets)
    if (length(sheets) == 0) break
    groups <- lapply(sheets, function(sheet) {
      caller <- sheet$caller
      points <- which(sheet$open)
      whole <- caller$vectorized && !caller$random && !singly
      if (whole) vector_groups(caller, sheet$batch, points, worker_count(run)) else points
    })
    jobs <- Map(sheet_job, sheets, groups)
    outcomes <- map_calls(run, jobs)
    for (i in seq_along(jobs)) {
      if (is.null(jobs[[i]]$keep)) enter_outcomes(sheets[[i]], groups[[i]], outcomes[[i]])
    }
  }
}

#' A sheet's calls as a job
#' @param sheet environment from `new_sheet()`.
#' @param groups list or integer vector: the points of each call.
#' @noRd
sheet_job <- function(sheet, groups) {
  caller <- sheet$caller
  batch <- sheet$batch
  if (sheet$logged) extend_log(caller$run$log) # so that workers find it
  new_job(
    caller$g, call_arguments(caller, batch, groups), lengths(groups),
    seeds = batch$seed[unlist(groups)], tolerant = caller$tolerant,
    fail = function(e, i, hint = NULL) {
      text <- paste0("failed: ", conditionMessage(e), hint)
      abort_points(caller, batch, groups[[i]], "callback", text, e)
    },
    # A slip in the first result should not wait for all the others.
    keep = if (sheet$logged || is.null(caller$faces)) {
      function(places, outcomes) enter_outcomes(sheet, groups[places], outcomes)
    },
    records = if (sheet$logged) {
      function(places) {
        number <- log_section(caller)$number
        lapply(groups[places], function(points) {
          list(constraint = number, inputs = log_inputs(caller, batch, points))
        })
      }
    }
  )
}

#' Check what some calls gave, and enter it in their sheet and in the log
#' @param sheet environment from `new_sheet()`.
#' @param groups list or integer vector: the points of each call.
#' @param outcomes list of results of `try_call()`.
#' @noRd
enter_outcomes <- function(sheet, groups, outcomes) {
  caller <- sheet$caller
  results <- lapply(outcomes, `[[`, "value")
  note_generator(caller, outcomes, sheet$batch$seed[unlist(groups)])
  errors <- character(length(outcomes))
  failed <- logical(length(outcomes))
  if (caller$tolerant) {
    for (i in which(vapply(outcomes, function(x) !is.null(x$error), TRUE))) {
      sheet$error <- outcomes[[i]]$error
      errors[i] <- caller$memory$error <- paste0(conditionMessage(sheet$error)[1], " ")
    }
    bare <- lengths(results) <= 1 & vapply(results, is_blank, TRUE)
    failed <- nzchar(errors) | bare
  }
  lost <- failed & lengths(groups) == 1
  points <- c(unlist(groups[!failed]), unlist(groups[lost]))
  if (length(points) == 0) {
    return(invisible())
  }
  values <- stack_results(caller, sheet$batch, groups[!failed], results[!failed])
  if (any(lost)) values <- rbind(values, matrix(NaN, sum(lost), ncol(values)))
  enter_values(sheet, points, values)
  if (sheet$logged) {
    errors <- c(character(length(points) - sum(lost)), errors[lost])
    # An error that is no failed run would be made again anyway.
    kept <- !nzchar(errors) | counts_failures(caller$constraint)
    inputs <- log_inputs(caller, sheet$batch, points[kept])
    if (any(kept)) write_calls(caller, inputs, values[kept, , drop = FALSE], errors[kept])
  }
}

#' The results of some calls, checked
#' @param caller environment from `new_caller()`.
#' @param batch list, as for `call_points()`.
#' @param groups list or integer vector: the points of each call.
#' @param results list.
#' @return A matrix with a line for each point.
#' @noRd
stack_results <- function(caller, batch, groups, results) {
  rows <- caller$faces$rows
  if (length(results) == 0) {
    return(matrix(0, 0, rows %||% 0))
  }
  if (!caller$vectorized && !is.null(rows) && all(lengths(results) == rows) &&
    all(vapply(results, function(x) is.numeric(x) && is.null(dim(x)), TRUE))) {
    return(
      matrix(as.double(unlist(results, use.names = FALSE)), ncol = rows, byrow = TRUE)
    )
  }
  for (i in seq_along(results)) {
    results[[i]] <- as_rows(caller, results[[i]], length(groups[[i]]), function(...) {
      abort_points(caller, batch, groups[[i]], "result", paste0(...))
    })
  }
  if (length(results) == 1) results[[1]] else do.call(rbind, results)
}

#' Enter the values that the log has
#' @param sheet environment from `new_sheet()`.
#' @noRd
read_logged <- function(sheet) {
  caller <- sheet$caller
  section <- checked_section(caller)
  adopt_left_calls(caller, section)
  if (length(section$index$keys) > 0) {
    inputs <- log_inputs(caller, sheet$batch, seq_along(sheet$open))
    found <- find_calls(section$pieces, section$index, inputs)
    enter_values(sheet, found$points, found$values)
    progress <- caller$run$progress
    progress$done <- progress$done + length(found$points)
  }
}

#' A caller's part of the log, once a few of its calls have been made again
#' @param caller environment from `new_caller()`.
#' @noRd
checked_section <- function(caller) {
  section <- log_section(caller)
  if (is.null(section$index)) {
    left <- left_calls(caller)
    if (!is.null(left$values)) add_left_calls(section, left)
    telling <- telling_lines(section$pieces)
    if (is.null(telling)) {
      section$pieces <- NULL
    } else {
      compare_calls(caller, telling$values, call_again(caller, telling$inputs))
      section$labels <- caller$memory$labels
    }
    section$left <- left
    # What raised an error may since have been mended.
    errors <- stack_lines(section$pieces, "last_error")
    mended <- !caller$tolerant || length(errors) > 0 &&
      !all(is.na(call_again(caller, errors[nrow(errors), , drop = FALSE])))
    section$index <- index_pieces(section$pieces, !mended)
  }
  if (is.null(caller$faces) && length(section$index$keys) > 0) {
    learn_faces(caller, section$rows, section$labels)
  }
  section
}

#' What `g` gives now at some logged calls
#' @param caller environment from `new_caller()`.
#' @param inputs numeric matrix.
#' @noRd
call_again <- function(caller, inputs) {
  batch <- inputs_batch(caller, inputs)
  sheet <- new_sheet(caller, batch, logged = FALSE)
  fill_sheets(caller$run, list(sheet))
  sheet_values(sheet)
}

#' Check a run's log against all its constraints, before any adds to it
#' @param run environment from `new_run()`.
#' @param constraints list.
#' @param x numeric, with the user's names.
#' @noRd
check_log <- function(run, constraints, x) {
  if (is.null(run$log)) {
    return(invisible())
  }
  callers <- lapply(constraints, new_caller, x, run)
  for (caller in callers) log_section(caller)
  for (caller in callers) checked_section(caller)
}

# A batch of plain draws has at most this many.
most_batch_draws <- 65536

#' The most draws in a batch
#' @param caller environment from `new_caller()`, after its first call.
#' @noRd
largest_batch <- function(caller) {
  doubles <- caller$constraint$noise$size + caller$faces$rows
  ceiling(min(most_batch_draws, most_batch_doubles / doubles))
}
