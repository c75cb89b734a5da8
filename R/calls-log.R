# One `g`'s calls in a log. A call's *inputs* are a line of numbers: its seed, its trial,
# `x` and the noise.

#' A caller's part of its run's log
#' @param caller environment from `new_caller()`.
#' @noRd
log_section <- function(caller) {
  log <- caller$run$log
  key <- list(caller$g, caller$perturbed, caller$noise$size, caller$noise$names)
  utils::gethash(log$sections, key) %||%
    utils::sethash(
      log$sections, key, new_section(caller, utils::numhash(log$sections) + 1)
    )
}

#' Read that part, and refuse one of another shape
#' @param caller environment from `new_caller()`.
#' @param number numeric(1), the constraint's.
#' @noRd
new_section <- function(caller, number) {
  log <- caller$run$log
  noise <- caller$noise
  prefix <- log_prefixes(number)
  wanted <- list(
    variable = paste0(prefix[1], as_field(labels_or(caller$names, caller$size))),
    noise = if (!is_absent(noise)) {
      paste0(prefix[2], as_field(labels_or(noise$names, noise$size)))
    }
  )
  columns <- section_columns(log$header, number)
  pieces <- log$pieces[[as.character(number)]]
  for (i in which(lengths(columns[1:2]) > 0 | length(pieces) > 0)) {
    check_columns(log, log$header[columns[[i]]], wanted[[i]], names(wanted)[i])
  }
  if (any(gather(pieces, "seeded") != caller$random)) {
    abort_log(
      log$path, "is of a `g` with `random = ", !caller$random, "`. Name a new file."
    )
  }
  new_record(
    number = number, prefix = prefix, wanted = wanted, # the columns' names
    rows = length(columns$row), # 0 until a call has worked
    pieces = if (length(columns$row) > 0) pieces, # from `new_piece()`
    labels = NULL, # of the rows, as `g` gives them
    left = NULL, # from `left_calls()`, until they are in the file
    index = NULL # from `index_pieces()`, once the calls have been checked
  )
}

#' Refuse a log whose columns are not those of the present problem
#' @param log environment from `open_log()`.
#' @param found,wanted character.
#' @param what character(1), what a column stands for.
#' @noRd
check_columns <- function(log, found, wanted, what) {
  # A spreadsheet may garble what is not ASCII, the C locale spells it as "<c3>" or
  # "<U+00F6>", and a number is no name.
  plain <- function(x) {
    gsub("^[a-z0-9]+[.]|<(U[+])?[[:xdigit:]]+>|[^A-Za-z0-9]", "", x, useBytes = TRUE)
  }
  named <- function(x) !identical(plain(x), as.character(seq_along(x)))
  if (length(found) != length(wanted)) {
    abort_log(
      log$path, "is of another shape: it has ", counted(length(found), what),
      ", and this problem has ", length(wanted), ". Name a new file."
    )
  }
  if (what != "row" && named(found) && named(wanted) &&
    any(plain(found) != plain(wanted))) {
    abort_log(
      log$path, "is of another shape: it has the columns ", enumerate(found),
      ", and this problem has ", enumerate(wanted), ". Name a new file."
    )
  }
}

#' The inputs of some of a batch's points
#' @param caller environment from `new_caller()`.
#' @param batch list, as for `call_points()`.
#' @param points integer.
#' @noRd
log_inputs <- function(caller, batch, points) {
  cbind(
    batch$seed[points] %||% 0, batch$trial[points] %||% 0,
    t(batch$x[, pmin(points, ncol(batch$x)), drop = FALSE]),
    if (!is_absent(caller$noise)) batch$noise[points, , drop = FALSE],
    deparse.level = 0
  )
}

#' The batch of some inputs
#' @param caller environment from `new_caller()`.
#' @param inputs numeric matrix.
#' @noRd
inputs_batch <- function(caller, inputs) {
  x <- 2 + seq_len(caller$size)
  noise <- inputs[, -c(1, 2, x), drop = FALSE]
  list(
    x = t(inputs[, x, drop = FALSE]), seed = if (caller$random) inputs[, 1],
    noise = if (is_absent(caller$noise)) matrix(0, nrow(inputs)) else noise
  )
}

