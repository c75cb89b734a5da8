# The one rule for names, in every argument: see "Names" in ?chanceopt.

#' Are names those that R makes up for rows, columns and quantiles?
#' @param labels character.
#' @noRd
is_made_up <- function(labels) {
  prefixes <- c("", if (length(labels) > 1) "V")
  list(labels) %in% lapply(prefixes, paste0, seq_along(labels)) ||
    all(grepl("^[0-9.]+%$", labels, useBytes = TRUE))
}

#' Which names stand for one thing each?
#' @param labels character or `NULL`.
#' @noRd
is_own_name <- function(labels) {
  !is.na(labels) & nzchar(labels) & !labels %in% labels[duplicated(labels)]
}

#' Names that tell some things apart, or `NULL`
#' @param labels character or `NULL`.
#' @noRd
usable_names <- function(labels) {
  if (all(is_own_name(labels)) && !is_made_up(labels)) labels
}

#' Names as valid text, with `""` for none
#' @param labels character or `NULL`.
#' @noRd
tidy_names <- function(labels) {
  legible(replace(as.character(labels), is.na(labels), ""))
}

#' Some things, as an argument may name them
#' @param what character(1), what one is called.
#' @param size integer(1), how many there are.
#' @param labels character or `NULL`, their names.
#' @param sides list or `NULL`: if they are an array's cells, its `dim` and `dimnames`.
#' @param implicit character: labels that the user may not have chosen for them.
#' @return Also the `groups` of them by the names of the sides; and for each, whether it
#'   is `labelled`, and whether it is `named` by the user's choice.
#' @noRd
new_things <- function(what, size, labels = NULL, sides = NULL, implicit = NULL) {
  labels <- labels %||% character(size)
  labelled <- is_own_name(labels) & !is_made_up(labels)
  named <- labelled & !labels %in% implicit
  groups <- list()
  for (k in which(lengths(sides$dimnames) > 0)) {
    side <- tidy_names(sides$dimnames[[k]])
    cells <- side[arrayInd(seq_len(size), sides$dim)[, k]]
    groups <- c(groups, split(seq_len(size), factor(cells, unique(side))))
    named <- named | length(usable_names(setdiff(side, implicit))) > 1
  }
  list(
    what = what, size = size, labels = tidy_names(labels), groups = groups,
    labelled = labelled | named, named = named
  )
}

#' The names of some things, from the first of some arguments that names them
#' @param size integer(1), how many there are.
#' @param ... character or `NULL`, each argument's names.
#' @noRd
leading_names <- function(size, ...) {
  whole <- Filter(function(labels) length(labels) == size, list(...))
  Find(function(labels) any(is_own_name(labels)), whole) %||% Find(length, whole)
}

#' The names of some things, for a message
#' @param things list from `new_things()`.
#' @noRd
known_names <- function(things) {
  setdiff(things$offered %||% c(things$labels, names(things$groups)), "")
}

#' The things that each of some names stands for
#'
#' Failing a thing's own name, that is a name as `read.csv()` mends it, or that of a
#' matrix's row or column.
#' @param given character or `NULL`.
#' @param things list from `new_things()`.
#' @return A list of places.
#' @noRd
find_names <- function(given, things) {
  given <- tidy_names(given)
  known <- which(nzchar(things$labels))
  labels <- things$labels[known]
  found <- unname(split(known, labels)[given])
  left <- which(lengths(found) == 0 & nzchar(given))
  mended <- if (length(left) > 0) make.names(labels)
  found[left] <- lapply(given[left], function(name) {
    side <- unlist(things$groups[names(things$groups) == name], use.names = FALSE)
    side %||% known[mended == make.names(name)]
  })
  found
}

#' The places of the labels that differ from a name only by what `c()` adds to one
#'
#' `c(a = v)` has the names `a1` and `a2`, or `a.b` if `v` has the name `b`.
#' @param name character(1).
#' @param labels character.
#' @noRd
find_relatives <- function(name, labels) {
  ending <- if (grepl("[0-9]$", name)) "^[.]." else "^([.].|[0-9]+$)"
  longer <- which(startsWith(labels, name))
  longer <- longer[grepl(ending, substring(labels[longer], nchar(name) + 1))]
  shorter <- which(startsWith(name, paste0(labels, ".")))
  stem <- sub("[.].*", ".", name)
  siblings <- which(startsWith(labels, stem) & endsWith(stem, "."))
  Find(length, list(longer, shorter, siblings))
}

