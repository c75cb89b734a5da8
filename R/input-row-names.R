# Row names that hold data. Where a file's lines have one field more than its header,
# read.csv() takes their first for row names, and gives each column the next one's values.

#' Refuse a table that was read so, or say that it may have been
#' @param x data frame.
#' @param name character(1), the argument.
#' @param labels character or `NULL`, as for `frame_matrix()`.
#' @noRd
check_row_names <- function(x, name, labels) {
  # R keeps the numbers of a data frame's rows as integers, and a file's fields as text.
  # A matrix keeps both as text.
  read <- is.null(labels)
  labels <- labels %||% attr(x, "row.names")
  # With `row.names = NULL` they are a column of text.
  if (identical(names(x)[1], "row.names") && is.character(x[[1]])) labels <- x[[1]]
  labels <- if (is.character(labels)) trimws(tidy_names(labels))
  if (length(labels) == 0 || length(x) == 0 ||
    setequal(make.names(labels), make.names(names(x)))) {
    return(invisible())
  }
  if (all(grepl(";", labels, fixed = TRUE))) {
    abort_argument(name, "was saved with semicolons: read the file with read.csv2().")
  }
  last <- x[[length(x)]]
  if (all(is.na(last)) && !grepl(blank_names, names(x)[length(x)], useBytes = TRUE)) {
    note_separators(labels, names(x)[length(x)], name)
  } else if (all(is_numeral(labels)) && !identical(labels, paste(seq_along(labels)))) {
    note_numbers(labels, if (sum(names(x) != "row.names") == 1) last, name, read)
  }
}

#' Speak of row names beside an empty last column; stop if they are numbers or dates
#' @param labels character, the row names.
#' @param column,name character(1): that column, and the argument.
#' @noRd
note_separators <- function(labels, column, name) {
  text <- paste0(
    "has row names (", enumerate(labels, 3), ") and an empty last column \"", column,
    "\". If the file's lines end in a separator that its header lacks, each column ",
    "holds the next one's values: add one to the header. If not, leave that column out."
  )
  if (all(is_numeral(labels)) || is_time(labels)) abort_argument(name, text)
  inform("table", "`", name, "` ", text)
}

#' Speak of row names that are numbers; stop if the one column looks like their decimals
#' @param labels character, the row names.
#' @param only vector or `NULL`: the table's column, if it has just one.
#' @param name character(1), the argument.
#' @param read logical(1): is it known that they are not the numbers of its rows?
#' @noRd
note_numbers <- function(labels, only, name, read) {
  numbers <- suppressWarnings(as.double(labels))
  steps <- diff(numbers)
  decimals <- is.numeric(only) && all(only >= 0 & only == round(only), na.rm = TRUE) &&
    all(grepl("^[-+]?[0-9]+$", labels))
  even <- length(steps) > 1 && all(steps == steps[1]) && !anyDuplicated(labels) # as years
  if (decimals && read && !even) {
    abort_argument(
      name, "may be split at decimal commas, as \"", labels[1], ",", only[1], "\" is ",
      "into a row name and a value: read the file with read.csv2(). If its row names ",
      "are only labels, set them to NULL."
    )
  }
  # The rows of a subset keep their numbers. One that was drawn twice has 7 and 7.1.
  subset <- is_whole(numbers) && min(steps) == 1
  redrawn <- anyDuplicated(floor(numbers)) > 0 &&
    identical(labels, make.unique(as.character(floor(numbers))))
  if (decimals || !(subset || redrawn)) {
    inform(
      "table", "`", name, "`: its row names (", enumerate(labels, 3), ") are taken as ",
      "labels. If they are data, the file's lines have one field more than its header, ",
      "as decimal commas cause."
    )
  }
}
