# Reading a log: see "The log" in ?chance_control. No field is quoted or holds a comma, so
# a line that was cut short spoils no other.

log_version <- 1
log_fields <- c("chanceopt_log", "constraint", "seed", "trial", "error", "check")

#' How the names of a section's columns start
#' @param number numeric(1), the constraint's.
#' @noRd
log_prefixes <- function(number) {
  own <- paste0(c("noise", "g"), if (number > 1) number, ".")
  c(variable = "x.", noise = own[1], row = own[2])
}

#' The places of those columns
#' @param header character.
#' @param number numeric(1), the constraint's.
#' @noRd
section_columns <- function(header, number) {
  lapply(log_prefixes(number), function(prefix) which(startsWith(header, prefix)))
}

#' Text as one field, which a spreadsheet keeps as text once it has a prefix
#' @param text character.
#' @noRd
as_field <- function(text) {
  text <- iconv(enc2utf8(legible(text)), "UTF-8", "UTF-8", "?")
  trimws(gsub("[[:cntrl:],;\" ]+", " ", text))
}
