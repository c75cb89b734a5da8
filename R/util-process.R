# What this process is.

# In Linux's /proc/self/stat: the flags' place after the name, and PF_FORKNOEXEC.
process_flags <- c(place = 7, forked = 64)

#' Is this process a fork of another, whose OpenMP threads it would wait for in vain?
#'
#' Only Linux tells. A fork after the package was loaded is seen in `threads.c`.
#' @noRd
is_forked <- function() {
  stat <- if (file.exists("/proc/self/stat")) readLines("/proc/self/stat", warn = FALSE)
  fields <- unlist(strsplit(sub(".*[)] ", "", stat, useBytes = TRUE), " "))
  flags <- as.double(fields[process_flags[["place"]]])
  isTRUE(flags %/% process_flags[["forked"]] %% 2 == 1)
}

#' A word that this process gives only once, without R's generator
#' @noRd
unique_tag <- function() basename(tempfile())