#' Which of some named values each thing gets
#' @param given character or `NULL`, their names.
#' @param name character(1), the argument.
#' @param things list from `new_things()`.
#' @param partial logical(1): may the argument name only some things?
#' @return By thing, a place among them or `NA`; or `NULL` if they go by position.
#' @noRd
by_name <- function(given, name, things, partial = FALSE) {
  if (is.null(given)) {
    return(NULL)
  }
  given <- tidy_names(given)
  sources <- function(found) {
    places <- unlist(found)
    if (all(lengths(found) > 0) && !anyDuplicated(places)) {
      rep(seq_along(given), lengths(found))[match(seq_len(things$size), places)]
    }
  }
  found <- guessed <- find_names(given, things)
  left <- lengths(found) == 0 & nzchar(given) & any(things$labelled)
  guessed[left] <- lapply(given[left], find_relatives, things$labels)
  from <- sources(guessed)
  # A guess must leave nothing out, or a slip could take a row's limit away.
  if (!is.null(from) && !(any(left) && anyNA(from))) {
    return(from)
  }
  check_position(given, found, name, things, partial)
  NULL
}

#' Refuse to go by position where names may mean something else, or say that it is done
#' @param given,name,things,partial as for `by_name()`.
#' @param found list from `find_names()`.
#' @noRd
check_position <- function(given, found, name, things, partial) {
  matched <- lengths(found) > 0
  unknown <- !matched & nzchar(given) & !is_made_up(given)
  whole <- length(given) == things$size
  # A name for a thing that has none only labels it.
  if (whole) unknown <- unknown & things$labelled
  misplaced <- matched & !(whole & mapply(`%in%`, seq_along(given), found))
  lone <- length(given) == 1
  # Could the names be meant to pick some things, or to order them?
  telling <- if (lone) partial else !whole || !is.null(usable_names(given))
  if (any(unknown) && (any(misplaced) || telling && any(things$named))) {
    abort_argument(
      name, "names ", enumerate(given[unknown]), ", but each ", things$what,
      " is one of ", enumerate(known_names(things)), ".",
      suggest(given[unknown][1], known_names(things)) %||%
        " Use those names, or unname() it to go by position."
    )
  }
  if (any(misplaced)) {
    abort_argument(
      name, "cannot be matched by its names, which ",
      if (all(matched)) paste("stand for some", things$what, "twice") else "have gaps",
      "; nor by position, where ", given[misplaced][1], " is out of place. Name each ",
      things$what, " once, or unname() it."
    )
  }
  if (any(unknown) && things$size > 1 && (lone || whole)) {
    warn(
      "names", "`", name, "` names ", enumerate(unique(given[unknown])), ", but no ",
      things$what, " has such a name. So it ",
      if (lone) paste("holds for every", things$what) else "goes by position",
      ". If that is meant, unname() it."
    )
  }
}

#' Give a vector one entry for each of some things
#' @param x numeric.
#' @param name character(1), the argument.
#' @param things list from `new_things()`.
#' @param absent numeric(1) for things that `x` does not name, or `NULL` if it
#'   must name all.
#' @noRd
align <- function(x, name, things, absent = NULL) {
  from <- by_name(names(x), name, things, !is.null(absent))
  if (anyNA(from) && is.null(absent)) {
    abort_argument(
      name, "has no value for the ", things$what, " ",
      enumerate(labels_or(things$labels, things$size)[is.na(from)]), "."
    )
  }
  if (!is.null(from)) {
    return(replace(unname(x)[from], is.na(from), absent %||% 0))
  }
  if (length(x) != 1 && length(x) != things$size) {
    abort_argument(
      name, "has length ", length(x), ", but needs 1 or ", things$size,
      ": one for each ", things$what, "."
    )
  }
  rep_len(x, things$size)
}

#' Labels for printing: the names, or numbers where there are none
#' @param labels character or `NULL`.
#' @param size integer(1).
#' @param prefix character(1), put before the numbers.
#' @noRd
labels_or <- function(labels, size, prefix = "") {
  out <- paste0(prefix, seq_len(size))
  known <- is_own_name(labels)
  make.unique(replace(out, which(known), labels[known]))
}

#' Reorder a vector, or a matrix's columns, if it has just the names given
#' @param x any object.
#' @param labels character or `NULL`.
#' @noRd
in_order <- function(x, labels) {
  given <- if (is.matrix(x)) colnames(x) else names(x)
  if (is.null(usable_names(given)) || !setequal(given, labels)) {
    return(x)
  }
  if (is.matrix(x)) x[, labels, drop = FALSE] else x[labels]
}
