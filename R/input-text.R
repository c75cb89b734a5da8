# A text file of any size, piece by piece, however it was saved.

# A piece has about this many bytes, and at least a line.
piece_bytes <- 2^20

byte_order_marks <- list(
  "UTF-8" = as.raw(c(239, 187, 191)), "UTF-16LE" = as.raw(c(255, 254)),
  "UTF-16BE" = as.raw(c(254, 255))
)

newline <- as.raw(10)

#' Hand a file's lines to a function
#'
#' Blank lines are left out, and so are zeros, which a power cut can leave at the end.
#' @param path character(1). A file that is not there has no lines.
#' @param take function of some lines as bytes, each with its `newline`, and of whether
#'   the file has that too. Only the last line can lack it, and it then comes alone.
#' @param fail function that raises an error if the file cannot be read.
#' @param size numeric(1), even: the bytes in a piece.
#' @return Whether the file is `tidy`: plain text, whose last line has ended. And whether
#'   it is `void`: not empty, but with no text.
#' @noRd
read_pieces <- function(path, take, fail, size = piece_bytes) {
  if (!isTRUE(file.size(path) > 0)) {
    return(list(tidy = FALSE, void = FALSE))
  }
  source <- tryCatch(suppressWarnings(file(path, "rb")), error = function(e) fail())
  on.exit(close(source))
  bytes <- readBin(source, "raw", max(size, 4))
  mark <- Filter(function(x) identical(bytes[seq_along(x)], x), byte_order_marks)
  if (length(mark) > 0) bytes <- bytes[-seq_along(mark[[1]])]
  tidy <- length(mark) == 0
  void <- TRUE
  rest <- raw()
  while (length(bytes) > 0) {
    if (any(names(mark) != "UTF-8")) bytes <- from_utf16(bytes, names(mark), source)
    found <- .Call(C_lines, c(rest, bytes))
    tidy <- tidy && found$zeros + found$returns == 0
    void <- void && found$zeros == length(bytes)
    rest <- found$rest
    if (length(found$text) > 0) take(found$text, TRUE)
    bytes <- readBin(source, "raw", max(size, 2 * length(rest)))
  }
  last <- .Call(C_lines, c(rest, newline))$text
  if (length(last) > 0) take(last, FALSE)
  list(tidy = tidy && length(rest) == 0, void = void)
}

#' A piece of UTF-16 as UTF-8
#' @param bytes raw.
#' @param encoding character(1), with the order of its bytes.
#' @param source connection, for the second half of a last character that has two.
#' @noRd
from_utf16 <- function(bytes, encoding, source) {
  high <- bytes[length(bytes) - (encoding == "UTF-16BE")]
  if (any(as.integer(high) %in% 216:219)) bytes <- c(bytes, readBin(source, "raw", 2))
  iconv(list(bytes), encoding, "UTF-8", "?", toRaw = TRUE)[[1]]
}

#' The `first` of some lines as text, and the `rest` as they are
#' @param text raw, from `read_pieces()`.
#' @noRd
split_first_line <- function(text) {
  end <- grepRaw(newline, text, fixed = TRUE)
  list(first = rawToChar(text[seq_len(end - 1)]), rest = text[-seq_len(end)])
}
