# Earlier runs of `g`, as a constraint keeps them: a list of data frames, one of which
# must fit it. A log gives one for each of its sections.

#' The argument `runs`, as that list
#' @param runs any object.
#' @noRd
as_runs <- function(runs) {
  if (is.null(runs)) {
    return(NULL)
  }
  if (is.character(runs) && length(runs) == 1 && !is.na(runs)) {
    return(logged_runs(runs))
  }
  if (!is.data.frame(runs) && !(is.matrix(runs) && !is.null(colnames(runs)))) {
    abort_argument(
      "runs", "must be a data frame or the path of a log, not ", describe(runs), "."
    )
  }
  table <- plain_frame(as.data.frame(runs))
  if (!all(log_fields[1:2] %in% names(table))) {
    return(list(table))
  }
  number <- as_column(table[["constraint"]], "constraint", "runs")
  section_tables(names(table), unique(number[!is.na(number)]), function(k, columns) {
    lapply(as.list(table)[columns], `[`, which(number == k))
  })
}

#' The same from a log
#' @param path character(1).
#' @noRd
logged_runs <- function(path) {
  if (!file.exists(path)) abort_log(path, "does not exist.", name = "runs")
  log <- read_log(path, name = "runs", function(lines) {
    packed(cbind(lines$inputs[, -(1:2), drop = FALSE], lines$values))
  })
  section_tables(log$header, as.double(names(log$kept)), function(number, columns) {
    pieces <- log$kept[[as.character(number)]]
    lapply(seq_along(columns), function(j) unlist(lapply(pieces, function(x) x[, j])))
  })
}

#' A data frame of vectors, with tidy names and text
#' @param x data frame.
#' @noRd
plain_frame <- function(x) {
  check_row_names(x, "runs", NULL)
  columns <- Map(function(column, name) {
    if (length(dim(column)) != 2) {
      return(stats::setNames(list(column), name))
    }
    labels <- labels_or(colnames(column), ncol(column))
    if (ncol(column) > 1) name <- paste0(name, ".", labels)
    stats::setNames(as.list(as.data.frame(column)), name)
  }, x, tidy_names(names(x)))
  x <- list2DF(lapply(do.call(c, unname(columns)), blanked), nrow(x))
  # read.csv() may leave a byte-order mark on the first.
  names(x) <- sub("^(X[.]U[.]FEFF[.]|(X[.]|[^ -~])[.][.])(.)", "\\3", trimws(names(x)))
  check_header(x, "runs")
  x
}

#' A table for each of a log's sections that has rows, under the first one's names
#'
#' The narrowest come first, since spare columns are a sign of another constraint.
#' @param header character, the log's.
#' @param numbers numeric, the constraints'.
#' @param take function of such a number and places in the header, that gives the columns.
#' @noRd
section_tables <- function(header, numbers, take) {
  tables <- lapply(numbers, function(number) {
    columns <- section_columns(header, number)
    if (length(columns$row) > 0) {
      labels <- sub("^([a-z]+)[0-9]*", "\\1", header[unlist(columns)])
      list2DF(stats::setNames(take(number, unlist(columns)), labels))
    }
  })
  tables <- Filter(length, tables)
  tables[order(lengths(tables))]
}

#' The tables that have a column for each of some things
#'
#' If none has, an error is raised: that of a table which lacks only rows, if any does.
#' @param runs list from `as_runs()`, not empty.
#' @param things list of the `variable`, `noise` and `row` that are needed, each from
#'   `new_things()`. A row may have `other` labels too.
#' @param perturbed logical(1): may the noise be left out, as part of the variables?
#' @return By table, and then as `things`, a list of numeric columns.
#' @noRd
fitting_runs <- function(runs, things, perturbed) {
  for (needed in unique(list(things[names(things) != "row"], things))) {
    found <- lapply(runs, function(table) {
      tryCatch(run_columns(table, needed, perturbed), chanceopt_error = identity)
    })
    fits <- !vapply(found, inherits, TRUE, "error")
    if (!any(fits)) stop(found[[1]])
    runs <- runs[fits]
  }
  found[fits]
}

