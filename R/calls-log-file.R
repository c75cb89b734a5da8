# The file of a log, as a run opens it and adds to it.

#' Read a log, or start one
#' @param path character(1) or `NULL`, for no log.
#' @noRd
open_log <- function(path) {
  if (is.null(path)) {
    return(NULL)
  }
  found <- read_log(path, new_piece)
  write_log(path, invisible)
  new_record(
    path = normalizePath(path), header = found$header,
    pieces = found$kept, # by constraint, of the lines that can be trusted
    torn = found$torn, # was the last line cut short?
    tidy = found$tidy, # can lines be added to it as it is?
    sections = utils::hashtab(), # by `g`, from `log_section()`
    parts = part_files(path) # which workers have left
  )
}

#' Add to a log's file, or say that it cannot be done
#' @param path character(1).
#' @param write function of a connection.
#' @param draft character(1) or `NULL`: a new file beside it, to write in its place.
#' @noRd
write_log <- function(path, write, draft = NULL) {
  attempt <- function() {
    out <- if (is.null(draft)) file(path, "ab") else open_beside(draft, path)
    on.exit(close(out))
    write(out)
  }
  problem <- NULL
  note <- function(e) {
    problem <<- problem %||% conditionMessage(e)
    tryInvokeRestart("muffleWarning")
  }
  try(withCallingHandlers(attempt(), warning = note, error = note), silent = TRUE)
  if (!is.null(problem)) abort_log(path, "cannot be written: ", problem)
}

#' Give a log more columns, and make it fit to be added to
#'
#' The new file takes the old one's place at once, so one of them is always whole.
#' @param log environment from `open_log()`.
#' @param columns character.
#' @noRd
extend_log <- function(log, columns = character()) {
  if (length(columns) == 0 && log$tidy) {
    return(invisible())
  }
  header <- c(log$header, columns)
  copy <- function(out) {
    writeLines(paste(header, collapse = ","), out, useBytes = TRUE)
    first <- TRUE
    take <- function(text, ended) {
      if (first) text <- split_first_line(text)$rest
      first <<- FALSE
      if (ended || !log$torn) writeBin(text, out)
    }
    read_pieces(log$path, take, function() stop("it cannot be read."))
  }
  draft <- new_beside(log, ".draft")
  on.exit(unlink(draft, expand = FALSE))
  write_log(log$path, copy, draft)
  if (!file.rename(draft, log$path)) abort_log(log$path, "cannot be replaced.")
  list2env(list(header = header, tidy = TRUE, torn = FALSE), log)
}

#' Add lines to a log
#' @param log environment from `open_log()`.
#' @param numbers numeric matrix with a column for each of the log's.
#' @param errors character, by line.
#' @noRd
append_log <- function(log, numbers, errors) {
  extend_log(log)
  numbers[, 1] <- log_version
  cells <- matrix(sprintf("%.17g", numbers), nrow(numbers))
  cells[is.na(numbers)] <- ""
  cells[, match(c("error", "check"), log_fields)] <- c(errors, .Call(C_digest, numbers))
  lines <- do.call(paste, c(asplit(cells, 2), sep = ","))
  write_log(log$path, function(out) writeLines(lines, out, useBytes = TRUE))
}

#' A name beside a log that no file has
#' @param log environment from `open_log()`.
#' @param ending character(1). In a `".part"` a worker keeps the calls of one task.
#' @noRd
new_beside <- function(log, ending) {
  tempfile(paste0(basename(log$path), "."), dirname(log$path), ending)
}

#' The parts that workers have left beside a log, and no other file of such a name
#' @param path character(1).
#' @noRd
part_files <- function(path) {
  files <- list.files(dirname(path), "[.][0-9a-f]+[.]part$", TRUE, TRUE)
  files <- files[sub("[.][0-9a-f]+[.]part$", "", basename(files)) == basename(path)]
  Filter(function(file) length(read_part(file, 1)) > 0, files)
}

#' The whole records in such a file
#' @param path character(1).
#' @param most numeric(1), how many to read.
#' @noRd
read_part <- function(path, most = Inf) {
  records <- list()
  tryCatch(
    {
      part <- suppressWarnings(file(path, "rb"))
      on.exit(close(part))
      while (length(records) < most) {
        record <- unserialize(part)
        if (!all(c("constraint", "inputs") %in% names(record))) break
        records[[length(records) + 1]] <- record
      }
    },
    error = function(e) NULL
  )
  records
}
