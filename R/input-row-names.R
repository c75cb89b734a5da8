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
  if (length(labels) == 0 || length(x) == 0 || is_numbering(labels, x)) {
    return(invisible())
  }
  cause <- shift_cause(x, labels, read)
  if (!is.null(cause)) abort_argument(name, cause)
  numbers <- suppressWarnings(as.double(labels))
  subset <- !read && is_whole(numbers) && !is.unsorted(numbers) && length(x) > 1
  if (all(is_numeral(labels)) && !subset) {
    inform(
      "table", "`", name, "`: its row names (", enumerate(labels, 3), ") are numbers, ",
      "but are not taken as data. If they are data, the file's lines have one field ",
      "more than its header, as decimal commas cause: mend it, or use read.csv2()."
    )
  }
}

# Of n whole numbers that scatter over a range r, some are equal but for a chance of about
# exp(-n^2 / 2r). Measured values that all differ have an exponent below this.
accident_exponent <- 10

#' Are row names plainly labels: the columns' names, or numbers that count the rows?
#' @param labels character.
#' @param x data frame.
#' @noRd
is_numbering <- function(labels, x) {
  numbers <- suppressWarnings(as.double(labels))
  counted <- is_whole(numbers) && !anyDuplicated(numbers) && (
    all(diff(numbers) == 1) ||
      length(numbers)^2 > accident_exponent * 4 * stats::IQR(numbers)
  )
  # A row that was drawn twice is numbered 7 and 7.1.
  redrawn <- anyDuplicated(floor(numbers)) > 0 &&
    identical(labels, make.unique(as.character(floor(numbers))))
  setequal(make.names(labels), make.names(names(x))) ||
    !ends_empty(x) && (counted || redrawn || identical(labels, "1"))
}

#' Has a table's last column a name, and no values?
#' @param x data frame.
#' @noRd
ends_empty <- function(x) {
  last <- length(x)
  all(is.na(x[[last]])) && !grepl(blank_names, names(x)[last], useBytes = TRUE)
}

#' Why a table's first field has become its row names, or `NULL` if nothing shows that
#' @param x data frame.
#' @param labels character, its row names.
#' @param read logical(1): is it known that they are not the numbers of its rows?
#' @noRd
shift_cause <- function(x, labels, read) {
  last <- stats::na.omit(x[[length(x)]])
  decimals <- read && sum(names(x) != "row.names") == 1 && is.numeric(last) &&
    all(last >= 0 & last == round(last)) && all(grepl("^[-+]?[0-9]+$", labels))
  if (all(grepl(";", labels, fixed = TRUE))) {
    "was saved with semicolons: read the file with read.csv2()."
  } else if (ends_empty(x)) {
    paste0(
      "has row names (", enumerate(labels, 3), ") and an empty last column \"",
      names(x)[length(x)], "\". If the file's lines end in a separator that its header ",
      "lacks, each column holds the next one's values: add one to the header. If not, ",
      "leave that column out."
    )
  } else if (decimals) {
    paste0(
      "seems to be split at decimal commas, as \"", labels[1], ",", x[[length(x)]][1],
      "\" is into a row name and a value: read the file with read.csv2(). If its row ",
      "names are only labels, set them to NULL."
    )
  }
}
