# A redundant system: it fails when all the rows of some *cut set* do.

#' The cut sets, as far as they can be checked before `g` has been called
#' @param sets any object.
#' @param constraint list with `joint` and `measure`.
#' @noRd
as_cut_sets <- function(sets, constraint) {
  if (is.null(sets) || identical(sets, list())) {
    return(NULL)
  }
  if (!is.list(sets) || is.object(sets)) {
    abort_argument(
      "cut_sets", "must be a list of sets of rows, not ", describe(sets), ".",
      if (is.matrix(sets)) " Give combn() `simplify = FALSE`."
    )
  }
  if (!constraint$joint || constraint$measure != "prob") {
    abort_argument("cut_sets", "needs `joint = TRUE` and `measure = \"prob\"`.")
  }
  lapply(seq_along(sets), function(i) {
    set <- if (is.factor(sets[[i]])) as.character(sets[[i]]) else sets[[i]]
    places <- is.numeric(set) && all(is.finite(set) & set >= 1 & set == round(set))
    if (length(set) == 0 || anyNA(set) || !(places || is.character(set))) {
      abort_argument(
        paste0("cut_sets[[", i, "]]"), "must hold names or places of rows, not ",
        if (is.numeric(set) && length(set) > 0) enumerate(set) else describe(set), "."
      )
    }
    unique(as.vector(set))
  })
}

#' The rows of each cut set that matters, with a set for each row that is in none
#' @param sets list from `as_cut_sets()`, or `NULL`.
#' @param rows list from `new_things()`.
#' @param limited integer, the rows that have a limit.
#' @return `NULL` if there are no cut sets.
#' @noRd
cut_set_rows <- function(sets, rows, limited) {
  if (is.null(sets)) {
    return(NULL)
  }
  sets <- lapply(seq_along(sets), function(i) {
    name <- paste0("cut_sets[[", i, "]]")
    set <- named_rows(sets[[i]], name, rows)
    idle <- setdiff(set, limited)
    if (length(idle) > 0) {
      abort_argument(
        name, "has row ", labels_or(rows$labels, rows$size)[idle[1]],
        ", which has no finite limit, and so never fails."
      )
    }
    sort(unique(set))
  })
  unique(c(sets, as.list(setdiff(limited, unlist(sets)))))
}

#' The places of one set's rows
#' @param set character or numeric.
#' @param name character(1), the argument.
#' @param rows list from `new_things()`.
#' @noRd
named_rows <- function(set, name, rows) {
  if (is.numeric(set)) {
    if (max(set) > rows$size) {
      abort_argument(
        name, "has row ", max(set), ", but `g` has ", counted(rows$size, "row"), "."
      )
    }
    return(as.integer(set))
  }
  found <- find_names(set, rows)
  unknown <- set[lengths(found) == 0]
  known <- known_names(rows)
  if (length(unknown) > 0) {
    abort_argument(
      name, "names \"", unknown[1], "\", which is no row of `g`.",
      if (length(known) == 0) {
        " Its rows have no names."
      } else {
        suggest(unknown[1], known) %||% paste0(" Those are ", enumerate(known, 10), ".")
      }
    )
  }
  if (any(lengths(found) > 1)) {
    abort_argument(
      name, "names \"", set[lengths(found) > 1][1], "\", which stands for several rows."
    )
  }
  unlist(found)
}

#' Which rows fail together with all the others of some cut set?
#' @param failed logical matrix, by draw and row.
#' @param sets list from `cut_set_rows()`, or `NULL`.
#' @noRd
failed_in_sets <- function(failed, sets) {
  if (is.null(sets)) {
    return(failed)
  }
  # Few draws fail at all.
  some <- which(rowSums(failed) > 0)
  owned <- rep(sets, lengths(sets))
  failed[some, ] <- set_depths(
    1 * failed[some, , drop = FALSE], owned, unlist(sets), ncol(failed)
  ) > 0
  failed
}

#' For each draw and owner, the most that all the columns of one of its sets reach
#' @param x numeric matrix with a line for each draw.
#' @param sets list of integer vectors.
#' @param owners integer, by set.
#' @param count integer(1), the owners.
#' @return `NA` where one of those columns has that.
#' @noRd
set_depths <- function(x, sets, owners, count) {
  depths <- function(x, sets, owners) {
    .Call(C_depths, x, lapply(sets, as.integer), as.integer(owners), count)
  }
  if (!anyNA(x)) {
    return(depths(x, sets, owners))
  }
  lost <- depths(1 * is.na(x), as.list(unlist(sets)), rep(owners, lengths(sets))) > 0
  replace(depths(replace(x, is.na(x), 0), sets, owners), lost, NA)
}

#' Some cut sets in one line
#' @param sets list from `as_cut_sets()`.
#' @noRd
cut_set_words <- function(sets) enumerate(vapply(sets, paste, "", collapse = " & "), 8)
