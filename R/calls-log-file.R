# The file of a log, as a run opens it and adds to it.

#' Refuse a log, which stays as it is
#' @param path character(1).
#' @param ... character or numeric: the cause.
#' @noRd
abort_log <- function(path, ...) {
  abort("log", "The `log` \"", path, "\" ", ..., data = list(argument = "log"))
}

#' Read a log, or start one
#' @param path character(1) or `NULL`, for no log.
#' @noRd
open_log <- function(path) {
  if (is.null(path)) {
    return(NULL)
  }
  if (dir.exists(path)) abort_log(path, "is a directory, not a file.")
  text <- log_text(path)
  header <- if (length(text$lines) > 0) split_fields(text$lines[1])[[1]] else log_fields
  if (!identical(header[seq_along(log_fields)], log_fields)) refuse_header(path, text)
  lines <- read_log_lines(path, text, length(header))
  write_lines(path, character())
  new_record(
    path = normalizePath(path), header = header,
    numbers = lines$numbers, errors = lines$errors, # of the lines that can be trusted
    torn = lines$torn, # was the last line cut short?
    tidy = text$tidy && length(text$lines) > 0, # can lines be added to it as it is?
    sections = utils::hashtab(), # by `g`, from `log_section()`
    parts = part_files(path) # which workers have left
  )
}

#' A file's lines, whatever their ends
#' @param path character(1).
#' @return Also whether the last has `ended`, and whether the file is `tidy`: as written.
#' @noRd
log_text <- function(path) {
  size <- if (file.exists(path)) file.size(path) else 0
  bytes <- if (size > 0) {
    tryCatch(suppressWarnings(readBin(path, "raw", size)), error = function(e) {
      abort_log(path, "cannot be read.")
    })
  }
  bytes <- as.raw(bytes)
  if (list(as.integer(bytes[1:2])) %in% list(c(255L, 254L), c(254L, 255L))) {
    bytes <- as.raw(iconv(list(bytes), "UTF-16", "UTF-8", toRaw = TRUE)[[1]])
  }
  if (identical(as.integer(bytes[1:3]), c(239L, 187L, 191L))) bytes <- bytes[-(1:3)]
  # A power cut can leave zeros at the end.
  text <- gsub("\r\n?", "\n", rawToChar(bytes[bytes != 0]), useBytes = TRUE)
  lines <- strsplit(text, "\n", fixed = TRUE, useBytes = TRUE)[[1]]
  ended <- grepl("\n$", text, useBytes = TRUE)
  if (size > 0 && length(lines) == 0) lines <- "?"
  list(
    lines = lines[grepl("[^,;\" \t]", lines, useBytes = TRUE)], ended = ended,
    tidy = ended && nchar(text, "bytes") == size && !any(bytes == 13)
  )
}

#' The fields of some lines
#' @param lines character.
#' @noRd
split_fields <- function(lines) {
  lines <- gsub("\"|[, ]+$", "", lines, useBytes = TRUE)
  strsplit(gsub(" *, *", ",", lines, useBytes = TRUE), ",", fixed = TRUE, useBytes = TRUE)
}

#' Say why a file is not a log that can be used
#' @param path character(1).
#' @param text list from `log_text()`.
#' @noRd
refuse_header <- function(path, text) {
  mark <- gsub("_", ".", log_fields[1])
  abort_log(path, if (any(grepl(mark, text$lines, ignore.case = TRUE, useBytes = TRUE))) {
    paste(
      "has lost its layout: its header was edited or is not its first line, or it was",
      "saved with row names, semicolons or tabs. Use the file as it was written, or name",
      "a new one."
    )
  } else {
    "exists and is not a log of chanceopt's. Name another file."
  })
}

#' The lines of a log whose numbers are as they were written
#' @param path character(1).
#' @param text list from `log_text()`.
#' @param width integer(1), the header's.
#' @return Their `numbers` and `errors`, and whether the last is `torn`.
#' @noRd
read_log_lines <- function(path, text, width) {
  fields <- split_fields(text$lines[-1])
  cells <- matrix(vapply(fields, `[`, character(width), seq_len(width)), width)
  numbers <- t(matrix(.Call(C_parse, cells), width))
  numbers[, match(c("error", "check"), log_fields)] <- NaN
  whole <- .Call(C_digest, numbers) == cells[match("check", log_fields), ]
  whole <- whole %in% TRUE
  torn <- !text$ended && length(whole) > 0 && !whole[length(whole)]
  if (any(numbers[, 1] > log_version, na.rm = TRUE)) {
    abort_log(path, "was written by a later version of chanceopt: upgrade it.")
  }
  if (sum(!whole) > torn) {
    warn(
      "log", "In the `log` \"", path, "\", ", sum(!whole) - torn, " of ", length(whole),
      " lines have numbers that were rounded or edited, as spreadsheets and ",
      "write.csv() do. Those lines are not used."
    )
  }
  errors <- cells[match("error", log_fields), whole]
  list(
    numbers = numbers[whole, , drop = FALSE], torn = torn,
    errors = replace(errors, is.na(errors), "")
  )
}

#' Add lines of bytes to a log's file, or say that it cannot be done
#' @param path character(1).
#' @param lines character.
#' @param draft character(1) or `NULL`: a new file beside it, to write in its place.
#' @noRd
write_lines <- function(path, lines, draft = NULL) {
  write <- function() {
    out <- if (is.null(draft)) file(path, "ab") else open_beside(draft, path)
    on.exit(close(out))
    writeLines(lines, out, useBytes = TRUE)
  }
  problem <- NULL
  try(silent = TRUE, withCallingHandlers(write(), condition = function(e) {
    problem <<- problem %||% conditionMessage(e)
    tryInvokeRestart("muffleWarning")
  }))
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
  lines <- log_text(log$path)$lines[-1]
  if (log$torn) lines <- lines[-length(lines)]
  header <- c(log$header, columns)
  draft <- new_beside(log, ".draft")
  on.exit(unlink(draft, expand = FALSE))
  write_lines(log$path, c(paste(header, collapse = ","), lines), draft)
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
  write_lines(log$path, do.call(paste, c(asplit(cells, 2), sep = ",")))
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
