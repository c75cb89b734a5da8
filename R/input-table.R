# Matrices, from any of the forms in which users have them.

#' A finite numeric matrix, without what is empty
#' @param x any object.
#' @param name character(1), the argument.
#' @param square logical(1): must it be square? One triangle may then be blank.
#' @return Unless it is square, with the `labels` of all its rows, and the places of those
#'   that were `kept`.
#' @noRd
as_table <- function(x, name, square = FALSE) {
  x <- table_matrix(x, name, square)
  if (name == "cor" && nrow(x) == ncol(x) && all(is.na(diag(x)))) diag(x) <- 1
  kept <- filled_places(x, name, square)
  labels <- rownames(x) %||% as.character(seq_len(nrow(x)))
  x <- x[kept$rows, kept$columns, drop = FALSE]
  if (square && nrow(x) != ncol(x)) {
    abort_argument(name, "must be square, not ", describe(x), ".")
  }
  if (square) x <- mirrored(x)
  if (!all(is.finite(x))) {
    bad <- which(!is.finite(x), arr.ind = TRUE)[1, ]
    abort_argument(
      name, "must hold finite numbers, but row ", kept$rows[bad[1]], ", column ",
      labels_or(colnames(x), ncol(x))[bad[2]], " is ", x[bad[1], bad[2]], ".",
      if (!square) " Fill it in, or leave such rows out with na.omit()."
    )
  }
  if (square) x else structure(x, labels = labels, kept = kept$rows)
}

#' A numeric matrix, from any kind of table
#' @param x,name,square as for `as_table()`.
#' @noRd
table_matrix <- function(x, name, square) {
  limit <- if (square) max_size else max_plan_size
  check_size(NCOL(x) - is.data.frame(x), name, "columns", limit)
  if (isS4(x) && length(dim(x)) == 2 || is.numeric(x) && is.null(dim(x))) {
    x <- as.matrix(x)
  }
  # A matrix with names may have been read from a file too.
  if (all(!square, is.matrix(x), is.numeric(x), !is.null(colnames(x)))) {
    labels <- rownames(x)
    x <- list2DF(stats::setNames(lapply(asplit(unclass(x), 2), as.vector), colnames(x)))
    x <- frame_matrix(x, name, "draws", labels)
    rownames(x) <- labels %||% rownames(x)
  }
  if (is.data.frame(x)) x <- frame_matrix(x, name, if (square) "square" else "draws")
  if (identical(nrow(x), 0L)) abort_argument(name, "has no rows.")
  if (!is.matrix(x) || !(is.numeric(x) || all(is.na(x))) || length(x) == 0) {
    abort_argument(name, "must be a numeric matrix, not ", describe(x), ".")
  }
  matrix(as.double(x), nrow(x), dimnames = dimnames(x))
}

#' The rows and columns that are not wholly empty
#' @param x numeric matrix.
#' @param name character(1), the argument.
#' @param square logical(1), as for `as_table()`.
#' @noRd
filled_places <- function(x, name, square) {
  filled <- !is.na(x) | is.nan(x)
  if (!any(filled)) abort_argument(name, "must hold finite numbers, but is all NA.")
  rows <- unname(which(rowSums(filled) > 0))
  columns <- unname(which(colSums(filled) > 0))
  empty <- colnames(x)[-columns]
  named <- empty[!grepl(blank_names, empty, useBytes = TRUE)]
  if (length(named) > 0) {
    inform("table", "`", name, "`: left out the empty column ", enumerate(named), ".")
  }
  if (!square && length(columns) == 1 && length(rows) < max(rows)) {
    inform("table", "`", name, "`: left out ", counted(nrow(x) - length(rows), "NA"), ".")
  }
  list(rows = rows, columns = columns)
}

#' A square matrix, with a blank triangle filled from the other
#' @param x numeric matrix.
#' @noRd
mirrored <- function(x) {
  for (half in if (anyNA(x)) list(upper.tri(x), lower.tri(x))) {
    if (all(is.na(x[half]))) x[half] <- t(x)[half]
  }
  x
}

