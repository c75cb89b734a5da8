# Reading a log: see "The log" in ?chance_control. No field is quoted or holds a comma, so
# a line that was cut short spoils no other.

log_version <- 1
log_fields <- c("chanceopt_log", "constraint", "seed", "trial", "error", "check")

#' How the names of a section's columns start
#' @param number numeric(1), the constraint's.
#' @noRd
log_prefixes <- function(number) {
  own <- paste0(c("noise", "g"), if (number > 1) number, ".")
  c(variable = "x.", noise = own[1], row = own[2])
}

#' The places of those columns
#' @param header character.
#' @param number numeric(1), the constraint's.
#' @noRd
section_columns <- function(header, number) {
  lapply(log_prefixes(number), function(prefix) which(startsWith(header, prefix)))
}

#' Text as one field, which a spreadsheet keeps as text once it has a prefix
#' @param text character.
#' @noRd
as_field <- function(text) {
  text <- iconv(enc2utf8(legible(text)), "UTF-8", "UTF-8", "?")
  trimws(gsub("[[:cntrl:],;\" ]+", " ", text))
}

#' Refuse a log, which stays as it is
#' @param path character(1).
#' @param ... character or numeric: the cause.
#' @param name character(1), the argument that gave it.
#' @noRd
abort_log <- function(path, ..., name = "log") {
  if (name != "log") abort_argument(name, "is the file \"", path, "\", which ", ...)
  abort("log", "The `log` \"", path, "\" ", ..., data = list(argument = "log"))
}

#' Read the lines of a log whose numbers are as they were written
#' @param path character(1).
#' @param keep function that gives what to keep of a result of `section_lines()`.
#' @param name character(1), the argument.
#' @return The `header`; what was `kept`, by constraint and then by piece; whether the
#'   last line is `torn`; and whether the file is `tidy`, so that lines can be added.
#' @noRd
read_log <- function(path, keep, name = "log") {
  fail <- function(...) abort_log(path, ..., name = name)
  if (dir.exists(path)) fail("is a directory, not a file.")
  header <- NULL
  kept <- list()
  total <- spoilt <- 0
  torn <- FALSE
  take <- function(text, ended) {
    if (is.null(header)) {
      text <- split_first_line(text)
      header <<- header_fields(text$first)
      if (!identical(header[seq_along(log_fields)], log_fields)) refuse_header(path, name)
      text <- text$rest
    }
    parsed <- .Call(C_parse, text, length(header))
    parsed$start <- cumsum(parsed$count) - parsed$count
    if (any(parsed$numbers[parsed$start + 1] > log_version, na.rm = TRUE)) {
      fail("was written by a later version of chanceopt: upgrade it.")
    }
    whole <- which(parsed$whole == 1)
    total <<- total + length(parsed$whole)
    spoilt <<- spoilt + sum(parsed$whole == 0)
    torn <<- !ended && any(parsed$whole == 0)
    numbers <- parsed$numbers[parsed$start[whole] + match("constraint", log_fields)]
    for (number in unique(numbers[!is.na(numbers)])) {
      lines <- section_lines(parsed, whole[numbers %in% number], header, number)
      key <- as.character(number)
      kept[[key]] <<- c(kept[[key]], list(keep(lines)))
    }
  }
  file <- read_pieces(path, take, function() fail("cannot be read."))
  if (file$void) refuse_header(path, name)
  if (spoilt > torn) {
    warn(
      "log", "In the `", name, "` \"", path, "\", ", sprintf("%.0f", spoilt - torn),
      " of ", sprintf("%.0f", total), " lines have numbers that were rounded or edited, ",
      "as spreadsheets and write.csv() do. Those lines are not used.",
      if (name != "log") " To use them, give what read.csv() makes of the file."
    )
  }
  list(
    header = header %||% log_fields, kept = kept, torn = torn,
    tidy = file$tidy && !is.null(header)
  )
}

#' The fields of a header
#' @param line character(1).
#' @noRd
header_fields <- function(line) {
  line <- gsub("\"|[, ]+$", "", line, useBytes = TRUE)
  strsplit(line, " *, *", useBytes = TRUE)[[1]]
}

#' Say why a file is not a log that can be used
#' @param path,name as for `read_log()`.
#' @noRd
refuse_header <- function(path, name) {
  fail <- function(...) abort_log(path, ..., name = name)
  mark <- gsub("_", ".", log_fields[1])
  look <- function(text, ended) {
    if (grepl(mark, rawToChar(text), ignore.case = TRUE, useBytes = TRUE)) {
      fail(
        "has lost its layout: its header was edited or is not its first line, or it was ",
        "saved with row names, semicolons or tabs. Use the file as it was written, or ",
        if (name == "log") "name a new one." else "read it into a data frame."
      )
    }
  }
  read_pieces(path, look, function() fail("cannot be read."))
  fail(
    "exists and is not a log of chanceopt's. ",
    if (name == "log") "Name another file." else "Read a table with read.csv() first."
  )
}

#' Some lines of one section
#' @param parsed list from `C_parse`, with each line's `start` among its numbers.
#' @param lines integer.
#' @param header character.
#' @param number numeric(1), the constraint's.
#' @return The matrices `inputs` (see calls-log.R) and `values`, and by line whether it
#'   has an `error`.
#' @noRd
section_lines <- function(parsed, lines, header, number) {
  cells <- function(columns) {
    out <- parsed$numbers[outer(parsed$start[lines], columns, `+`)]
    # A line may be older than some columns.
    out[outer(parsed$count[lines], columns, `<`)] <- NaN
    matrix(out, length(lines))
  }
  columns <- section_columns(header, number)
  own <- match(c("seed", "trial"), log_fields)
  list(
    inputs = cells(c(own, columns$variable, columns$noise)), values = cells(columns$row),
    error = parsed$error[lines] == 1
  )
}

#' A matrix as integers, if that loses nothing: their text may be short
#' @param x numeric matrix.
#' @noRd
packed <- function(x) {
  whole <- suppressWarnings(matrix(as.integer(x), nrow(x)))
  if (identical(unpacked(whole), x, num.eq = FALSE)) whole else x
}

#' Such a matrix as doubles again
#' @param x numeric matrix.
#' @noRd
unpacked <- function(x) replace(x, is.na(x), NaN)
