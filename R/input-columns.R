# Columns of a table that label its rows, and are not data.

# What read.csv(), fread(), readr and pandas call a column that has no name. The first
# may still bear a byte-order mark.
blank_names <- "^(.?\\.\\.|X\\.U\\.FEFF\\.|X?(\\.+[0-9]*)?|V[0-9]+|Unnamed[.: ]+[0-9]+)$"

# From this many rows, whole numbers that all differ are no accident.
many_rows <- 20

#' Are some values all whole numbers?
#' @param x vector without `NA`.
#' @noRd
is_whole <- function(x) {
  is.numeric(x) && length(x) > 1 && all(is.finite(x) & x == round(x))
}

#' Do they count up, from 0 or 1?
#' @param x vector without `NA`.
#' @noRd
is_count <- function(x) is_whole(x) && x[1] %in% 0:1 && all(diff(x) == 1)

#' Is a first column that of the numbers which were saved with the rows?
#' @param x vector without `NA`.
#' @param names character, of all the columns.
#' @noRd
is_row_number <- function(x, names) {
  if (tolower(names[1]) %in% c("index", "level_0", "row.names", "rownames", "rowname")) {
    return(is_whole(x) && !anyDuplicated(x))
  }
  if (!grepl(blank_names, names[1], useBytes = TRUE) || !is.numeric(x)) {
    return(FALSE)
  }
  # X beside Y, and V1 beside V2, may well be data.
  sibling <- names[1] == "X" && "Y" %in% names || identical(names[1:2], c("V1", "V2"))
  many <- length(x) >= many_rows
  if (sibling) {
    return(is_count(x) && any(many, all(is.integer(x), x[1] == 1, names[1] == "X")))
  }
  # No one gives data these names, so even repeats are an index.
  nameless <- !grepl("^(X|V[0-9]+)$", names[1], useBytes = TRUE)
  # A row that was drawn twice is numbered 7 and 7.1.
  redrawn <- all(floor(x) %in% x) && mean(x == floor(x)) > 1 / 2
  distinct <- all(length(x) > 1, x >= 0, redrawn, !anyDuplicated(x[x == floor(x)]))
  any(
    is_count(x), identical(x, 1L), nameless & is_whole(x),
    distinct & (is.integer(x) | many)
  )
}

#' A data frame without the numbers or names that were saved with its rows
#' @param x data frame.
#' @param name,use character(1), as for `frame_matrix()`.
#' @noRd
without_row_names <- function(x, name, use) {
  if (use != "draws") x <- labels_first(x)
  while (ncol(x) > 1) {
    first <- x[[1]]
    known <- first[!is.na(first)]
    rest <- without(x, seq_along(x) == 1)
    labelled <- switch(use,
      draws = grepl(blank_names, names(x)[1], useBytes = TRUE),
      vector = ncol(x) == 2,
      square = ncol(x) > sum(rowSums(!is.na(x)) > 0)
    )
    named <- labelled && (is_label(known) || setequal(make.names(known), names(rest)))
    if (named) {
      rownames(rest) <- make.unique(replace(as.character(first), is.na(first), "?"))
    } else if (!is_row_number(known, names(x)) || use == "square" && !labelled) {
      break
    } else if (!is_count(known) || !grepl(blank_names, names(x)[1], useBytes = TRUE) ||
      names(rest)[1] %in% c("Y", "V2")) {
      inform(
        "table", "`", name, "`: left out the column \"", names(x)[1], "\", which holds ",
        "row numbers. If it is data, give it another name."
      )
    }
    x <- rest
  }
  x
}

#' A data frame with its column of labels first, if it has just one
#' @param x data frame.
#' @noRd
labels_first <- function(x) {
  labels <- vapply(x, function(column) is_label(column[!is.na(column)]), TRUE)
  first <- order(!labels)
  if (sum(labels) == 1) stats::setNames(x[first], names(x)[first]) else x
}

#' Is a column a set of names, and not numbers read as text?
#' @param x vector without `NA`.
#' @noRd
is_label <- function(x) is.character(x) && !anyDuplicated(x) && !any(is_numeral(x))

# Dates and times as files spell them.
time_patterns <- c(
  "[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}([ T].*)?", "[0-9]{4}[-/][0-9]{1,2}",
  "[0-9]{1,2}/[0-9]{4}", "[0-9]{1,2}:[0-9]{2}(:[0-9.]+)?( ?[AP]M)?",
  "[0-9]{4}[- ]?[QWM][0-9]{1,2}", "Q[1-4][- ]?[0-9]{4}",
  paste0(
    "([A-Z]+, )?([0-9]{1,2}[-. ]+)?(", paste(month.abb, collapse = "|"),
    ")[A-Z]*[-., ]+[0-9].*"
  )
)