#' A numeric matrix from a data frame
#' @param x data frame.
#' @param name character(1), the argument.
#' @param use character(1): `"draws"`, `"square"` or `"vector"`.
#' @param labels character or `NULL`: the row names of a matrix that it was made from.
#' @noRd
frame_matrix <- function(x, name, use, labels = NULL) {
  x <- as.data.frame(x)
  x[] <- lapply(x, blanked)
  names(x) <- legible(names(x) %||% paste0("V", seq_along(x), recycle0 = TRUE))
  check_row_names(x, name, labels)
  # A separator at the end of each line of a file gives an empty, unnamed column.
  spare <- grepl(blank_names, names(x)) & vapply(x, function(v) all(is.na(v)), TRUE)
  if (!all(spare)) x <- without(x, spare)
  check_header(x, name)
  if (use == "draws") {
    text <- unlist(Filter(is.character, x), use.names = FALSE)
    check_total(c(labels, rownames(x), text), name)
  }
  x <- without_row_names(x, name, use)
  if (use == "draws") x <- without_times(x, name)
  x[] <- Map(as_column, x, names(x), name)
  if (use == "draws") for (note in c(note_labels, note_total)) note(x, name)
  as.matrix(x)
}

#' A column whose text is trimmed, and `NA` where there is none
#' @param x vector.
#' @noRd
blanked <- function(x) {
  if (!is.character(x) && !is.factor(x)) {
    return(x)
  }
  x <- trimws(legible(as.character(x)))
  replace(x, x %in% "", NA)
}

# A title and a header take at most this many rows.
most_heading_rows <- 6

#' Refuse a table whose first rows are a header, or units
#' @param x data frame.
#' @param name character(1), the argument.
#' @noRd
check_header <- function(x, name) {
  last <- if (ncol(x) > 0) x[[ncol(x)]]
  if (!is.character(last)) {
    return(invisible())
  }
  numbers <- is_numeral(last)
  words <- which(!numbers & !is.na(last))
  row <- max(words, 0)
  whole <- row > 0 && !any(vapply(x, function(v) is_numeral(v[row]), TRUE))
  if (whole && row <= most_heading_rows && row < c(which(numbers), 0)[1]) {
    abort_argument(
      name, "has text in row ", row, " (\"", last[row], "\") above its numbers. If the ",
      "file has a title above its header, read it with `skip` set to the lines before ",
      "the header. If that row is the header, set `header = TRUE`; if it holds units, ",
      "leave it out."
    )
  }
}

#' A column as numbers
#' @param x vector.
#' @param column,name character(1): the column, and the argument.
#' @noRd
as_column <- function(x, column, name) {
  if (inherits(x, "difftime")) x <- as.double(x)
  if (is.numeric(x) || all(is.na(x))) {
    return(as.double(x))
  }
  text <- as.character(x)
  number <- function(text) suppressWarnings(as.numeric(text))
  percent <- number(sub(" *%$", "e-2", text, useBytes = TRUE))
  marked <- grepl("%$", text, useBytes = TRUE)
  if (all(is.na(text) | marked & !is.na(percent))) {
    return(percent)
  }
  row <- c(which(is.na(number(text)) & !is.na(text)), which(!is.na(text)))[1]
  abort_argument(
    name, "must be numeric, but its column \"", column, "\" holds ",
    if (is.logical(x)) "logicals" else "text", ": \"", text[row], "\" in row ", row, ". ",
    if (any(marked)) {
      "Write all its percentages as 2.5%, with a point, or all as fractions."
    } else if (any(grepl("[0-9][,;]-?[0-9]", text, useBytes = TRUE))) {
      paste(
        "For semicolons and decimal commas, read the file with read.csv2(); for commas",
        "between fields, with read.csv(). Commas between thousands must be taken out."
      )
    } else if (any(grepl("\t", text, fixed = TRUE, useBytes = TRUE))) {
      "For tabs, read the file with read.delim()."
    } else if (!is.na(number(text[row]))) {
      "Its numbers were read as text: check `dec` where the file is read."
    } else if (any(is_numeral(text))) {
      "Mend that entry, or name it in `na.strings` where the file is read."
    } else {
      "Leave that column out, or code it as numbers."
    }
  )
}