#' The columns of one such table
#' @param table data frame.
#' @param things,perturbed as for `fitting_runs()`.
#' @noRd
run_columns <- function(table, things, perturbed) {
  header <- names(table)
  places <- list()
  for (kind in names(things)) {
    # A name of both a variable and a noise stands for neither, but for a built point.
    shared <- switch(kind,
      variable = if (!perturbed) things$noise$labels, noise = things$variable$labels
    )
    free <- replace(header, unlist(places), "")
    found <- find_columns(free, things[[kind]], log_prefixes(1)[[kind]], shared)
    if (kind == "noise" && perturbed && all(is.na(found))) next
    if (anyNA(found)) refuse_missing(header, things[[kind]], found, shared)
    places[[kind]] <- found
  }
  used <- unlist(places)
  # read.csv() calls the second of two columns `a.1`.
  others <- header[-used]
  twice <- header[used] %in% others | paste0(header[used], ".1") %in% others
  if (any(twice)) {
    abort_argument(
      "runs", "has the column \"", header[used][twice][1], "\" twice. Leave one out; or ",
      "if they are of different things, put \"x.\", \"noise.\" or \"g.\" before each."
    )
  }
  lapply(places, function(found) {
    lapply(found, function(j) as_column(table[[j]], header[j], "runs"))
  })
}

#' Each thing's column, or `NA`: by its name in a log, its own name, or its number
#' @param header character.
#' @param things list from `new_things()`.
#' @param prefix character(1), as in a log.
#' @param shared character or `NULL`: names that need the prefix.
#' @noRd
find_columns <- function(header, things, prefix, shared) {
  size <- things$size
  own <- lapply(list(things$labels, things$other), function(labels) {
    labels <- tidy_names(labels %||% character(size))
    replace(labels, !is_own_name(labels) | is_made_up(labels), "")
  })
  stem <- sub(".", "", prefix, fixed = TRUE)
  spellings <- c(
    lapply(own, function(x) ifelse(nzchar(x), paste0(prefix, as_field(x)), "")), own,
    lapply(c(prefix, stem), paste0, seq_len(size)), if (size == 1) stem
  )
  places <- rep(NA_integer_, size)
  for (labels in spellings) {
    labels[labels %in% shared] <- ""
    found <- find_names(replace(header, places, ""), new_things("", size, labels))
    single <- which(lengths(found) == 1)
    open <- is.na(places)
    places[open] <- single[match(which(open), unlist(found[single]))]
  }
  # Things that have no names of their own are in a log's order.
  prefixed <- which(startsWith(header, prefix))
  numbered <- grepl("^[a-z]+[.][0-9]+$", header[prefixed])
  by_order <- all(is.na(places)) && !any(things$named, numbered)
  if (by_order && length(prefixed) == size) prefixed else places
}

#' Name the column that a table lacks
#' @param header character.
#' @param things list from `new_things()`.
#' @param places integer from `find_columns()`.
#' @param shared character or `NULL`, as for that.
#' @noRd
refuse_missing <- function(header, things, places, shared) {
  first <- which(is.na(places))[1]
  label <- labels_or(things$labels, things$size)[first]
  taken <- things$labelled[first] && label %in% c(shared, header)
  plain <- things$labelled[first] && !taken
  column <- if (plain) label else paste0(log_prefixes(1)[[things$what]], label)
  unused <- setdiff(header[!seq_along(header) %in% places], if (taken) label)
  abort_argument(
    "runs", "has no column \"", column, "\" for the ", things$what, " ", label,
    if (taken) ", whose name is also that of something else",
    if (!things$labelled[first]) ", which has no name to match", ". ",
    if (length(header) == 0) "It is empty." else "Its columns are ",
    if (length(header) > 0) paste0(enumerate(header, 12), "."),
    if (length(header) == 1) {
      " For semicolons, read the file with read.csv2(); for tabs, with read.delim()."
    } else if (plain && length(unused) > 0) {
      suggest(column, unused)
    }
  )
}
