#' Raise a classed error
#' @param kind character(1), the end of the class `chanceopt_error_<kind>`.
#' @param ... character or numeric, pasted into the message.
#' @param data list of fields for the condition.
#' @noRd
abort <- function(kind, ..., data = list()) {
  stop(structure(
    c(list(message = paste0(...), call = NULL), data),
    class = c(
      paste0("chanceopt_error_", kind), "chanceopt_error", "error", "condition"
    )
  ))
}

#' Raise a classed warning
#' @param kind character(1), the end of the class `chanceopt_warning_<kind>`.
#' @param ... character or numeric, pasted into the message.
#' @noRd
warn <- function(kind, ...) {
  warning(warningCondition(
    paste0(...),
    class = c(paste0("chanceopt_warning_", kind), "chanceopt_warning")
  ))
}

#' Give a classed message
#' @param kind character(1), the end of the class `chanceopt_message_<kind>`.
#' @param ... character or numeric, pasted into the message.
#' @noRd
inform <- function(kind, ...) {
  message(structure(
    list(message = paste0(..., "\n"), call = NULL),
    class = c(paste0("chanceopt_message_", kind), "message", "condition")
  ))
}

#' Do what an interrupt does
#' @noRd
interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

#' Raise again an error or an interrupt that was caught
#' @param condition condition.
#' @noRd
pass_on <- function(condition) {
  if (inherits(condition, "error")) stop(condition) else interrupt()
}

#' Raise an error about an argument
#' @param name character(1), the argument.
#' @param ... character or numeric: what is wrong with it.
#' @noRd
abort_argument <- function(name, ...) {
  abort("argument", "`", name, "` ", ..., data = list(argument = name))
}

#' Raise the error for results that did not come back from workers
#' @param why character(1).
#' @noRd
abort_lost <- function(why) {
  abort(
    "map", "`map` did not bring back every result: ", trimws(why), "\nIf a worker has ",
    "died, start new workers before you use `map` again."
  )
}

#' Say in a few words what a value is
#' @param x any object.
#' @noRd
describe <- function(x) {
  if (is.null(x)) {
    "NULL"
  } else if (is.function(x)) {
    "a function"
  } else if (length(dim(x)) == 2) {
    text <- if (is.character(x)) " of text"
    paste0("a ", nrow(x), " x ", ncol(x), " ", class(x)[1], text)
  } else if (is.atomic(x) && !is.object(x) && length(x) == 1) {
    if (is.character(x)) paste0("the text \"", x, "\"") else format(x)
  } else if (is.atomic(x) && !is.object(x)) {
    paste("a", mode(x), "vector of length", length(x))
  } else {
    paste0("an object of class \"", class(x)[1], "\"")
  }
}

#' A question on the nearest of some names, or `NULL` if none is near
#' @param label character(1).
#' @param known character.
#' @noRd
suggest <- function(label, known) {
  distance <- utils::adist(label, known, ignore.case = TRUE)
  if (min(distance) <= min(3, nchar(label) / 2)) {
    paste0(" Did you mean `", known[which.min(distance)], "`?")
  }
}

#' List the first few of some values
#' @param x atomic vector.
#' @param most integer(1), how many to show.
#' @noRd
enumerate <- function(x, most = 5) {
  if (is.numeric(x)) x <- signif(x, 6)
  rest <- length(x) - most
  paste0(toString(utils::head(x, most)), if (rest > 0) paste(" and", rest, "more"))
}

#' Text in which what is not valid is taken for Latin-1, as older spreadsheets save it
#' @param x character.
#' @noRd
legible <- function(x) replace(x, !validEnc(x), iconv(x[!validEnc(x)], "latin1", "UTF-8"))

#' The first value, unless it is `NULL`
#' @param x,y any objects.
#' @noRd
`%||%` <- function(x, y) if (is.null(x)) y else x

#' A probability with the digits that its risk needs
#' @param risk numeric.
#' @noRd
format_level <- function(risk) {
  digits <- pmax(2 - floor(log10(pmax(risk, 1e-300))), 4)
  out <- sprintf("%.*f", as.integer(pmin(digits, 10, na.rm = TRUE)), 1 - risk)
  tiny <- which(risk < 3e-8)
  out[tiny] <- ifelse(risk[tiny] <= 0, "1", paste("1 -", signif(risk[tiny], 3)))
  out
}

#' Print a paragraph
#' @param ... character, pasted.
#' @noRd
say <- function(...) writeLines(strwrap(paste0(...), exdent = 2))

#' A count rounded up to two digits
#' @param count numeric(1), positive.
#' @noRd
round_up <- function(count) {
  unit <- 10^max(floor(log10(count)) - 1, 0)
  unit * ceiling(count / unit)
}

#' A count with its noun
#' @param count numeric(1).
#' @param what character(1), in the singular.
#' @noRd
counted <- function(count, what) {
  paste0(format(count, scientific = FALSE), " ", what, if (count != 1) "s")
}