#' Does a column hold dates or times?
#' @param x vector.
#' @noRd
is_time <- function(x) {
  pattern <- paste0("^(", paste(time_patterns, collapse = "|"), ")$")
  known <- x[!is.na(x)]
  inherits(x, c("Date", "POSIXt", "hms", "ITime", "yearmon", "yearqtr", "times")) ||
    is.character(x) && length(known) > 0 &&
      all(grepl(pattern, known, ignore.case = TRUE, useBytes = TRUE)) &&
      !all(grepl("^[0-9]{1,3}([.][0-9]{3})+$", known, useBytes = TRUE))
}

#' A data frame without its dates and times
#' @param x data frame.
#' @param name character(1), the argument.
#' @noRd
without_times <- function(x, name) {
  times <- vapply(x, is_time, TRUE)
  if (all(times) && any(times)) abort_argument(name, "holds only dates and times.")
  if (any(times)) {
    inform(
      "table", "`", name, "`: set aside the dates or times in column ",
      enumerate(dQuote(names(x)[times], FALSE)), "."
    )
  }
  without(x, times)
}

# The values of years; of a spreadsheet's dates from 1954 to 2064; of 190001 and 19000101
# and on; and of seconds since 1970.
label_ranges <- list(
  year = c(1800, 2200), serial = c(2e4, 6e4), month = c(19e4, 22e4), day = c(19e6, 22e6),
  seconds = c(5e8, 3e9)
)

#' What a numeric column looks like, if not like data
#' @param x numeric without `NA`.
#' @param column character(1), its name.
#' @noRd
label_kind <- function(x, column) {
  words <- tolower(gsub("([a-z])([A-Z])", "\\1 \\2", column, useBytes = TRUE))
  called <- function(word) {
    grepl(paste0("(^|[^a-z])(", word, ")$"), words, useBytes = TRUE)
  }
  within <- vapply(label_ranges, function(ends) all(x >= ends[1] & x <= ends[2]), TRUE)
  sorted <- length(unique(x)) > 2 && !(is.unsorted(x) && is.unsorted(-x))
  whole <- is_whole(x)
  looks <- c(
    "a year" = within[["year"]] & (called("year|yr") | sorted & whole),
    "a date that was saved as a number" =
      any(within[-1]) & (called("date|day|datetime") | sorted),
    "a time" = called("timestamp|hour|week|month|period") | sorted & called("time|t"),
    "an id" = whole &
      (
        called("id|no|nr|key|row|index|obs|run|scenario") | sorted &
          all(abs(diff(x)) == 1)
      )
  )
  if (any(looks)) names(which(looks))[1]
}

#' Name the columns that stay, though they look like labels
#' @param x data frame of numbers.
#' @param name character(1), the argument.
#' @noRd
note_labels <- function(x, name) {
  if (ncol(x) > 0 && all(grepl("^X\\.?[0-9]+\\.[0-9]+$", names(x)))) {
    inform(
      "table", "`", name, "`: its names look like numbers. If the file has no header, ",
      "read it with `header = FALSE`."
    )
  }
  for (j in seq_along(x)) {
    known <- x[[j]][!is.na(x[[j]])]
    kind <- if (length(known) > 1) label_kind(known, names(x)[j])
    if (j == 1 && names(x)[1] == "X" && ncol(x) > 1 && !"Y" %in% names(x)) {
      kind <- kind %||% "saved row names"
    }
    if (!is.null(kind)) {
      inform(
        "table", "`", name, "`: the column \"", names(x)[j], "\" looks like ", kind,
        ", but is kept as a noise. Leave it out if it is not one."
      )
    }
  }
}

#' A data frame less some columns, whose other names stay as they are
#' @param x data frame.
#' @param dropped logical, by column.
#' @noRd
without <- function(x, dropped) stats::setNames(x[!dropped], names(x)[!dropped])

#' Which entries of some text are numbers, however they are spelt?
#' @param x character.
#' @noRd
is_numeral <- function(x) {
  grepl("^[-+0-9.,;eE% ]*[0-9][-+0-9.,;eE% ]*$", x, useBytes = TRUE)
}

# A row is a total if it sums the others to this share, and there are so many of them.
total_limits <- c(misfit = 1e-3, rows = 5)

#' Refuse a table with a row that sums up the others
#' @param labels character or `NULL`: its rows' names, and any other text in it.
#' @param name character(1), the argument.
#' @noRd
check_total <- function(labels, name) {
  words <- "^((grand )?totals?|sum|mean|average):?$"
  total <- grep(words, labels, TRUE, value = TRUE, useBytes = TRUE)
  if (length(total) > 0) {
    abort_argument(name, "has a row \"", total[1], "\". Leave that row out.")
  }
}

#' Name a last row that has no such label, but is the sum of the others
#' @param x data frame of numbers.
#' @param name character(1), the argument.
#' @noRd
note_total <- function(x, name) {
  x <- stats::na.omit(as.matrix(x))
  last <- x[nrow(x), ]
  misfit <- abs(colSums(x) - 2 * last)
  if (nrow(x) > total_limits[["rows"]] &&
    all(misfit < total_limits[["misfit"]] * abs(last))) {
    inform(
      "table", "`", name, "`: its last row looks like a total, but is kept as a ",
      "scenario. Leave it out if it is not one."
    )
  }
}