#' Add calls to the log
#' @param caller environment from `new_caller()`.
#' @param inputs,values numeric matrices with a line for each. The second has no column
#'   if every call so far has failed.
#' @param errors character by line: a message, or `""`.
#' @noRd
write_calls <- function(caller, inputs, values, errors) {
  log <- caller$run$log
  section <- log_section(caller)
  rows <- if (ncol(values) > 0) paste0(
    section$prefix[3], as_field(labels_or(caller$memory$labels, ncol(values)))
  )
  columns <- function() section_columns(log$header, section$number)
  extend_log(
    log, unlist(c(section$wanted, list(rows))[lengths(columns()) == 0], FALSE, FALSE)
  )
  places <- c(match(c("constraint", "seed", "trial"), log_fields), unlist(columns()))
  given <- cbind(section$number, inputs, values)
  numbers <- matrix(NaN, nrow(inputs), length(log$header))
  numbers[, places[seq_len(ncol(given))]] <- given
  noted <- nzchar(errors)
  errors[noted] <- paste("error:", strtrim(as_field(errors[noted]), most_logged_text))
  append_log(log, numbers, errors)
}

# The most of an error's message that is kept.
most_logged_text <- 200

#' The calls that workers have left beside the log for a section
#' @param caller environment from `new_caller()`.
#' @return Their `inputs` and `values`, and the `files` that hold nothing else.
#' @noRd
left_calls <- function(caller) {
  section <- log_section(caller)
  files <- caller$run$log$parts
  by_file <- lapply(files, read_part)
  mine <- vapply(by_file, function(x) {
    all(gather(x, "constraint") == section$number)
  }, TRUE)
  records <- Filter(function(record) {
    is.numeric(unlist(record$value)) &&
      ncol(record$inputs) == 2 + sum(lengths(section$wanted))
  }, unlist(by_file[mine], FALSE))
  values <- lapply(records, function(x) {
    matrix(as.double(unlist(x$value)), nrow(x$inputs))
  })
  rows <- vapply(values, ncol, 0)
  kept <- rows == c(setdiff(section$rows, 0), rows)[1]
  list(
    inputs = stack_lines(records[kept], "inputs"), values = do.call(rbind, values[kept]),
    files = files[mine]
  )
}

#' Count those among a section's calls
#' @param section environment from `log_section()`.
#' @param left list from `left_calls()`.
#' @noRd
add_left_calls <- function(section, left) {
  section$rows <- ncol(left$values)
  section$pieces <- c(section$pieces, list(new_piece(
    list(inputs = left$inputs, values = left$values, error = logical(nrow(left$values)))
  )))
}

#' Move them into the log's file
#' @param caller environment from `new_caller()`.
#' @param section environment from `log_section()`.
#' @noRd
adopt_left_calls <- function(caller, section) {
  left <- section$left
  if (!is.null(left$values)) {
    write_calls(caller, left$inputs, left$values, character(nrow(left$values)))
  }
  unlink(left$files, expand = FALSE)
  section$left <- NULL
}

# Another machine's rounding may move a value by this share of its row's usual size.
log_tolerance <- 1e-9

#' Refuse a log whose values are not those that `g` gives now
#' @param caller environment from `new_caller()`.
#' @param logged,values numeric matrices: of some logged calls, and from `g` at those.
#' @noRd
compare_calls <- function(caller, logged, values) {
  log <- caller$run$log
  check_columns(log, seq_len(ncol(logged)), seq_len(ncol(values)), "row")
  size <- usual_sizes(log_section(caller)$pieces)
  allowed <- log_tolerance * pmax(abs(logged), repeat_each(size, nrow(logged)))
  same <- values == logged | abs(values - logged) <= allowed & is.finite(logged)
  # A run may fail now and then.
  ran <- rowSums(!is.na(values)) > 0
  differs <- !same %in% TRUE & !(is.na(values) & is.na(logged)) & (ran | !any(ran))
  if (any(differs)) {
    abort_log(
      log$path, "is of another `", caller$name, "`: a call that gave ",
      signif(logged[differs][1], 12), " now gives ", signif(values[differs][1], 12),
      ". Name a new file; or if `", caller$name, "` draws random numbers, set ",
      "`random = TRUE` too."
    )
  }
}
