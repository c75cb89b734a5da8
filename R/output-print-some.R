# Long things, cut down to a screen.

most_shown <- c(
  variables = 20, risks = 5, rows = 10, drivers = 3, columns = 6, blocks = 6, noises = 8
)

#' The places of the few largest of some numbers, in their own order
#' @param x numeric.
#' @param most numeric(1).
#' @noRd
leading <- function(x, most) sort(utils::head(order(-x), most))

#' Say how much was left out, if anything
#' @param count numeric(1).
#' @param what character(1).
#' @noRd
say_more <- function(count, what) if (count > 0) say("... and ", count, " ", what, ".")

#' Print the start of a vector or array, or of each in a list
#' @param x numeric, or a list of blocks.
#' @param digits integer(1).
#' @param where character(1), where the rest is.
#' @noRd
print_some <- function(x, digits, where) {
  if (is.list(x)) {
    return(print_blocks(x, digits, where))
  }
  most <- if (is.array(x)) c(most_shown[c("rows", "columns")], 1, 1)[seq_along(dim(x))]
  some <- utils::head(x, most %||% most_shown[["variables"]])
  if (length(some) < length(x) && isTRUE(mean(x == 0) > 1 / 2)) {
    labels <- cell_names(sides_of(x)) %||% labels_or(names(x), length(x))
    used <- stats::setNames(as.vector(x), labels)[x != 0]
    if (length(used) > 0) print_some(used, digits, where)
    return(say(if (length(used) > 0) "The other " else "All ", sum(x == 0), " are 0."))
  }
  print(some, digits = digits)
  say_more(length(x) - length(some), paste("more in", where))
}

#' The same of some blocks; single numbers share a line
#' @param x,digits,where as for `print_some()`.
#' @noRd
print_blocks <- function(x, digits, where) {
  bare <- lengths(x) == 1 & lengths(lapply(x, attributes)) == 0
  if (any(bare)) print_some(unlist(x[bare]), digits, where)
  shown <- utils::head(which(!bare), most_shown[["blocks"]])
  for (i in shown) {
    say(names(x)[i], ":")
    print_some(x[[i]], digits, where)
  }
  say_more(sum(!bare) - length(shown), paste("more blocks in", where))
}
